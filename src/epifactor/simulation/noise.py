"""Turn true events into noisy counts, for a model with a `recording`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.model.recording import RecordingForm
from epifactor.record.intervals import Intervals


class Counted(NamedTuple):
    """The noisy record of a simulation, with the start of its interval for each case counted."""

    scheme: str
    resolution: float
    times: Floats
    group: Integers
    listed: Floats  # (group, 2): the times that its rows span


def counted(
    forms: Sequence[tuple[RecordingForm, Floats]],
    times: Sequence[Floats],
    spans: Floats,
    width: float,
    monday: float,
    random: np.random.Generator,
) -> tuple[Floats, Integers, Floats]:
    """The last three fields of `Counted`, from each group's recording and vector, its true times,
    and its start and end. With no end, its rows stop with the last true event."""
    found, listed = [], []
    for (form, vector), own, (start, until) in zip(forms, times, spans, strict=True):
        last = until - width / 2 if until < math.inf else own.max(initial=start)
        edges = width * np.arange(math.floor(start / width), math.floor(last / width) + 2)
        empty = np.zeros(len(edges) - 1, np.int64)
        intervals = Intervals(edges, empty, empty == 0, width)
        (row,) = recorded_times(form, vector[None], own[None], intervals, monday, until, random)
        found.append(row[row < math.inf])
        listed.append(edges[[0, -1]])
    group = np.repeat(np.arange(len(found)), list(map(len, found)))
    return np.concatenate(found), group, np.array(listed)


def recorded_times(
    form: RecordingForm,
    vectors: Floats,
    times: Floats,
    intervals: Intervals,
    monday: float,
    until: float,
    random: np.random.Generator,
) -> Floats:
    """From each row's true `times`, the start of its interval for every case counted by `until`.
    Both are padded with infinity. The intervals go on at their usual width either side."""
    known, width = intervals.edges, intervals.width
    row, column = np.nonzero(times < until)
    true = times[row, column]
    before = np.floor(np.minimum(true - known[0], 0.0) / width)
    after = np.floor(np.maximum(true - known[-1], 0.0) / width)
    inside = np.clip(known.searchsorted(true, "right") - 1, 0, len(known) - 1)
    # Outside the known intervals, only those that hold an event can have a count.
    starts = known[inside] + (before + after) * width
    outside = np.unique(starts[(true < known[0]) | (true >= known[-1])])
    edges = np.unique(np.concatenate([known, outside, outside + width * (1 - 1e-9)]))
    events = np.zeros((len(times), len(edges) - 1))
    np.add.at(events, (row, edges.searchsorted(starts)), 1.0)
    is_listed = np.isin(edges[:-1], known[:-1][intervals.is_listed])
    counts = form.draw(vectors, form.means(vectors, events, edges, is_listed, monday), random)
    found = np.full((len(times), max(int(counts.sum(axis=1).max()), 1)), math.inf)
    for each, own in zip(found, counts, strict=True):
        each[: own.sum()] = np.repeat(edges[:-1], own)
    return found


def edges_to_count(edges: Floats, width: float) -> Floats:
    """Those of a forecast, cut where the record's own intervals would end. The noise is theirs."""
    own = np.arange(0.0, edges[-1], width)
    is_new = np.abs(own[:, None] - edges).min(axis=1) > 1e-6 * width
    return np.union1d(edges, own[is_new])
