"""Pass marks that follow from the number of replicates, so that a short run uses the same rules."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import stats

FALSE_ALARM = 0.001  # for each statistic
_RMS_LIMITS = 0.75, 1.3
_NEVER_SURE = 1e-4  # a chance of exactly 0 or 1 comes from finitely many draws


def all_passed(cases: Iterable[bool]) -> bool | None:
    """None if no case was run."""
    passed = list(cases)
    return all(passed) if passed else None


def rms_limits(count: int) -> tuple[float, float]:
    """Where the root mean square of this many z scores must lie, if the errors are honest.

    From 82 scores the limits are fixed. With fewer, chance alone would cross those too often.
    """
    low, high = np.sqrt(stats.chi2.ppf([FALSE_ALARM / 2, 1 - FALSE_ALARM / 2], count) / count)
    return min(float(low), _RMS_LIMITS[0]), max(float(high), _RMS_LIMITS[1])


def rms(scores: Iterable[float]) -> float:
    return math.sqrt(np.mean(np.square(list(scores))))


def is_as_often_as_claimed(happened: int, chances: np.ndarray) -> bool:
    """Whether independent events with these chances could well happen this many times.

    The tails are exact, since few trials or rare events make the count far from normal.
    """
    counts = stats.poisson_binom(np.clip(chances, _NEVER_SURE, 1 - _NEVER_SURE))
    return bool(min(counts.cdf(happened), counts.sf(happened - 1)) > FALSE_ALARM / 2)
