"""Several outbreaks side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from epifactor.analysis.results import ComparisonRecord
from epifactor.present import groups
from epifactor.present.plots.choosing import chosen, required, supported_model
from epifactor.present.style import COLOURS, GREY, legend, name_rows, styled


def forest(
    result: ComparisonRecord,
    model: str | None = None,
    parameter: str = "R0",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Each group's median and 95% interval, above those of each level.

    Of very many groups, it shows some that are evenly spread from the lowest to the highest.
    """
    found = supported_model(result, model)
    every = required(found.groups, found, "groups", "Read the data with --group.")
    shown = sorted(every, key=lambda g: chosen(g.parameters, parameter, "parameter").median)
    if len(shown) > groups.MOST_PLOTTED:
        shown = [shown[at] for at in np.linspace(0, len(shown) - 1, groups.MOST_PLOTTED, dtype=int)]
    shown.sort(key=lambda group: tuple(group.levels.values()))
    sizes = [f"{g.cases:,}/" * (not found.declared) + f"{g.population:,}" for g in shown]
    rows = [
        (f"{g.name} ({size})", g.parameters[parameter], _level(g.levels), "o")
        for g, size in zip(shown, sizes, strict=True)
    ]
    for name in groups.level_names(found) if parameter == "R0" else ():
        rows.append((f"all {name[3:-1]}", found.parameters[name], name[3:-1], "D"))
    some = f", in {len(shown)} of {len(every):,} groups" * (len(shown) < len(every))
    ax = styled(ax, f"{parameter}{some}")
    levels = list(dict.fromkeys(level for _, _, level, _ in rows))
    key: dict[str, object] = {}
    for row, (_, estimate, level, marker) in enumerate(rows):
        colour = COLOURS[levels.index(level) % len(COLOURS)]
        ax.hlines(row, estimate.low, estimate.high, color=colour, linewidth=1.3)
        key.setdefault(level, ax.plot(estimate.median, row, marker, color=colour, ms=4.5)[0])
    name_rows(ax, [label for label, *_ in rows], width=40)
    if parameter == "R0":
        ax.axvline(1, color=GREY, linewidth=1, linestyle="--")
    low, high = min(e.low for _, e, *_ in rows), max(e.high for _, e, *_ in rows)
    if 0 < 20 * low < high:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 1e3 * low else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
    if 1 < len(levels) <= 4:
        legend(ax, [(artist, level) for level, artist in key.items()], columns=2)
    return ax


def _level(levels: Mapping[str, str]) -> str:
    return ", ".join(f"{column}={level}" for column, level in levels.items())
