"""Simulate a record of series: `simulate` with a `Compartments` model."""

import math
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any, NoReturn

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import DataError, ModelError, SettingsError, list_some
from epifactor.model.binding import bind_without_data
from epifactor.model.compartments import Compartments
from epifactor.model.distributions import Distribution
from epifactor.model.part import Parameter
from epifactor.model.paths import Paths, marks_of
from epifactor.model.soundness import check_system
from epifactor.model.system import System, system_of
from epifactor.record.groups import Grouping
from epifactor.record.moments import as_date, interval, on_axis
from epifactor.record.series import Series
from epifactor.simulation.paths import simulate_paths
from epifactor.simulation.population import AtRisk, at_risk
from epifactor.simulation.recording import SimulatedOutbreak
from epifactor.simulation.simulator import Finish, Simulator, checked_distribution

_MOST_ROWS = 100_000
_WORK_OF_A_GROUP, _WORK_OF_A_ROW = 5_000.0, 20.0


def infections(paths: Paths) -> Floats:
    """How many were infected in each path; in a model with no infection, how many moved."""
    model = paths.system.model
    chosen = [flow in (model.infections or model.arrows) for flow in model.arrows]
    return np.asarray(paths.moved[:, -1, chosen].sum(axis=1))


class SimulatedSeries(SimulatedOutbreak):
    """`compartments` has the true size of each at every row's time, and `infections` their number
    up to the end of the last row."""

    compartments: dict[str, Floats]
    infections: int

    def observed(self, *arguments: Any, **options: Any) -> NoReturn:
        raise SettingsError(
            "A series has no times of cases. Its true sizes are in .compartments; for other rows, "
            "simulate again."
        )

    truth = property(observed)  # type: ignore[assignment]


