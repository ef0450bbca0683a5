"""Fit the reference density to draws from a target."""

import math
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.layout import LABEL, STAGES, SUPERSPREADING, Reference
from epifactor.likelihood.augmented import families
from epifactor.likelihood.augmented.coordinates import Coordinates
from epifactor.likelihood.augmented.curves import Curves, fit_curves
from epifactor.likelihood.augmented.pooling import GROUPS, NEAR, Pool, in_the_thick
from epifactor.model.form import Law

_DEGREES = 8.0
_PRIOR_SHARE, _PRIOR_CASES = 0.1, 2.0  # of the multipliers; and at most how many in each draw
_FLAT_SHARE, _FLAT_LABELS = 0.04, 0.4  # of the labels; and at most how many in each draw
_FLAT_LENGTHS, _FLAT_CASES = (NEAR, 1.5), 0.15  # of the time span; and how many in each draw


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
    """The mean, log standard deviation and skewness of the log lengths under each stage's law.

    For the multipliers, the first is the log of the dispersion.
    """
    target, probabilities = coordinates.target, (np.arange(64) + 0.5) / 64
    moments = np.tile([math.log(target.observation.span / 8), 0.0, -1.0], (STAGES, 1))
    moments[SUPERSPREADING, 0] = _log_dispersion(coordinates, position)
    for stage, law in enumerate(coordinates.laws):
        if isinstance(law, Law) and stage in coordinates.stage:
            lengths = law.at(target.space.values(position)).quantile(probabilities)
            logs = np.log(np.clip(lengths, 1e-30, 1e30))
            spread = max(float(logs.std()), 1e-6)
            skewness = (((logs - logs.mean()) / spread) ** 3).mean()
            moments[stage] = logs.mean(), math.log(spread), skewness
    return moments


def _log_dispersion(coordinates: Coordinates, positions: Floats) -> Floats:
    form, logs = coordinates.target.form, np.zeros(positions.shape[:-1])
    if form.dispersion is None:
        return logs
    vector = form.vector(coordinates.target.space.values(positions))
    return logs + np.log(vector[..., form.dispersion])


def _log_strength(coordinates: Coordinates, positions: Floats) -> Floats:
    """Of the routes that multipliers scale, about its mean. The best known counts for the most."""
    form = coordinates.target.form
    vector = form.vector(coordinates.target.space.values(positions))
    rates = [route.rate(vector) for route in form.routes if route.is_superspread]
    logs = np.log(np.maximum([rate * np.ones(len(positions)) for rate in rates], 1e-300))
    weights = 1 / (logs.var(axis=1) + 1e-6)
    return weights @ (logs - logs.mean(axis=1, keepdims=True)) / weights.sum()


def provisional_fit(coordinates: Coordinates, centre: Floats) -> Fit:
    """Before there are any draws: each length follows its own law, and each window is flat."""
    size, slopes, stages = len(centre), np.zeros((2, STAGES, len(centre))), coordinates.stage
    for column in stage_parameters(coordinates):
        step = 0.2 * np.eye(size)[column]
        ahead, behind = (stage_moments(coordinates, centre + sign * step) for sign in (1, -1))
        slopes[:, :, column] = (ahead - behind)[:, :2].T / 0.4
    fits = families.for_shares(np.full(len(stages), 1 / 2), np.full(len(stages), 1 / 12))
    moments, is_length = stage_moments(coordinates, centre), stages < SUPERSPREADING
    mean, spread, skewness = moments[stages[is_length]].T
    fits[is_length] = families.for_lengths(mean, 1.0, np.exp(spread), skewness)
    prior = {"location": math.exp(moments[SUPERSPREADING, 0]), "shape": 0, "gain": 1, "other": 0}
    for name, value in prior.items():
        fits[name][stages == SUPERSPREADING] = value
    covariance = 0.1 * np.eye(size)
    reference = _assemble(coordinates, centre, Curves.none(size), covariance, slopes, fits)
    return Fit(_with_labels(coordinates, reference, None), covariance)


