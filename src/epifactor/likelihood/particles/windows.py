"""When each recorded case can have been infected, as an index case and otherwise."""

import math

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.errors import list_some
from epifactor.kernels.densities import Records
from epifactor.kernels.particles import layout
from epifactor.kernels.particles.layout import INDEX, INFECTED, INFECTION, ONSET, REMOVAL
from epifactor.likelihood.laws import stage_lengths
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.particles.people import imported_cases, stays_of, traced_infectors
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.record.outbreak import KINDS


def _limits(stage: Law | float | None) -> tuple[float, float]:
    """The shortest and the longest that it can be."""
    if isinstance(stage, Law):
        return stage.distribution.support
    return (0.0, math.inf) if stage is None else (stage, stage)


def case_records(target: Target, tolerance: float) -> Records:
    """Each case's windows in each role, narrowed by their order and the limits of the stages."""
    seen, (delay, period) = target.observation, stage_lengths(target.form)
    earliest, latest = np.full((seen.cases, 3), -np.inf), np.full((seen.cases, 3), np.inf)
    for kind, windows in seen.windows.items():
        earliest[:, KINDS.index(kind)], latest[:, KINDS.index(kind)] = windows
    cases = np.zeros(seen.cases, layout.CASE)
    cases["is_named"] = np.isin(seen.rows, target.outbreak.index)
    cases["has_delay"] = 1
    cases["has_delay"][:, INDEX] = _index_delays(target, cases, earliest, latest, tolerance)
    cases["is_imported"], cases["infector"] = imported_cases(target), traced_infectors(target)
    _narrow_by_links(target, earliest, latest, tolerance)
    for role in (INFECTED, INDEX):
        low, high, possible = earliest.copy(), latest.copy(), np.ones(seen.cases, dtype=bool)
        if seen.start is not None and role == INDEX:
            possible = _holds(low[:, INFECTION], high[:, INFECTION], seen.start, tolerance)
            low[:, INFECTION] = high[:, INFECTION] = seen.start
        elif role == INFECTED:
            entry, leaving = stays_of(target, seen.rows).T
            entry = entry if seen.start is None else np.maximum(entry, seen.start)
            is_local = cases["is_imported"] == 0
            entry, leaving = np.where(is_local, [entry, leaving], [[-np.inf], [np.inf]])
            possible = _confine(low[:, INFECTION], high[:, INFECTION], entry, leaving, tolerance)
        lengths = np.tile([_limits(delay), _limits(period)], (seen.cases, 1, 1))
        lengths[cases["has_delay"][:, role] == 0, 0] = 0.0
        possible &= _narrow(low, high, lengths, tolerance)
        low[~possible] = high[~possible] = 0.0
        widths = (high - low)[:, : REMOVAL if period is None else None]
        cases["anchor"][:, role] = np.where(widths.min(axis=1) < np.inf, widths.argmin(axis=1), -1)
        cases["earliest"][:, role], cases["latest"][:, role] = low, high
        cases["is_possible"][:, role] = possible
    cases["is_possible"][:, INFECTED] &= 1 - cases["is_named"]
    cases["is_possible"][:, INDEX] &= (cases["infector"] < 0) & (cases["is_imported"] == 0)
    if target.index_cases == len(target.outbreak.index):
        cases["is_possible"][:, INDEX] &= cases["is_named"]
    if (faulty := cases["is_possible"].sum(axis=1) == 0).any():
        more = "its stay, " * ("presence" in target.needs)
        more += "its traced links, " * ("traced" in target.needs)
        raise ImpossibleData(
            f"the recorded times of case {_names(target, faulty)} do not fit its periods, {more}"
            "the start and the index cases."
        )
    _refuse_gaps(target, earliest, latest, tolerance)
    return cases


def _confine(low: Floats, high: Floats, first: Floats, last: Floats, tolerance: float) -> Flags:
    """Narrow intervals in place to these limits, and say which windows have a time within them."""
    is_point, lowest, highest = low == high, np.maximum(low, first), np.minimum(high, last)
    holds = (low >= first - tolerance) & (low < last - tolerance)
    fits = np.where(is_point, holds, lowest < highest)
    np.copyto(low, lowest, where=fits & ~is_point)
    np.copyto(high, highest, where=fits & ~is_point)
    return fits


def _narrow_by_links(target: Target, low: Floats, high: Floats, tolerance: float) -> None:
    """A traced case was infected while its infector was infective. This spares the pools some
    courses that could not be used, and leaves room for ties."""
    infectors, slack = traced_infectors(target), 4 * tolerance
    begin = ONSET if target.form.is_seir else INFECTION
    for case in np.flatnonzero(infectors >= 0):
        infector = infectors[case]
        first = max(low[case, INFECTION], low[infector, : begin + 1].max())
        last = min(high[case].min(), high[infector, REMOVAL])
        limits = [
            (case, INFECTION, first - slack, high[infector, REMOVAL] + slack),
            (infector, begin, -np.inf, last + slack),
            (infector, REMOVAL, first - slack, np.inf),
        ]
        if first > last + tolerance:
            names = target.observation.names
            raise ImpossibleData(
                f"case {names[infector]} cannot have been infective when case {names[case]}, who "
                "is traced to it, was infected."
            )
        for who, kind, earliest, latest in limits:
            if low[who, kind] < high[who, kind]:
                low[who, kind] = max(low[who, kind], earliest)
                high[who, kind] = min(high[who, kind], latest)


