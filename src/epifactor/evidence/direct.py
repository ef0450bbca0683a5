"""Integrate a likelihood that can be evaluated directly against the prior."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.evidence import emulation
from epifactor.evidence.guiding import guided_peak
from epifactor.evidence.importance import importance_sampling
from epifactor.evidence.proposal import Emulated
from epifactor.evidence.records import DRAWS, Evidence, WeightedPoints
from epifactor.likelihood.interface import Evaluated
from epifactor.likelihood.space import Space
from epifactor.numerics import quadrature
from epifactor.numerics.diagnostics import is_about_precision, precision_warnings
from epifactor.numerics.mode import LogDensity, OutOfReach, Peak, find_peak
from epifactor.runtime import Run

_QUADRATURE_TOLERANCE = 0.004
_LIKELIHOOD_TOLERANCE = 0.003
_EMULATION_TOLERANCE = 0.01
_EMULATOR_SECONDS = 3e-4  # reckoned for a point, which bounds its lattices
_CHECKED_FIRST = 0.05  # seconds a row; a dearer likelihood has its accuracy checked only afterwards
_PROBES = 8
_TAIL, _PUSH, _TAIL_TOLERANCE = 0.005, 1.2, 0.4
_POINTS = (1, 40, 200, 2800, 12_000)  # that an integral takes, by the number of parameters
_SECONDS = 1.5  # for those, beyond which the likelihood is emulated
_LATTICE_SECONDS = 2.5  # beyond which importance sampling takes over
_LEAST_DRAWS, _MOST_SECONDS = 2000, 30.0  # of that sampling, should an emulator fail


def integrate(likelihood: Evaluated, run: Run) -> Evidence:
    """Integrate, and do so again if the likelihood proves too rough where the posterior lies."""
    if closed := likelihood.integrated(np.random.default_rng(run.seeds), DRAWS):
        chains = {name: row.reshape(4, -1) for name, row in closed[1].items()}
        details: dict[str, float | str] = {"calculation": "closed form"}
        return Evidence(closed[0], 0.0, "exact", chains, independent_draws=True, details=details)
    space = likelihood.space
    allowed = run.precision / 3 if run.is_rough else min(_LIKELIHOOD_TOLERANCE, run.precision / 3)
    peak = _peak(likelihood, allowed, run) if len(space) and likelihood.is_smooth else None
    while True:
        if peak and _is_costly(likelihood):
            evidence = _emulated(likelihood, peak, run)
        else:
            evidence = _integral(likelihood, peak, run)
        probes = {name: row[0, :_PROBES] for name, row in evidence.draws.items()}
        in_tails = _tail_error(likelihood, evidence, run)
        if in_tails is not None and not likelihood.refine(probes, allowed, run):
            break
        if peak and _is_costly(likelihood):
            peak = peak._replace(position=np.median(space.positions(probes), axis=0))
    if not evidence.log_evidence > -math.inf:
        raise OutOfReach("its likelihood is zero, or too costly to evaluate")
    method = "exact" if likelihood.calculation else evidence.method
    error = evidence.error + 2 * likelihood.error + in_tails
    mend = "Raise the time limit." if evidence.replicates else "Try the method tempering."
    warnings = precision_warnings(error, run.precision_at(evidence.log_evidence), mend)
    warnings += tuple(text for text in evidence.warnings if not is_about_precision(text))
    return replace(evidence, error=error, method=method, warnings=warnings)


def _tail_error(likelihood: Evaluated, evidence: Evidence, run: Run) -> float | None:
    """Draws avoid wherever an approximation falls short, so look just past the outer ones.

    None if the likelihood had to be refined there.
    """
    if run.is_rough or not evidence.draws:
        return 0.0
    space = likelihood.space
    positions = space.positions({name: rows.ravel() for name, rows in evidence.draws.items()})
    offsets = positions - (centre := np.median(positions, axis=0))
    along_axes, rank = np.linalg.svd(offsets, full_matrices=False)[0], int(_TAIL * len(offsets))
    outer = offsets[np.argsort(along_axes, axis=0)[[rank, -1 - rank]].ravel()]
    if likelihood.refine(space.values(centre + _PUSH * outer), _TAIL_TOLERANCE, run):
        return None
    return likelihood.error * _TAIL * len(outer)


def _posterior(likelihood: Evaluated, run: Run) -> LogDensity:
    def log_density(positions: Floats) -> Floats:
        logs = likelihood.log_likelihood(likelihood.space.values(positions), run)
        return logs + likelihood.space.log_prior(positions)

    return log_density


def _is_costly(likelihood: Evaluated) -> bool:
    size = len(likelihood.space)
    is_plain = likelihood.costly is None and size <= emulation.MOST_DIMENSIONS
    return is_plain and likelihood.seconds * _POINTS[min(size, 4)] > _SECONDS * (
        40 if size == 4 else 1
    )


def _peak(likelihood: Evaluated, allowed: float, run: Run) -> Peak:
    """For a costly likelihood, that of its approximation will do."""
    if _is_costly(likelihood) and (rough := guided_peak(likelihood, run)):
        if likelihood.seconds < _CHECKED_FIRST:
            likelihood.refine(likelihood.space.values(rough.position[None]), allowed, run)
        return rough
    log_density, starts = _posterior(likelihood, run), _starts(likelihood, run)
    while True:  # for as long as the likelihood proves too rough where the search ends
        peak = find_peak(log_density, starts)
        sides = np.concatenate([0 * peak.root[:1], peak.root.T, -peak.root.T])[:_PROBES]
        if not likelihood.refine(likelihood.space.values(peak.position + 2 * sides), allowed, run):
            return peak if likelihood.costly is None else _aligned(peak, likelihood.costly)
        starts = peak.position[None]


def _starts(likelihood: Evaluated, run: Run) -> Floats:
    """Extra patience is not for a start that a vague prior has put at absurd rates."""
    starts, patience = likelihood.starting_points(), likelihood.patience
    if patience <= 1:
        return starts
    likelihood.patience = 1.0
    is_cheap = ~np.isnan(likelihood.log_likelihood(likelihood.space.values(starts), run))
    likelihood.patience = patience
    return starts[is_cheap] if is_cheap.any() else starts


def _aligned(peak: Peak, costly: Flags) -> Peak:
    """The same peak with triangular axes, so a lattice has few values of the costly parameters."""
    root, order = np.zeros_like(peak.root), np.argsort(~costly, kind="stable")
    root[order] = np.linalg.cholesky(peak.root[order] @ peak.root[order].T)
    return peak._replace(root=root)


def _emulated(likelihood: Evaluated, peak: Peak, run: Run) -> Evidence:
    """If the emulator is not good enough, sample the likelihood itself where there is time."""
    rough = Run(np.random.SeedSequence(0), run.workers, 0.3, math.inf, is_rough=True)

    def cover(log_density: LogDensity, peak: Peak) -> tuple[Floats, Floats]:
        points = _integral(likelihood, peak, rough, Emulated(log_density, _EMULATOR_SECONDS)).points
        assert points is not None
        return likelihood.space.positions(points.values), points.log_weights

    wanted = run.precision / 2 if run.is_rough else min(run.precision / 2, _EMULATION_TOLERANCE)
    # A likelihood that is guided has a quick engine behind it, and gives way to that sooner.
    most = _MOST_SECONDS * likelihood.patience / (10 if likelihood.is_guided else 1)
    can_sample = likelihood.seconds * _LEAST_DRAWS < most
    with suppress(OutOfReach, np.linalg.LinAlgError):
        log_density, top, error, points = emulation.emulate(
            likelihood, peak, wanted, cover, can_sample, run
        )
        if error <= run.precision / (2 if can_sample else 1):
            emulated = Emulated(log_density, _EMULATOR_SECONDS / 4)
            evidence = _integral(likelihood, top, run.afresh(), emulated)
            details = {**evidence.details, "emulated from points": points}
            return replace(evidence, error=evidence.error + error, details=details)
    if not can_sample:
        raise OutOfReach("its likelihood is costly, and too irregular to emulate")
    peak = find_peak(_posterior(likelihood, run), peak.position[None], peak.root)
    return importance_sampling(likelihood, run, peak)


def _integral(
    likelihood: Evaluated, peak: Peak | None, run: Run, emulated: Emulated | None = None
) -> Evidence:
    """By quadrature where a few smooth dimensions allow, and otherwise by importance sampling."""
    log_density, seconds = emulated or (_posterior(likelihood, run), likelihood.seconds)
    size = len(likelihood.space)
    if not size:
        height = float(log_density(np.zeros((1, 0)))[0])
        return Evidence(height, 0.0, "exact", independent_draws=True)
    most_points = min(max(_LATTICE_SECONDS / seconds, 1000), quadrature.MOST_POINTS)
    if peak and size <= quadrature.MOST_DIMENSIONS and _POINTS[size] < most_points:
        seeds = np.empty((0, size)) if emulated else _starts(likelihood, run)
        seeds = seeds if emulated else seeds[log_density(seeds) > peak.height - 15]
        with suppress(quadrature.TooSpreadOut):
            evidence = _quadrature(log_density, likelihood.space, peak, seeds, most_points, run)
            if evidence.error <= max(run.precision, _QUADRATURE_TOLERANCE):
                return evidence
    return importance_sampling(likelihood, run, peak, emulated)


def _quadrature(
    log_density: LogDensity, space: Space, peak: Peak, seeds: Floats, most_points: float, run: Run
) -> Evidence:
    def on_batch() -> None:
        run.report("quadrature")

    tolerance = run.precision if run.is_rough else min(_QUADRATURE_TOLERANCE, run.precision)
    enough = run.precision / 3 if most_points < 20 * _POINTS[len(space)] else 0.0
    lattice, total, error = quadrature.integrate(
        log_density, peak, seeds, tolerance, on_batch, most_points, enough
    )
    if lattice.lost > run.precision:
        raise OutOfReach("part of its posterior is too costly to evaluate")
    draws = quadrature.draw(lattice, DRAWS, run.generator())
    return Evidence(
        log_evidence=total,
        error=error,
        method="exact",
        draws=space.values(draws.reshape(4, -1, len(space))),
        independent_draws=True,
        details={"quadrature points": len(lattice.positions)},
        points=WeightedPoints(
            space.values(lattice.positions), lattice.log_weights, lattice.cosets, lattice.edge
        ),
    )
