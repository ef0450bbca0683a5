"""Fit the reference density to draws from a target."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.layout import STAGES, Reference
from epifactor.likelihood.augmented.coordinates import Coordinates
from epifactor.likelihood.augmented.curves import Curves, fit_curves
from epifactor.model.distributions import Gamma
from epifactor.model.form import Law

_DEGREES = 8.0
_FLAT_LENGTHS, _FLAT_CASES = (1 / 30, 1.5), 0.15  # of the time span; and how many in each draw
_GROUPS = 16  # the spread between this many parts of a sample says how noisy its moments are
_LARGE_COHORT, _THICK = 6, 10


class Fit(NamedTuple):
    reference: Reference
    given_lengths: Floats  # the covariance of the parameters when the lengths are held


def stage_parameters(coordinates: Coordinates) -> list[int]:
    """The columns of the parameters that the unknown lengths and multipliers depend on."""
    form = coordinates.target.form
    slots = [law.formula.slots if isinstance(law, Law) else () for law in coordinates.laws]
    slots.append(() if form.dispersion is None else (form.dispersion,))
    stages = (layout.SUPERSPREADING, layout.FIRST_STAGE, layout.PERIOD)
    used = [slot for stage in stages if stage in coordinates.stage for slot in slots[stage]]
    return [slot for slot in dict.fromkeys(used) if form.known(slot) is None]


def parameter_order(coordinates: Coordinates) -> list[int]:
    """From the dearest to change to the cheapest, so that each column of a triangular root leaves
    the dearer ones, and all that hangs on them, untouched."""
    form = coordinates.target.form
    shapes = np.flatnonzero(form.shaping(*form.routes)).tolist()
    return list(dict.fromkeys([*stage_parameters(coordinates), *shapes, *range(len(form.priors))]))


def stage_moments(coordinates: Coordinates, position: Floats) -> Floats:
    """The mean, log standard deviation and skewness of the log lengths under each stage's law."""
    target, probabilities = coordinates.target, (np.arange(64) + 0.5) / 64
    values = target.space.values(position)
    moments = np.tile([math.log(target.observation.span / 8), 0.0, -1.0], (STAGES, 1))
    laws = [law.at(values) if isinstance(law, Law) else None for law in coordinates.laws]
    if target.form.dispersion is not None:
        dispersion = float(target.form.vector(values)[target.form.dispersion])
        laws.append(Gamma(dispersion, dispersion))
    for stage, law in enumerate(laws):
        if law is not None and stage in coordinates.stage:
            logs = np.log(np.clip(law.quantile(probabilities), 1e-30, 1e30))
            spread = max(float(logs.std()), 1e-6)
            skewness = (((logs - logs.mean()) / spread) ** 3).mean()
            moments[stage] = logs.mean(), math.log(spread), skewness
    return moments


def provisional_fit(coordinates: Coordinates, centre: Floats) -> Fit:
    """Before there are any draws: each length follows its own law, and each window is flat."""
    size, slopes = len(centre), np.zeros((2, STAGES, len(centre)))
    for column in stage_parameters(coordinates):
        step = 0.2 * np.eye(size)[column]
        ahead, behind = (stage_moments(coordinates, centre + sign * step) for sign in (1, -1))
        slopes[:, :, column] = (ahead - behind)[:, :2].T / 0.4
    fits, is_length = _beta_fits(np.ones((2, len(coordinates)))), coordinates.stage < STAGES
    mean, spread, skewness = stage_moments(coordinates, centre)[coordinates.stage[is_length]].T
    fits[is_length] = _log_gamma_fits(mean, 1.0, np.exp(spread), skewness)
    covariance = 0.1 * np.eye(size)
    reference = _assemble(coordinates, centre, Curves.none(size), covariance, slopes, fits)
    return Fit(reference, covariance)


