"""Whole models: how infection spreads, and how long each stage of a case lasts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeAlias

from epifactor.errors import ModelError
from epifactor.model.custom import CustomDistribution
from epifactor.model.distributions import Distribution, Exp, Gamma
from epifactor.model.part import NON_NEGATIVE, POSITIVE, Part, checked_slot, show
from epifactor.model.routes import MassAction
from epifactor.model.transmission import Modifier, Route, Transmission, labelled_parts

_MOST_PARTS = 64


@dataclass(frozen=True, repr=False)
class Observed(Part):
    """As a period: take each recorded removal as given, and do not try to explain it."""


Period: TypeAlias = float | Distribution | Observed
_EVEN_MIXING, _EXPONENTIAL = MassAction(), Exp()
_PERIOD_WORDS = {"latent": "latent", "incubation": "incubation", "period": "infectious"}


@dataclass(frozen=True, repr=False)
class Model(Part):
    transmission: Transmission = _EVEN_MIXING

    period_fields: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.transmission, Transmission):
            raise ModelError(
                f"transmission must be a route or a sum of routes, such as MassAction() or "
                f"MassAction() * Decay(), not {self.transmission!r}."
            )
        if len(labelled_parts(self.transmission)) > _MOST_PARTS:
            raise ModelError(f"A model can have at most {_MOST_PARTS} routes and modifiers.")
        for name in self.period_fields:
            object.__setattr__(self, name, _checked_period(name, getattr(self, name)))

    @property
    def periods(self) -> dict[str, Period]:
        """The stages of a case that this model has, in the order they are passed through."""
        named = {name: getattr(self, name) for name in self.period_fields}
        return {name: period for name, period in named.items() if period is not None}

    def rebuilt(self, change: Callable[[str, Any], Any]) -> Self:
        """A copy with each route, modifier and random period passed through `change` by label."""
        labels = iter(labelled_parts(self.transmission))
        transmission = self.transmission.rebuilt(lambda part: change(next(labels)[0], part))
        changes: dict[str, Any] = {
            name: change(name, period)
            for name, period in self.periods.items()
            if isinstance(period, Distribution)
        }
        return replace(self, **changes, transmission=transmission)  # type: ignore[arg-type]

    def describe(self) -> str:
        """What the model assumes, in a sentence."""
        parts = [part for _, part in labelled_parts(self.transmission)]
        clauses = [" plus ".join(part.describe() for part in parts if isinstance(part, Route))]
        clauses += [part.describe() for part in parts if isinstance(part, Modifier)]
        clauses += [_describe_period(name, period) for name, period in self.periods.items()]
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
    if not isinstance(period, Distribution):
        return f"{stage} fixed at {show(period)}"
    if isinstance(period, Exp):
        return f"exponential {stage}"
    if isinstance(period, Gamma):
        shape = (
            f"shape {show(period.shape)}" if isinstance(period.shape, float) else "unknown shape"
        )
        return f"gamma {stage} of {shape}"
    kind = period.function.name if isinstance(period, CustomDistribution) else type(period).__name__
    return f"{kind} {stage}"