class SeriesSimulator(Simulator):
    """There is a row for each `resolution` from the start to `until`. The size of an outbreak is
    its number of infections, which may be 0, or more than the population."""

    size_noun = "infections"

    def __init__(
        self,
        model: Compartments,
        population: Any = None,
        *,
        people: Any = None,
        least_size: int | None = None,
        size: int | None = None,
        attempts: int | None = None,
        resolution: Any = None,
        until: Any = None,
        start: Any = None,
        group: str | None = None,
        groups: int | None = None,
        **others: Any,
    ) -> None:
        if unsuited := [name for name, given in others.items() if _is_given(given)]:
            raise SettingsError(
                f"Compartments say themselves how they start and what is observed, so leave out "
                f"{list_some(unsuited)}."
            )
        if people is not None and group is None:
            raise SettingsError("Compartments do not tell people apart. Give only the population.")
        who = at_risk(people, population, group, groups)
        super().__init__(who.population, least_size, size, attempts)
        self._least = self._least if least_size or size else 0
        self._most = size or 2**62
        is_drawn = isinstance(start, Distribution) or (isinstance(start, str) and "(" in start)
        self._start_prior = checked_distribution("start", start) if is_drawn else None
        moment = as_date(start)
        self._origin = moment and moment.replace(hour=0, minute=0, second=0, microsecond=0)
        self._start = None if is_drawn or start is None else on_axis("start", start, self._origin)
        self._step = 1.0 if resolution is None else interval("resolution", resolution)
        self._rows = _blank_rows(model, self._start or 0.0, until, self._step, self._origin)
        self._grouping = _described_groups(who, self._start, self._rows.closes[-1])
        setting: dict[str, Any] = {"origin": self._origin}
        if grouping := who.grouping:
            setting["levels"] = partial(grouping.levels, people=who.listed)
        self._bound = bind_without_data(model, who.listed, who.population, **setting)
        self._systems = []
        columns = {column: setting["levels"](column) for column in self._bound.by_columns}
        for number, people_in_it in enumerate(who.sizes.tolist()):
            levels = {column: each.levels[each.codes[number]] for column, each in columns.items()}
            own = self._bound.for_group(levels)
            self._systems.append(system_of(own, people_in_it, self._rows.times[0], self._origin))
            check_system(self._systems[-1])

    def _attempt(self, values: dict[str, float], random: np.random.Generator) -> tuple[int, Finish]:
        paths = [self._path(system, values, random) for system in self._systems]
        self._work += len(paths) * (_WORK_OF_A_GROUP + _WORK_OF_A_ROW * len(self._rows))
        total = float(sum(infections(each)[0] for each in paths))
        measured = [each.measured(self._rows, random) for each in paths]
        columns = {name: np.concatenate([m[name][0] for m in measured]) for name in measured[0]}
        if math.isnan(total) or any(np.isnan(each).any() for each in columns.values()):
            drawn = list_some([f"{name} = {value:.3g}" for name, value in values.items()])
            raise ModelError(
                "A rate, an initial number or a measurement went out of range"
                f"{f' at {drawn}' * bool(drawn)}. Check the formulas and the priors."
            )
        return int(total), partial(self._record, paths, columns, int(total))

    def _path(self, system: System, values: dict[str, float], random: np.random.Generator) -> Paths:
        def value(slot: float | Parameter) -> float:
            return values[slot.name] if isinstance(slot, Parameter) else slot

        own = values | {
            parameter.name: value(typical) * math.exp(value(spread) * random.normal())
            for parameter, typical, spread in system.bound.effects
        }
        start = self._start_prior.sample(random, 1) if self._start_prior else self._rows.times[:1]
        rows = {name: np.array([each]) for name, each in own.items()}
        return simulate_paths(system, rows, start, marks_of(self._rows), random)

    def _record(
        self, paths: list[Paths], columns: dict[str, Floats], total: int, made: dict[str, Any]
    ) -> SimulatedSeries:
        rows, count = self._rows, len(paths)
        times, opens, closes = (np.tile(t, count) for t in (rows.times, rows.opens, rows.closes))
        members = np.repeat(np.arange(count), len(rows))
        outbreak = SimulatedSeries(
            None,
            self.population,
            series=Series(times, opens, closes, columns, members, rows.time_column),
            origin=self._origin,
            name="simulated",
            notices=tuple(dict.fromkeys(text for each in paths for text in each.warnings)),
            resolution=self._step,
            start=self._start,
            until=rows.closes[-1],
            grouping=self._grouping,
        )
        sizes = np.concatenate([each.at(rows.times)[0] for each in paths]).T
        truth = dict(zip(paths[0].system.model.compartments, sizes, strict=True))
        vars(outbreak).update(made, compartments=truth, infections=total)
        return outbreak


def _is_given(option: Any) -> bool:
    return option is not None and not (isinstance(option, int | float) and option == 0)


def _blank_rows(
    model: Compartments, first: float, until: Any, step: float, origin: datetime | None
) -> Series:
    if until is None:
        raise SettingsError("Compartments may never come to rest, so give the last row as until.")
    count = math.floor((on_axis("until", until, origin) - first) / step + 1e-9) + 1
    if not 0 < count <= _MOST_ROWS:
        raise SettingsError(
            f"until must be from 0 to {_MOST_ROWS:,} rows after the start, by default time 0."
        )
    # Three steps of 0.1 are written as 0.3.
    edges = np.array([float(f"{first + step * row:.12g}") for row in range(count + 1)])
    blanks = {name: np.full(count, np.nan) for name in model.observe}
    column = "date" if origin else "time"
    return Series(edges[:-1], edges[:-1], edges[1:], blanks, time_column=column)


def _described_groups(who: AtRisk, start: float | None, until: float) -> Grouping | None:
    """The groups with no one listed, and each column that has one value in each."""
    if (grouping := who.grouping) is None:
        return None
    columns = {}
    for column in who.listed.columns:
        try:
            codes, levels = grouping.levels(column, who.listed)
        except DataError:
            continue
        columns[column] = tuple(levels[code] for code in codes)
    starts, untils = (np.full(len(grouping), t, dtype=np.float64) for t in (start, until))
    nobody = grouping.members[:0]
    return replace(grouping, members=nobody, starts=starts, untils=untils, columns=columns)
