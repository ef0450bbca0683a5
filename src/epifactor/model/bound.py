"""A model whose unknowns have names and priors."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from epifactor.model.distributions import LogNormal
from epifactor.model.models import Model
from epifactor.model.part import (
    POSITIVE,
    AnyPart,
    Parameter,
    Part,
    Prior,
)
from epifactor.model.pooling import By, Varying


class RandomEffect(NamedTuple):
    """One group's own `parameter` is typical x exp(spread x a standard normal)."""

    parameter: Parameter
    typical: float | Parameter
    spread: float | Parameter


@dataclass(frozen=True)
class BoundModel:
    """`model` has a number or a `Parameter` in every slot, and times in place of dates.

    Across groups these may sit inside a `By` or a `Varying`, which `for_group` resolves.
    """

    model: Model
    parameters: tuple[Parameter, ...]
    by_columns: tuple[str, ...] = ()
    effects: tuple[RandomEffect, ...] = ()  # only in one group's model
    ranged: frozenset[str] = frozenset()  # the periods whose prior came from a range for the mean
    span: float = 1.0  # of the whole record: the stretch over which a flat start counts as uniform
    opens: bool = False  # whether an exposure is the start

    def at(self, values: Mapping[str, Any]) -> Model:
        """The model with every parameter fixed at the given value."""
        return self._filled(lambda p: float(1 / values[p.name] if p.inverted else values[p.name]))

    def with_priors(self, priors: Mapping[str, Prior]) -> "BoundModel":
        changed = {p.name: replace(p, prior=priors.get(p.name, p.prior)) for p in self.parameters}
        model = self._filled(lambda parameter: changed[parameter.name])
        return replace(self, model=model, parameters=tuple(changed.values()))

    def _filled(self, content: Callable[[Parameter], Any]) -> Model:
        def change(slot: Any) -> Any:
            match slot:
                case Parameter():
                    return content(slot)
                case By(prior=Mapping() as levels):
                    return replace(slot, prior={k: change(each) for k, each in levels.items()})
                case Varying():
                    return replace(slot, prior=change(slot.prior), spread=change(slot.spread))
            return slot

        return self._mapped(change)

    def for_group(self, levels: Mapping[str, str]) -> "BoundModel":
        """The plain model of a group that has these levels of `by_columns`."""
        effects = []

        def resolve(slot: Any) -> Any:
            match slot:
                case By(prior=Mapping() as each):
                    return resolve(each[levels[slot.column]])
                case Varying():
                    typical = resolve(slot.prior)
                    known = isinstance(typical, float)
                    centre = typical if known else float(typical.prior.quantile(0.5))
                    # The prior only stands in, to give the parameter its range and its scale.
                    prior = LogNormal(math.log(max(centre, 1e-200)), 2)
                    own = Parameter(
                        slot.name, prior, POSITIVE, False, not known and typical.inverted
                    )
                    effects.append(RandomEffect(own, typical, resolve(slot.spread)))
                    return own
            return slot

        model = self._mapped(resolve)
        used = {p.name for _, part in model.parts() for p in _unknowns(part).values()}
        shared = [parameter for parameter in self.parameters if parameter.name in used]
        parameters = (*shared, *(effect.parameter for effect in effects))
        return BoundModel(model, parameters, (), tuple(effects), span=self.span, opens=self.opens)

    def _mapped(self, change: Callable[[Any], Any]) -> Model:
        return self.model.rebuilt(
            lambda _, part: part.with_slots({n: change(s) for n, s in part.slots().items()})
        )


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
