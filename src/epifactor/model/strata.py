"""A model set against the groups of a final-size record, with identical groups taken together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import ModelError
from epifactor.model.bound import BoundModel, RandomEffect, part_at
from epifactor.model.distributions import Distribution
from epifactor.model.form import Form, Law, form_of
from epifactor.model.part import Parameter
from epifactor.model.reach import Blocks, PersonFactor
from epifactor.record.final_sizes import FinalSizes
from epifactor.record.people import People


class Makeups(NamedTuple):
    """Groups, by how many people of each type had each outcome. Spare types have nobody."""

    counts: Integers  # [group, type, (escaped, infected, introduced)]
    types: Integers  # [group, type]: the same for people whom the model cannot tell apart
    persons: Integers  # [group, type]: one such person, as a row of the people listed
    size: Integers

    def take(self, groups: Any) -> "Makeups":
        return Makeups(*(each[groups] for each in self))

    def distinct(self) -> tuple["Makeups", Integers]:
        """One of each, and the place of every group among those."""
        first, places = distinct_rows(np.dstack([self.counts, self.types]))
        return self.take(first), places


def distinct_rows(table: np.ndarray) -> tuple[Integers, Integers]:
    """One row of each kind, and the place of every row among those."""
    table = table.reshape(len(table), -1)
    order = np.lexsort([np.zeros(len(table)), *table.T])
    is_new = np.append(True, (table[order[1:]] != table[order[:-1]]).any(axis=1))
    places = np.empty(len(table), np.int64)
    places[order] = np.cumsum(is_new) - 1
    return order[is_new], places


@dataclass(frozen=True, eq=False)
class Stratum:
    """The `rows` of the record that share their `levels` of every `By` column, and so a model.

    Row `rows[i]` has the make-up `places[i]`, and `households` counts the groups with each.
    The people `listed` in those rows each fall in one of `cells`, as row x types + type.
    """

    levels: Mapping[str, str]
    form: Form
    effects: tuple[RandomEffect, ...]
    rows: Integers
    places: Integers
    makeups: Makeups
    households: Integers
    listed: Integers
    cells: Integers

    @cached_property
    def is_linear(self) -> bool:
        return all(route.response is None for route in self.form.routes)

    @cached_property
    def law_slots(self) -> list[int]:
        """The parameters that change the law of a case's infectiousness by more than a scale."""
        form, names = self.form, self.form.slots.names
        slots = [] if self._unit_period is None else self._unit_period.slots().values()
        found = [names.index(slot.name) for slot in slots if isinstance(slot, Parameter)]
        if form.dispersion is not None and form.known(form.dispersion) is None:
            found.append(form.dispersion)
        return found

    @cached_property
    def _unit_period(self) -> Distribution | None:
        """The period's law, with mean 1 if it has a scale."""
        if not isinstance(self.form.period, Law):
            return None
        law = self.form.period.distribution
        return replace(law, **{law.scale_slot: None, "mean": 1.0}) if law.scale_slot else law  # type: ignore[arg-type]

    def with_effects(self, values: Mapping[str, Any], normals: Any) -> dict[str, Any]:
        """The values, and a group's own for each `Varying` slot given its standard normal."""
        own = dict(values)
        for effect, normal in zip(self.effects, normals, strict=True):
            exponent = np.clip(value_of(effect.spread, values) * normal, -200, 200)
            own[effect.parameter.name] = value_of(effect.typical, values) * np.exp(exponent)
        return own

    def rates(self, makeups: Makeups, vector: Floats) -> tuple[Floats, Floats]:
        """From a lone case, as [row, group, source, target]; from outside, as [row, group, type].

        `vector` is [row, group, slot], where one group's may serve for all.
        """
        persons = makeups.persons
        outside = np.zeros((len(vector), *persons.shape))
        pairs = np.zeros((*outside.shape, persons.shape[1]))
        for route in self.form.routes:
            strength = route._replace(size=np.maximum(makeups.size - 1.0, 1.0)).rate(vector)  # type: ignore[arg-type]
            if route.response is not None:
                rows = vector.reshape(-1, vector.shape[-1])
                lone = [route.respond(np.ones(1), row)[0] for row in rows]
                strength = strength * np.reshape(lone, vector.shape[:-1])
            received = strength[..., None] * _product(route.susceptibility, persons, vector)
            if route.reach.kind == "outside":
                outside += received
                continue
            sent = _product(route.infectiousness, persons, vector)[..., None]
            if isinstance(route.reach, Blocks):
                blocks = route.reach.membership[persons][..., None]
                sent = sent * ((blocks == blocks.swapaxes(1, 2)) & (blocks >= 0))
            pairs += sent * received[..., None, :]
        return pairs, outside

    def forces(self, size: int, most: int, vector: Floats) -> Floats:
        """On one person from each number of cases up to `most`, for each [row, slot]."""
        infective, forces = np.arange(most + 1.0), np.zeros((len(vector), most + 1))
        for route in self.form.routes:
            rates = route._replace(size=max(size - 1.0, 1.0)).rate(vector)
            forces += rates[:, None] * [route.respond(infective, row) for row in vector]
        return forces

    def periods(self, vector: Floats) -> tuple[Floats, list[Distribution | float], Integers]:
        """For each [row, slot], the period is a scale times a draw from one of a few laws."""
        law, unit, rows = self.form.period, self._unit_period, len(vector)
        if unit is None or not isinstance(law, Law):
            return np.full(rows, law), [1.0], np.zeros(rows, np.int64)
        names = self.form.slots.names
        values = dict(zip(names, vector.T, strict=False))
        scales = np.ones(rows) * (law.mean(values) if unit.scale_slot else 1.0)
        first, places = distinct_rows(vector[:, self.law_slots])
        points = (dict(zip(names, vector[row], strict=False)) for row in first)
        return scales, [part_at(unit, point) for point in points], places


