"""`--resolution auto`: how times were rounded, and whether that can be ignored.

The rule looks only at the data, so that every model is fitted to the same record.
`validation/auto_resolution.py` measures what is lost when it keeps rounded times exact.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from epifactor.arrays import Floats, Integers

MOST_CROWDING = 0.6  # other cases that share the average case's time
LEAST_SPREAD = 25  # steps that the middle half of the cases must cover
_LEAST_CASES = 10
_FINE_SPREAD = 1000  # a spread past which ties do not matter
_FINE_LENGTH = 50  # steps in the median time between a case's events


def gaps_within(times: Floats, groups: Integers) -> Floats:
    """The gaps between the distinct times of each group."""
    order = np.lexsort((times, groups))
    gaps = np.diff(times[order])[np.diff(groups[order]) == 0]
    return gaps[gaps > 0]


def whole_step(gaps: Floats, odds: float) -> int:
    """The step that whole gaps share, or 1 unless these are the `odds` against chance."""
    step = int(np.gcd.reduce(np.round(gaps).astype(np.int64)))
    return step if step > 1 and len(gaps) * math.log(step) >= math.log(odds) else 1


def fractional_step(gaps: Floats) -> float | None:
    """The step of a grid such as tenths or hours. Among many ties, some gap is a small multiple."""
    for parts in range(1, 11) if len(gaps) > 2 and gaps.max() < 1e9 * gaps.min() else ():
        steps = gaps / (gaps.min() / parts)
        if np.abs(steps - np.round(steps)).max() < 1e-4:
            return float(f"{gaps.sum() / np.round(steps).sum():.12g}")
    return None


def crowding(times: Floats, cases: Integers) -> float:
    """How many other cases share the average case's time."""
    _, position = np.unique(times, return_inverse=True)
    tied = np.bincount(position, weights=cases)
    return float(tied @ (tied - 1) / max(tied.sum(), 1))


def outbreaks(
    times: Floats, cases: Integers, groups: Integers
) -> Iterator[tuple[Floats, Integers]]:
    """The times of each group that has cases, in order, and the cases at each."""
    known = np.flatnonzero(~np.isnan(times) & (cases > 0))
    known = known[np.lexsort((times[known], groups[known]))]
    for rows in np.split(known, np.flatnonzero(np.diff(groups[known])) + 1) if len(known) else ():
        yield times[rows], cases[rows]


def _spread(times: Floats, cases: Integers) -> float:
    shares = np.cumsum(cases) / cases.sum()
    return float(np.ptp(times[np.searchsorted(shares, [0.25, 0.75])]))


def is_sparse(times: Floats, cases: Integers, groups: Integers) -> bool:
    """Whether removals are so slow and so seldom tied that a day is as good as a point."""
    return all(
        each[1].sum() >= _LEAST_CASES
        and _spread(*each) >= LEAST_SPREAD
        and crowding(*each) <= MOST_CROWDING
        for each in outbreaks(times, cases, groups)
    )


def is_fine(times: Mapping[str, Floats], cases: Integers, groups: Integers, step: float) -> bool:
    """Whether the step is tiny beside the outbreak and its periods, as with minutes."""
    kinds = list(times.values())
    for lengths in np.diff(kinds, axis=0):
        lengths = lengths[~np.isnan(lengths)]
        if len(lengths) and (np.median(lengths) < _FINE_LENGTH * step or not lengths.all()):
            return False
    return all(_spread(*each) >= _FINE_SPREAD * step for each in outbreaks(kinds[0], cases, groups))


def has_heavy_ties(times: Mapping[str, Floats], cases: Integers, groups: Integers) -> bool:
    """Whether fractional times show their rounding, by crowding or by periods of no length."""
    kinds = list(times.values())
    each = [(crowding(*one), one[1].sum()) for one in outbreaks(kinds[0], cases, groups)]
    total = sum(size for _, size in each)
    is_crowded = sum(crowd * size for crowd, size in each) > MOST_CROWDING * total
    return bool(total >= _LEAST_CASES and (is_crowded or (np.diff(kinds, axis=0) == 0).any()))


def weekly_pattern(times: Floats, cases: Integers) -> list[str]:
    """Warn of dates that are weekly but for a few, which would pass for a burst each week."""
    known = ~np.isnan(times)
    by_weekday = np.bincount((times[known] % 7).astype(np.int64), cases[known], minlength=7)
    on_it = times[known][(times[known] % 7).astype(np.int64) == by_weekday.argmax()]
    if by_weekday.max() < max(_LEAST_CASES, 0.7 * by_weekday.sum()) or len(np.unique(on_it)) < 3:
        return []
    return [
        f"{by_weekday.max():,.0f} of {by_weekday.sum():,.0f} cases are dated whole weeks apart. If "
        "they were recorded weekly, give --resolution week, or a formula like 'between(a, b)'."
    ]
