"""Can the model produce the data at all? If so, find one history in which it does."""

import math
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.errors import list_some
from epifactor.likelihood.augmented.packing import Packed
from epifactor.likelihood.observation import ImpossibleData, Observation
from epifactor.model.distributions import Distribution
from epifactor.model.modifiers import LevelModifier, Step, Susceptibility
from epifactor.model.part import Parameter, at_prior_median
from epifactor.model.routes import Background, Distance


class Channel(NamedTuple):
    """Who can infect whom by one route, and until when."""

    sources: Flags
    targets: Flags
    pairs: Flags | None  # None if the route joins everyone
    deadline: float
    outlasts_source: bool


def _latest(step: Step, seen: Observation) -> float:
    """A step of unknown time always comes before the end of its prior, never at it."""
    if isinstance(step.at, Parameter):
        return step.at.prior.support[1] - seen.clock_zero - 1e-9 * seen.span
    assert isinstance(step.at, float)
    return step.at - seen.clock_zero


def _channels(packed: Packed) -> list[Channel]:
    target, seen = packed.target, packed.target.observation
    channels = []
    for number, term in enumerate(packed.order):
        route, modifiers = target.terms[term]
        sources, targets, deadline = np.ones(seen.cases, bool), np.ones(seen.cases, bool), math.inf
        for modifier in modifiers:
            if isinstance(modifier, LevelModifier):
                side = targets if isinstance(modifier, Susceptibility) else sources
                side &= at_prior_median(modifier).weights(target.outbreak.people)[seen.rows] > 0
            elif isinstance(modifier, Step) and modifier.factor == 0:
                deadline = min(deadline, _latest(modifier, seen))
        rates = packed.tables[number].rates if number in packed.tables else None
        pairs = None if rates is None else rates > 0
        channels.append(Channel(sources, targets, pairs, deadline, isinstance(route, Background)))
    return channels


def feasible_log_lengths(packed: Packed) -> Floats:
    """Log lengths, as (latent stage, case), that leave no case without a source."""
    try:
        return _find_log_lengths(packed.target.observation, _channels(packed))
    except ImpossibleData as reason:
        if not _kernel_underflows(packed):
            raise
        raise ImpossibleData(
            f"{reason} But first check Distance's unit and decay: its kernel rounds to 0 between "
            "some cases."
        ) from None


def _kernel_underflows(packed: Packed) -> bool:
    for number, table in packed.tables.items():
        route, rates = packed.target.terms[packed.order[number]].route, table.rates
        built_in = isinstance(route, Distance) and route.custom is None
        if built_in and rates is not None and (rates == 0).sum() > len(rates):
            return True
    return False


def _find_log_lengths(seen: Observation, channels: list[Channel]) -> Floats:
    if seen.infection is not None:
        refuse_orphans(seen, _orphans(seen, seen.infection, channels))
        return np.empty((0, seen.cases))
    search = _Search(seen, channels)
    # Short lengths make a better start, so allow longer ones only as needed.
    cap, reach = seen.span / 8, search.enough
    while not search.succeeds(min(cap, reach), thorough=cap >= reach):
        if cap >= reach:
            raise ImpossibleData(_blame(seen, search.fewest_unreached))
        cap *= 2
    lengths = [seen.known_time - search.start, search.start - search.infection]
    stages = seen.before_known, seen.before_start
    return np.log(
        [row for row, law in zip(lengths, stages, strict=True) if isinstance(law, Distribution)]
    )


def infective_before(times: Floats, starts: Floats, ends: Floats) -> Floats:
    """How many cases have start < time <= end."""
    return np.searchsorted(np.sort(starts), times) - np.searchsorted(np.sort(ends), times) * 1.0


def refuse_orphans(seen: Observation, orphans: Flags) -> None:
    """One case infected under no force is the index case; a second is impossible."""
    if orphans.sum() > 1:
        others = orphans.copy()
        others[np.flatnonzero(orphans)[seen.known_time[orphans].argmin()]] = False
        raise ImpossibleData(_blame(seen, others))


