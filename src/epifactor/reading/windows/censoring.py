"""Who was a known case when recording stopped, and which of their events were still to come."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import DataError, counted, joined
from epifactor.reading.columns.roles import Roles
from epifactor.reading.rows.statuses import holding
from epifactor.reading.times.clock import Clock
from epifactor.reading.windows.rounding import Rounding
from epifactor.record.outbreak import Windows
from epifactor.tables.cells import UNKNOWN
from epifactor.tables.problems import Problems, name_rows
from epifactor.tables.table import Table, places

_RECENT_SHARE = 0.2  # of the cases


class Cut(NamedTuple):
    windows: dict[str, Windows]
    later: Flags  # rows that were not yet known as cases
    known_at: str | None  # None if there was nothing to choose


class _Standing(NamedTuple):
    """How one kind of event stood in each row when recording stopped."""

    by: Flags  # it had happened
    after: Flags  # it is dated later
    passed: Flags  # it or a later event had happened
    to_come: Flags  # it is dated later, or is blank with nothing to show that it had happened


def cut_short(
    table: Table,
    roles: Roles,
    windows: Mapping[str, Windows],
    until: Floats,
    known_at: str | None,
    counts: Integers,
    clock: Clock,
    rounding: Rounding,
    notices: list[str],
) -> Cut:
    """Censor what had not happened by each row's `until`, and mark those not yet cases."""
    kinds = list(windows)
    if known_at and known_at not in kinds:
        raise DataError(
            f"--known-at {known_at} needs {known_at} times, but the data have only "
            f"{joined(kinds)} times. Name their column with --{known_at}, or leave --known-at out."
        )
    if np.isnan(until).all():
        notices += ["--known-at has no effect without --until."] * bool(known_at)
        return Cut(dict(windows), np.zeros(len(table), dtype=bool), None)
    standing = _standings(table, roles, windows, until)
    entry = known_at or _evident_entry(standing, counts > 0)
    earlier, rest = kinds[: kinds.index(entry)], kinds[kinds.index(entry) + 1 :]
    is_case, problems = standing[entry].passed, Problems()
    is_ahead = np.any([standing[kind].after for kind in rest], axis=0)
    has_begun = np.any([~np.isnan(windows[kind].earliest) for kind in earlier], axis=0)
    later = np.any([standing[kind].after for kind in (*earlier, entry)], axis=0)
    later |= has_begun & standing[entry].to_come & ~is_ahead

    def refuse(rows: Flags, kind: str, fault: str, advice: str) -> None:
        for at in places(rows):
            formula = roles.times[kind]
            problems.add(table.rows[at], str(formula), formula.written(table, at), fault, advice)

    for kind in (entry, *rest):
        each, own = windows[kind], standing[kind]
        spans = ~np.isnan(each.earliest + until) & ~own.by & ~own.after & ~later & (counts > 0)
        if spans.any():
            binding = [windows[name] for name in (entry, *rest)]
            ends = _nearest_ends(binding, counts > 0, until[spans][0])
            times = " or ".join(f"--until {_as_typed(end, clock, rounding)}" for end in ends)
            advice = f"Give a time that no interval spans, such as {times}."
            refuse(spans, kind, f"spans --until, so the {kind} may be on either side", advice)
    unplaced = np.isnan(windows[entry].earliest) & ~is_case & ~later & is_ahead
    advice = "Fill in these times, or leave the rows out with --exclude."
    refuse(unplaced, entry, "leaves it unknown whether this was a case by --until", advice)
    problems.raise_any()
    cut = dict(windows)
    for kind in rest:
        censored = (is_case | has_begun) & ~later & standing[kind].to_come
        cut[kind] = Windows(
            np.where(censored, until, windows[kind].earliest),
            np.where(censored, np.inf, windows[kind].latest),
        )
    if aside := int(counts[later].sum()):
        rows = name_rows(table.rows_where(later & (counts > 0)))
        when = f"whose {entry} had not come by" if earlier else "after"
        notices.append(f"Set aside {counted(aside, 'case')} {when} --until ({rows}).")
    if pending := int(counts[np.isinf(cut[kinds[-1]].latest)].sum()):
        notices.append(f"For {counted(pending, 'case')}, the {kinds[-1]} had not come by --until.")
    if len(kinds) == 1:
        return Cut(cut, later, None)
    if not known_at:
        notices.append(_describe(entry, cut, until, is_case & ~later & (counts > 0)))
    return Cut(cut, later, entry)


def _nearest_ends(windows: list[Windows], has_cases: Flags, until: float) -> list[float]:
    """The moments on either side that no window spans. The earlier must leave some case in."""
    earliest, latest = np.concatenate([np.array(each)[:, has_cases] for each in windows], axis=1)
    before = after = until
    while (spans := (earliest < before) & (before < latest)).any():
        before = earliest[spans].min()
    while (spans := (earliest < after) & (after < latest)).any():
        after = latest[spans].max()
    return [before, after] if (latest <= before).any() else [after]


def _as_typed(end: float, clock: Clock, rounding: Rounding) -> str:
    """`--until` names the last day or step, and not the moment at which that ends."""
    step = max(rounding.resolution.steps.values())
    return clock.show(end - (1 if clock.axis.dated else step))


def _standings(
    table: Table, roles: Roles, windows: Mapping[str, Windows], until: Floats
) -> dict[str, _Standing]:
    slack, passed = 1e-12 * np.abs(until), np.zeros(len(table), dtype=bool)
    found = {}
    for kind, each in reversed(list(windows.items())):
        by = each.latest <= until + slack
        after, passed = (each.earliest >= until - slack) & ~by, passed | by
        is_blank = np.isnan(each.earliest) & ~holding(table, roles.times[kind].columns, UNKNOWN)
        found[kind] = _Standing(by, after, passed, after | (is_blank & ~passed & ~np.isnan(until)))
    return {kind: found[kind] for kind in windows}


def _evident_entry(standing: Mapping[str, _Standing], has_cases: Flags) -> str:
    """The first kind of time. But exposures are mostly learnt once a case falls ill, so they count
    only if the file shows someone who had been infected and had got no further."""
    first, *rest = standing
    if first != "infection" or not rest:
        return first
    return first if (standing[first].by & standing[rest[0]].to_come & has_cases).any() else rest[0]


def _describe(entry: str, windows: Mapping[str, Windows], until: Floats, is_case: Flags) -> str:
    words = f"Took each case to be known from its {entry}, so "
    if entry == "infection":
        words += "no one else was infected by --until. If cases are found only when they fall ill"
        words += f", give --known-at {list(windows)[1]}."
    else:
        words += f"others may have been infected by --until without reaching their {entry}."
    ages = until - windows[entry].latest
    is_dated = is_case & np.isfinite(ages)
    if entry != "removal" and "removal" in windows and is_dated.any():
        is_recent = is_dated & (ages <= np.quantile(ages[is_dated], _RECENT_SHARE))
        if np.isfinite(windows["removal"].latest[is_recent]).all():
            words += (
                " The latest cases have all been removed already: if cases are listed only once "
                "they are removed, give --known-at removal."
            )
    return words
