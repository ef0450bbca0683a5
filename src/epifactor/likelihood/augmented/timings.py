"""Times to try for exposures whose time or length is unknown, in the search for a history."""

import math
from collections.abc import Iterator

import numpy as np

from epifactor.arrays import Floats
from epifactor.likelihood.augmented.channels import Timing
from epifactor.likelihood.augmented.coordinates import Coordinates
from epifactor.likelihood.augmented.labels import exposures_of
from epifactor.likelihood.augmented.risks import is_reached, stays
from epifactor.model.form import Form

_MOST_TIMES = 24
_FAR, _NEAR = 1e3, 1e-6  # in time spans: as good as unbounded, and just inside a bound

Range = tuple[float, float]


def _range(form: Form, slot: int | None) -> Range:
    known = 0.0 if slot is None else form.known(slot)
    return form.parameters[slot].prior.support if known is None else (known, known)  # type: ignore[index]


class Timings:
    def __init__(self, coordinates: Coordinates) -> None:
        self.target, self.record = target, record = coordinates.target, coordinates.record
        self.exposures, self.begins, self.lengths = exposures_of(target), {}, {}
        for number, source in self.exposures.items():
            low, high = _range(target.form, source.at)
            if source.at is not None:
                low, high = low - record.clock_zero, high - record.clock_zero
            elif not source.is_dated:
                is_flat = record.lead >= 0
                low, high = (-math.inf, record.latest_start) if is_flat else (record.start,) * 2
            self.begins[number] = low, high
            self.lengths[number] = _range(target.form, source.lasting)
        ranges = {number: (self.begins[number], self.lengths[number]) for number in self.begins}
        self.unknown = [n for n, both in ranges.items() if any(low < high for low, high in both)]

    @property
    def widest(self) -> Timing:
        """Each exposure lasts for all the time that it could touch, which is exact if known."""
        far, timing = _FAR * self.record.span, {}
        for number, (low, high) in self.begins.items():
            first = low if low > -math.inf else high - far
            timing[number] = first, high - first + self.lengths[number][1]
        return timing

    def start(self, timing: Timing) -> float:
        """Of an outbreak with no index cases."""
        opening = self.target.form.opening
        if not math.isnan(self.record.start):
            return self.record.start
        return timing[opening[0]][0] if opening else -math.inf

    def to_try(self, low: Floats, high: Floats) -> Iterator[Timing]:
        """Given when each case can have been infected. The first does without the unknown
        exposures if it may, since a history that needs none of them suits any of their times."""
        known = {n: both for n, both in self.widest.items() if n not in self.unknown}
        if set(self.target.form.opening) <= known.keys():
            yield known
        times = {number: self._times(number, low, high) for number in self.unknown}
        for turn in range(max(map(len, times.values()), default=0)):
            for lengths in map(dict, dict.fromkeys(map(self._lengths, (False, True)))):
                yield known | {n: (row[turn % len(row)], lengths[n]) for n, row in times.items()}

    def _lengths(self, is_long: bool) -> tuple[tuple[int, float], ...]:
        found = []
        for number in self.unknown:
            (length, most), slot = self.lengths[number], self.exposures[number].lasting
            if length < most:
                length = float(self.target.form.parameters[slot].prior.quantile(np.array(0.5)))  # type: ignore[index]
                room = min(most, max(4 * self.record.span, length)) - length
                length += is_long * (1 - _NEAR) * room
            found.append((number, length))
        return tuple(found)

    def _times(self, number: int, low: Floats, high: Floats) -> Floats:
        """First the middle of the earliest case's window, and then just inside the others'."""
        target, (first, last), near = self.target, self.begins[number], _NEAR * self.record.span
        rows = target.observation.rows
        reached, (entry, exit) = is_reached(target, target.form.routes[number])[rows], stays(target)
        low, high = np.maximum(low, entry[rows])[reached], np.minimum(high, exit[rows])[reached]
        if first == last or not reached.any():
            return np.array([last if first == last else last - near])
        middle = (low + high)[high.argmin()] / 2 - near
        ends = np.unique(np.concatenate([high - near, low + near, [low.min() - self.record.span]]))
        times = np.append(middle, ends[np.argsort(np.abs(ends - middle))])
        near = min(near, (last - first) / 4)
        times = np.clip(times, np.fmax(first, self.record.start) + near, last - near)
        times = times[np.sort(np.unique(times, return_index=True)[1])]
        return times[np.unique(np.geomspace(1, len(times), _MOST_TIMES).astype(int)) - 1]

    def values(self, timing: Timing) -> dict[str, float]:
        """Of the parameters that a timing sets."""
        form, values = self.target.form, {}
        for number, (begin, length) in timing.items():
            source = self.exposures[number]
            for slot, value in (
                (source.at, begin + self.record.clock_zero),
                (source.lasting, length),
            ):
                if slot is not None and form.known(slot) is None:
                    values[form.parameters[slot].name] = value
        return values
