"""Tie a model to a population: name its unknowns and give each a prior."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from epifactor.errors import DataError, ModelError, list_some, suggest
from epifactor.model.bound import BoundModel
from epifactor.model.contacts import Contacts
from epifactor.model.custom import CustomDistribution, CustomPart
from epifactor.model.default_priors import DefaultPriors, ranged_prior
from epifactor.model.distributions import Distribution, Exp, Gamma
from epifactor.model.exposure import exposures
from epifactor.model.final_sizes import SizeScales, without_time
from epifactor.model.models import Model
from epifactor.model.part import (
    NON_NEGATIVE,
    POSITIVE,
    Parameter,
    Part,
    Pooling,
    Prior,
    Range,
    at_prior_median,
    checked_slot,
)
from epifactor.model.person_factors import LevelModifier
from epifactor.model.pooling import By, Varying
from epifactor.model.prior_limits import check_period, check_prior
from epifactor.model.setting import Scales, Setting
from epifactor.model.transmission import Route
from epifactor.model.unlisted import completed
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People

Means = Mapping[str, tuple[float, float]]
_RATES = ("beta", "rate", "decay")  # the slots that a blanket prior fills
_NO_PERIOD = 1e-6  # of the span: next to nothing, though a period must have some length
_SPREAD_PRIOR = Gamma(2, 4)  # groups typically differ by a factor of 1.2 to 2.5


def bind(
    model: Model,
    outbreak: Outbreak,
    prior: Distribution | None = None,
    means: Means | None = None,
) -> BoundModel:
    """Bind a model for fitting.

    `means` has 95% ranges for the mean of a period that is left unset, by the period's label.
    `prior` fills each other unset rate, and defaults fill what remains.
    """
    outbreak = completed(model, outbreak)
    members = outbreak.grouping.members if outbreak.grouping else None
    setting = Setting(
        outbreak.people,
        outbreak.population,
        outbreak.origin,
        outbreak.levels if outbreak.grouping or outbreak.sizes is not None else None,
        members,
        outbreak.typed_unit,
        has_imports=outbreak.imports > 0,
    )
    scales = Scales(outbreak)
    if outbreak.sizes is not None:
        model = without_time(model, outbreak.sizes, tuple(means or ()))
        scales = SizeScales(outbreak)
    return _Binder(setting, prior, scales, _means_for(model, means or {}))(model)


def _means_for(model: Model, means: Means) -> Means:
    """If no one infects anyone, a lone period runs all the way from exposure to the recorded time.
    A range for the infectious period alone says nothing of that."""
    if not model.is_source_alone or len(model.periods) > 1:
        return means
    if "latent" not in means:
        return {}
    (low, high), (more_low, more_high) = means["latent"], means.get("period", (0.0, 0.0))
    return {"period": (low + more_low, high + more_high)}


def bind_without_data(
    model: Model,
    people: People,
    population: int,
    prior: Distribution | None = None,
    **setting: Any,
) -> BoundModel:
    """Bind a model for simulation, where there is no outbreak to scale default priors by."""
    return _Binder(Setting(people, population, **setting), prior, None, {})(model)


def fingerprint(model: Model) -> str:
    """The model's expression, with digests of whatever the expression only names."""
    digests = [repr(model)]
    for _, part in model.parts():
        for inner in (part, getattr(part, "custom", None), *_unpooled(part.slots().values())):
            if isinstance(inner, CustomPart):
                digests.append(inner.function.digest)
        if isinstance(part, Contacts):
            digests.append(part.network.digest)
    return " ".join(digests)


def _unpooled(contents: Iterable[Any]) -> Iterator[Any]:
    for content in contents:
        if isinstance(content, By):
            yield from _unpooled(content.contents)
        elif isinstance(content, Varying):
            yield from _unpooled([content.prior, content.spread])
        else:
            yield content


class _Filling(NamedTuple):
    """How the unknowns of one slot are named, and what each gets if it has no prior."""

    name: str
    range: Range
    unset: Callable[[], tuple[Prior, bool]]  # the prior, and whether it is a default
    inverted: bool = False


def _is_unset(content: Any) -> bool:
    return content is None or (isinstance(content, By | Varying) and _is_unset(content.prior))


