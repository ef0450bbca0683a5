"""Can the model produce the data at all? If so, find one history in which it does."""

import math

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.errors import list_some
from epifactor.likelihood.augmented.coordinates import Coordinates
from epifactor.likelihood.augmented.packing import Packed
from epifactor.likelihood.augmented.search import Channel, Search, infective_before
from epifactor.likelihood.observation import ImpossibleData, Observation
from epifactor.likelihood.target import Target
from epifactor.model.reach import RouteForm, product
from epifactor.model.schedule import Schedule

__all__ = ["feasible_coordinates", "infective_before", "refuse_orphans"]

_UNDERFLOW = (
    " But first check Distance's unit and decay: its kernel rounds to 0 between some cases."
)


def _channels(packed: Packed) -> list[Channel]:
    target, form, seen = packed.target, packed.target.form, packed.target.observation
    vector, channels = form.vector({parameter.name: 1.0 for parameter in form.parameters}), []
    for number, route in enumerate(form.routes):
        sources, targets = (
            product(factors, len(target.outbreak.people), vector)[seen.rows] > 0
            for factors in (route.infectiousness, route.susceptibility)
        )
        # A step of unknown time always comes before the end of its prior, never at it.
        stops = [
            vector[at]
            if form.known(at) is not None
            else form.parameters[at].prior.support[1] - 1e-9 * seen.span
            for at, end, level, *_ in route.schedule
            if at is not None and end is None and level is not None and form.known(level) == 0
        ]
        targets &= ~_is_shut_out(target, route, vector)
        pairs = packed.tables[number].rates if number in packed.tables else None
        deadline = min(stops, default=math.inf) - seen.clock_zero
        is_outside = route.reach.kind == "outside"
        channels.append(Channel(None if is_outside else sources, targets, pairs, deadline))
    return channels


def _is_shut_out(target: Target, route: RouteForm, vector: Floats) -> Flags:
    """Whether the route is known to be off for all the time in which each case was infected."""
    form, seen = target.form, target.observation
    is_off = np.zeros(seen.cases, bool)
    if seen.is_exact and seen.infection is not None:
        earliest = latest = seen.infection
    elif "infection" in seen.windows:
        earliest, latest = seen.windows["infection"]
    else:
        return is_off
    for piece in route.schedule:
        start, end, level = (None if slot is None else form.known(slot) for slot in piece[:3])
        if start is None or end is None or level != 0:
            continue
        inside = latest, (earliest + latest) / 2, np.minimum(earliest + seen.tolerance, latest)
        factors = Schedule([piece]).at(np.array(inside) + seen.clock_zero, seen.clock_zero, vector)
        is_off |= ~factors.any(axis=0) & (latest - earliest <= end - start)
    return is_off


def feasible_coordinates(coordinates: Coordinates, packed: Packed) -> Floats:
    """Coordinates that leave no case without a source, or as few as a simple search can."""
    seen, search = packed.target.observation, Search(coordinates, _channels(packed))
    # Short lengths make a better start, so allow longer ones only as needed.
    cap = seen.span / 8 if search.is_open else search.enough
    while not search.succeeds(min(cap, search.enough), thorough=cap >= search.enough):
        if cap >= search.enough:
            if not search.is_proof and search.fewest_unreached is not None:
                break
            raise ImpossibleData(_reason(seen, search) + _UNDERFLOW * _kernel_underflows(packed))
        cap *= 2
    return coordinates.encode(search.nominal_times())


def _reason(seen: Observation, search: Search) -> str:
    count, record = search.record.index_cases, search.record
    if search.fewest_unreached is None:
        who = "the index case" if count == 1 else f"{count} index cases, together,"
        when = "before everyone else" if math.isnan(record.start) else "at --start"
        return (
            f"its periods and the recorded times do not let {who} become infectious {when}. "
            "Check --start, --index and index_cases, or give the periods a wider distribution."
        )
    starts = record.events["time"][:, record.start_event]
    is_first = (starts == np.nanmin(starts, initial=np.inf)) & (count == 1)
    return _blame(seen, search.fewest_unreached, is_first)


def _kernel_underflows(packed: Packed) -> bool:
    cases, routes = packed.target.outbreak.cases, packed.target.form.routes
    return any(
        getattr(routes[number].reach, "is_smooth", False) and table.rates.nnz < cases * (cases - 1)
        for number, table in packed.tables.items()
        if table.rates is not None
    )


def refuse_orphans(seen: Observation, orphans: Flags) -> None:
    """One case infected under no force is the index case; a second is impossible."""
    if orphans.sum() > 1:
        others = orphans.copy()
        others[np.flatnonzero(orphans)[seen.known_time[orphans].argmin()]] = False
        raise ImpossibleData(_blame(seen, others, seen.known_time == seen.known_time.min()))


def _blame(seen: Observation, faulty: Flags, tied_first: Flags) -> str:
    names = [seen.names[case] for case in np.flatnonzero(faulty)]
    if tied_first.sum() > 1 and not (faulty & ~tied_first).any():
        tied = list_some([seen.names[case] for case in np.flatnonzero(tied_first)])
        mend = {
            "infection": "Record finer times",
            "onset": "Use SIR with an incubation period of random length",
            "removal": "Use an infectious period of random length",
        }[seen.explains[0]]
        return (
            f"cases {tied} would all be the first, yet there is one index case and the rest must "
            f"follow it. {mend}, give --resolution or index_cases=, or exclude all but one of them."
        )
    return (
        f"{'case' if len(names) == 1 else 'cases'} {list_some(names)} cannot have been infected, "
        "since nobody who could reach them was infectious at the time. Add Background() to the "
        f"transmission, or exclude {'that case' if len(names) == 1 else 'those cases'}."
    )
