"""A record of series, and the times at which a path is to be kept, as marks."""

from collections.abc import Mapping

import numpy as np

from epifactor.arrays import Floats
from epifactor.kernels.series import layout
from epifactor.kernels.series.layout import Records
from epifactor.kernels.series.program import held_sizes, sole_flow
from epifactor.model.system import System
from epifactor.record.series import Series

_MOST_HALVINGS = 16
_QUOTA = 30.0  # events, at which a last move is halved


def on_steps(system: System, times: Floats) -> Floats:
    """In discrete time, the beginning of the step that each time falls in."""
    steps, zero = system.model.steps, system.clock_zero
    return times if steps is None else zero + np.floor((times - zero) * steps + 1e-6) / steps


def marks_for(
    system: System, rows: Series | None, kept: Floats, variances: Mapping[str, Floats]
) -> Records:
    """In order of time. `variances` are roughly those of each series' values, given the path."""
    parts = [_marks(layout.KEEP, kept, number=np.arange(len(kept)))]
    order = [np.full(len(kept), -1)]  # among marks at one time

    def add(kind: int, times: Floats, chosen: Floats, turn: int, **fields: object) -> None:
        parts.append(_marks(kind, times, **fields)[chosen])
        order.append(4 * np.flatnonzero(chosen) + turn)

    if rows is not None:
        counting = holding = np.zeros(len(rows), bool)
        for number, (name, values) in enumerate(rows.columns.items()):
            is_measured, counts = ~np.isnan(values), bool(system.counted(name))
            counting = counting | is_measured & counts
            holding = holding | is_measured & bool(held_sizes(system, name))
            # The last move should hold few enough events that they add little to the variance.
            excess = np.nan_to_num(np.abs(values) / (8 * variances[name]))
            if sole_flow(system, name) >= 0:  # a quota meets it
                excess = np.minimum(excess, np.nan_to_num(np.abs(values)) / _QUOTA)
            add(
                layout.MEASURE, rows.closes if counts else rows.times, is_measured, 2 + counts,
                number=number, value=values, day=system.days(rows.opens), own_time=rows.times,
                width=rows.closes - rows.opens,
                halvings=np.minimum(np.round(np.log2(1 + excess)), _MOST_HALVINGS),
            )  # fmt: skip
        add(layout.RESET, rows.opens, counting, 0)
        add(layout.HOLD, rows.times, holding, 1)
    marks = np.concatenate(parts)
    marks["time"] = on_steps(system, marks["time"])
    marks = marks[np.lexsort([np.concatenate(order), marks["time"]])]
    firsts = np.unique(marks["time"], return_index=True)[1]
    most = np.maximum.reduceat(marks["halvings"], firsts)
    marks["halvings"][firsts] = 0 if system.model.steps else most
    return marks


def with_pause(marks: Records, time: float) -> Records:
    """So that no move straddles this time."""
    pause = _marks(layout.PAUSE, np.array([time]))
    return np.insert(marks, np.searchsorted(marks["time"], time, side="right"), pause)


def _marks(kind: int, times: Floats, **fields: object) -> Records:
    marks = np.zeros(len(times), layout.MARK)
    for name, values in {"kind": kind, "time": times, **fields}.items():
        marks[name] = values
    return marks
