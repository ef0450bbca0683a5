"""Numbers as slots of one vector, and functions of them that compiled code can call."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from epifactor.arrays import Floats
from epifactor.model.compiled import CompiledFunction
from epifactor.model.part import Parameter

Slotter: TypeAlias = Callable[[Any], int]  # gives a number or a parameter its slot


class Slots:
    """The parameters in order, and then each constant of the model."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.names = [parameter.name for parameter in parameters]
        self.constants = [1.0]

    def place(self, content: float | Parameter) -> int:
        if isinstance(content, Parameter):
            return self.names.index(content.name)
        if content not in self.constants:
            self.constants.append(float(content))
        return len(self.names) + self.constants.index(content)

    def vector(self, values: Mapping[str, Any]) -> Floats:
        """Every slot's value along the last axis, for these numbers or arrays by name."""
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
        vector = np.empty((*shape, len(self.names) + len(self.constants)))
        for slot, name in enumerate(self.names):
            vector[..., slot] = values[name]
        vector[..., len(self.names) :] = self.constants
        return vector


@dataclass(frozen=True)
class Formula:
    """A function of one number and up to four slots.

    A kernel may have its own code for a `family`, and calls any other through `address`.
    Responses: "power". Kernels of distance: "exponential", "inverse power". Log densities, which
    have no address: "gamma", "weibull", "log normal", "uniform". All else: "compiled".
    """

    family: str
    slots: tuple[int, ...]
    function: Any = None  # takes an array and then each slot's value; Numba can compile it too
    compiled: CompiledFunction | None = None

    def __call__(self, x: Floats, vector: Floats) -> Floats:
        return self.function(x, *vector[list(self.slots)])

    @property
    def address(self) -> int:
        """Of machine code that takes five doubles and returns one."""
        return (self.compiled or _compile(self.function)).address


@cache
def _compile(function: Any) -> CompiledFunction:
    return CompiledFunction(function.__name__, function)
