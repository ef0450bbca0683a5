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
from epifactor.likelihood.interface import Scored, Values, row_count
from epifactor.model.part import Parameter
from epifactor.numerics.mode import Peak, climb
from epifactor.numerics.weights import flattening, without_nan
from epifactor.runtime import Run

_LOGISTIC_SCALE = 0.62  # near a standard normal in the middle, with heavier tails
_EFFORT_PER_POINT = 8
_PILOT_ROUNDS, _PILOT_ROWS, _PILOT_EFFORT = 5, 50, 64
_LEAST_SPREAD = 0.1  # of the shared parameters' logs, over which a likeness is fitted
_MOST_MOVE = 0.3  # of those logs, before it is fitted again
_FIRST_WIDTH, _FIRST_CLIMBS, _LATER_CLIMBS = 0.3, 4, 1
# Candidates for each posterior draw of the group's own values, and the effort on each; and fewer
# for a group whose estimates take so many seconds.
_CANDIDATES, _FEW_CANDIDATES, _DEAR_SECONDS = (12, _PILOT_EFFORT), (6, 24), 0.01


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
        self._focus: Values | None = None
        self._peak: Peak | None = None  # to which the likeness was last fitted
        self._shared = np.zeros(0)  # and where the other parameters then lay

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
        """Laplace's approximation, from the one point at the proposal's centre. Until there is a
        likeness to place that, the group is taken to be typical."""
        if self._likeness is None and self._focus is not None:
            return likeness(self.part, self._with_own(values), run)
        return self._weighed(values, 1, 0, run)[1][:, 0]

    def focus(self, values: Values, run: Run) -> None:
        """Have the likeness follow the shared parameters. Far from the posterior it would be dear
        and misleading, so the first fit waits until an estimate is wanted."""
        if not self.part.is_guided or not self.part.is_noisy:
            return
        self._focus = values
        if self._likeness is None:
            self.part.focus(self._with_own(values), run)
        else:
            self._follow(values, run)

    def _with_own(self, values: Values, logs: Floats | None = None) -> Values:
        """With the group's own values at these logs, or else at the typical ones."""
        own = _columns([effect.typical for effect in self.effects], values)
        own = own if logs is None else np.broadcast_to(np.exp(logs), own.shape)
        return {**values, **{e.parameter.name: own[:, i] for i, e in enumerate(self.effects)}}

    def _follow(self, values: Values, run: Run) -> None:
        """Fit the likeness to estimates near these shared parameters, unless it already is. The
        approximation is too rough for its curvature to be trusted."""
        space, count, last = self.part.space, len(self.effects), self._peak
        positions = space.positions(self._with_own(values, last and last.position[-count:]))
        centre = positions.mean(axis=0)
        if last and np.abs(centre[:-count] - self._shared).max(initial=0.0) < _MOST_MOVE:
            return
        stand_ins = np.array([effect.parameter.prior.numbers() for effect in self.effects]).T
        centres = np.append(centre[:-count], stand_ins[0])
        spreads = np.append(positions[:, :-count].std(axis=0) + _LEAST_SPREAD, stand_ins[1])

        def height(positions: Floats) -> Floats:
            self.part.focus(space.values(positions.mean(axis=0, keepdims=True)), run)
            found = self.part.log_estimates(space.values(positions), _PILOT_EFFORT // 2, run)
            return found - (((positions - centres) / spreads) ** 2).sum(axis=1) / 2

        start = Peak(centre, 0.0, last.root if last else np.diag(np.minimum(spreads, _FIRST_WIDTH)))
        peak = climb(height, start, run.generator(), _LATER_CLIMBS if last else _FIRST_CLIMBS)
        self._shared, self._peak = centre[:-count], peak
        self._likeness = self._fit(peak.position, peak.root @ peak.root.T)

    def draw(self, values: Values, run: Run) -> dict[str, Floats]:
        """The group's own values given each row of the shared ones, by importance resampling."""
        is_dear = self.part.is_noisy and self.part.cost(_PILOT_EFFORT) > _DEAR_SECONDS
        points, effort = _FEW_CANDIDATES if is_dear else _CANDIDATES
        own, log_weights = self._weighed(values, points, effort, run)
        noise = run.generator().gumbel(size=log_weights.shape)
        chosen = np.argmax(without_nan(log_weights) + noise, axis=1)
        return {name: rows[np.arange(len(chosen)), chosen] for name, rows in own.items()}

    def _weighed(
        self, values: Values, points: int, effort: int, run: Run
    ) -> tuple[dict[str, Floats], Floats]:
        """Own values and their log weights, each with a column for each point. At no effort they
        are the proposal's centre, and the weight is approximate."""
        rows, count, random = row_count(values), len(self.effects), run.generator()
        if self._likeness is None and self._focus is not None:
            self._follow(self._focus, run)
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
