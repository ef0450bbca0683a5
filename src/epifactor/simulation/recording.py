"""From what truly happened in a simulation to what would have been recorded."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import SettingsError, suggest
from epifactor.model.models import Model
from epifactor.record.moments import as_date, as_number, interval, is_whole_day, on_axis
from epifactor.record.outbreak import KINDS, Outbreak
from epifactor.record.people import People
from epifactor.record.windows import Windows
from epifactor.simulation.engine import IMPORTED
from epifactor.simulation.noise import Counted
from epifactor.simulation.population import AtRisk
from epifactor.simulation.truth import Infections, Truth, traced_infectors, truth_of

# The times that each observation scheme records.
SCHEMES = {
    "complete": ("infection", "onset", "removal"),
    "removals": ("removal",),
    "onsets": ("onset", "removal"),
    "infections": ("infection", "removal"),
    "onsets-alone": ("onset",),
}
FINAL_SIZE = "final-size"  # a scheme with no times, which has a simulator of its own
_UNCHANGED: Any = object()


def checked_scheme(scheme: Any) -> str:
    if not isinstance(scheme, str) or scheme not in (*SCHEMES, FINAL_SIZE):
        advice = suggest(str(scheme), [*SCHEMES, FINAL_SIZE])
        raise SettingsError(f"Cannot observe {scheme!r}. {advice}")
    return scheme


@dataclass(frozen=True)
class Recorder:
    """What gets written down. `starts` and `last_times` have a time for each group, if given."""

    at_risk: AtRisk
    scheme: str
    origin: datetime | None = None
    starts: Floats | None = None
    names_index: bool = False
    resolution: float | None = None
    last_times: Floats | None = None
    is_last_a_day: bool = False  # a date takes in its whole day, as when a file is read
    known_at: str | None = None
    presence: Windows | None = None  # of everyone, in the order of the list

    def changed(self, resolution: Any = _UNCHANGED, until: Any = _UNCHANGED) -> "Recorder":
        """With these arguments of `simulate`."""
        changes: dict[str, Any] = {}
        if resolution is not _UNCHANGED:
            is_exact = resolution is None or resolution == "exact"
            changes["resolution"] = None if is_exact else interval("resolution", resolution)
        if until is not _UNCHANGED:
            changes["last_times"] = None if until is None else self.by_group("until", until)
            changes["is_last_a_day"] = is_whole_day(until)
        recorder = replace(self, **changes)
        if (recorder.untils <= (0.0 if self.starts is None else self.starts)).any():
            raise SettingsError("until must come after the start, which is time 0 by default.")
        return recorder

    def by_group(self, name: str, moment: Any) -> Floats:
        is_column = isinstance(moment, str) and as_number(moment) is None and not as_date(moment)
        if is_column and self.at_risk.grouping:
            return self.at_risk.by_group(moment)
        return np.full(len(self.at_risk.sizes), on_axis(name, moment, self.origin))

    @cached_property
    def untils(self) -> Floats:
        """When recording stops: with rounding, at the end of the last time's own interval."""
        if self.last_times is None:
            return np.full(len(self.at_risk.sizes), math.inf)
        if step := self.resolution:
            return self._rounded(self.last_times + 1e-9 * step) + step
        return self.last_times + self.is_last_a_day

    def _rounded(self, times: Floats) -> Floats:
        if not (step := self.resolution):
            return times
        # Three steps of 0.1 are written as 0.3.
        return np.round(np.floor(times / step) * step, 9 - math.floor(math.log10(step)))

    @property
    def entry(self) -> str:
        """The event by which a case is recorded: the scheme's first from `known_at` on."""
        skipped = KINDS[: KINDS.index(self.known_at or KINDS[0])]
        kinds = SCHEMES[self.scheme]
        return next((kind for kind in kinds if kind not in skipped), kinds[-1])

    def is_recorded(self, truth: Infections) -> Flags:
        return truth.is_reported & self._in_time(getattr(truth.history, self.entry), truth)

    def _in_time(self, times: Floats, truth: Infections) -> Flags:
        return times < (math.inf if self.last_times is None else self.untils[truth.group])

    def record(self, truth: Infections, made: dict[str, Any]) -> "SimulatedOutbreak":
        if truth.counted is not None:
            return self._record_counts(truth, truth.counted, made)
        kinds = SCHEMES[self.scheme]
        if self.scheme == "complete" and len(made["model"].periods) == 1:
            kinds = "infection", "removal"  # the onset would only repeat the infection
        exact = {kind: getattr(truth.history, kind) for kind in kinds}
        # Rows in order of infection would give away what the scheme hides.
        keys = [exact[kinds[-1]]]
        if self.last_times is not None:
            exact = {k: np.where(self._in_time(t, truth), t, math.inf) for k, t in exact.items()}
            keys = list(exact.values())
        order = np.lexsort([*keys, truth.group] if self.at_risk.grouping else keys)
        cases = order[self.is_recorded(truth)[order]]
        times, ends = {kind: self._rounded(row[cases]) for kind, row in exact.items()}, None
        if self.last_times is not None:
            ends = {kind: row + (self.resolution or 0.0) for kind, row in times.items()}
            stops = self.untils[truth.group[cases]]
            times = {kind: np.minimum(row, stops) for kind, row in times.items()}
        named = np.flatnonzero(truth.history.is_index & self.names_index)
        people, rows, grouping, order = self._people(truth, cases, named)
        common, grouping = self._bounds(grouping)
        given: dict[str, Any] = {"removal": None, **times, **common}
        outbreak = SimulatedOutbreak(
            **given,
            population=self.at_risk.population,
            people=people,
            origin=self.origin,
            name="simulated",
            notices=self.at_risk.notices,
            ends=ends,
            resolution=self.resolution,
            index=np.sort(rows[named]).tolist(),
            grouping=grouping,
            known_at=self.entry if self.known_at and self.entry in kinds else None,
            infectors=traced_infectors(truth, cases),
            imported=truth.route[cases] == IMPORTED,
            presence=self.presence and (self.presence.earliest[order], self.presence.latest[order]),
        )
        vars(outbreak).update(made, _recorder=self, _infections=truth, _rows=rows)
        return outbreak

    def _bounds(self, grouping: Any) -> tuple[dict[str, Any], Any]:
        """The start and end that all groups share, and the grouping with each one's own."""
        moments: dict[str, Any] = {"start": self.starts, "until": self.untils}
        moments = {
            name: row for name, row in moments.items() if row is not None and row[0] < np.inf
        }
        common = {name: row[0] for name, row in moments.items() if (row == row[0]).all()}
        if grouping is not None:
            grouping = replace(grouping, **{f"{name}s": row for name, row in moments.items()})
        return common, grouping

    def _record_counts(
        self, truth: Infections, counted: Counted, made: dict[str, Any]
    ) -> "SimulatedOutbreak":
        """Those counted are nobody in particular."""
        if (self.scheme, self.resolution) != counted[:2]:
            raise SettingsError(
                "Noisy counts are drawn for one kind of event and one resolution. Simulate again "
                "to change either."
            )
        kept, everyone = counted.times < self.untils[counted.group], self.at_risk.everyone
        common, grouping = self._bounds(self.at_risk.grouping)
        if grouping is not None and everyone is not None:
            firsts = everyone.among(np.array([rows[0] for rows in grouping.rows()]))
            grouping = replace(grouping, members=counted.group[kept], columns=firsts.columns)
        names = grouping.names if grouping else [""]
        given: dict[str, Any] = {"removal": None, self.entry: counted.times[kept], **common}
        outbreak = SimulatedOutbreak(
            **given,
            population=self.at_risk.population,
            origin=self.origin,
            name="simulated",
            resolution=self.resolution,
            grouping=grouping,
            listed=dict(zip(names, map(tuple, counted.listed.tolist()), strict=True)),
        )
        vars(outbreak).update(
            made, _recorder=self, _infections=truth, _rows=np.arange(len(truth.group))
        )
        return outbreak

    def _people(
        self, truth: Infections, cases: Integers, named: Integers
    ) -> tuple[People, Integers, Any, Integers]:
        """The list with the cases first, the row in it of everyone infected, its grouping, and
        each of its rows' place in the old list."""
        everyone, person, grouping = self.at_risk.everyone, truth.history.person, None
        if everyone is None:
            first = np.concatenate([cases, named[~np.isin(named, cases)]]) if len(named) else cases
            order = _first_then_the_rest(first, len(person))
            people = People(tuple(map(str, range(1, len(first) + 1))))
        else:
            order = _first_then_the_rest(person[cases], len(everyone))
            people, grouping = everyone.among(order), self.at_risk.grouping
        rows = np.empty_like(order)
        rows[order] = np.arange(len(order))
        grouping = grouping and replace(grouping, members=grouping.members[order])
        return people, rows[person], grouping, order


