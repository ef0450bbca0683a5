"""The look that every plot shares. Importing this loads Matplotlib, so import it late."""

import textwrap
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from epifactor.arrays import Floats
from epifactor.present.text import printable
from epifactor.present.units import UNKNOWN_UNIT

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, ORANGE = COLOURS[:2]
LIGHT_BLUE, PALE_BLUE = "#9cc8e1", "#d6e8f3"
INK, GREY, FAINT = "#1c2430", "#6b7480", "#e3e7ec"
_CALENDAR = dates.date2num([datetime(1, 1, 2), datetime(9999, 12, 30)])
_MARKERS = "osD^v"
_DASHES = ("-", "--", "-.", ":")


def styled(ax: Axes | None, xlabel: str = "", ylabel: str = "") -> Axes:
    """The given axes, or new ones from pyplot, labelled and with a quiet frame."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(6, 3.6), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.set_axisbelow(True)
    ax.set_xlabel(literal(xlabel, 48))
    ax.set_ylabel(literal(ylabel, 32))
    return ax


def series(position: int) -> dict[str, Any]:
    """Keywords for the nth line, which differs in shape too, so that it survives grey print."""
    return {
        "color": COLOURS[position % len(COLOURS)],
        "marker": _MARKERS[position % len(_MARKERS)],
        "linestyle": _DASHES[position % len(_DASHES)],
        "markersize": 4,
        "linewidth": 1.4,
    }


def literal(text: str, width: int = 24) -> str:
    """A user's text as a label: wrapped, and never read as mathematics."""
    return textwrap.fill(printable(text), width).replace("$", r"\$")


def legend(ax: Axes, entries: Sequence[tuple[Any, str]], columns: int = 3) -> None:
    """A key of (artist, text) above the axes, where it hides no data."""
    key = ax.legend(
        [artist for artist, _ in entries],
        ["-"] * len(entries),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0.1,
        borderpad=0.2,
        columnspacing=1.2,
        handlelength=1.8,
        handletextpad=0.5,
    )
    # Set afterwards, since Matplotlib leaves out labels that start with an underscore.
    for label, (_, text) in zip(key.get_texts(), entries, strict=True):
        label.set_text(literal(text))


def name_rows(ax: Axes, names: Sequence[str], width: int = 20) -> None:
    """Label rows 0, 1, ... from the top down."""
    ax.set_yticks(range(len(names)), [literal(name, width) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x", color=FAINT)


def count_axis(ax: Axes) -> None:
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.set_ylim(bottom=0)


def on_calendar(times: ArrayLike, origin: datetime | None) -> Floats:
    """Positions on an axis set up by `time_axis`."""
    shift = 0.0 if origin is None else dates.date2num(origin.replace(tzinfo=None))
    return np.asarray(times, dtype=np.float64) + shift


class _DateTicks(dates.AutoDateLocator):
    """A mistyped year can push an axis beyond the years 1 to 9999, which Matplotlib refuses."""

    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = self.axis.get_view_interval()
        with suppress(ValueError, OverflowError):
            return super().__call__()
        return np.unique(np.clip(np.linspace(low, high, 5)[1:-1], *_CALENDAR))


class _DateLabels(dates.ConciseDateFormatter):
    def format_ticks(self, values: Any) -> list[str]:
        return super().format_ticks(np.clip(values, *_CALENDAR))


def time_axis(ax: Axes, origin: datetime | None, unit: str = UNKNOWN_UNIT) -> None:
    """Dates if the data had them, and the data's own numbers if not."""
    if origin is None:
        ax.set_xlabel("Time (in the data's unit)" if unit == UNKNOWN_UNIT else unit.capitalize())
        return
    # Ticks on round days of the month would collide where one month meets the next.
    fewest, most = (3, 6) if ax.bbox.width > 3 * ax.figure.dpi else (2, 4)
    locator = _DateTicks(minticks=fewest, maxticks=most, interval_multiples=False)
    locator.intervald[dates.DAILY] = [1, 2, 3, 4, 7, 14, 21, 28]
    locator.intervald[dates.HOURLY] = [1, 2, 3, 4, 6, 12, 24]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(
        _DateLabels(
            locator,
            formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"],
            zero_formats=["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
            offset_formats=["", "%Y", "%Y", "%d %b %Y", "%d %b %Y", "%d %b %Y %H:%M"],
        )
    )
    ax.set_xlabel("Date")
