"""Fit the reference density, and the moves that go with it."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from epifactor.arrays import Floats
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.layout import Reference
from epifactor.likelihood.augmented.sampler import Sampler
from epifactor.likelihood.target import Target
from epifactor.model.binding import part_at
from epifactor.model.part import Parameter
from epifactor.numerics.shear import Shear

_DEGREES = 8.0
_WIDE_LENGTHS, _WIDE_CASES = (1 / 30, 1.5), 0.15  # of the time span; and how many in each draw
_MOST_RESCALED_CASES = 200  # the move costs the square of this, and matters in small outbreaks
_GROUPS = 16  # the spread between this many parts of a sample says how noisy its moments are


class Fit(NamedTuple):
    reference: Reference
    moves: tuple[Floats, Any]  # directions, and their records


def stage_parameters(target: Target) -> list[int]:
    """The columns of the parameters that the unknown lengths depend on."""
    stages = target.observation.latent_stages[::-1]  # an infectious period's come last
    slots = [slot for law in stages for slot in law.slots().values()]
    return [target.space.parameters.index(slot) for slot in slots if isinstance(slot, Parameter)]


def stage_moments(target: Target, position: Floats) -> Floats:
    """The mean, log standard deviation and skewness of the log lengths in each latent stage."""
    values = target.space.values(position)
    probabilities = (np.arange(64) + 0.5) / 64
    rows = []
    for law in target.observation.latent_stages:
        fixed = part_at(law, values)
        logs = np.log(np.clip(fixed.quantile(probabilities), 1e-30, 1e30))
        spread = max(float(logs.std()), 1e-6)
        rows.append((logs.mean(), math.log(spread), (((logs - logs.mean()) / spread) ** 3).mean()))
    return np.array(rows).reshape(-1, 3)


def provisional_fit(sampler: Sampler, centre: Floats) -> Fit:
    """Before there are any draws: each length follows its own period's distribution."""
    target, size = sampler.target, len(centre)
    moments = stage_moments(target, centre)
    slopes = np.zeros((2, len(moments), size))
    for column in stage_parameters(target):
        step = 0.2 * np.eye(size)[column]
        change = stage_moments(target, centre + step) - stage_moments(target, centre - step)
        slopes[:, :, column] = change[:, :2].T / 0.4
    ones = np.ones(sampler.feasible.shape)
    location, spread, skewness = (moments[:, [column]] * ones for column in range(3))
    cases = _case_fits(location, ones, np.exp(spread), skewness)
    covariance = 0.1 * np.eye(size)
    return _assemble(sampler, centre, Shear.none(size), (covariance, covariance), slopes, cases)


def fit_to_draws(sampler: Sampler, previous: Fit, positions: Floats, log_lengths: Floats) -> Fit:
    """Match the moments of draws given as (replicate, draw, ...)."""
    count = positions.shape[0] * positions.shape[1] // _GROUPS * _GROUPS
    positions, log_lengths = (
        draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])[-count:]
        for draws in (positions, log_lengths)
    )
    size, columns = positions.shape[1], stage_parameters(sampler.target)
    shapes = sampler.target.shaping(*sampler.target.terms)
    shear = Shear.fitted(
        positions, np.ones(count), shapes, ~shapes & ~np.isin(range(size), columns)
    )
    straight = positions - shear.shift(positions)
    offsets = straight - (centre := straight.mean(axis=0))
    slopes = np.zeros((2, log_lengths.shape[1], size))
    cases = np.zeros(sampler.feasible.shape, dtype=layout.CASE_FIT)
    summaries = np.zeros((count, 0))
    for stage, logs in enumerate(log_lengths.transpose(1, 0, 2)):
        logs = logs - (means := logs.mean(axis=0))
        slopes[0, stage, columns] = _regress(offsets[:, columns], logs.mean(axis=1))
        level = offsets @ slopes[0, stage]
        gain = np.ones(logs.shape[1])
        if level.var() > 1e-12:
            gain += _shrunk_mean((logs - level[:, None]) * (level / level.var())[:, None])
        residuals = logs - level[:, None] * gain
        log_spread = np.log((residuals**2 @ (1 / _floored_variance(residuals))) + 1e-12) / 2
        slopes[1, stage, columns] = _regress(offsets[:, columns], log_spread - log_spread.mean())
        summaries = np.column_stack([summaries, logs.mean(axis=1), log_spread - log_spread.mean()])
        residuals /= np.exp(np.clip(offsets @ slopes[1, stage], -3, 3))[:, None]
        variance = _floored_variance(residuals)
        scores = residuals / np.sqrt(variance)
        squares = scores * scores
        log_variance = _shrunk_mean(np.log(variance) + squares - 1)
        skewness = _shrunk_mean(squares * scores)
        cases[stage] = _case_fits(
            _shrunk_mean(means + residuals), gain, np.exp(log_variance / 2), skewness
        )
    given_lengths = offsets - summaries @ _regress(summaries, offsets)
    # A little of the old spread keeps a stuck chain from collapsing the reference.
    floor = 1e-4 * np.diag((previous.reference.root**2).sum(axis=1)) + 1e-14 * np.eye(size)
    covariances = [rows.T @ rows / count + floor for rows in (offsets, given_lengths)]
    return _assemble(sampler, centre, shear, covariances, slopes, cases)


def _floored_variance(residuals: Floats) -> Floats:
    return np.maximum((residuals * residuals).mean(axis=0), 1e-12)


def _regress(predictors: Floats, response: Floats) -> Floats:
    squares = predictors.T @ predictors
    return np.linalg.inv(squares + 1e-9 * np.eye(len(squares))) @ (predictors.T @ response)