def value_of(slot: float | Parameter, values: Mapping[str, Any]) -> Any:
    return values[slot.name] if isinstance(slot, Parameter) else slot


def _product(factors: tuple[PersonFactor, ...], persons: Integers, vector: Floats) -> Floats:
    total = np.ones((1, *persons.shape))
    for slots, exponents in factors:
        total = total * np.take_along_axis(vector, slots[persons][None], -1) ** exponents[persons]
    return total


def strata_of(bound: BoundModel, sizes: FinalSizes, people: People) -> tuple[Stratum, ...]:
    columns = {column: sizes.levels(column, people) for column in bound.by_columns}
    codes = np.column_stack([np.zeros(len(sizes)), *(each.codes for each in columns.values())])
    first, stratum_of = distinct_rows(codes[:, ::-1])
    strata = []
    for number, example in enumerate(first):
        levels = {column: each.levels[each.codes[example]] for column, each in columns.items()}
        narrowed = bound.for_group(levels)
        form = form_of(narrowed, people, 2)  # `rates` puts in each group's own size
        _check(form)
        rows = np.flatnonzero(stratum_of == number)
        listed = np.flatnonzero(np.isin(sizes.members, rows))
        makeups, cells = _makeups(form, sizes, rows, listed)
        makeups, places = makeups.distinct()
        households = np.bincount(places, sizes.households[rows]).astype(np.int64)
        strata.append(
            Stratum(
                levels, form, narrowed.effects, rows, places, makeups, households, listed, cells
            )
        )
    return tuple(strata)


def _check(form: Form) -> None:
    from_cases = [route for route in form.routes if route.reach.kind != "outside"]
    if len({route.is_superspread for route in from_cases}) > 1:
        raise ModelError(
            "With final sizes, Superspreading must multiply every route between people. Put them "
            "in brackets: (MassAction() + Same(...)) * Superspreading()."
        )
    if any(route.response for route in from_cases) and not (
        isinstance(form.period, Law)
        and form.period.erlang_shape == 1
        and form.latent == 0
        and not form.has_outside
        and all(route.is_homogeneous and not route.susceptibility for route in from_cases)
    ):
        raise ModelError(
            "With a power or a response, the final size depends on who is infectious at the same "
            "time. It can be used only in SIR with an exponential period, and no Background, "
            "other route or modifier."
        )


def _makeups(
    form: Form, sizes: FinalSizes, rows: Integers, listed: Integers
) -> tuple[Makeups, Integers]:
    """Those of these rows, with the types in a standard order, and each listed person's cell."""
    group = np.searchsorted(rows, sizes.members[listed])
    marks = []
    for route in form.routes:
        marks += [each[listed] for f in route.susceptibility + route.infectiousness for each in f]
        if isinstance(route.reach, Blocks):  # numbered afresh in each group, so that groups match
            blocks = route.reach.membership[listed]
            ranks = distinct_rows(np.column_stack([blocks, group]))[1]
            marks.append(np.where(blocks < 0, -1, _from_zero(ranks, group)))
    if not marks:
        one_type = np.zeros((len(rows), 1), np.int64)
        return Makeups(sizes.counts[rows, None], one_type, one_type, sizes.size[rows]), group
    types = distinct_rows(np.column_stack(marks))[1]
    place = _from_zero(distinct_rows(np.column_stack([types, group]))[1], group)
    shape = len(rows), place.max() + 1
    makeups = Makeups(
        np.zeros((*shape, 3), np.int64),
        np.full(shape, -1),
        np.zeros(shape, np.int64),
        sizes.size[rows],
    )
    np.add.at(makeups.counts, (group, place, sizes.outcomes[listed]), 1)
    makeups.types[group, place], makeups.persons[group, place] = types, listed
    return makeups, group * shape[1] + place


def _from_zero(ranks: Integers, group: Integers) -> Integers:
    least = np.full(group.max() + 1, len(ranks))
    np.minimum.at(least, group, ranks)
    return ranks - least[group]
