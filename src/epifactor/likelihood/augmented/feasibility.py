"""Can the model produce the data at all? If so, find one history in which it does."""

import math

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import list_some
from epifactor.kernels.sampler.layout import INFECTION
from epifactor.likelihood.augmented.channels import Timing, channels
from epifactor.likelihood.augmented.coordinates import Coordinates
from epifactor.likelihood.augmented.packing import Packed
from epifactor.likelihood.augmented.risks import own_times
from epifactor.likelihood.augmented.search import Search, infective_before
from epifactor.likelihood.augmented.timings import Timings
from epifactor.likelihood.observation import ImpossibleData, Observation

__all__ = ["feasible_coordinates", "infective_before", "refuse_orphans"]

_UNDERFLOW = (
    " But first check Distance's unit and decay: its kernel rounds to 0 between some cases."
)


def feasible_coordinates(
    coordinates: Coordinates, packed: Packed
) -> tuple[Floats, dict[str, float]]:
    """Coordinates that leave no case without a source, or as few as a simple search can; and the
    values that they assume for any unknown times and lengths of exposures."""
    seen, timings = packed.target.observation, Timings(coordinates)

    def search_with(timing: Timing) -> Search:
        own = list(channels(packed, timing))
        return Search(coordinates, packed.risks.cases, own, timings.start(timing))

    search = search_with(timing := timings.widest)
    if _first_success([search]) is None and (search.is_proof or search.fewest_unreached is None):
        raise ImpossibleData(_reason(seen, search) + _UNDERFLOW * _kernel_underflows(packed))
    if timings.unknown:
        windows = search.windows(seen.span / 8, as_index=False)
        tried = list(timings.to_try(*(ends[:, INFECTION] for ends in windows)))
        searches = [search_with(each) for each in tried]
        if (best := _first_success(searches)) is None:
            failures = [each.fewest_unreached for each in searches]
            best = int(np.argmin([math.inf if row is None else row.sum() for row in failures]))
        search, timing = searches[best], tried[best]
    labels, places = _labels(coordinates, search, timing)
    latent = coordinates.encode(search.nominal_times(), labels, places, search.opening)
    return latent, timings.values(timing)


def _first_success(searches: list[Search]) -> int | None:
    """Short lengths make a better start, so longer ones are allowed only as needed."""
    enough = max(search.enough for search in searches)
    cap = searches[0].record.span / 8 if searches[0].is_open else enough
    while True:
        for turn, search in enumerate(searches):
            if search.succeeds(min(cap, enough), thorough=cap >= enough and turn == 0):
                return turn
        if cap >= enough:
            return None
        cap *= 2


def _labels(coordinates: Coordinates, search: Search, timing: Timing) -> tuple[Integers, Floats]:
    """Each case is put down to an exposure if one was on when it was infected."""
    target, allowed, time = coordinates.target, coordinates.allowed, search.infection
    labels = allowed.argmax(axis=1) if allowed.size else np.zeros(len(time), int)
    places = np.full(len(time), 0.5)
    for channel in reversed([each for each in search.channels if each.number in timing]):
        slack = 2 * search.margin * channel.is_instant + search.tolerance
        is_on = (channel.opens - slack <= time) & (time <= channel.closes + slack)
        is_on &= channel.targets & allowed[:, 1 + channel.number] & ~search.is_index
        labels[is_on], (begin, lasting) = 1 + channel.number, timing[channel.number]
        own = own_times(target, target.form.routes[channel.number])[target.observation.rows]
        places[is_on] = (time - begin - own)[is_on] / lasting if lasting else 0.5
    return labels, places


def _reason(seen: Observation, search: Search) -> str:
    count, record = search.record.index_cases, search.record
    if search.fewest_unreached is None:
        who = "the index case" if count == 1 else f"{count} index cases, together,"
        when = "before everyone else" if math.isnan(record.start) else "at --start"
        return (
            f"its periods and the recorded times do not let {who} become infectious {when}. "
            "Check --start, --index and index_cases, or give the periods a wider distribution."
        )
    unreached, infectors = search.fewest_unreached, search.infectors
    if (is_broken := unreached & (infectors >= 0) & ~unreached[infectors]).any():
        links = [
            f"{seen.names[infectors[c]]} to {seen.names[c]}" for c in np.flatnonzero(is_broken)
        ]
        return (
            f"it cannot produce the traced {'link' if len(links) == 1 else 'links'} from "
            f"{list_some(links)}, since the infector cannot have reached the case while "
            "infectious. Leave that infector blank, or give the periods a wider distribution."
        )
    starts = record.events["time"][:, record.start_event]
    is_first = (starts == np.nanmin(starts, initial=np.inf)) & (count == 1)
    return _blame(seen, unreached & (infectors < 0), is_first)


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
