"""Bars for times that may be points or intervals."""

import math

import numpy as np

from epifactor.arrays import Floats
from epifactor.record.outbreak import Windows

_MOST_BARS = 100


def bounded(windows: Windows) -> Windows:
    known = np.isfinite(windows.latest)
    return Windows(windows.earliest[known], windows.latest[known])


def bins(windows: Windows) -> tuple[float, Floats]:
    """The length of time that a bar's height is per, and the bars' edges."""
    widths = windows.widths
    if not widths.all():
        return round_bins(np.concatenate(windows))
    edges = np.unique(np.concatenate(windows))
    is_tiled = (
        edges.searchsorted(windows.latest) - edges.searchsorted(windows.earliest) == 1
    ).all()
    if is_tiled and not np.allclose(widths, widths[0]):  # counts by month, or at uneven steps
        return 1.0, edges
    least, span = float(widths.min()), edges[-1] - edges[0]
    multiple = math.ceil(span / least / _MOST_BARS)
    width = least * (7 if least == 1 and 2 < multiple < 7 else multiple)
    return width, edges[0] + width * np.arange(math.ceil(span / width - 1e-9) + 1)


def round_bins(values: Floats, most: int = _MOST_BARS) -> tuple[float, Floats]:
    """A round width and its edges. Whole numbers fall squarely inside the intervals."""
    low, high = float(values.min()), float(values.max())
    whole = bool(np.all(values == np.round(values)))
    count = most if whole else min(most, max(10, 4 * math.sqrt(len(values))))
    least = max((high - low) / count, 1.0 if whole else 0.0) or 1.0
    scale = 10.0 ** math.floor(math.log10(least))
    width = next(step * scale for step in (1, 2, 5, 10) if step * scale >= least * (1 - 1e-9))
    start = low - 0.5 if whole else min(math.floor(low / width) * width, low)
    return width, start + width * np.arange(math.floor((high - start) / width + 1e-9) + 2)


def counts_in(edges: Floats, windows: Windows) -> Floats:
    is_point = windows.widths == 0
    points, _ = np.histogram(windows.earliest[is_point], edges)
    distinct, copies = np.unique(np.array(windows)[:, ~is_point], axis=1, return_counts=True)
    passed = np.clip((edges[:, None] - distinct[0]) / (distinct[1] - distinct[0]), 0, 1)
    return points + np.diff(passed @ copies)
