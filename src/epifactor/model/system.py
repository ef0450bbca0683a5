"""A bound `Compartments` model of one outbreak, as numbers. It is to series what `Form` is to
cases: the likelihood and the simulator read this, and not the parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.model.algebra import Moved, Tree, evaluate, leaves, parse
from epifactor.model.bound import BoundModel
from epifactor.model.compartments import Compartments
from epifactor.model.formula import Slots
from epifactor.model.measurements import DAYS, Count, Measurement
from epifactor.model.part import Parameter
from epifactor.model.schedule import Schedule

Values = Mapping[str, Any]  # numbers or arrays, by the name of an unknown


@dataclass(frozen=True)
class System:
    """`clock_zero` is when a `Decay` begins: the time of the first row. `weekday` is that of time
    0, from Monday and with its fraction, if times are dates."""

    bound: BoundModel
    population: int
    clock_zero: float = 0.0
    weekday: float = 0.0

    @property
    def model(self) -> Compartments:
        assert isinstance(self.bound.model, Compartments)
        return self.bound.model

    @cached_property
    def moves(self) -> list[Moved]:
        return [Moved(*flow[:2]) for flow in self.model.arrows]

    @cached_property
    def ends(self) -> list[tuple[int, int]]:
        """The places of each flow's source and target among the compartments."""
        place = self.model.compartments.index
        return [(place(source), place(target)) for source, target in self.moves]

    @cached_property
    def derivations(self) -> dict[str, Tree]:
        return {name: parse(text, name) for name, text in self.model.derived.items()}

    def formulas(self, series: str) -> tuple[Tree, Tree]:
        """What a series measures, and its noise. If that is a slot, its name is as in `named`."""
        measurement: Measurement = self.model.observe[series]
        noise = measurement.noise
        if noise is not None:
            noise = parse(noise, series) if isinstance(noise, str) else f"{series}.noise"
        return parse(measurement.measured, series), 0.0 if noise is None else noise

    def counted(self, series: str) -> list[Moved]:
        """The flows that a series counts over each row's interval."""
        found = (leaf for tree in self.formulas(series) for leaf in leaves(tree))
        return list(dict.fromkeys(leaf for leaf in found if isinstance(leaf, Moved)))

    @cached_property
    def _timing(self) -> tuple[Slots, dict[str, Schedule]]:
        slots, model = Slots(self.bound.parameters), self.model
        schedules = {
            name: Schedule(p for _, each in model.modifiers(name) for p in each.pieces(slots.place))
            for name in model.parameters
        }
        return slots, {name: schedule for name, schedule in schedules.items() if schedule}

    @property
    def schedules(self) -> dict[str, Schedule]:
        """Of each parameter that changes in time."""
        return self._timing[1]

    def vector(self, values: Values) -> Floats:
        """The slots that the schedules refer to, along the last axis."""
        return self._timing[0].vector(values)

    def named(self, values: Values, times: Any = None) -> dict[Any, Any]:
        """Every name but the compartments', for `evaluate`. Given `times`, which broadcast against
        the values, each parameter is as it is just after then."""
        model = self.model
        named = {name: _value(model.base(name), values) for name in model.parameters}
        for name, schedule in self.schedules.items() if times is not None else ():
            after = times + 1e-9 * np.maximum(np.abs(times), 1)
            named[name] = named[name] * schedule.at(after, self.clock_zero, self.vector(values))
        named["N"] = float(self.population)
        for name, tree in self.derivations.items():
            named[name] = evaluate(tree, named)
        for series, measurement in model.observe.items():
            if measurement.noise_field in measurement.slots():
                named[f"{series}.noise"] = _value(measurement.noise, values)
        return named

    def derived(self, values: Values) -> dict[str, Any]:
        """Before any change in time. One that rests on no unknown is a plain number."""
        named = self.named(values)
        return {name: named[name] for name in self.derivations}

    def initial(self, values: Values, rows: int) -> Floats:
        """[row, compartment], for values with so many rows. It may be negative, or NaN."""
        named, places = self.named(values), self.model.compartments
        sizes = np.zeros((rows, len(places)))
        for name, given in self.model.initial.items():
            tree = parse(given, name) if isinstance(given, str) else given
            named[name] = sizes[:, places.index(name)] = np.floor(evaluate(tree, named) + 0.5)
        if places[0] not in self.model.initial:
            with np.errstate(invalid="ignore"):
                sizes[:, 0] = self.population - sizes.sum(axis=1)
        return sizes

    def rates(self, named: Mapping[Any, Any], sizes: Floats) -> Floats:
        """Each flow's along the last axis, for sizes with the compartments along theirs."""
        places = dict(zip(self.model.compartments, np.moveaxis(sizes, -1, 0), strict=True))
        rates = [evaluate(flow.rate, {**named, **places}) for flow in self.model.arrows]
        return np.stack(np.broadcast_arrays(*rates, sizes[..., 0])[:-1], axis=-1)

    def adjustments(self, series: str, values: Values, rows: int) -> tuple[Floats, Floats]:
        """The weights of the weekdays as [row, day], and the background of each row."""
        measurement, weights = self.model.observe[series], np.ones((rows, 7))
        if not isinstance(measurement, Count):
            return weights, np.zeros(rows)
        slots = measurement.slots()
        for day, name in enumerate(DAYS if measurement.weekdays else ()):
            weights[:, day] = _value(slots[name], values)
        weights /= weights.mean(axis=1, keepdims=True)
        return weights, np.zeros(rows) + _value(measurement.background, values)

    def days(self, times: Floats) -> Any:
        """The weekday of each time, with 0 for Monday."""
        return np.floor(times + self.weekday + 1e-9).astype(np.int64) % 7


def system_of(bound: BoundModel, population: int, clock_zero: float, origin: Any) -> System:
    """`origin` is the calendar moment of time 0, or None."""
    if origin is None:
        return System(bound, population, clock_zero)
    seconds = 3600 * origin.hour + 60 * origin.minute + origin.second
    return System(bound, population, clock_zero, origin.weekday() + seconds / 86400)


def _value(content: Any, values: Values) -> Any:
    return values[content.name] if isinstance(content, Parameter) else content