def fit_to_draws(coordinates: Coordinates, previous: Fit, positions: Floats, latent: Floats) -> Fit:
    """Match the moments of draws given as (replicate, draw, ...)."""
    count = positions.shape[0] * positions.shape[1] // _GROUPS * _GROUPS
    positions, latent = (
        draws.reshape(draws.shape[0] * draws.shape[1], draws.shape[2])[-count:]
        for draws in (positions, latent)
    )
    size, columns, form = positions.shape[1], stage_parameters(coordinates), coordinates.target.form
    slopes, fits = np.zeros((2, STAGES, size)), previous.reference.fits.copy()
    offsets, summaries = positions - positions.mean(axis=0), np.zeros((count, 0))
    for stage in np.unique(coordinates.stage[coordinates.stage < STAGES]):
        logs = latent[:, coordinates.stage == stage].mean(axis=1)
        slopes[0, stage, columns] = _regress(offsets[:, columns], logs - logs.mean())
    curves = fit_curves(positions, form.shaping(*form.routes), columns, slopes[0])
    straight = positions - curves.shift(positions)
    offsets = positions - (centre := straight.mean(axis=0))
    for stage in np.unique(coordinates.stage[coordinates.stage < STAGES]):
        members = np.flatnonzero(coordinates.stage == stage)
        cohorts, logs = coordinates.cohort[coordinates.case[members]], latent[:, members]
        level, gain = offsets @ slopes[0, stage], np.ones(len(members))
        logs, centred = logs - (means := logs.mean(axis=0)), level - level.mean()
        if level.var() > 1e-12:
            gain += _shrunk_mean(
                (logs - centred[:, None]) * (centred / level.var())[:, None], cohorts
            )
        residuals = logs - centred[:, None] * gain
        log_spread = np.log((residuals**2 @ (1 / _floored_variance(residuals))) + 1e-12) / 2
        around = offsets[:, columns] - offsets[:, columns].mean(axis=0)
        slopes[1, stage, columns] = _regress(around, log_spread - log_spread.mean())
        summaries = np.column_stack([summaries, logs.mean(axis=1), log_spread - log_spread.mean()])
        residuals /= np.exp(np.clip(offsets @ slopes[1, stage], -3, 3))[:, None]
        variance = _floored_variance(residuals)
        scores = residuals / np.sqrt(variance)
        squares = scores * scores
        fits[members] = _log_gamma_fits(
            _shrunk_mean(means + residuals, cohorts) - gain * level.mean(),
            gain,
            np.exp(_shrunk_mean(np.log(variance) + squares - 1, cohorts) / 2),
            _shrunk_mean(squares * scores, cohorts),
        )
    for event in np.unique(coordinates.event[coordinates.stage == STAGES]):
        members = np.flatnonzero((coordinates.stage == STAGES) & (coordinates.event == event))
        cohorts, shares = coordinates.cohort[coordinates.case[members]], latent[:, members]
        mean = np.clip(_shrunk_mean(shares, cohorts), 1e-6, 1 - 1e-6)
        variance = _floored_variance(shares - mean)
        squares = np.log(variance) + (shares - mean) ** 2 / variance - 1
        worth = np.clip(mean * (1 - mean) / np.exp(_shrunk_mean(squares, cohorts)) - 1, 0.7, 1e5)
        fits[members] = _beta_fits(np.maximum([worth * mean, worth * (1 - mean)], 0.3))
    offsets = straight - centre
    given_lengths = offsets - summaries @ _regress(summaries, offsets)
    # A little of the old spread keeps a stuck chain from collapsing the reference.
    floor = 1e-4 * np.diag((previous.reference.root**2).sum(axis=1)) + 1e-14 * np.eye(size)
    covariance, held = (rows.T @ rows / count + floor for rows in (offsets, given_lengths))
    return Fit(_assemble(coordinates, centre, curves, covariance, slopes, fits), held)


def _floored_variance(residuals: Floats) -> Floats:
    return np.maximum((residuals * residuals).mean(axis=0), 1e-12)


def _regress(predictors: Floats, response: Floats) -> Floats:
    squares = predictors.T @ predictors
    return np.linalg.inv(squares + 1e-9 * np.eye(len(squares))) @ (predictors.T @ response)


