"""When each case can have been infected, and so when the outbreak can have started."""

import math

import numpy as np

from epifactor.arrays import Floats
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.sources.delays import Delay
from epifactor.likelihood.sources.people import Roll
from epifactor.likelihood.sources.scoring import FAR, longest_delay
from epifactor.model.form import Form
from epifactor.model.reach import Source

_MOST_JUMPS = 12  # known times at which the integral over the start is cut


def _range(form: Form, slot: int | None) -> tuple[float, float]:
    if slot is None:
        return 0.0, 0.0
    known = form.known(slot)
    return form.parameters[slot].support if known is None else (known, known)


def refuse_unreached(roll: Roll) -> None:
    """Name the cases whom no route can have infected, whatever the parameters."""
    target, outbreak = roll.target, roll.target.outbreak
    form, count, slack = target.form, outbreak.cases, target.observation.tolerance
    if outbreak.infectors is not None and (outbreak.infectors >= 0).any():
        raise ImpossibleData(
            f"no one infects anyone, yet case {roll.names(outbreak.infectors >= 0)} has a traced "
            "infector. Add a route between people, such as MassAction()."
        )
    earliest, latest = roll.bounds[0].copy()
    least = most = 0.0
    for law, (low, high) in zip(roll.chain.laws, roll.bounds[1:], strict=True):
        shortest, longest = law.distribution.support if law else (0.0, math.inf)
        least, most = least + shortest, most + longest
        earliest, latest = np.maximum(earliest, low - most), np.minimum(latest, high - least)
    earliest = np.maximum(earliest, -math.inf if outbreak.start is None else outbreak.start)
    if outbreak.presence is not None:
        earliest = np.maximum(earliest, outbreak.presence.earliest[:count])
        latest = np.minimum(latest, outbreak.presence.latest[:count])
    is_exposed, is_in_time = roll.is_import.copy(), roll.is_import.copy()
    for route in form.routes:
        source, exposed = route.reach, np.ones(count, bool)
        begin, end = np.full(count, -math.inf), np.full(count, math.inf)
        if isinstance(source, Source):
            if source.exposed is not None:
                exposed = source.exposed[:count] > 0
            if source.own is not None:
                begin = end = source.own[:count]
                exposed = exposed & np.isfinite(begin)
            elif source.at is not None or outbreak.start is not None:
                own = (outbreak.start,) * 2 if source.at is None else _range(form, source.at)
                begin[:], end[:] = own
            end = end + _range(form, source.lasting)[1]
        is_exposed |= exposed
        is_in_time |= exposed & (begin < latest - slack) & (end >= earliest - slack)
    if not is_exposed.all():
        raise ImpossibleData(
            f"no route can reach case {roll.names(~is_exposed)}, whom no exposure lists. Add "
            "Exposure() with no among=, or a route between people, to allow them some risk."
        )
    if not is_in_time.all():
        raise ImpossibleData(
            f"no route can reach case {roll.names(~is_in_time)} at a time that fits its record. "
            "Check the times of the exposures, or add another route."
        )


def start_cuts(roll: Roll, vectors: Floats, delays: list[Delay]) -> tuple[Floats, Floats]:
    """The `cuts` and the `margin` of `start.closed_in`, for delays with a column for each row."""
    outbreak, form, rows = roll.target.outbreak, roll.target.form, len(vectors)
    lows, highs = roll.bounds[:, 0].max(axis=1), roll.bounds[:, 1].min(axis=1)
    finite = roll.bounds[np.isfinite(roll.bounds)]
    earliest, latest = np.full((rows, 1), lows[0]), np.full((rows, 1), highs[0])
    least, most, far, typical = np.zeros((4, rows, 1))
    stages = zip(roll.chain.laws, delays, lows[1:], highs[1:], strict=True)
    for law, delay, low, high in list(stages)[: roll.depths.max()]:
        if law is None:
            latest = np.minimum(latest, high - least)
            continue
        least = least + delay.quantile(np.array(0.0), np.array(False))
        most, far = most + longest_delay(delay, 0.0), far + longest_delay(delay, FAR)
        typical = typical + longest_delay(delay, 0.5)
        earliest, latest = np.maximum(earliest, low - most), np.minimum(latest, high - least)
    jumps = [change.times for route in form.routes for change in route.since]
    if outbreak.presence is not None:
        entries, exits = (times[: outbreak.cases] for times in outbreak.presence)
        earliest, latest = np.maximum(earliest, entries.max()), np.minimum(latest, exits.min())
        jumps += outbreak.presence
    if len(form.opening) < len(form.routes):  # the others can explain all but one case
        earliest = np.full((rows, 1), -math.inf)
    lengths, dated = [np.zeros(rows)], []
    for source in (route.reach for route in form.routes if isinstance(route.reach, Source)):
        lengths += [] if source.lasting is None else [vectors[:, source.lasting]]
        dated += [] if source.at is None else [vectors[:, [source.at]]]
        jumps += [] if source.own is None else [source.own]
    lasting = np.max(lengths, axis=0)[:, None]
    earliest = np.maximum(earliest, np.minimum(latest, finite.min()) - far) - lasting
    known = np.unique(np.concatenate([[], *jumps]))
    known = known[np.isfinite(known)]
    known = np.tile(known if len(known) <= _MOST_JUMPS else [], (rows, 1))
    cuts = np.hstack([earliest, *dated, known, latest])
    cuts = np.sort(np.clip(cuts, np.minimum(earliest, latest), latest))
    scale = np.minimum(typical + lasting + roll.target.observation.span, np.ptp(cuts, 1)[:, None])
    return cuts, (scale / (5 * outbreak.cases) + roll.target.observation.tolerance)[:, 0]
