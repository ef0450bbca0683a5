"""The reference density: evaluate it, and draw from it."""

import math

from numpy.random import Generator

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records, bounded_exp
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.sampler.layout import LABEL, STAGES, SUPERSPREADING, Reference
from epifactor.kernels.sampler.workspace import Context, State

LEVEL, SPREAD, LOG_SPREAD = range(3)  # columns of `State.frames`
_WIDEST_LOG_SPREAD = 3.0
_NEAREST_END = 1e-15  # a share that rounded to 0 or 1 would tie with the end of its window


@routine
def standard_normal(random: Generator) -> float:
    return random.standard_normal()


@routine
def standard_gamma(random: Generator, shape: float) -> float:
    return random.standard_gamma(shape)


@routine
def set_frames(reference: Reference, state: State) -> None:
    """The level of each stage's log lengths at the state's position, and their relative spread.

    After the stages comes a row for each label, whose level is added to its log odds.
    """
    for stage in range(len(state.frames)):
        level = spread = 0.0
        for parameter in range(len(state.position)):
            offset = state.position[parameter] - reference.centre[parameter]
            level += reference.level_slopes[stage, parameter] * offset
            spread += reference.spread_slopes[stage, parameter] * offset
        if abs(spread) > _WIDEST_LOG_SPREAD:
            spread = math.copysign(_WIDEST_LOG_SPREAD, spread)
        state.frames[stage, LEVEL], state.frames[stage, SPREAD] = level, math.exp(spread)
        state.frames[stage, LOG_SPREAD] = spread


@inlined
def _dispersion(fit: Records, frames: Floats) -> float:
    return fit.location * bounded_exp(frames[SUPERSPREADING, LEVEL])


@routine
def _log_gamma_density(value: float, shape: float, log_rate: float) -> float:
    return shape * (value + log_rate) - bounded_exp(value + log_rate) - math.lgamma(shape)


@routine
def multiplier_law(fit: Records, frames: Floats) -> tuple[float, float]:
    """The shape and the log rate."""
    dispersion = _dispersion(fit, frames)
    return dispersion + fit.shape, math.log(
        fit.gain * dispersion + fit.other * frames[SUPERSPREADING, SPREAD]
    )


@routine
def label_chance(reference: Reference, frames: Floats, coordinate: int, label: int) -> float:
    own = total = allowed = 0.0
    for each in range(reference.chances.shape[1]):
        if reference.chances[coordinate, each] > 0:
            odds = reference.chances[coordinate, each] * bounded_exp(frames[STAGES + each, LEVEL])
            own, total, allowed = odds if each == label else own, total + odds, allowed + 1
    flat = reference.fits[coordinate].height
    return (1 - flat) * own / total + flat / allowed if own > 0 else 0.0


@routine
def score_coordinates(context: Context, state: State, coordinates: range) -> float:
    """The summed log density of some coordinates. Only those that have changed are computed."""
    reference, scored, frames = context.reference, context.work.scored, state.frames
    fits, latent, densities, seen = reference.fits, state.latent, scored.densities, scored.latent
    total = 0.0
    for coordinate in coordinates:
        fit, value = fits[coordinate], latent[coordinate]
        if seen[coordinate] != value:
            if fit.stage == STAGES:
                density = fit.constant + (fit.shape - 1) * math.log(value)
                density += (fit.other - 1) * math.log(1 - value)
            elif fit.stage == LABEL:
                density = math.log(label_chance(reference, frames, coordinate, int(value)))
            elif fit.stage == SUPERSPREADING:
                shape, log_rate = multiplier_law(fit, frames)
                density = _log_gamma_density(value, shape, log_rate)
                shape = _dispersion(fit, frames)
                prior = _log_gamma_density(value, shape, math.log(shape))
                top = max(density, prior)
                mixed = (1 - fit.height) * math.exp(density - top)
                density = top + math.log(mixed + fit.height * math.exp(prior - top))
            else:
                level, spread = frames[fit.stage, LEVEL], frames[fit.stage, SPREAD]
                score = (value - fit.location - fit.gain * level) / (
                    fit.scale * spread
                ) + fit.offset
                density = fit.constant + fit.shape * score - bounded_exp(score)
                if fit.height > 0 and reference.flat_low < value < reference.flat_high:
                    density = math.log(math.exp(density) / spread + fit.height)
                else:
                    density -= frames[fit.stage, LOG_SPREAD]
            seen[coordinate], densities[coordinate] = value, density
        total += densities[coordinate]
    return total


