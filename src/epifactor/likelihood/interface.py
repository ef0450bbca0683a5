"""What a likelihood offers. Integrators see this and nothing of the model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, TypeAlias

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.likelihood.history import Histories
from epifactor.likelihood.space import Space
from epifactor.likelihood.target import FEATURES, Target
from epifactor.model.paths import Paths
from epifactor.runtime import Run

# Equal-length arrays by parameter name, perhaps with names to spare. Empty, it is one row.
Values: TypeAlias = Mapping[str, Floats]


def row_count(values: Values) -> int:
    return len(next(iter(values.values()))) if values else 1


def as_rows(values: Values, count: int) -> Values:
    """With no parameter, a spare name carries the number of rows."""
    return values or {"": np.ones(count)}


def rows_in_turn(values: Values, count: int) -> dict[str, Floats]:
    return {name: np.resize(row, count) for name, row in values.items()}


def paired_variance(estimates: Floats) -> float:
    """From two log estimates for each row, one half after the other. A zero counts as noisy."""
    first, second = estimates.reshape(2, -1)
    kept = ~np.isnan(first) & ~np.isnan(second)
    with np.errstate(invalid="ignore"):
        squares = np.where(first + second > -np.inf, np.minimum((first - second) ** 2, 50), 8)
    return float(squares[kept].mean() / 2) if kept.any() else 0.0


class Likelihood(ABC):
    """The density of a record under a model, `target.log_constant` included.

    Making one raises `ImpossibleData` if no value of the parameters could give the record.
    """

    kernels: ClassVar[
        tuple[Any, ...]
    ] = ()  # those that it calls, so that they can be compiled ahead
    supports: ClassVar[frozenset[str]] = frozenset()  # of `target.FEATURES`
    may_take_steps = False  # if so, it may have a `step_error`
    patience = 1.0  # multiplies the work that it does before giving up on a row
    calculation: str | None = None  # its name in a result's details

    def __init__(self, target: Target) -> None:
        self.target = target

    @classmethod
    def refusal(cls, target: Target) -> str | None:
        """Any feature that it lacks, or else its `obstacle`. So none is ever ignored in silence."""
        if lacked := sorted(FEATURES[name] for name in target.needs - cls.supports):
            return f"not every calculation can take {' with '.join(lacked)}"
        return cls.obstacle(target)

    @classmethod
    @abstractmethod
    def obstacle(cls, target: Target) -> str | None:
        """Why it does not apply, as a clause such as "it needs even mixing"; None if it does."""

    @abstractmethod
    def histories(self, values: Values, count: int, run: Run) -> Histories:
        """About `count` joint draws, given posterior draws of the parameters.

        All but an `Augmented` likelihood give exactly `count`, taking the rows in turn.
        """

    def histories_by_group(self, values: Values, count: int, run: Run) -> tuple[Histories, ...]:
        """As `histories`, for each of `target.groups`."""
        return (self.histories(values, count, run),)

    def paths(self, values: Values, count: int, run: Run) -> Paths:
        """What stands for `histories` when the record is of series."""
        raise NotImplementedError

    def paths_by_group(self, values: Values, count: int, run: Run) -> tuple[Paths, ...]:
        return (self.paths(values, count, run),)

    def cautions(self, values: Values) -> tuple[str, ...]:
        """Any reasons that these posterior draws give to distrust the evidence."""
        return ()

    def step_error(self, values: Values, run: Run) -> float:
        """What cutting time into steps may add to the log evidence, given these posterior draws."""
        return 0.0

    @property
    def space(self) -> Space:
        return self.target.space

    @property
    def is_smooth(self) -> bool:
        """If not, it may have kinks or jumps in the parameters, and several modes."""
        return self.target.form.is_smooth

    @property
    def shapes(self) -> Flags:
        """Which parameters shape a route, rather than just scale it."""
        return self.target.form.shaping(*self.target.form.routes)

    def starting_points(self) -> Floats:
        """Positions: the prior's median, and three at which each rate suits the outbreak's span."""
        space, span = self.target.space, self.span
        median = space.central(np.full(len(space), 0.5))
        starts = np.tile(median, (4, 1))
        for column, parameter in enumerate(space.parameters):
            name = parameter.name.partition("[")[0]
            if name == "power" and parameter.prior.support[0] < 1 < parameter.prior.quantile(0.5):
                starts[1:, column] = Space((parameter,)).positions({parameter.name: np.ones(1)})[0]
            if parameter.prior.support != (0, math.inf):
                continue
            if name == "decay.rate":
                starts[1:, column] = min(median[column], -math.log(span))
            elif name in ("beta", "period.rate", "latent.rate"):
                starts[1:, column] = np.log(np.array([3, 10, 30]) / span) + 0.4 * (name == "beta")
        return self.space.from_plain(starts)

    @property
    def span(self) -> float:
        return self.target.observation.span


class Scored(Likelihood):
    """One that gives a number for each row of values: its own, or an unbiased estimate of it."""

    is_noisy = False
    is_guided = False  # whether it can `approximate` itself
    roughness = 1.0  # of that approximation, beside the usual for one outbreak
    is_irregular = False  # whether its posterior may have any shape, and so must be explored
    too_costly = "its likelihood costs too much to work out"  # why a row would be NaN
    most_lost = 0.02  # the share of the posterior in such rows at which it gives way to another

    @abstractmethod
    def cost(self, effort: int) -> float:
        """Roughly the seconds for one row; at no effort, for its approximation. It is reckoned and
        not timed, so that results repeat."""

    @abstractmethod
    def log_estimates(self, values: Values, effort: int, run: Run) -> Floats:
        """The log of an independent estimate for each row, drawing on `run.generator()`.

        The cost grows, and any variance falls, in proportion to `effort`.
        """

    def variance(self, values: Values, effort: int, run: Run) -> float:
        """Of a log estimate, on average over these rows. Later estimates may learn from it."""
        twice = rows_in_turn(values, 2 * row_count(values))
        return paired_variance(self.log_estimates(twice, effort, run))

    def approximate(self, values: Values, run: Run) -> Floats:
        """A cheap and smooth likeness of the log-likelihood, up to a constant. It may find the
        posterior, but never gives the answer."""
        raise NotImplementedError

    def focus(self, values: Values, run: Run) -> None:
        """Get ready for rows like these."""

    def refine(self, values: Values, allowed: float, run: Run) -> bool:
        """Tighten any approximation until its mean error on these rows is within `allowed`.

        Returns whether that changed anything, and raises `OutOfReach` if it cannot be done.
        """
        return False


class Evaluated(Scored):
    """One that can be computed, with all that was not recorded integrated out."""

    seconds = 1e-5  # roughly, for one row
    costly: Flags | None = None  # parameters whose values rows had better share
    error = 0.0  # of the logarithm, as `refine` last measured it

    @abstractmethod
    def log_likelihood(self, values: Values, run: Run) -> Floats:
        """For each row; NaN where that would cost too much."""

    def cost(self, effort: int) -> float:
        return self.seconds

    def log_estimates(self, values: Values, effort: int, run: Run) -> Floats:
        return self.log_likelihood(values, run)

    def integrated(self, random: np.random.Generator, count: int) -> tuple[float, Values] | None:
        """The log evidence and independent posterior draws, if they have a closed form."""
        return None


class Estimated(Scored):
    """One that has only an unbiased estimate."""

    is_noisy = True
    share_of_time = 1.0  # of that for drawing histories, if it is one group's among several


class Augmented(Likelihood):
    """One that can be computed only given a history, which a Markov chain must sample."""

    @abstractmethod
    def sampler(self, run: Run) -> Any:
        """That chain, as an `augmented.sampler.Sampler`."""
