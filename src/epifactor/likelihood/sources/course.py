"""The chance that one person's infection, and each event after it, falls in its window.

With S(t) the chance of escaping every dose before t, a person is infected at an instant with chance
S(t) (1 - exp(-dose)), and within a stretch with density S(t) x rate. For a delay with distribution
F, the next event then falls in a window W with chance

    the integral of P(infected in W - d) dF(d).

That is closed for an instant. Otherwise the integrand is nearly straight between its four kinks, so
it is summed over cells of d, each at its own mean. A second delay is added in the same way.

Arrays broadcast to (row, person), and each sum over cells adds an axis in front.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from epifactor.arrays import Floats
from epifactor.likelihood.sources.delays import Delay
from epifactor.model.doses import Doses, Instant


class Window(NamedTuple):
    """The chance of a point is a density."""

    low: Any
    high: Any
    is_point: bool = False

    def before(self, length: Any, within: "Window") -> "Window":
        """For the event that came this long earlier, whose own window is `within`."""
        low, high = self.low - length, self.high - length
        if self.is_point:
            return Window(low, high, True)
        return Window(np.maximum(low, within.low), np.minimum(high, within.high))


class Piece(NamedTuple):
    """The density of the time of infection is `height` at `begin`, and falls at `rate` until `end`.
    With no rate it is an instant, whose chance is the height."""

    begin: Any
    end: Any
    height: Any
    rate: Any = None

    def chance(self, window: Window, tolerance: float = 0.0) -> Floats:
        if self.rate is None:
            time = self.begin + tolerance
            return self.height * ((window.low <= time) & (time < window.high))
        low = np.clip(window.low, self.begin, self.end)
        height = self.height * np.exp(-self.rate * (low - self.begin))
        if window.is_point:
            return height * ((self.begin <= window.low) & (window.low < self.end))
        width = np.clip(window.high, low, self.end) - low
        return height * width * exprel(-self.rate * width)


def pieces_of(doses: Doses, window: Window, tolerance: float) -> list[Piece]:
    """When a person who takes these doses is infected, within the window for that."""
    pieces = []
    if window.is_point:
        density = sum(
            Piece(begin, end, rate * np.exp(-doses.by(begin)), rate).chance(window)
            for begin, end, rate in doses.stretches
        )
        return [Piece(window.low, window.low, density)]
    for place, (time, dose) in enumerate(doses.instants):
        # Of doses that happen to fall at one moment, those listed first are taken first.
        later = [Instant(t, d * (t < time)) for t, d in doses.instants[place + 1 :]]
        taken = Doses(doses.instants[:place] + later, doses.stretches).by(time)
        whole = Piece(time, time, -np.exp(-taken) * np.expm1(-dose))
        pieces.append(whole._replace(height=whole.chance(window, tolerance)))
    for begin, end, rate in doses.stretches:
        first, last = np.clip(window.low, begin, end), np.clip(window.high, begin, end)
        pieces.append(Piece(first, last, rate * np.exp(-doses.by(first)), rate))
    return pieces


class Cells(NamedTuple):
    """Of a delay, along the first axis."""

    edges: Floats
    chances: Floats
    means: Floats


def cells_between(delay: Delay, first: Window, second: Window, count: int) -> Cells:
    """Every delay that can lead from the one window to the other. The first has a finite start."""
    shortest, longest = second.low - first.high, second.high - first.low
    kinks = [shortest, longest]
    if not second.is_point:
        inner = second.low - first.low, np.nan_to_num(second.high - first.high, nan=np.inf)
        kinks[1:1] = np.minimum(*inner), np.maximum(*inner)
    whole = np.broadcast_arrays(*kinks, *delay.arguments)[: len(kinks)]
    ends = [np.where(end < 1e300, np.maximum(end, 0.0), np.inf) for end in whole]
    edges = [ends[0]]
    for low, high in pairwise(ends):
        edges += [(1 - share) * low + share * high for share in np.arange(1, count) / count]
        edges.append(high)
    chances, means = delay.cells(stacked := np.stack(edges))
    return Cells(stacked, chances, np.where(chances > 0, means, 0.0))


class Way(NamedTuple):
    """Ways for the first delay to end in its window, along the first axis."""

    piece: Piece
    edges: Floats  # of the delay
    chances: Floats


def ways(pieces: Sequence[Piece], delay: Delay, window: Window, count: int) -> Iterator[Way]:
    for piece in pieces:
        if piece.rate is None:
            low, high = window.low - piece.begin, window.high - piece.begin
            chances = piece.height * delay.chance(low, high, window.is_point)
            yield Way(piece, (low, high), chances[None])  # type: ignore[arg-type]
        else:
            stretch = Window(piece.begin, piece.end)
            cells = cells_between(delay, stretch, window, count)
            infected = piece.chance(window.before(cells.means, stretch))
            yield Way(piece, cells.edges, cells.chances * infected)


def reachable(pieces: Sequence[Piece], window: Window) -> Window:
    """The part of a later event's window that comes after the first chance of infection."""
    first = np.min(np.broadcast_arrays(*(piece.begin for piece in pieces)), axis=0)
    return Window(np.clip(first, window.low, window.high), window.high)


def chance(
    pieces: Sequence[Piece], delays: Sequence[Delay], windows: Sequence[Window], count: int
) -> Any:
    """`windows` are for the infection, which the pieces keep to already, and each delay's end."""
    if not delays:
        return sum(each.height if each.rate is None else each.chance(windows[0]) for each in pieces)
    if len(delays) == 1:
        return sum(way.chances.sum(axis=0) for way in ways(pieces, delays[0], windows[1], count))
    middle = reachable(pieces, windows[1])
    is_wide = not np.isfinite(windows[1].high - windows[1].low).all()
    cells = cells_between(delays[1], middle, windows[2], 4 * count if is_wide else count)
    earlier = [windows[0], windows[2].before(cells.means, middle)]
    return (cells.chances * chance(pieces, delays[:1], earlier, count)).sum(axis=0)
