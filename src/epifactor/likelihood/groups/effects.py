"""Integrate out the values that `Varying` gives one group of its own.

The integral is estimated without bias by stratified importance sampling. The proposal is the
normal law of the effects times a Gaussian likeness of the group's likelihood, so it follows the
data where they are sharp and the other groups where they are not. How good the likeness is
decides only the variance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from epifactor.arrays import Floats
from epifactor.likelihood.interface import Estimated, Evaluated, Values, row_count
from epifactor.model.part import Parameter
from epifactor.numerics.weights import flattening, without_nan
from epifactor.runtime import Run

_LOGISTIC_SCALE = 0.62  # near a standard normal in the middle, with heavier tails
_EFFORT_PER_POINT = 8
_PILOT_ROUNDS, _PILOT_ROWS, _PILOT_EFFORT = 5, 50, 64
_CANDIDATES = 12  # for each posterior draw of the group's own values


def log_values(part: Evaluated | Estimated, values: Values, effort: int, run: Run) -> Floats:
    """A likelihood, or an unbiased estimate of it."""
    if isinstance(part, Evaluated):
        return part.log_likelihood(values, run)
    return part.log_estimates(values, effort, run)


class _Likeness(NamedTuple):
    """log likelihood ~ (offset + shared @ slope) @ x - x @ precision @ x / 2, with x the logs of
    the group's own values, and `shared` the position of its other parameters."""

    precision: Floats
    offset: Floats
    slope: Floats


class GroupEffects:
    def __init__(self, part: Evaluated | Estimated) -> None:
        self.part, self.effects = part, part.target.bound.effects
        self._likeness: _Likeness | None = None

    def log_estimates(self, values: Values, effort: int, run: Run) -> Floats:
        points = math.ceil(effort / _EFFORT_PER_POINT)
        if isinstance(self.part, Estimated):  # its own noise needs most of the effort
            points = math.ceil(math.sqrt(points))
        _, log_weights = self._weighed(values, points, math.ceil(effort / points), run)
        return logsumexp(log_weights, axis=1) - math.log(points)

    def draw(self, values: Values, run: Run) -> dict[str, Floats]:
        """The group's own values given each row of the shared ones, by importance resampling."""
        own, log_weights = self._weighed(values, _CANDIDATES, _PILOT_EFFORT, run)
        noise = run.generator().gumbel(size=log_weights.shape)
        chosen = np.argmax(without_nan(log_weights) + noise, axis=1)
        return {name: rows[np.arange(len(chosen)), chosen] for name, rows in own.items()}

    def _weighed(
        self, values: Values, points: int, effort: int, run: Run
    ) -> tuple[dict[str, Floats], Floats]:
        """Own values and their log weights, each with a column for each point."""
        rows, count, random = row_count(values), len(self.effects), run.generator()
        likeness = self._likeness = self._likeness or self._fit(run)
        centre = np.log(_columns([effect.typical for effect in self.effects], values) + 1e-300)
        spread = _columns([effect.spread for effect in self.effects], values)
        own_names = [effect.parameter.name for effect in self.effects]
        shared = self.part.space.positions({**values, **dict.fromkeys(own_names, np.ones(rows))})
        pull = likeness.offset + shared[:, :-count] @ likeness.slope - centre @ likeness.precision
        covariance = np.linalg.inv(
            np.eye(count) + spread[:, :, None] * likeness.precision * spread[:, None, :]
        )
        root = np.linalg.cholesky(covariance)
        mean = np.einsum("rij,rj->ri", covariance, spread * pull)

        strata = np.broadcast_to(np.arange(points)[:, None], (rows, points, count))
        chances = (
            random.permuted(strata, axis=1) + random.uniform(1e-12, 1, strata.shape)
        ) / points
        steps = _LOGISTIC_SCALE * np.log(chances / (1 - chances))
        normal = mean[:, None] + np.einsum("rij,rpj->rpi", root, steps)
        log_proposal = np.log(chances * (1 - chances) / _LOGISTIC_SCALE).sum(axis=2)
        log_proposal -= np.log(np.einsum("rii->ri", root)).sum(axis=1)[:, None]
        log_prior = -(normal**2 + math.log(2 * math.pi)).sum(axis=2) / 2

        logs = np.clip(centre[:, None] + spread[:, None] * normal, -300, 300)
        own = {name: np.exp(logs[..., column]) for column, name in enumerate(own_names)}
        each = {name: np.repeat(row, points) for name, row in values.items()}
        each |= {name: row.ravel() for name, row in own.items()}
        heights = log_values(self.part, each, effort, run).reshape(rows, points)
        return own, heights + log_prior - log_proposal

    def _fit(self, run: Run) -> _Likeness:
        mean, covariance = self._pilot(run)
        count, whole = len(self.effects), np.linalg.inv(covariance)
        # The pilot's posterior includes each own value's stand-in prior, which must come out.
        centres, sigmas = np.array([effect.parameter.prior.numbers() for effect in self.effects]).T
        precision = whole[-count:, -count:] - np.diag(sigmas**-2.0)
        sizes, axes = np.linalg.eigh(precision)
        precision = (axes * np.maximum(sizes, 0.0)) @ axes.T
        # Kept so that the gradient at the pilot's mean is right even where a size was raised to 0.
        gradient = (mean[-count:] - centres) / sigmas**2
        slope = -whole[:-count, -count:].astype(np.float64)
        return _Likeness(
            precision, gradient + precision @ mean[-count:] - mean[:-count] @ slope, slope
        )

    def _pilot(self, run: Run) -> tuple[Floats, Floats]:
        """The rough mean and covariance of the group's posterior on its own."""
        space, random = self.part.space, run.generator()
        size = len(space)

        def height(positions: Floats) -> Floats:
            logs = log_values(self.part, space.values(positions), _PILOT_EFFORT, run)
            return without_nan(logs + space.log_prior(positions))

        starts = self.part.starting_points()
        mean, covariance = starts[np.argmax(height(starts))], np.eye(size)
        for _ in range(_PILOT_ROUNDS):
            steps = random.standard_normal((_PILOT_ROWS * (size + 1), size))
            positions = mean + 1.3 * steps @ np.linalg.cholesky(covariance).T
            log_weights = height(positions) + (steps**2).sum(axis=1) / 2
            if np.isfinite(log_weights).sum() < len(steps) / 4:
                continue
            power = flattening(log_weights, 0.12 * len(steps), 1.0, step=0.7)
            weights = np.exp(power * (log_weights - log_weights.max()))
            mean = np.average(positions, axis=0, weights=weights)
            covariance = np.cov(positions.T, aweights=weights).reshape(size, size)
            covariance += 1e-6 * np.eye(size)
        return mean, covariance


def _columns(slots: list[float | Parameter], values: Values) -> Floats:
    rows = row_count(values)
    each = [values[s.name] if isinstance(s, Parameter) else np.full(rows, s) for s in slots]
    return np.column_stack(each)
