"""The outbreak over time: as recorded, as inferred, and as each model would have it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from epifactor.analysis.quoted_r0 import start_words
from epifactor.analysis.results import ComparisonRecord, FitCheck, ModelResult
from epifactor.errors import SettingsError
from epifactor.present.plots.bands import draw_band
from epifactor.present.plots.binning import bins, bounded, counts_in, round_bins
from epifactor.present.plots.choosing import (
    NEEDS_CHECKS,
    check_result,
    chosen,
    chosen_model,
    required,
    supported_model,
)
from epifactor.present.plots.series_plots import as_read
from epifactor.present.plots.series_plots import series as one_series
from epifactor.present.style import (
    INK,
    LIGHT_BLUE,
    ORANGE,
    count_axis,
    legend,
    on_calendar,
    series,
    styled,
    time_axis,
)
from epifactor.present.units import length_words, time_unit
from epifactor.record.outbreak import Outbreak, Windows
from epifactor.record.units import told_unit

_HEADROOM = 2.0  # a band is cut off at this many times the recorded cases, or it would flatten them
_BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
_LABEL: dict[str, Any] = {"fontsize": "x-small", "color": INK, "bbox": _BACKING}
_UPRIGHT: dict[str, Any] = _LABEL | {
    "rotation": 90,
    "va": "top",
    "xytext": (3, 0),
    "textcoords": "offset points",
}
_LABEL_ROOM = 0.04  # of the axis, between two dates


def epidemic_curve(result: ComparisonRecord | Outbreak, *, ax: Axes | None = None) -> Axes:
    """The number of recorded times of each kind. One known only as a range is spread over it."""
    if not isinstance(result, Outbreak):
        check_result(result)
    outbreak = result if isinstance(result, Outbreak) else result.outbreak
    if outbreak.series is not None:
        return as_read(outbreak, ax)
    windows = {kind: bounded(outbreak.windows(kind)) for kind in outbreak.recorded}
    if not any(each.earliest.size for each in windows.values()):
        raise SettingsError("These data have no times, so there is no epidemic curve to plot.")
    width, edges = bins(Windows(*np.hstack(list(windows.values()))))
    ax = styled(ax, ylabel=f"Cases per {length_words(width, outbreak)}")
    entries: list[tuple[Any, str]] = []
    for position, (kind, each) in enumerate(reversed(windows.items())):
        look: dict[str, Any] = {"color": series(position)["color"]}
        if position:
            look |= {"linewidth": 1.4, "linestyle": series(position - 1)["linestyle"]}
        else:
            look |= {"fill": True, "alpha": 0.55 if len(windows) > 1 else 0.85}
        heights = counts_in(edges, each) * np.round(width / np.diff(edges), 6)
        undated = outbreak.cases - len(each.earliest)
        label = f"{kind} ({undated:,} not dated)" if undated else kind
        entries.insert(0, (ax.stairs(heights, on_calendar(edges, outbreak.origin), **look), label))
    if outbreak.until is not None:
        line = ax.axvline(float(on_calendar(outbreak.until, outbreak.origin)), color=INK, ls=":")
        entries.append((line, "recording stopped"))
    legend(ax, entries, columns=3 if sum(len(text) for _, text in entries) < 44 else 2)
    count_axis(ax)
    time_axis(ax, outbreak.origin, time_unit(outbreak))
    if not isinstance(result, Outbreak):
        mark_changes(ax, result.ranked[0], outbreak)
    return ax


def predictive(
    result: ComparisonRecord, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The recorded cases so far, against outbreaks simulated from the posterior."""
    found, outbreak = chosen_model(result, model), result.outbreak
    if found.declared:
        return one_series(result, model=found.name, ax=ax)
    fit = _fit(found)
    advice = "They all died out at once." if outbreak.recorded else "Plot final_sizes instead."
    band = required(fit.removal_curve, found, "simulations", advice)
    ax = styled(ax, ylabel=f"{fit.event.capitalize()}s so far")
    is_pooled = sum(group.is_informative for group in outbreak.groups) > 1
    entries = draw_band(ax, band, outbreak, is_dated=not is_pooled)
    if is_pooled:
        ax.set_xlabel(f"{time_unit(outbreak).capitalize()}s since each group's first case")
    times, origin = np.sort(fit.recorded or outbreak.recorded[fit.event]), outbreak.origin
    corners = [times[0], *times, max(times[-1], band.times[-1])]
    steps = on_calendar(corners, None if is_pooled else origin)
    (line,) = ax.step(steps, [*range(len(times) + 1), len(times)], where="post", color=INK)
    legend(ax, [(line, "recorded"), *entries], columns=4)
    count_axis(ax)
    if not is_pooled:
        mark_changes(ax, found, outbreak)
    if max(band.high) > (top := _HEADROOM * len(times)):
        ax.set_ylim(top=top)
        note = f"The band goes up to {max(band.high):,.0f}"
        ax.text(0.98, 0.03, note, ha="right", transform=ax.transAxes, **_LABEL)
    return ax


