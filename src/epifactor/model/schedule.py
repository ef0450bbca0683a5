"""A route's factor in time, as a product of pieces. A modifier in time only adds pieces.

`kernels/schedule.py` has the compiled value, integral and inverse, which read `tabulate`'s table.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Floats

ROW = np.dtype(
    [(name, np.float64) for name in ("start", "end", "level", "decay", "origin", "every")]
)
NEVER = math.inf, math.inf, 1.0, 0.0, 0.0, 0.0  # a row that changes nothing
_LARGEST_EXPONENT = 300.0


class Piece(NamedTuple):
    """The factor is level exp(-decay (t - start)) for start < t <= end, and 1 at other times.

    Each of those four is a slot, and times are on the outbreak's own axis. With no `start` the
    piece has always held, and any decay is measured from the clock's zero.
    """

    start: int | None = None
    end: int | None = None
    level: int | None = None
    decay: int | None = None
    every: float = 0.0  # if positive, it recurs at this interval, before and after, with no decay
    label: str = ""  # of the modifier that it comes from, such as "step_2"


class Change(NamedTuple):
    """A moment at which a piece that does not repeat starts or ends."""

    time: int  # a slot
    piece: Piece
    is_end: bool


class Schedule(tuple[Piece, ...]):
    """The pieces of one route. It is empty, and so false, if the route never changes."""

    __slots__ = ()

    @property
    def slots(self) -> set[int]:
        return {slot for piece in self for slot in piece[:4] if slot is not None}

    @property
    def decays(self) -> list[int]:
        """The slot of each rate of decay."""
        return [piece.decay for piece in self if piece.decay is not None]

    @property
    def changes(self) -> list[Change]:
        """In written order, since their times may be unknown. Repeats are left out."""
        return [
            Change(time, piece, is_end)
            for piece in self.without_repeats
            for time, is_end in ((piece.start, False), (piece.end, True))
            if time is not None
        ]

    @property
    def without_repeats(self) -> "Schedule":
        return Schedule(piece for piece in self if not piece.every)

    @property
    def is_dated(self) -> bool:
        """Whether it depends on the outbreak's own axis, and not only on the clock's zero."""
        return any(piece.start is not None or piece.end is not None for piece in self)

    def at(self, times: Any, clock_zero: float, vectors: Floats) -> Floats:
        """The factor at times on the outbreak's own axis.

        `vectors` has the slots along its last axis, and its other axes broadcast against `times`.
        """
        level, exponent = np.ones(np.shape(times)), np.zeros(np.shape(times))
        for piece in self:
            start, end, own_level, decay, origin, every = _numbers(piece, vectors, clock_zero)
            with np.errstate(invalid="ignore"):  # a time may be infinite, or missing
                folded = times - np.floor((times - start) / every) * every if every else times
                holds = (start < folded) & (folded <= end)
                level = level * np.where(holds, own_level, 1.0)
                exponent = exponent - np.where(holds & (decay > 0), decay * (times - origin), 0.0)
        return level * np.exp(np.minimum(exponent, _LARGEST_EXPONENT))


def known_changes(
    pieces: Iterable[Piece], known: Callable[[Any], float | None], clock_zero: float, near: Floats
) -> list[float]:
    """The times from the clock's zero at which pieces start or end, where `known` gives a slot's
    number. Of repeats, those nearest to these times."""
    found = []
    for piece in pieces:
        for slot in (piece.start, piece.end):
            if slot is not None and (time := known(slot)) is not None:
                first = time - clock_zero
                rounds = np.round((near - first) / piece.every) if piece.every else 0.0
                found += (first + np.unique(rounds) * piece.every).tolist()
    return found


def _numbers(piece: Piece, vectors: Floats, clock_zero: Any) -> tuple[Any, ...]:
    """The fields of a `ROW`."""
    start, end, level, decay = (
        absent if slot is None else vectors[..., slot]
        for slot, absent in zip(piece[:4], (-math.inf, math.inf, 1.0, 0.0), strict=True)
    )
    return start, end, level, decay, clock_zero if piece.start is None else start, piece.every


def tabulate(
    schedules: Sequence[Schedule], vectors: Floats, clock_zero: Any, origin: Any = None
) -> Any:
    """Each piece's numbers as a `ROW`, by (draw, route, piece), for vectors as (draw, slot).

    Its times are measured from `origin`, which is the clock's zero unless given. Either may be a
    number or have one for each draw. Shorter schedules are filled up with `NEVER`.
    """
    table = np.empty((len(vectors), len(schedules), max(map(len, schedules), default=0)), ROW)
    table[...] = NEVER
    origin = clock_zero if origin is None else origin
    for route, schedule in enumerate(schedules):
        for number, piece in enumerate(schedule):
            rows = table[:, route, number]
            for name, value in zip(
                ROW.names or (), _numbers(piece, vectors, clock_zero), strict=True
            ):
                rows[name] = value - origin if name in ("start", "end", "origin") else value
    return table
