"""Summaries of a series, by which real and simulated ones are compared."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epifactor.arrays import Floats

SHAPE = "shape"  # a distance, so only a large one counts
# What it means when the record's is below the simulations', and when it is above.
MEANINGS = {
    "peak": ("peaks lower", "peaks higher"),
    "total": ("adds up to less", "adds up to more"),
    "timing": ("comes earlier", "comes later"),
    "width": ("is over sooner", "is more drawn out"),
    SHAPE: ("", "departs further from the usual shape"),
    "scatter": ("is smoother", "jumps about more"),
    "rhythm": ("follows the week less", "follows the week more"),
}
_ADDED = ("peak", "total")  # across groups; the rest are averaged
_LEVELS = np.linspace(0.05, 0.95, 10)
_FEWEST_ROWS, _FEWEST_DAYS = 5, 21


def summaries(times: Floats, values: Floats, is_dated: bool) -> dict[str, Floats]:
    """Of each row of `values`, which is [record, time] and has no blanks. NaN is not defined."""
    found = {"peak": values.max(axis=1), "total": values.sum(axis=1)}
    if len(times) < _FEWEST_ROWS:
        return found
    counts = np.maximum(values, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = counts / counts.sum(axis=1, keepdims=True)
        found["timing"] = shares @ times
        offsets = times - found["timing"][:, None]
        found["width"] = np.sqrt((shares * offsets**2).sum(axis=1))
    found[SHAPE] = _shape(times, shares)
    # On this scale, counts large and small scatter alike if they are Poisson.
    roots = np.sqrt(counts)
    found["scatter"] = np.sqrt((np.diff(roots, 2, axis=1) ** 2).mean(axis=1))
    if is_dated and (rhythm := _rhythm(times, roots)) is not None:
        found["rhythm"] = rhythm
    return found


def pooled(groups: Sequence[dict[str, Floats]]) -> dict[str, Floats]:
    found = {}
    for name in (name for name in MEANINGS if any(name in each for each in groups)):
        rows = np.array([each[name] for each in groups if name in each])
        with np.errstate(invalid="ignore"):
            count = 1 if name in _ADDED else np.isfinite(rows).sum(axis=0)
            found[name] = np.where(np.isfinite(rows), rows, 0).sum(axis=0) / count
    return found


def _shape(times: Floats, shares: Floats) -> Floats:
    """How far each curve lies from the average, once size, timing and width are taken out.

    The real record counts towards that average like any other, so its rank among them is fair.
    """
    distances, usable = np.full(len(shares), np.nan), np.isfinite(shares).all(axis=1)
    if usable.sum() <= 2 * len(_LEVELS):
        return distances
    edges = np.append(times, 2 * times[-1] - times[-2])
    reached = np.pad(shares[usable].cumsum(axis=1), ((0, 0), (1, 0)))
    quantiles = np.array([np.interp(_LEVELS, each, edges) for each in reached])
    quantiles -= quantiles.mean(axis=1, keepdims=True)
    quantiles /= quantiles.std(axis=1, keepdims=True)
    departures = quantiles - quantiles.mean(axis=0)
    spread = np.cov(departures.T)
    spread += (1e-3 * np.trace(spread) + 1e-12) * np.eye(len(_LEVELS))
    distances[usable] = np.sqrt((departures * np.linalg.solve(spread, departures.T).T).sum(axis=1))
    return distances


def _rhythm(times: Floats, roots: Floats) -> Floats | None:
    """The share of each day's departure from its week that the weekday accounts for."""
    if len(times) < _FEWEST_DAYS:
        return None
    is_whole_week = sliding_window_view(np.diff(times) == 1, 6).all(axis=1)
    if is_whole_week.sum() < _FEWEST_DAYS - 6:
        return None
    weeks = sliding_window_view(roots, 7, axis=1).mean(axis=2)
    departures = (roots[:, 3:-3] - weeks)[:, is_whole_week]
    days = np.eye(7)[np.floor(times[3:-3][is_whole_week]).astype(np.int64) % 7]
    explained = ((departures @ days) ** 2 / np.maximum(days.sum(axis=0), 1)).sum(axis=1)
    with np.errstate(invalid="ignore"):
        return np.asarray(explained / (departures**2).sum(axis=1))