def _refuse_gaps(target: Target, earliest: Floats, latest: Floats, tolerance: float) -> None:
    """Lengths with an upper limit may leave a stretch of time that no case can have spanned."""
    form, until = target.form, target.observation.until
    has_seeds = target.outbreak.imports or not all(route.is_from_cases for route in form.routes)
    if has_seeds or form.reporting is not None:
        return
    delay, period = (_limits(stage)[1] for stage in stage_lengths(form))
    before, after = np.minimum([[0, delay, delay + period], [delay + period, period, 0]], 1e300)
    infected, removed = (earliest - before).max(axis=1), (latest + after).min(axis=1)
    order = np.argsort(infected, kind="stable")
    quiet = np.maximum.accumulate(removed[order])[:-1]
    is_gap = infected[order][1:] > quiet + tolerance
    # Someone who was infected before a gap, and is still unrecorded at `until`, could bridge it.
    is_gap &= until is None or quiet + delay + period < until
    if is_gap.any():
        name = target.observation.names[order[1 + is_gap.argmax()]]
        raise ImpossibleData(f"nobody can have been infective when case {name} was infected.")


def _index_delays(
    target: Target, cases: Records, low: Floats, high: Floats, tolerance: float
) -> Flags:
    """An index case starts infectious, unless the record shows a delay before its onset. If exact
    times show none, there is no length to explain, in a model with an incubation too."""
    is_point = (low == high)[:, :REMOVAL].all(axis=1)
    gap = low[:, ONSET] - high[:, INFECTION]
    is_prompt = gap <= np.where((low == high)[:, INFECTION], tolerance, -tolerance)
    if not target.form.is_seir:
        return ~(is_point & is_prompt & isinstance(target.form.incubation, Law))
    may_be_first = low[:, INFECTION] <= high.min(initial=np.inf) + tolerance
    if len(target.outbreak.index) == target.index_cases:
        may_be_first = cases["is_named"] > 0
    dated = may_be_first & (high[:, INFECTION] < np.inf)
    skips = (is_prompt & dated).sum() >= min(target.index_cases, dated.sum())
    return ~(skips | (is_point & is_prompt))


def _holds(low: Floats, high: Floats, time: Floats | float, tolerance: float) -> Flags:
    """An interval does not hold its own end, though a point holds itself."""
    return (time >= low - tolerance) & (time <= high + np.where(low == high, tolerance, -tolerance))


def _narrow(low: Floats, high: Floats, lengths: Floats, tolerance: float) -> Flags:
    """Narrow the windows in place, and say which cases still have room.

    `lengths` has the shortest and the longest of each case's two stages.
    """
    fixed = np.where(lengths[..., 0] == lengths[..., 1], lengths[..., 0], np.nan)
    possible, passes = np.ones(len(low), dtype=bool), ((0, 1), (1, 2), (2, 1), (1, 0))
    for origin, end in passes:
        time = low[:, origin] + (end - origin) * fixed[:, min(origin, end)]
        pinned = (low[:, origin] == high[:, origin]) & ~np.isnan(time)
        possible &= ~pinned | _holds(low[:, end], high[:, end], time, tolerance)
        pinned &= low[:, end] != high[:, end]
        low[pinned, end] = high[pinned, end] = time[pinned]
    is_point = low == high
    for origin, end in passes * 2:
        least, most = np.sort((end - origin) * lengths[:, min(origin, end)]).T
        lowest, highest = low[:, origin] + least, high[:, origin] + most
        possible &= ~(low[:, end] > highest + tolerance) & ~(high[:, end] < lowest - tolerance)
        free = ~is_point[:, end]
        low[free, end] = np.fmax(low[:, end], lowest)[free]
        high[free, end] = np.fmin(high[:, end], highest)[free]
    return possible & (is_point | (high - low > tolerance)).all(axis=1)


def start_range(
    target: Target, cases: Records, may_hide: bool, tolerance: float
) -> tuple[float, float, float | None]:
    """The earliest and latest start, and the width of a last window that needs its own share.

    That is 0 if the start is given, or if some case's exact times pin it down. `may_hide` says
    whether an index case can go unrecorded. With no index cases these bound the first infection.
    """
    seen, possible = target.observation, cases["is_possible"] > 0
    if target.index_cases > possible[:, INDEX].sum() + may_hide * (
        target.outbreak.population - seen.cases
    ):
        raise ImpossibleData(
            f"too few of the cases can have been its {target.index_cases} index cases."
        )
    if seen.start is not None:
        return seen.start, seen.start, 0.0
    if target.outbreak.imports or target.form.dates_its_start:
        return 0.0, 0.0, 0.0  # each row has its own
    first = INDEX if target.index_cases else INFECTED
    low, high = cases["earliest"][..., INFECTION], cases["latest"][..., INFECTION]
    latest = float(np.where(possible, high, -np.inf).max(axis=1).min())
    low, high = low[possible[:, first], first], high[possible[:, first], first]
    earliest = -math.inf if may_hide else float(low.min())
    earliest = low[cases["is_named"][possible[:, first]] > 0].max(initial=earliest)
    is_pinned = bool(((low == high) & (abs(high - latest) <= tolerance)).any())
    if earliest > latest + (tolerance if is_pinned else -tolerance):
        raise ImpossibleData("some case must have been infected before the index cases were.")
    if is_pinned:
        return (earliest if earliest < latest - tolerance else latest), latest, 0.0
    opening = low[low < latest - tolerance].max(initial=-math.inf)
    return earliest, latest, latest - opening if opening > earliest + tolerance else None


def _names(target: Target, chosen: Flags) -> str:
    return list_some([target.observation.names[case] for case in np.flatnonzero(chosen)])
