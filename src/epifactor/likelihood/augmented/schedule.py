"""Which moves a sweep tries, and how often. The list depends on the target alone."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.kernels.routes import EVERYONE
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.layout import FIRST_STAGE, PERIOD, Moves
from epifactor.likelihood.augmented.coordinates import Coordinates
from epifactor.likelihood.augmented.fitting import Fit, parameter_order, stage_parameters
from epifactor.likelihood.augmented.packing import Packed
from epifactor.model.form import Law

_MOST_RESCALED_CASES = 200  # the move costs the square of this, and matters in small outbreaks
_LEAST_BLOCK_CASES, _BLOCKS = 200, 3
# About how many infective at once make a crowd, and how many of them are still moved alone. Blocks
# that are screened for pair routes do nearly as well as those moves.
_CROWD, _CROWD_IF_SCREENED = (70, 10.0), (30, 2.0)
_MOST_TRANSLATED_CASES = 2000  # with more, it crosses so many events that only tiny steps pass
_LARGEST_CLUSTERS = 12  # the mean number of neighbours that a route may have


def _row(
    kind: int, axis: int = -1, subject: int = -1, share: float = 1.0, size: float = 0.0
) -> Any:
    return kind, axis, subject, share, size


def schedule(coordinates: Coordinates, packed: Packed, fit: Fit, stretches: bool = False) -> Moves:
    """`stretches` adds a move of every length at once, for targets that no period holds in."""
    reference, periods = fit.reference, stage_parameters(coordinates)
    size, cases = len(reference.centre), len(coordinates.cases)
    axes, still = reference.root.T, np.zeros(size)
    alone = np.zeros((len(periods), size))
    alone[:, periods] = np.linalg.cholesky(fit.given_lengths[np.ix_(periods, periods)]).T
    moves = [
        (_row(layout.WALK, axis), axes[axis]) for axis in range(size - 1, len(periods) - 1, -1)
    ]
    moves += [(_row(layout.WALK), direction) for direction in alone]
    moves += [(row, still) for row in _history_moves(coordinates, packed, fit)]
    moves += [(_row(layout.SHIFT_START), still)] * (coordinates.lead >= 0)
    # In a middling outbreak the move along the ridge is cheap beside a pass over the cases.
    repeats = 1 + (not packed.tables) * (cases >= 100)
    moves += [(_row(layout.CARRY, axis), axes[axis]) for axis in range(len(periods))] * repeats
    if (coordinates.allowed.sum(axis=1) > 1).any():  # every parameter bears on the labels
        moves += [(_row(layout.CARRY, axis), axes[axis]) for axis in range(len(periods), size)]
    order = parameter_order(coordinates)
    for stage in _open_stages(coordinates):
        law = coordinates.laws[stage]
        own = [order.index(slot) for slot in law.formula.slots if slot in periods]  # type: ignore[union-attr]
        lengths = reference.fits["location"][coordinates.stage == stage]
        if own and packed.tables and _is_peaked(law) and cases <= _MOST_TRANSLATED_CASES:
            row = _row(layout.TRANSLATE, own[-1], stage, size=math.exp(np.median(lengths)))
            moves += [(row, axes[own[-1]])] * 2
        is_hidden = (coordinates.events["kind"][:, :2] == layout.BEFORE).all()
        is_hidden &= coordinates.events["is_length"][:, :2].all()
        if own and stage == PERIOD and is_hidden and cases <= _MOST_RESCALED_CASES:
            moves += [(_row(layout.RESCALE, own[-1], PERIOD), axes[own[-1]])] * 3
    form = coordinates.target.form
    if strengths := [r.strength for r in form.routes if r.is_superspread and r.strength < size]:
        # The likelihood sees only the product of a route's strength and the multipliers.
        direction = -0.1 * np.isin(np.arange(size), strengths)
        moves.append((_row(layout.CARRY, subject=layout.SUPERSPREADING), direction))
    if stretches and _open_stages(coordinates):
        moves.append((_row(layout.CARRY, size=0.02), still))
    table = np.array([row for row, _ in moves], dtype=layout.MOVE)
    directions = np.array([direction for _, direction in moves]).reshape(len(moves), size)
    return Moves(table, directions, _visits(coordinates, packed, fit), held=-1)


def of_kinds(moves: Moves, kinds: Any) -> Moves:
    is_kept = np.isin(moves.table["kind"], kinds)
    return moves._replace(table=moves.table[is_kept], directions=moves.directions[is_kept])


def _open_stages(coordinates: Coordinates) -> list[int]:
    """The stages of random length that some case has no bound for."""
    stages = (stage for stage in (FIRST_STAGE, PERIOD) if stage in coordinates.stage)
    return [stage for stage in stages if isinstance(coordinates.laws[stage], Law)]


def _is_peaked(law: Any) -> bool:
    """If many lengths are near 0, they cannot all be shortened by the same amount."""
    return (law.erlang_shape or math.inf) > 3


def _history_moves(coordinates: Coordinates, packed: Packed, fit: Fit) -> Iterator[Any]:
    if not len(coordinates):
        return
    cases, kinds = len(coordinates.cases), coordinates.events["kind"]
    counts = np.bincount(coordinates.case)
    yield _row(layout.REDRAW)
    if counts.max() > 1:
        lengths = np.bincount(coordinates.case, coordinates.stage < layout.STAGES).max()
        yield _row(layout.REDRAW_ONE, share=0.5 if lengths > 1 else 0.3)
    if np.isnan(coordinates.lags).all() and (kinds[:, layout.ONSET] > layout.WITHIN).any():
        yield _row(layout.BOUNDARY, share=0.6)
    form, is_open = coordinates.target.form, coordinates.anchors["kind"] != layout.PINNED
    if form.is_seir and form.latent != 0 and is_open.sum() > 1:
        yield _row(layout.TRADE, share=0.7)
    stages, fits = _open_stages(coordinates), fit.reference.fits
    if stages and (kinds[:, layout.INFECTION] > layout.WITHIN).any() | (stages[0] == PERIOD):
        own = fits[coordinates.stage == stages[0]]
        spread = float(
            np.median(np.exp(own["location"]) * np.abs(own["scale"]) / own["shape"] ** 0.5)
        )
        for number, table in packed.tables.items():
            if packed.routes["reach"][number] == layout.SPARSE:
                members = np.count_nonzero(np.diff(table.rates.indptr))
                if 0 < table.rates.nnz <= _LARGEST_CLUSTERS * members:
                    yield _row(layout.CLUSTER, subject=number, share=0.3, size=spread)
    for stage in stages * _exchange_repeats(cases):
        yield _row(layout.EXCHANGE, subject=stage)
    if layout.SUPERSPREADING in coordinates.stage and cases > 1:
        yield from [_row(layout.SWAP)] * min(1 + cases // 8, 30)
    if _has_blocks(packed) and not packed.tables:
        yield from [_row(layout.BLOCK, size=0.1)] * _BLOCKS
    elif _has_blocks(packed):
        for kind in (layout.REDRAW,) * 2 + (layout.REDRAW_ONE,) * (counts.max() > 1).item():
            yield _row(layout.SCREEN, subject=kind, share=0.5, size=0.25)


def _exchange_repeats(cases: int) -> int:
    if cases < 2:
        return 0
    # In a middling outbreak, a second try costs little beside a pass over the cases.
    return 2 if 100 <= cases < 1000 else 1


def _has_blocks(packed: Packed) -> bool:
    """Not where each case has bounds of its own, which one or other in a block would break."""
    needs = packed.target.needs
    if needs & {"traced", "presence"} or (needs and packed.tables):
        return False
    is_even = not packed.tables or (packed.routes["reach"] == EVERYONE).any()
    return bool(is_even) and packed.target.outbreak.cases >= _LEAST_BLOCK_CASES


def _visits(coordinates: Coordinates, packed: Packed, fit: Fit) -> Floats:
    """Where many are infective at once, one case's move is dear and blocks do better."""
    anchors, cases = coordinates.anchors, len(coordinates.cases)
    if not _has_blocks(packed):
        return np.ones(cases)
    is_dated = np.isfinite(widths := anchors["high"] - anchors["low"])
    locations = (fit.reference.fits["location"][coordinates.stage == s] for s in (0, 1))
    length = min((math.exp(min(np.median(row), 100)) for row in locations if row.size), default=0)
    times = np.where(is_dated, anchors["low"], np.inf)
    reach, ordered = (length + np.where(is_dated, widths, 0)) / 2, np.sort(times)
    crowd = np.searchsorted(ordered, times + reach) - np.searchsorted(ordered, times - reach)
    least, visits = _CROWD_IF_SCREENED if packed.tables else _CROWD
    is_crowded = (crowd > least) & (np.arange(cases) > least / 2)
    return np.where(is_crowded, visits / np.maximum(crowd, 1), 1.0)