def _with_labels(
    coordinates: Coordinates, reference: Reference, draws: tuple[Floats, Floats] | None
) -> Reference:
    """Add the labels' chances, fitted to positions and coordinates, or else all the same."""
    members, labels = np.flatnonzero(coordinates.stage == LABEL), coordinates.allowed.shape[1]
    chances = np.zeros((len(coordinates) * bool(members.size), labels))
    slopes = np.zeros((labels, len(reference.centre)))
    if members.size:
        chances[members] = allowed = coordinates.allowed[coordinates.case[members]]
        reference.fits["height"][members] = min(_FLAT_SHARE, _FLAT_LABELS / members.size)
        if draws is not None:
            pool, drawn = Pool(coordinates, members), draws[1][:, members]
            means = np.column_stack([pool.mean(1.0 * (drawn == k)) for k in range(labels)])
            offsets = draws[0] - reference.centre
            chances[members], slopes = families.for_labels(means, allowed, offsets, drawn)
    return reference._replace(
        chances=chances,
        level_slopes=np.vstack([reference.level_slopes, slopes]),
        spread_slopes=np.vstack([reference.spread_slopes, 0 * slopes]),
    )


def fit_to_draws(coordinates: Coordinates, previous: Fit, positions: Floats, latent: Floats) -> Fit:
    """Match the moments of draws given as (replicate, draw, ...)."""
    count = positions.shape[0] * positions.shape[1] // GROUPS * GROUPS
    positions, latent = (
        draws.reshape(draws.shape[0] * draws.shape[1], draws.shape[2])[-count:]
        for draws in (positions, latent)
    )
    size, columns, form = positions.shape[1], stage_parameters(coordinates), coordinates.target.form
    slopes, fits = np.zeros((2, STAGES, size)), previous.reference.fits.copy()
    stages, around = coordinates.stage, (positions - positions.mean(axis=0))[:, columns]
    levels = {
        stage: latent[:, stages == stage].mean(axis=1)
        for stage in np.unique(stages[stages < STAGES])
    }
    summaries = list(levels.values())
    if SUPERSPREADING in levels:
        levels[SUPERSPREADING] = _log_dispersion(coordinates, positions)
    for stage, level in levels.items():
        slopes[0, stage, columns] = _regress(around, level - level.mean())
    is_labelled = latent[:, stages == LABEL] > 0
    odds = np.log((is_labelled.sum(axis=1) + 1) / ((~is_labelled).sum(axis=1) + 1))
    blame = _regress(positions - positions.mean(axis=0), odds - odds.mean())
    curves = fit_curves(positions, form.shaping(*form.routes), columns, slopes[0], blame)
    straight = positions - curves.shift(positions)
    offsets = positions - (centre := straight.mean(axis=0))

    # Shares are pooled by event, and the rest by stage.
    kinds = np.where(stages == STAGES, STAGES + coordinates.event, stages)
    kinds[stages == LABEL] = -1
    if form.has_outside:  # an undated case may come long after the rest, so it keeps its wide tails
        undated = coordinates.events["coordinate"][coordinates.events["kind"] == layout.ANYWHERE]
        kinds[undated] = -1
    for kind in np.unique(kinds[kinds >= 0]):
        members = np.flatnonzero(kinds == kind)
        pool, draws = Pool(coordinates, members), latent[:, members]
        if kind >= STAGES:
            mean = np.clip(pool.mean(draws), 1e-6, 1 - 1e-6)
            fits[members] = families.for_shares(mean, _pooled_variance(pool, draws - mean))
        elif kind == SUPERSPREADING:
            central = math.exp((levels[kind] - offsets @ slopes[0, kind]).mean())
            dispersions = np.exp(np.quantile(levels[kind], (np.arange(8) + 0.5) / 8))
            strength = _log_strength(coordinates, positions)
            slopes[1, kind] = _regress(positions - positions.mean(axis=0), strength)
            draws = draws + np.clip(offsets @ slopes[1, kind], -3, 3)[:, None]
            mean = np.maximum(pool.mean(np.exp(np.minimum(draws, 20))), 1e-8)
            fits[members] = families.for_multipliers(mean, pool.mean(draws), dispersions, central)
        else:
            level = offsets @ slopes[0, kind]
            mean, gain, residuals = _about_level(pool, draws, level - level.mean())
            log_spread = np.log(residuals**2 @ (1 / _floored_variance(residuals)) + 1e-12) / 2
            slopes[1, kind, columns] = _regress(around, log_spread - log_spread.mean())
            summaries.append(log_spread)
            residuals /= np.exp(np.clip(offsets @ slopes[1, kind], -3, 3))[:, None]
            variance = _pooled_variance(pool, residuals)
            scores = residuals / np.sqrt(
                np.where(pool.is_typical, variance, _floored_variance(residuals))
            )
            fits[members] = families.for_lengths(
                mean - gain * level.mean(),
                gain,
                np.sqrt(variance),
                pool.mean(scores * scores * scores),
            )

    offsets, held = straight - centre, np.reshape(summaries, (-1, count)).T
    held = held - held.mean(axis=0)
    given_lengths = offsets - held @ _regress(held, offsets)
    # A little of the old spread keeps a stuck chain from collapsing the reference.
    floor = 1e-4 * np.diag((previous.reference.root**2).sum(axis=1)) + 1e-14 * np.eye(size)
    covariance, narrow = (rows.T @ rows / count + floor for rows in (offsets, given_lengths))
    reference = _assemble(coordinates, centre, curves, covariance, slopes, fits)
    return Fit(_with_labels(coordinates, reference, (positions, latent)), narrow)


