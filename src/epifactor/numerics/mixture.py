"""A mixture of Student's t densities, as a proposal that can follow a skewed or bent posterior."""

import math
from dataclasses import dataclass

import numpy as np

from epifactor.arrays import Floats

_DEGREES = 6.0
_WIDE_SHARE, _WIDE_SCALE = 0.08, 2.0
_TAIL_SHARE, _TAIL_LENGTH, _LOOSE = 0.2, 2.0, 0.3
_MOST_COMPONENTS = 4
_DRAWS_PER_DIMENSION = 15  # effective, for each component
_PSEUDO_DRAWS = 5.0  # of the overall spread, which keep a component from collapsing
_ITERATIONS = 12


@dataclass(frozen=True)
class Mixture:
    shares: Floats
    centres: Floats  # (component, parameter)
    roots: Floats  # of each component's scale matrix

    @classmethod
    def around(cls, centre: Floats, root: Floats) -> "Mixture":
        return cls(np.ones(1), centre[None], root[None])._guarded(centre, root)

    @classmethod
    def fitted(cls, positions: Floats, log_weights: Floats) -> "Mixture":
        """By expectation-maximisation, starting from slices across the longest axis."""
        weights = np.exp(log_weights - log_weights.max())
        weights *= weights.sum() / (weights**2).sum()  # so that they sum to the effective count
        size = positions.shape[1]
        offsets = positions - (centre := weights @ positions / weights.sum())
        covariance = (offsets.T * weights) @ offsets / weights.sum() + 1e-14 * np.eye(size)
        count = int(np.clip(weights.sum() / (_DRAWS_PER_DIMENSION * size), 1, _MOST_COMPONENTS))
        order = np.argsort(offsets @ np.linalg.eigh(covariance)[1][:, -1])
        slices = np.empty(len(order), dtype=int)
        slices[order] = np.minimum(np.cumsum(weights[order]) / weights.sum() * count, count - 1)
        membership = np.eye(count)[slices].T
        for _ in range(_ITERATIONS):
            own = membership * weights + 1e-12
            totals = own.sum(axis=1)
            centres = own @ positions / totals[:, None]
            offsets = positions - centres[:, None]
            scatter = (
                offsets.transpose(0, 2, 1) * own[:, None]
            ) @ offsets + _PSEUDO_DRAWS * covariance
            roots = np.linalg.cholesky(0.85 * scatter / (totals + _PSEUDO_DRAWS)[:, None, None])
            mixture = cls(totals / totals.sum(), centres, roots)
            parts = mixture._log_parts(positions)
            membership = np.exp(parts - np.logaddexp.reduce(parts))
        return mixture._guarded(centre, np.linalg.cholesky(covariance))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        chosen = random.choice(len(self.shares), count, p=self.shares)
        scores = random.standard_normal((count, self.centres.shape[1]))
        scores *= np.sqrt(_DEGREES / random.chisquare(_DEGREES, (count, 1)))
        return self.centres[chosen] + np.einsum("nij,nj->ni", self.roots[chosen], scores)

    def log_density(self, positions: Floats) -> Floats:
        return np.logaddexp.reduce(self._log_parts(positions))

    def _guarded(self, centre: Floats, root: Floats) -> "Mixture":
        """Add components for the tails that a fit to its own draws could go on missing.

        A rate that may be near 0 has a long tail in its logarithm while the other parameters stay
        put, so each loosely known parameter gets a component that is wide in it alone.
        """
        covariance = root @ root.T
        roots, shares = [_WIDE_SCALE * root], [_WIDE_SHARE]
        loose = np.flatnonzero(np.diag(covariance) > _LOOSE**2)
        for column in loose:
            stretched = covariance.copy()
            stretched[column] = stretched[:, column] = 0.0
            stretched[column, column] = max(_TAIL_LENGTH**2, 4 * covariance[column, column])
            roots.append(np.linalg.cholesky(stretched).astype(float))
            shares.append(_TAIL_SHARE / len(loose))
        return Mixture(
            np.append(self.shares * (1 - sum(shares)), shares),
            np.concatenate([self.centres, np.tile(centre, (len(roots), 1))]),
            np.concatenate([self.roots, roots]),
        )

    def _log_parts(self, positions: Floats) -> Floats:
        size = positions.shape[1]
        scores = (positions - self.centres[:, None]) @ np.linalg.inv(self.roots).transpose(0, 2, 1)
        constant = math.lgamma((_DEGREES + size) / 2) - math.lgamma(_DEGREES / 2)
        constant -= size / 2 * math.log(_DEGREES * math.pi)
        peaks = constant + np.log(self.shares) - np.linalg.slogdet(self.roots)[1]
        return peaks[:, None] - (_DEGREES + size) / 2 * np.log1p((scores**2).sum(axis=2) / _DEGREES)
