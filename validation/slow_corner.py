"""Are the error bars honest on the hardest real posterior that is known to us?

For Hagelloch with a gamma incubation and no route for classroom 1, the mean incubation ranges from
6 to 32 days, and at the long end whole households are infected almost at once.
"""

import math
from functools import partial

import numpy as np
from scipy import stats

import epifactor as ef
from epifactor.datasets import BUILT_IN
from validation.common import fit, heading, in_parallel, row

_TITLE = "Hagelloch's slow corner"
_MOST_RMS, _FALSE_ALARM = 1.3, 0.028  # for 20 seeds; and how often honest errors would pass that
_SECONDS, _QUICK_SECONDS = 100, 30  # on one core: a short run is the likeliest to miss the corner
_MODEL = (
    BUILT_IN["hagelloch"]
    .models["no classroom 1"]
    .replace("incubation=1", "incubation=Gamma(30, rate=Exp(0.1))")
)


def _run(seconds: float, seed: int) -> ef.ModelResult:
    result = fit(ef.datasets.hagelloch(), _MODEL, seed, precision=0.07, time_limit=seconds)
    found = f"{result.log_evidence:.3f} ± {result.error:.3f}"
    row(seed, found, f"{result.seconds:.0f}", " ".join(result.warnings))
    return result


def check(seeds: int, only: str, quick: bool) -> bool | None:
    """There is no outside reference, so each seed is scored against the mean of the others."""
    if only not in _TITLE:
        return None
    heading(f"{_TITLE}, by seed", "Seed", "Log evidence", "Seconds", "Warnings")
    results = in_parallel(partial(_run, _QUICK_SECONDS if quick else _SECONDS), range(seeds))
    heading(_TITLE, "Seeds", "Mean", "Error", "RMS", "Warned", "Passed")
    values, errors = np.array([(result.log_evidence, result.error) for result in results]).T
    others = (values.sum() - values) / (seeds - 1)
    theirs = np.sqrt((errors**2).sum() - errors**2) / (seeds - 1)
    rms = math.sqrt(np.mean(((values - others) / np.hypot(errors, theirs)) ** 2))
    limit = max(_MOST_RMS, math.sqrt(stats.chi2.isf(_FALSE_ALARM, seeds) / seeds))
    warned, passed = sum(bool(result.warnings) for result in results), rms < limit
    figures = f"{values.mean():.2f}", f"{np.median(errors):.3f}", f"{rms:.2f}"
    row(seeds, *figures, warned, "yes" if passed else "NO")
    return passed
