"""Tie a model to a population: name its unknowns and give each a prior."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

from epifactor.errors import DataError, ModelError
from epifactor.model.contacts import Contacts
from epifactor.model.custom import CustomDistribution, CustomPart
from epifactor.model.default_priors import AnyPart, DefaultPriors, at_prior_median
from epifactor.model.distributions import Distribution, Gamma, Uniform
from epifactor.model.models import Model
from epifactor.model.modifiers import LevelModifier, Step
from epifactor.model.part import POSITIVE, Parameter, Part, checked_slot
from epifactor.model.routes import Distance, Same
from epifactor.model.transmission import Route
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People

_RATES = ("beta", "rate", "decay")  # the slots that a blanket prior fills


@dataclass(frozen=True)
class BoundModel:
    """`model` has a number or a `Parameter` in every slot, and times in place of dates."""

    model: Model
    parameters: tuple[Parameter, ...]

    def at(self, values: Mapping[str, Any]) -> Model:
        """The model with every parameter fixed at the given value."""
        return self.model.rebuilt(lambda label, part: part_at(part, values))

    def with_priors(self, priors: Mapping[str, Distribution]) -> "BoundModel":
        changed = {p.name: replace(p, prior=priors.get(p.name, p.prior)) for p in self.parameters}

        def change(label: str, part: Part) -> Part:
            return part.with_slots({slot: changed[p.name] for slot, p in _unknowns(part).items()})

        return BoundModel(self.model.rebuilt(change), tuple(changed.values()))


def _unknowns(part: Part) -> dict[str, Parameter]:
    return {name: slot for name, slot in part.slots().items() if isinstance(slot, Parameter)}


def slot_values(part: Part, values: Mapping[str, Any]) -> dict[str, Any]:
    """What each slot of a bound part holds when the parameters take these numbers or arrays."""
    unknowns = _unknowns(part).items()
    return part.slots() | {
        s: 1 / values[p.name] if p.inverted else values[p.name] for s, p in unknowns
    }


def part_at(part: AnyPart, values: Mapping[str, Any]) -> AnyPart:
    filled = slot_values(part, values)
    return part.with_slots({slot: float(filled[slot]) for slot in _unknowns(part)})


def bind(model: Model, outbreak: Outbreak, prior: Distribution | None = None) -> BoundModel:
    """Bind a model for fitting. `prior` fills each unset rate; defaults fill what remains."""
    defaults = DefaultPriors(outbreak)
    return _Binder(outbreak.people, outbreak.population, outbreak.origin, prior, defaults)(model)


def bind_without_data(
    model: Model, people: People, population: int, prior: Distribution | None = None
) -> BoundModel:
    """Bind a model for simulation, where there is no outbreak to scale default priors by."""
    return _Binder(people, population, None, prior, None)(model)


def fingerprint(model: Model) -> str:
    """The model's expression, with digests of whatever the expression only names."""
    digests = [repr(model)]

    def note(label: str, part: Any) -> Any:
        for inner in (part, getattr(part, "custom", None), *part.slots().values()):
            if isinstance(inner, CustomPart):
                digests.append(inner.function.digest)
        if isinstance(part, Contacts):
            digests.append(part.network.digest)
        return part

    model.rebuilt(note)
    return " ".join(digests)


class _Binder:
    def __init__(
        self,
        people: People,
        population: int,
        origin: datetime | None,
        blanket: Distribution | None,
        defaults: DefaultPriors | None,
    ) -> None:
        self.people, self.population, self.origin = people, population, origin
        self.blanket = checked_slot(blanket, POSITIVE, "every unset rate")
        self.defaults = defaults
        self.parameters: list[Parameter] = []

    def __call__(self, model: Model) -> BoundModel:
        bound = model.rebuilt(self._bind_part)
        return BoundModel(bound, tuple(self.parameters))

    def _bind_part(self, label: str, part: Part) -> Part:
        self._check_people(part)
        if isinstance(part, LevelModifier):
            part = part.by_level(self.people)
        if isinstance(part, Step):
            part = replace(part, at=self._time(part.at))
        first = len(self.parameters)
        # A default for beta or a scale depends on the part's other slots, so it comes last.
        last = "beta" if isinstance(part, Route) else getattr(part, "scale_slot", None)
        for slot, value in sorted(part.slots().items(), key=lambda item: item[0] == last):
            if value is None or isinstance(value, Distribution):
                slot, parameter = self._parameter(label, part, slot, value)
                part = part.with_slots({slot: parameter})
                self.parameters.insert(first if slot == "beta" else len(self.parameters), parameter)
        for inner in (at_prior_median(part), *(p.prior for p in self.parameters[first:])):
            if isinstance(inner, CustomDistribution):
                inner.check()
        return part

    def _parameter(
        self, label: str, part: Part, slot: str, prior: Distribution | None
    ) -> tuple[str, Parameter]:
        name = self._name(label, part, slot)
        if prior is not None:
            return slot, Parameter(name, prior, part.slot_range(slot))
        is_scale = slot == getattr(part, "scale_slot", None)
        known_shape = isinstance(part, Gamma) and isinstance(part.shape, float)
        by_mean = is_scale and not (known_shape or (self.blanket and slot == "rate"))
        if self.blanket and (is_scale or slot in _RATES) and not isinstance(part, LevelModifier):
            prior = self.blanket
        elif self.defaults is None:
            raise ModelError(
                f"{name} is not set, and default priors need an outbreak to take their scale "
                f"from. Give {slot}= a number or a prior in {type(part).__name__}(...)."
            )
        elif is_scale:
            prior = self.defaults.inverse_mean(part.shape if known_shape else 1.0)  # type: ignore[attr-defined]
        elif isinstance(part, Route) and slot in ("beta", "rate"):
            prior = self.defaults.strength(part)
        else:
            prior = self.defaults.other(part, slot)
        is_default = prior is not self.blanket
        if by_mean:
            return "mean", Parameter(f"{label}.inverse_mean", prior, POSITIVE, is_default, True)
        return slot, Parameter(name, prior, part.slot_range(slot), is_default)

    def _name(self, label: str, part: Part, slot: str) -> str:
        if isinstance(part, LevelModifier):
            name = f"{label}[{part.column}={slot}]"
        else:
            name = f"{label}.{slot}".removeprefix("mass_action.")
        taken = {parameter.name for parameter in self.parameters}
        while name in taken:  # a column may share its name with a part
            name += "_"
        return name

    def _check_people(self, part: Part) -> None:
        if not isinstance(part, Same | Distance | Contacts | LevelModifier):
            return
        if len(self.people) < self.population:
            raise DataError(
                f"{type(part).__name__} needs a row for each of the {self.population:,} people, "
                f"since those who escaped count too, but only {len(self.people):,} are listed. "
                "Add the never infected as rows with blank times, or correct the population."
            )
        if isinstance(part, Same):
            part.membership(self.people)

    def _time(self, moment: Any) -> Any:
        if isinstance(moment, Uniform) and isinstance(moment.low, str):
            return Uniform(self._time(moment.low), self._time(moment.high))
        if not isinstance(moment, str):
            return moment
        if self.origin is None:
            raise ModelError(
                f"Step is given the date {moment}, but the times are plain numbers. "
                "Give its time as a number too."
            )
        return (_naive(datetime.fromisoformat(moment)) - _naive(self.origin)) / timedelta(days=1)


def _naive(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