def _shrunk_mean(samples: Floats) -> Floats:
    """Each case's mean, drawn towards its neighbours' in time as far as its noise warrants.

    Noise in the reference adds up over the cases, so in a large outbreak this matters.
    """
    groups = samples.reshape(_GROUPS, -1, samples.shape[1]).mean(axis=1)
    estimate, noise = groups.mean(axis=0), groups.var(axis=0, ddof=1) / _GROUPS + 1e-300
    cases = np.arange(len(estimate))
    reach = np.minimum(np.minimum(cases, cases[::-1]), 2 + len(cases) // 40)

    def nearby(values: Floats) -> Floats:
        sums = np.concatenate([[0.0], np.cumsum(values)])
        return (sums[cases + reach + 1] - sums[cases - reach]) / (2 * reach + 1)

    trend = nearby(estimate)
    squared = (estimate - trend) ** 2
    signal = np.maximum(np.maximum(nearby(squared - noise), squared - 4 * noise), 0.0)
    return trend + (estimate - trend) * signal / (signal + noise)


@cache
def _skewness_table() -> tuple[Floats, Floats]:
    shapes = np.geomspace(0.2, 400, 60)
    return 2 * special.zeta(3, shapes) / special.zeta(2, shapes) ** 1.5, shapes


def _case_fits(mean: Floats, gain: Floats, deviation: Floats, skewness: Floats) -> Any:
    """Scaled log-gamma densities with these moments. They are skewed left unless reflected."""
    table, shapes = _skewness_table()
    shape = np.interp(
        np.where(skewness > 0, np.minimum(skewness, 0.7), -skewness), table[::-1], shapes[::-1]
    )
    scale = deviation / np.sqrt(special.zeta(2, shape))
    fits = np.zeros(mean.shape, dtype=layout.CASE_FIT)
    fits["location"], fits["gain"], fits["shape"] = mean, gain, shape
    fits["scale"], fits["offset"] = np.where(skewness > 0, -scale, scale), special.digamma(shape)
    fits["constant"] = -special.gammaln(shape) - np.log(scale)
    return fits


def _assemble(
    sampler: Sampler,
    centre: Floats,
    shear: Shear,
    covariances: Sequence[Floats],
    slopes: Floats,
    cases: Any,
) -> Fit:
    """Parameters are ordered from the dearest to change to the cheapest, so that each column of
    the triangular root leaves the dearer ones, and all that hangs on them, untouched."""
    size, periods = len(centre), stage_parameters(sampler.target)
    covariance, given_lengths = covariances
    shapes = np.flatnonzero(sampler.packed.problem.depends.any(axis=0)).tolist()
    order = [*periods, *shapes, *(c for c in range(size) if c not in periods and c not in shapes)]
    root = np.zeros((size, size))
    root[order] = np.linalg.cholesky(covariance[np.ix_(order, order)])
    root *= math.sqrt((_DEGREES - 1) / _DEGREES)
    alone = np.zeros((len(periods), size))
    alone[:, periods] = np.linalg.cholesky(given_lengths[np.ix_(periods, periods)]).T

    # In a large outbreak the move along the ridge is cheap beside a pass over the cases.
    problem = sampler.packed.problem
    repeats = 1 + (problem.homogeneous_routes == len(problem.routes)) * min(problem.cases // 100, 5)
    axes = [*range(size - 1, len(periods) - 1, -1), *list(range(len(periods))) * repeats]
    exchanges = repeats * len(cases) * (problem.cases > 1)
    rescalings = []
    if len(cases) == 2 and problem.cases <= _MOST_RESCALED_CASES:
        infectious = sampler.target.observation.latent_stages[0].slots().values()
        rescalings = (
            [len(periods) - 1] * 3 * any(isinstance(slot, Parameter) for slot in infectious)
        )
    directions = np.concatenate([alone, root.T[axes + rescalings], np.zeros((exchanges, size))])
    rows = [(layout.ALONE, -1, 0.0)] * len(alone)
    rows += [(layout.CARRYING if axis < len(periods) else layout.ALONE, axis, 0.0) for axis in axes]
    rows += [(layout.RESCALING, axis, 0.0) for axis in rescalings]
    rows += [(layout.EXCHANGE, -1, 0.0)] * exchanges
    moves = np.array(rows, dtype=layout.MOVE)

    constant = math.lgamma((_DEGREES + size) / 2) - math.lgamma(_DEGREES / 2)
    constant -= size / 2 * math.log(_DEGREES * math.pi) + np.linalg.slogdet(root)[1]
    low, high = (math.log(part * sampler.target.observation.span) for part in _WIDE_LENGTHS)
    share = _WIDE_CASES / max(cases.size, 5)
    cases["constant"] += math.log1p(-share)
    reference = Reference(
        centre=np.array(centre),
        root=root,
        whiten=np.ascontiguousarray(np.linalg.inv(root)),
        shear_midpoints=shear.midpoints,
        shear_slopes=shear.slopes,
        degrees=_DEGREES,
        constant=float(constant),
        level_slopes=np.array(slopes[0]),
        spread_slopes=np.array(slopes[1]),
        cases=cases,
        wide=(low, high, share / (high - low)),
    )
    return Fit(reference, (np.ascontiguousarray(directions), moves))


def with_shift(fit: Fit) -> Fit:
    """Add a move that stretches every length at once, for targets that no period holds in."""
    directions, moves = fit.moves
    if not fit.reference.cases.size:
        return fit
    shift = np.array([(layout.CARRYING, -1, 0.02)], dtype=layout.MOVE)
    still = np.zeros((1, directions.shape[1]))
    return Fit(fit.reference, (np.concatenate([directions, still]), np.concatenate([moves, shift])))
