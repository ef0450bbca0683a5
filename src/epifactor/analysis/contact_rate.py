"""The rate at which a typical case infects, were everyone else susceptible: the basis of R0."""

import numpy as np

from epifactor.analysis.attribution import CHUNK, pair_weights
from epifactor.arrays import Floats, Integers
from epifactor.likelihood.interface import Values, row_count
from epifactor.likelihood.target import Target
from epifactor.model.reach import RouteForm, product


def contact_rates(target: Target, values: Values) -> Floats:
    """For each row of values, before any `Step` and at time 0 of any `Decay`.

    It is the mean over the recorded cases, or over everyone in a group that had none. A case's
    own multiplier under superspreading has mean 1, and is left out.
    """
    outbreak, vectors = target.outbreak, target.form.vector(values).reshape(row_count(values), -1)
    # Anyone who is not listed is like everyone else, so one of them can stand for all.
    listed = max(len(outbreak.people), 1)
    cases = np.arange(outbreak.cases or listed)
    total = np.zeros(len(vectors))
    for route in target.form.routes:
        if route.reach.kind != "outside":
            giving = product(route.infectiousness, listed, vectors)[:, cases]
            reached = _reached(route, cases, listed, outbreak.population, vectors)
            total += route.rate(vectors) * (giving * reached).mean(axis=1)
    return total


def _reached(
    route: RouteForm, cases: Integers, listed: int, population: int, vectors: Floats
) -> Floats:
    """The total susceptibility of the others whom each case reaches, as (row, case)."""
    taking, reach = product(route.susceptibility, listed, vectors), route.reach
    if reach.kind == "everyone":
        others = taking.sum(axis=1, keepdims=True) + (population - listed) - taking[:, cases]
        if route.response is None:
            return others
        return others * np.array([route.respond(np.ones(1), vector) for vector in vectors])
    if reach.kind == "blocks":
        block = reach.membership + 1
        totals = np.array([np.bincount(block, row) for row in taking])
        return (totals[:, block[cases]] - taking[:, cases]) * (block[cases] > 0)
    if reach.kind == "edges":
        source, target, weight = reach
        return np.array([np.bincount(source, weight * t[target], listed)[cases] for t in taking])
    reached = np.empty((len(vectors), len(cases)))
    for own in np.array_split(cases, 1 + len(cases) * listed // CHUNK):
        weigh = pair_weights(reach, own[:, None], np.arange(listed))
        for row, vector in enumerate(vectors):
            weights = weigh(vector)
            weights[np.arange(len(own)), own] = 0
            reached[row, own] = weights @ taking[row]
    return reached