def _orphans(seen: Observation, infection: Floats, channels: list[Channel]) -> Flags:
    covered = np.zeros(seen.cases, bool)
    for sources, targets, pairs, deadline, outlasts_source in channels:
        ends = np.full(seen.cases, np.inf) if outlasts_source else seen.removal
        if pairs is None:
            exposed = infective_before(infection, seen.known_time[sources], ends[sources]) > 0
        else:
            during = (seen.known_time[:, None] < infection) & (infection <= ends[:, None])
            exposed = (pairs & during)[sources].sum(axis=0) > 0
        covered |= exposed & targets & (infection <= deadline)
    return ~covered


def _blame(seen: Observation, faulty: Flags) -> str:
    names = [seen.names[case] for case in np.flatnonzero(faulty)]
    first = seen.known_time == seen.known_time.min()
    if seen.before_known is None and first.sum() > 1 and not (faulty & ~first).any():
        tied = list_some([seen.names[case] for case in np.flatnonzero(first)])
        mend = {
            "infection": "Record finer times",
            "onset": "Use SIR with an incubation period of random length",
            "removal": "Use an infectious period of random length",
        }[seen.explains[0]]
        return (
            f"cases {tied} would all be the first, yet there is one index case and the rest must "
            f"follow it. {mend}, or exclude all but one of them."
        )
    return (
        f"{'case' if len(names) == 1 else 'cases'} {list_some(names)} cannot have been infected, "
        "since nobody who could reach them was infectious at the time. Add Background() to the "
        f"transmission, or exclude {'that case' if len(names) == 1 else 'those cases'}."
    )


class _Search:
    """Make each case infectious as early as its source allows, in the manner of Dijkstra.

    Removal times are fixed, so an earlier start can only help, and a failure is a proof.
    """

    def __init__(self, seen: Observation, channels: list[Channel]) -> None:
        self.seen, self.channels = seen, channels
        self.jitter = np.random.default_rng(0).uniform(0.5, 1, seen.cases)  # so no times tie
        self.margin = 1e-8 * seen.span * self.jitter
        self.period = seen.before_known.support if seen.before_known else (0.0, 0.0)
        lag = seen.before_start
        self.lag = lag.support if isinstance(lag, Distribution) else (lag, lag)
        self.lag_margin = self.margin * isinstance(lag, Distribution)
        deadline = min(0.0, *(channel.deadline for channel in channels))
        self.enough = 4 * (seen.span - deadline + self.period[0] + seen.cases * self.lag[0])
        self.fewest_unreached = np.ones(seen.cases, bool)

    def succeeds(self, cap: float, thorough: bool) -> bool:
        seen, (least, most) = self.seen, self.period
        bounded = most - least <= cap or (thorough and most < math.inf)
        margin = self.margin * (seen.before_known is not None)
        floor = seen.known_time - (most - margin if bounded else least + cap * self.jitter)
        ceiling = seen.known_time - least - margin
        untried = floor <= ceiling.min()
        while untried.any():
            index = int(np.where(untried, floor, np.inf).argmin())
            unreached = self._spread_from(index, floor, ceiling)
            if not unreached.any():
                return True
            if unreached.sum() < self.fewest_unreached.sum():
                self.fewest_unreached = unreached
            # Given unlimited time, a case reached from a failed index would fail too.
            untried &= thorough & (unreached | bounded)
            untried[index] = False
        return False

    def _spread_from(self, index: int, floor: Floats, ceiling: Floats) -> Flags:
        seen, (least, most) = self.seen, self.lag
        self.start, self.infection = np.full(seen.cases, np.inf), np.zeros(seen.cases)
        self.start[index] = floor[index]
        self.infection[index] = floor[index] - least - min(most - least, seen.span / 10) / 2
        waiting, source = np.ones(seen.cases, bool), index
        while waiting[source] and self.start[source] < np.inf:
            waiting[source] = False
            after = self.start[source] + self.margin
            start = np.maximum(after + least + self.lag_margin, floor)
            low = np.maximum(after, start - most + self.lag_margin / 2)
            for sources, targets, pairs, deadline, outlasts_source in self.channels:
                end = min(deadline, np.inf if outlasts_source else seen.removal[source])
                better = (
                    waiting & targets & (start <= ceiling) & (start < self.start) & (low <= end)
                )
                better &= sources[source] & (True if pairs is None else pairs[source])
                high = np.minimum(end, start - least)
                infection = high - np.minimum(high - low, seen.span / 10) * self.jitter / 2
                self.start[better], self.infection[better] = start[better], infection[better]
            source = int(np.where(waiting, self.start, np.inf).argmin())
        return waiting
