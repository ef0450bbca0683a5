"""The sampler's entries: sweeps of parallel tempering over one replicate, and plain evaluation."""

import math

from numpy.random import Generator

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import prepare_density
from epifactor.kernels.jit import inlined, kernel, merged, routine
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.evaluation import evaluate
from epifactor.kernels.sampler.layout import TERMS, Chains, Moves, Sweep, Trace
from epifactor.kernels.sampler.moves.block import redraw_block
from epifactor.kernels.sampler.moves.boundary import move_boundary
from epifactor.kernels.sampler.moves.cluster import shift_cluster
from epifactor.kernels.sampler.moves.exchange import exchange
from epifactor.kernels.sampler.moves.parameters import (
    carry_lengths,
    step_parameters,
    translate_lengths,
)
from epifactor.kernels.sampler.moves.redraw import redraw
from epifactor.kernels.sampler.moves.rescale import rescale_infections
from epifactor.kernels.sampler.moves.swap import swap_multipliers
from epifactor.kernels.sampler.pointers import by_address
from epifactor.kernels.sampler.reference import draw_reference, score_coordinates
from epifactor.kernels.sampler.updates import update_cases
from epifactor.kernels.sampler.workspace import Context, State

_TARGET_ACCEPTANCE = 0.4
_ADAPTATION_RATE = 0.3
_LARGEST_LOG_STEP = 4.0


@routine
def _copy(source: Floats, target: Floats) -> None:
    for entry in range(len(source)):
        target[entry] = source[entry]


@routine
def _copy_state(context: Context, source: State, target: State, cases: Integers) -> None:
    """Only these cases and the terms can differ; or, if there are none, anything."""
    _copy(source.terms, target.terms)
    for case in cases:
        for coordinate in range(context.record.cases[case].first, context.record.cases[case].end):
            target.latent[coordinate] = source.latent[coordinate]
    if len(cases) == 0:
        _copy(source.position, target.position)
        _copy(source.latent, target.latent)
        for stage in range(len(source.frames)):
            _copy(source.frames[stage], target.frames[stage])


@routine
def _begin(context: Context) -> None:
    rates, scored = context.work.rates, context.work.scored
    for parameter in range(len(context.work.straight)):
        prepare_density(context.model.laws[parameter], rates.values, rates.densities[parameter])
    for coordinate in range(len(scored.latent)):  # the reference may be a new one
        scored.latent[coordinate] = math.nan


@inlined
def _reference_change(context: Context, cases: Integers) -> float:
    change, work = 0.0, context.work
    for case in cases:
        coordinates = range(context.record.cases[case].first, context.record.cases[case].end)
        change -= score_coordinates(context, work.current, coordinates)
        change += score_coordinates(context, work.proposal, coordinates)
    return change


@merged
def _propose(
    context: Context, moves: Moves, number: int, case: int, step: float, random: Generator
) -> tuple[float, bool, bool]:
    """One move's log Hastings ratio; whether that leaves out the density of the reference, from
    which it drew; and whether it made use of its step size."""
    move, held, known = moves.table[number], moves.held, context.record.cases[case]
    if move.kind <= layout.REDRAW_ONE:
        log_ratio, is_drawn = redraw(context, case, move.kind == layout.REDRAW_ONE, held, random)
        return log_ratio, is_drawn, False
    if move.kind == layout.BLOCK:
        log_ratio = redraw_block(context, moves.visits, move.size * step, random)
        return log_ratio, True, log_ratio == 0
    if move.kind <= layout.EXCHANGE:
        if move.kind == layout.BOUNDARY:
            is_held = known.first <= held < known.end
            log_ratio = math.nan if is_held else move_boundary(context, case, step / 2, random)
        elif move.kind == layout.CLUSTER:
            log_ratio = shift_cluster(context, case, move.subject, move.size, step / 2, random)
        elif move.kind == layout.SWAP:
            log_ratio = swap_multipliers(context, random)
        else:
            log_ratio = exchange(context, move.subject, random)
        return log_ratio, False, not math.isnan(log_ratio)
    direction = moves.directions[number]
    log_ratio, distance, walks = step_parameters(context, direction, move.axis, step, random)
    if move.kind == layout.TRANSLATE:
        log_ratio += translate_lengths(context, move.subject, move.size)
    elif move.kind != layout.WALK:
        log_ratio += carry_lengths(context, move.subject, distance * move.size)
    if move.kind == layout.RESCALE:
        log_ratio += rescale_infections(context, random)
    return log_ratio, False, walks


