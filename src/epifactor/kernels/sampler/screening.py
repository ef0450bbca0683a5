"""Move many crowded cases one by one against a stand-in, and then accept or refuse them all.

With pair routes the reference is too far from the target to redraw a block outright. So each case
of the block gets a move of its own, with even mixing frozen and all else exact. What is frozen
does not depend on where the block's cases are, and they are taken forwards or backwards at random,
so those moves are reversible for the stand-in. Correcting for it is Liu's surrogate transition.
"""

from numpy.random import Generator

from epifactor.arrays import Floats
from epifactor.kernels.jit import routine
from epifactor.kernels.routes import EVERYONE
from epifactor.kernels.sampler.evaluation import evaluate
from epifactor.kernels.sampler.frozen import freeze_route
from epifactor.kernels.sampler.layout import LIKELIHOOD, VIOLATIONS, Moves
from epifactor.kernels.sampler.metropolis import acceptance, copy_state, load_current, try_move
from epifactor.kernels.sampler.moves.block import redraw_block
from epifactor.kernels.sampler.workspace import Context


@routine
def screen_block(
    context: Context, moves: Moves, number: int, step: float, weights: Floats, random: Generator
) -> tuple[float, bool]:
    """Returns as `try_move` does."""
    work, status, routes = context.work, context.work.status[0], context.model.routes
    current, proposal, saved = work.current, work.proposal, work.saved
    share = min(moves.table[number].size * step, moves.table[number].share)
    if redraw_block(context, moves.visits, share, random) != 0:
        return 0.0, False
    copy_state(current, saved)
    evaluate(context, proposal)
    for route in range(len(routes)):
        if routes[route].reach == EVERYONE:
            freeze_route(context, route)
    status.is_frozen, status.is_current = 1, 0
    load_current(context)
    likelihood = current.terms[LIKELIHOOD] - saved.terms[LIKELIHOOD]
    violations = current.terms[VIOLATIONS] - saved.terms[VIOLATIONS]

    count, is_forwards = work.block[0], random.random() < 0.5
    for turn in range(count):
        case = work.block[1 + turn if is_forwards else count - turn]
        try_move(context, moves, number, case, step, weights, random)

    status.is_frozen = status.is_current = 0
    evaluate(context, proposal)
    likelihood += proposal.terms[LIKELIHOOD] - current.terms[LIKELIHOOD]
    violations += proposal.terms[VIOLATIONS] - current.terms[VIOLATIONS]
    chance = acceptance(weights[LIKELIHOOD] * likelihood + weights[VIOLATIONS] * violations)
    status.is_loaded = random.random() < chance
    copy_state(proposal if status.is_loaded else saved, current)
    copy_state(current, proposal)
    return chance, True
