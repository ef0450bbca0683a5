"""Integrate a likelihood that can be evaluated directly against the prior."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.evidence import emulation
from epifactor.evidence.importance import importance_sampling
from epifactor.evidence.records import DRAWS, Evidence, WeightedPoints
from epifactor.likelihood.interface import Evaluated
from epifactor.likelihood.space import Space
from epifactor.numerics import quadrature
from epifactor.numerics.diagnostics import precision_warnings
from epifactor.numerics.mode import LogDensity, OutOfReach, Peak, find_peak
from epifactor.runtime import Run

_QUADRATURE_TOLERANCE = 0.004
_LIKELIHOOD_TOLERANCE = 0.003
_EMULATION_TOLERANCE = 0.01
_EMULATOR_SECONDS = 3e-4  # reckoned for a point, which bounds its lattices
_RESAMPLED_SECONDS = 1.5e-4, 3e-3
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
        if peak and _is_resampled(likelihood):
            log_density = _posterior(likelihood, run)
            evidence = importance_sampling(log_density, likelihood, peak, run, likelihood.seconds)
        elif peak and _is_costly(likelihood):
            evidence = _emulated(likelihood, peak, run)
        else:
            log_density = _posterior(likelihood, run)
            evidence = _integral(log_density, likelihood, peak, run, likelihood.seconds)
        probes = {name: row[0, :_PROBES] for name, row in evidence.draws.items()}
        in_tails = _tail_error(likelihood, evidence, run)
        if in_tails is not None and not likelihood.refine(probes, allowed, run):
            break
        if peak and _is_costly(likelihood):
            peak = peak._replace(position=np.median(space.positions(probes), axis=0))
    if not evidence.log_evidence > -math.inf:
        raise OutOfReach("its likelihood is zero, or too costly to evaluate")
    if likelihood.calculation:
        details = {"calculation": likelihood.calculation, **evidence.details}
        evidence = replace(evidence, method="exact", details=details)
    error = evidence.error + 2 * likelihood.error + in_tails
    mend = "Raise the time limit." if evidence.replicates else "Try the method tempering."
    warnings = precision_warnings(error, run.precision_at(evidence.log_evidence), mend)
    return replace(evidence, error=error, warnings=evidence.warnings + warnings)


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


def _posterior(likelihood: Evaluated, run: Run, weight: float = 1.0) -> LogDensity:
    def log_density(positions: Floats) -> Floats:
        logs = likelihood.log_likelihood(likelihood.space.values(positions), run)
        return weight * logs + likelihood.space.log_prior(positions)

    return log_density


def _is_costly(likelihood: Evaluated) -> bool:
    size = len(likelihood.space)
    is_plain = likelihood.costly is None and size <= emulation.MOST_DIMENSIONS
    return is_plain and likelihood.seconds * _POINTS[min(size, 4)] > _SECONDS * (
        40 if size == 4 else 1
    )


def _is_resampled(likelihood: Evaluated) -> bool:
    """A few hundred draws from a posterior nearby may be cheaper than a lattice or an emulator."""
    is_middling = _RESAMPLED_SECONDS[0] < likelihood.seconds < _RESAMPLED_SECONDS[1]
    return likelihood.near is not None and len(likelihood.space) >= 3 and is_middling


def _peak(likelihood: Evaluated, allowed: float, run: Run) -> Peak:
    """For a costly likelihood, that of a posterior nearby or of its miniature will do."""
    near = likelihood.near
    if near is not None and (_is_costly(likelihood) or _is_resampled(likelihood)):
        spread = np.atleast_2d(np.cov(near.T)) + 1e-12 * np.eye(near.shape[1])
        return Peak(near.mean(axis=0), math.nan, np.linalg.cholesky(spread).astype(float))
    if _is_costly(likelihood) and (rough := _rough_peak(likelihood, run)):
        if likelihood.seconds < _CHECKED_FIRST:
            likelihood.refine(likelihood.space.values(rough.position[None]), allowed, run)
        return rough
    peak = _checked_peak(likelihood, None, 1.0, allowed, run)
    return peak if likelihood.costly is None else _aligned(peak, likelihood.costly)


def _rough_peak(likelihood: Evaluated, run: Run, weight: float = 1.0) -> Peak | None:
    """That of its miniature, if it has one, found by way of that one's miniature."""
    if not (smaller := likelihood.miniature()):
        return None
    miniature, weight = smaller[0], weight * smaller[1]
    try:
        return _checked_peak(
            miniature, _rough_peak(miniature, run, weight), weight, 0.1 / weight, run
        )
    except OutOfReach:
        return None


