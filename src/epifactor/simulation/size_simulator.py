"""Simulate a record of final sizes: `simulate` with observe="final-size"."""

from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from epifactor.arrays import Flags, Integers
from epifactor.errors import ModelError, SettingsError, list_some
from epifactor.model.binding import bind_without_data
from epifactor.model.distributions import Distribution
from epifactor.model.expression import as_model
from epifactor.model.final_sizes import without_time
from epifactor.model.models import Model
from epifactor.model.strata import Stratum, strata_of
from epifactor.record.final_sizes import ESCAPED, INFECTED, INTRODUCED, FinalSizes, noun_for
from epifactor.record.people import People
from epifactor.simulation.final_sizes import draw_infected
from epifactor.simulation.population import at_risk
from epifactor.simulation.recording import SimulatedOutbreak
from epifactor.simulation.simulator import Finish, Simulator, checked_distribution

_WORK_OF_AN_ATTEMPT = 3_000.0
_MOST_IN_A_GROUP = 10_000_000


class SimulatedSizes(SimulatedOutbreak):
    def observed(self, *arguments: Any, **options: Any) -> NoReturn:
        raise SettingsError("Final sizes are drawn without times. Simulate with another scheme.")

    truth = property(observed)  # type: ignore[assignment]


class SizeSimulator(Simulator):
    """Each group starts with the model's index cases, which the record gives as introduced.

    Unless the model says how many, that is one, or none if there is infection from outside.
    """

    def __init__(
        self,
        model: Model | str,
        population: Any = None,
        *,
        people: Any = None,
        prior: Distribution | str | None = None,
        least_size: int | None = None,
        size: int | None = None,
        index_case: object = None,
        attempts: int | None = None,
        index: Any = None,
        group: str | None = None,
        groups: int | None = None,
        at_least_one_case: bool = False,
        **others: Any,
    ) -> None:
        if timed := [n for n, given in others.items() if n != "observe" and given is not None]:
            raise SettingsError(f"Final sizes hold no times, so leave out {list_some(timed)}.")
        if not isinstance(at_least_one_case, bool):
            raise SettingsError("at_least_one_case must be true or false.")
        model, who = as_model(model), at_risk(people, population, group, groups)
        super().__init__(who.population, least_size, size, attempts)
        if who.sizes.max() > _MOST_IN_A_GROUP:
            raise SettingsError(f"Final sizes are drawn for up to {_MOST_IN_A_GROUP:,} people.")
        self._notices, self._named = who.notices, who.index_rows(index, index_case)
        # With no people given there is nothing to tell them apart, and a table says it all.
        self._people = who.everyone if people is not None and who.everyone else People(())
        members = who.grouping.members if who.grouping else np.zeros(len(self._people), np.int64)
        introduced = self._introduced(model, who.sizes, members)
        column = who.grouping.column if who.grouping else "group"
        self._blank = FinalSizes(
            who.sizes,
            who.sizes,
            introduced,
            np.ones(len(who.sizes), np.int64),
            column,
            who.grouping.names if who.grouping else ("1",),
            members=members[: len(self._people)],
            at_least_one_case=at_least_one_case,
            noun=noun_for(column),
        )
        self._bound = bind_without_data(
            without_time(model, self._blank),
            self._people,
            self.population,
            checked_distribution("prior", prior),
            levels=lambda name: self._blank.levels(name, self._people),
        )

    def _introduced(self, model: Model, sizes: Integers, members: Integers) -> Integers:
        if len(self._named):
            return np.bincount(members[self._named], minlength=len(sizes))
        count = int(not model.has_outside) if model.index_cases is None else model.index_cases
        if count > sizes.min():
            raise ModelError(
                f"index_cases is {count:,}, but a group has only {sizes.min():,} people."
            )
        return np.full(len(sizes), count)

    def _attempt(self, values: dict[str, float], random: np.random.Generator) -> tuple[int, Finish]:
        sizes = self._seeded(random)
        for stratum in strata_of(self._bound, sizes, self._people):
            self._infect(sizes, stratum, values, random)
        self._work += _WORK_OF_AN_ATTEMPT + len(sizes) + len(self._people) + sizes.total_cases
        return sizes.total_cases, partial(self._record, sizes)

    def _seeded(self, random: np.random.Generator) -> FinalSizes:
        """The groups before anyone is infected."""
        blank = self._blank
        if not len(self._named):
            is_introduced = _some(blank.members, blank.introduced, random)
        else:
            is_introduced = np.isin(np.arange(len(blank.members)), self._named)
        outcomes = np.where(is_introduced, INTRODUCED, ESCAPED)
        return replace(
            blank, cases=blank.introduced.copy(), outcomes=outcomes, at_least_one_case=False
        )

    def _record(self, sizes: FinalSizes, made: dict[str, Any]) -> SimulatedSizes:
        order = np.argsort(sizes.outcomes == ESCAPED, kind="stable")
        people = self._people.among(order)
        sizes = replace(
            sizes,
            members=sizes.members[order],
            outcomes=sizes.outcomes[order],
            at_least_one_case=self._blank.at_least_one_case,
        )
        outbreak = SimulatedSizes(
            None,
            self.population,
            people=people,
            sizes=sizes,
            name="simulated",
            notices=self._notices,
        )
        vars(outbreak).update(made)
        return outbreak

    def _infect(
        self,
        sizes: FinalSizes,
        stratum: Stratum,
        values: dict[str, float],
        random: np.random.Generator,
    ) -> None:
        groups = stratum.makeups.take(stratum.places)
        infected = draw_infected(stratum, groups, values, random, self._blank.at_least_one_case)
        sizes.cases[stratum.rows] += infected.sum(axis=1)
        at_large = sizes.outcomes[stratum.listed] == ESCAPED
        chosen = _some(stratum.cells[at_large], infected.ravel(), random)
        sizes.outcomes[stratum.listed[at_large][chosen]] = INFECTED


def _some(owners: Integers, counts: Integers, random: np.random.Generator) -> Flags:
    """Choose at random so many of the items of each owner."""
    order = np.lexsort([random.random(len(owners)), owners])
    ranks = np.empty(len(owners), np.int64)
    ranks[order] = np.arange(len(owners)) - owners[order].searchsorted(owners[order])
    return ranks < counts[owners]
