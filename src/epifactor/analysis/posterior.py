"""Summaries of one model's posterior."""

from collections.abc import Sequence

import numpy as np

from epifactor.analysis.summaries import BAND_LEVELS, Band, Estimate, Prior, band_of
from epifactor.arrays import Floats
from epifactor.evidence.records import Evidence
from epifactor.likelihood.history import Histories
from epifactor.likelihood.target import Target
from epifactor.numerics.diagnostics import effective_size, rhat
from epifactor.record.history import History

_BAND_POINTS = 120
_MOST_BAND_DRAWS = 400
_PRIOR_POINTS = 80


def estimate(draws: Floats, diagnosed: bool = False) -> Estimate:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
    diagnostics = (rhat(draws), effective_size(draws)) if diagnosed else (None, None)
    with np.errstate(over="ignore"):
        return Estimate(float(draws.mean()), float(draws.std()), median, low, high, *diagnostics)


def prior_curves(target: Target, evidence: Evidence) -> dict[str, Prior]:
    priors = {}
    for parameter in target.space.parameters:
        low, high = np.quantile(evidence.draws[parameter.name], [0.001, 0.999])
        least, most = parameter.prior.support
        margin = 0.3 * (high - low)
        edges = np.linspace(max(least, low - margin), min(most, high + margin), _PRIOR_POINTS + 1)
        grid = (edges[1:] + edges[:-1]) / 2
        density = np.exp(np.minimum(parameter.prior.log_density(grid), 600))
        priors[parameter.name] = Prior(
            repr(parameter.prior),
            parameter.is_default,
            tuple(grid.tolist()),
            tuple(density.tolist()),
        )
    return priors


def infective_band(histories: Sequence[Histories]) -> Band | None:
    """How many were infective, in all the groups together, until the record ends."""
    ends = [each.target.outbreak.until for each in histories]
    draws = list(zip(*(each.draws[:_MOST_BAND_DRAWS] for each in histories), strict=True))
    wholes = [History(*map(np.concatenate, zip(*groups, strict=True))) for groups in draws]
    if not (begun := [whole for whole in wholes if whole.start.size]):
        return None
    first = np.quantile([whole.start.min() for whole in begun], 0.1)
    if None in ends:
        removals = [whole.removal[whole.removal < np.inf].max(initial=first) for whole in begun]
        last = float(np.median(removals))
    else:
        last = max(end for end in ends if end is not None)
    times = np.linspace(first, last, _BAND_POINTS)
    infective = np.zeros((len(draws), len(times)))
    for each, end in zip(histories, ends, strict=True):
        # Nothing is known of a group once its recording has stopped.
        watched = times <= (np.inf if end is None else end)
        infective += [history.infective(times) * watched for history in each.draws[: len(draws)]]
    return band_of(times, np.quantile(infective, BAND_LEVELS, axis=0))
