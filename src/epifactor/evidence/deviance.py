"""DIC6: -4 E[log L] over the posterior, plus 2 E[log L] over the latent times at an estimate.

The estimate is the posterior mean of the parameters and of the index case's start, with the index
case at its mode. Each replicate makes both runs, so the error covers that of the estimate too.
"""

import math

import numpy as np

from epifactor.arrays import Floats
from epifactor.evidence.records import Deviance
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.layout import FORBIDDEN, LEAD, LIKELIHOOD, VIOLATIONS, Trace
from epifactor.likelihood.augmented.sampler import (
    Replicate,
    Sampler,
    new_chains,
    new_sweep,
    rung_weights,
)
from epifactor.likelihood.augmented.schedule import of_kinds
from epifactor.likelihood.augmented.warm_up import REPLICATES, monitored, warm_up
from epifactor.likelihood.markov.filtering import ForwardFilter
from epifactor.likelihood.target import Target
from epifactor.numerics.diagnostics import mixing_warnings

_SECONDS = 4.0  # of work, roughly, in the first run
_SWEEPS = 300, 3000


def dic6(sampler: Sampler) -> tuple[Deviance, dict[str, float]]:
    """DIC6 and, as details where it exists, its value under the paper's likelihood of counts."""
    replicates, fit = warm_up(sampler, sampler.posterior, REPLICATES)
    sweeps = int(np.clip(_SECONDS / REPLICATES / sampler.sweep_seconds, *_SWEEPS))
    sampler.run.report("DIC6")
    moves = sampler.moves(fit)
    tuning, sweep = (new_sweep(sampler.posterior, moves, adapts=a) for a in (True, False))
    sampler.advance(replicates, fit.reference, tuning, sweeps // 10)
    kept = max(50, min(500, 200_000 // max(sampler.feasible.size, 1)))
    first = sampler.advance(replicates, fit.reference, sweep, sweeps, (sweeps, kept, True))
    log_likelihood = first.terms[:, :, 0, LIKELIHOOD]
    warnings = mixing_warnings(monitored(first.positions, log_likelihood))

    space = sampler.target.space
    means = {name: draws.mean(axis=1) for name, draws in space.values(first.positions).items()}
    estimates = np.broadcast_to(space.positions(means), (REPLICATES, len(space)))
    held, states = _pin_the_index(sampler, first)
    # The held case's start is fixed, and forbidding a longer lead keeps it the first.
    weights = rung_weights(prior=1, likelihood=1, lead=FORBIDDEN if held >= 0 else 0.0)
    at_estimate = [
        Replicate(new_chains(position[None], state, len(moves.table)), replicate.random)
        for position, state, replicate in zip(estimates, states, replicates, strict=True)
    ]
    moves = of_kinds(moves, (layout.REDRAW, layout.REDRAW_ONE, layout.BOUNDARY))
    sweep = new_sweep(weights, moves._replace(held=held, visits=np.ones(len(moves.visits))))
    sweeps //= 2
    second = sampler.advance(at_estimate, fit.reference, sweep, sweeps, (sweeps, kept, True))
    second = Trace(*(rows[:, rows.shape[1] // 5 :] for rows in second))
    if second.terms[..., VIOLATIONS].any():
        warnings += ("The data are impossible at the posterior mean, so DIC6 has no meaning here.",)
    values = -4 * log_likelihood.mean(axis=1) + 2 * second.terms[:, :, 0, LIKELIHOOD].mean(axis=1)
    deviance, target = Deviance(*_mean_and_error(values), warnings), sampler.target
    is_markov = target.is_textbook and ForwardFilter.refusal(target) is None
    if not is_markov or len(target.observation.latent_stages) > 1:
        return deviance, {}
    values += -4 * _log_labellings(target, first) + 2 * _log_labellings(target, second)
    value, error = _mean_and_error(values)
    return deviance, {"DIC6 in counts": value, "error of DIC6 in counts": error}


def _mean_and_error(values: Floats) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


def _log_labellings(target: Target, trace: Trace) -> Floats:
    """Each replicate's mean log of the number of labelled histories with the same counts."""
    seen, earlier = target.observation, np.arange(target.outbreak.cases)
    infections = np.sort(seen.known_time - np.exp(trace.latent))
    infected = np.apply_along_axis(np.searchsorted, -1, infections, np.sort(seen.removal), "right")
    who_is_removed = np.log(infected - earlier).sum(axis=-1).mean(axis=1)
    return np.log(target.outbreak.population - earlier[1:]).sum() + who_is_removed


def _pin_the_index(sampler: Sampler, first: Trace) -> tuple[int, Floats]:
    """The coordinate of the modal index case's start, and for each replicate a state in which that
    is at the mean time."""
    seen, states = sampler.target.observation, first.latent[:, -1].copy()
    if seen.before_known is None:
        return -1, states
    draws = first.latent.reshape(-1, states.shape[1])
    columns = sampler.coordinates.events["coordinate"].max(
        axis=1
    )  # the length before each known time
    starts = seen.known_time - np.exp(draws[:, columns])
    index = int(np.bincount(starts.argmin(axis=1)).argmax())
    # Moving the index case earlier keeps a history feasible, so begin from one where it was late.
    own = np.flatnonzero(starts.argmin(axis=1) == index)
    states[:] = draws[own[starts[own, index].argmax()]]
    lead = first.terms[:, :, 0, LEAD].mean(axis=1)
    states[:, columns[index]] = np.log(np.maximum(seen.known_time[index] + lead, 1e-12 * seen.span))
    return int(columns[index]), states
