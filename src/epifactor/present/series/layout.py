"""Where a diagram of compartments puts its boxes and its key. Lengths are in inches."""

import textwrap
from collections import Counter

from epifactor.analysis.courses import Declared

ROW, LINE, MARGIN, BOX_HEIGHT = 0.62, 0.18, 0.42, 0.32
_ARROW, _LETTER, _LEAST_WIDTH = 0.52, 0.075, 4.4
_KEY_LETTERS = 62


def places(declared: Declared) -> dict[str, tuple[int, float]]:
    """Each compartment's column, and its row counted from the middle.

    Every flow points to a later column, except one that closes a cycle.
    """
    names = list(dict.fromkeys(name for flow in declared.flows for name in flow[:2]))
    finished: list[str] = []
    seen = set()

    def visit(name: str) -> None:
        if name not in seen:
            seen.add(name)
            for target in (flow[1] for flow in declared.flows if flow[0] == name):
                visit(target)
            finished.append(name)

    for name in names:
        visit(name)
    column: dict[str, int] = {}
    for name in reversed(finished):
        before = [
            column[flow[0]] for flow in declared.flows if flow[1] == name and flow[0] in column
        ]
        column[name] = max(before, default=-1) + 1
    depth, filled, found = Counter(column.values()), Counter[int](), {}
    for name in names:
        found[name] = column[name], filled[column[name]] - (depth[column[name]] - 1) / 2
        filled[column[name]] += 1
    return found


def box_width(declared: Declared) -> float:
    return 0.28 + _LETTER * max(len(name) for flow in declared.flows for name in flow[:2])


def pitch(declared: Declared) -> float:
    """From one column to the next."""
    return box_width(declared) + _ARROW


def key_lines(declared: Declared) -> list[tuple[str, bool]]:
    """Each line, and whether it is about a series."""
    entries = [
        (f"{number}.  {source} → {target}:  {rate}", False)
        for number, (source, target, rate) in enumerate(declared.flows, 1)
    ]
    entries += [(f"{name} measures {text}", True) for name, text in declared.measured.items()]
    return [
        (line, is_series)
        for text, is_series in entries
        for line in textwrap.wrap(text, _KEY_LETTERS, subsequent_indent=" " * 6)
    ]


def diagram_size(declared: Declared) -> tuple[float, float]:
    columns, rows = zip(*places(declared).values(), strict=True)
    width = max(_LEAST_WIDTH, (max(columns) + 1) * pitch(declared))
    boxes = 2 * max(rows) * ROW + BOX_HEIGHT + 2 * MARGIN
    return width, boxes + LINE * (len(key_lines(declared)) + 0.5)
