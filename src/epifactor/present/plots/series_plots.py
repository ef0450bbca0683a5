"""Series against the compartments that explain them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from epifactor.analysis.courses import Course, SeriesForecastRecord
from epifactor.analysis.results import ComparisonRecord, ModelResult
from epifactor.errors import SettingsError
from epifactor.present.forecast import length
from epifactor.present.plots.bands import draw_band
from epifactor.present.plots.choosing import (
    NEEDS_CHECKS,
    check_result,
    chosen,
    required,
    supported_model,
)
from epifactor.present.style import (
    BLUE,
    GREY,
    INK,
    LIGHT_BLUE,
    ORANGE,
    PALE_BLUE,
    legend,
    on_calendar,
    styled,
    time_axis,
)
from epifactor.present.style import series as line_style
from epifactor.present.units import UNKNOWN_UNIT, time_unit
from epifactor.record.outbreak import Outbreak

_HEADROOM = 2.0  # a band is cut off at this many times the highest value, or it would flatten them


def series(
    result: ComparisonRecord,
    name: str | None = None,
    model: str | None = None,
    group: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """One series, by default the first, with the mean that the model fits to it and the bands of
    new outbreaks simulated from that model."""
    check_result(result)
    outbreak = result.outbreak
    if outbreak.series is None:
        raise SettingsError("These data have no series to plot. Read them with --series.")
    found = result.ranked[0] if model is None else chosen(result, model, "model")
    groups = {each.name: each for each in outbreak.groups if each.is_informative}
    own = chosen(groups, next(iter(groups)) if group is None else group, "group")
    name, rows = name or next(iter(outbreak.series.columns)), own.series
    assert rows is not None
    values, times = chosen(rows.columns, name, "series"), on_calendar(rows.times, outbreak.origin)
    ax = styled(ax, ylabel=name)
    entries: list[tuple[Any, str]] = [(_points(ax, times, values), "recorded")]
    courses = found.declared.courses if found.declared else ()
    for course in (course for course in courses if course.name == own.name):
        (line,) = ax.plot(times, course.fitted[name].median, color=ORANGE, linewidth=1.2, zorder=3)
        entries.append((line, "fitted"))
        if band := course.simulated.get(name):
            entries += draw_band(ax, band, outbreak, has_median=False)[1:]
    highest = np.nan_to_num(values).max()
    if 0 < _HEADROOM * highest < ax.get_ylim()[1]:
        ax.set_ylim(top=max(_HEADROOM * highest, 5))
    _from_zero(ax, np.nan_to_num(values).min())
    legend(ax, entries, columns=4)
    time_axis(ax, outbreak.origin, time_unit(outbreak))
    return ax


def as_read(outbreak: Outbreak, ax: Axes | None) -> Axes:
    """What `epidemic_curve` draws for series: a line for each, in each group."""
    ax, entries = styled(ax), {}
    for rows in (group.series for group in outbreak.groups if group.series):
        for position, (name, values) in enumerate(rows.columns.items()):
            look: dict[str, Any] = line_style(position) | {"markersize": 2.5, "linewidth": 1}
            (entries[name],) = ax.plot(on_calendar(rows.times, outbreak.origin), values, **look)
    _from_zero(ax, ax.dataLim.ymin)
    legend(ax, [(line, name) for name, line in entries.items()])
    time_axis(ax, outbreak.origin, time_unit(outbreak))
    return ax


def compartment(
    result: ComparisonRecord,
    name: str,
    model: str | None = None,
    group: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """How many people were in one compartment at each time, as the model infers it."""
    band = chosen(_course(supported_model(result, model), group).compartments, name, "compartment")
    ax = styled(ax, ylabel=f"People in {name}")
    legend(ax, draw_band(ax, band, result.outbreak))
    ax.ticklabel_format(axis="y", scilimits=(-3, 7), useOffset=False)
    if min(band.low) < 0.5 * max(band.high):  # or a large pool that barely shrinks would look flat
        _from_zero(ax, 0.0)
    return ax


def series_forecast(
    found: SeriesForecastRecord,
    name: str | None,
    model: str | None,
    group: str | None,
    ax: Axes | None,
) -> Axes:
    """What `forecast` draws for a series."""
    prospects = found.series if model is None else chosen(found.models, model, "model")
    prospects = prospects if group is None else chosen(found.groups, group, "group")
    name = name or next(iter(prospects))
    prospect, origin = (
        chosen(prospects, name, "series"),
        None if found.is_relative else found.origin,
    )
    ax = styled(ax, ylabel=name + f" per {length(found, found.step)}" * bool(prospect.total))
    times, band, entries = on_calendar(found.times, origin), prospect.values, []
    if group is None and name in found.recorded:
        past = on_calendar(found.recorded_times, origin)
        entries.append((_points(ax, past, found.recorded[name]), "recorded"))
    if len(times) > 1:
        outer: Any = ax.fill_between(times, band.low_90, band.high_90, color=PALE_BLUE, lw=0)
        inner: Any = ax.fill_between(times, band.low_50, band.high_50, color=LIGHT_BLUE, lw=0)
    else:
        outer = ax.vlines(times, band.low_90, band.high_90, PALE_BLUE, linewidth=8)
        inner = ax.vlines(times, band.low_50, band.high_50, LIGHT_BLUE, linewidth=8)
    marker = "." * (len(times) < 10)
    (mean,) = ax.plot(times, band.mean, color=BLUE, linewidth=1.4, marker=marker)
    entries += [(mean, "mean"), (inner, "50%"), (outer, "90%")]
    if found.unchanged and model is None and group is None:
        (line,) = ax.plot(times, found.unchanged[name].values.mean, "--", c=ORANGE, marker=marker)
        entries.append((line, "no change"))
    ax.axvline(times[0] - found.step / 2, color=GREY, linewidth=0.8, linestyle=":")
    _from_zero(ax, ax.dataLim.ymin)
    legend(ax, entries, columns=5)
    time_axis(ax, origin, found.unit or UNKNOWN_UNIT)
    if found.is_relative:
        ax.set_xlabel("Time since each group's record stopped")
    return ax


def _points(ax: Axes, times: Any, values: Any) -> Any:
    size = 3.5 if len(times) < 60 else 2
    return ax.plot(times, values, "o", color=INK, markersize=size, clip_on=False, zorder=4)[0]


def _from_zero(ax: Axes, lowest: float) -> None:
    if lowest >= 0:
        ax.set_ylim(bottom=0)


def _course(model: ModelResult, group: str | None) -> Course:
    advice = NEEDS_CHECKS if model.declared else "Only Compartments have them."
    found = required(
        model.declared.courses if model.declared else (), model, "compartments", advice
    )
    return found[0] if group is None else chosen({c.name: c for c in found}, group, "group")
