"""Measure the error of leaps, and of holding a decay constant, by halving every move.

The evidence would change by the posterior mean of the finer likelihood over the coarser. Where the
two differ only by a shift of the parameters, that mean is 1, however large each ratio.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from epifactor.arrays import Floats
from epifactor.kernels.series import layout
from epifactor.likelihood.interface import Values, as_rows, row_count, rows_in_turn
from epifactor.likelihood.series.runs import Runs
from epifactor.runtime import Run

_RICHARDSON = 4 / 3  # an error of the second order, over the change that halving makes
_PROBES, _ROWS = 8, (24, 100)
_ALLOWED_SHIFT = 0.25  # of a posterior deviation
_MOST_MOVES, _FINEST = 4000, 100
_USUAL_VARIANCE = 0.45  # of a log estimate, at the effort given


def fine_enough(runs: Runs, values: Values, allowed: float, run: Run) -> Runs:
    """With moves so short that, by the likeness, they shift neither the evidence by more than is
    `allowed`, nor the posterior by much of its spread. `values` lie a deviation from its peak."""
    if not (runs.has_decay or runs.leaps):
        return runs
    drifts = _finite(_drifts(runs, values, run)) * _RICHARDSON
    if not len(drifts):
        return runs
    excess = max(abs(drifts.mean()) / allowed, np.ptp(drifts) / 2 / _ALLOWED_SHIFT)
    most = max(min(_MOST_MOVES / runs.moves, _FINEST / runs.fineness), 1)
    return replace(runs, fineness=runs.fineness * int(np.clip(np.ceil(excess**0.5), 1, most)))


def _drifts(runs: Runs, values: Values, run: Run) -> Floats:
    finer = replace(runs, fineness=2 * runs.fineness)
    coarse, fine = (each(values, 0, run).found[:, layout.APPROXIMATION] for each in (runs, finer))
    with np.errstate(invalid="ignore"):
        return fine - coarse


def halving_error(runs: Runs, values: Values, effort: int, run: Run) -> float:
    """Of the log evidence. NaN if it cannot be measured.

    The Gaussian likeness takes the same steps, and gives the change in the mean path's part with
    no noise. Estimates give the whole change, which counts as far as it stands out from theirs.
    """
    values, finer = as_rows(values, 1), replace(runs, fineness=2 * runs.fineness)
    probes = runs(rows_in_turn(values, _PROBES), 1, run).found
    if not (runs.has_decay or (probes[:, layout.LEAPS] > 0).any()):
        return 0.0
    each = _drifts(runs, values, run)
    drifts = _finite(each)
    count = int(np.clip(2 * _USUAL_VARIANCE / run.precision**2, *_ROWS))
    rows = rows_in_turn(values, count)
    with np.errstate(invalid="ignore"):
        changes = np.subtract(
            *(r(rows, effort, run).found[:, layout.ESTIMATE] for r in (finer, runs))
        )
        rest = _finite(changes - np.resize(each, count))
    if len(rest) < count / 2 or len(drifts) < row_count(values) / 2:
        return math.nan
    unexplained = max(rest.mean() ** 2 - rest.var(ddof=1) / len(rest), 0.0)
    return _RICHARDSON * math.sqrt((logsumexp(drifts) - math.log(len(drifts))) ** 2 + unexplained)


def _finite(numbers: Floats) -> Floats:
    return numbers[np.isfinite(numbers)]