def _shrunk_mean(samples: Floats, cohorts: Integers) -> Floats:
    """Each case's mean, drawn towards that of like cases as far as its noise warrants.

    Those are its cohort, who have the same record, or else its neighbours in time. Noise in the
    reference adds up over the cases, so in a large outbreak this matters.
    """
    groups = samples.reshape(_GROUPS, -1, samples.shape[1]).mean(axis=1)
    estimate, noise = groups.mean(axis=0), groups.var(axis=0, ddof=1) / _GROUPS + 1e-300
    cases, sizes = np.arange(len(estimate)), np.bincount(cohorts)[cohorts]
    reach = np.minimum(np.minimum(cases, cases[::-1]), 2 + len(cases) // 40)

    def typical(values: Floats) -> Floats:
        sums = np.concatenate([[0.0], np.cumsum(values)])
        nearby = (sums[cases + reach + 1] - sums[cases - reach]) / (2 * reach + 1)
        return np.where(
            sizes < _LARGE_COHORT, nearby, np.bincount(cohorts, values)[cohorts] / sizes
        )

    trend = typical(estimate)
    squared = (estimate - trend) ** 2
    plain = 4 + math.log(len(cases))  # variances, beyond which one case plainly stands apart
    signal = np.maximum(np.maximum(typical(squared - noise), squared - plain * noise), 0.0)
    return trend + (estimate - trend) * signal / (signal + noise)


@cache
def _skewness_table() -> tuple[Floats, Floats]:
    shapes = np.geomspace(0.2, 400, 60)
    return 2 * special.zeta(3, shapes) / special.zeta(2, shapes) ** 1.5, shapes


def _log_gamma_fits(mean: Floats, gain: Any, deviation: Floats, skewness: Floats) -> Any:
    """Scaled log-gamma densities with these moments. They are skewed left unless reflected."""
    table, shapes = _skewness_table()
    shape = np.interp(
        np.where(skewness > 0, np.minimum(skewness, 0.7), -skewness), table[::-1], shapes[::-1]
    )
    scale = deviation / np.sqrt(special.zeta(2, shape))
    fits = np.zeros(mean.shape, dtype=layout.FIT)
    fits["location"], fits["gain"], fits["shape"] = mean, gain, shape
    fits["scale"], fits["offset"] = np.where(skewness > 0, -scale, scale), special.digamma(shape)
    fits["constant"] = -special.gammaln(shape) - np.log(scale)
    return fits


def _beta_fits(shapes: Floats) -> Any:
    fits = np.zeros(shapes.shape[1], dtype=layout.FIT)
    fits["shape"], fits["other"], fits["constant"] = *shapes, -special.betaln(*shapes)
    return fits


def _may_span_gap(coordinates: Coordinates) -> Flags:
    """In the thick of a large outbreak no case needs a long period to reach the next."""
    starts, near = coordinates.anchors["low"], _FLAT_LENGTHS[0] * coordinates.record.span
    ordered = np.sort(starts)
    before, at, after = (np.searchsorted(ordered, starts + side * near) for side in (-1, 0, 1))
    return np.minimum(at - before, after - at) < _THICK


def _assemble(
    coordinates: Coordinates,
    centre: Floats,
    curves: Curves,
    covariance: Floats,
    slopes: Floats,
    fits: Any,
) -> Reference:
    size, order = len(centre), parameter_order(coordinates)
    root = np.zeros((size, size))
    root[order] = np.linalg.cholesky(covariance[np.ix_(order, order)])
    root *= math.sqrt((_DEGREES - 1) / _DEGREES)
    constant = math.lgamma((_DEGREES + size) / 2) - math.lgamma(_DEGREES / 2)
    constant -= size / 2 * math.log(_DEGREES * math.pi) + np.linalg.slogdet(root)[1]
    low, high = (math.log(part * coordinates.record.span) for part in _FLAT_LENGTHS)
    is_length = coordinates.stage < layout.SUPERSPREADING
    is_length &= _may_span_gap(coordinates)[coordinates.case]
    share = is_length * _FLAT_CASES / max(is_length.sum(), 5)
    fits["stage"], fits["height"] = coordinates.stage, share / (high - low)
    fits["constant"] += np.log1p(-share)
    return Reference(
        np.array(centre),
        root,
        np.ascontiguousarray(np.linalg.inv(root)),
        *(np.ascontiguousarray(rows) for rows in curves),
        degrees=_DEGREES,
        constant=float(constant),
        level_slopes=np.array(slopes[0]),
        spread_slopes=np.array(slopes[1]),
        fits=fits,
        flat_low=low,
        flat_high=high,
    )
