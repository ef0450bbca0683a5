"""Integrate out the values that `Varying` gives one group of its own.

The integral is estimated without bias by stratified importance sampling. The proposal is the
normal law of the effects times a Gaussian likeness of the group's likelihood, so it follows the
data where they are sharp and the other groups where they are not. How good the likeness is
decides only the variance.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from epifactor.arrays import Floats
from epifactor.likelihood.interface import Scored, Values, row_count
from epifactor.model.part import Parameter
from epifactor.numerics.mode import ROUGH_REACH, OutOfReach, about, climbed, find_peak
from epifactor.numerics.weights import flattening, without_nan
from epifactor.runtime import Run

_LOGISTIC_SCALE = 0.62  # near a standard normal in the middle, with heavier tails
_EFFORT_PER_POINT = 8
_PILOT_ROUNDS, _PILOT_ROWS, _PILOT_EFFORT = 5, 50, 64
_LEAST_SPREAD = 0.1  # of the shared parameters' logs, over which a likeness is fitted
_SEARCH_STEPS = 4
_CANDIDATES = 12  # for each posterior draw of the group's own values


def likeness(part: Scored, values: Values, run: Run) -> Floats:
    """A smooth stand-in for the log-likelihood, which is the thing itself if that is exact."""
    return part.approximate(values, run) if part.is_noisy else part.log_estimates(values, 0, run)


class _Likeness(NamedTuple):
    """log likelihood ~ (offset + shared @ slope) @ x - x @ precision @ x / 2, with x the logs of
    the group's own values, and `shared` the position of its other parameters."""

    precision: Floats
    offset: Floats
    slope: Floats