def _about_level(pool: Pool, logs: Floats, level: Floats) -> tuple[Floats, Floats, Floats]:
    """Each log length at the mean level of 0, how far it follows the level, and what is left."""
    gain, centred = np.ones(logs.shape[1]), level[:, None]
    if level.var() > 1e-12:
        gain += pool.mean((logs - logs.mean(axis=0) - centred) * (centred / level.var()))
    residuals = logs - level[:, None] * gain
    mean = pool.mean(residuals)
    return mean, gain, residuals - mean


def _pooled_variance(pool: Pool, residuals: Floats) -> Floats:
    """Pooled as a logarithm, unless the cases are alike, where that would come out too low."""
    variance, squares = _floored_variance(residuals), residuals * residuals
    by_logs = np.exp(pool.mean(np.log(variance) + squares / variance - 1))
    return np.where(pool.is_typical, np.maximum(pool.mean(squares), 1e-12), by_logs)


def _floored_variance(residuals: Floats) -> Floats:
    return np.maximum((residuals * residuals).mean(axis=0), 1e-12)


def _regress(predictors: Floats, response: Floats) -> Floats:
    squares = predictors.T @ predictors
    return np.linalg.inv(squares + 1e-9 * np.eye(len(squares))) @ (predictors.T @ response)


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
    is_length &= ~in_the_thick(coordinates)[coordinates.case]  # where there is no gap to span
    share = is_length * _FLAT_CASES / max(is_length.sum(), 5)
    fits["stage"], fits["height"] = coordinates.stage, share / (high - low)
    fits["constant"] += np.log1p(-share)
    # A case that infected nobody has the prior's long tail, which the fitted law cuts short.
    prior_share = min(_PRIOR_SHARE, _PRIOR_CASES / len(coordinates.cases))
    fits["height"][coordinates.stage == SUPERSPREADING] = prior_share
    return Reference(
        np.array(centre),
        root,
        np.ascontiguousarray(np.linalg.inv(root)),
        shear_sources=np.ascontiguousarray(curves.sources),
        shear_midpoints=curves.midpoints,
        shear_slopes=np.ascontiguousarray(curves.slopes),
        degrees=_DEGREES,
        constant=float(constant),
        level_slopes=np.array(slopes[0]),
        spread_slopes=np.array(slopes[1]),
        fits=fits,
        chances=np.zeros((0, 0)),
        flat_low=low,
        flat_high=high,
    )
