"""A model's routes as the arrays that `routes.py` and `schedule.py` read."""

from collections.abc import Sequence

import numpy as np

from epifactor.arrays import Integers
from epifactor.kernels import routes as kinds
from epifactor.kernels.densities import Records, record_type
from epifactor.model.reach import RouteForm

_REACHES = {"outside": kinds.OUTSIDE, "source": kinds.OUTSIDE, "everyone": kinds.EVERYONE}
_SHAPES = {
    "power": kinds.POWER,
    "exponential": kinds.EXPONENTIAL,
    "inverse power": kinds.INVERSE_POWER,
}
_PIECE = record_type("start end level decay", "every")


def route_records(routes: Sequence[RouteForm], layout: np.dtype) -> Records:
    """One for each route, with the `ROUTE_FIELDS` filled in and any other field 0."""
    records = np.zeros(len(routes), layout)
    for record, route in zip(records, routes, strict=True):
        record["reach"] = _REACHES.get(route.reach.kind, kinds.PAIRS)
        record["is_superspread"] = route.is_superspread
        if formula := route.formula:
            record["kind"] = _SHAPES.get(formula.family, kinds.COMPILED)
            record["address"] = 0 if formula.family in _SHAPES else formula.address
            for name, slot in zip(("first", "second", "third", "fourth"), formula.slots):  # noqa: B905
                record[name] = slot
    return records


def person_factors(routes: Sequence[RouteForm], people: Integers) -> kinds.Factors:
    """For these rows of the outbreak's people."""
    found = [
        (number, is_susceptibility, factor)
        for number, route in enumerate(routes)
        for is_susceptibility, own in enumerate((route.infectiousness, route.susceptibility))
        for factor in own
    ]
    shape = len(found), len(people)
    return kinds.Factors(
        np.array([number for number, _, _ in found], np.int64),
        np.array([side for _, side, _ in found], bool),
        np.array([factor.slots[people] for *_, factor in found], np.int64).reshape(shape),
        np.array([factor.exponents[people] for *_, factor in found], float).reshape(shape),
    )


def piece_slots(routes: Sequence[RouteForm]) -> Records:
    """By (route, piece), for `set_schedule`. A slot that a piece lacks is -1."""
    pieces = np.empty((len(routes), max(len(route.schedule) for route in routes)), _PIECE)
    pieces[...] = -1, -1, -1, -1, 0.0
    for row, route in zip(pieces, routes, strict=True):
        for number, piece in enumerate(route.schedule):
            row[number] = (*(-1 if slot is None else slot for slot in piece[:4]), piece.every)
    return pieces
