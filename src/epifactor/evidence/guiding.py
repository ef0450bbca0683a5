"""Find a posterior through its likelihood's cheap approximation.

The gap between the two is smooth, but over many stages or groups it can move the peak by several
standard deviations. A slight gap is fitted to a few estimates of the likelihood, and added back.
Past a steep one, the estimates themselves lead on to the peak.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from epifactor.arrays import Floats
from epifactor.likelihood.interface import Scored
from epifactor.numerics.mode import SETTLED, OutOfReach, Peak, about, climb, find_peak
from epifactor.numerics.weights import without_nan
from epifactor.runtime import Run

Gap = Callable[[Floats], Floats]  # from positions to the log of likelihood / approximation

_PEAK_SEARCHES, _PEAK_STEPS = 6, 5
_PEAK_REACH = 1.5  # an approximation that is itself a search is rough by some tenths of a unit
_WILD_GAP, _STEEP_GAP, _MOST_CLIMBS = 3.0, 3.0, 6


def no_gap(positions: Floats) -> Floats:
    return np.zeros(len(positions))


def guided_peak(likelihood: Scored, run: Run) -> Peak | None:
    """That of the approximate posterior, if the likelihood has an approximation."""
    space = likelihood.space
    reach = _PEAK_REACH * min(likelihood.roughness**0.5, 2)

    def log_density(positions: Floats) -> Floats:
        return likelihood.approximate(space.values(positions), run) + space.log_prior(positions)

    if not (likelihood.is_guided and len(space)):
        return None
    run.report("seeking the posterior")
    starts = likelihood.starting_points()
    likelihood.focus(space.values(starts), run)
    with suppress(OutOfReach):
        position, root = starts[without_nan(log_density(starts)).argmax()], None
        for _ in range(_PEAK_SEARCHES):  # the approximation is smoothest near its focus
            likelihood.focus(space.values(position[None]), run)
            peak = find_peak(log_density, position[None], root, _PEAK_STEPS, reach)
            moved = np.linalg.norm(np.linalg.solve(peak.root, peak.position - position))
            position, root = peak.position, peak.root
            if moved < SETTLED:
                break
        sides = peak.position + np.concatenate([peak.root.T, -peak.root.T])
        likelihood.focus(space.values(sides), run)
        return peak
    return None


def slight_gap(likelihood: Scored, peak: Peak, effort: int, run: Run) -> Gap | None:
    """The gap about the approximate peak, or None if it is too steep to mend."""
    positions = about(peak, run.generator())
    found = likelihood.log_estimates(likelihood.space.values(positions), effort, run)
    gap = fitted_gap(likelihood, positions, found, run)
    return gap if gap(positions).std() < _STEEP_GAP else None


def true_peak(likelihood: Scored, peak: Peak, effort: int, run: Run, is_quiet: bool) -> Peak:
    """From near this one, by the estimates alone."""
    space = likelihood.space

    def log_density(positions: Floats) -> Floats:
        likelihood.focus(space.values(positions.mean(axis=0, keepdims=True)), run)
        found = likelihood.log_estimates(space.values(positions), effort, run)
        return found + space.log_prior(positions)

    peak = climb(log_density, peak, run.generator(), _MOST_CLIMBS, is_quiet)
    likelihood.focus(space.values(peak.position[None]), run)
    return peak


def fitted_gap(likelihood: Scored, positions: Floats, estimates: Floats, run: Run) -> Gap:
    """Steps in time err in proportion to the rates, so it is linear in those and in their logs.
    Far outside these positions it is level."""
    with np.errstate(invalid="ignore"):
        gaps = estimates - likelihood.approximate(likelihood.space.values(positions), run)
    if (is_found := np.isfinite(gaps)).sum() < len(gaps) / 2:
        return no_gap
    gaps, plain = gaps[is_found] - np.median(gaps[is_found]), likelihood.space.plain
    wild = max(_WILD_GAP, 4 * float(np.median(np.abs(gaps))))
    logs = plain(positions[is_found])
    centre, reach = logs.mean(axis=0), 4 * logs.std(axis=0)

    def terms(positions: Floats) -> Floats:
        offsets = np.clip(plain(positions) - centre, -reach, reach)
        return np.hstack([offsets, np.exp(np.minimum(offsets, logs.max(axis=0) - centre + 0.5))])

    known, gaps = terms(positions[is_found]), np.clip(gaps, -wild, wild)
    mean, spread = known.mean(axis=0), known.std(axis=0) + 1e-9
    slopes = _shrunken_slopes((known - mean) / spread, gaps - gaps.mean()) / spread
    return lambda positions: (terms(positions) - mean) @ slopes


def _shrunken_slopes(terms: Floats, values: Floats) -> Floats:
    """By ridge regression, with the penalty that generalised cross-validation prefers."""
    left, sizes, right = np.linalg.svd(terms, full_matrices=False)
    parts = left.T @ values
    kept = sizes**2 / (sizes**2 + np.geomspace(0.1, 1e4, 16)[:, None])
    misfits = ((values - (kept * parts) @ left.T) ** 2).sum(axis=1)
    best = kept[np.argmin(misfits / (len(values) - 1 - kept.sum(axis=1)) ** 2)]
    return right.T @ (best * parts / (sizes + 1e-300))
