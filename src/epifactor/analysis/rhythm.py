"""Two marks that reporting leaves on counts: a weekly rhythm, and scatter between neighbours.

Both are measured against each record's own smooth trend, on a scale that depends little on its
size, so that the real record can be ranked among simulated ones of any size.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from epifactor.analysis.replicates import Curves, step_of_ties
from epifactor.arrays import Floats
from epifactor.record.outbreak import Outbreak

RHYTHM, SCATTER = "weekly rhythm", "scatter"
_FEWEST_CASES, _FEWEST_INTERVALS, _MOST_INTERVALS = 8, 4, 3000
_NARROWEST, _WIDEST = 1.0, 3.5  # the trend's bandwidth, in intervals; the widest is blind to a week
_HELD_BACK = (0.4, 0.7, 0.9)  # shares of the weekend's cases that may be put on Monday
_EVENNESS = 20.0  # of weekdays' shares under any other rhythm, as a Dirichlet's total
_SATURDAY = 5


class _Series(NamedTuple):
    """One group's counts and their trend, as (record, interval). Row 0 is the real one."""

    counts: Floats
    trend: Floats
    weekday: int | None  # of the first interval, from Monday; None unless intervals are days


def marks(outbreaks: Sequence[Outbreak], curves: Sequence[Curves], kind: str) -> dict[str, Floats]:
    """Each statistic that the record allows, for every row of the curves. Larger is stranger."""
    series = [
        found for pair in zip(outbreaks, curves, strict=True) for found in _series(*pair, kind)
    ]
    if sum(each.counts[0].sum() for each in series) < _FEWEST_CASES:
        return {}
    found = {SCATTER: _scatter(series)}
    is_dated = outbreaks[0].origin is not None
    daily = [each for each in series if each.weekday is not None]
    # Groups that each number their own days need not share a week.
    if daily and (is_dated or len(outbreaks) == 1):
        found = {RHYTHM: _rhythm(daily, is_dated), **found}
    return found


def _series(outbreak: Outbreak, curves: Curves, kind: str) -> Iterator[_Series]:
    """Nothing for exact times in an unknown unit, which are not counts."""
    from scipy.ndimage import gaussian_filter1d

    real = curves.times[0, curves.times[0] < math.inf]
    if not real.size or not outbreak.dated.size:
        return
    windows, origin = outbreak.windows(kind), outbreak.origin
    width = outbreak.resolution or step_of_ties(real)
    edge = float(windows.earliest.min(initial=real[0], where=windows.widths < math.inf))
    if (origin or outbreak.unit == "day") and width < 1:
        midnight = -(origin.hour + origin.minute / 60) / 24 if origin else 0.0
        width, edge = 1.0, midnight + math.floor(edge - midnight)
    if not width or (span := (real[-1] - edge) / width) > _MOST_INTERVALS:
        return
    # Whole weeks on either side leave room for simulated outbreaks that come sooner or later.
    before = 7 * math.ceil(span / 28 + 0.01)
    length = before + math.ceil(2 * span) + 7
    if outbreak.until is not None:
        length = min(length, before + math.floor((outbreak.until - edge) / width + 1e-6))
    if length - before < _FEWEST_INTERVALS:
        return
    places = np.floor((curves.times - edge) / width + 1e-6) + before
    row, column = np.nonzero((places >= 0) & (places < length))
    cells = row * length + places[row, column].astype(np.int64)
    counts = np.bincount(cells, minlength=len(places) * length).reshape(-1, length).astype(float)

    # A sharp peak of many cases needs a narrow kernel. A second pass, over the counts' ratio to
    # the first, puts back what that took from the peak.
    bandwidth = 1.5 * real.std() / width * len(real) ** -0.2 if len(real) > 20 else _WIDEST
    bandwidth = float(np.clip(bandwidth, _NARROWEST, _WIDEST))

    def smoothed(values: Floats) -> Floats:
        return gaussian_filter1d(values, bandwidth, mode="constant")

    inside = smoothed(np.ones(length))
    rough = smoothed(counts) / inside + 1e-9
    trend = rough * smoothed(counts / rough) / inside + 1e-12
    is_daily = width == 1 and (origin is not None or outbreak.unit in (None, "day"))
    day = math.floor(edge + (origin.weekday() + origin.hour / 24 if origin else 0) + 1e-6)
    yield _Series(counts, trend, day % 7 if is_daily else None)


def _scatter(series: Sequence[_Series]) -> Floats:
    """How far neighbours' shares of their joint count stray from the trend's, in standard units.

    Were the counts Poisson, each share would be binomial.
    """
    excess, variance = np.zeros((2, len(series[0].counts)))
    for counts, trend, _ in series:
        both = counts[:, 1:] + counts[:, :-1]
        share = np.clip(trend[:, 1:] / (trend[:, 1:] + trend[:, :-1]), 0.1, 0.9)
        squares = (counts[:, 1:] - both * share) ** 2 / np.maximum(both * share * (1 - share), 1e-9)
        excess += np.where(both > 1, squares - 1, 0.0).sum(axis=1)
        variance += (3 - 3 / np.maximum(both, 1)).sum(axis=1)
    return excess / np.sqrt(variance + 1)


def _rhythm(series: Sequence[_Series], is_dated: bool) -> Floats:
    """The log Bayes factor for a rhythm in the weekdays' totals, or 0 if it is against one.

    Small outbreaks can show only the commonest rhythm, so that gets most of the prior: two quiet
    days, and then one that catches up. The rest goes to any rhythm at all.
    """
    seen, expected = np.zeros((2, len(series[0].counts), 7))
    for counts, trend, weekday in series:
        is_on = (np.arange(counts.shape[1])[:, None] + (weekday or 0)) % 7 == np.arange(7)
        scale = counts.sum(axis=1, keepdims=True) / trend.sum(axis=1, keepdims=True)
        seen += counts @ is_on
        expected += trend @ is_on * scale
    shares = (expected + 1e-6) / (expected + 1e-6).sum(axis=1, keepdims=True)
    prior = _EVENNESS * shares
    any_rhythm = (gammaln(prior + seen) - gammaln(prior) - seen * np.log(shares)).sum(axis=1)
    any_rhythm += gammaln(_EVENNESS) - gammaln(_EVENNESS + seen.sum(axis=1))
    factors, weights = [any_rhythm], [0.25]
    for day in range(7):
        quiet, weight = [day, (day + 1) % 7], 0.75 / 7
        if is_dated:
            weight = 0.6 if day == _SATURDAY else 0.15 / 6
        for held in _HELD_BACK:
            shifted = shares.copy()
            shifted[:, quiet] *= 1 - held
            shifted[:, (day + 2) % 7] += held * shares[:, quiet].sum(axis=1)
            factors.append((seen * np.log(shifted / shares)).sum(axis=1))
            weights.append(weight / len(_HELD_BACK))
    return np.maximum(logsumexp(factors, axis=0, b=np.array(weights)[:, None]), 0.0)
