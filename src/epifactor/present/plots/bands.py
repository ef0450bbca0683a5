"""The bands of a curve."""

from typing import Any

from matplotlib.axes import Axes

from epifactor.analysis.summaries import Band
from epifactor.present.style import BLUE, LIGHT_BLUE, PALE_BLUE, on_calendar, time_axis
from epifactor.present.units import time_unit
from epifactor.record.outbreak import Outbreak


def draw_band(
    ax: Axes, band: Band, outbreak: Outbreak, is_dated: bool = True, has_median: bool = True
) -> list[tuple[Any, str]]:
    origin = outbreak.origin if is_dated else None
    times = on_calendar(band.times, origin)
    outer = ax.fill_between(times, band.low, band.high, color=PALE_BLUE, linewidth=0)
    inner = ax.fill_between(
        times, band.lower_quartile, band.upper_quartile, color=LIGHT_BLUE, linewidth=0
    )
    (median,) = ax.plot(times, band.median, color=BLUE, linewidth=1.3, visible=has_median)
    time_axis(ax, origin, time_unit(outbreak))
    return [(median, "median"), (inner, "50%"), (outer, "95%")]
