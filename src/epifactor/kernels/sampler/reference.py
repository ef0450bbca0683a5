"""The reference density: evaluate it, draw from it, and follow it as the parameters move."""

import math

from numpy.random import Generator

from epifactor.arrays import Floats
from epifactor.kernels.densities import bounded_exp
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.sampler.layout import Records, Reference

_WIDEST_LOG_SPREAD = 3.0


@routine
def standard_normal(random: Generator) -> float:
    return random.standard_normal()


@routine
def standard_gamma(random: Generator, shape: float) -> float:
    return random.standard_gamma(shape)


@inlined
def stage_frame(reference: Reference, stage: int, position: Floats) -> tuple[float, float]:
    """The level of a stage's log lengths at this position, and the log of their spread."""
    level = spread = 0.0
    for parameter in range(len(position)):
        offset = position[parameter] - reference.centre[parameter]
        level += reference.level_slopes[stage, parameter] * offset
        spread += reference.spread_slopes[stage, parameter] * offset
    if abs(spread) > _WIDEST_LOG_SPREAD:
        spread = math.copysign(_WIDEST_LOG_SPREAD, spread)
    return level, spread


@inlined
def log_case_density(
    fit: Records, wide: tuple[float, float, float], level: float, spread: float, log_length: float
) -> float:
    score = (log_length - fit.location - fit.gain * level) / (fit.scale * spread) + fit.offset
    fitted = fit.constant + fit.shape * score - bounded_exp(score)
    low, high, height = wide
    if low < log_length < high:
        return math.log(math.exp(fitted) / spread + height)
    return fitted - math.log(spread)


@routine
def draw_case(
    fit: Records, wide: tuple[float, float, float], level: float, spread: float, random: Generator
) -> float:
    low, high, height = wide
    offset = random.random() / height
    if offset < high - low:
        return low + offset
    score = math.log(standard_gamma(random, fit.shape) + 1e-300)
    return fit.location + fit.gain * level + fit.scale * spread * (score - fit.offset)


@routine
def shear(reference: Reference, position: Floats, parameter: int) -> float:
    shift = 0.0
    for source in range(len(position)):
        slope = reference.shear_slopes[parameter, source]
        if slope != 0:
            shift += slope / (1 + math.exp(reference.shear_midpoints[source] - position[source]))
    return shift


@routine
def axis_score(reference: Reference, position: Floats, axis: int) -> float:
    """How many deviations along one of the reference's axes the position lies."""
    score = 0.0
    for parameter in range(len(position)):
        if reference.whiten[axis, parameter] != 0:
            straight = position[parameter] - shear(reference, position, parameter)
            score += reference.whiten[axis, parameter] * (straight - reference.centre[parameter])
    return score


@routine
def log_reference(
    reference: Reference, position: Floats, log_lengths: Floats, case_terms: Floats
) -> float:
    squared = 0.0
    for axis in range(len(position)):
        squared += axis_score(reference, position, axis) ** 2
    degrees = reference.degrees
    total = reference.constant - (degrees + len(position)) / 2 * math.log(1 + squared / degrees)
    for stage in range(len(log_lengths)):
        level, log_spread = stage_frame(reference, stage, position)
        spread = math.exp(log_spread)
        for case in range(log_lengths.shape[1]):
            fit = reference.cases[stage, case]
            case_terms[stage, case] = log_case_density(
                fit, reference.wide, level, spread, log_lengths[stage, case]
            )
            total += case_terms[stage, case]
    return total


@routine
def draw_reference(
    reference: Reference, position: Floats, log_lengths: Floats, random: Generator
) -> None:
    radius = math.sqrt(reference.degrees / 2 / standard_gamma(random, reference.degrees / 2))
    for row in range(len(position)):
        position[row] = reference.centre[row]
    for column in range(len(position)):
        score = radius * standard_normal(random)
        for row in range(len(position)):
            position[row] += reference.root[row, column] * score
    for row in range(len(position)):
        position[row] += shear(reference, position, row)
    for stage in range(len(log_lengths)):
        level, log_spread = stage_frame(reference, stage, position)
        spread = math.exp(log_spread)
        for case in range(log_lengths.shape[1]):
            fit = reference.cases[stage, case]
            log_lengths[stage, case] = draw_case(fit, reference.wide, level, spread, random)


@routine
def carry_lengths(
    reference: Reference, old: Floats, new: Floats, shift: float, log_lengths: Floats
) -> float:
    """Keep each length at its quantile of the reference as the parameters move, then shift it.

    This is the move along the ridge on which a period's scale and all its lengths grow together.
    Returns the log Jacobian.
    """
    log_jacobian = 0.0
    for stage in range(len(log_lengths)):
        old_level, old_spread = stage_frame(reference, stage, old)
        level, spread = stage_frame(reference, stage, new)
        stretch = math.exp(spread - old_spread)
        for case in range(log_lengths.shape[1]):
            fit = reference.cases[stage, case]
            residual = log_lengths[stage, case] - fit.location - fit.gain * old_level
            log_lengths[stage, case] = fit.location + fit.gain * level + stretch * residual + shift
        log_jacobian += log_lengths.shape[1] * (spread - old_spread)
    return log_jacobian