class _Binder:
    def __init__(
        self,
        setting: Setting,
        blanket: Distribution | None,
        scales: Scales | None,
        means: Means,
    ) -> None:
        self.setting, self.scales, self.means = setting, scales, means
        self.blanket = checked_slot(blanket, POSITIVE, "every unset rate")
        self.parameters: list[Parameter] = []
        self.by_columns: dict[str, None] = {}
        self.ranged: set[str] = set()

    def __call__(self, model: Model) -> BoundModel:
        opens = self._opens(model)
        model = self._with_needed_periods(replace(model, index_cases=0) if opens else model)
        # The default priors of the routes rest on the periods', so those are bound first. Their
        # parameters keep their place in the order all the same.
        periods: dict[str, Any] = {}
        own: dict[str, list[Parameter]] = {}
        self.defaults = DefaultPriors(model, self.scales, periods) if self.scales else None
        for label, period in reversed(model.periods.items()):
            is_law = isinstance(period, Distribution)
            periods[label] = self._bind_part(label, period) if is_law else period  # type: ignore[arg-type]
            own[label], self.parameters = self.parameters, []

        def bind_part(label: str, part: Part) -> Part:
            if not isinstance(part, Distribution):
                return self._bind_part(label, part)
            self.parameters += own[label]
            return periods[label]

        bound = model.rebuilt(bind_part)
        return BoundModel(
            bound,
            tuple(self.parameters),
            tuple(self.by_columns),
            ranged=frozenset(self.ranged),
            span=self.scales.span if self.scales else 1.0,
            opens=opens,
        )

    def _opens(self, model: Model) -> bool:
        """Imported cases start an outbreak, unless an exposure with no time claims to."""
        is_dated = all(each.is_dated for each in exposures(model.transmission).values())
        has_imports = self.setting.has_imports
        return model.starts_with_exposure and not (has_imports and is_dated)

    def _with_needed_periods(self, model: Model) -> Model:
        """If no one infects anyone, an unknown infectious period bears only on any removals."""
        if not model.may_lack_period:
            return model
        if self.scales is None:
            is_needless = model.periods["period"] == Exp()
        else:
            is_needless = "removal" not in self.scales.outbreak.recorded
        length = _NO_PERIOD * (self.scales.span if self.scales else 1.0)
        return replace(model, period=length) if is_needless else model  # type: ignore[call-arg]

    def _bind_part(self, label: str, part: Part) -> Part:
        part, first = part.placed(self.setting), len(self.parameters)
        # A default for beta or a scale depends on the part's other slots, so it comes last.
        last = getattr(part, "strength_slot", None) or getattr(part, "scale_slot", None)
        for slot, content in sorted(part.slots().items(), key=lambda item: item[0] == last):
            before = len(self.parameters)
            filling = self._filling(label, part, slot, content)
            bound = self._fill(content, filling)
            part = part.with_slots({slot: None, "mean" if filling.inverted else slot: bound})
            if slot == "beta":
                self.parameters[first:] = self.parameters[before:] + self.parameters[first:before]
        for inner in (at_prior_median(part), *(p.prior for p in self.parameters[first:])):
            if isinstance(inner, CustomDistribution):
                inner.check()
        check_period(label, part)
        for parameter in self.parameters[first:]:
            check_prior(parameter)
        return part

    def _filling(self, label: str, part: Part, slot: str, content: Any) -> _Filling:
        name, scale = part.parameter_name(label, slot), getattr(part, "scale_slot", None)
        is_scale = scale is not None and slot in (scale, "mean")
        shape = part.shape if isinstance(part, Gamma) and isinstance(part.shape, float) else None
        blanketed = self.blanket and (is_scale or slot in _RATES)
        blanketed = blanketed and label not in self.means and not isinstance(part, LevelModifier)
        # An unset scale is a gamma's rate where it can be, and otherwise the inverse of the mean.
        by_rate = slot == "rate" and (shape or blanketed)
        by_mean = is_scale and _is_unset(content) and not by_rate

        def unset() -> tuple[Prior, bool]:
            if blanketed:
                return self.blanket, False
            if self.scales is None or self.defaults is None:
                raise ModelError(
                    f"{name} is not set, and default priors need an outbreak to take their scale "
                    f"from. Give {slot}= a number or a prior in {type(part).__name__}(...)."
                )
            if isinstance(part, Route) and slot == "beta":
                contacts = at_prior_median(part).typical_contacts(self.scales.typical)
                return self.defaults.route_rate((contacts or 1.0) * self.scales.present), True
            if not is_scale:
                return part.default_prior(slot, self.scales), True
            if not (by_mean or (shape and slot == "rate")):
                raise ModelError(f"Give {name} a prior inside its {type(content).__name__}(...).")
            stages = shape if shape and not by_mean else 1.0
            if label not in self.means:
                return self.defaults.period_rate(label, stages), True
            self.ranged.add(label)
            return ranged_prior(*self.means[label], stages), False

        if by_mean:
            return _Filling(f"{label}.inverse_mean", POSITIVE, unset, True)
        return _Filling(name, part.slot_range(slot), unset)

    def _fill(self, content: Any, filling: _Filling) -> Any:
        if isinstance(content, Pooling) and self.setting.levels is None:
            raise ModelError(
                f"{content!r} needs several groups, but there is only one outbreak. Name the "
                "column that tells the groups apart with --group."
            )
        if isinstance(content, By):
            self.by_columns[content.column] = None
            each = {
                level: self._fill(
                    held, filling._replace(name=f"{filling.name}[{content.column}={level}]")
                )
                for level, held in self._by_level(content).items()
            }
            return replace(content, prior=each)
        if isinstance(content, Varying):
            spread = _Filling(f"{filling.name}.spread", NON_NEGATIVE, lambda: (_SPREAD_PRIOR, True))
            return Varying(
                self._fill(content.prior, filling),
                self._fill(content.spread, spread),
                name=f"{filling.name} of the group",
            )
        if content is not None and not isinstance(content, Prior):
            return content
        prior, is_default = filling.unset() if content is None else (content, False)
        name, taken = filling.name, {parameter.name for parameter in self.parameters}
        while name in taken:  # a column may share its name with a part
            name += "_"
        self.parameters.append(Parameter(name, prior, filling.range, is_default, filling.inverted))
        return self.parameters[-1]

    def _by_level(self, by: By) -> dict[str, Any]:
        assert self.setting.levels is not None
        groups = self.setting.levels(by.column)
        if not isinstance(by.prior, Mapping):
            return dict.fromkeys(groups.levels, by.prior)
        given: dict[str, Any] = {}
        for label, held in by.prior.items():
            if (code := groups.find(label)) is None:
                advice = suggest(label, groups.levels)
                raise DataError(f"No group has {label!r} in column {by.column!r}. {advice}")
            if given.setdefault(groups.levels[code], held) != held:
                raise ModelError(f"{by!r} names the level {groups.levels[code]!r} twice. Keep one.")
        if missing := [level for level in groups.levels if level not in given]:
            raise ModelError(f"{by!r} has nothing for {list_some(missing)}. Give every level.")
        return {level: given[level] for level in groups.levels}
