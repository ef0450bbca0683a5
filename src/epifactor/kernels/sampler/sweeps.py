"""The sampler's entries: sweeps of parallel tempering over one replicate, and plain evaluation.

A state x is the parameters with a history. Rung r of a ladder has the density

    log q(r, x) = sum over the terms k of weights[r, k] x term(k, x),

with the terms in `layout.py`. A sweep gives each rung its Metropolis-Hastings moves, and then
offers neighbours a swap of states, with chance min(1, q(r, y) q(r + 1, x) / q(r, x) q(r + 1, y)).
If the weights raise the likelihood alone to a power, the rungs are the power posteriors of
Algorithm 1 in Alharthi, Kypraios and O'Neill, "the paper" of docs/methods.md.
"""

import math

from numpy.random import Generator

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import prepare_density
from epifactor.kernels.jit import inlined, kernel, routine
from epifactor.kernels.pointers import by_address
from epifactor.kernels.sampler.evaluation import evaluate
from epifactor.kernels.sampler.layout import (
    BLOCK,
    CLUSTER,
    REFERENCE,
    SCREEN,
    TERMS,
    Chains,
    Moves,
    Sweep,
    Trace,
)
from epifactor.kernels.sampler.metropolis import copy, load_current, try_move
from epifactor.kernels.sampler.reference import draw_reference, log_reference
from epifactor.kernels.sampler.screening import screen_block
from epifactor.kernels.sampler.workspace import Context

_TARGET_ACCEPTANCE = 0.4
_ADAPTATION_RATE = 0.3
_LARGEST_LOG_STEP = 4.0


@routine
def _begin(context: Context) -> None:
    rates, scored = context.work.rates, context.work.scored
    for parameter in range(len(context.work.straight)):
        prepare_density(context.model.laws[parameter], rates.values, rates.densities[parameter])
    for coordinate in range(len(scored.latent)):  # the reference may be a new one
        scored.latent[coordinate] = math.nan


@routine
def _apply_moves(
    context: Context,
    moves: Moves,
    adapts: bool,
    weights: Floats,
    log_steps: Floats,
    random: Generator,
) -> None:
    load_current(context)
    for number in range(len(moves.table)):
        move, step = moves.table[number], math.exp(log_steps[number])
        is_each, accepted, tried = move.kind <= CLUSTER, 0.0, 0.0
        last = len(context.record.cases) - 1 if is_each else 0
        for case in range(last, -1, -1):  # last first untangles best
            share = move.share * moves.visits[case] if is_each else 1.0
            if share < 1 and random.random() > share:
                continue
            if move.kind == SCREEN:
                chance, uses_step = screen_block(context, moves, number, step, weights, random)
            else:
                chance, uses_step = try_move(context, moves, number, case, step, weights, random)
            accepted, tried = accepted + chance * uses_step, tried + uses_step
        if adapts and tried:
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
    """Advance `chains` by so many sweeps.

    `sweep.weights` is (rung, term). The trace's terms are (row, rung, term), its positions are
    (row, parameter) and its latent is (row, coordinate), with the rows evenly spread over the
    sweeps.
    """
    context, moves, rungs = by_address(fields), by_address(sweep.moves), len(sweep.weights)
    current, status, rows = context.work.current, context.work.status[0], len(trace.terms)
    _begin(context)
    has_blocks = False  # they are drawn from the reference, and scored by all of it
    for number in range(len(moves.table)):
        has_blocks |= SCREEN <= moves.table[number].kind <= BLOCK
    for done in range(sweeps):
        # Later sweeps overwrite a row of the trace until its turn is over, which thins evenly.
        is_kept = done + 1 == sweeps or (done + 1) * rows // sweeps > done * rows // sweeps
        for rung in range(rungs):
            if stop[0] or status.faults:
                return
            state = chains.order[rung]
            if rung == 0 and sweep.draws_first_rung:
                draw_reference(context.reference, current, random)
                evaluate(context, current)
            else:
                copy(chains.positions[state], current.position)
                copy(chains.latent[state], current.latent)
                weights, log_steps = sweep.weights[rung], chains.log_steps[rung]
                omits = status.omits_reference = weights[REFERENCE] == 0 and not has_blocks
                for _ in range(sweep.last_rung_turns if rung == rungs - 1 else 1):
                    _apply_moves(context, moves, sweep.adapts, weights, log_steps, random)
                status.omits_reference = False
                if omits and (is_kept or rungs > 1):
                    current.terms[REFERENCE] = log_reference(context, current)
            copy(current.position, chains.positions[state])
            copy(current.latent, chains.latent[state])
            copy(current.terms, chains.terms[state])

        if rows:
            row = done * rows // sweeps
            for rung in range(rungs):
                copy(chains.terms[chains.order[rung]], trace.terms[row, rung])
            row = done * len(trace.positions) // sweeps
            copy(current.position, trace.positions[row])
            if len(trace.latent):
                copy(current.latent, trace.latent[row])
        _swap_neighbours(sweep.weights, chains, done % 2, random)


@kernel
def evaluate_states(fields: Context, chains: Chains) -> None:
    """Fill in the terms of each state. The workspace is left holding the last."""
    context = by_address(fields)
    current = context.work.current
    _begin(context)
    for state in range(len(chains.positions)):
        copy(chains.positions[state], current.position)
        copy(chains.latent[state], current.latent)
        evaluate(context, current)
        copy(current.terms, chains.terms[state])
