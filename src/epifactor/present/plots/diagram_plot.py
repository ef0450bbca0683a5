"""The boxes and arrows of declared compartments."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from epifactor.analysis.courses import Declared, declared_by
from epifactor.analysis.results import ComparisonRecord
from epifactor.model.algebra import leaves, parse
from epifactor.model.compartments import Compartments
from epifactor.present.plots.choosing import check_result, chosen, required
from epifactor.present.series.layout import BOX_HEIGHT, LINE, laid_out
from epifactor.present.style import BLUE, GREY, INK, PALE_BLUE, literal


def diagram(
    result: ComparisonRecord | Compartments, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The flows of a fitted model, or of a `Compartments` itself. What is measured is in blue."""
    declared = declared_by(result) if isinstance(result, Compartments) else _fitted(result, model)
    (width, height), wide, centres, middles, key = laid_out(declared)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(width, height)).add_axes((0, 0, 1, 1))
    ax.set(xlim=(0, width), ylim=(height, 0), aspect="equal")
    ax.set_axis_off()
    # Text is sized in points, so it must shrink with the axes that it is given.
    scale = min(ax.bbox.width / width, ax.bbox.height / height) / ax.figure.dpi
    centred: dict[str, Any] = {"ha": "center", "va": "center", "zorder": 4}
    measured = {leaf for text in declared.measured.values() for leaf in leaves(parse(text, ""))}
    boxes = {}
    for name, at in centres.items():
        corner = at.real - wide / 2, at.imag - BOX_HEIGHT / 2
        boxes[name] = FancyBboxPatch(corner, wide, BOX_HEIGHT, "round,pad=0,rounding_size=0.05")
        colours = {"fc": PALE_BLUE, "ec": BLUE} if name in measured else {"fc": "white", "ec": GREY}
        ax.add_patch(boxes[name]).set(zorder=3, **colours)
        ax.text(at.real, at.imag, literal(name, 200), color=INK, size=9 * scale, **centred)
    backing = {"boxstyle": "circle,pad=0.12", "fc": "white", "ec": "none"}
    for number, ((source, target, _), at) in enumerate(
        zip(declared.flows, middles, strict=True), 1
    ):
        start, end = centres[source], centres[target]
        colour = BLUE if (source, target) in measured else GREY
        arrow = FancyArrowPatch(
            (start.real, start.imag),
            (end.real, end.imag),
            connectionstyle=f"arc3,rad={2 * ((at - start) / (end - start)).imag:.6f}",
            patchA=boxes[source],
            patchB=boxes[target],
        )
        ax.add_patch(arrow).set(arrowstyle="-|>", mutation_scale=10 * scale, color=colour, lw=1.2)
        look = {"size": 7.5 * scale, "color": colour, "bbox": backing, **centred}
        ax.text(at.real, at.imag, str(number), **look)
    for row, (line, is_series) in enumerate(key):
        y, colour = height - LINE * (len(key) - row), BLUE if is_series else INK
        ax.text(0.2, y, literal(line, 200), va="center", size=8.5 * scale, color=colour)
    return ax


def _fitted(result: ComparisonRecord, name: str | None) -> Declared:
    check_result(result)
    model = result.ranked[0] if name is None else chosen(result, name, "model")
    return required(model.declared, model, "diagram", "Only Compartments have one.")