def _first_then_the_rest(first: Integers, count: int) -> Integers:
    is_rest = np.ones(count, dtype=bool)
    is_rest[first] = False
    return np.concatenate([first, np.flatnonzero(is_rest)])


class SimulatedOutbreak(Outbreak):
    """An outbreak that knows how it was made.

    `parameters` holds the value drawn for each parameter that had a prior, under the name that
    `compare` gives it. `model` has those values filled in. `attempts` counts the outbreaks
    drawn to meet the condition on size, this one included.
    """

    model: Model
    parameters: Mapping[str, float]
    attempts: int
    seed: int | None
    _recorder: Recorder
    _infections: Infections
    _rows: Integers

    def _check_times(self) -> None:
        """They are in order by construction, and checking them would slow many small outbreaks."""

    def _check_tracing(self) -> None:
        """Likewise."""

    def observed(
        self, scheme: str | None = None, *, resolution: Any = _UNCHANGED, until: Any = _UNCHANGED
    ) -> "SimulatedOutbreak":
        """The same outbreak under another scheme, rounding or end of recording; see `simulate`."""
        recorder = self._recorder.changed(resolution, until)
        if scheme == FINAL_SIZE:
            raise SettingsError(f'Final sizes are drawn afresh: simulate with observe="{scheme}".')
        if scheme is not None:
            recorder = replace(recorder, scheme=checked_scheme(scheme))
        if (recorder.untils > self._infections.stops).any():
            raise SettingsError(
                "The outbreak was not simulated that far. Simulate it with a later until, or none."
            )
        made = {name: getattr(self, name) for name in ("model", "parameters", "attempts", "seed")}
        return recorder.record(self._infections, made)

    @cached_property
    def truth(self) -> tuple[Truth, ...]:
        """For each of `groups`, what really happened up to `until`, unrecorded cases included."""
        members = self.grouping.rows() if self.grouping else [None]
        if self._infections.counted is not None:
            members = [None] * len(members)
        return tuple(
            truth_of(self._infections, group, self._rows, rows, self._recorder.untils[group])
            for group, rows in enumerate(members)
        )
