"""Draw outbreaks until one meets the condition on size."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from epifactor.errors import SettingsError, whole_number
from epifactor.model.bound import BoundModel
from epifactor.model.distributions import Distribution
from epifactor.model.expression import parse_distribution
from epifactor.model.part import Parameter
from epifactor.simulation.recording import SimulatedOutbreak

_WORK_PER_OUTBREAK = 3e7  # several seconds; see `Layout.work`
_FEWEST_ATTEMPTS = 30
_MOST_PEOPLE = 10**10

# Writes an attempt down, given the attributes that say how it was made.
Finish: TypeAlias = Callable[[dict[str, Any]], SimulatedOutbreak]


class Simulator:
    """The checked arguments of `simulate`, ready to draw from.

    A subclass binds the model, and makes one attempt at a time.
    """

    _bound: BoundModel
    size_noun = "cases"

    def __init__(
        self, population: int, least_size: int | None, size: int | None, attempts: int | None
    ) -> None:
        self.population = population
        self._least, self._most = self._size_range(least_size, size)
        self._attempts = None if attempts is None else whole_number("attempts", attempts, 1)
        self._work = 0.0

    def _size_range(self, least_size: int | None, size: int | None) -> tuple[int, int]:
        if size is not None and least_size is not None:
            raise SettingsError("Give an exact size or a least size, not both.")
        if size is not None:
            least = most = whole_number("size", size, 1)
        else:
            least = 1 if least_size is None else whole_number("least_size", least_size, 1)
            most = self.population
        if most > _MOST_PEOPLE:
            raise SettingsError(
                f"A population of {self.population:,} is more than the {_MOST_PEOPLE:,} that can "
                "be simulated. Check the number."
            )
        if least > self.population and self.size_noun == "cases":
            raise SettingsError(
                f"An outbreak cannot have {least:,} cases among {self.population:,} people. "
                "Lower the size or raise the population."
            )
        return least, most

    def draw(self, random: np.random.Generator, seed: int | None = None) -> SimulatedOutbreak:
        """The first outbreak that meets the condition on size."""
        attempts, self._work, largest = 0, 0.0, 0
        while self._may_go_on(attempts):
            attempts += 1
            # Parameters are redrawn too, so that they follow the prior given the condition.
            values = {each.name: _prior_draw(each, random) for each in self._bound.parameters}
            cases, finish = self._attempt(values, random)
            if finish and self._least <= cases <= self._most:
                model = self._bound.at(values) if values else self._bound.model
                return finish(
                    {"model": model, "parameters": values, "attempts": attempts, "seed": seed}
                )
            largest = max(largest, cases)
        raise self._too_rare(attempts, largest)

    def _attempt(
        self, values: dict[str, float], random: np.random.Generator
    ) -> tuple[int, Finish | None]:
        """The number of cases, and how to record them unless that is surely no use.

        It adds its cost to `_work`.
        """
        raise NotImplementedError

    def _may_go_on(self, attempts: int) -> bool:
        if self._attempts is not None:
            return attempts < self._attempts
        return attempts < _FEWEST_ATTEMPTS or self._work < _WORK_PER_OUTBREAK

    def _too_rare(self, attempts: int, largest: int) -> SettingsError:
        bound = "exactly" if self._least == self._most else "at least"
        wanted = f"{bound} {self._least:,} {self.size_noun}"
        if largest < self._least:
            advice = f"The largest had {largest:,}. Ask for fewer cases, or raise transmission"
        else:
            advice = "Some had more. Ask for a least size instead, or for a likelier size"
        return SettingsError(
            f"None of {attempts:,} simulated outbreaks had {wanted}, so that is too rare under "
            f"this model. {advice}; or allow more attempts."
        )


def checked_distribution(name: str, given: Any) -> Distribution | None:
    given = parse_distribution(given) if isinstance(given, str) else given
    if given is not None and not (isinstance(given, Distribution) and given.is_known):
        raise SettingsError(f"{name} must be a distribution such as Exp(1), not {given!r}.")
    return given


def _prior_draw(parameter: Parameter, random: np.random.Generator) -> float:
    """A draw from the prior. One that underflows to 0 is kept just positive."""
    value = float(parameter.prior.sample(random, 1)[0])
    return max(value, 1e-250) if parameter.range.low == 0 else value