class GroupEffects:
    def __init__(self, part: Scored) -> None:
        self.part, self.effects = part, part.target.bound.effects
        self._likeness: _Likeness | None = None
        self._own: Floats | None = None  # the logs of its own values, where that was last fitted
        self._shared: Floats | float = math.inf  # and the position of the others

    def _points(self, effort: int) -> int:
        points = max(math.ceil(effort / _EFFORT_PER_POINT), 1)
        if self.part.is_noisy:  # its own noise needs most of the effort, and each guide is dear
            return math.ceil(math.sqrt(points) / (1 + self.part.is_guided))
        return points

    def cost(self, effort: int) -> float:
        points = self._points(effort)
        return points * self.part.cost(math.ceil(effort / points))

    def log_estimates(self, values: Values, effort: int, run: Run) -> Floats:
        points = self._points(effort)
        _, log_weights = self._weighed(values, points, math.ceil(effort / points), run)
        return logsumexp(log_weights, axis=1) - math.log(points)

    def approximate(self, values: Values, run: Run) -> Floats:
        """Laplace's approximation, from the one point at the proposal's centre."""
        return self._weighed(values, 1, 0, run)[1][:, 0]

    def focus(self, values: Values, run: Run) -> None:
        """Fit the likeness where the shared parameters now lie, if they have moved.

        The approximation finds the peak, and estimates then correct it.
        """
        if not self.part.is_guided or not self.part.is_noisy:
            return
        space, count, rows = self.part.space, len(self.effects), row_count(values)
        stand_ins = np.array([effect.parameter.prior.numbers() for effect in self.effects]).T
        own = stand_ins[0] if self._own is None else self._own
        names = [effect.parameter.name for effect in self.effects]
        positions = space.positions(
            {
                **values,
                **{name: np.full(rows, math.exp(x)) for name, x in zip(names, own, strict=True)},
            }
        )
        centre = positions.mean(axis=0)
        if (
            np.abs(centre[:-count] - self._shared).max(initial=0.0) < _LEAST_SPREAD
            and self._likeness
        ):
            return
        centres = np.append(centre[:-count], stand_ins[0])
        spreads = np.append(positions[:, :-count].std(axis=0) + _LEAST_SPREAD, stand_ins[1])

        def height(positions: Floats, effort: int = 0) -> Floats:
            part, values = self.part, space.values(positions)
            found = (
                part.log_estimates(values, effort, run) if effort else likeness(part, values, run)
            )
            return found - (((positions - centres) / spreads) ** 2).sum(axis=1) / 2

        self.part.focus(space.values(centre[None]), run)
        with suppress(OutOfReach):
            root = np.diag(np.minimum(spreads, 0.2))
            peak = find_peak(height, centre[None], root, _SEARCH_STEPS, ROUGH_REACH)
            self.part.focus(space.values(peak.position[None]), run)
            near = about(peak, run.generator())
            peak = climbed(peak, near, height(near, _PILOT_EFFORT // 2))[0]
            self._shared, self._own = centre[:-count], peak.position[-count:]
            self._likeness = self._fit(peak.position, peak.root @ peak.root.T)

    def draw(self, values: Values, run: Run) -> dict[str, Floats]:
        """The group's own values given each row of the shared ones, by importance resampling."""
        own, log_weights = self._weighed(values, _CANDIDATES, _PILOT_EFFORT, run)
        noise = run.generator().gumbel(size=log_weights.shape)
        chosen = np.argmax(without_nan(log_weights) + noise, axis=1)
        return {name: rows[np.arange(len(chosen)), chosen] for name, rows in own.items()}

    def _weighed(
        self, values: Values, points: int, effort: int, run: Run
    ) -> tuple[dict[str, Floats], Floats]:
        """Own values and their log weights, each with a column for each point. At no effort they
        are the proposal's centre, and the weight is approximate."""
        rows, count, random = row_count(values), len(self.effects), run.generator()
        fit = self._likeness = self._likeness or self._fit(*self._pilot(run))
        centre = np.log(_columns([effect.typical for effect in self.effects], values) + 1e-300)
        spread = _columns([effect.spread for effect in self.effects], values)
        own_names = [effect.parameter.name for effect in self.effects]
        shared = self.part.space.positions({**values, **dict.fromkeys(own_names, np.ones(rows))})
        pull = fit.offset + shared[:, :-count] @ fit.slope - centre @ fit.precision
        covariance = np.linalg.inv(
            np.eye(count) + spread[:, :, None] * fit.precision * spread[:, None, :]
        )
        root = np.linalg.cholesky(covariance)
        mean = np.einsum("rij,rj->ri", covariance, spread * pull)

        strata = np.broadcast_to(np.arange(points)[:, None], (rows, points, count))
        chances = (
            random.permuted(strata, axis=1) + random.uniform(1e-12, 1, strata.shape)
        ) / points
        chances = chances if effort else np.full_like(chances, 0.5)
        steps = _LOGISTIC_SCALE * np.log(chances / (1 - chances))
        normal = mean[:, None] + np.einsum("rij,rpj->rpi", root, steps)
        log_proposal = np.log(chances * (1 - chances) / _LOGISTIC_SCALE).sum(axis=2)
        log_proposal -= np.log(np.einsum("rii->ri", root)).sum(axis=1)[:, None]
        log_prior = -(normal**2 + math.log(2 * math.pi)).sum(axis=2) / 2

        logs = np.clip(centre[:, None] + spread[:, None] * normal, -300, 300)
        own = {name: np.exp(logs[..., column]) for column, name in enumerate(own_names)}
        each = {name: np.repeat(row, points) for name, row in values.items()}
        each |= {name: row.ravel() for name, row in own.items()}
        part = self.part
        heights = part.log_estimates(each, effort, run) if effort else likeness(part, each, run)
        return own, heights.reshape(rows, points) + log_prior - log_proposal

    def _fit(self, mean: Floats, covariance: Floats) -> _Likeness:
        """From the moments of the group's posterior on its own."""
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
            logs = self.part.log_estimates(space.values(positions), _PILOT_EFFORT, run)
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
