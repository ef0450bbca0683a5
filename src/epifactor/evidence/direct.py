"""Integrate a likelihood that can be evaluated directly against the prior."""

import math

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.evidence.importance import importance_sampling
from epifactor.evidence.records import DRAWS, Evidence, WeightedPoints
from epifactor.kernels.sampler.layout import LEAD, LIKELIHOOD, PRIOR, VIOLATIONS
from epifactor.likelihood.augmented.fitting import provisional_fit
from epifactor.likelihood.augmented.sampler import Sampler
from epifactor.likelihood.target import Target
from epifactor.model.distributions import Uniform
from epifactor.numerics import quadrature
from epifactor.numerics.diagnostics import precision_warnings
from epifactor.numerics.mode import LogDensity, OutOfReach, Peak, find_peak
from epifactor.runtime import Run

_QUADRATURE_TOLERANCE = 0.004
_SAMPLING_PRECISION = 0.02  # direct sampling is cheap enough to be at least this precise


def starting_points(target: Target) -> Floats:
    """The prior's median, and points at which each rate suits the outbreak's length."""
    space, span = target.space, target.observation.span
    median = space.central(np.full(len(space), 0.5))
    starts = np.tile(median, (4, 1))
    for column, parameter in enumerate(space.parameters):
        low, high = parameter.prior.support
        if (low, high) != (0, math.inf):
            continue
        if parameter.name == "decay.rate":
            starts[1:, column] = min(median[column], -math.log(span))
        elif parameter.name in ("beta", "period.rate", "latent.rate"):
            starts[1:, column] = np.log(np.array([3, 10, 30]) / span) + 0.4 * (
                parameter.name == "beta"
            )
    return starts


def integrate(log_density: LogDensity, target: Target, peak: Peak | None, run: Run) -> Evidence:
    """By quadrature in a few smooth dimensions, and otherwise by importance sampling."""
    space = target.space
    if not len(space):
        return Evidence(
            float(log_density(np.zeros((1, 0)))[0]), 0.0, "exact", independent_draws=True
        )
    if peak is None or len(space) > quadrature.MOST_DIMENSIONS:
        precision = run.precision if run.is_rough else min(run.precision, _SAMPLING_PRECISION)
        return importance_sampling(log_density, target, peak, run, precision)

    def on_batch() -> None:
        run.report("quadrature")
        if run.seconds_left < 0:
            raise OutOfReach("quadrature did not finish within the time limit")

    seeds = starting_points(target)
    seeds = seeds[log_density(seeds) > peak.height - 15]
    tolerance = run.precision if run.is_rough else min(_QUADRATURE_TOLERANCE, run.precision)
    lattice, total, error = quadrature.integrate(log_density, peak, seeds, tolerance, on_batch)
    draws = quadrature.draw(lattice, DRAWS, run.generator())
    return Evidence(
        log_evidence=total,
        error=error,
        method="exact",
        draws=space.values(draws.reshape(4, -1, len(space))),
        independent_draws=True,
        warnings=precision_warnings(error, run.precision, "Try the method tempering."),
        details={"quadrature points": len(lattice.positions)},
        points=WeightedPoints(
            space.values(lattice.positions), lattice.log_weights, lattice.cosets, lattice.edge
        ),
    )


def without_latent_times(sampler: Sampler) -> Evidence:
    """The evidence when the data and the model's fixed lengths pin every time down."""
    target, run = sampler.target, sampler.run
    starts = starting_points(target)
    reference = provisional_fit(sampler, starts[0]).reference

    def evaluate(positions: Floats) -> Floats:
        terms = sampler.terms(reference, positions, sampler.feasible)
        total = terms[:, PRIOR] + terms[:, LIKELIHOOD] - target.lead_rate * terms[:, LEAD]
        return np.where(terms[:, VIOLATIONS] > 0, -np.inf, total + target.start_constant)

    # A route is recomputed only when its shape changes, so points that share a shape go together.
    dear = target.shaping(*target.terms)

    def log_density(positions: Floats) -> Floats:
        rows = np.lexsort([np.zeros(len(positions)), *positions.T[dear]])
        heights = run.workers.map_rows(evaluate, positions[rows], sampler.sweep_seconds)
        return heights[np.argsort(rows)]

    # A recorded length at the edge of a support makes the likelihood jump, as a step does.
    laws = [law for law, _ in target.observation.recorded_stages]
    rough = target.has_unknown_step or any(
        isinstance(law, Uniform) and not law.is_known for law in laws
    )
    peak = (
        None
        if rough
        else _aligned(find_peak(log_density, starts), np.argsort(~dear, kind="stable"))
    )
    evidence = integrate(log_density, target, peak, run)
    if evidence.log_evidence == -math.inf:
        raise OutOfReach("its likelihood is zero")
    return evidence


def _aligned(peak: Peak, order: Integers) -> Peak:
    """The same peak with triangular axes, so a lattice has few values of the first in order."""
    root = np.zeros_like(peak.root)
    root[order] = np.linalg.cholesky(peak.root[order] @ peak.root[order].T)
    return peak._replace(root=root)
