"""What the data say about a model's parameters and routes."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from epifactor.analysis.results import ComparisonRecord
from epifactor.present.plots.choosing import chosen, chosen_model, required, supported_model
from epifactor.present.style import (
    BLUE,
    COLOURS,
    INK,
    LIGHT_BLUE,
    ORANGE,
    legend,
    literal,
    name_rows,
    on_calendar,
    styled,
    time_axis,
)
from epifactor.present.units import is_date, parameter_scale, parameter_unit
from epifactor.record.outbreak import Outbreak

_BARS = 36
_MOST_TRACE_POINTS = 1600


def posterior(
    result: ComparisonRecord, parameter: str, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """A parameter's posterior against its prior, over the range of the posterior."""
    found = supported_model(result, model)
    draws = chosen(found.draws, parameter, "parameter").ravel()
    scale = parameter_scale(parameter, result.outbreak)
    draws = scale * draws[np.isfinite(draws)]
    ax = styled(ax, ylabel="Density")
    origin = result.outbreak.origin if is_date(parameter, result.outbreak) else None
    low, high = np.quantile(draws, [0.001, 0.995]) if draws.size else (0.0, 1.0)
    if not high - low > 1e-9 * abs(high):
        low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
    counts, edges = np.histogram(draws, _BARS, (low, high))
    density = counts / max(draws.size, 1) / np.diff(edges)  # the tails left off still count
    bars = ax.stairs(density, on_calendar(edges, origin), fill=True, color=BLUE, alpha=0.5)
    entries: list[tuple[object, str]] = [(bars, "posterior")]
    limits, tallest = ax.get_xlim(), density.max()
    if prior := found.priors.get(parameter):
        grid, heights = (
            on_calendar(scale * np.array(prior.grid), origin),
            np.array(prior.density) / scale,
        )
        entries.append((ax.plot(grid, heights, color=ORANGE, linestyle="--")[0], "prior"))
        visible = heights[(grid >= limits[0]) & (grid <= limits[1])]
        tallest = np.clip(np.nanmax(visible, initial=0), tallest, 3 * tallest)
    ax.set(xlim=limits, ylim=(0, 1.05 * tallest or 1))
    ax.locator_params(nbins=4)
    ax.locator_params(axis="x", nbins=4 if high - low > 0.01 else 3)  # room for longer numbers
    ax.xaxis.set_major_formatter("{x:z.8g}")  # a shared power of ten would overprint the label
    if origin:
        time_axis(ax, origin)
    ax.set_xlabel(_label(parameter, result.outbreak))
    legend(ax, entries)
    return ax


def trace(
    result: ComparisonRecord, parameter: str, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """A parameter's draws in order, one line for each chain, thinned if they are many."""
    chains = chosen(chosen_model(result, model).draws, parameter, "parameter")
    chains = chains * parameter_scale(parameter, result.outbreak)
    ax = styled(ax, "Draw")
    ax.set_ylabel(_label(parameter, result.outbreak))
    kept = np.arange(0, chains.shape[1], math.ceil(chains.size / _MOST_TRACE_POINTS))
    for position, chain in enumerate(chains):
        colour = COLOURS[position % len(COLOURS)]
        ax.plot(kept, chain[kept], color=colour, linewidth=0.5, alpha=0.7)
    ax.locator_params(nbins=4)
    return ax


def _label(parameter: str, outbreak: Outbreak) -> str:
    unit = parameter_unit(parameter, outbreak)
    return literal(f"{parameter} ({unit})" if unit else parameter, 30)


def route_shares(
    result: ComparisonRecord, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The share of the infections that each route caused: the mean and its 95% interval."""
    found = supported_model(result, model)
    shares = required(found.route_shares, found, "route shares", "They need several routes.")
    ax = styled(ax, "Share of infections")
    rows = range(len(shares))
    ax.barh(rows, [share.mean for share in shares.values()], height=0.6, color=LIGHT_BLUE)
    lows, highs = zip(*((share.low, share.high) for share in shares.values()), strict=True)
    ax.hlines(rows, lows, highs, color=INK, linewidth=1.4)
    name_rows(ax, list(shares))
    ax.set_xlim(0, 1)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax
