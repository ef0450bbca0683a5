"""Where the cases of a transmission tree go, and whether it is worth drawing."""

import numpy as np

from epifactor.analysis.links import Transmission
from epifactor.arrays import Floats, Integers

LIKELY = 0.5  # a link is more likely than not


def is_guesswork(found: Transmission) -> bool:
    """Of the links that were inferred."""
    return (
        found.is_even_mixing and found.expected_right is not None and found.expected_right < LIKELY
    )


def tree_size(found: Transmission) -> tuple[float, float]:
    """Inches. The tree has a row for each case that infects no one in it."""
    parents = set(found.links.infector[found.tree].tolist())
    leaves = sum(person not in parents for person in range(len(found.ids)))
    height = max(0.05 * leaves, min(0.1 * len(found.ids), 5))
    return 6.5, float(np.clip(1.4 + height, 3.4, 10))


def tree_rows(found: Transmission, parent: Integers) -> Floats:
    """A row for each leaf, depth first, and each infector midway between its first and last."""
    children: dict[int, list[int]] = {}
    for person in np.argsort(found.infection, kind="stable").tolist():
        children.setdefault(max(int(parent[person]), -1), []).append(person)
    group = {name: place for place, name in enumerate(dict.fromkeys(found.groups))}
    roots = sorted(children[-1], key=lambda root: group[found.groups[root]] if group else 0)
    order, stack = [], roots[::-1]
    while stack:
        order.append(stack.pop())
        stack += children.get(order[-1], [])[::-1]
    rows = np.zeros(len(parent))
    leaves = [person for person in order if person not in children]
    rows[leaves] = np.arange(len(leaves))
    if group:  # a gap between groups
        rows[leaves] += [group[found.groups[leaf]] for leaf in leaves]
    for person in reversed(order):
        if own := children.get(person):
            rows[person] = (rows[own[0]] + rows[own[-1]]) / 2
    return rows
