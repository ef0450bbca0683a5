"""Who infected whom: the tree, the case reproduction number and the generation interval."""

import math
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from epifactor.analysis.links import EXPOSURE, IMPORTED, OUTSIDE, START, UNRECORDED, Transmission
from epifactor.analysis.results import ComparisonRecord
from epifactor.arrays import Floats, Integers
from epifactor.present.plots.choosing import chosen_model, required, supported_model
from epifactor.present.plots.outbreak_plots import draw_band, mark_changes
from epifactor.present.style import (
    BLUE,
    COLOURS,
    FAINT,
    GREY,
    INK,
    LIGHT_BLUE,
    ORANGE,
    legend,
    literal,
    on_calendar,
    styled,
    time_axis,
)
from epifactor.present.tree_layout import LIKELY, is_guesswork, tree_rows, tree_size
from epifactor.record.outbreak import Outbreak
from epifactor.record.units import told_unit

_SURE = 0.8
_LINKS: dict[str, tuple[float, dict[str, Any]]] = {
    "traced": (1.0, {"color": ORANGE, "linewidth": 1.1}),
    "over 80%": (_SURE, {"color": INK, "linewidth": 1.1}),
    "over 50%": (LIKELY, {"color": GREY, "linewidth": 0.9, "linestyle": (0, (4, 1.5))}),
    "doubtful": (0.0, {"color": "#8d95a1", "linewidth": 0.7, "linestyle": (0, (1, 2))}),
}
_ROOTS = {START: ("*", "index case"), OUTSIDE: (">", "outside"), UNRECORDED: ("D", "unrecorded")}
_ROOTS |= {IMPORTED: ("s", "imported"), EXPOSURE: ("X", "exposure")}
_GUESSWORK = "Under even mixing the tree is guesswork, so only links over 50% are drawn."
_MOST_NAMED = 40
_MOST_LEVELS = 6
_NO_LEVEL = "#c4c9d0"


