"""Where a diagram of compartments puts things. Points are x + yj in inches, with y downwards."""

import textwrap
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from epifactor.analysis.courses import Declared

LINE, BOX_HEIGHT = 0.18, 0.32
_ROW, _MARGIN = 0.66, 0.2
_BULGES = (
    0.0,
    0.42,
    -0.42,
    0.75,
    -0.75,
    1.1,
    -1.1,
)  # how far an arrow may bend to pass other things
_ALONG = np.linspace(0, 1, 41)
_ARROW, _LETTER, _LEAST_WIDTH = 0.52, 0.075, 4.4
_KEY_LETTERS = 62


class Layout(NamedTuple):
    size: tuple[float, float]
    box_width: float
    centres: dict[str, complex]
    middles: list[complex]  # of each flow's arrow
    key: list[tuple[str, bool]]  # each line, and whether it is about a series


def laid_out(declared: Declared) -> Layout:
    places, key = _places(declared), _key_lines(declared)
    wide = 0.28 + _LETTER * max(map(len, places))
    pitch = wide + _ARROW
    centres = {
        n: complex(pitch * (column + 0.5), _ROW * row) for n, (column, row) in places.items()
    }
    curves: list[Any] = []
    for source, target, _ in declared.flows:
        others = np.array([at for name, at in centres.items() if name not in (source, target)])
        tried = (_curve(centres[source], centres[target], bulge) for bulge in _BULGES)
        curves.append(min(tried, key=lambda curve: _clashes(curve, others, wide, curves)))
    heights = np.concatenate(curves).imag
    top = heights.min() - BOX_HEIGHT / 2 - _MARGIN
    width = max(_LEAST_WIDTH, max(at.real for at in centres.values()) + pitch / 2)
    height = heights.max() - top + BOX_HEIGHT / 2 + _MARGIN + LINE * (len(key) + 0.5)
    moved = {name: at - 1j * top for name, at in centres.items()}
    middles = [curve[len(curve) // 2] - 1j * top for curve in curves]
    return Layout((width, float(height)), wide, moved, middles, key)


def _curve(start: complex, end: complex, bulge: float) -> Any:
    """A positive bulge is upwards for an arrow that points ahead, and downwards for one back."""
    sideways = -1j * (end - start) / abs(end - start)
    return start + (end - start) * _ALONG + sideways * 4 * bulge * _ALONG * (1 - _ALONG)


def _clashes(curve: Any, boxes: Any, wide: float, earlier: list[Any]) -> int:
    """How many boxes it runs through, and arrows that its number would sit on."""
    apart = curve[:, None] - boxes
    is_inside = (np.abs(apart.real) < wide / 2 + 0.05) & (
        np.abs(apart.imag) < BOX_HEIGHT / 2 + 0.05
    )
    covered = (np.abs(other - curve[len(curve) // 2]).min() < 0.13 for other in earlier)
    return 2 * int(is_inside.any(axis=0).sum()) + sum(map(bool, covered))


def _places(declared: Declared) -> dict[str, tuple[int, float]]:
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


def _key_lines(declared: Declared) -> list[tuple[str, bool]]:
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
