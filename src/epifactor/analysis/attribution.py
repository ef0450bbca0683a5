"""Share each infection out among those who could have caused it, for any model.

Given a history and the parameters, the chance that i infected j by some route is that pair's part
of the force of infection on j at that moment. Its average over posterior histories is the
posterior chance.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epifactor.analysis.links import MOST_CASES, Links
from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.attribution.shares import BY_BLOCK, NO_ONE, Forces, Shares, share_out
from epifactor.likelihood.history import Histories
from epifactor.model.reach import PersonFactor, RouteForm, Source, product
from epifactor.record.history import History
from epifactor.simulation.exposures import window

_MOST_UNLINKED = 2_000  # of the other infections, a regular sample of this many stands for all
_FEW = 50  # or this many, if there are no links to find and no routes to share between
CHUNK = 2_000_000  # numbers held at once


class Attribution(NamedTuple):
    """What the histories of one outbreak, or of one group, say of who infected whom.

    The people with names are the recorded cases, and then any other named index cases.
    """

    history: History  # as (draw, position) arrays, with NaN times as padding
    named: Integers  # rows of the outbreak's people
    source: Integers  # (draw, position): a place in `named`, or one past it
    receivers: Integers  # the positions whose infections were shared out
    weights: Floats  # how many infections each receiver stands for
    force: Floats  # (draw, receiver), as are the next two; NaN if it was not infected by anyone
    infector: Integers  # drawn by the shares: a position, or NO_ONE
    route: Integers
    links: Links | None  # of the recorded cases
    secondary_cases: Floats  # expected, for each of `named`


def attribute(histories: Histories, most_links: int, random: np.random.Generator) -> Attribution:
    """Each recorded case keeps its `most_links` likeliest infectors."""
    outbreak, form = histories.target.outbreak, histories.target.form
    history, cases, draws = _stacked(histories), histories.recorded, len(histories)
    vectors = np.broadcast_to(vector := form.vector(histories.values), (draws, vector.shape[-1]))
    named = np.union1d(np.arange(cases), outbreak.index).astype(np.int64)
    named = named if cases <= MOST_CASES else named[:0]
    source = np.where(
        np.isin(history.person, named), np.searchsorted(named, history.person), len(named)
    )
    forces = _forces(histories, history, vectors, source)

    size, linked = history.person.shape[1], cases if cases <= MOST_CASES else 0
    most = _MOST_UNLINKED if linked or len(form.routes) > 1 else _FEW
    stride = max(1, math.ceil((size - linked) / most))
    others = np.arange(linked, size, stride)
    receivers = np.concatenate([np.arange(linked), others])
    weights = np.concatenate([np.ones(linked), np.diff(others, append=size)])

    infectors = 0 if forces.is_outside.all() else len(named)
    shape, columns = (len(receivers), draws), (len(form.routes), infectors + 2)
    is_exposure = np.array([route.reach.kind == "source" for route in form.routes])
    is_imported = _by_position(outbreak.imported, size, False)
    force, infector, route = np.full(shape, np.nan), np.full(shape, NO_ONE), np.full(shape, NO_ONE)
    scratch = np.empty(size, dtype=np.int64), np.empty((len(form.routes), size))
    most_tables = sum(map(_needs_table, form.routes)) * draws
    step = max(1, min(len(receivers), CHUNK // (math.prod(columns) + most_tables * size)))
    tables, secondary, found = np.empty((most_tables, step, size)), np.zeros(len(named)), []
    for first in range(0, len(receivers), step):
        rows = slice(first, first + step)
        chosen = receivers[rows]
        shares = Shares(force[rows], infector[rows], route[rows], np.zeros((len(chosen), *columns)))
        table_of = _fill(tables, form.routes, history.person, chosen, vectors)
        uniforms = random.random(shares.force.shape)
        share_out(forces, chosen, tables, table_of, uniforms, *scratch, shares)
        secondary[:infectors] += weights[rows] @ shares.links.sum(axis=1)[:, :infectors] / draws
        if count := int((chosen < linked).sum()):
            own = chosen[:count]
            seeded = history.is_index[:, own].sum(axis=0), draws * is_imported[own]
            found.append(Links.of(own, shares.links[:count], is_exposure, *seeded, most_links))
    links = Links.joined(found, len(form.routes)) if linked == outbreak.cases else None
    return Attribution(
        history, named, source, receivers, weights, force.T, infector.T, route.T, links, secondary
    )


def pair_weights(reach: Any, sources: Integers, targets: Integers) -> Callable[[Floats], Floats]:
    """`reach.weights` as a function of the vector, with all that does not depend on it done once.

    A person's weight on themselves is arbitrary.
    """
    if reach.kind != "spatial":
        weights = reach.weights(sources, targets, np.empty(0))
        return lambda vector: weights
    places = reach.places
    distances = places.separation(places.positions[sources], places.positions[targets])
    return lambda vector: reach.kernel(distances, vector)


def _stacked(histories: Histories) -> History:
    sizes = np.array([len(history.person) for history in histories.draws])
    is_filled = np.arange(sizes.max()) < sizes[:, None]
    padding = History(0, np.nan, np.nan, np.nan, np.nan, False, 0.0)  # type: ignore[arg-type]
    arrays = [np.full(is_filled.shape, value) for value in padding]
    for array, rows in zip(arrays, zip(*histories.draws, strict=True), strict=True):
        array[is_filled] = np.concatenate(rows)
    return History(*arrays)


def _by_position(values: Any, size: int, blank: int) -> Any:
    """What the record says of each case, if anything, and `blank` for the other infections."""
    given = np.full(0, blank) if values is None else values
    return np.append(given, np.full(size - len(given), blank))


def _needs_table(route: RouteForm) -> bool:
    return route.reach.kind in ("edges", "spatial")


def _forces(histories: Histories, history: History, vectors: Floats, source: Integers) -> Forces:
    target = histories.target
    routes, listed = target.form.routes, len(target.outbreak.people)
    person = np.minimum(history.person, listed)  # one more row stands for all who are not listed
    is_explained: Flags = np.isfinite(history.infection) & ~history.is_index
    is_explained &= ~_by_position(target.outbreak.imported, person.shape[1], False)
    clock_zero = target.observation.clock_zero
    times = np.where(is_explained, history.infection, clock_zero)

    def each(factors: tuple[PersonFactor, ...]) -> Floats | float:
        if not factors:
            return 1.0
        values = np.column_stack([product(factors, listed, vectors), np.ones(len(vectors))])
        return np.take_along_axis(values, person, axis=1)

    shape, counts = (len(routes), *person.shape), np.arange(person.shape[1] + 1.0)
    giving, taking, block = np.ones(shape), np.ones(shape), np.zeros(shape, dtype=np.int64)
    response = np.ones((*shape[:2], len(counts)))
    for number, route in enumerate(routes):
        reach: Any = route.reach
        if reach.kind == "blocks":
            block[number] = np.append(reach.membership, -1)[person]
        giving[number] = each(route.infectiousness)
        giving[number] *= history.infectiousness if route.is_superspread else 1.0
        taking[number] = route.rate(vectors)[:, None] * each(route.susceptibility)
        taking[number] *= route.schedule.at(times, clock_zero, vectors[:, None])
        taking[number] *= block[number] >= 0
        for change in route.since:
            taking[number] *= np.where(change.times[person] <= times, vectors[:, [change.slot]], 1)
        if isinstance(reach, Source):
            taking[number] *= _exposed(reach, histories, person, times, vectors)
        if route.response is not None:  # no one case does the infecting, so all share it equally
            response[number] = [route.respond(counts, vector) for vector in vectors]
            response[number] /= np.maximum(counts, 1)
    infection = np.where(is_explained, history.infection, np.nan)
    # A dose at an instant outweighs any rate.
    is_instant = np.array([r.reach.kind == "source" and r.reach.lasting is None for r in routes])  # type: ignore[union-attr]
    taking[~is_instant] *= ~taking[is_instant].any(axis=0)
    start, removal = history.start, history.removal
    if (presence := target.outbreak.presence) is not None:
        entry, leaving = np.nextafter(np.column_stack([presence, (-np.inf, np.inf)]), -np.inf)
        start, removal = np.maximum(start, entry[person]), np.minimum(removal, leaving[person])
    is_outside = np.array([not route.is_from_cases for route in routes])
    traced = _by_position(target.outbreak.infectors, person.shape[1], NO_ONE)
    return Forces(
        infection, start, removal, source, giving, taking, block, response, is_outside, traced
    )


def _exposed(
    source: Source, histories: Histories, person: Integers, times: Floats, vectors: Floats
) -> Floats:
    """The share of an exposure's dose that each was taking as they were infected: all or none at
    an instant, and otherwise so much in each unit of time."""
    begins, lasting = window(source, vectors, histories.starts)
    begins = begins if source.own is None else source.own[person]
    slack = 10 * histories.target.observation.tolerance
    is_within = (begins - slack <= times) & (times <= begins + lasting + slack)
    share = is_within / (1.0 if source.lasting is None else lasting)
    return share if source.exposed is None else share * source.exposed[person]


def _fill(
    tables: Floats,
    routes: tuple[RouteForm, ...],
    person: Integers,
    receivers: Integers,
    vectors: Floats,
) -> Integers:
    """Write weights as (table, receiver, position), and give each route's table in each draw."""
    table_of, used = np.full((len(routes), len(vectors)), BY_BLOCK), 0
    is_new = np.append(True, (person[1:] != person[:-1]).any(axis=1))
    for number, route in enumerate(routes):
        last = None
        for draw, people in enumerate(person if _needs_table(route) else ()):
            if is_new[draw]:
                weigh = pair_weights(route.reach, people, people[receivers, None])
            if (table := weigh(vectors[draw])) is not last:
                tables[used, : len(receivers)], used, last = table, used + 1, table
            table_of[number, draw] = used - 1
    return table_of
