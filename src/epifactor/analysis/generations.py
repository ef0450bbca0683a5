"""Reproduction numbers and generation intervals, from one drawn tree for each history."""

from collections.abc import Sequence

import numpy as np

from epifactor.analysis.attribution import Attribution
from epifactor.analysis.summaries import BAND_LEVELS, Band, band_of
from epifactor.arrays import Floats

_POINTS = 60
_NARROWEST, _WIDEST = 1 / 25, 1 / 4  # a window, as a share of the span of the infections
_MOST_UNFINISHED = 0.05  # of a window's cases, on average


def offspring(part: Attribution) -> Floats:
    """How many each person infected, as (draw, position)."""
    counts = np.zeros(part.source.shape)
    draw, receiver = np.nonzero(part.infector >= 0)
    np.add.at(counts, (draw, part.infector[draw, receiver]), part.weights[receiver])
    return counts


def generation_intervals(parts: Sequence[Attribution], points: int) -> tuple[Floats, Floats]:
    """From the infector's infection to the case's: the mean in each draw, and pooled quantiles.

    Where cases have a latent period an index case has none, so its intervals are left out.
    """
    has_latent = any((part.history.start > part.history.infection).any() for part in parts)
    found = []
    for part in parts:
        draw, receiver = np.nonzero(part.infector >= 0)
        infector, times = part.infector[draw, receiver], part.history.infection
        lengths = times[draw, part.receivers[receiver]] - times[draw, infector]
        is_whole = ~(has_latent & part.history.is_index[draw, infector])
        found.append((draw[is_whole], lengths[is_whole], part.weights[receiver[is_whole]]))
    draw, lengths, weights = map(np.concatenate, zip(*found, strict=True))
    if not draw.size:
        return np.empty(0), np.empty(0)
    counts, totals = np.bincount(draw, weights), np.bincount(draw, weights * lengths)
    levels = (np.arange(points) + 0.5) / points
    quantiles = np.quantile(lengths, levels, method="inverted_cdf", weights=weights)
    return totals[counts > 0] / counts[counts > 0], quantiles


def case_reproduction(
    parts: Sequence[Attribution], counts: Sequence[Floats], generation: float
) -> tuple[Band | None, float]:
    """The mean offspring of those infected within a window about each time, and its width.

    The window is about one generation. The curve stops where cases still infective at the end of
    the record would drag it down, and is NaN where most histories have no case in the window.
    """
    times = np.column_stack([part.history.infection for part in parts])
    is_unfinished = np.column_stack([part.history.removal == np.inf for part in parts])
    is_case = np.isfinite(times)
    first = np.median(np.min(times, axis=1, where=is_case, initial=np.inf))
    last = np.median(np.max(times, axis=1, where=is_case, initial=-np.inf))
    if not last > first:
        return None, 0.0
    window = float(np.clip(generation, _NARROWEST * (last - first), _WIDEST * (last - first)))
    grid = np.linspace(first, last, _POINTS)

    # A case counts from the first point whose window holds it to the last: add, take off, sum.
    draw = np.nonzero(is_case)[0] * (_POINTS + 1)
    enters = draw + np.searchsorted(grid, times[is_case] - window / 2)
    leaves = draw + np.searchsorted(grid, times[is_case] + window / 2)

    def windowed(values: Floats) -> Floats:
        size = len(times) * (_POINTS + 1)
        steps = np.bincount(enters, values, size) - np.bincount(leaves, values, size)
        return steps.reshape(len(times), -1).cumsum(axis=1)[:, :-1]

    cases, infected = windowed(np.ones(len(draw))), windowed(np.column_stack(counts)[is_case])
    unfinished = windowed(1.0 * is_unfinished[is_case]).sum(axis=0)
    is_early = np.cumsum(unfinished > _MOST_UNFINISHED * cases.sum(axis=0)) == 0
    is_shown = is_early & ((cases > 0).mean(axis=0) >= 0.5)
    if is_shown.sum() < 2:
        return None, window
    # Empty windows sort last, so that each point's quantiles are among the draws that have cases.
    ratios = np.sort(np.where(cases > 0, infected / np.maximum(cases, 1), np.inf), axis=0)
    ranks = np.outer(BAND_LEVELS, np.maximum((cases > 0).sum(axis=0) - 1, 0))
    quantiles = np.take_along_axis(ratios, ranks.round().astype(np.int64), axis=0)
    return band_of(grid[is_early], np.where(is_shown, quantiles, np.nan)[:, is_early]), window
