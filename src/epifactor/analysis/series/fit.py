"""Set each series against those of new outbreaks, simulated from the posterior."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epifactor.analysis.results import POOR_FIT, FitCheck
from epifactor.analysis.series.statistics import MEANINGS, SHAPE, pooled, summaries
from epifactor.analysis.summaries import Statistic
from epifactor.arrays import Flags, Floats
from epifactor.model.paths import Paths, marks_of
from epifactor.record.series import Series
from epifactor.simulation.paths import simulate_paths
from epifactor.simulation.series_simulator import infections

_ROUNDS = 30
_FEWEST = 20  # simulations that can be compared with
_TAKEN_OFF = 0.1  # of the infections that the real outbreak had
_LEAST_TO_SELECT = 20  # a smaller outbreak may itself be one that died out


class Replicates(NamedTuple):
    """One new outbreak for each posterior draw, tried again if it died out."""

    values: dict[str, Floats]  # by series, as [draw, row]
    is_kept: Flags
    least: int  # the infections that one needed
    attempts: int


def replicates(paths: Paths, rows: Series, random: np.random.Generator) -> Replicates:
    real = float(np.median(infections(paths)))
    least = int(np.ceil(_TAKEN_OFF * real)) * (real >= _LEAST_TO_SELECT)
    values = {name: np.full((len(paths), len(rows)), np.nan) for name in rows.columns}
    wanted, attempts = np.arange(len(paths)), 0
    for _ in range(_ROUNDS):
        own = {name: row[wanted] for name, row in paths.values.items()}
        new = simulate_paths(paths.system, own, paths.starts[wanted], marks_of(rows), random)
        measured, is_kept = new.measured(rows, random), infections(new) >= least
        for name, drawn in measured.items():
            is_kept &= ~np.isnan(drawn[:, ~np.isnan(rows.columns[name])]).any(axis=1)
        for name, drawn in measured.items():
            values[name][wanted[is_kept]] = drawn[is_kept]
        wanted, attempts = wanted[~is_kept], attempts + len(wanted)
        if not len(wanted):
            break
    return Replicates(values, ~np.isin(np.arange(len(paths)), wanted), least, attempts)


def check_series(groups: Sequence[Series], found: Sequence[Replicates], is_dated: bool) -> FitCheck:
    """The statistics are named like "in_bed: peak"."""
    is_kept = np.logical_and.reduce([each.is_kept for each in found])
    kept, attempts = sum(int(e.is_kept.sum()) for e in found), sum(e.attempts for e in found)
    count, least, died_out = int(is_kept.sum()), min(e.least for e in found), 1 - kept / attempts
    warnings = []
    if (kept + 1) / (attempts + 1) < POOR_FIT:
        warnings.append(
            f"Outbreaks simulated from the fitted model almost always die out: {kept:,} of "
            f"{attempts:,} had a tenth of the real one's infections."
        )
    elif count < _FEWEST:
        reason = "The fit could not be checked. Too few simulations took off in every group."
        return FitCheck(0, 0, 0.0, None, {}, (reason,))
    statistics: dict[str, Statistic] = {}
    for series in groups[0].columns if count >= _FEWEST else ():
        each = []
        for rows, own in zip(groups, found, strict=True):
            if (known := ~np.isnan(rows.columns[series])).any():
                values = np.vstack([rows.columns[series], own.values[series][is_kept]])
                each.append(summaries(rows.times[known], values[:, known], is_dated))
        statistics |= _compared(series, pooled(each))
    failed = tuple(name for name, each in statistics.items() if each.tail_probability < POOR_FIT)
    warnings += [_in_words(name, statistics[name]) for name in failed]
    return FitCheck(count, least, died_out, None, statistics, tuple(warnings), "", failed=failed)


def _compared(series: str, summarised: Mapping[str, Floats]) -> dict[str, Statistic]:
    """The first of each summary's values is the record's."""
    found = {}
    for name, values in summarised.items():
        real, simulated = float(values[0]), values[1:][np.isfinite(values[1:])]
        if np.isfinite(real) and len(simulated) >= _FEWEST:
            slack = 1e-9 * abs(real)
            below, above = (
                float(beyond.sum() + 1) / (len(simulated) + 1)
                for beyond in (simulated <= real + slack, simulated >= real - slack)
            )
            tail = above if name == SHAPE else min(1.0, 2 * below, 2 * above)
            found[f"{series}: {name}"] = Statistic(real, tuple(simulated.tolist()), tail)
    return found


def _in_words(name: str, statistic: Statistic) -> str:
    series, _, summary = name.rpartition(": ")
    is_above = bool(statistic.observed > np.median(statistic.simulated))
    mends = {"scatter": " Allow it more noise.", "rhythm": " Try weekdays=True in its measurement."}
    return (
        f"The series {series!r} {MEANINGS[summary][is_above]} than in nearly all outbreaks "
        f"simulated from the fitted model.{mends.get(summary, '') * is_above}"
    )
