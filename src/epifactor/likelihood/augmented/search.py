"""Search for a history in which every case has a source."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.sampler.layout import INFECTION, ONSET, PINNED, REMOVAL
from epifactor.likelihood.augmented.coordinates import Coordinates
from epifactor.model.form import Law


class Channel(NamedTuple):
    """Who can infect whom by one route, and until when."""

    sources: Flags | None  # None from outside
    targets: Flags
    pairs: Any  # a sparse array, or None if the route joins everyone
    deadline: float


def infective_before(times: Floats, starts: Floats, ends: Floats) -> Floats:
    """How many cases have start < time <= end."""
    return np.searchsorted(np.sort(starts), times) - np.searchsorted(np.sort(ends), times) * 1.0


class Search:
    """Make each case infectious as early as its source allows, in the manner of Dijkstra.

    Each is taken to stay infectious for as long as it could. An earlier start can then only help,
    so a failure is a proof. Where a bounded period rules out both at once, the history found may
    have a few violations, which the sampler's warm-up removes.
    """

    def __init__(self, coordinates: Coordinates, channels: list[Channel]) -> None:
        self.record = record = coordinates.record
        self.channels, self.tolerance, events = channels, coordinates.tolerance, record.events
        self.jitter = np.random.default_rng(0).uniform(0.5, 1, len(events))  # so no times tie
        self.margin, self.is_pinned = 1e-8 * record.span * self.jitter, events["kind"] == PINNED
        self.least, self.most = np.zeros((2, len(events), 2))  # the length of each stage
        for stage, law in enumerate(coordinates.laws):
            least, most = law.distribution.support if isinstance(law, Law) else (0.0, math.inf)
            least, most = (law, law) if isinstance(law, float) else (least, most)
            is_known = self.is_pinned[:, stage : stage + 2].all(axis=1)
            slack = np.where(is_known, -self.tolerance, self.margin / 4) * (least < most)
            self.least[:, stage], self.most[:, stage] = least + slack, most - slack
            self.least[events["is_scored"][:, stage + 1] < is_known * (least < most), stage] = 0.0
        self.is_open = not np.isfinite(events["high"] - events["low"]).all()
        # Among pairs, a better choice of several index cases might reach everyone.
        has_choice = record.index_cases > 1 and len(record.named) == 0
        has_choice &= not self.is_pinned[:, record.start_event].all()
        self.is_proof = not has_choice or all(each.pairs is None for each in channels)
        earliest = min(0.0, np.nan_to_num(record.start), *(each.deadline for each in channels))
        longest = np.where(self.most < np.inf, self.most, 0).max()
        lags = len(events) * self.least[:, 0].max() + self.least[:, 1].max()
        self.enough = 4 * (record.span - earliest + lags + longest)
        self.fewest_unreached: Flags | None = None

    def _windows(self, cap: float, as_index: bool) -> tuple[Floats, Floats]:
        """When each event can be, with no unbounded length more than `cap` beyond its least."""
        record, cases, events = self.record, self.record.cases, self.record.events
        least, most, first = self.least.copy(), self.most.copy(), record.start_event
        slack = self.margin[:, None] * ~self.is_pinned
        low = np.where(self.is_pinned, events["time"], events["low"] + events["offset"]) + slack
        high = np.where(self.is_pinned, events["time"], events["high"] + events["offset"]) - slack
        if as_index:
            if record.index_skips_latent:
                least[:, 0] = most[:, 0] = 0.0
            blocks = np.cumsum(
                [0, *(least[0] < most[0])]
            )  # the start's window speaks for its block
            low[:, blocks == blocks[first]], high[:, blocks == blocks[first]] = -np.inf, np.inf
            is_loose = math.isnan(record.start) & (cases["index_low"] < cases["index_high"])
            low[:, first] = cases["index_low"] + self.margin * is_loose
            high[:, first] = cases["index_high"] - self.margin * is_loose
            if not math.isnan(record.start):
                low[:, first] = np.maximum(low[:, first], record.start)
                high[:, first] = np.minimum(high[:, first], record.start)
        else:
            rows, entry = np.arange(len(cases)), cases["entry"]
            shift = events["offset"][rows, entry] + slack[rows, entry]
            low[rows, entry] = np.maximum(low[rows, entry], cases["ordinary_low"] + shift)
            shift -= 2 * slack[rows, entry]
            high[rows, entry] = np.minimum(high[rows, entry], cases["ordinary_high"] + shift)
        reach, is_undated = cap * self.jitter, ~np.isfinite(np.hstack([low, high])).any(axis=1)
        low[is_undated, first], high[is_undated, first] = -reach[is_undated], record.span + cap
        for is_capped in (False, True):
            for stage in (0, 1, 1, 0):
                longest = least[:, stage] + reach
                top, bottom = high[:, stage] + most[:, stage], low[:, stage + 1] - most[:, stage]
                if is_capped:
                    top = np.where(high[:, stage + 1] < np.inf, top, high[:, stage] + longest)
                    bottom = np.where(low[:, stage] > -np.inf, bottom, low[:, stage + 1] - longest)
                top = np.minimum(
                    top, np.minimum(high[:, stage + 1], high[:, stage] + most[:, stage])
                )
                bottom = np.maximum(bottom, low[:, stage])
                bottom = np.maximum(bottom, low[:, stage + 1] - most[:, stage])
                after = np.maximum(low[:, stage + 1], bottom + least[:, stage])
                before = np.minimum(high[:, stage], top - least[:, stage])
                for event, ends in ((stage, (bottom, before)), (stage + 1, (after, top))):
                    # Rounding must not move a known time off a tie.
                    for side, end in zip((low, high), ends, strict=True):
                        with np.errstate(invalid="ignore"):
                            is_same = np.abs(side[:, event] - end) <= self.tolerance
                        side[:, event] = np.where(is_same, side[:, event], end)
        return low, high

    def succeeds(self, cap: float, thorough: bool) -> bool:
        self.low, self.high = self._windows(cap, as_index=False)
        self.index_windows = low, high = self._windows(cap, as_index=True)
        first = self.record.start_event
        floor = np.where((low <= high + self.tolerance).all(axis=1), low[:, first], np.inf)
        for start, eligible in self._beginnings(floor, high[:, first] + self.tolerance, thorough):
            unreached = self._guess(start, eligible)
            if unreached.any() and not self.is_pinned[:, : first + 1].all():
                unreached = self._spread(start, eligible)
            if not unreached.any():
                return True
            if self.fewest_unreached is None or unreached.sum() < self.fewest_unreached.sum():
                self.fewest_unreached = unreached
            # Given unlimited time, a case reached from a failed index would fail too.
            if self.most[:, first:].min(axis=0).max() == np.inf and floor.min() < -self.record.span:
                floor[~unreached] = np.inf
        return False

    def _beginnings(
        self, floor: Floats, ceiling: Floats, thorough: bool
    ) -> Iterator[tuple[float, Integers]]:
        """When the outbreak could have started, and the cases that could have started it then."""
        count, named = self.record.index_cases, self.record.named
        if count == 0:
            yield self.record.start, named
        elif len(named):
            if floor[named].max() <= ceiling[named].min():
                yield floor[named].max(), named
        else:
            latest = np.maximum(ceiling, self.high[:, self.record.start_event]).min()
            for case in np.argsort(floor, kind="stable"):
                if floor[case] > latest:
                    continue
                eligible = np.flatnonzero((floor <= floor[case]) & (floor[case] <= ceiling))
                if len(eligible) >= count:
                    order = eligible[np.argsort(ceiling[eligible], kind="stable")]
                    yield floor[case], order if count > 1 else np.array([case])
                    if count > 1 or not thorough:
                        return

    def _seat(self, start: float, index: Integers) -> None:
        self.is_index[index], self.start[index], self.infection[index] = True, start, start
        self.ends[index] = self.index_windows[1][index, REMOVAL]

    def _guess(self, start: float, eligible: Integers) -> Flags:
        """Try everyone at their earliest, all at once. Returns the cases left with no source."""
        first, after = self.record.start_event, start + self.margin
        lag = self.least[:, 0] * first
        self.is_index, self.ends = np.zeros(len(lag), bool), self.high[:, REMOVAL].copy()
        self.start = np.maximum(self.low[:, first], after + np.maximum(lag, 0))
        self.infection = np.minimum(self.start - lag, self.high[:, INFECTION])
        is_late = self.start > self.high[:, first] + self.tolerance
        is_late |= (self.low > self.high + self.tolerance).any(axis=1) | (self.infection <= start)
        if self.record.index_cases == 0:  # infection from outside acts at the very start
            is_late &= self.low[:, INFECTION] != start
        self.infection = np.where(
            self.is_pinned[:, INFECTION], self.low[:, INFECTION], self.infection
        )
        self._seat(start, eligible[: self.record.index_cases])
        covered = np.zeros(len(lag), bool)
        for sources, targets, pairs, deadline in self.channels:
            if sources is None:
                exposed = targets
            elif pairs is None:
                sources = sources & (self.start <= self.ends)
                exposed = (
                    infective_before(self.infection, self.start[sources], self.ends[sources]) > 0
                )
            else:
                source, target = pairs.nonzero()
                during = (self.start[source] < self.infection[target]) & sources[source]
                during &= self.infection[target] <= self.ends[source]
                exposed = np.bincount(target[during], minlength=len(lag)) > 0
            covered |= exposed & targets & (self.infection <= deadline)
        return ~(covered & ~is_late | self.is_index)

    def _spread(self, start: float, eligible: Integers) -> Flags:
        """Seat index cases only as the spread stalls, since each may be needed somewhere apart."""
        guessed = self.start, self.infection
        self.start, self.infection = np.full((2, len(self.ends)), np.inf)
        self.is_index[:], self.ends = False, self.high[:, REMOVAL].copy()
        waiting, seats = np.ones(len(self.ends), bool), self.record.index_cases
        self._seat(start, eligible[: seats if len(eligible) == seats else 1])
        self._offer(None, start, waiting)
        while waiting.any():
            source = int(np.where(waiting, self.start, np.inf).argmin())
            if waiting[source] and self.start[source] < np.inf:
                waiting[source] = False
                self._offer(source, self.start[source], waiting)
            elif self.is_index.sum() < seats and waiting[eligible].any():
                self._seat(start, eligible[waiting[eligible]][:1])
            else:
                break
        self._seat(start, eligible[~self.is_index[eligible]][: seats - self.is_index.sum()])
        self.start[waiting], self.infection[waiting] = (row[waiting] for row in guessed)
        return waiting

    def _offer(self, source: int | None, since: float, waiting: Flags) -> None:
        """Bring forward everyone whom this case, or the outside, could infect any sooner."""
        first, low, high = self.record.start_event, self.low, self.high
        least, most = (self.least[:, 0], self.most[:, 0]) if first else (0.0, 0.0)
        after = np.maximum(since + self.margin / 4, low[:, INFECTION])
        start = np.maximum(after + least, low[:, first])
        earliest = np.maximum(after, start - most)
        is_sooner = waiting & (start < self.start) & (start <= high[:, first] + self.tolerance)
        for sources, targets, pairs, deadline in self.channels:
            if (sources is None) != (source is None) or (
                sources is not None and not sources[source]
            ):
                continue
            end = np.minimum(high[:, INFECTION], deadline)
            end = end if source is None else np.minimum(end, self.ends[source])
            better = np.flatnonzero(is_sooner & targets & (earliest <= end + self.tolerance))
            if pairs is not None:
                reached = pairs.indices[pairs.indptr[source] : pairs.indptr[source + 1]]  # type: ignore[operator]
                better = np.intersect1d(better, reached, assume_unique=True)
            latest = np.minimum(end, start - least)[better]
            back = (
                np.minimum(latest - earliest[better], self.record.span / 10) * self.jitter[better]
            )
            self.start[better], self.infection[better] = start[better], latest - back / 2

    def nominal_times(self) -> Floats:
        """The last history tried, with each later event as late as it can be."""
        record, is_index = self.record, self.is_index
        high = np.where(is_index[:, None], self.index_windows[1], self.high)
        times = np.column_stack([self.infection, self.start, self.start])
        for stage in range(record.start_event, 2):
            times[:, stage + 1] = np.minimum(
                high[:, stage + 1], times[:, stage] + self.most[:, stage]
            )
        nominal = times - record.events["offset"]
        if record.start_event == ONSET:  # an index case's latent period, which may be spare
            lag = self.least[:, 0] + np.minimum(self.most - self.least, record.span / 10)[:, 0] / 2
            by_infection = is_index & (record.cases["entry"] == INFECTION)
            nominal[is_index] = (times - record.events["offset"] * [0, 0, 1])[is_index]
            if math.isnan(record.lags[0]):
                nominal[by_infection, ONSET] += self.margin[by_infection] / 4
                spare = np.minimum(self.start - lag, record.events["high"][:, INFECTION])
                nominal[is_index & ~by_infection, INFECTION] = spare[is_index & ~by_infection]
        return nominal
