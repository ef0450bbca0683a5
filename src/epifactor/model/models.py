"""Whole models: how infection spreads, and how long each stage of a case lasts."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, ClassVar, Self, TypeAlias

from epifactor.errors import ModelError
from epifactor.model.distributions import Distribution, Exp, Uniform
from epifactor.model.exposure import Exposure, exposures
from epifactor.model.measurements import Count
from epifactor.model.modifiers import Superspreading
from epifactor.model.part import (
    CHANCE,
    NON_NEGATIVE,
    POSITIVE,
    Part,
    Pooling,
    Prior,
    Slot,
    checked_slot,
    show,
)
from epifactor.model.recording import check_recording
from epifactor.model.routes import Background, MassAction
from epifactor.model.setting import Scales
from epifactor.model.transmission import Modifier, Route, Transmission, labelled_parts

_MOST_PARTS = 64


@dataclass(frozen=True, repr=False)
class Observed(Part):
    """As a period: take each recorded removal as given, and do not try to explain it."""


@dataclass(frozen=True, repr=False)
class _Reporting(Part):
    chance: Slot

    ranges: ClassVar = {"chance": CHANCE}

    def parameter_name(self, label: str, slot: str) -> str:
        return label

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        return Uniform(0, 1)


Period: TypeAlias = float | Distribution | Observed
_EVEN_MIXING, _EXPONENTIAL = MassAction(), Exp()
_PERIOD_WORDS = {"latent": "latent", "incubation": "incubation", "period": "infectious"}


@dataclass(frozen=True, repr=False)
class Model(Part):
    """`index_cases` people become infectious together at the start: one, or as many as the data
    name. Each case is recorded with the chance `reporting`. With a `recording`, each interval's
    count is instead drawn around that share of its true cases."""

    transmission: Transmission = _EVEN_MIXING
    index_cases: int | None = field(default=None, kw_only=True)
    reporting: Slot = field(default=1.0, kw_only=True)
    recording: Count | None = field(default=None, kw_only=True)

    ranges: ClassVar = {"reporting": CHANCE}
    period_fields: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.transmission, Transmission):
            raise ModelError(
                f"transmission must be a route or a sum of routes, such as MassAction() or "
                f"MassAction() * Decay(), not {self.transmission!r}."
            )
        super().__post_init__()
        parts = [part for _, part in labelled_parts(self.transmission)]
        if len(parts) > _MOST_PARTS:
            raise ModelError(f"A model can have at most {_MOST_PARTS} routes and modifiers.")
        if sum(isinstance(part, Superspreading) for part in parts) > 1:
            raise ModelError(
                "A case has one multiplier, so a model takes one Superspreading. Put its routes "
                "in brackets: (MassAction() + Same(...)) * Superspreading()."
            )
        if self.index_cases is not None:
            object.__setattr__(self, "index_cases", _checked_index_cases(self.index_cases, parts))
            if self.index_cases and self.starts_with_exposure:
                raise ModelError(
                    f"The exposure starts the outbreak, so index_cases cannot be "
                    f"{self.index_cases}. Leave it out, or give the exposure a time with at= and "
                    "add a route between people."
                )
        if self.recording is not None:
            check_recording(self.recording)
        for name in self.period_fields:
            object.__setattr__(self, name, _checked_period(name, getattr(self, name)))

    @property
    def has_outside(self) -> bool:
        return any(isinstance(route, Background) for route, _ in self.transmission.terms())

    @property
    def is_source_alone(self) -> bool:
        """Whether it has an exposure, and no one infects anyone."""
        routes = [route for route, _ in self.transmission.terms()]
        is_outside = all(isinstance(route, Exposure | Background) for route in routes)
        return is_outside and bool(exposures(self.transmission))

    @property
    def may_lack_period(self) -> bool:
        """Whether its infectious period is unknown, and can bear on nothing but removals."""
        period = self.periods.get("period")
        is_unknown = isinstance(period, Distribution) and not period.is_known
        return is_unknown and len(self.periods) > 1 and self.is_source_alone

    @property
    def starts_with_exposure(self) -> bool:
        """If so, it has no index cases."""
        shared = exposures(self.transmission).values()
        is_all = len(shared) == len(list(self.transmission.terms()))
        is_undated = not all(exposure.is_dated for exposure in shared)
        return bool(shared) and (is_all or is_undated or self.index_cases == 0)

    @property
    def periods(self) -> dict[str, Period]:
        """The stages of a case that this model has, in the order they are passed through."""
        named = {name: getattr(self, name) for name in self.period_fields}
        return {name: period for name, period in named.items() if period is not None}

    def rebuilt(self, change: Callable[[str, Any], Any]) -> Self:
        """A copy with each part that has slots passed through `change` by label."""
        labels = iter(labelled_parts(self.transmission))
        transmission = self.transmission.rebuilt(lambda part: change(next(labels)[0], part))
        changes: dict[str, Any] = {
            name: change(name, period)
            for name, period in self.periods.items()
            if isinstance(period, Distribution)
        }
        if self.reporting != 1:
            changes["reporting"] = change("reporting", _Reporting(self.reporting)).chance
        if self.recording is not None:
            changes["recording"] = change("recording", self.recording)
        return replace(self, **changes, transmission=transmission)  # type: ignore[arg-type]

    def parts(self) -> list[tuple[str, Any]]:
        """Each part that `rebuilt` visits, with its label."""
        visited = []

        def note(label: str, part: Any) -> Any:
            visited.append((label, part))
            return part

        self.rebuilt(note)
        return visited

    def describe(self) -> str:
        """What the model assumes, in a sentence."""
        parts = [part for _, part in labelled_parts(self.transmission)]
        clauses = [" plus ".join(part.describe() for part in parts if isinstance(part, Route))]
        clauses += [part.describe() for part in parts if isinstance(part, Modifier)]
        periods = self.periods
        if self.is_source_alone:
            clauses[0] += ", with no spread between people"
            if self.may_lack_period and periods["period"] == _EXPONENTIAL:
                del periods["period"]
        clauses += [_describe_period(name, period) for name, period in periods.items()]
        if self.is_source_alone and len(self.periods) == 1:
            clauses[-1] = clauses[-1].replace("infectious period", "delay to the recorded time")
        if self.index_cases not in (None, 1) and not self.starts_with_exposure:
            clauses.append(f"{self.index_cases or 'no'} index cases")
        if self.reporting != 1:
            known = isinstance(self.reporting, float)
            share = f"{100 * self.reporting:.3g}%" if known else "an unknown share"  # type: ignore[operator]
            clauses.append(f"{share} of cases recorded")
        if self.recording is not None:
            clauses.append(f"cases recorded as {self.recording.describe()}")
        for label, part in self.parts():
            clauses += [
                slot.describe(part.parameter_name(label, name))
                for name, slot in part.slots().items()
                if isinstance(slot, Pooling)
            ]
        sentence = "; ".join(clauses)
        return f"{sentence[0].upper()}{sentence[1:]}."


@dataclass(frozen=True, repr=False)
class SIR(Model):
    """Cases are infectious from infection until removal, for a time drawn from `period`.

    With `incubation`, onset comes that long after infection, and `period` runs from onset to
    removal. A number is a fixed length.
    """

    period: Period = _EXPONENTIAL
    incubation: float | Distribution | None = None

    period_fields = ("incubation", "period")


@dataclass(frozen=True, repr=False)
class SEIR(Model):
    """Cases become infectious a `latent` period after infection, and stay so for `period`.

    A recorded onset is the start of infectiousness. The index case starts infectious.
    """

    latent: float | Distribution = _EXPONENTIAL
    period: Period = _EXPONENTIAL

    period_fields = ("latent", "period")


def _checked_period(name: str, period: Any) -> Period | None:
    if period is None:
        return None if name == "incubation" else _EXPONENTIAL
    if isinstance(period, Observed) and name == "period":
        return period
    if isinstance(period, Distribution):
        if period.support[0] < 0:
            raise ModelError(f"{name}={period!r} allows negative lengths. Start it at 0 or more.")
        return period
    if isinstance(period, bool) or not hasattr(period, "__float__"):
        raise ModelError(
            f"{name} must be a fixed length or a distribution such as Gamma(5), not {period!r}."
        )
    return checked_slot(period, POSITIVE if name == "period" else NON_NEGATIVE, name)


def _describe_period(name: str, period: Period) -> str:
    stage = f"{_PERIOD_WORDS[name]} period"
    if isinstance(period, Observed):
        return "removals taken as recorded"
    if isinstance(period, Distribution):
        return period.describe(stage)
    return f"{stage} fixed at {show(period)}"


def _checked_index_cases(count: Any, parts: list[Any]) -> int:
    if isinstance(count, bool) or not isinstance(count, Real) or count < 0 or count % 1 != 0:
        raise ModelError(f"index_cases must be a whole number, zero or more, not {count!r}.")
    if count == 0 and not any(isinstance(part, Background | Exposure) for part in parts):
        raise ModelError(
            "With index_cases=0 nothing starts the outbreak. Add Background() to the "
            "transmission and give --start, or add an Exposure(). With --imported, leave "
            "index_cases out: it is then 0."
        )
    return int(count)  # type: ignore[call-overload]
