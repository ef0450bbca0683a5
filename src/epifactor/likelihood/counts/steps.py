"""Cut a record's time into the filter's steps."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.kernels.counts import layout
from epifactor.kernels.counts.layout import Records
from epifactor.likelihood.counts.graph import Graph
from epifactor.likelihood.interface import as_rows
from epifactor.likelihood.markov.record import CountedRecord, Window
from epifactor.likelihood.target import Target
from epifactor.model.setting import Scales

_STEPS_A_GENERATION = 5
_CASES_A_STEP = 10  # more than this, and the curve's slope within a step begins to tell
_MOST_QUIET_STEPS = 60
# Before the record and after it, steps grow longer. These count in a mean time infected.
_LONGEST_LEAD = 9.0
RUN_OUT = np.cumsum(1.4 ** np.arange(10) / 6)


class Steps(NamedTuple):
    nodes: Records
    recorded: Floats  # the recorded flow's total at each node, if its events were evenly spread
    is_known: Flags  # whether the record fixes that total
    exact_times: Floats
    first_start: int  # the steps in which the start can come, or -1 if it is at node 0
    last_start: int
    last_case: int  # the node by which every case is recorded; with noise, see `last_needed`


class _Interval(NamedTuple):
    end: float
    cases: int
    is_exact: bool = False


def usual_length(target: Target, graph: Graph) -> float:
    """Of a step: a share of the generation time, as the record suggests it, or as the priors do
    as far as they are sure."""
    space, course = target.space, graph.course
    values = as_rows(space.values(space.draw(np.random.default_rng(0), 64)), 64)
    logs = np.log((1 / np.clip(course.rates(values, 64), 1e-30, 1e30)).sum(axis=0))
    recorded = math.log(Scales(target.outbreak).generation)
    shift = np.clip((logs.mean() - recorded) / (1 + 4 * logs.var()), -1.5, 2)
    return math.exp(recorded + shift) / _STEPS_A_GENERATION / len(course.laws) ** 0.3


def lead_of(graph: Graph) -> Floats:
    """The nodes before the record. If its first days have many cases, most of their course lies
    there, and a step that spans several of its stages would guide them badly."""
    fineness = float(np.clip(math.sqrt(len(graph.course.laws) / 2), 1, 3))
    ends = np.cumsum((1 + 0.3 / fineness**0.7) ** np.arange(40) / 8 / fineness)
    return -ends[ends.searchsorted(_LONGEST_LEAD) :: -1]


def steps_of(record: CountedRecord, graph: Graph, usual: float) -> Steps:
    """Steps are no longer than `usual`, and are shorter where cases come thick and fast."""
    windows, start = list(record.windows), record.start
    is_start_a_case = graph.starts_recorded and graph.unrecorded is None
    if is_start_a_case:  # the index cases are in the first window, and not part of its flow
        first = windows[0]
        windows[0] = first._replace(cases=first.cases - graph.index_cases)
        start = first.earliest if first.earliest == first.latest else start
    exact_times = np.repeat([w.latest for w in windows], [w.cases for w in windows])
    begin = windows[0].earliest if start is None else start
    if start is None and windows[0].latest == begin:
        begin -= usual / 2
    has_lead = start is None and not is_start_a_case

    lead = lead_of(graph) if has_lead else np.zeros(0)
    rows = [(step + 1, 0, False, True, begin, reach) for step, reach in enumerate(lead)]
    totals, time, total = [0.0] * (len(rows) + 1), begin, 0
    last_start, last_case = -1, 0
    for interval in _intervals(windows, begin, record.until, usual, start is None):
        length = interval.end - time
        count = 1 if interval.is_exact else step_count(length, interval.cases, usual)
        closing = len(rows) + count
        for step in range(count):
            own_closing = closing if interval.cases else len(rows) + 1
            moment = time + length * step / count
            rows.append((own_closing, total + interval.cases, interval.is_exact, True, moment, 0.0))
            totals.append(total + interval.cases * (step + 1) / count)
        time, total = interval.end, total + interval.cases
        last_start = closing - 1 if last_start < 0 else last_start
        last_case = closing if interval.cases else last_case
    is_over = record.kind == "removal" and graph.unrecorded is None
    reaches = RUN_OUT if record.until is None and not is_over else RUN_OUT[:0]
    for reach in [0.0, *reaches]:
        rows.append((len(rows) + 1, total, False, False, time, reach))
    totals += [total] * len(reaches)

    assert total == len(exact_times), "every case must lie in some step"
    nodes = np.array([(*row[:4], 0, 0, 0, *row[4:], 0, 0) for row in rows], layout.NODE)
    is_known = np.append(True, nodes["closing"][:-1] == np.arange(1, len(nodes)))
    starts = (0, last_start) if start is None else (-1, -1)
    return Steps(nodes, np.array(totals), is_known, exact_times, *starts, last_case)


def _intervals(
    windows: list[Window], time: float, until: float | None, usual: float, is_start_open: bool
) -> Iterator[_Interval]:
    """One after another from this time, with the gaps between the windows filled in."""
    for is_exact, run in groupby(windows, lambda window: window.earliest == window.latest):
        if not is_exact:
            for window in run:
                if window.earliest > time:
                    yield _Interval(window.earliest, 0)
                yield _Interval(time := window.latest, window.cases)
            continue
        own = list(run)
        times = np.repeat([w.latest for w in own], [w.cases for w in own])
        # A start that is not known must have come by the first case, so a step ends there.
        ends = [own[0].latest] if is_start_open and own[0] is windows[0] else []
        first, last = ends[0] if ends else time, own[-1].latest
        count = math.ceil((last - first) / usual)
        for left in np.linspace(first, last, count + 1)[:-1]:
            right = left + (last - first) / count
            cases = int(np.diff(times.searchsorted([left, right]))[0])
            ends += np.linspace(left, right, step_count(usual, cases, usual) + 1)[1:].tolist()
        if ends:
            ends[-1] = time = last
            counts = np.diff(times.searchsorted(ends, "right"), prepend=0).tolist()
            yield from (_Interval(end, n, True) for end, n in zip(ends, counts, strict=True))
    if until is not None and until > time:
        yield _Interval(until, 0)


def step_count(length: float, cases: int, usual: float) -> int:
    steps = length / usual
    if not cases:
        return min(math.ceil(steps), _MOST_QUIET_STEPS)
    return math.ceil(max(steps, math.sqrt(steps * cases / _CASES_A_STEP)) - 1e-9)
