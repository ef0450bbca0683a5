"""An outbreak put together from the cases that were found in a table."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import DataError
from epifactor.reading.cases import Cases
from epifactor.reading.columns.covariates import covariate_columns, gather_people
from epifactor.reading.columns.dates import iso_dates
from epifactor.reading.columns.roles import Roles
from epifactor.reading.columns.stand_ins import suspect_covariates, suspect_labels
from epifactor.reading.options import Options
from epifactor.reading.rows.groups import describe_groups
from epifactor.reading.rows.people import find_index_rows
from epifactor.reading.tracing import read_imports, read_infectors, read_presence
from epifactor.record.groups import Grouping
from epifactor.record.outbreak import Outbreak, Windows
from epifactor.tables.cells import quote
from epifactor.tables.table import Table, places


def assemble(
    table: Table,
    roles: Roles,
    cases: Cases,
    ids: dict[int, str],
    options: Options,
    notices: list[str],
) -> Outbreak:
    """`ids` is by row number, and includes the rows that were left out."""
    division = cases.division
    case_rows = np.repeat(np.arange(len(table)), cases.counts)
    order = [*case_rows.tolist(), *places(cases.others)]
    names = (
        [str(n + 1) for n in range(len(order))] if roles.counts else [cases.ids[at] for at in order]
    )
    columns = covariate_columns(
        table, options, {roles.id, *roles.counts, *roles.time_columns} - {roles.group}
    )
    # The order of day and month may have been settled by rows that are left out.
    settled = replace(options, date_order=options.date_order or cases.clock.axis.calendar.order)
    spare = [column for column in columns if cases.clock.axis.dated and not roles.counts]
    dates = iso_dates(table, spare, roles.time_columns, settled)
    people = gather_people(table, columns, names, order, options, notices, dates)
    notices += suspect_covariates(people) + suspect_labels(table, columns, roles.group)
    index = _index(table, roles, cases, names, order, options, notices)
    infectors = read_infectors(table, roles, cases, ids, order, options.untraced, notices)
    imported = read_imports(table, roles, cases, notices)
    stays = read_presence(table, roles, cases, order)

    windows = {
        kind: Windows(*(ends[case_rows] for ends in each)) for kind, each in cases.windows.items()
    }
    zero, origin = _first_day(windows, cases)
    starts, untils = cases.starts - zero, cases.untils - zero
    members = division.codes[order]
    sizes = cases.populations
    if sizes is None:
        sizes = np.maximum(np.bincount(members, minlength=len(division)), 1)
    grouping = None
    if division.column:
        # Counts list nobody in a group with no cases, so its people cannot describe it.
        shared = describe_groups(table, division, columns, options) if roles.counts else {}
        grouping = Grouping(division.column, division.names, members, sizes, starts, untils, shared)
    widths = np.concatenate([each.widths for each in windows.values()])
    widths = widths[np.isfinite(widths)]
    is_even = (
        len(widths) > 0 and widths[0] > 0 and np.allclose(widths, widths[0], rtol=1e-6, atol=0)
    )
    times = {kind: each.earliest - zero for kind, each in windows.items()}
    return Outbreak(
        times.get("removal"),
        int(sizes.sum()),
        infection=times.get("infection"),
        onset=times.get("onset"),
        people=people,
        origin=origin,
        name=table.name,
        notices=(*notices, *cases.rounding),
        ends={
            kind: each.latest - zero for kind, each in windows.items() if (each.widths > 0).any()
        },
        resolution=float(f"{widths[0]:.10g}") if is_even else None,
        is_automatic=cases.is_automatic and bool(widths.any()),
        until=_common(untils),
        known_at=cases.known_at,
        start=_common(starts),
        index=index,
        grouping=grouping,
        unit=None if origin else cases.clock.unit,
        typed_unit=cases.clock.scale,
        quiet=_quiet(cases) if roles.counts else 0.0,
        listed=_listed(cases, zero) if roles.counts else None,
        sources={kind: str(formula) for kind, formula in roles.times.items()},
        infectors=infectors,
        imported=imported,
        presence=stays and (stays.earliest - zero, stays.latest - zero),
    )


def _common(times: Floats) -> float | None:
    return float(times[0]) if (times == times[0]).all() else None


def _listed(cases: Cases, zero: float) -> dict[str, tuple[float, float]]:
    """From the first row to the last, for each group or under "" for the one outbreak."""
    division, (earliest, latest) = cases.division, list(cases.windows.values())[-1]
    is_dated = np.isfinite(latest - earliest)
    first, last = np.full((2, len(division)), [[np.inf], [-np.inf]])
    np.minimum.at(first, division.codes[is_dated], earliest[is_dated] - zero)
    np.maximum.at(last, division.codes[is_dated], latest[is_dated] - zero)
    spans = zip(
        division.names if division.column else [""], first.tolist(), last.tolist(), strict=True
    )
    return {group: (begins, ends) for group, begins, ends in spans if begins <= ends}


def _quiet(cases: Cases) -> float:
    """The least time for which any group's counts are listed as 0 after its last case."""
    latest = list(cases.windows.values())[-1].latest
    ends = np.full((2, len(cases.division)), -np.inf)
    for row, kept in zip(
        ends, (np.isfinite(latest), np.isfinite(latest) & (cases.counts > 0)), strict=True
    ):
        np.maximum.at(row, cases.division.codes[kept], latest[kept])
    listed, last_case = ends[:, ends[1] > -np.inf]
    return (
        float((listed - last_case).min()) if len(listed) and np.isnan(cases.untils).all() else 0.0
    )


def _index(
    table: Table,
    roles: Roles,
    cases: Cases,
    names: list[str],
    order: list[int],
    options: Options,
    notices: list[str],
) -> list[int]:
    """The index cases' places among the people."""
    if not options.index:
        return []
    if roles.counts and not roles.index:
        return find_index_rows(table, names, options.index, Roles(), notices)
    rows = find_index_rows(table, cases.ids, options.index, roles, notices)
    if lost := set(rows) - set(order):
        raise DataError(
            f"The index case in row {table.rows[min(lost)]} is not among the people who are kept. "
            "Give it a time, or give --undated unknown."
        )
    index = places(np.isin(order, rows))
    if unrecorded := [cases.ids[at] for at in rows if not cases.counts[at]]:
        notices.append(
            f"Index case {quote(unrecorded[0])}"
            + (f" and {len(unrecorded) - 1:,} more have" if unrecorded[1:] else " has")
            + " no recorded time, and so count as infected but not recorded."
        )
    return index


def _first_day(windows: dict[str, Windows], cases: Cases) -> tuple[int, datetime | None]:
    """Count dates from the midnight before the first case. Day numbers stay as they are."""
    known = np.concatenate([each.earliest[np.isfinite(each.latest)] for each in windows.values()])
    if not len(known):
        raise DataError("No case has a time. If only who fell ill is known, give --final-size.")
    axis = cases.clock.axis
    if not axis.dated:
        return 0, None
    every = np.concatenate([known, cases.starts, cases.untils])
    if (
        axis.epoch + np.nanmin(every) < 366
        or axis.epoch + np.nanmax(every) > datetime(9990, 1, 1).toordinal()
    ):
        raise DataError("Some times fall outside the years 2 to 9989. Check dates and formulas.")
    first = int(np.floor(known.min()))
    return first, datetime.fromordinal(axis.epoch + first)
