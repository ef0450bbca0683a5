"""A model that the user declares: compartments, the flows between them, and what is measured."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

from epifactor.errors import ModelError, joined
from epifactor.model import declarations
from epifactor.model.algebra import leaves
from epifactor.model.declarations import Flow
from epifactor.model.measurements import Measurement
from epifactor.model.models import Model
from epifactor.model.part import (
    NON_NEGATIVE,
    REAL,
    Parameter,
    Part,
    Pooling,
    Prior,
    Range,
    Slot,
    extent,
    show,
)
from epifactor.model.scheduled import Scheduled
from epifactor.model.setting import Scales
from epifactor.model.transmission import Sum, Transmission

_SHARE = Range(0.0, 1.0, "a number from 0 to 1", includes_low=True)


@dataclass(frozen=True, repr=False)
class _Quantity(Part):
    """One of the `parameters`. Its prior says what range it has, so that the check of sensitivity
    never widens a share past 1, or a rate below 0."""

    value: Slot
    name: str

    @property
    def ranges(self) -> Mapping[str, Range]:  # type: ignore[override]
        if isinstance(self.value, Parameter):
            return {"value": self.value.range}
        low, high = extent(self.value)
        return {"value": REAL if low < 0 else _SHARE if high <= 1 else NON_NEGATIVE}

    def __post_init__(self) -> None:
        """`declarations` has checked it."""

    def parameter_name(self, label: str, slot: str) -> str:
        return label

    def default_prior(self, slot: str, scales: Scales) -> Prior:
        raise ModelError(
            f"The parameter {self.name} has no default prior, since only you know what it stands "
            "for. Give it a number, or a prior such as Exp(1)."
        )


@dataclass(frozen=True, repr=False)
class Compartments(Model):
    """`flows` are written "S -> I: beta * S * I / N", each with its total rate.

    `initial` has the numbers at the start, and the first compartment takes the rest of N unless it
    is given. Each of `parameters` is a number or a prior, perhaps times a change in time such as
    `Step()`. `observe` has a measurement for each series. `derived` has formulas to report, which
    other formulas may use too. With `steps`, time is discrete, with so many steps to its unit.
    """

    # It has no routes and no individual cases, so it takes none of the other models' arguments.
    transmission: Transmission = field(default=Sum(()), init=False, repr=False)
    index_cases: int | None = field(default=None, init=False, repr=False)
    reporting: Slot = field(default=1.0, init=False, repr=False)
    recording: Any = field(default=None, init=False, repr=False)

    flows: Any = ()
    initial: Any = field(default=None, hash=False)
    parameters: Any = field(default=None, hash=False)
    observe: Any = field(default=None, hash=False)
    derived: Any = field(default=None, hash=False)
    steps: int | None = None

    def __post_init__(self) -> None:
        for name, content in declarations.standard(self).items():
            object.__setattr__(self, name, content)
        declarations.check_names(self)

    @cached_property
    def arrows(self) -> tuple[Flow, ...]:
        return tuple(map(declarations.read_flow, self.flows))

    @cached_property
    def compartments(self) -> tuple[str, ...]:
        """In the order that the flows first name them."""
        return tuple(dict.fromkeys(name for flow in self.arrows for name in flow[:2]))

    @property
    def infections(self) -> tuple[Flow, ...]:
        """The flows whose rate rests on some compartment besides their own source."""
        others = set(self.compartments)
        return tuple(f for f in self.arrows if others.intersection(leaves(f.rate)) - {f.source})

    def modifiers(self, name: str) -> list[tuple[str, Any]]:
        """A parameter's changes in time, each with its label, such as "beta.step"."""
        content, seen = self.parameters[name], Counter[str]()
        labelled = []
        for modifier in content.modifiers if isinstance(content, Scheduled) else ():
            seen[modifier.label] += 1
            suffix = f"_{seen[modifier.label]}" * (seen[modifier.label] > 1)
            labelled.append((f"{name}.{modifier.label}{suffix}", modifier))
        return labelled

    def base(self, name: str) -> Any:
        """What a parameter holds, less any change in time."""
        content = self.parameters[name]
        return content.base if isinstance(content, Scheduled) else content

    def rebuilt(self, change: Callable[[str, Any], Any]) -> Self:
        parameters = {}
        for name in self.parameters:
            base = change(name, _Quantity(self.base(name), name)).value
            modifiers = tuple(change(*labelled) for labelled in self.modifiers(name))
            parameters[name] = Scheduled(base, modifiers) if modifiers else base
        observe = {name: change(name, each) for name, each in self.observe.items()}
        return replace(self, parameters=parameters, observe=observe)

    def describe(self) -> str:
        chains: list[list[str]] = []
        for source, target, *_ in self.arrows:
            if chains and chains[-1][-1] == source:
                chains[-1].append(target)
            else:
                chains.append([source, target])
        clauses = ["Flows " + joined([" → ".join(chain) for chain in chains])]
        if self.steps:
            clauses[0] += f", in steps of {'1/' * (self.steps > 1)}{self.steps} of the unit of time"
        for name in self.parameters:
            for _, modifier in self.modifiers(name):
                clauses.append(modifier.describe().replace("transmission", name, 1))
        clauses += [_describe(name, each) for name, each in self.observe.items()]
        for label, part in self.parts():
            for slot, content in part.slots().items():
                if isinstance(content, Pooling):
                    clauses.append(content.describe(part.parameter_name(label, slot)))
        return "; ".join(clauses) + "."

    def __repr__(self) -> str:
        given = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        named = [f"{name}={show(held)}" for name, held in given.items() if held and name != "flows"]
        return f"Compartments({', '.join([show(self.flows), *named])})"


def _describe(series: str, measurement: Measurement) -> str:
    return f"{series} measures {measurement.measured} by {measurement.describe()}"
