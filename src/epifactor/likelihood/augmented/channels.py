"""A model's routes as the search for a history sees them: who can infect whom, and when."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.likelihood.augmented.packing import Packed
from epifactor.likelihood.augmented.risks import is_reached, on_clock, own_times
from epifactor.likelihood.target import Target
from epifactor.model.reach import RouteForm, Source, product
from epifactor.model.schedule import Schedule

# For some exposures, by their places: when each begins, less any own time, and how long it lasts.
Timing = Mapping[int, tuple[float, float]]


class Channel(NamedTuple):
    """One route, or the traced links on one. Arrays run over the cases."""

    sources: Flags | None  # None from outside
    targets: Flags
    pairs: Any  # a sparse array, or None if the route joins everyone
    opens: Floats  # each can be infected from this time...
    closes: Floats  # ...until this one
    number: int  # of the route
    is_instant: bool = False


def channels(packed: Packed, timing: Timing) -> Iterator[Channel]:
    """An exposure that `timing` leaves out infects nobody."""
    target, form, rows = packed.target, packed.target.form, packed.target.observation.rows
    vector = form.vector({parameter.name: 1.0 for parameter in form.parameters})
    infectors = packed.risks.cases["infector"]
    for number, route in enumerate(form.routes):
        sources, targets = (
            product(factors, len(target.outbreak.people), vector)[rows] > 0
            for factors in (route.infectiousness, route.susceptibility)
        )
        targets &= is_reached(target, route)[rows] & ~_is_shut_out(target, route, vector)
        opens, closes = packed.risks.stays[:, rows]
        closes = np.minimum(closes, _deadline(target, route, vector))
        pairs = packed.tables[number].rates if number in packed.tables else None
        usual = Channel(None, targets & (infectors < 0), pairs, opens, closes, number)
        if route.is_from_cases:
            yield usual._replace(sources=sources)
            if (infectors >= 0).any():
                yield Channel(sources, targets, _links(infectors, pairs), opens, closes, number)
        elif not isinstance(route.reach, Source):
            yield usual
        elif number in timing:
            begin, lasting = timing[number][0] + own_times(target, route)[rows], timing[number][1]
            opens, closes = np.maximum(opens, begin), np.minimum(closes, begin + lasting)
            targets = usual.targets & (opens <= closes)
            yield Channel(None, targets, None, opens, closes, number, is_instant=lasting == 0)


def _links(infectors: Any, pairs: Any) -> Any:
    """Those of the traced links that a route with these pairs could have made."""
    from scipy import sparse

    traced = np.flatnonzero(infectors >= 0)
    entries = np.ones(len(traced)), (infectors[traced], traced)
    links = sparse.csr_array(entries, shape=(len(infectors),) * 2)
    return links if pairs is None else sparse.csr_array(links.multiply(pairs))


def _deadline(target: Target, route: RouteForm, vector: Floats) -> Floats:
    """When a factor of 0 ends each case's risk on a route for good."""
    form, seen = target.form, target.observation
    # A step of unknown time always comes before the end of its prior, never at it.
    stops = [
        vector[at]
        if form.known(at) is not None
        else form.parameters[at].prior.support[1] - 1e-9 * seen.span
        for at, end, level, *_ in route.schedule
        if at is not None and end is None and level is not None and form.known(level) == 0
    ]
    own = [
        on_clock(target, times[seen.rows]) for slot, times in route.since if form.known(slot) == 0
    ]
    return np.min([np.full(seen.cases, min(stops, default=math.inf) - seen.clock_zero), *own], 0)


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
