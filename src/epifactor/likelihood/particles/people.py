"""What sets one person apart in time: their stay, `Since`, their exposures and their infector."""

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.kernels.densities import Records
from epifactor.likelihood.target import Target
from epifactor.model.reach import Source
from epifactor.model.schedule import NEVER, ROW


def imported_cases(target: Target) -> Flags:
    imported, rows = target.outbreak.imported, target.observation.rows
    return np.zeros(len(rows), bool) if imported is None else imported[rows]


def traced_infectors(target: Target) -> Integers:
    """For each case, in the filter's order; -1 if not known."""
    infectors, rows = target.outbreak.infectors, target.observation.rows
    if infectors is None:
        return np.full(len(rows), -1)
    return np.append(np.argsort(rows), -1)[infectors[rows]]


def lay_out_tree(cases: Records) -> Integers:
    """The cases, generation by generation, with each one's children together. This also notes in
    `cases` where those children are."""
    children: dict[int, list[int]] = {}
    for case, infector in enumerate(cases["infector"].tolist()):
        children.setdefault(infector, []).append(case)
    lineage = children.pop(-1, [])
    for case in lineage:  # which grows as it is read
        if case in children:
            cases["first_child"][case], cases["children"][case] = len(lineage), len(children[case])
            lineage += children[case]
    return np.array(lineage, dtype=np.int64)


def stays_of(target: Target, rows: Integers) -> Floats:
    """As (person, 2), on the filter's clock."""
    stays = np.tile([-np.inf, np.inf], (len(rows), 1))
    if (presence := target.outbreak.presence) is not None:
        is_listed = rows < len(presence.earliest)
        stays[is_listed] = np.column_stack(presence)[rows[is_listed]]
    return stays - target.observation.clock_zero


def share_present(target: Target) -> float:
    """Of the population, on average when a case came in. It only shapes the proposals."""
    presence, population = target.outbreak.presence, target.outbreak.population
    if presence is None or not target.outbreak.cases:
        return 1.0
    seen = target.observation
    times = np.min([each.latest for each in seen.windows.values()], axis=0)
    times = np.minimum(times, seen.span) + seen.clock_zero
    entered, left = (np.searchsorted(np.sort(each), times) for each in presence)
    return float(np.mean(population - len(presence.earliest) + entered - left) + 1) / population


def own_schedules(target: Target, rows: Integers) -> tuple[Floats, Records, Integers]:
    """The `stays`, `own_pieces` and `own_levels` of a `Problem`.

    A change counts from its very moment, and infections are dealt with a little early, so every
    time is brought forward by a little more.
    """
    seen, routes = target.observation, target.form.routes
    early, has_stays = 2 * seen.tolerance, target.outbreak.presence is not None
    stays = stays_of(target, rows) - early if has_stays else np.zeros((0, 2))
    count = 2 * has_stays + max(len(route.since) for route in routes)
    pieces = np.empty((len(routes), len(rows), count), ROW)
    pieces[...], levels = NEVER, np.full((len(routes), count), -1)
    if has_stays:
        pieces["start"][..., -2], pieces["end"][..., -2] = -np.inf, stays[:, 0]
        pieces["start"][..., -1] = stays[:, 1]
    for number, route in enumerate(routes):
        for place, change in enumerate(route.since):
            pieces["start"][number, :, place] = change.times[rows] - seen.clock_zero - early
            levels[number, place] = change.slot
    return stays, pieces, levels


def own_exposures(target: Target, rows: Integers) -> tuple[Floats, Floats]:
    """The `own_times` and `exposed` of a `Problem`."""
    shape = len(target.form.routes), len(rows)
    times, exposed = np.zeros(shape), np.ones(shape)
    for number, route in enumerate(target.form.routes):
        if isinstance(source := route.reach, Source):
            if source.own is not None:
                times[number] = source.own[rows] - target.observation.clock_zero
            if source.exposed is not None:
                exposed[number] = source.exposed[rows]
    return times, exposed
