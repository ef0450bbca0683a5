"""Groups that can be simulated in one batch, since they differ only in their random effects."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import ModelError
from epifactor.kernels.simulation.spread import Runs
from epifactor.model.bound import BoundModel
from epifactor.model.form import form_of
from epifactor.model.part import Parameter
from epifactor.record.history import History
from epifactor.simulation.engine import INDEX_CASE, Engine, Seeds, event_times
from epifactor.simulation.layout import Layout
from epifactor.simulation.population import AtRisk
from epifactor.simulation.traffic import Traffic


class Batch(NamedTuple):
    bound: BoundModel
    layout: Layout
    groups: Integers
    members: Integers | None  # (group, person): rows of the list of everyone, if there is one
    named: Integers | None  # (group, index case): places among the members
    index_cases: int
    imports: Integers  # (group, import): places among the members
    import_times: Floats  # likewise

    def values(self, shared: Mapping[str, float], random: np.random.Generator) -> dict[str, Floats]:
        """Each group's parameters, with its own draw of those that vary."""

        def value(slot: float | Parameter) -> float:
            return shared[slot.name] if isinstance(slot, Parameter) else slot

        values = {name: np.full(len(self.groups), each) for name, each in shared.items()}
        for own, typical, spread in self.bound.effects:
            scores = random.standard_normal(len(self.groups))
            values[own.name] = value(typical) * np.exp(value(spread) * scores)
        return values

    def seeds(self, starts: Floats, random: np.random.Generator) -> Seeds:
        times = np.repeat(starts[:, None], self.index_cases, axis=1)
        return Seeds(
            np.hstack([self._index_rows(random), self.imports]),
            np.hstack([times, self.import_times]),
            self.index_cases,
        )

    def _index_rows(self, random: np.random.Generator) -> Integers:
        if self.named is not None:
            return self.named
        size = self.layout.population - self.imports.shape[1]
        shape = len(self.groups), self.index_cases
        if self.index_cases <= 1:
            rows = (random.random(shape) * size).astype(np.int64)
        else:
            rows = np.array([random.choice(size, shape[1], replace=False) for _ in self.groups])
        for imported in self.imports.T if self.index_cases else ():  # step over each, in order
            rows += rows >= imported[:, None]
        return rows

    def infections(
        self,
        engine: Engine,
        positions: Integers,
        runs: Runs,
        seeds: Seeds,
        random: np.random.Generator,
    ) -> list[Any]:
        """The arrays of a `History`, and then the other arrays of `Infections`."""
        is_case = runs.infection < math.inf
        run, person = is_case.nonzero()
        position, route, infector = positions[run], runs.route[is_case], runs.infector[is_case]
        if self.members is not None:
            if self.layout.all_alike:
                counts = zip(seeds.person[positions], is_case.sum(axis=1), strict=True)
                person = np.concatenate([self._anyone(*each, random) for each in counts])
            person = self.members[position, person]
            infector = np.where(infector < 0, -1, self.members[position, infector])
        origins = engine.origins[position]
        times = (origins + event_times(runs, kind)[is_case] for kind in History._fields[1:5])
        is_reported = engine.reported(position, 1, random)[:, 0]
        multiplier, group = runs.infectiousness[is_case], self.groups[position]
        return [
            person,
            *times,
            route == INDEX_CASE,
            multiplier,
            group,
            is_reported,
            route,
            infector,
        ]

    def _anyone(self, index: Integers, cases: int, random: np.random.Generator) -> Integers:
        """People who are all alike were numbered as they were infected, so now choose who."""
        others = np.delete(np.arange(self.layout.population), index)
        chosen = random.choice(len(others), cases - len(index), replace=False)
        return np.concatenate([index, others[chosen]])


def batches_of(
    bound: BoundModel, at_risk: AtRisk, named: Integers, traffic: Traffic
) -> list[Batch]:
    """`named` has the rows of the people who are to be index cases."""
    grouping, people = at_risk.grouping, at_risk.listed
    if grouping is None:
        form = form_of(bound, people, at_risk.population)
        layout = Layout(form, at_risk.population, traffic.presence)
        members = None if at_risk.everyone is None else np.arange(len(people))[None]
        count = _index_cases(bound, len(named), len(traffic.imports), at_risk.population, "")
        index = named[None] if len(named) else None
        imports = traffic.imports[None], traffic.import_times[None]
        return [Batch(bound, layout, np.arange(1), members, index, count, *imports)]
    columns = {column: grouping.levels(column, people) for column in bound.by_columns}
    is_named = np.isin(np.arange(len(people)), named)
    found: dict[tuple[Any, ...], tuple[BoundModel, Layout, int]] = {}
    entries: dict[tuple[Any, ...], list[tuple[Any, ...]]] = {}
    for group, rows in enumerate(grouping.rows()):
        levels = {column: each.levels[each.codes[group]] for column, each in columns.items()}
        places = np.flatnonzero(is_named[rows])
        own = traffic.among(rows)
        key: tuple[Any, ...] = (len(rows), len(places), len(own.imports), *levels.values())
        if key in found and not found[key][1].all_alike:
            key += (group,)
        if key not in found:
            plain = bound.for_group(levels)
            layout = Layout(form_of(plain, people.among(rows), len(rows)), len(rows), own.presence)
            where = f" in {grouping.column} {grouping.names[group]}"
            count = _index_cases(bound, len(places), len(own.imports), len(rows), where)
            found[key] = plain, layout, count
        entries.setdefault(key, []).append((group, rows, places, own.imports, own.import_times))
    batches = []
    for key, (plain, layout, count) in found.items():
        groups, members, places, imported, times = map(np.array, zip(*entries[key], strict=True))
        batches.append(
            Batch(
                plain,
                layout,
                groups,
                members,
                places if places.size else None,
                count,
                imported,
                times,
            )
        )
    return batches


def _index_cases(bound: BoundModel, named: int, imports: int, population: int, where: str) -> int:
    count = bound.model.index_cases
    count = (named or int(not imports)) if count is None else count
    if (named or imports) and bound.opens:
        raise ModelError(
            "The exposure starts the outbreak, so it can have no index or imported cases. Leave "
            "them out, or give the exposure a time with at= and add a route between people."
        )
    population -= imports
    if named and named != count:
        raise ModelError(
            f"The model has index_cases={count}, but {named} are named{where}. Name them all, or "
            "leave index_cases out."
        )
    if count > population:
        raise ModelError(
            f"The model has index_cases={count:,}, but there are only {population:,} people{where}."
        )
    return count
