"""Integrate a likelihood that can be evaluated directly against the prior."""

import math
from dataclasses import replace

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.evidence.importance import importance_sampling
from epifactor.evidence.records import DRAWS, Evidence, WeightedPoints
from epifactor.likelihood.interface import Conjugate, Evaluated
from epifactor.numerics import quadrature
from epifactor.numerics.diagnostics import precision_warnings
from epifactor.numerics.mode import LogDensity, OutOfReach, Peak, find_peak
from epifactor.runtime import Run

_QUADRATURE_TOLERANCE = 0.004
_SAMPLING_PRECISION = 0.02  # direct sampling is cheap enough to be at least this precise
_LIKELIHOOD_TOLERANCE = 0.003
_PROBES = 8


def closed_form(likelihood: Conjugate, run: Run) -> Evidence:
    total, draws = likelihood.integrated(run.generator(), DRAWS)
    chains = {name: row.reshape(4, -1) for name, row in draws.items()}
    details = {"calculation": "closed form"}
    return Evidence(total, 0.0, "exact", chains, independent_draws=True, details=details)


def integrate(likelihood: Evaluated, run: Run) -> Evidence:
    """Integrate, and do so again if the likelihood proves too rough where the posterior lies."""
    space, peak = likelihood.space, None
    allowed = run.precision / 3 if run.is_rough else min(_LIKELIHOOD_TOLERANCE, run.precision / 3)

    def log_density(positions: Floats) -> Floats:
        return likelihood.log_likelihood(space.values(positions), run) + space.log_prior(positions)

    if len(space) and likelihood.is_smooth:
        peak = find_peak(log_density, likelihood.starting_points())
        sides = np.concatenate([0 * peak.root[:1], peak.root.T, -peak.root.T])[:_PROBES]
        if likelihood.refine(space.values(peak.position + 2 * sides), allowed, run):
            peak = find_peak(log_density, peak.position[None])
        if likelihood.costly is not None:
            peak = _aligned(peak, likelihood.costly)
    while True:
        evidence = _integral(log_density, likelihood, peak, run)
        probes = {name: row[0, :_PROBES] for name, row in evidence.draws.items()}
        if not likelihood.refine(probes, allowed, run):
            break
    if not evidence.log_evidence > -math.inf:
        raise OutOfReach("its likelihood is zero, or too costly to evaluate")
    if likelihood.calculation:
        details = {"calculation": likelihood.calculation, **evidence.details}
        evidence = replace(evidence, method="exact", details=details)
    return replace(evidence, error=evidence.error + 2 * likelihood.error)


def _integral(
    log_density: LogDensity, likelihood: Evaluated, peak: Peak | None, run: Run
) -> Evidence:
    """By quadrature in a few smooth dimensions, and otherwise by importance sampling."""
    space = likelihood.space
    if not len(space):
        height = float(log_density(np.zeros((1, 0)))[0])
        return Evidence(height, 0.0, "exact", independent_draws=True)
    if peak is None or len(space) > quadrature.MOST_DIMENSIONS:
        precision = run.precision if run.is_rough else min(run.precision, _SAMPLING_PRECISION)
        return importance_sampling(log_density, likelihood, peak, run, precision)

    def on_batch() -> None:
        run.report("quadrature")
        if run.seconds_left < 0:
            raise OutOfReach("quadrature did not finish within the time limit")

    seeds = likelihood.starting_points()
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


def _aligned(peak: Peak, costly: Flags) -> Peak:
    """The same peak with triangular axes, so a lattice has few values of the costly parameters."""
    root, order = np.zeros_like(peak.root), np.argsort(~costly, kind="stable")
    root[order] = np.linalg.cholesky(peak.root[order] @ peak.root[order].T)
    return peak._replace(root=root)
