"""Draw how the outbreak unfolded: who was first, when each case began, and by which route."""

import numpy as np

from epifactor.arrays import Floats
from epifactor.evidence.records import Evidence, Histories
from epifactor.kernels.sampler.layout import START, VIOLATIONS, Reference
from epifactor.likelihood.augmented.fitting import provisional_fit
from epifactor.likelihood.augmented.sampler import Replicate, Sampler, new_chains
from epifactor.likelihood.augmented.warm_up import untangle
from epifactor.model.routes import Background
from epifactor.model.transmission import route_labels

_DRAWS = 400
_BURN_IN, _SPACING = 25, 3
_SECONDS = 1.5  # of work, roughly, beyond which fewer chains are run
_UNDERFLOW = (
    "Some case is infected at a rate too small to represent, so the true evidence is lower still. "
    "Check the unit of distance and the rates of decay."
)


def histories(sampler: Sampler, evidence: Evidence) -> Histories:
    """Give posterior draws of the parameters their own chains over the latent times."""
    target, random = sampler.target, sampler.run.generator()
    everything = target.space.positions({name: row.ravel() for name, row in evidence.draws.items()})
    fit = provisional_fit(sampler, everything.mean(axis=0))
    latent = sampler.feasible.size > 0
    cost = sampler.sweep_seconds * (_BURN_IN + 5 + 2 * _SPACING if latent else 1)
    count = int(np.clip(_SECONDS / cost, 24, _DRAWS // (2 if latent else 1))) // 2 * 2
    positions = everything[random.integers(len(everything), size=count)]
    states = [(position, sampler.feasible) for position in positions]
    if latent:
        halves = np.split(positions, 2)
        replicates = [
            Replicate(new_chains(half, sampler.feasible), sampler.run.generator())
            for half in halves
        ]
        untangle(sampler, replicates, fit)
        sweep, states = sampler.sweep(np.tile(sampler.posterior, (count // 2, 1))), []
        for sweeps in (_BURN_IN, _SPACING):
            sampler.advance(replicates, fit.reference, sweep, sweeps)
            for chains in (replicate.chains for replicate in replicates):
                sound = chains.terms[:, VIOLATIONS] == 0
                states += zip(chains.positions[sound], chains.log_lengths[sound], strict=True)
    rows = sampler.each(
        lambda _: [_read(sampler, fit.reference, *state, random) for state in states], [0]
    )[0]
    starts, counts, contact_rate, least = (
        np.array([row[part] for row in rows]) for part in range(4)
    )
    seen, labels = target.observation, route_labels(target.bound.model.transmission)
    starts = starts.reshape(-1, seen.cases)
    shares = counts.reshape(-1, len(labels))[:, np.argsort(sampler.packed.order)] / max(
        seen.cases - 1, 1
    )
    return Histories(
        values=target.space.values(
            np.array([position for position, _ in states]).reshape(len(states), len(target.space))
        ),
        index_case=seen.rows[starts.argmin(axis=1)],
        index_time=starts.min(axis=1) + seen.clock_zero,
        clock_zero=seen.clock_zero,
        infectious_from=starts[:, np.argsort(seen.rows)] + seen.clock_zero,
        route_shares=dict(zip(labels, shares.T, strict=True)),
        contact_rate=contact_rate,
        warnings=(_UNDERFLOW,) if np.median(least) < 1e-115 else (),
    )


def _read(
    sampler: Sampler,
    reference: Reference,
    position: Floats,
    log_lengths: Floats,
    random: np.random.Generator,
) -> tuple[Floats, Floats, float, float]:
    """One history's starts, infections by each route, contact rate and least force."""
    sampler.terms(reference, position[None], log_lengths)
    work, problem = sampler.workspace, sampler.packed.problem
    cases, beta = problem.cases, work.rates["beta"]
    infected = work.force[:cases] > 0
    forces = np.cumsum(beta[:, None] * work.unit_force[:, :cases][:, infected], axis=0)
    routes = (forces < random.random(forces.shape[1]) * forces[-1]).sum(axis=0)
    contact_rate = 0.0
    for number, route in enumerate(problem.routes):
        susceptibility = work.susceptibility[number, :cases]
        if number >= problem.homogeneous_routes:
            reach = (
                work.matrices[route["outgoing"], :, :cases] @ susceptibility + work.escaped[number]
            )
            contact_rate += (
                beta[number] * float(reach @ work.infectiousness[number, :cases]) / cases
            )
        elif not isinstance(sampler.target.terms[sampler.packed.order[number]].route, Background):
            others = work.rates["susceptible"][number] - susceptibility.mean()
            contact_rate += beta[number] * work.table[route["table_start"] + 1] * others
    counts = np.bincount(routes, minlength=len(beta)).astype(np.float64)
    return work.times[START, :cases].copy(), counts, contact_rate, forces[-1].min(initial=1.0)
