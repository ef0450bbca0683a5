"""Draw outbreaks until one meets the condition on size."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import ModelError, SettingsError, whole_number
from epifactor.model.binding import bind_without_data
from epifactor.model.distributions import Distribution
from epifactor.model.expression import as_model, parse_distribution
from epifactor.model.models import Model
from epifactor.model.part import Parameter
from epifactor.record.history import History
from epifactor.record.moments import as_date
from epifactor.simulation.batches import batches_of
from epifactor.simulation.engine import Engine
from epifactor.simulation.population import at_risk
from epifactor.simulation.recording import Recorder, SimulatedOutbreak, checked_scheme
from epifactor.simulation.truth import Infections

_WORK_PER_OUTBREAK = 3e7  # several seconds; see `Layout.work`
_WORK_OF_A_BATCH, _WORK_OF_AN_ENGINE = 300.0, 700.0
_FEWEST_ATTEMPTS = 30
_MOST_PEOPLE = 10**10
# An outbreak among more people than can be held is refused early, while that is still quick.
_MOST_HELD, _MOST_CASES_AMONG_MORE = 50_000_000, 1_000_000


class Simulator:
    """The checked arguments of `simulate`, ready to draw from."""

    def __init__(
        self,
        model: Model | str,
        population: Any = None,
        *,
        people: Any = None,
        prior: Distribution | str | None = None,
        observe: str = "complete",
        least_size: int | None = None,
        size: int | None = None,
        index_case: object = None,
        attempts: int | None = None,
        resolution: Any = None,
        until: Any = None,
        start: Any = None,
        index: Any = None,
        group: str | None = None,
        groups: int | None = None,
    ) -> None:
        model, scheme = as_model(model), checked_scheme(observe)
        self._at_risk = who = at_risk(people, population, group, groups)
        self.population = who.population
        self._least, self._most = self._size_range(least_size, size)
        self._attempts = None if attempts is None else whole_number("attempts", attempts, 1)
        is_named = index is not None and index is not False
        named = who.rows_of(index_case, "index_case")
        if is_named and index is not True:
            if len(named):
                raise SettingsError("Give index or index_case, not both.")
            named = who.rows_of(index, "index")
        recorder = self._started(Recorder(who, scheme, names_index=is_named), start, model)
        self._recorder = recorder.changed(resolution, until)
        setting: dict[str, Any] = {"origin": recorder.origin}
        if grouping := who.grouping:
            setting["levels"] = lambda column: grouping.levels(column, who.listed)
            setting["members"] = grouping.members
        blanket = checked_distribution("prior", prior)
        self._bound = bind_without_data(model, who.listed, who.population, blanket, **setting)
        self._batches = batches_of(self._bound, who, named)
        form = self._batches[0].layout.form
        if form.period is None:
            raise ModelError(
                "period=Observed() takes removals from the data, so it cannot generate any. "
                "Give the period a length or a distribution, such as period=Gamma(10, mean=7)."
            )
        counts_all = form.reporting is None and until is None
        self._halt = self._most if counts_all else self.population
        self._engines: dict[int, Engine] = {}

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
        if least > self.population:
            raise SettingsError(
                f"An outbreak cannot have {least:,} cases among {self.population:,} people. "
                "Lower the size or raise the population."
            )
        return least, most

    def _started(self, recorder: Recorder, start: Any, model: Model) -> Recorder:
        """A start that is drawn from a distribution is not recorded."""
        is_drawn = isinstance(start, Distribution) or (isinstance(start, str) and "(" in start)
        self._start_prior = checked_distribution("start", start) if is_drawn else None
        if is_drawn and model.index_cases == 0:
            raise SettingsError("With index_cases=0 the start must be known. Give it as a time.")
        if is_drawn or (start is None and model.index_cases != 0):
            return recorder
        if moment := as_date(start):
            midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
            recorder = replace(recorder, origin=midnight)
        return replace(recorder, starts=recorder.by_group("start", 0 if start is None else start))

    def draw(self, random: np.random.Generator, seed: int | None = None) -> SimulatedOutbreak:
        """The first outbreak that meets the condition on size."""
        attempts, self._work, largest = 0, 0.0, 0
        while self._may_go_on(attempts):
            attempts += 1
            # Parameters are redrawn too, so that they follow the prior given the condition.
            values = {each.name: prior_draw(each, random) for each in self._bound.parameters}
            cases, infections, effects = self._attempt(values, random)
            if infections and self._least <= cases <= self._most:
                model = self._bound.at(values) if values else self._bound.model
                if not infections.history.removal.max() < math.inf:
                    raise ModelError(
                        f"{model!r} gave a period too long to be held as a number. "
                        "Narrow the period's distribution or its priors."
                    )
                made = {"model": model, "parameters": values | effects}
                return self._recorder.record(
                    infections, made | {"attempts": attempts, "seed": seed}
                )
            largest = max(largest, cases)
        raise self._too_rare(attempts, largest)

    def _attempt(
        self, values: Mapping[str, float], random: np.random.Generator
    ) -> tuple[int, Infections | None, dict[str, float]]:
        """The number recorded, who was infected unless that is surely no use, and group effects."""
        starts, untils = self._starts(random), self._recorder.untils
        finished, effects, infected = [], dict[str, float](), 0
        for number, batch in enumerate(self._batches):
            layout, origins = batch.layout, starts[batch.groups]
            engine = self._engines.get(number)
            if engine is None:
                own = batch.values(values, random)
                engine = Engine(layout, own, origins, origins)
                effects |= self._named_effects(batch.groups, own, values)
                self._work += _WORK_OF_AN_ENGINE
                if not own and self._start_prior is None:
                    self._engines[number] = engine
            stop, index = untils[batch.groups] - origins, batch.index_rows(random)
            # With no end given, infection from outside stops with the last case of an outbreak
            # that had index cases.
            open_until = np.where((stop < math.inf) | (not batch.index_cases), stop, 0.0)
            most = min(self._halt, layout.population)
            held = most if most <= _MOST_HELD else _MOST_CASES_AMONG_MORE
            draws = np.arange(len(origins))
            for positions, runs in engine.outbreaks(random, draws, index, held, stop, open_until):
                if held < most and runs.cases.max() > held:
                    raise SettingsError(
                        f"The outbreak passed {held:,} cases, the most that is simulated among "
                        f"more than {_MOST_HELD:,} people. Lower the population, or give until."
                    )
                finished.append((batch, (engine, positions, runs, index)))
                infected += int(runs.cases.sum())
                self._work += _WORK_OF_A_BATCH + float(layout.work(runs.cases).sum())
        if not self._least <= infected <= self._halt:
            return infected, None, effects
        parts = [batch.infections(*details, random) for batch, details in finished]
        arrays = (
            parts[0] if len(parts) == 1 else list(map(np.concatenate, zip(*parts, strict=True)))
        )
        infections = Infections(History(*arrays[:7]), *arrays[7:], layout.routes, untils)  # type: ignore[call-arg]
        return int(self._recorder.is_recorded(infections).sum()), infections, effects

    def _starts(self, random: np.random.Generator) -> Floats:
        count = len(self._at_risk.sizes)
        if self._start_prior is not None:
            return self._start_prior.sample(random, count)
        return np.zeros(count) if self._recorder.starts is None else self._recorder.starts

    def _named_effects(
        self, groups: Any, own: Mapping[str, Floats], shared: Mapping[str, float]
    ) -> dict[str, float]:
        if not (grouping := self._at_risk.grouping):
            return {}
        labels = [f"[{grouping.column}={grouping.names[group]}]" for group in groups]
        return {
            name.removesuffix(" of the group") + label: value
            for name in own
            if name not in shared
            for label, value in zip(labels, own[name].tolist(), strict=True)
        }

    def _may_go_on(self, attempts: int) -> bool:
        if self._attempts is not None:
            return attempts < self._attempts
        return attempts < _FEWEST_ATTEMPTS or self._work < _WORK_PER_OUTBREAK

    def _too_rare(self, attempts: int, largest: int) -> SettingsError:
        wanted = f"{'exactly' if self._least == self._most else 'at least'} {self._least:,} cases"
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


def prior_draw(parameter: Parameter, random: np.random.Generator) -> float:
    """A draw from the prior. One that underflows to 0 is kept just positive."""
    value = float(parameter.prior.sample(random, 1)[0])
    return max(value, 1e-250) if parameter.range.low == 0 else value
