"""Draws of how declared compartments filled and emptied, and of what would be measured on them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.model.algebra import evaluate
from epifactor.model.system import System
from epifactor.record.series import Series


def marks_of(rows: Series) -> Floats:
    """The times at which a path must be known, to measure these rows on it."""
    return np.unique(np.concatenate([rows.times, rows.opens, rows.closes]))


@dataclass(frozen=True)
class Paths:
    """Joint draws of the parameters and the path. Until its start, everyone is in the first
    compartment. A path that could not be drawn is NaN from then on."""

    system: System
    values: Mapping[str, Floats]  # each [draw]
    starts: Floats  # [draw]
    times: Floats  # [time], rising
    sizes: Floats  # [draw, time, compartment]
    moved: Floats  # [draw, time, flow]: how many have made that move since the start
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.starts)

    def at(self, times: Floats) -> Floats:
        """The sizes as [draw, time, compartment], at some of its own times."""
        return self.sizes[:, self._places(times)]

    def between(self, opens: Floats, closes: Floats) -> Floats:
        """How many made each move, as [draw, interval, flow]."""
        return self.moved[:, self._places(closes)] - self.moved[:, self._places(opens)]

    def expected(self, rows: Series) -> dict[str, Floats]:
        """The mean of each series given the path, as [draw, row]. Only the rows' times are read."""
        observe = self.system.model.observe
        return {
            name: observe[name].expected(*arguments)
            for name, arguments in self._arguments(rows).items()
        }

    def measured(self, rows: Series, random: np.random.Generator) -> dict[str, Floats]:
        """A draw of each series, as [draw, row]. It is NaN where a formula is out of range."""
        drawn = {}
        for name, (amount, noise) in self._arguments(rows).items():
            measurement = self.system.model.observe[name]
            usable = measurement.admits(amount, noise)
            drawn[name] = np.full(amount.shape, np.nan)
            drawn[name][usable] = measurement.draw(random, amount[usable], noise[usable])
        return drawn

    def _arguments(self, rows: Series) -> dict[str, tuple[Floats, Floats]]:
        """For each series, what is measured and its noise."""
        system, shape = self.system, (len(self), len(rows))
        columns = {name: np.asarray(row)[:, None] for name, row in self.values.items()}
        named = system.named(columns, rows.times)
        named.update(
            zip(system.model.compartments, np.moveaxis(self.at(rows.times), 2, 0), strict=True)
        )
        named.update(
            zip(system.moves, np.moveaxis(self.between(rows.opens, rows.closes), 2, 0), strict=True)
        )
        found = {}
        for name in system.model.observe:
            amount, noise = (evaluate(tree, named) for tree in system.formulas(name))
            weights, background = system.adjustments(name, self.values, len(self))
            amount = amount + background[:, None] * (rows.closes - rows.opens)
            found[name] = amount * weights[:, system.days(rows.opens)], noise + np.zeros(shape)
        return found

    def _places(self, times: Floats) -> Integers:
        places = np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)
        assert (self.times[places] == times).all(), "The path was not kept at those times."
        return places