def _checked_peak(
    likelihood: Evaluated, near: Peak | None, weight: float, allowed: float, run: Run
) -> Peak:
    """Search again for as long as the likelihood proves too rough where the search ends."""
    log_density = _posterior(likelihood, run, weight)
    starts = _starts(likelihood, run) if near is None else near.position[None]
    while True:
        peak = find_peak(log_density, starts, None if near is None else near.root)
        sides = np.concatenate([0 * peak.root[:1], peak.root.T, -peak.root.T])[:_PROBES]
        if not likelihood.refine(likelihood.space.values(peak.position + 2 * sides), allowed, run):
            return peak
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
        points = _integral(log_density, likelihood, peak, rough, _EMULATOR_SECONDS, False).points
        assert points is not None
        return likelihood.space.positions(points.values), points.log_weights

    wanted = run.precision / 2 if run.is_rough else min(run.precision / 2, _EMULATION_TOLERANCE)
    can_sample = likelihood.seconds * _LEAST_DRAWS < _MOST_SECONDS * likelihood.patience
    with suppress(OutOfReach, np.linalg.LinAlgError):
        log_density, top, error, points = emulation.emulate(
            likelihood, peak, wanted, cover, can_sample, run
        )
        if error <= run.precision / (2 if can_sample else 1):
            seconds = _EMULATOR_SECONDS / 4
            evidence = _integral(log_density, likelihood, top, run.afresh(), seconds, False)
            details = {**evidence.details, "emulated from points": points}
            return replace(evidence, error=evidence.error + error, details=details)
    if not can_sample:
        raise OutOfReach("its likelihood is costly, and too irregular to emulate")
    log_density = _posterior(likelihood, run)
    peak = find_peak(log_density, peak.position[None], peak.root)
    return importance_sampling(log_density, likelihood, peak, run, likelihood.seconds)


def _integral(
    log_density: LogDensity,
    likelihood: Evaluated,
    peak: Peak | None,
    run: Run,
    seconds: float,
    with_seeds: bool = True,
) -> Evidence:
    """By quadrature where a few smooth dimensions allow, and otherwise by importance sampling."""
    size = len(likelihood.space)
    if not size:
        height = float(log_density(np.zeros((1, 0)))[0])
        return Evidence(height, 0.0, "exact", independent_draws=True)
    most_points = min(max(_LATTICE_SECONDS / seconds, 1000), quadrature.MOST_POINTS)
    if peak and size <= quadrature.MOST_DIMENSIONS and _POINTS[size] < most_points:
        seeds = _starts(likelihood, run) if with_seeds else np.empty((0, size))
        seeds = seeds[log_density(seeds) > peak.height - 15] if with_seeds else seeds
        with suppress(quadrature.TooSpreadOut):
            evidence = _quadrature(log_density, likelihood.space, peak, seeds, most_points, run)
            if evidence.error <= max(run.precision, _QUADRATURE_TOLERANCE):
                return evidence
    return importance_sampling(log_density, likelihood, peak, run, seconds)


def _quadrature(
    log_density: LogDensity, space: Space, peak: Peak, seeds: Floats, most_points: float, run: Run
) -> Evidence:
    def on_batch() -> None:
        run.report("quadrature")
        if run.seconds_left < 0:
            raise OutOfReach("quadrature did not finish within the time limit")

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
