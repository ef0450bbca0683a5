"""Search for a history in which every case has a source."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.sampler.layout import INFECTION, ONSET, PINNED, REMOVAL
from epifactor.likelihood.augmented.channels import Channel
from epifactor.likelihood.augmented.coordinates import Coordinates
from epifactor.model.form import Law


def infective_before(times: Floats, starts: Floats, ends: Floats) -> Floats:
    """How many cases have start < time <= end."""
    return np.searchsorted(np.sort(starts), times) - np.searchsorted(np.sort(ends), times) * 1.0


class Search:
    """Make each case infectious as early as its source allows, in the manner of Dijkstra.

    Each is taken to stay infectious for as long as it could. An earlier start can then only help,
    so a failure is a proof. Where a bounded period rules out both at once, the history found may
    have a few violations off the traced links, which the sampler's warm-up removes.
    """

    def __init__(
        self, coordinates: Coordinates, risks: Any, channels: list[Channel], opening: float
    ) -> None:
        """`risks` are the cases' `RISK` records. With no index cases, `opening` is the start."""
        self.record = record = coordinates.record
        self.entry, self.exit, self.opening = risks["entry"], risks["exit"], opening
        self.is_imported, self.infectors = risks["is_imported"] > 0, risks["infector"]
        # Whether some can be infected only between two times of their own.
        self.has_spells = any(np.isfinite(each.opens).any() for each in channels)
        self.has_spells |= bool(np.isfinite(self.exit).any())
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
        is_even = all(each.pairs is None for each in channels) and not self.has_spells
        self.is_proof = not has_choice or is_even
        bounds = np.concatenate([[record.start], self.exit, *(each.closes for each in channels)])
        earliest = bounds[np.isfinite(bounds)].min(initial=0.0)
        longest = np.where(self.most < np.inf, self.most, 0).max()
        lags = len(events) * self.least[:, 0].max() + self.least[:, 1].max()
        self.enough = 4 * (record.span - earliest + lags + longest)
        self.fewest_unreached: Flags | None = None

    def windows(self, cap: float, as_index: bool) -> tuple[Floats, Floats]:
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
        self.low, self.high = self.windows(cap, as_index=False)
        self.index_windows = low, high = self.windows(cap, as_index=True)
        first = self.record.start_event
        self._hold_back_infectors()
        floor = np.where((low <= high + self.tolerance).all(axis=1), low[:, first], np.inf)
        floor[self.is_imported | (self.infectors >= 0)] = np.inf
        for start, eligible in self._beginnings(floor, high[:, first] + self.tolerance, thorough):
            unreached = self._guess(start, eligible)
            if unreached.any() and not self.is_pinned[:, : first + 1].all():
                unreached = self._spread(start, eligible)
            if not unreached.any():
                return True
            if self.fewest_unreached is None or unreached.sum() < self.fewest_unreached.sum():
                self.fewest_unreached = unreached
            # Given unlimited time, a case reached from a failed index would fail too.
            is_unlimited = self.most[:, first:].min(axis=0).max() == np.inf and not self.has_spells
            if is_unlimited and floor.min() < -self.record.span:
                floor[~unreached] = np.inf
        return False

    def _hold_back_infectors(self) -> None:
        """With a bounded period, an infector must start late enough to last until its traced
        cases' infections. That in turn delays its own infection, and so on up the chain."""
        traced, first = np.flatnonzero(self.infectors >= 0), self.record.start_event
        while traced.size and np.isfinite(self.most[:, 1]).any():
            needed, before = np.full(len(self.low), -np.inf), self.low[:, INFECTION].copy()
            np.maximum.at(needed, self.infectors[traced], (before + self.margin)[traced])
            for low, high in ((self.low, self.high), self.index_windows):
                least = np.minimum(needed, high[:, REMOVAL])
                for event in (ONSET, INFECTION)[: 2 - first * (low is not self.low)]:
                    least = np.minimum(least - self.most[:, event], high[:, event])
                    low[:, event] = np.maximum(low[:, event], least)
            traced = np.flatnonzero((self.infectors >= 0) & (self.low[:, INFECTION] > before))

    def _lasts_until(self, case: Any) -> Any:
        """The latest removal that its present start allows."""
        longest = self.most[case, self.record.start_event :].sum(axis=-1) + self.tolerance
        return np.minimum(self.ends[case], self.start[case] + longest)

    def _beginnings(
        self, floor: Floats, ceiling: Floats, thorough: bool
    ) -> Iterator[tuple[float, Integers]]:
        """When the outbreak could have started, and the cases that could have started it then."""
        count, named = self.record.index_cases, self.record.named
        if count == 0:
            yield self.opening, named
        elif len(named):
            if floor[named].max() <= ceiling[named].min():
                yield floor[named].max(), named
        else:
            latest = np.maximum(ceiling, self.high[:, self.record.start_event])
            latest = latest[~self.is_imported].min()
            # If one index case is the only way in, it must arrive before anyone else is infected.
            is_alone = count == 1 and not self.is_imported.any()
            is_alone &= all(each.sources is not None for each in self.channels)
            needed = np.sort(self.high[:, INFECTION])[:2].max() if is_alone else math.inf
            low, high = self.low[:, INFECTION], self.high[:, INFECTION]
            is_exposed = [c.targets & (c.opens <= high) & (low <= c.closes) for c in self.channels]
            # A case whom no route could reach comes first, and then the earliest to be present.
            for case in np.lexsort([floor, np.maximum(floor, self.entry), np.any(is_exposed, 0)]):
                is_late = self.entry[case] > needed and self.fewest_unreached is not None
                if floor[case] > latest or is_late:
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
        first, has_index = self.record.start_event, self.record.index_cases > 0
        after = (-math.inf if self.is_imported.any() else start) + self.margin
        lag = self.least[:, 0] * first
        self.is_index, self.ends = np.zeros(len(lag), bool), self.high[:, REMOVAL].copy()
        self.start = np.maximum(self.low[:, first], after + np.maximum(lag, 0))
        self.infection = np.minimum(self.start - lag, self.high[:, INFECTION])
        is_late = self.start > self.high[:, first] + self.tolerance
        is_late |= (self.low > self.high + self.tolerance).any(axis=1)
        if not has_index:  # infection from outside acts at the very start
            is_late &= self.low[:, INFECTION] != start
        self.infection = time = np.where(
            self.is_pinned[:, INFECTION], self.low[:, INFECTION], self.infection
        )
        self._seat(start, eligible[: self.record.index_cases])
        begins = np.maximum(self.start, self.entry)
        ends = np.minimum(self._lasts_until(slice(None)), self.exit)
        covered = self.is_imported.copy()
        for sources, targets, pairs, opens, closes, *_ in self.channels:
            if sources is None:
                exposed = (time > start) | ((time == start) & (not has_index))
            elif pairs is None:
                sources = sources & (begins <= ends)
                exposed = infective_before(time, begins[sources], ends[sources]) > 0
            else:
                source, target = pairs.nonzero()
                during = (begins[source] < time[target]) & (time[target] <= ends[source])
                exposed = np.bincount(target[during & sources[source]], minlength=len(lag)) > 0
            covered |= exposed & targets & (opens < time) & (time <= closes)
        return ~(covered & ~is_late | self.is_index)

    def _spread(self, start: float, eligible: Integers) -> Flags:
        """Seat index cases only as the spread stalls, since each may be needed somewhere apart."""
        guessed = self.start, self.infection
        self.start, self.infection = np.full((2, len(self.ends)), np.inf)
        self.is_index[:], self.ends = False, self.high[:, REMOVAL].copy()
        waiting, seats = np.ones(len(self.ends), bool), self.record.index_cases
        for row, earliest in zip((self.start, self.infection), guessed, strict=True):
            row[self.is_imported] = earliest[self.is_imported]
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
        until, slack = math.inf, self.margin * ~self.is_pinned[:, INFECTION]
        if source is not None:
            since, until = max(since, self.entry[source]), min(self.ends[source], self.exit[source])
        for sources, targets, pairs, opens, closes, _, is_instant in self.channels:
            if (sources is None) != (source is None) or (
                sources is not None and not sources[source]
            ):
                continue
            after = np.maximum(since + self.margin / 4, low[:, INFECTION])
            after = np.maximum(after, opens + slack / 4)
            if is_instant:  # it is given the margin that the windows have
                targets = targets & (opens >= since)
                closes = opens + slack
                after = np.maximum(closes, low[:, INFECTION])
            start = np.maximum(after + least, low[:, first])
            earliest, end = np.maximum(after, start - most), np.minimum(high[:, INFECTION], closes)
            end = np.minimum(end, until)
            is_sooner = waiting & (start < self.start) & (start <= high[:, first] + self.tolerance)
            better = np.flatnonzero(is_sooner & targets & (earliest <= end + self.tolerance))
            if pairs is not None:
                reached = pairs.indices[pairs.indptr[source] : pairs.indptr[source + 1]]  # type: ignore[operator]
                better = np.intersect1d(better, reached, assume_unique=True)
            latest = np.minimum(end, start - least)[better]
            if source is not None:
                latest = np.minimum(latest, np.maximum(earliest[better], self._lasts_until(source)))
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
