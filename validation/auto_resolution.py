"""What `--resolution auto` loses when it keeps whole days exact.

Outbreaks are simulated and rounded to days until enough are kept exact. Each of those is then
compared under the standard set twice: as points, and as the intervals that the days really are.
"""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

import epifactor as ef
from validation.common import compare, heading, in_parallel, row

_TITLE = "Whole days that are kept exact"
_HARMLESS, _SHARE = 0.5, 0.95
_TRUTHS = (
    "SIR(MassAction(beta={beta}), period=Exp(mean={mean}))",
    "SIR(MassAction(beta={beta}), period=Gamma(5, mean={mean}))",
    "SEIR(MassAction(beta={beta}), latent=Exp(mean={mean}), period=Exp(mean={mean}))",
)


def _outbreaks() -> Iterator[tuple[np.ndarray, int]]:
    """The removal days and the population of outbreaks of 10 to 1,000 cases."""
    for seed in count():
        random = np.random.default_rng(seed)
        population = round(np.exp(random.uniform(np.log(15), np.log(2000))))
        mean, reproduction = random.uniform(1, 15), random.uniform(1, 4)
        truth = _TRUTHS[seed % len(_TRUTHS)].format(beta=reproduction / mean, mean=mean)
        times = ef.simulate(truth, population, seed=seed, observe="removals").removal
        if 10 <= len(times) <= 1000:
            yield np.floor(times + random.random()), population


def _largest_shift(seed: int, days: np.ndarray, population: int) -> tuple[float, float]:
    """The most that intervals move any log Bayes factor, and the standard error of that."""
    exact, rounded = (
        compare(
            ef.read(days, population=population, resolution=resolution),
            None,
            seed,
            precision=0.1,
            time_limit=30,
        )
        for resolution in ("exact", "day")
    )
    both = {result.name for result in rounded.models}  # the models of a source may come and go
    pairs = [(result, rounded[result.name]) for result in exact.models if result.name in both]
    pairs.sort(key=lambda pair: pair[1].log_evidence - pair[0].log_evidence)
    low, high = (
        after.log_evidence - before.log_evidence for before, after in (pairs[0], pairs[-1])
    )
    return high - low, float(np.linalg.norm([each.error for each in pairs[0] + pairs[-1]]))


def check(outbreaks: int, only: str) -> bool | None:
    if only not in _TITLE:
        return None
    drawn = count()
    kept = (
        (days, population)
        for (days, population), _ in zip(_outbreaks(), drawn, strict=False)
        if ef.read(days, population=population).is_exact
    )
    chosen = list(islice(kept, outbreaks))
    results = in_parallel(lambda n: _largest_shift(n, *chosen[n]), range(outbreaks))
    shifts, errors = np.array(results).T
    sizes = [len(days) for days, _ in chosen]
    heading(
        _TITLE,
        *("Simulated", "Kept exact", "Their cases", f"Moved by {_HARMLESS} or less"),
        *("Median move", "Largest", "Typical error"),
    )
    row(
        *(next(drawn), outbreaks, f"{min(sizes)} to {max(sizes)}", (shifts <= _HARMLESS).sum()),
        *(f"{value:.2f}" for value in (np.median(shifts), shifts.max(), np.median(errors))),
    )
    return bool((shifts <= _HARMLESS).mean() >= _SHARE)
