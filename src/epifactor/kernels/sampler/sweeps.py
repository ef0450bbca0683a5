"""The sampler's one entry: sweeps of parallel tempering over the rungs of one replicate."""

import math

from numpy.random import Generator

from epifactor.arrays import Floats, Integers
from epifactor.kernels.densities import prepare_density
from epifactor.kernels.jit import inlined, kernel, routine
from epifactor.kernels.sampler.evaluation import evaluate
from epifactor.kernels.sampler.exchange import propose_exchange
from epifactor.kernels.sampler.layout import (
    ALONE,
    EXCHANGE,
    RESCALING,
    TERMS,
    Chains,
    Problem,
    Records,
    Reference,
    Sweep,
    Trace,
    Workspace,
)
from epifactor.kernels.sampler.lengths import update_lengths
from epifactor.kernels.sampler.reference import (
    axis_score,
    carry_lengths,
    draw_reference,
    shear,
    standard_normal,
)
from epifactor.kernels.sampler.rescale import rescale_infections

_TARGET_ACCEPTANCE = 0.4
_ADAPTATION_RATE = 0.3
_LARGEST_LOG_STEP = 4.0
_LOG_STEP_FOR_DRAWS, _WALK_SHARE, _DRAW_SPREAD = 0.3, 0.35, 1.25
_DOUBLE_EXCHANGE_SHARE = 0.3
_LOAD, _REFRESH = -2, -1  # the steps of a sweep that come before its moves


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for entry in range(len(source)):
        target[entry] = source[entry]


@inlined
def _copy_rows(source: Floats, target: Floats, rows: int) -> None:
    for row in range(rows):
        for entry in range(target.shape[1]):
            target[row, entry] = source[row, entry]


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


@routine
def _choose_step(
    reference: Reference, position: Floats, axis: int, log_step: float, random: Generator
) -> tuple[float, float, bool]:
    """How far to go along a direction, the log Hastings ratio, and whether it is a random walk.

    Where long steps are accepted, a fresh draw along the reference's axis mixes faster still.
    """
    score = standard_normal(random)
    if axis < 0 or log_step < _LOG_STEP_FOR_DRAWS or random.random() < _WALK_SHARE:
        return math.exp(log_step) * score, 0.0, True
    now = axis_score(reference, position, axis)
    return _DRAW_SPREAD * score - now, (score * score - (now / _DRAW_SPREAD) ** 2) / 2, False


@routine
def _propose(
    known_time: Floats,
    reference: Reference,
    move: Records,
    size: float,
    direction: Floats,
    old: tuple[Floats, Floats],
    new: tuple[Floats, Floats],
    spare: Floats,
    random: Generator,
) -> float:
    """Turn `new`, a copy of the old position and log lengths, into a proposal.

    Returns the log of its Jacobian and Hastings ratio, or minus infinity if there is none.
    """
    (position, log_lengths), (new_position, new_lengths) = old, new
    if move.kind == EXCHANGE:  # two in a row can rotate three cases
        gain = 0.0
        for _ in range(1 + (random.random() < _DOUBLE_EXCHANGE_SHARE)):
            gain += propose_exchange(known_time, new_lengths, random)
        return gain
    for parameter in range(len(position)):
        new_position[parameter] += size * direction[parameter]
    for parameter in range(len(position)):
        shift = shear(reference, new_position, parameter) - shear(reference, position, parameter)
        new_position[parameter] += shift
    if move.kind == ALONE:
        return 0.0
    carried = new_lengths[: 1 if move.kind == RESCALING else len(new_lengths)]
    gain = carry_lengths(reference, position, new_position, size * move.shift, carried)
    if move.kind == RESCALING:
        gain += rescale_infections(known_time, log_lengths, new_lengths, spare, random)
    return gain


@kernel
def run_sweeps(
    problem: Problem,
    work: Workspace,
    reference: Reference,
    sweep: Sweep,
    chains: Chains,
    trace: Trace,
    sweeps: int,
    random: Generator,
    stop: Integers,
    pairs: bool | None,
) -> None:
    """Advance every rung. With no moves or updates, this just evaluates each state.

    `pairs` is None for a model with no pair routes, so that their code is not compiled for it.
    """
    for parameter in range(len(work.position)):
        prepare_density(problem.laws[parameter], work.values, work.densities[parameter])
    stages, rungs = chains.log_lengths.shape[1], len(sweep.weights)
    for done in range(sweeps):
        for rung in range(rungs):
            if stop[0] or work.status[0].faults:
                return
            state, weights = chains.order[rung], sweep.weights[rung]
            position, log_lengths = chains.positions[state], chains.log_lengths[state]
            terms, steps = chains.terms[state], len(sweep.moves)
            updates = sweep.updates_lengths and stages > 0
            if rung == 0 and sweep.draws_first_rung:
                draw_reference(reference, position, log_lengths, random)
                steps, updates = 0, False
            # One loop, so that `evaluate` is compiled once.
            for step in range(_LOAD, steps):
                if step == _REFRESH:
                    if not updates:
                        continue
                    update_lengths(
                        problem, work, reference, position, weights, sweep.held, random, pairs
                    )
                    _copy_rows(work.log_lengths, log_lengths, stages)
                    _copy(work.terms, terms)
                    if steps == 0:
                        break
                _copy(position, work.position)
                _copy_rows(log_lengths, work.proposal, stages)
                gain, walks = 0.0, True
                if step >= 0:
                    move, log_step = sweep.moves[step], chains.log_steps[rung, step]
                    size, gain, walks = _choose_step(
                        reference, position, move.axis, log_step, random
                    )
                    gain += _propose(
                        problem.known_time, reference, move, size, sweep.directions[step],
                        (position, log_lengths), (work.position, work.proposal), work.spare, random,
                    )  # fmt: skip
                if gain > -math.inf:
                    evaluate(problem, work, reference, work.position, work.proposal, pairs)
                if step < 0:
                    _copy(work.terms, terms)
                    continue
                for term in range(TERMS):
                    gain += weights[term] * (work.terms[term] - terms[term])
                chance = 1.0 if gain >= 0 else math.exp(gain)
                if random.random() < chance:
                    _copy(work.position, position)
                    _copy_rows(work.proposal, log_lengths, stages)
                    _copy(work.terms, terms)
                if (
                    sweep.adapts
                    and walks
                    and chains.log_steps[rung, step] + chance < _LARGEST_LOG_STEP
                ):
                    chains.log_steps[rung, step] += _ADAPTATION_RATE * (chance - _TARGET_ACCEPTANCE)

        # Later sweeps overwrite a row until its turn is over, which thins evenly.
        if len(trace.terms):
            row, top = done * len(trace.terms) // sweeps, chains.order[rungs - 1]
            for rung in range(rungs):
                _copy(chains.terms[chains.order[rung]], trace.terms[row, rung])
            row = done * len(trace.positions) // sweeps
            _copy(chains.positions[top], trace.positions[row])
            if len(trace.log_lengths):
                _copy_rows(chains.log_lengths[top], trace.log_lengths[row], stages)
        if len(sweep.moves) or sweep.updates_lengths:
            _swap_neighbours(sweep.weights, chains, done % 2, random)