@routine
def draw_coordinates(
    reference: Reference, state: State, coordinates: range, random: Generator
) -> None:
    for coordinate in coordinates:
        fit = reference.fits[coordinate]
        if fit.stage == STAGES:
            part = standard_gamma(random, fit.shape)
            value = part / (part + standard_gamma(random, fit.other))
            value = min(max(value, _NEAREST_END), 1 - _NEAREST_END)
        elif fit.stage == LABEL:
            value, mark = 0.0, random.random()
            for label in range(reference.chances.shape[1]):
                if mark >= 0 and reference.chances[coordinate, label] > 0:
                    value = 1.0 * label
                    mark -= label_chance(reference, state.frames, coordinate, label)
        elif fit.stage == SUPERSPREADING:  # by way of a shape above 1, which cannot underflow
            shape, log_rate = multiplier_law(fit, state.frames)
            if random.random() < fit.height:
                shape = _dispersion(fit, state.frames)
                log_rate = math.log(shape)
            value = math.log(standard_gamma(random, shape + 1)) - log_rate
            value += math.log(1 - random.random()) / shape
        else:
            value = reference.flat_low + random.random() / fit.height if fit.height else math.inf
            if not value < reference.flat_high:
                level, spread = state.frames[fit.stage, LEVEL], state.frames[fit.stage, SPREAD]
                score = math.log(standard_gamma(random, fit.shape) + 1e-300) - fit.offset
                value = fit.location + fit.gain * level + fit.scale * spread * score
        state.latent[coordinate] = value


@routine
def shear(reference: Reference, position: Floats, sign: float) -> None:
    """Add or take away the shear, in place. No curve's shift changes any curve's source."""
    for curve in range(len(reference.shear_midpoints)):
        source = -reference.shear_midpoints[curve]
        for parameter in range(len(position)):
            source += reference.shear_sources[curve, parameter] * position[parameter]
        height = sign / (1 + math.exp(-source))
        for parameter in range(len(position)):
            position[parameter] += height * reference.shear_slopes[curve, parameter]


@inlined
def axis_score(reference: Reference, straight: Floats, axis: int) -> float:
    """How many deviations along one of the reference's axes an unsheared position lies."""
    score = 0.0
    for parameter in range(len(straight)):
        offset = straight[parameter] - reference.centre[parameter]
        score += reference.whiten[axis, parameter] * offset
    return score


@routine
def straighten(context: Context, position: Floats) -> None:
    """Leave the position, less its shear, in `work.straight`."""
    straight = context.work.straight
    for parameter in range(len(position)):
        straight[parameter] = position[parameter]
    shear(context.reference, straight, -1.0)


@routine
def log_reference(context: Context, state: State) -> float:
    reference, scored = context.reference, context.work.scored
    set_frames(reference, state)
    for row in range(len(state.frames)):
        now, seen, stage = state.frames[row], scored.frames[row], row if row < STAGES else LABEL
        if now[LEVEL] != seen[LEVEL] or now[SPREAD] != seen[SPREAD]:
            seen[LEVEL], seen[SPREAD] = now[LEVEL], now[SPREAD]
            for coordinate in range(len(state.latent)):
                if reference.fits[coordinate].stage == stage:
                    scored.latent[coordinate] = math.nan
    if context.work.status[0].omits_reference:
        return 0.0
    straighten(context, state.position)
    straight, squared = context.work.straight, 0.0
    for axis in range(len(straight)):
        score = axis_score(reference, straight, axis)
        squared += score * score
    degrees = reference.degrees
    total = reference.constant - (degrees + len(straight)) / 2 * math.log(1 + squared / degrees)
    return total + score_coordinates(context, state, range(len(state.latent)))


@routine
def draw_reference(reference: Reference, state: State, random: Generator) -> None:
    position = state.position
    radius = math.sqrt(reference.degrees / 2 / standard_gamma(random, reference.degrees / 2))
    for row in range(len(position)):
        position[row] = reference.centre[row]
    for column in range(len(position)):
        score = radius * standard_normal(random)
        for row in range(len(position)):
            position[row] += reference.root[row, column] * score
    shear(reference, position, 1.0)
    set_frames(reference, state)
    draw_coordinates(reference, state, range(len(state.latent)), random)
