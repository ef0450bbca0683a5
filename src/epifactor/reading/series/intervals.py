"""The interval of each row of a series, over which a model's flows are counted."""

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import counted
from epifactor.reading.options import Options
from epifactor.reading.times.clock import Clock
from epifactor.reading.times.formulas import Formula
from epifactor.reading.windows.resolution import MONTH, Resolution, are_multiples, find_resolution
from epifactor.reading.windows.rounding import Rounding
from epifactor.record.outbreak import Windows
from epifactor.tables import headers

_REGULAR = 0.6  # the share of shortest gaps above which the longer ones are rows left out


def row_intervals(
    clock: Clock, column: str, groups: Integers, options: Options, notices: list[str]
) -> Windows:
    """The rows are in order of group and time, and no two of a group share a time."""
    times, way = clock.times[column], options.resolution
    follows = np.diff(groups) == 0
    gaps = np.diff(times)[follows]
    is_whole = not (times % 1).any()
    if way == "exact":
        notices.append(
            "--resolution exact has no effect on a series: a size is always taken at its row's "
            "own time, and a flow needs an interval."
        )
    if way in ("until-next", "since-last"):
        return _meeting(times, follows, str(way), float(is_whole))
    if way in ("auto", "exact") and not (clock.widths[column] > 0).any():
        step = _usual_step(clock, column, gaps)
        if step is None:
            notices.append(
                "The rows are unevenly spaced. A flow is counted from its row's time until the "
                "next row's; if each count ends at its own time, give --resolution since-last."
            )
            return _meeting(times, follows, "until-next", 0.0)
        resolution = Resolution({column: step}, float(is_whole))
    else:
        ones, formulas = np.ones(len(times), np.int64), {"time": Formula(column)}
        resolution = find_resolution(clock, formulas, ones, groups, True, options, notices)
    if not resolution.steps[column]:  # "exact", with labels that have their own widths
        resolution = Resolution({column: 1.0}, 1.0)
    windows = Rounding.of(clock, resolution, options).windows[column]
    holes = (windows.earliest[1:] - windows.latest[:-1])[follows] > 1e-6 * windows.widths.min()
    if holes.any() and way == "auto":
        notices.append(
            f"The rows have {counted(int(holes.sum()), 'gap')}, in which nothing was measured. If "
            "a row's flows cover the gap beside it, give --resolution until-next or since-last."
        )
    return windows


def _usual_step(clock: Clock, column: str, gaps: Floats) -> float | None:
    """The step of the grid that the rows lie on, if most are one step apart."""
    if clock.axis.dated and any(clock.on_month_edges([column], end) for end in (False, True)):
        return MONTH
    if not len(gaps):
        return 7.0 if clock.axis.dated and headers.period_unit(column) == "week" else 1.0
    step = float(f"{gaps.min():.10g}")
    is_regular = are_multiples(gaps, step) and np.isclose(gaps, step).mean() >= _REGULAR
    return step if is_regular else None


def _meeting(times: Floats, follows: Flags, way: str, tick: float) -> Windows:
    """Intervals with no gaps. One with no neighbour on its open side is as long as the next.

    Counted since the last row, a date or a whole number includes its own `tick` of time.
    """
    gaps = np.where(follows, np.diff(times), np.nan)
    before, after = np.append(np.nan, gaps), np.append(gaps, np.nan)
    if way == "until-next":
        last = times + np.nan_to_num(before, nan=1.0)
        return Windows(times, np.where(np.isnan(after), last, np.roll(times, -1)))
    ends = times + tick
    first = ends - np.nan_to_num(after, nan=1.0)
    return Windows(np.where(np.isnan(before), first, np.roll(ends, 1)), ends)
