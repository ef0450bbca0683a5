"""Move the parameters along one direction, alone or taking the lengths with them."""

import math

from numpy.random import Generator

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records
from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.history import length_of
from epifactor.kernels.sampler.layout import STAGES, SUPERSPREADING
from epifactor.kernels.sampler.reference import (
    LEVEL,
    SPREAD,
    axis_score,
    multiplier_law,
    set_frames,
    shear,
    standard_normal,
    straighten,
)
from epifactor.kernels.sampler.workspace import Context

_STEP_FOR_DRAWS, _WALK_SHARE, _DRAW_SPREAD = 1.35, 0.35, 1.25


@routine
def step_parameters(
    context: Context, direction: Floats, axis: int, step: float, random: Generator
) -> tuple[float, float, bool]:
    """Returns the log Hastings ratio, the distance gone, and whether it was a random walk.

    Where long steps are accepted, a fresh draw along the reference's axis mixes faster still.
    """
    reference, proposal = context.reference, context.work.proposal
    straighten(context, proposal.position)
    straight, score = context.work.straight, standard_normal(random)
    log_ratio, distance = 0.0, step * score
    walks = axis < 0 or step < _STEP_FOR_DRAWS or random.random() < _WALK_SHARE
    if not walks:
        now = axis_score(reference, straight, axis) / _DRAW_SPREAD
        log_ratio, distance = (score * score - now * now) / 2, _DRAW_SPREAD * (score - now)
    for parameter in range(len(straight)):
        straight[parameter] += distance * direction[parameter]
    shear(reference, straight, 1.0)
    for parameter in range(len(straight)):
        # Rounding in the shear must not make a route look changed.
        if abs(straight[parameter] - proposal.position[parameter]) > 1e-13:
            proposal.position[parameter] = straight[parameter]
    set_frames(reference, proposal)
    return log_ratio, distance, walks


@routine
def _multiplier_frame(fit: Records, frames: Floats) -> tuple[float, float]:
    """About where a log multiplier's density falls away, and its spread."""
    shape, log_rate = multiplier_law(fit, frames)
    return math.log(shape + 0.5) - log_rate, math.sqrt(shape + 1) / shape


@routine
def carry_lengths(context: Context, only: int, shift: float) -> float:
    """Keep each length at its quantile of the reference as the parameters move, then shift its log.

    This non-centred move follows the ridge on which a period's scale and all its lengths grow
    together. It moves `only` one stage, unless that is -1. Returns the log Jacobian.
    """
    fits, latent = context.reference.fits, context.work.proposal.latent
    old, new = context.work.current.frames, context.work.proposal.frames
    log_jacobian = 0.0
    for stage in range(STAGES):
        stretch, count = new[stage, SPREAD] / old[stage, SPREAD], 0
        is_still = stretch == 1 and new[stage, LEVEL] == old[stage, LEVEL] and shift == 0
        if is_still or 0 <= only != stage:
            continue
        for coordinate in range(len(latent)):
            fit = fits[coordinate]
            if fit.stage == stage == SUPERSPREADING:
                old_centre, old_scale = _multiplier_frame(fit, old)
                centre, scale = _multiplier_frame(fit, new)
                residual = latent[coordinate] - old_centre
                latent[coordinate] = centre + residual * scale / old_scale + shift
                log_jacobian += math.log(scale / old_scale)
            elif fit.stage == stage:
                residual = latent[coordinate] - fit.location - fit.gain * old[stage, LEVEL]
                centre = fit.location + fit.gain * new[stage, LEVEL]
                latent[coordinate], count = centre + stretch * residual + shift, count + 1
        log_jacobian += count * math.log(stretch)
    return log_jacobian


@routine
def translate_lengths(context: Context, stage: int, typical: float) -> float:
    """Add to every length of a stage what the parameters' move adds to a typical one.

    Unlike `carry_lengths`, it keeps the gaps between infections, on which strong routes depend.
    Returns the log Jacobian.
    """
    fits, latent = context.reference.fits, context.work.proposal.latent
    old, new = context.work.current.frames, context.work.proposal.frames
    shift, log_jacobian = (
        typical * (length_of(new[stage, LEVEL]) - length_of(old[stage, LEVEL])),
        0.0,
    )
    for coordinate in range(len(latent)):
        if fits[coordinate].stage == stage:
            log_length = math.log(
                length_of(latent[coordinate]) + shift
            )  # NaN if there is none left
            log_jacobian += latent[coordinate] - log_length
            latent[coordinate] = log_length
    return log_jacobian
