"""The outbreak over time: as recorded, as inferred, and as each model would have it."""

import math
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from epifactor.analysis.results import Band, ComparisonRecord, FitCheck, ModelResult
from epifactor.arrays import Floats
from epifactor.present.plots.choosing import (
    NEEDS_CHECKS,
    check_result,
    chosen,
    chosen_model,
    required,
)
from epifactor.present.style import (
    BLUE,
    INK,
    LIGHT_BLUE,
    ORANGE,
    PALE_BLUE,
    count_axis,
    legend,
    on_calendar,
    series,
    styled,
    time_axis,
)
from epifactor.present.units import time_unit
from epifactor.record.outbreak import Outbreak

_MOST_BARS = 100


def epidemic_curve(result: ComparisonRecord | Outbreak, *, ax: Axes | None = None) -> Axes:
    """The number of recorded times of each kind, in equal intervals."""
    if not isinstance(result, Outbreak):
        check_result(result)
    outbreak = result if isinstance(result, Outbreak) else result.outbreak
    width, edges = _intervals(np.concatenate(list(outbreak.recorded.values())))
    interval = time_unit(outbreak) if width == 1 else f"{width:g} {time_unit(outbreak)}s"
    ax = styled(ax, ylabel=f"Cases per {interval}")
    entries: list[tuple[Any, str]] = []
    for position, (kind, times) in enumerate(reversed(outbreak.recorded.items())):
        look: dict[str, Any] = {"color": series(position)["color"]}
        if position:
            look |= {"linewidth": 1.4, "linestyle": series(position - 1)["linestyle"]}
        else:
            look |= {"fill": True, "alpha": 0.55 if len(outbreak.recorded) > 1 else 0.85}
        counts, _ = np.histogram(times, edges)
        entries.insert(0, (ax.stairs(counts, on_calendar(edges, outbreak.origin), **look), kind))
    legend(ax, entries)
    count_axis(ax)
    time_axis(ax, outbreak.origin)
    return ax


def _intervals(values: Floats, most: int = _MOST_BARS) -> tuple[float, Floats]:
    """A round width and its edges. Whole numbers fall squarely inside the intervals."""
    low, high = float(values.min()), float(values.max())
    whole = bool(np.all(values == np.round(values)))
    count = most if whole else min(most, max(10, 4 * math.sqrt(len(values))))
    least = max((high - low) / count, 1.0 if whole else 0.0) or 1.0
    scale = 10.0 ** math.floor(math.log10(least))
    width = next(step * scale for step in (1, 2, 5, 10) if step * scale >= least * (1 - 1e-9))
    start = low - 0.5 if whole else min(math.floor(low / width) * width, low)
    return width, start + width * np.arange(math.floor((high - start) / width + 1e-9) + 2)


def predictive(
    result: ComparisonRecord, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The recorded removals so far, against outbreaks simulated from the posterior."""
    found = chosen_model(result, model)
    band = required(_fit(found).removal_curve, found, "simulations", "They all died out at once.")
    ax = styled(ax, ylabel="Removals so far")
    outbreak = result.outbreak
    entries = _draw_band(ax, band, outbreak.origin)
    times = np.sort(outbreak.removal)
    steps = on_calendar([times[0], *times, max(times[-1], band.times[-1])], outbreak.origin)
    (line,) = ax.step(steps, [*range(len(times) + 1), len(times)], where="post", color=INK)
    legend(ax, [(line, "recorded"), *entries], columns=4)
    count_axis(ax)
    return ax


def infective(
    result: ComparisonRecord, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """How many people were infective at each time, as the model infers it."""
    found = chosen_model(result, model)
    band = required(found.infective, found, "number infective", NEEDS_CHECKS)
    ax = styled(ax, ylabel="People infective")
    legend(ax, _draw_band(ax, band, result.outbreak.origin))
    count_axis(ax)
    return ax


def _draw_band(ax: Axes, band: Band, origin: datetime | None) -> list[tuple[Any, str]]:
    times = on_calendar(band.times, origin)
    outer = ax.fill_between(times, band.low, band.high, color=PALE_BLUE, linewidth=0)
    inner = ax.fill_between(
        times, band.lower_quartile, band.upper_quartile, color=LIGHT_BLUE, linewidth=0
    )
    (median,) = ax.plot(times, band.median, color=BLUE, linewidth=1.3)
    time_axis(ax, origin)
    return [(median, "median"), (inner, "50%"), (outer, "95%")]


def fit_statistic(
    result: ComparisonRecord, statistic: str, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The recorded "final size", "duration" or "curve shape" among its simulated values."""
    found = chosen(_fit(chosen_model(result, model)).statistics, statistic, "statistic")
    labels = {
        "final size": "Final size (cases)",
        "duration": f"Duration ({time_unit(result.outbreak)}s)",
        "curve shape": "Departure from the usual shape",
    }
    ax = styled(ax, labels.get(statistic, statistic), "Simulations")
    values = np.array([found.observed, *found.simulated])
    # A few very long outbreaks would squeeze the rest into one bar.
    top = max(float(np.quantile(values, 0.99, method="higher")), found.observed)
    _, edges = _intervals(values[values <= top], most=40)
    counts, _ = np.histogram(found.simulated, edges)
    bars = ax.stairs(counts, edges, fill=True, color=LIGHT_BLUE)
    line = ax.axvline(found.observed, color=ORANGE, linewidth=2)
    legend(ax, [(line, "recorded"), (bars, "simulated")])
    count_axis(ax)
    ax.locator_params(axis="x", nbins=5)
    return ax


def _fit(model: ModelResult) -> FitCheck:
    return required(model.fit, model, "fit check", NEEDS_CHECKS)
