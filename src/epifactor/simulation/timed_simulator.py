"""Simulate a record of times: `simulate` with any scheme but "final-size"."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import ModelError, SettingsError
from epifactor.model.binding import bind_without_data
from epifactor.model.distributions import Distribution
from epifactor.model.expression import as_model
from epifactor.model.models import Model
from epifactor.record.history import History
from epifactor.record.intervals import monday_at
from epifactor.record.moments import Axis, as_date
from epifactor.simulation.batches import Batch, batches_of
from epifactor.simulation.engine import Engine
from epifactor.simulation.noise import Counted, counted
from epifactor.simulation.population import at_risk
from epifactor.simulation.recording import SCHEMES, Recorder, SimulatedOutbreak, checked_scheme
from epifactor.simulation.simulator import Finish, Simulator, checked_distribution
from epifactor.simulation.traffic import traced_share, traffic_of
from epifactor.simulation.truth import Infections

_WORK_OF_A_BATCH, _WORK_OF_AN_ENGINE = 300.0, 700.0
# An outbreak among more people than can be held is refused early, while that is still quick.
_MOST_HELD, _MOST_CASES_AMONG_MORE = 50_000_000, 1_000_000


class TimedSimulator(Simulator):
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
        known_at: str | None = None,
        start: Any = None,
        index: Any = None,
        group: str | None = None,
        groups: int | None = None,
        imported: Any = None,
        entry: str | None = None,
        exit: str | None = None,
        traced: float = 0.0,
    ) -> None:
        model, scheme = as_model(model), checked_scheme(observe)
        self._at_risk = who = at_risk(people, population, group, groups)
        super().__init__(who.population, least_size, size, attempts)
        named, is_named = (
            who.index_rows(index, index_case),
            index is not None and index is not False,
        )
        if known_at is not None and (until is None or known_at not in SCHEMES[scheme]):
            raise SettingsError(
                f"known_at needs until, and must be {' or '.join(SCHEMES[scheme])} to suit "
                f"observe={scheme!r}. It is {known_at!r}."
            )
        recorder = Recorder(who, scheme, names_index=is_named, known_at=known_at)
        recorder = self._started(recorder, start, model, imported is not None)
        traffic = traffic_of(who, Axis(recorder.origin), imported, entry, exit, named)
        recorder, self._traced = replace(recorder, presence=traffic.presence), traced_share(traced)
        self._recorder = recorder.changed(resolution, until)
        setting: dict[str, Any] = {"origin": recorder.origin, "has_imports": imported is not None}
        if grouping := who.grouping:
            setting["levels"] = lambda column: grouping.levels(column, who.listed)
            setting["members"] = grouping.members
        blanket = checked_distribution("prior", prior)
        self._bound = bind_without_data(model, who.listed, who.population, blanket, **setting)
        self._batches = batches_of(self._bound, who, named, traffic)
        form = self._batches[0].layout.form
        if form.period is None:
            raise ModelError(
                "period=Observed() takes removals from the data, so it cannot generate any. "
                "Give the period a length or a distribution, such as period=Gamma(10, mean=7)."
            )
        if form.recording and (len(SCHEMES[scheme]) > 1 or not self._recorder.resolution):
            raise SettingsError(
                'recording= gives counts of one kind of event. Simulate with observe="removals" '
                'or "onsets-alone", and a resolution such as "day".'
            )
        if form.recording and (is_named or traced or imported is not None or entry or exit):
            raise SettingsError(
                "Noisy counts cannot be matched to people, so recording= cannot go with index, "
                "traced, imported, entry or exit."
            )
        counts_all = form.reporting is None and until is None and not form.recording
        self._halt = self._most if counts_all else self.population
        if form.recording and size is None:
            self._most = _MOST_HELD  # more may be counted than there are people
        self._engines: dict[int, Engine] = {}

    def _started(self, recorder: Recorder, start: Any, model: Model, has_imports: bool) -> Recorder:
        """A start that is drawn from a distribution is not recorded."""
        is_drawn = isinstance(start, Distribution) or (isinstance(start, str) and "(" in start)
        self._start_prior = checked_distribution("start", start) if is_drawn else None
        if self._start_prior and any(isinstance(n, str) for n in self._start_prior.numbers()):
            raise SettingsError(
                f"start is {self._start_prior!r}, but a drawn start cannot be a date. Give one "
                "date, or a distribution of numbers such as Uniform(0, 1)."
            )
        is_unseeded = model.index_cases == 0 or (has_imports and model.index_cases is None)
        needs_start = is_unseeded and model.has_outside and not model.starts_with_exposure
        if is_drawn and needs_start:
            raise SettingsError("With index_cases=0 the start must be known. Give it as a time.")
        if is_drawn or (start is None and not needs_start):
            return recorder
        if moment := as_date(start):
            midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
            recorder = replace(recorder, origin=midnight)
        return replace(recorder, starts=recorder.by_group("start", 0 if start is None else start))

    def _attempt(
        self, values: dict[str, float], random: np.random.Generator
    ) -> tuple[int, Finish | None]:
        starts, untils = self._starts(random), self._recorder.untils
        finished, effects, infected = [], dict[str, float](), 0
        for number, batch in enumerate(self._batches):
            layout, engine = batch.layout, self._engines.get(number)
            if engine is None:
                own = batch.values(values, random)
                origins = self._origins(batch, own, starts[batch.groups])
                engine = Engine(layout, own, origins, origins)
                effects |= self._named_effects(batch.groups, own, values)
                self._work += _WORK_OF_AN_ENGINE
                if not own and self._start_prior is None:
                    self._engines[number] = engine
            stop, seeds = (
                untils[batch.groups] - engine.origins,
                batch.seeds(starts[batch.groups], random),
            )
            # With no end given, infection from outside stops with the last case of an outbreak
            # that something else began.
            is_endless = not (seeds.person.size or layout.form.opening)
            open_until = np.where((stop < math.inf) | is_endless, stop, 0.0)
            most = min(self._halt, layout.population)
            held = most if most <= _MOST_HELD else _MOST_CASES_AMONG_MORE
            draws = np.arange(len(stop))
            for positions, runs in engine.outbreaks(random, draws, seeds, held, stop, open_until):
                if held < most and runs.cases.max() > held:
                    raise SettingsError(
                        f"The outbreak passed {held:,} cases, the most that is simulated among "
                        f"more than {_MOST_HELD:,} people. Lower the population, or give until."
                    )
                finished.append((batch, (engine, positions, runs, seeds)))
                infected += int(runs.cases.sum())
                self._work += _WORK_OF_A_BATCH + float(layout.work(runs.cases).sum())
        is_noisy = self._bound.model.recording is not None
        if not (is_noisy or self._least <= infected <= self._halt):
            return infected, None
        parts = [batch.infections(*details, random) for batch, details in finished]
        arrays = (
            parts[0] if len(parts) == 1 else list(map(np.concatenate, zip(*parts, strict=True)))
        )
        infections = Infections(
            History(*arrays[:7]), *arrays[7:], layout.routes, untils, self._recorder.presence
        )  # type: ignore[call-arg]
        if self._traced:
            is_traced = random.random(len(infections.group)) < self._traced
            infections = infections._replace(is_traced=is_traced)
        cases = int(self._recorder.is_recorded(infections).sum())
        if is_noisy:
            noisy = self._counted(
                infections, [(b, each[0]) for b, each in finished], starts, random
            )
            infections, cases = infections._replace(counted=noisy), len(noisy.times)
        return cases, partial(self._record, infections, effects)

    def _counted(
        self,
        infections: Infections,
        engines: list[tuple[Batch, Engine]],
        starts: Floats,
        random: np.random.Generator,
    ) -> Counted:
        recorder, forms = self._recorder, dict[int, Any]()
        for batch, engine in engines:
            own = ((batch.layout.form.recording, vector) for vector in engine.vectors)
            forms |= zip(batch.groups.tolist(), own, strict=True)
        events, groups = getattr(infections.history, recorder.entry), range(len(starts))
        width, monday = recorder.resolution or 1.0, monday_at(recorder.origin)
        times = [events[infections.group == group] for group in groups]
        spans = np.column_stack([starts, recorder.untils])
        found = counted([forms[group] for group in groups], times, spans, width, monday, random)
        return Counted(recorder.scheme, width, *found)

    def _record(
        self, infections: Infections, effects: dict[str, float], made: dict[str, Any]
    ) -> SimulatedOutbreak:
        if not infections.history.removal.max() < math.inf:
            raise ModelError(
                f"{made['model']!r} gave a period too long to be held as a number. "
                "Narrow the period's distribution or its priors."
            )
        return self._recorder.record(
            infections, made | {"parameters": made["parameters"] | effects}
        )

    def _origins(self, batch: Batch, values: Mapping[str, Floats], starts: Floats) -> Floats:
        """Unless the start is given, the first exposure or import may come before time 0."""
        form = batch.layout.form
        if self._recorder.starts is not None:
            return starts
        if form.dates_its_start:
            return form.opening_times(form.vector(values)) + np.zeros(len(starts))
        first = batch.import_times.min(axis=1, initial=math.inf)
        return np.minimum(first, starts) if batch.index_cases or form.opening else first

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
