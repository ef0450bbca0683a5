"""The rate at which a typical case infects, were everyone else susceptible: the basis of R0."""

from typing import Any

import numpy as np

from epifactor.analysis.attribution import CHUNK, pair_weights
from epifactor.arrays import Floats, Integers
from epifactor.likelihood.interface import Values, row_count
from epifactor.likelihood.target import Target
from epifactor.model.reach import RouteForm, product
from epifactor.model.schedule import Schedule
from epifactor.record.outbreak import Outbreak

_NODES, _FEWEST_NODES = 64, 6
_MOST_AMONG_STAYS = 200  # cases, evenly spread through the outbreak
_MOST_PAIRS = 1.5e8  # times nodes, since each node weighs every case against everyone


def contact_rates(target: Target, values: Values) -> Floats:
    """As (route, row of values), before any change over time.

    It is the mean over the recorded cases, or over everyone in a group that had none. A case's
    own multiplier under superspreading has mean 1, and is left out. Where people come and go, a
    case meets those who were present at its own time.
    """
    vectors = target.form.vector(values).reshape(row_count(values), -1)
    rates = np.zeros((len(target.form.routes), len(vectors)))
    for number, route in enumerate(target.form.routes):
        if not route.is_from_cases:
            continue
        unknown = _unknown_shapes(target, route)
        if not unknown:
            contacts = _contacts(target, route, vectors[:1])
        elif len(vectors) > 2 * _NODES and not needs_every_row(target, route):
            contacts = _interpolated(target, route, vectors, unknown[0])
        else:
            contacts = _contacts(target, route, vectors)
        rates[number] = route.rate(vectors) * contacts
    return rates


def needs_every_row(target: Target, route: RouteForm) -> bool:
    """If not, the route's contacts cost the same for any number of draws."""
    can_interpolate = 1 if getattr(route.reach, "is_smooth", True) else 0
    return len(_unknown_shapes(target, route)) > can_interpolate


def _unknown_shapes(target: Target, route: RouteForm) -> list[int]:
    slots = route._replace(schedule=Schedule(), since=()).shape_slots
    return [slot for slot in slots if target.form.known(slot) is None]


def _interpolated(target: Target, route: RouteForm, vectors: Floats, slot: int) -> Floats:
    """Contacts that are a smooth function of one slot, from nodes in its bulk and in its tails."""
    from scipy.interpolate import pchip_interpolate

    drawn, outbreak = vectors[:, slot], target.outbreak
    pairs = 1 + (outbreak.cases * len(outbreak.people)) * (route.reach.kind == "spatial")
    count = int(np.clip(_MOST_PAIRS / pairs, _FEWEST_NODES, _NODES))
    evenly = np.linspace(drawn.min(), drawn.max(), count)
    nodes = np.union1d(evenly, np.quantile(drawn, np.linspace(0, 1, count)))
    at_nodes = np.tile(vectors[0], (len(nodes), 1))
    at_nodes[:, slot] = nodes
    logs = np.log(np.maximum(_contacts(target, route, at_nodes), 1e-300))
    # Straight lines between few nodes would overstate R0, and a spline could overshoot.
    return np.exp(pchip_interpolate(nodes, logs, drawn) if len(nodes) > 1 else logs)


def _contacts(target: Target, route: RouteForm, vectors: Floats) -> Floats:
    """Per unit of the route's rate."""
    outbreak = target.outbreak
    # Anyone who is not listed is like everyone else, so one of them can stand for all.
    listed = max(len(outbreak.people), 1)
    cases = np.arange(outbreak.cases or listed)
    if outbreak.presence is not None and outbreak.cases:
        return _contacts_among_stays(outbreak, route, vectors)
    giving = product(route.infectiousness, listed, vectors)[:, cases]
    return (giving * _reached(route, cases, listed, outbreak.population, vectors)).mean(axis=1)


def _contacts_among_stays(outbreak: Outbreak, route: RouteForm, vectors: Floats) -> Floats:
    assert outbreak.presence is not None
    (entry, leaving), times, listed = (
        outbreak.presence,
        outbreak.moments_present,
        len(outbreak.people),
    )
    count = min(outbreak.cases, _MOST_AMONG_STAYS, max(CHUNK // listed, 10))
    cases = times.argsort()[((np.arange(count) + 0.5) * outbreak.cases / count).astype(np.int64)]
    is_met = (entry <= times[cases, None]) & (times[cases, None] < leaving)
    is_met[np.arange(count), cases] = False
    weigh = pair_weights(route.reach, cases[:, None], np.arange(listed))
    contacts = np.empty(len(vectors))
    for row, vector in enumerate(vectors):
        reached = (weigh(vector) * is_met) @ product(route.susceptibility, listed, vector)
        reached += outbreak.population - listed  # some are unlisted only under even mixing
        if route.response is not None:
            reached *= route.respond(np.ones(1), vector)
        contacts[row] = (reached * product(route.infectiousness, listed, vector)[cases]).mean()
    return contacts


def _reached(
    route: RouteForm, cases: Integers, listed: int, population: int, vectors: Floats
) -> Floats:
    """The total susceptibility of the others whom each case reaches, as (row, case)."""
    taking = product(route.susceptibility, listed, vectors)
    reach: Any = route.reach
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
