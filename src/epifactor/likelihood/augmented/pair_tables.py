"""Rates between cases, and sums over the never infected, without an N x N matrix."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import ModelError
from epifactor.likelihood.target import Target
from epifactor.model.form import Form
from epifactor.model.reach import RouteForm

MOST_PAIRS = 40_000_000  # of cases, over all the routes
MOST_SPATIAL_CASES = 3_000  # for a kernel with unknown parameters
MOST_DISTANCES = 200_000_000  # cases times people
MOST_EXACT_DISTANCES = 5_000_000  # the same, for an unknown kernel that may have jumps

_NODE_SPACING = 0.08  # in log distance; the built-in kernels are then exact to about 1e-8
_STENCIL = np.arange(-2, 4)


class PairTable(NamedTuple):
    """One pair route. A known one has `rates`; any other has `pair_nodes` into `nodes`.

    Each case's summed rate to the never infected is a weighted sum of the kernel at `nodes`,
    given as rows of (case, node, category, weight). For a known route the kernel there is 1.
    """

    nodes: Floats
    escapes: Floats
    rates: Any = None  # a sparse array of (source, target)
    pair_nodes: Integers | None = None  # -1 on the diagonal


def joins_pairs(route: RouteForm) -> bool:
    return route.is_from_cases and route.reach.kind != "everyone"


def _is_unknown(form: Form, reach: Any) -> bool:
    return reach.kind == "spatial" and any(form.known(s) is None for s in reach.kernel.slots)


def size_obstacle(target: Target) -> str | None:
    """Why the tables would be too large, if they would."""
    cases, population, pairs = target.outbreak.cases, target.outbreak.population, 0
    for route in target.form.routes:
        reach: Any = route.reach
        if reach.kind == "blocks":
            pairs += int((np.bincount(reach.membership[:cases] + 1)[1:] ** 2).sum())
        elif reach.kind == "spatial":
            is_unknown = _is_unknown(target.form, reach)
            is_exact = is_unknown and not reach.is_smooth
            most = MOST_EXACT_DISTANCES if is_exact else MOST_DISTANCES
            mend = "analyse a smaller area" + is_unknown * ", or give its kernel's parameters"
            if is_unknown and cases > MOST_SPATIAL_CASES:
                return (
                    f"the route {route.label} takes at most {MOST_SPATIAL_CASES:,} cases ({mend})"
                )
            if cases * (population - cases) > most:
                return (
                    f"the route {route.label} takes at most {most:,} pairs of a case and someone "
                    f"never infected ({mend})"
                )
            sample = np.arange(0, cases, 1 + cases // 100)[:, None]
            vector = target.form.vector({p.name: 1.0 for p in target.form.parameters})
            share = is_unknown or (reach.weights(sample, np.arange(cases), vector) > 0).mean()
            pairs += int(share * cases**2)
    if pairs > MOST_PAIRS:
        return (
            f"its routes may join at most {MOST_PAIRS:,} pairs of cases, and join {pairs:,} (use "
            "fewer routes or smaller groups)"
        )
    return None


def pair_table(target: Target, route: RouteForm, categories: Integers) -> PairTable:
    """`categories` has everyone's. Cases are numbered in the sampler's order."""
    from scipy import sparse

    reach: Any = route.reach
    rows, people = target.observation.rows, len(categories)
    cases, order = len(rows), np.concatenate([rows, np.arange(len(rows), people)])
    if _is_unknown(target.form, reach):
        return _unknown_kernel(reach, rows, categories[cases:])
    # One column for each case, and then one for each category of the never infected.
    column = np.concatenate([np.argsort(rows), cases + categories[cases:]])
    merged = sparse.csr_array((np.ones(people), (np.arange(people), column)))
    if reach.kind == "blocks":
        members = np.flatnonzero(reach.membership >= 0)
        entries = np.ones(len(members)), (members, reach.membership[members])
        blocks = sparse.csr_array(entries, shape=(people, reach.membership.max() + 2))
        reached = blocks[rows] @ (blocks.T @ merged)
    elif reach.kind == "edges":
        edges = sparse.csr_array((reach.weight, (reach.source, reach.target)), (people, people))
        reached = edges[rows] @ merged
    else:
        vector = target.form.vector({parameter.name: 1.0 for parameter in target.form.parameters})
        parts = np.array_split(rows[:, None], min(1 + cases * people // 1_000_000, cases))
        weights = (reach.weights(part, order, vector) @ merged[order] for part in parts)
        reached = sparse.vstack([sparse.csr_array(part) for part in weights])
    reached = sparse.csr_array(reached)
    rates, escaping = reached[:, :cases], reached[:, cases:].tocoo()
    rates = sparse.csr_array(rates - sparse.diags_array(rates.diagonal()))
    rates.eliminate_zeros()
    rates.sort_indices()
    escapes = np.column_stack([escaping.row, 0 * escaping.row, escaping.col, escaping.data])
    return PairTable(np.zeros(1), escapes, rates=rates)


def _unknown_kernel(reach: Any, rows: Integers, categories: Integers) -> PairTable:
    places, positions = reach.places, reach.places.positions
    between = places.separation(positions[rows, None], positions[None, rows])
    nodes, pair_nodes = np.unique(between, return_inverse=True)
    pair_nodes = pair_nodes.reshape(between.shape)
    np.fill_diagonal(pair_nodes, -1)
    blocks, size = [np.zeros((0, 4))], 0
    for case, row in enumerate(rows):
        distances = places.separation(positions[row], positions[len(rows) :])
        for block in _escapes(distances, categories, reach.is_smooth):
            blocks.append(np.column_stack([np.full(len(block), case), block]))
            size += len(block)
        if size > 2 * MOST_EXACT_DISTANCES:
            raise ModelError(
                "A distance route with an unknown kernel cannot take so many people with so many "
                "different susceptibilities. Round the column, or analyse a smaller area."
            )
    escapes = np.concatenate(blocks)
    extra, inverse = np.unique(escapes[:, 1], return_inverse=True)
    escapes[:, 1] = len(nodes) + inverse
    return PairTable(np.concatenate([nodes, extra]), escapes, pair_nodes=pair_nodes)


def _escapes(distances: Floats, categories: Integers, is_smooth: bool) -> Iterator[Floats]:
    """Rows of (distance, category, weight). A kernel with jumps cannot be interpolated."""
    exact = distances == 0 if is_smooth else np.ones(len(distances), bool)
    keys, counts = np.unique(distances[exact] + 1j * categories[exact], return_counts=True)
    yield np.column_stack([keys.real, keys.imag, counts])
    if not exact.all():
        yield _interpolation_weights(distances[~exact], categories[~exact], categories.max() + 1)


def _interpolation_weights(distances: Floats, categories: Integers, kinds: int) -> Floats:
    """Rows of (distance, category, weight) whose sum stands in for one over all the distances.

    Both built-in kernels are smooth in log distance whatever their decay, so each person is
    shared among six nodes of a fixed grid by Lagrange's formula.
    """
    scaled = np.log(distances) / _NODE_SPACING
    below = np.floor(scaled)
    lowest = int(below.min()) + _STENCIL[0]
    cells = (below.astype(np.int64) - lowest) * kinds + categories
    weights = np.zeros((int(below.max()) + _STENCIL[-1] + 1 - lowest) * kinds)
    for offset in _STENCIL:
        share = np.ones(len(scaled))
        for other in _STENCIL[offset != _STENCIL]:
            share *= (scaled - below - other) / (offset - other)
        weights += np.bincount(cells + offset * kinds, share, len(weights))
    used = np.flatnonzero(weights)
    at = np.exp((used // kinds + lowest) * _NODE_SPACING)
    return np.column_stack([at, used % kinds, weights[used]])
