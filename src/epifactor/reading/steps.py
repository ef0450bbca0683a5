"""The steps from a table to an outbreak, and the record of what they understood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from epifactor.errors import DataError, counted
from epifactor.reading.assembly import assemble
from epifactor.reading.cases import find_cases
from epifactor.reading.columns.codes import blank_codes
from epifactor.reading.columns.covariates import covariate_columns, gather_people, ignored_columns
from epifactor.reading.columns.dates import iso_dates
from epifactor.reading.columns.identity import find_id
from epifactor.reading.columns.roles import Roles, assign_roles
from epifactor.reading.columns.stand_ins import (
    blank_errors,
    refuse_unsaved_formulas,
    suspect_covariates,
)
from epifactor.reading.columns.wide import lengthen
from epifactor.reading.final_sizes.read import read_final_sizes
from epifactor.reading.options import TRACING_OPTIONS, Options
from epifactor.reading.rows.people import identify, one_row_each
from epifactor.reading.rows.selection import exclude_rows, filter_rows, filtered_columns
from epifactor.reading.series.columns import check_options, series_roles
from epifactor.reading.series.read import read_series
from epifactor.reading.times.axis import TimeAxis
from epifactor.reading.times.weeks import join_dates, join_years, span_pandas_weeks
from epifactor.reading.tracing import refuse_absent_cases
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People
from epifactor.tables import headers
from epifactor.tables.problems import Problems
from epifactor.tables.sources import load_table
from epifactor.tables.table import Table


@dataclass(frozen=True)
class Reading:
    """What was understood from a source. Without a population, `draft` holds only those listed."""

    table: Table
    roles: Roles
    draft: Outbreak
    has_population: bool = True
    date_order: str | None = None

    def outbreak(self) -> Outbreak:
        if not self.has_population and self.draft.series is not None:
            raise DataError(
                "A series does not give the population. Give the number of people in all the "
                "compartments with --population N (population=N in Python)."
                + " For groups of different sizes, name a column."
                * bool(self.roles.group)
            )
        if not self.has_population:
            raise DataError(
                f"The data give {counted(self.draft.cases, 'case')} but not the population. Give "
                "the number at risk at the start, cases included, with --population N "
                "(population=N in Python), or --population listed if everyone was infected."
                + " For groups of different sizes, name a column."
                * bool(self.roles.group)
            )
        return self.draft


def understand(source: Any, options: Options, earlier: Sequence[str] = ()) -> Reading:
    notices = list(earlier)
    whole = load_table(source, options.hints, notices)
    if not len(whole):
        raise DataError("There are no cases: the table has no rows below its header.")
    if options.untraced and options.infector is None:
        raise DataError("--untraced sets aside links of --infector, so give that too.")
    if options.series:
        return _understand_series(whole, options, notices)
    if options.time is not None:
        raise DataError(
            "--time names the times of a --series. For cases and their counts, give --removal, "
            "--onset or --infection."
        )
    if options.final_size:
        return _understand_sizes(whole, options, notices)
    if options.introduced is not None or options.at_least_one_case:
        raise DataError(
            "--introduced and --at-least-one-case describe final sizes. Add --final-size."
        )
    whole = span_pandas_weeks(lengthen(whole, notices), options, notices)
    ignored = ignored_columns(whole, options)
    refuse_unsaved_formulas(whole, ignored)
    named = {*filtered_columns(whole, options), whole.match(options.group or "")}
    whole = join_dates(whole, ignored, named, notices)
    roles = assign_roles(whole, options, notices)
    dated = [*roles.time_columns, *roles.limit_columns]
    timed = {*roles.time_columns, *roles.stay.values(), *filter(headers.time_kind, whole.columns)}
    timed -= {*roles.counts}
    spared = (roles.id, roles.group, *roles.counts)
    whole = blank_errors(whole, (*ignored, *dated, *spared), notices)
    whole = blank_codes(whole, options.missing, sorted(timed), spared, notices)
    # Rows that are left out still show how the dates are written.
    axis = TimeAxis(join_years(whole, dated, ignored, notices), dated, options, notices)
    ids = identify(whole, None if roles.counts else roles.id, roles.group)
    filtered = filter_rows(whole, options, notices)
    table = join_years(exclude_rows(filtered, ids, options.exclude, notices), dated, ignored, [])
    if not len(table):
        raise DataError("There are no cases: every row is left out.")
    if isinstance(options.population, int) and len(table) < len(whole):
        notices.append(
            f"The population stays at {options.population:,}, as given, whatever is left out."
        )
    problems = Problems()
    if not roles.counts:
        agreed = [*roles.time_columns, *roles.stay.values()]
        table = one_row_each(table, ids, roles.id, agreed, problems, notices)
    cases = find_cases(table, filtered, roles, axis, ids, options, problems, notices)
    draft = assemble(table, roles, cases, ids, options, notices)
    refuse_absent_cases(draft)
    return Reading(table, roles, draft, cases.populations is not None, axis.calendar.order)


def _understand_series(whole: Table, options: Options, notices: list[str]) -> Reading:
    check_options(options)
    whole = span_pandas_weeks(lengthen(whole, notices), options, notices)
    ignored = ignored_columns(whole, options)
    refuse_unsaved_formulas(whole, ignored)
    named = {whole.match(name or "") for name in (options.group, options.time, *options.series)}
    whole = join_dates(whole, ignored, {*filtered_columns(whole, options), *named}, notices)
    roles = series_roles(whole, options, notices)
    dated = [*roles.time_columns, *roles.limit_columns]
    whole = blank_errors(whole, (*ignored, *dated, roles.group, *roles.others), notices)
    whole = blank_codes(whole, options.missing, dated, (roles.group,), notices)
    axis = TimeAxis(join_years(whole, dated, ignored, notices), dated, options, notices)
    table = join_years(filter_rows(whole, options, notices), dated, ignored, [])
    draft = read_series(table, roles, axis, options, notices)
    return Reading(table, roles, draft, options.population is not None, axis.calendar.order)


def _understand_sizes(whole: Table, options: Options, notices: list[str]) -> Reading:
    if asked := [name for name in TRACING_OPTIONS if getattr(options, name) is not None]:
        raise DataError(
            f"--{asked[0]} needs the times of cases, and --final-size reads none. Leave one out."
        )
    named = {
        whole.match(name) for name in (options.infection, options.onset, options.removal) if name
    }
    timed = [column for column in whole.columns if column in named or headers.time_kind(column)]
    table, identity, ids = _select(whole, timed, options, notices)
    roles, outbreak = read_final_sizes(whole, table, identity, ids, options, notices)
    return Reading(table, roles, outbreak)


def understand_people(source: Any, options: Options) -> tuple[People, list[str]]:
    notices: list[str] = []
    table = load_table(source, options.hints, notices)
    table, identity, ids = _select(table, [], options, notices)
    if not len(table):
        raise DataError("Nobody is listed. Give a header, then one row for each person.")
    problems = Problems()
    table = one_row_each(table, ids, identity, (), problems, notices)
    problems.raise_any()
    columns, names = covariate_columns(table, options, {identity}), [ids[row] for row in table.rows]
    dates = iso_dates(table, columns, [], options)
    people = gather_people(table, columns, names, range(len(table)), options, notices, dates)
    return people, notices + suspect_covariates(people)


def _select(
    table: Table, timed: list[str], options: Options, notices: list[str]
) -> tuple[Table, str | None, dict[int, str]]:
    """The rows that are kept of a table with no time axis, its id column and the ids.

    A time in a `timed` column says only that its person fell ill.
    """
    ignored = ignored_columns(table, options)
    refuse_unsaved_formulas(table, ignored)
    table = blank_errors(table, (*ignored, *timed), notices)
    identity = find_id(table, options, covariate_columns(table, options, ()), notices)
    group = options.group and table.find(options.group, "--group")
    table = blank_codes(table, options.missing, timed, (identity, group), notices)
    ids = identify(table, identity, group)
    table = exclude_rows(filter_rows(table, options, notices), ids, options.exclude, notices)
    return table, identity, ids
