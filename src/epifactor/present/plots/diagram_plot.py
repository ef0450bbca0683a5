"""The boxes and arrows of declared compartments."""

from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from epifactor.analysis.courses import Declared, declared_by
from epifactor.analysis.results import ComparisonRecord
from epifactor.model.algebra import leaves, parse
from epifactor.model.compartments import Compartments
from epifactor.present.plots.choosing import check_result, chosen, required
from epifactor.present.series import layout
from epifactor.present.style import BLUE, GREY, INK, PALE_BLUE, literal

_BULGE = 0.42  # how far an arrow bends to pass other boxes, in inches


def diagram(
    result: ComparisonRecord | Compartments, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The flows of a fitted model, or of a `Compartments` itself. What is measured is in blue."""
    declared = declared_by(result) if isinstance(result, Compartments) else _fitted(result, model)
    width, height = layout.diagram_size(declared)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(width, height)).add_axes((0, 0, 1, 1))
    ax.set(xlim=(0, width), ylim=(height, 0), aspect="equal")
    ax.set_axis_off()
    measured = {leaf for text in declared.measured.values() for leaf in leaves(parse(text, ""))}
    places, wide, high = layout.places(declared), layout.box_width(declared), layout.BOX_HEIGHT
    middle = layout.MARGIN + high / 2 + layout.ROW * max(row for _, row in places.values())
    centres, boxes = {}, {}
    for name, (column, row) in places.items():
        centres[name] = x, y = layout.pitch(declared) * (column + 0.5), middle + layout.ROW * row
        colours = {"fc": PALE_BLUE, "ec": BLUE} if name in measured else {"fc": "white", "ec": GREY}
        corner = x - wide / 2, y - high / 2
        boxes[name] = FancyBboxPatch(corner, wide, high, "round,pad=0,rounding_size=0.05", zorder=3)
        ax.add_patch(boxes[name]).set(**colours)
        ax.text(x, y, literal(name, 200), ha="center", va="center", color=INK, size=9, zorder=4)
    for number, (source, target, _) in enumerate(declared.flows, 1):
        (x, y), (far_x, far_y) = centres[source], centres[target]
        bulge = 0.0 if places[target][0] - places[source][0] == 1 else _BULGE
        # One that skips ahead bends upwards, and one that goes back bends downwards.
        bend = 2 * bulge / abs(complex(far_x - x, far_y - y))
        colour = BLUE if (source, target) in measured else GREY
        arrow = FancyArrowPatch((x, y), (far_x, far_y), patchA=boxes[source], patchB=boxes[target])
        arrow.set(arrowstyle="-|>", mutation_scale=10, color=colour, linewidth=1.2)
        arrow.set_connectionstyle("arc3", rad=-bend)
        ax.add_patch(arrow)
        at = (x + far_x + bend * (far_y - y)) / 2, (y + far_y - bend * (far_x - x)) / 2
        backing = {"boxstyle": "circle,pad=0.12", "fc": "white", "ec": "none"}
        ax.text(*at, str(number), ha="center", va="center", size=7.5, color=colour, bbox=backing)
    lines = layout.key_lines(declared)
    for row, (line, is_series) in enumerate(lines):
        y = height - layout.LINE * (len(lines) - row)
        ax.text(0.2, y, literal(line, 200), va="center", size=8.5, color=BLUE if is_series else INK)
    return ax


def _fitted(result: ComparisonRecord, name: str | None) -> Declared:
    check_result(result)
    model = result.ranked[0] if name is None else chosen(result, name, "model")
    return required(model.declared, model, "diagram", "Only Compartments have one.")
