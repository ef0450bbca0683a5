"""A record of noisy counts, as the filter for counts takes it."""

import math

import numpy as np
from scipy.special import gammaln

from epifactor.arrays import Floats
from epifactor.kernels.counts import layout
from epifactor.likelihood.counts.graph import Graph
from epifactor.likelihood.counts.steps import RUN_OUT, Steps, lead_of, step_count
from epifactor.likelihood.markov import scope
from epifactor.likelihood.markov.record import Cohort, CountedRecord, counted_record
from epifactor.likelihood.target import Target
from epifactor.record.intervals import intervals_of, monday_at

_LONGEST_LEAD = 10  # times the length of the rows
_FULLEST = 0.8  # of the population, that the first guess at the true events may come to


class NoisyRecord:
    """Time 0 is the clock's zero."""

    def __init__(self, target: Target) -> None:
        outbreak, counted, zero = (
            target.outbreak,
            counted_record(target),
            target.observation.clock_zero,
        )
        assert target.form.recording is not None
        self.target, self.form = target, target.form.recording
        edges, self.counts, self.is_listed, self.width = intervals_of(outbreak, counted.kind)
        self.edges, self.monday = edges - zero, monday_at(outbreak.origin) - zero
        # No person is known to be any of those counted.
        everyone = (Cohort(outbreak.population, 0, range(0)),)
        self.people = CountedRecord(
            counted.kind, (), np.zeros(0, np.int64), everyone, counted.start, counted.until
        )
        self.has_background = target.form.known(self.form.background) != 0
        last = (
            np.flatnonzero(self.is_listed)[-1:] if self.has_background else self.counts.nonzero()[0]
        )
        self.latest_start = float(self.edges[last[0] + 1]) if len(last) else math.inf
        # A background could explain every count, whenever the outbreak began. So a flat start is
        # bounded, and in `steps` an outbreak that was over before the first row is not this one.
        lead = _LONGEST_LEAD * (self.latest_start - self.edges[0])
        self.earliest_start = self.edges[0] - lead if self.has_background else -math.inf
        # A few noisy counts allow many histories, so the likeliest is followed only in part.
        self.trust = max(outbreak.cases - 4, 0) / (outbreak.cases + 4)
        self.constant = math.log(target.lead_rate or 1.0)
        if not outbreak.has_excess:
            self.constant = scope.log_constant(target, counted)

    def log_constants(self, vectors: Floats) -> Floats:
        """What the filter leaves out of the counts' chances, which no history changes."""
        dispersion = self.form.noise(vectors)[:, :1]
        counts, repeats = np.unique(self.counts, return_counts=True)
        terms = gammaln(counts + dispersion) - gammaln(dispersion) - counts * np.log(dispersion)
        total = (terms - gammaln(counts + 1)) @ repeats
        if self.people.start is not None and self.has_background:
            early = self.edges[1:] <= self.people.start
            means = self.form.means(vectors, 0.0, self.edges, self.is_listed & early, self.monday)
            total -= (dispersion * np.log1p(means / dispersion)).sum(axis=1)
        return total

    def steps(self, graph: Graph, usual: float) -> Steps:
        start, edges = self.people.start, self.edges
        rows: list[tuple[float, ...]] = []
        events: list[float] = []
        last_listed = edges[np.flatnonzero(self.is_listed)[-1] + 1]

        def add_outside(time: float, reaches: Floats, has_outside: bool) -> None:
            for reach in reaches:
                rows.append((len(rows) + 1, 0, 0, has_outside, -1, 1, 0, time, reach, 0, 0))
                events.append(0.0)

        add_outside(edges[0], lead_of(graph) if start is None else np.zeros(0), True)
        first, last_start, last_needed = len(rows), -1, -1
        for begins, ends, count, is_listed in zip(
            edges, edges[1:], self.counts.tolist(), self.is_listed, strict=False
        ):
            time = begins if start is None else max(begins, start)
            if ends <= time:
                continue
            pieces = step_count(ends - time, count, usual)
            has_outside = ends <= last_listed or self.people.until is not None
            closing, last_needed = len(rows) + pieces, len(rows) if count else last_needed
            for piece in range(pieces):
                moment, opens = time + (ends - time) * piece / pieces, bool(rows) and not piece
                rows.append(
                    (closing, 0, 0, has_outside, count, opens, is_listed, moment, 0, begins, ends)
                )
                events.append(count / pieces)
            last_start = closing - 1 if ends <= self.latest_start else last_start
        reaches = RUN_OUT if self.people.until is None else RUN_OUT[:0]
        add_outside(edges[-1], np.append(0.0, reaches), False)
        if self.has_background:
            last_needed = first if start is None else -1
        guess = np.append(0.0, np.cumsum(np.array(events[:-1]) + 0.02))
        room = _FULLEST * (self.target.outbreak.population - graph.index_cases)
        guess *= min(room / guess[-1], 1.0)
        starts = (0, last_start) if start is None else (-1, -1)
        nodes, is_known = np.array(rows, layout.NODE), np.zeros(len(rows), dtype=bool)
        return Steps(nodes, guess, is_known, np.zeros(0), *starts, last_needed)
