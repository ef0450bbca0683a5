"""Propose one move, score it, and commit or undo it by the Metropolis-Hastings rule."""

import math

from numpy.random import Generator

from epifactor.arrays import Floats, Integers
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.evaluation import evaluate
from epifactor.kernels.sampler.layout import TERMS, Moves
from epifactor.kernels.sampler.moves.block import redraw_block
from epifactor.kernels.sampler.moves.boundary import move_boundary
from epifactor.kernels.sampler.moves.cluster import shift_cluster
from epifactor.kernels.sampler.moves.exchange import exchange
from epifactor.kernels.sampler.moves.lead import shift_start
from epifactor.kernels.sampler.moves.parameters import (
    carry_lengths,
    step_parameters,
    translate_lengths,
)
from epifactor.kernels.sampler.moves.redraw import redraw
from epifactor.kernels.sampler.moves.relabel import carry_labels
from epifactor.kernels.sampler.moves.rescale import rescale_infections
from epifactor.kernels.sampler.moves.swap import swap_multipliers
from epifactor.kernels.sampler.moves.trade import trade_times
from epifactor.kernels.sampler.reference import score_coordinates
from epifactor.kernels.sampler.updates import update_cases
from epifactor.kernels.sampler.workspace import Context, State


@routine
def copy(source: Floats, target: Floats) -> None:
    for entry in range(len(source)):
        target[entry] = source[entry]


@routine
def copy_state(source: State, target: State) -> None:
    copy(source.terms, target.terms)
    copy(source.position, target.position)
    copy(source.latent, target.latent)
    for stage in range(len(source.frames)):
        copy(source.frames[stage], target.frames[stage])


@routine
def _copy_cases(context: Context, source: State, target: State, cases: Integers) -> None:
    """Only these cases and the terms can differ; or, if there are none, anything."""
    if len(cases) == 0:
        copy_state(source, target)
    for term in range(TERMS):
        target.terms[term] = source.terms[term]
    for case in cases:
        for coordinate in range(context.record.cases[case].first, context.record.cases[case].end):
            target.latent[coordinate] = source.latent[coordinate]


@routine
def load_current(context: Context) -> None:
    """Bring the workspace and the proposal to the current state."""
    work = context.work
    evaluate(context, work.current)
    copy_state(work.current, work.proposal)
    work.status[0].is_loaded = 1


@inlined
def acceptance(gain: float) -> float:
    """A gain of NaN is refused."""
    return 1.0 if gain >= 0 else math.exp(gain) if gain < 0 else 0.0


@inlined
def _reference_change(context: Context, cases: Integers) -> float:
    change, work = 0.0, context.work
    for case in cases:
        coordinates = range(context.record.cases[case].first, context.record.cases[case].end)
        change -= score_coordinates(context, work.current, coordinates)
        change += score_coordinates(context, work.proposal, coordinates)
    return change


@inlined
def _propose(
    context: Context, moves: Moves, number: int, case: int, step: float, random: Generator
) -> tuple[float, bool, bool]:
    """One move's log Hastings ratio; whether that leaves out the density of the reference, from
    which it drew; and whether it made use of its step size."""
    move, held, known = moves.table[number], moves.held, context.record.cases[case]
    kind = move.subject if move.kind == layout.SCREEN else move.kind
    if kind <= layout.REDRAW_ONE:
        log_ratio, is_drawn = redraw(context, case, kind == layout.REDRAW_ONE, held, random)
        return log_ratio, is_drawn, False
    if kind == layout.BLOCK:
        log_ratio = redraw_block(context, moves.visits, move.size * step, random)
        return log_ratio, True, log_ratio == 0
    if kind <= layout.EXCHANGE:
        if kind == layout.BOUNDARY:
            is_held = known.first <= held < known.end
            log_ratio = math.nan if is_held else move_boundary(context, case, step / 2, random)
        elif kind == layout.TRADE:
            log_ratio = trade_times(context, case, random)
        elif kind == layout.CLUSTER:
            log_ratio = shift_cluster(context, case, move.subject, move.size, step / 2, random)
        elif kind == layout.SWAP:
            log_ratio = swap_multipliers(context, random)
        else:
            log_ratio = exchange(context, move.subject, random)
        return log_ratio, False, not math.isnan(log_ratio)
    if kind == layout.SHIFT_START:
        return shift_start(context, step, random), False, True
    direction = moves.directions[number]
    log_ratio, distance, walks = step_parameters(context, direction, move.axis, step, random)
    if kind == layout.TRANSLATE:
        log_ratio += translate_lengths(context, move.subject, move.size)
    elif kind != layout.WALK:
        log_ratio += carry_lengths(context, move.subject, distance * move.size)
    if kind == layout.CARRY and context.record.has_labels:
        log_ratio += carry_labels(context, random)
    if kind == layout.RESCALE:
        log_ratio += rescale_infections(context, random)
    return log_ratio, False, walks


@routine
def try_move(
    context: Context,
    moves: Moves,
    number: int,
    case: int,
    step: float,
    weights: Floats,
    random: Generator,
) -> tuple[float, bool]:
    """Returns the chance that it had, and whether it made use of its step size."""
    work, status = context.work, context.work.status[0]
    current, proposal, changed = work.current, work.proposal, work.changed
    is_whole = moves.table[number].kind >= layout.BLOCK
    if not (is_whole or status.is_loaded):
        load_current(context)
    changed[0] = 0
    gain, is_drawn, uses_step = _propose(context, moves, number, case, step, random)
    few, is_small, chance = changed[1 : 1 + changed[0]], False, 0.0
    if gain > -math.inf:
        is_small = not is_whole and update_cases(context, proposal.latent, proposal.terms)
        if not is_small:
            evaluate(context, proposal)
            status.is_loaded = 0
        if is_drawn if status.omits_reference else is_small:
            change = _reference_change(context, few)
            proposal.terms[layout.REFERENCE] = current.terms[layout.REFERENCE] + change
        for term in range(TERMS):
            weight = weights[term] - (is_drawn and term == layout.REFERENCE)
            gain += weight * (proposal.terms[term] - current.terms[term])
        chance = acceptance(gain)
    if chance == 1 or random.random() < chance:
        _copy_cases(context, proposal, current, few)
        status.is_loaded = 1
    elif is_whole or len(few) > 0:
        if is_small:
            update_cases(context, current.latent, proposal.terms)
        _copy_cases(context, current, proposal, few)
    return chance, uses_step
