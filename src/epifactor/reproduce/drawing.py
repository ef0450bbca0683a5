"""The paper's figures. Each function draws one panel on the axes that come last."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from epifactor.arrays import Floats
from epifactor.errors import counted
from epifactor.present.style import (
    BLUE,
    FAINT,
    GREY,
    INK,
    LIGHT_BLUE,
    ORANGE,
    count_axis,
    legend,
    series,
    styled,
)
from epifactor.present.text import number
from epifactor.reproduce.bench import Pair
from epifactor.reproduce.findings import Value

_LOG_BF = "log $BF_{12}$"
_DEEPEST = 12  # how many times lower than the posterior's a log-likelihood can be and be shown


def curves(pair: Pair, by_rung: bool, ax: Axes) -> None:
    styled(ax, "j/r, the fifth root of the temperature" if by_rung else "Temperature")
    ax.set_ylabel("Expected log-likelihood")
    entries = []
    means = np.array([result.series("means") for result in pair])
    places = np.linspace(0, 1, means.shape[1]) if by_rung else pair.first.series("temperatures")
    top = means.max()
    # A few points can be astronomically low, and would flatten all the rest.
    shown = means >= top - _DEEPEST * abs(top)
    floor = means[shown].min()
    for position, row in enumerate(means):
        (line,) = ax.plot(places, np.maximum(row, 20 * floor), **series(position))
        entries.append((line, f"m{'₁₂'[position]}"))
    room = (top - floor) / 20
    ax.set_ylim(floor - room, top + room)
    if hidden := int((~shown).sum()):
        words = f"{counted(hidden, 'point')} below the axis, to {number(means.min(), 2)}".replace(
            "-", "−"
        )
        ax.text(0.98, 0.04, words, transform=ax.transAxes, ha="right", color=GREY)
    ax.grid(axis="y", color=FAINT)
    legend(ax, entries)


def _known(values: Sequence[Value]) -> Floats:
    return np.array([each.value for each in values if each.known])


def _limits(values: Sequence[Value]) -> tuple[float, float]:
    """A range that holds these values and 0, for panels that share a scale."""
    numbers = np.append(_known(values), 0.0)
    room = float(np.ptp(numbers)) / 20 or 1.0
    return numbers.min() - room, numbers.max() + room


def boxes(groups: Mapping[str, Sequence[Value]], scale: Sequence[Value], ax: Axes) -> None:
    styled(ax)
    ax.set_ylabel(_LOG_BF)
    ax.axhline(0, color=GREY, linewidth=1)
    columns = [_known(values) for values in groups.values()]
    ax.boxplot(
        columns,
        tick_labels=list(groups),
        widths=0.55,
        whis=(0, 100),
        patch_artist=True,
        boxprops={"facecolor": LIGHT_BLUE, "edgecolor": BLUE, "alpha": 0.7},
        medianprops={"color": ORANGE, "linewidth": 2},
        whiskerprops={"color": BLUE},
        capprops={"color": BLUE},
    )
    for place, column in enumerate(columns, 1):
        ax.plot(place + np.linspace(-0.2, 0.2, len(column)), column, ".", color=INK, ms=3, zorder=3)
    ax.set_ylim(_limits(scale))
    ax.grid(axis="y", color=FAINT)


def histogram(values: Sequence[Value], scale: Sequence[Value], ax: Axes) -> None:
    styled(ax, ylabel="Outbreaks")
    ax.set_xlabel(_LOG_BF)
    edges = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(*_limits(scale))
    ax.hist(_known(values), list(edges), color=LIGHT_BLUE, edgecolor=BLUE)
    ax.axvline(0, color=GREY, linewidth=1.4)
    count_axis(ax)


def decay_posterior(draws: Floats, ax: Axes) -> None:
    styled(ax, "b (per day)", "Density")
    counts, edges = np.histogram(draws, 36, (0, draws.max()), density=True)
    bars = ax.stairs(counts, edges, fill=True, color=BLUE, alpha=0.5)
    (prior,) = ax.plot(edges, np.exp(-edges), color=ORANGE, linestyle="--")
    ax.set_xlim(0, edges[-1])
    legend(ax, [(bars, "posterior"), (prior, "Exp(1) prior")])
