"""R-hat and effective sample size, from split and rank-normalised chains.

They steer the samplers, so they are here rather than imported: ArviZ takes longer to load than
most runs take to finish. The tests hold them to its values.
"""

import numpy as np
from scipy.special import ndtri

from epifactor.arrays import Floats

_MISSED = "misses the requested precision"


def _split(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(halves: Floats) -> Floats:
    _, inverse, counts = np.unique(halves, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (halves.size + 1 / 4))[inverse].reshape(halves.shape)


def _variances(scores: Floats) -> tuple[float, float]:
    """Within the chains, and overall."""
    length, within = scores.shape[1], float(scores.var(axis=1, ddof=1).mean())
    return within, within * (length - 1) / length + float(scores.mean(axis=1).var(ddof=1))


def rhat(draws: Floats) -> float:
    """For draws as (chain, draw). It is near 1 when the chains agree.

    They must agree in location and, once folded about the median, in spread.
    """
    halves = _split(draws)
    return max(_ranked_rhat(halves), _ranked_rhat(np.abs(halves - np.median(halves))))


def _ranked_rhat(halves: Floats) -> float:
    within, overall = _variances(_normal_scores(halves))
    return float(np.sqrt(overall / max(within, 1e-12))) if overall > 0 else 1.0


def effective_size(draws: Floats) -> float:
    scores = _normal_scores(_split(draws))
    length, (within, overall) = scores.shape[1], _variances(scores)
    if overall == 0:
        return float(draws.size)
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=0))[:length] / length
    correlation = 1 - (within - covariance) / overall
    correlation[0] = 1.0
    # Geyer's rule: sum the correlations in pairs, for as long as those are positive and falling.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum() - 1
    return float(scores.size / max(time, 1 / np.log10(scores.size)))


def worst_rhat(draws: Floats) -> float:
    """Over the last axis of (chain, draw, quantity)."""
    return max((rhat(draws[..., column]) for column in range(draws.shape[-1])), default=1.0)


def least_effective_size(draws: Floats) -> float:
    sizes = (effective_size(draws[..., column]) for column in range(draws.shape[-1]))
    return min(sizes, default=float(draws.shape[0] * draws.shape[1]))


def mixing_warnings(draws: Floats) -> tuple[str, ...]:
    worst, size = worst_rhat(draws), least_effective_size(draws)
    if worst <= 1.08 and size >= 150:
        return ()
    return (
        f"The chains mixed badly (R-hat {worst:.2f}, effective sample size {size:.0f}), so the "
        "evidence may be off by more than its error. Allow more time, or use tighter priors.",
    )


def tail_index(log_weights: Floats) -> float:
    """The shape of a generalised Pareto fitted to the largest weights, by its profile likelihood.

    Their variance is infinite above 1/2, and their mean above 1.
    """
    count = int(min(len(log_weights) / 5, 3 * len(log_weights) ** 0.5))
    largest = np.exp(np.sort(log_weights)[-count - 1 :] - log_weights.max())
    excess = largest[1:] - largest[0]
    if count < 5 or excess[count // 2] <= 0:
        return np.inf if excess.any() else 0.0
    ratios = np.geomspace(1e-3, 1e3, 100) / excess[count // 2]  # of the shape to the scale
    shapes = np.log1p(np.outer(ratios, excess)).mean(axis=1)
    return float(shapes[np.argmax(np.log(ratios / shapes) - shapes)])


def precision_warnings(error: float, precision: float, mend: str) -> tuple[str, ...]:
    if error <= precision:
        return ()
    return (f"The error, ± {error:.2g}, {_MISSED} of ± {precision:g}. {mend}",)


def is_about_precision(warning: str) -> bool:
    """Such a warning says that the error is large, and not that it is misstated."""
    return _MISSED in warning
