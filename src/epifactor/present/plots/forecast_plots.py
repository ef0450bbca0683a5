"""The fan chart of the cases to come."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from epifactor.analysis.courses import SeriesForecastRecord
from epifactor.analysis.predictions import ForecastRecord
from epifactor.analysis.results import ComparisonRecord
from epifactor.errors import SettingsError
from epifactor.present.forecast import length
from epifactor.present.plots.choosing import check_result, chosen
from epifactor.present.plots.series_plots import series_forecast
from epifactor.present.style import (
    BLUE,
    GREY,
    LIGHT_BLUE,
    ORANGE,
    PALE_BLUE,
    count_axis,
    legend,
    on_calendar,
    styled,
    time_axis,
)
from epifactor.present.units import UNKNOWN_UNIT


def forecast(
    result: ComparisonRecord | ForecastRecord | SeriesForecastRecord,
    model: str | None = None,
    *,
    group: str | None = None,
    series: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The cases recorded so far and those to come, by default averaged over the models.

    `result` is a comparison of an unfinished outbreak, or what its `forecast` method returned.
    Of `Compartments` it shows one `series`, by default the first.
    """
    found = _forecast_of(result)
    if model is not None and group is not None:
        raise SettingsError(
            "A group's forecast is averaged over the models. Give one or the other."
        )
    if isinstance(found, SeriesForecastRecord):
        return series_forecast(found, series, model, group, ax)
    if series is not None:
        raise SettingsError("This is a forecast of cases, so it has no series to choose from.")
    projection = found.average if model is None else chosen(found.models, model, "model")
    projection = projection if group is None else chosen(found.groups, group, "group")
    ax = styled(ax, ylabel=f"{found.event.capitalize()}s per {length(found, found.step)}")
    origin = None if found.is_relative else found.origin
    edges, counts = on_calendar(found.edges, origin), projection.new_cases
    entries: list[tuple[Any, str]] = []
    if group is None and found.recorded:
        past = on_calendar(found.recorded_edges, origin)
        entries.append((ax.stairs(found.recorded, past, fill=True, color=GREY), "recorded"))
    outer, inner = (
        ax.stairs(high, edges, baseline=np.array(low), fill=True, color=colour)
        for low, high, colour in (
            (counts.low_90, counts.high_90, PALE_BLUE),
            (counts.low_50, counts.high_50, LIGHT_BLUE),
        )
    )
    # With few cases the median is 0 throughout, and only the mean shows the trend.
    middles = (edges[1:] + edges[:-1]) / 2
    (mean,) = ax.plot(middles, counts.mean, color=BLUE, linewidth=1.4, marker=_marker(middles))
    entries += [(mean, "mean"), (inner, "50%"), (outer, "90%")]
    if found.what_if and model is None and group is None:
        unchanged = found.what_if.unchanged.new_cases.mean
        (line,) = ax.plot(middles, unchanged, "--", color=ORANGE, marker=_marker(middles))
        entries.append((line, "no change"))
    ax.axvline(edges[0], color=GREY, linewidth=0.8, linestyle=":")
    legend(ax, entries, columns=5)
    count_axis(ax)
    ax.set_ylim(top=max(ax.get_ylim()[1], 1.05))
    time_axis(ax, origin, found.unit or UNKNOWN_UNIT)
    if found.is_relative:
        ax.set_xlabel("Time since each group's record stopped")
    return ax


def _marker(points: Any) -> str:
    return "." if len(points) < 10 else ""


def _forecast_of(result: Any) -> ForecastRecord | SeriesForecastRecord:
    if isinstance(result, ForecastRecord | SeriesForecastRecord):
        return result
    check_result(result)
    if result.projection is None:
        if (outlook := result.ranked[0].outlook) and outlook.notes:
            raise SettingsError(" ".join(outlook.notes))
        raise SettingsError(
            "This comparison has no forecast. Read the data with until= if the outbreak may "
            "still be going."
        )
    found: ForecastRecord | SeriesForecastRecord = result.projection
    return found
