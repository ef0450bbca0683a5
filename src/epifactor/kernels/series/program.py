"""Turn a model's formulas into programs over the registers."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Integers
from epifactor.kernels.series import layout
from epifactor.kernels.series.layout import Records
from epifactor.model.algebra import Moved, Operation, Tree, leaves
from epifactor.model.infected import infected_of
from epifactor.model.measurements import Binomial, Exactly, Gaussian, NegativeBinomial, Poisson
from epifactor.model.system import System

_CODES = {
    "+": layout.ADD,
    "-": layout.SUBTRACT,
    "*": layout.MULTIPLY,
    "/": layout.DIVIDE,
    "**": layout.POWER,
    "min": layout.MINIMUM,
    "max": layout.MAXIMUM,
    "exp": layout.EXP,
    "log": layout.LOG,
    "sqrt": layout.SQRT,
}
_KINDS = {
    Poisson: layout.POISSON,
    NegativeBinomial: layout.NEGATIVE_BINOMIAL,
    Gaussian: layout.GAUSSIAN,
    Binomial: layout.BINOMIAL,
    Exactly: layout.EXACT,
}


class Programs(NamedTuple):
    """The first seven are as in `layout.Problem`."""

    setup: Integers
    rates: Integers
    measures: Integers
    flows: Records
    series: Records
    held: Integers
    infected: Integers
    counters: int
    inputs: list[str | float]  # the name or the number in each
    registers: int


def held_sizes(system: System, series: str) -> list[str]:
    """A series that counts a flow is scored when its interval closes, so any size that it also
    uses is held from the row's own time."""
    names = (leaf for tree in system.formulas(series) for leaf in leaves(tree))
    used = [name for name in names if name in system.model.compartments]
    return used if system.counted(series) else []  # type: ignore[return-value]


def sole_flow(system: System, series: str) -> int:
    """The number of the flow, if the series measures a straight line in its count. Otherwise -1."""
    (amount, noise), counted = system.formulas(series), system.counted(series)
    if len(counted) != 1 or held_sizes(system, series) or counted[0] in leaves(noise):
        return -1
    return system.moves.index(counted[0]) if _is_straight(amount, counted[0]) else -1


def _is_straight(tree: Tree, move: Moved) -> bool:
    if not isinstance(tree, Operation) or move not in leaves(tree):
        return True
    has = [move in leaves(each) for each in tree.arguments]
    is_kept = {"+": True, "-": True, "*": not all(has), "/": not has[-1]}.get(tree.symbol, False)
    return is_kept and all(_is_straight(each, move) for each in tree.arguments)


def programs_of(system: System, series: list[str]) -> Programs:
    """For the flows, and for the measurements of these series."""
    model = system.model
    counted = list(dict.fromkeys(move for name in series for move in system.counted(name)))
    held = list(dict.fromkeys(size for name in series for size in held_sizes(system, name)))
    writer = _Writer(system, [*model.compartments, *counted, *(("held", size) for size in held)])
    rates = [writer.write(flow.rate, "rates") for flow in model.arrows]
    measured = []
    for name in series:
        holds = held_sizes(system, name)
        measured.append([writer.write(tree, "measures", holds) for tree in system.formulas(name)])
    # The state, the start and the totals come first, then the inputs, then all the results.
    order = [*writer.state, *(("total", n) for n in range(len(rates) + 1)), *writer.inputs]
    place = {key: number for number, key in enumerate([*order, *writer.results.values()])}
    infected = infected_of(system).compartments.astype(np.int64)
    flows = [
        (source, target, place[rate], place.get(move, -1), infected[target] - infected[source])
        for (source, target), rate, move in zip(system.ends, rates, system.moves, strict=True)
    ]
    described = [
        (_KINDS[type(model.observe[name])], place[amount], place[noise], sole_flow(system, name))
        for name, (amount, noise) in zip(series, measured, strict=True)
    ]
    setup, for_rates, for_measures = [
        np.array([(code, *map(place.get, keys)) for code, *keys in lines], np.int64).reshape(-1, 4)
        for lines in writer.lines.values()
    ]
    return Programs(
        setup,
        for_rates,
        for_measures,
        np.array(flows, layout.FLOW),
        np.array(described, layout.SERIES),
        np.array([model.compartments.index(size) for size in held], np.int64),
        np.flatnonzero(infected),
        len(counted),
        list(writer.inputs),
        len(place),
    )


class _Writer:
    """Each register has a key. A part that two formulas share is worked out once, and one that
    rests on no state goes in the setup."""

    def __init__(self, system: System, state: list[Any]) -> None:
        self.state, self.varying = state, set(state)
        self.inputs: dict[Any, None] = dict.fromkeys(system.schedules)
        self.results: dict[Any, Any] = {}
        self.lines: dict[str, list[tuple[Any, ...]]] = {"setup": [], "rates": [], "measures": []}
        self.derived: dict[Any, Any] = {}
        for name, tree in system.derivations.items():
            self.derived[name] = self.write(tree, "setup")

    def write(self, tree: Tree, program: str, held: Any = ()) -> Any:
        """Returns the key of the register that has its value."""
        if not isinstance(tree, Operation):
            key = ("held", tree) if tree in held else self.derived.get(tree, tree)
            if key not in self.varying and tree not in self.derived:
                self.inputs[key] = None
            return key
        if tree.symbol not in ("*", "/"):
            keys = [self.write(each, program, held) for each in tree.arguments]
            return self._result(tree.symbol, keys[0], keys[-1], program)
        # A product takes its fixed factors first, so that beta * S * I / N needs no division.
        factors = [(symbol, self.write(each, program, held)) for symbol, each in _factors(tree)]
        factors.sort(key=lambda factor: factor[1] in self.varying)
        if factors[0][0] == "/":
            factors.insert(0, ("*", self.write(1.0, program)))
        return reduce(
            lambda key, factor: self._result(factor[0], key, factor[1], program),
            factors[1:],
            factors[0][1],
        )

    def _result(self, symbol: str, first: Any, second: Any, program: str) -> Any:
        is_varying = first in self.varying or second in self.varying
        line = (program if is_varying else "setup", symbol, first, second)
        if line not in self.results:
            self.results[line] = key = ("result", len(self.results))
            self.lines[line[0]].append((_CODES[symbol], key, first, second))
            self.varying.update([key] * is_varying)
        return self.results[line]


def _factors(tree: Tree) -> list[tuple[str, Tree]]:
    if isinstance(tree, Operation) and tree.symbol in ("*", "/"):
        return [*_factors(tree.arguments[0]), (tree.symbol, tree.arguments[1])]
    return [("*", tree)]