@merged
def _apply_moves(
    context: Context, sweep: Sweep, weights: Floats, log_steps: Floats, random: Generator
) -> None:
    """Propose, score, and commit or undo each move in turn, by the Metropolis-Hastings rule."""
    work, moves, cases = context.work, sweep.moves, len(context.record.cases)
    current, proposal, changed = work.current, work.proposal, work.changed
    evaluate(context, current)
    _copy_state(context, current, proposal, changed[:0])
    is_loaded = True  # whether the workspace holds the current state, as a small move needs
    for number in range(len(moves.table)):
        move, step = moves.table[number], math.exp(log_steps[number])
        is_each, is_whole = move.kind <= layout.CLUSTER, move.kind >= layout.BLOCK
        accepted = tried = 0.0
        for case in range(cases - 1 if is_each else 0, -1, -1):  # last first untangles best
            share = move.share * moves.visits[case] if is_each else 1.0
            if share < 1 and random.random() > share:
                continue
            if not (is_whole or is_loaded):
                evaluate(context, current)
                _copy(current.terms, proposal.terms)
                is_loaded = True
            changed[0] = 0
            gain, is_drawn, uses_step = _propose(context, moves, number, case, step, random)
            few, is_small, chance = changed[1 : 1 + changed[0]], False, 0.0
            if gain > -math.inf:
                is_small = not is_whole and update_cases(context, proposal.latent, proposal.terms)
                if is_small:
                    proposal.terms[layout.REFERENCE] += _reference_change(context, few)
                else:
                    evaluate(context, proposal)
                    is_loaded = False
                for term in range(TERMS):
                    weight = weights[term] - (is_drawn and term == layout.REFERENCE)
                    gain += weight * (proposal.terms[term] - current.terms[term])
                chance = 1.0 if gain >= 0 else math.exp(gain) if gain < 0 else 0.0
            if chance == 1 or random.random() < chance:
                _copy_state(context, proposal, current, few)
                is_loaded = True
            elif is_whole or len(few) > 0:
                if is_small:
                    update_cases(context, current.latent, proposal.terms)
                _copy_state(context, current, proposal, few)
            accepted, tried = accepted + chance * uses_step, tried + uses_step
        if sweep.adapts and tried:
            change = _ADAPTATION_RATE * (accepted / tried - _TARGET_ACCEPTANCE)
            log_steps[number] = min(log_steps[number] + change, _LARGEST_LOG_STEP)


@inlined
def _swap_neighbours(weights: Floats, chains: Chains, first: int, random: Generator) -> None:
    """Even and odd pairs take turns, which sends states along the ladder rather than diffusing."""
    for rung in range(first, len(weights) - 1, 2):
        lower, upper = chains.order[rung], chains.order[rung + 1]
        gain = 0.0
        for term in range(TERMS):
            difference = chains.terms[lower, term] - chains.terms[upper, term]
            gain += (weights[rung + 1, term] - weights[rung, term]) * difference
        if random.random() < math.exp(gain):
            chains.order[rung], chains.order[rung + 1] = upper, lower


@kernel
def run_sweeps(
    fields: Context,
    sweep: Sweep,
    chains: Chains,
    trace: Trace,
    sweeps: int,
    random: Generator,
    stop: Integers,
) -> None:
    """Advance every rung, and swap neighbours after each sweep."""
    context, rungs = by_address(fields), len(sweep.weights)
    current = context.work.current
    _begin(context)
    for done in range(sweeps):
        for rung in range(rungs):
            if stop[0] or context.work.status[0].faults:
                return
            state = chains.order[rung]
            if rung == 0 and sweep.draws_first_rung:
                draw_reference(context.reference, current, random)
                evaluate(context, current)
            else:
                _copy(chains.positions[state], current.position)
                _copy(chains.latent[state], current.latent)
                weights, log_steps = sweep.weights[rung], chains.log_steps[rung]
                for _ in range(sweep.last_rung_turns if rung == rungs - 1 else 1):
                    _apply_moves(context, sweep, weights, log_steps, random)
            _copy(current.position, chains.positions[state])
            _copy(current.latent, chains.latent[state])
            _copy(current.terms, chains.terms[state])

        # Later sweeps overwrite a row until its turn is over, which thins evenly.
        if len(trace.terms):
            row = done * len(trace.terms) // sweeps
            for rung in range(rungs):
                _copy(chains.terms[chains.order[rung]], trace.terms[row, rung])
            row = done * len(trace.positions) // sweeps
            _copy(current.position, trace.positions[row])
            if len(trace.latent):
                _copy(current.latent, trace.latent[row])
        _swap_neighbours(sweep.weights, chains, done % 2, random)


@kernel
def evaluate_states(fields: Context, chains: Chains) -> None:
    """Fill in the terms of each state. The workspace is left holding the last."""
    context = by_address(fields)
    current = context.work.current
    _begin(context)
    for state in range(len(chains.positions)):
        _copy(chains.positions[state], current.position)
        _copy(chains.latent[state], current.latent)
        evaluate(context, current)
        _copy(current.terms, chains.terms[state])