def infective(
    result: ComparisonRecord, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """How many people were infective at each time, as the model infers it."""
    found = supported_model(result, model)
    advice = "Plot one compartment instead." if found.declared else NEEDS_CHECKS
    band = required(found.infective, found, "number infective", advice)
    ax = styled(ax, ylabel="People infective")
    legend(ax, draw_band(ax, band, result.outbreak))
    count_axis(ax)
    mark_changes(ax, found, result.outbreak)
    return ax


def mark_changes(ax: Axes, model: ModelResult, outbreak: Outbreak) -> None:
    """A dated line at each change in transmission, over its 95% interval if it was inferred."""
    limits, origin = ax.get_xlim(), outbreak.origin
    changes = {each.since.median: each for each in model.stretches if each.since}
    labelled = -np.inf
    for time, change in sorted(changes.items()):
        assert change.since is not None
        low, at, high = on_calendar([change.since.low, time, change.since.high], origin)
        if not limits[0] <= at <= limits[1]:
            continue
        ax.axvline(at, color=ORANGE, linewidth=1, linestyle="--")
        if high > low:
            ax.axvspan(low, high, color=ORANGE, alpha=0.1, linewidth=0)
        if at - labelled > _LABEL_ROOM * (limits[1] - limits[0]):
            label, labelled = start_words(change, origin), at
            ax.annotate(label, (at, 0.98), xycoords=ax.get_xaxis_transform(), **_UPRIGHT)
    ax.set_xlim(limits)


def fit_statistic(
    result: ComparisonRecord, statistic: str, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The recorded "final size", "duration" or "curve shape" among its simulated values."""
    found = chosen(_fit(chosen_model(result, model)).statistics, statistic, "statistic")
    unit = told_unit(result.outbreak)
    labels = {
        "final size": "Final size (cases)",
        "duration": f"Duration ({unit.name}s)",
        "curve shape": "Departure from the usual shape",
        "cases so far": "Cases so far",
        "spread of sizes": "Spread of the groups' sizes",
        "weekly rhythm": "Strength of a weekly rhythm",
        "scatter": "Scatter between neighbours",
    }
    ax = styled(ax, labels.get(statistic, statistic), "Simulations")
    values = np.array([found.observed, *found.simulated])
    values /= unit.size if statistic == "duration" else 1
    # A few very long outbreaks would squeeze the rest into one bar.
    top = max(float(np.quantile(values, 0.99, method="higher")), values[0])
    _, edges = round_bins(values[values <= top], most=40)
    counts, _ = np.histogram(values[1:], edges)
    bars = ax.stairs(counts, edges, fill=True, color=LIGHT_BLUE)
    line = ax.axvline(values[0], color=ORANGE, linewidth=2)
    legend(ax, [(line, "recorded"), (bars, "simulated")])
    count_axis(ax)
    ax.locator_params(axis="x", nbins=5)
    return ax


def _fit(model: ModelResult) -> FitCheck:
    return required(model.fit, model, "fit check", NEEDS_CHECKS)
