"""The trapezoid rule on a lattice that grows out from the peak until it holds all the mass.

It follows any skew or bend, and on a smooth integrand its error falls exponentially with the
spacing. So the rules of twice the spacing that it contains give a generous bound on its error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.numerics.mode import LogDensity, OutOfReach, Peak
from epifactor.numerics.weights import resample, without_nan

MOST_DIMENSIONS = 3
MOST_POINTS = 150_000
_BASE = 1 << 20  # coordinates are packed into one integer in this base


class TooSpreadOut(OutOfReach):
    """The lattice would need too many points."""


class Lattice(NamedTuple):
    positions: Floats
    log_weights: Floats
    cosets: Integers  # which rule of twice the spacing each point belongs to
    edge: Flags
    cell: Floats  # its columns are the sides of one cell
    lost: float  # roughly, the share of the mass beyond points too costly to evaluate


def weighted_total(
    log_weights: Floats, cosets: Integers, edge: Flags, size: int
) -> tuple[float, float]:
    """The log integral, and a bound on its error from the spacing and from where it stops."""
    top = log_weights.max()
    weights = np.exp(log_weights - top)
    total = weights.sum()
    coarse = np.bincount(cosets, weights, minlength=2**size) * 2**size / total
    # Halving the spacing at least quarters the error, even where the integrand has a kink.
    error = np.abs(coarse - 1).max() / 3 + 2 * weights[edge].sum() / total
    return float(top + math.log(total)), float(error)


def integrate(
    log_density: LogDensity,
    peak: Peak,
    seeds: Floats,
    tolerance: float,
    on_batch: Callable[[], None],
    most_points: float = MOST_POINTS,
    enough: float = 0.0,
) -> tuple[Lattice, float, float]:
    """The lattice, the log integral and its error. `seeds` may lie on other peaks.

    An error that misses the tolerance, but is small `enough`, does not earn a finer lattice.
    """
    size = len(peak.position)
    # The spacing is in deviations, and the lattice grows from each point within `depth` log
    # units of the highest. For a normal density these meet the tolerance with room to spare.
    spacing = min(math.pi / math.sqrt(2 * math.log(5 * size / min(tolerance, 0.3))), 1.1)
    depth = 2.5 + size - math.log(min(tolerance, 0.3))
    while True:
        lattice = _grow(log_density, peak, spacing, seeds, depth, on_batch, most_points)
        total, error = weighted_total(lattice.log_weights, lattice.cosets, lattice.edge, size)
        error += lattice.lost
        if (
            error <= max(tolerance, enough, 3 * lattice.lost)
            or len(lattice.positions) * 1.75**size > most_points
            or spacing < 0.02
        ):
            return lattice, total, error
        spacing, depth = spacing / 1.6, depth + 2


def _grow(
    log_density: LogDensity,
    peak: Peak,
    spacing: float,
    seeds: Floats,
    depth: float,
    on_batch: Callable[[], None],
    most_points: float,
) -> Lattice:
    centre, cell, size = peak.position, spacing * peak.root, len(peak.position)
    strides = _BASE ** np.arange(size, dtype=np.int64)

    def coordinates(keys: Integers) -> Integers:
        return keys[:, None] // strides % _BASE - _BASE // 2

    nearest = np.round((np.vstack([centre, seeds]) - centre) @ np.linalg.inv(cell).T)
    nearest = np.clip(nearest, -_BASE // 4, _BASE // 4).astype(np.int64)
    frontier = np.unique((nearest + _BASE // 2) @ strides).astype(np.int64)
    keys, failed, heights = frontier[:0], frontier[:0], np.zeros(0)
    steps = np.concatenate([strides, -strides])
    while frontier.size:
        on_batch()
        if len(keys) + len(frontier) > most_points:
            raise TooSpreadOut("its posterior is too spread out for quadrature")
        new = log_density(centre + coordinates(frontier) @ cell.T)
        failed = np.concatenate([failed, frontier[np.isnan(new)]])
        new = without_nan(new)
        keys, heights = np.concatenate([keys, frontier]), np.concatenate([heights, new])
        growing = frontier[new > heights.max() - depth]
        frontier = np.setdiff1d(growing[:, None] + steps, keys)
    if heights.max() == -np.inf:
        raise OutOfReach("its likelihood is too costly to evaluate")
    # A tail is taken to run on for three deviations past the last points before a failure.
    points, weights = coordinates(keys), np.exp(heights - heights.max())
    last = weights[np.isin(keys, failed[:, None] + steps)].sum() / weights.sum()
    return Lattice(
        positions=centre + points @ cell.T,
        log_weights=heights + np.linalg.slogdet(cell)[1],
        cosets=points % 2 @ 2 ** np.arange(size),
        edge=heights <= heights.max() - depth,
        cell=cell,
        lost=float(3 * last / spacing),
    )


def draw(lattice: Lattice, count: int, random: np.random.Generator) -> Floats:
    """Draws spread over the lattice's cells, then drawn in to restore its exact covariance."""
    weights = np.exp(lattice.log_weights - lattice.log_weights.max())
    mean = np.average(lattice.positions, axis=0, weights=weights)
    offsets = (lattice.positions - mean) @ np.linalg.inv(lattice.cell).T
    variances, axes = np.linalg.eigh((offsets.T * weights) @ offsets / weights.sum())
    shrink = axes * np.sqrt(variances / (variances + 1 / 12)) @ axes.T
    spread = offsets[resample(lattice.log_weights, count, random)]
    spread += random.random(spread.shape) - 0.5
    return mean + spread @ shrink @ lattice.cell.T
