"""Exposures, and perhaps `Background`, with no spread between people."""

import math
from functools import partial

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Evaluated, Values, row_count, rows_in_turn
from epifactor.likelihood.laws import stage_lengths
from epifactor.likelihood.sources import start
from epifactor.likelihood.sources.delays import FAMILIES
from epifactor.likelihood.sources.histories import histories_of
from epifactor.likelihood.sources.people import Kinds, Roll
from epifactor.likelihood.sources.reach import refuse_unreached, start_cuts
from epifactor.likelihood.sources.scoring import Rows
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.model.reach import Source
from epifactor.numerics.mode import OutOfReach
from epifactor.record.history import START_TIME
from epifactor.runtime import Run

# At the first level of accuracy. Each further level doubles them.
_CELLS, _NODES, _BINS = 2, 20, 48
_LAST_LEVEL, _MOST_ERROR = 5, 0.05
_MOST_BLANK_COLUMNS = 6
_USUAL_ROUNDS = 3  # of closing in on the start
_SECONDS_A_TERM, _TERMS_AT_ONCE = 8e-8, 200_000


class Sources(Evaluated):
    calculation = "sum over people"
    supports = frozenset(
        {"exposure", "unanswered", "rivalled", "since", "presence", "traced", "imported"}
    )

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        form, outbreak = target.form, target.outbreak
        if not target.bound.model.is_source_alone:
            return ""
        if target.index_cases or any(route.schedule for route in form.routes):
            return "a sum over people needs index_cases=0, and no changes over time"
        if form.has_outside and outbreak.until is None:
            return "a sum over people needs --until, to tell when Background stops"
        laws = [law for law in stage_lengths(form) if isinstance(law, Law)]
        if any(law.formula.family not in FAMILIES for law in laws):
            return "a sum over people needs gamma, Weibull, log-normal or uniform periods"
        if form.period is None:
            seen = target.observation
            is_awaited = seen.until is not None and seen.known_at == "removal"
            if is_awaited or (seen.windows["removal"].earliest == -np.inf).any():
                return "period=Observed() cannot say when a removal that was not recorded came"
        if sum(getattr(r.reach, "has_blanks", 0) for r in form.routes) > _MOST_BLANK_COLUMNS:
            return f"at most {_MOST_BLANK_COLUMNS} exposures can have blanks in their columns"
        return None

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.roll, form = Roll(target), target.form
        refuse_unreached(self.roll)
        self.is_flat = bool(form.opening) and not form.dates_its_start
        self.is_flat &= target.outbreak.start is None
        constant, self._later = self.roll.later_lengths()
        self._constant = constant + target.log_constant
        self._kinds: dict[int, list[Kinds]] = {}
        self._set_level(0)

    def log_likelihood(self, values: Values, run: Run) -> Floats:
        return self._at_level(values, self._level, run)

    def refine(self, values: Values, allowed: float, run: Run) -> bool:
        before, rough = self._level, self._at_level(values, self._level, run)
        while True:
            fine = self._at_level(values, self._level + 1, run)
            is_possible = np.maximum(fine, rough) > -np.inf
            gaps = np.minimum(np.abs(fine[is_possible] - rough[is_possible]), 1.0)
            self.error = float(gaps.mean()) if gaps.size else 0.0
            if self.error <= allowed or self._level == _LAST_LEVEL:
                break
            self._set_level(self._level + 1)
            rough = fine
        if self.error > max(allowed, _MOST_ERROR):
            raise OutOfReach("its sums over the times of infection did not settle")
        return self._level > before

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        values, random, rows = rows_in_turn(values, count), run.generator(), np.arange(count)
        with np.errstate(all="ignore"):
            if self.is_flat:
                function = partial(self._given_start, values, self._level)
                starts = start.drawn_starts(function, self._leads(values, rows), count, random)
            else:
                starts = self._known_starts(values, rows)
            draws = histories_of(self.roll, values, starts, random)
        return Histories(
            self.target, values | {START_TIME: starts} if self.is_flat else values, draws
        )

    def _set_level(self, level: int) -> None:
        self._level, points, trials = level, 1, 0
        if self.is_flat:
            points, trials = _NODES << level, start.TRIALS * _USUAL_ROUNDS
        work = points * self._terms(level) + trials * self._terms(-1)
        self.seconds = _SECONDS_A_TERM * (work + 20 * points)

    def _everyone(self, level: int) -> list[Kinds]:
        """Level -1 is the roughest, which is enough for finding the start."""
        if level not in self._kinds:
            others = self.roll.others()
            cases = self.roll.cases(_BINS << max(level, 0))
            self._kinds[level] = [*cases, *([others] if others else [])]
        return self._kinds[level]

    def _terms(self, level: int) -> float:
        """About how many values of a distribution function one row and one start take."""
        form, cells = self.target.form, _CELLS * 2.0**level
        sources = [route.reach for route in form.routes if isinstance(route.reach, Source)]
        instants = len({(s.at, id(s.own)) for s in sources if s.lasting is None})
        lasting = len(form.routes) - sum(s.lasting is None for s in sources)
        stretches = 2 * lasting - 1 + instants + sum(len(r.since) for r in form.routes)
        first = 2 * instants + bool(lasting) * stretches * (9 * cells + 4)
        each = 1, first, 6 * cells * (first + 2)
        passes = 1 + (len(form.opening) < len(form.routes))
        return passes * sum(len(k.people) * each[len(k.windows) - 1] for k in self._everyone(level))

    def _at_level(self, values: Values, level: int, run: Run) -> Floats:
        def of_block(rows: Integers) -> Floats:
            with np.errstate(all="ignore"):
                if self.is_flat:
                    function = partial(self._given_start, values, level)
                    leads = self._leads(values, rows)
                    found = start.log_integrals(function, leads, rows[-1] + 1, _NODES << level)[
                        rows
                    ]
                else:
                    found = self._given_start(values, level, rows, self._known_starts(values, rows))
                return found + self._log_later_lengths(values, rows)

        self._everyone(level)  # before any thread asks
        rows = np.arange(row_count(values))
        return self._constant + run.workers.map_rows(of_block, rows, self.seconds / 4)  # type: ignore[arg-type]

    def _given_start(self, values: Values, level: int, rows: Integers, starts: Floats) -> Floats:
        everyone, cells = self._everyone(level), int(_CELLS * 2.0**level)
        size = max(int(_TERMS_AT_ONCE / self._terms(level)), 1)
        found = np.empty(len(rows))
        for first in range(0, len(rows), size):
            own = slice(first, first + size)
            scored = Rows(self.roll, values, rows[own], starts[own])
            found[own] = scored.log_likelihood(everyone, cells)
        if lead_rate := self.target.lead_rate:
            seen = self.target.observation
            found -= lead_rate * (seen.clock_zero + seen.latest_start - starts)
        return found

    def _log_later_lengths(self, values: Values, rows: Integers) -> Floats:
        delays, total = Rows(self.roll, values, rows, np.zeros(0)).delays, np.zeros(len(rows))
        for place, window, counts in self._later:
            total += np.log(delays[place].chance(*window)) @ counts
        return total

    def _leads(self, values: Values, rows: Integers) -> start.Leads:
        scored = Rows(self.roll, values, rows, np.zeros(0))
        cuts, margin = start_cuts(self.roll, scored.vectors, scored.delays)

        def rough(own: Integers, starts: Floats) -> Floats:
            return self._given_start(values, -1, rows[own], starts)

        leads = start.closed_in(rough, cuts, margin)
        return leads._replace(rows=rows[leads.rows])

    def _known_starts(self, values: Values, rows: Integers) -> Floats:
        """Beside imports there may be none."""
        form, given = self.target.form, self.target.outbreak.start
        if given is not None or not form.opening:
            return np.full(len(rows), -math.inf if given is None else given)
        return form.opening_times(Rows(self.roll, values, rows, np.zeros(0)).vectors)