def tree(
    result: ComparisonRecord,
    model: str | None = None,
    colour: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Each case at its median infection time, joined to its likeliest infector.

    `colour` names a column. Under even mixing, doubtful links are left out if they are the rule.
    """
    found, outbreak = chosen_model(result, model).find_transmission(), result.outbreak
    colours, entries = _colours(outbreak, found, colour)
    is_new, ax = ax is None, styled(ax)
    if is_new:
        ax.figure.set_size_inches(tree_size(found))  # type: ignore[union-attr]
    links, people = found.links, len(found.ids)
    parent, chance = np.full(people, START), np.ones(people)
    parent[links.case[found.tree]] = links.infector[found.tree]
    chance[links.case[found.tree]] = np.minimum(links.probability[found.tree], 1)
    chance[list(found.traced)] = 2  # above any that is inferred
    if is_guesswork(found):
        parent[chance <= LIKELY] = np.iinfo(parent.dtype).min
        below = {"xycoords": ax.xaxis.label, "ha": "center", "va": "top"}
        words = _GUESSWORK.replace("the tree", "the rest") if found.traced else _GUESSWORK
        ax.annotate(words, (0.5, -0.3), color=ORANGE, fontsize="small", **below)  # type: ignore[arg-type]
    points = np.column_stack(
        [on_calendar(found.infection, outbreak.origin), tree_rows(found, parent)]
    )

    key, waiting = [], parent >= 0
    for words, (least, look) in _LINKS.items():
        cases = np.flatnonzero(waiting & (chance > least))
        waiting[cases] = False
        if cases.size:
            lines = np.stack([points[parent[cases]], points[cases]], axis=1)
            ax.add_collection(LineCollection(list(lines), zorder=1 + least, **look))
            key.append((Line2D([], [], **look), words))
    area = float(np.clip(3000 / people, 3, 36))
    markers = np.full(people, "o")
    for source, (marker, words) in _ROOTS.items():
        if (parent == source).any():
            markers[parent == source] = marker
            key.append((_swatch(INK, marker), words))
    is_hollow = (markers != "o") & (chance <= LIKELY)
    if is_hollow.any():
        key.append((_swatch(INK, markers[is_hollow][0], "none"), "doubtful source"))
    faces, edges = np.where(is_hollow, "white", colours), np.where(is_hollow, colours, "white")
    for marker in np.unique(markers).tolist():
        own = markers == marker
        sizes = {"*": max(4 * area, 60), "s": max(1.5 * area, 24), "X": 2 * area}
        look = {"marker": marker, "s": sizes.get(marker, area), "zorder": 3}
        look |= {"c": list(faces[own]), "edgecolors": list(edges[own]), "linewidths": 0.5}
        ax.scatter(points[own, 0], points[own, 1], **look)
    for person in _named(found, parent):
        offset = {"xytext": (-4, 3), "textcoords": "offset points", "ha": "right"}
        ax.annotate(literal(found.ids[person]), points[person], fontsize="x-small", **offset)  # type: ignore[arg-type]
    legend(ax, [*key, *entries], columns=max(5, math.ceil((len(key) + len(entries)) / 3)))
    ax.invert_yaxis()
    _name_groups(ax, outbreak, found, points[:, 1])
    ax.spines["left"].set_visible(False)
    time_axis(ax, outbreak.origin)
    ax.set_xlabel(
        f"{'Date' if outbreak.origin else (outbreak.unit or 'time').capitalize()} of infection"
    )
    return ax


def _name_groups(ax: Axes, outbreak: Outbreak, found: Transmission, rows: Floats) -> None:
    ax.set_yticks([])
    names, homes = list(dict.fromkeys(found.groups)), np.array(found.groups)
    if outbreak.grouping and len(names) <= _MOST_NAMED:
        spans = [(rows[homes == name].min(), rows[homes == name].max()) for name in names]
        labels = [literal(f"{outbreak.grouping.column} {name}") for name in names]
        ax.set_yticks(np.mean(spans, axis=1), labels, fontsize="small")
        ax.tick_params(axis="y", length=0)
        for (_, above), (below, _) in pairwise(spans):
            ax.axhline((above + below) / 2, color=FAINT, linewidth=0.8, zorder=0)


def _named(found: Transmission, parent: Integers) -> list[int]:
    """Everyone in a small outbreak, and otherwise the few with the most links drawn."""
    if len(parent) <= _MOST_NAMED:
        return list(range(len(parent)))
    counts = Counter(parent[parent >= 0].tolist())
    return [person for person, count in counts.most_common(8) if count > 2]


def _swatch(colour: str, marker: str = "o", fill: Any = "full") -> Line2D:
    return Line2D(
        [], [], color=colour, marker=marker, fillstyle=fill, linestyle="none", markersize=5
    )


def _colours(
    outbreak: Outbreak, found: Transmission, column: str | None
) -> tuple[Any, list[tuple[Any, str]]]:
    """Each person's colour, and the key. Numbers are cut into ranges, and rare labels pooled."""
    if column is None:
        return np.full(len(found.ids), BLUE), []
    people, grouping = outbreak.people, outbreak.grouping
    if grouping is not None and column not in people.columns:
        codes, levels = outbreak.levels(column)
        codes = codes[grouping.members]
    else:
        codes, levels = people.groups(column)
    homes = [grouping.names[group] for group in grouping.members] if grouping else [""] * len(codes)
    rows = {key: row for row, key in enumerate(zip(homes, people.ids, strict=True))}
    codes = codes[[rows[key] for key in zip(found.groups or homes, found.ids, strict=False)]]

    present, counts = np.unique(codes[codes >= 0], return_counts=True)
    numbers = _numbers(levels)
    if numbers is not None and len(present) > _MOST_LEVELS:
        values = np.append(numbers, np.nan)[codes]
        edges = np.unique(np.nanquantile(values, [0, 0.25, 0.5, 0.75], method="lower"))
        bins = np.where(codes >= 0, np.searchsorted(edges, values, "right") - 1, -1)
        members = [bins == place for place in range(len(edges))]
        names = [f"{values[own].min():g} to {values[own].max():g}" for own in members]
        palette = [to_hex(colormaps["viridis"](at)) for at in np.linspace(0, 0.9, len(edges))]
    else:
        shown = np.sort(present[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]])
        members, names = [codes == code for code in shown], [levels[code] for code in shown]
        palette = list(COLOURS)
    colours, entries = np.full(len(codes), _NO_LEVEL), []
    for own, name, colour in zip(members, names, palette, strict=False):
        colours[own] = colour
        entries.append((_swatch(colour), f"{column} {name}"))
    if (colours == _NO_LEVEL).any():
        entries.append((_swatch(_NO_LEVEL), "other" if len(present) > len(names) else "blank"))
    return colours, entries


def _numbers(levels: tuple[str, ...]) -> Floats | None:
    try:
        numbers = np.array(levels, dtype=np.float64)
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def case_reproduction(
    result: ComparisonRecord, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """How many people those infected at about each time went on to infect, on average."""
    fitted, advice = supported_model(result, model), "Too few of its cases have finished infecting."
    found = fitted.find_transmission()
    band = required(found.case_reproduction, fitted, "case reproduction number", advice)
    ax = styled(ax, ylabel="Case reproduction number")
    legend(ax, draw_band(ax, band, result.outbreak))
    ax.axhline(1, color=GREY, linewidth=0.8, linestyle=":")
    ax.set_ylim(bottom=0)
    mark_changes(ax, fitted, result.outbreak)
    return ax


def generation_interval(
    result: ComparisonRecord, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The realised times from an infector's infection to the case's."""
    fitted, advice = chosen_model(result, model), "No case was infected by another."
    found = fitted.find_transmission()
    mean = required(found.generation_interval, fitted, "intervals", advice)
    unit, size = told_unit(result.outbreak)
    ax, lengths = styled(ax, f"Generation interval ({unit}s)", "Density"), found.intervals / size
    if lengths[-1] <= 60 and np.allclose(lengths, lengths.round()):
        edges = np.arange(-0.5, lengths[-1] + 1)
    else:
        edges = np.linspace(0, lengths[-3], 26)
    heights = np.histogram(lengths, edges)[0] / len(lengths) / np.diff(edges)
    bars = ax.stairs(heights, edges, fill=True, color=LIGHT_BLUE)
    line = ax.axvline(mean.mean / size, color=ORANGE, linewidth=2)
    legend(ax, [(bars, "all links"), (line, "mean")])
    return ax
