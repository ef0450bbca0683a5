"""The likelihood of a record given the parameters and the start."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.likelihood.interface import Values
from epifactor.likelihood.sources.course import Piece, Window, chance, pieces_of
from epifactor.likelihood.sources.delays import Delay, delay_of
from epifactor.likelihood.sources.people import Kinds, Roll
from epifactor.model.doses import Doses, doses_of

FAR = 1e-15  # the chance of a delay that is too long to matter


class Rows:
    """Rows of parameters, each with its start. Results are as (row, version or kind)."""

    def __init__(self, roll: Roll, values: Values, rows: Integers, starts: Floats) -> None:
        self.roll, self.target, self.starts = roll, roll.target, starts
        self.values = {name: row[rows, None] for name, row in values.items()}
        self.vectors = self.target.form.vector(self.values).reshape(-1, self._slot_count)
        self.vectors = np.broadcast_to(self.vectors, (len(rows), self._slot_count))
        self.tolerance = self.target.observation.tolerance

    @property
    def _slot_count(self) -> int:
        return len(self.target.form.slots.names) + len(self.target.form.slots.constants)

    @cached_property
    def delays(self) -> list[Delay]:
        return [delay_of(law, self.values) for law in self.roll.chain.laws]

    @property
    def reporting(self) -> Any:
        slot = self.target.form.reporting
        return 1.0 if slot is None else self.vectors[:, [slot]]

    def doses(self, kinds: Kinds, places: Any = None) -> Doses:
        """From the routes at these places, or from all."""
        routes = self.target.form.routes
        chosen = range(len(routes)) if places is None else places
        own = [(routes[place], kinds.exposed[place]) for place in chosen]
        return doses_of(own, self.target.outbreak, kinds.people, self.vectors, self.starts)

    def pieces(self, kinds: Kinds, doses: Doses, window: Window) -> list[Piece]:
        if kinds.role != "import":
            return pieces_of(doses, window, self.tolerance)
        if window.is_point:
            return [Piece(window.low, window.low, 1.0)]
        # An import's time of infection has the density 1, as far back as could matter.
        longest = sum(longest_delay(delay, FAR) for delay in self.delays[: len(kinds.windows) - 1])
        begin = np.maximum(window.low, np.max([w.low for w in kinds.windows], axis=0) - longest)
        return [Piece(begin, np.min([w.high for w in kinds.windows], axis=0), 1.0, 0.0)]

    def in_windows(self, kinds: Kinds, doses: Doses, cells: int) -> Any:
        """The error falls as the square of the cells' width, so two widths take most of it out."""
        pieces = self.pieces(kinds, doses, kinds.windows[0])
        delays = self.delays[: len(kinds.windows) - 1]
        fine = chance(pieces, delays, kinds.windows, cells)
        is_summed = len(delays) > 1 or (delays and any(p.rate is not None for p in pieces))
        if cells == 1 or not is_summed:
            return fine
        ratio = np.nan_to_num(fine / chance(pieces, delays, kinds.windows, cells // 2), nan=1.0)
        return fine * np.cbrt(np.clip(ratio, 0.8, 1.25))

    def fates(self, kinds: Kinds, doses: Doses, cells: int) -> list[Any]:
        """The chances that someone escaped, went unreported, or is yet to be known."""
        until = self.target.outbreak.until
        taken = doses.by(math.inf if until is None else until - 2 * self.tolerance)
        waiting = 0.0 if until is None else self.reporting * self.in_windows(kinds, doses, cells)
        return [np.exp(-taken), (self.reporting - 1) * np.expm1(-taken), waiting]

    def chances(self, kinds: Kinds, doses: Doses, cells: int) -> Any:
        if kinds.role == "other":
            return sum(self.fates(kinds, doses, cells))
        return self.reporting * self.in_windows(kinds, doses, cells)

    def log_likelihood(self, everyone: list[Kinds], cells: int) -> Floats:
        """Given that the opening exposures infect someone, it is

            (L - P(the record, and they infect nobody)) / (1 - P(they infect nobody)).

        The second term is 0 if only they can have caused the cases.
        """
        form = self.target.form
        others = [place for place in range(len(form.routes)) if place not in form.opening]
        may_idle = bool(form.opening) and bool(others or not self.target.outbreak.cases)
        whole, idle, nobody = np.zeros((3, len(self.starts)))
        for kinds in everyone:
            doses = self.doses(kinds)
            whole += np.log(kinds.mixed(self.chances(kinds, doses, cells))) @ kinds.counts
            if not form.opening:
                continue
            taken = (self.doses(kinds, form.opening) if others else doses).by()
            nobody += np.log1p(kinds.mixed(np.expm1(-taken))) @ kinds.counts
            if may_idle:
                rest = np.exp(-taken) * self.chances(kinds, self.doses(kinds, others), cells)
                idle += np.log(kinds.mixed(rest)) @ kinds.counts
        if may_idle:
            whole += np.log(-np.expm1(np.minimum(idle - whole, 0.0)))
        if form.opening:
            whole -= np.log(-np.expm1(nobody))
        return np.where(whole < np.inf, whole, -np.inf)


def longest_delay(delay: Delay, chance: float) -> Any:
    """The length that is passed with this chance."""
    return np.minimum(delay.quantile(np.array(chance), np.array(True)), 1e100)
