"""Rates between cases, and sums over the never infected, without an N x N matrix."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import ModelError
from epifactor.model.contacts import Contacts
from epifactor.model.routes import Distance, Same
from epifactor.model.transmission import Route
from epifactor.record.outbreak import Outbreak

MOST_CASES = 3_000
MOST_DISTANCES = 200_000_000  # cases times people
MOST_EXACT_DISTANCES = 5_000_000  # the same, for a user's kernel with unknown parameters

_NODE_SPACING = 0.08  # in log distance; the built-in kernels are then exact to about 1e-8
_STENCIL = np.arange(-2, 4)


class PairTable(NamedTuple):
    """One pair route. A fixed route has `rates`; any other has `pair_nodes` into `nodes`.

    Each case's summed rate to the never infected is a weighted sum of the kernel at `nodes`,
    given as rows of (case, node, category, weight). For a fixed route the kernel there is 1.
    """

    nodes: Floats
    escapes: Floats
    rates: Floats | None = None  # (source, target)
    pair_nodes: Integers | None = None  # -1 on the diagonal


def check_size(route: Route, outbreak: Outbreak) -> None:
    name = type(route).__name__
    if outbreak.cases > MOST_CASES:
        raise ModelError(
            f"{name} works with pairs of cases, and takes at most {MOST_CASES:,} cases; there are "
            f"{outbreak.cases:,}. Analyse a part of the population, or use MassAction."
        )
    if isinstance(route, Distance):
        exact = route.custom is not None and _varies(route)
        most = MOST_EXACT_DISTANCES if exact else MOST_DISTANCES
        if outbreak.cases * (outbreak.population - outbreak.cases) > most:
            raise ModelError(
                f"This Distance route takes at most {most:,} pairs of a case and someone never "
                "infected. Analyse a smaller area"
                + (", or give the kernel's parameters as numbers." if exact else ".")
            )


def pair_table(route: Route, outbreak: Outbreak, rows: Integers, categories: Integers) -> PairTable:
    """`rows` are the cases in the sampler's order, and `categories` has everyone's."""
    cases, kinds = len(rows), int(categories.max()) + 1
    others, other_kinds = np.arange(cases, len(categories)), categories[cases:]
    if isinstance(route, Distance):
        positions = route.positions(outbreak.people)
        between = route.separation(positions[rows, None], positions[None, rows])
        beyond = (route.separation(positions[row], positions[others]) for row in rows)
        if _varies(route):
            return _varying_distances(route, between, beyond, other_kinds, kinds)
        rates = route.weigh(between)
        reach = np.array([np.bincount(other_kinds, route.weigh(row), kinds) for row in beyond])
    elif isinstance(route, Contacts):
        source, target, weight = route.links(outbreak.people)
        place = np.concatenate([np.argsort(rows), others])
        inner, outer = (source < cases) & (target < cases), (source < cases) & (target >= cases)
        rates, reach = np.zeros((cases, cases)), np.zeros((cases, kinds))
        rates[place[source[inner]], place[target[inner]]] = weight[inner]
        np.add.at(reach, (place[source[outer]], categories[target[outer]]), weight[outer])
    elif isinstance(route, Same):
        groups = route.membership(outbreak.people)
        rates = ((groups[rows, None] == groups[None, rows]) & (groups[rows] >= 0)).astype(float)
        sizes = np.zeros((groups.max() + 2, kinds))
        np.add.at(sizes, (groups[others], other_kinds), 1.0)
        sizes[-1] = 0.0  # the blanks
        reach = sizes[groups[rows]]
    else:  # mass action, when infectiousness differs between cases
        each = 1 / max(outbreak.population - 1, 1)
        rates = np.full((cases, cases), each)
        reach = np.tile(each * np.bincount(other_kinds, minlength=kinds), (cases, 1))
    np.fill_diagonal(rates, 0.0)
    case, kind = np.nonzero(reach)
    escapes = np.column_stack([case, np.zeros(len(case)), kind, reach[case, kind]])
    return PairTable(np.zeros(1), escapes, rates=rates)


def _varies(route: Distance) -> bool:
    return any(
        not isinstance(slot, float) for name, slot in route.slots().items() if name != "beta"
    )


def _varying_distances(
    route: Distance, between: Floats, beyond: Iterable[Floats], other_kinds: Integers, kinds: int
) -> PairTable:
    nodes, pair_nodes = np.unique(between, return_inverse=True)
    pair_nodes = pair_nodes.reshape(between.shape)
    np.fill_diagonal(pair_nodes, -1)
    blocks = []
    for case, distances in enumerate(beyond):
        # A user's kernel may have jumps, so it cannot be interpolated.
        exact = np.ones(len(distances), bool) if route.custom else distances == 0
        keys, counts = np.unique(distances[exact] + 1j * other_kinds[exact], return_counts=True)
        blocks.append(np.column_stack([np.full(len(keys), case), keys.real, keys.imag, counts]))
        if not exact.all():
            spread = _interpolation_weights(distances[~exact], other_kinds[~exact], kinds)
            blocks.append(np.column_stack([np.full(len(spread), case), spread]))
    escapes = np.concatenate(blocks)
    extra, inverse = np.unique(escapes[:, 1], return_inverse=True)
    escapes[:, 1] = len(nodes) + inverse
    return PairTable(np.concatenate([nodes, extra]), escapes, pair_nodes=pair_nodes)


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
