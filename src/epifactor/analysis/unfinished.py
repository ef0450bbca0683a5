"""Does a record that is taken to be finished stop while the outbreak is still going?

Fitted as finished, such a record is explained by an R0 near 1 and a short period. Even so, the
outbreaks simulated from that fit tail off where the real one does not.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from epifactor.analysis.replicates import FEWEST, Curves, Replicates
from epifactor.analysis.results import ModelResult
from epifactor.errors import list_some
from epifactor.likelihood.history import Histories
from epifactor.record.outbreak import Outbreak

_LEVEL = 0.05
_FEWEST_CASES = 8
_SHARE_OF_THE_PEAK = 1 / 3  # a record that has fallen below this has tailed off
_LATE_SHARE = 0.35


def _may_be_unfinished(outbreak: Outbreak) -> bool:
    if outbreak.quiet and outbreak.cases and outbreak.quiet >= np.ptp(outbreak.dated) / 4:
        return False  # the counts were seen to stay at 0
    return outbreak.until is None and _FEWEST_CASES <= outbreak.cases < outbreak.population


def ends_late(outbreak: Outbreak) -> bool:
    """Whether so many cases lie in the last quarter of a record that it must be checked."""
    for group in filter(_may_be_unfinished, outbreak.groups if outbreak.recorded else ()):
        times = list(group.recorded.values())[-1]
        times = times[np.isfinite(times)]
        if times.size and np.mean(times > times.max() - np.ptp(times) / 4) > _LATE_SHARE:
            return True
    return False


def abrupt_ends(groups: Sequence[Histories], found: Replicates) -> tuple[str, ...]:
    """The names of those that stop too suddenly. Among many, Benjamini and Hochberg's rule keeps
    chance from naming some."""
    chances = sorted(
        (_chance_of_such_an_end(curves, _course(group)), group.target.outbreak.name)
        for group, curves in zip(groups, found.groups, strict=True)
        if _may_be_unfinished(group.target.outbreak)
    )
    ranks = [n for n, (chance, _) in enumerate(chances, 1) if chance <= _LEVEL * n / len(chances)]
    return tuple(name for _, name in chances[: max(ranks, default=0)])


def _course(histories: Histories) -> float:
    """The fitted mean time from infection to removal."""
    return float(
        np.median([np.mean(each.removal - each.infection) for each in histories.draws[:50]])
    )


def _chance_of_such_an_end(curves: Curves, course: float) -> float:
    """The geometric mean of two tail probabilities, among outbreaks of at least half the size: of
    the cases within one course of the end, and of how late the average case comes."""
    sizes = curves.sizes
    rows = curves.is_whole & (sizes >= sizes[0] / 2)
    real = curves.times[0, : int(sizes[0])]
    in_a_course = np.arange(1, len(real) + 1) - real.searchsorted(real - course)
    if rows.sum() <= FEWEST or in_a_course[-1] < _SHARE_OF_THE_PEAK * in_a_course.max():
        return 1.0
    times, durations, sizes = curves.aligned[rows], curves.durations[rows], sizes[rows]
    is_case = times < math.inf
    at_the_end = (is_case & (times >= durations[:, None] - course)).sum(axis=1)
    lateness = times.sum(axis=1, where=is_case) / sizes / np.where(durations > 0, durations, 1.0)
    return math.sqrt(np.mean(at_the_end >= at_the_end[0]) * np.mean(lateness >= lateness[0] - 1e-9))


def caution(outbreak: Outbreak, best: ModelResult) -> Iterator[str]:
    if best.fit and best.fit.abrupt:
        where = ""
        if outbreak.grouping:
            where = f" in {outbreak.grouping.column} {list_some(best.fit.abrupt)}"
        yield (
            f"The outbreak looks unfinished{where}: given the fitted periods, one that had ended "
            "would have tailed off, but cases are still coming as the record stops. Taking it as "
            "over pulls R0 towards 1. If recording stopped early, give that time as --until."
        )
