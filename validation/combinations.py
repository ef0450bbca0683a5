"""Every model word with every kind of record, against simulation that counts exact matches."""

import math

import numpy as np
from combinations import problem
from scipy import stats

import epifactor as ef
from validation.common import heading, row
from validation.rules import FALSE_ALARM

_FEWEST_MATCHES = 60


def check(problems: int, only: str) -> bool | None:
    chosen = {seed: case for seed in range(problems) if only in str(case := problem(seed))}
    if not chosen:
        return None
    heading("Mixed problems: each that disagrees", "Seed", "Method", "Found", "Counted", "Problem")
    scores: dict[str, list[float]] = {}
    failures, limit = 0, stats.norm.isf(FALSE_ALARM / 4 / problems)
    for seed, case in chosen.items():
        counted = case.counted(error=0.025, most=800_000)
        for method in ("auto", "tempering"):
            try:
                result = case.fitted(method, seed=seed, time_limit=60)
            except ef.EpifactorError as error:
                failures += 1
                row(seed, method, error, "", case)
                break
            found, error = (result.log_evidence, result.error) if result else (-math.inf, 0.0)
            if result and counted.matches >= _FEWEST_MATCHES:
                score = (found - counted.log_evidence) / math.hypot(error, counted.error)
                scores.setdefault(result.method, []).append(score)
            else:  # too rare to count, unless one side finds it impossible
                score = math.inf if counted.matches and not result else 0.0
            if abs(score) > limit or (result and result.warnings):
                failures += abs(score) > limit
                figures = f"{found:.3f} ± {error:.3f} {' '.join(result.warnings if result else ())}"
                row(
                    seed, method, figures, f"{counted.log_evidence:.3f} ± {counted.error:.3f}", case
                )
            if not result or result.method != "exact":
                break
    heading(
        f"{len(chosen)} mixed problems", "Method", "Count", "Mean z", "Root mean square z", "Worst"
    )
    for method, each in scores.items():
        z = np.array(each)
        row(
            method,
            len(z),
            f"{z.mean():+.2f}",
            f"{np.sqrt(np.mean(z**2)):.2f}",
            f"{abs(z).max():.1f}",
        )
        failures += stats.chi2.sf(z @ z, len(z)) < FALSE_ALARM
    return not failures
