"""An outbreak as a CSV line list that reads back exactly, and the options that read it."""

import csv
import io
import math
import re
import shlex
from collections.abc import Collection
from datetime import timedelta
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import SettingsError
from epifactor.present.series import record as series
from epifactor.present.size_list import size_columns, size_options
from epifactor.record.intervals import intervals_of
from epifactor.record.outbreak import Outbreak
from epifactor.tables import headers
from epifactor.tables.cells import guarded

_MOMENTS = ("start", "until")


def stale_columns(outbreak: Outbreak, expression: str) -> list[str]:
    """Covariates that tell of the outbreak the people were listed for, and not of this one.

    Written out, they would be taken for its times or would contradict them. One that the
    model's expression names is kept if it can be, and so is that of the groups.
    """

    def is_stale(name: str) -> bool:
        if headers.time_kind(name) or headers.squash(name) == "id":
            return True
        telling = headers.names_a_time(name) or headers.is_status(name)
        return telling and name.casefold() not in quoted

    quoted = re.split("[\"']", expression.casefold())
    quoted += [outbreak.grouping.column.casefold()] if outbreak.grouping else []
    quoted += _group_moments(outbreak)
    return list(filter(is_stale, outbreak.people.columns))


def line_list(outbreak: Outbreak, without: Collection[str] = ()) -> str:
    """A row for each case and, when there is more to say of them, each other person.

    An event that had not happened when recording stopped is left blank.
    """
    if outbreak.series is not None:
        return series.as_csv(outbreak)
    if outbreak.listed:
        return _as_csv(_count_columns(outbreak, without))
    people = outbreak.people
    blanks = [None] * (len(people) - outbreak.cases)
    columns: dict[str, list[object]] = {"id": list(map(guarded, people.ids))}
    for kind, times in outbreak.recorded.items():
        is_pending = (outbreak.windows(kind).latest == math.inf).tolist()
        cells = _cells(times, outbreak)
        columns[kind] = [None if p else c for c, p in zip(cells, is_pending, strict=True)] + blanks
    for name, texts in people.columns.items():
        if name not in without:
            columns[guarded(name)] = [text and guarded(text) for text in texts]
    columns |= _tracing_columns(outbreak)
    if outbreak.sizes is not None:
        columns = (columns if len(people) else {}) | size_columns(outbreak.sizes)
    for name, moments in _group_moments(outbreak).items():
        columns[name] = _cells(moments, outbreak)
    return _as_csv(columns)


def _count_columns(outbreak: Outbreak, without: Collection[str]) -> dict[str, list[object]]:
    """A row for each interval, since the rows of 0 are part of a record of noisy counts."""
    (kind,), columns = outbreak.recorded, dict[str, list[object]]()
    for number, group in enumerate(outbreak.groups):
        edges, counts, *_ = intervals_of(group, kind)
        own: dict[str, object] = {}
        if grouping := outbreak.grouping:
            texts = {name: each[number] for name, each in grouping.columns.items()}
            texts = {name: text for name, text in texts.items() if name not in without}
            texts[grouping.column] = group.name
            own = {guarded(name): text and guarded(text) for name, text in texts.items()}
            own["population"] = group.population
        for name in _group_moments(outbreak):
            own[name] = _cell(_as_given(name, getattr(group, name), outbreak), outbreak)
        rows = {name: [cell] * len(counts) for name, cell in own.items()}
        for name, cells in (
            rows | {kind: _cells(edges[:-1], outbreak), "cases": counts.tolist()}
        ).items():
            columns.setdefault(name, []).extend(cells)
    return columns


def _as_csv(columns: dict[str, list[object]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return buffer.getvalue()


def reading_options(outbreak: Outbreak) -> str:
    """What `compare` needs to be told, besides the file."""
    if outbreak.series is not None:
        return series.reading_options(outbreak)
    if outbreak.sizes is not None:
        return shlex.join(size_options(outbreak.sizes))
    grouping = outbreak.grouping
    options: list[object] = ["--population", outbreak.population]
    if grouping:
        options = ["--group", grouping.column, "--population"]
        options.append("population" if outbreak.listed else "listed")
    elif outbreak.cases < len(outbreak.people) < outbreak.population:
        options += ["--undated", "escaped"]
    if outbreak.removal is None:
        options += ["--removal", "none"]
    if outbreak.resolution:
        options += ["--resolution", f"{outbreak.resolution:.12g}"]
    for name in _MOMENTS:
        if (moment := getattr(outbreak, name)) is not None:
            options += [f"--{name}", _cell(_as_given(name, moment, outbreak), outbreak)]
        elif name in _group_moments(outbreak):
            options += [f"--{name}", name]
    if len(outbreak.recorded) > 1 and any(group.until is not None for group in outbreak.groups):
        options += ["--known-at", outbreak.entry]
    for row in outbreak.index:
        options += ["--index", outbreak.people.ids[row]]
    for name in _tracing_columns(outbreak):
        options += [f"--{name}", name]
    return shlex.join(map(str, options))


def _tracing_columns(outbreak: Outbreak) -> dict[str, list[object]]:
    """Each is named after the option that reads it."""
    ids, columns = outbreak.people.ids, dict[str, list[object]]()
    blanks: list[object] = [None] * (len(ids) - outbreak.cases)
    if outbreak.infectors is not None:
        columns["infector"] = [guarded(ids[n]) if n >= 0 else None for n in outbreak.infectors]
        columns["infector"] += blanks
    if outbreak.imported is not None:
        columns["imported"] = [*("yes" if each else "no" for each in outbreak.imported), *blanks]
    for name, times in zip(("entry", "exit"), outbreak.presence or (), strict=False):
        if np.isfinite(times).any():
            columns[name] = [_bound_cell(name, time, outbreak) for time in times.tolist()]
    return columns


def _bound_cell(name: str, time: float, outbreak: Outbreak) -> object:
    """An exit at midnight is written as the day that it ends."""
    if not math.isfinite(time) or outbreak.origin is None:
        return time if math.isfinite(time) else None
    if time % 1:
        return _cell(time, outbreak)
    return str(_cell(time - (name == "exit"), outbreak)).removesuffix(" 00:00:00")


def _group_moments(outbreak: Outbreak) -> dict[str, Floats]:
    """Each person's start or end of recording, where it differs between the groups."""
    if not (grouping := outbreak.grouping):
        return {}
    return {
        name: _as_given(name, moments[grouping.members], outbreak)
        for name, moments in zip(_MOMENTS, (grouping.starts, grouping.untils), strict=True)
        if getattr(outbreak, name) is None and not math.isnan(moments[0])
    }


def _as_given(name: str, moments: Any, outbreak: Outbreak) -> Any:
    """A rounded record's `until` is written as the start of its last interval."""
    return moments - (outbreak.resolution or 0.0) * (name == "until")


def _cells(times: Floats, outbreak: Outbreak) -> list[object]:
    if outbreak.origin is None and not outbreak.resolution:
        return times.tolist()
    return [_cell(time, outbreak) for time in times.tolist()]


def _cell(time: float, outbreak: Outbreak) -> object:
    if outbreak.origin is None:
        return f"{time:.15g}" if outbreak.resolution else float(time)
    try:
        text = (outbreak.origin + timedelta(days=time)).isoformat(" ")
    except OverflowError:
        raise SettingsError("The outbreak runs off the calendar. Give start as a number.") from None
    return text.removesuffix(" 00:00:00") if outbreak.resolution else text
