"""Read an outbreak, or a list of people, from a file or a table in memory."""

import warnings
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from epifactor.reading.options import Options
from epifactor.reading.steps import understand, understand_people
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People

Texts = str | Iterable[str]
Values = str | float | Iterable[str | float]


def read(
    source: Any,
    *,
    population: int | str | None = None,
    removal: str | None = None,
    infection: str | None = None,
    onset: str | None = None,
    count: Texts | None = None,
    count_kind: str | None = None,
    blanks: str | None = None,
    corrections: str | None = None,
    suppressed: int | None = None,
    series: Texts = (),
    time: str | None = None,
    id: str | None = None,
    resolution: str | float = "auto",
    regroup: str | None = None,
    unit: str | None = None,
    until: str | float | date | None = None,
    known_at: str | None = None,
    start: str | float | date | None = None,
    index: Values = (),
    infector: str | None = None,
    untraced: Values = (),
    imported: str | None = None,
    entry: str | None = None,
    exit: str | None = None,
    group: str | None = None,
    final_size: bool = False,
    introduced: int | str | None = None,
    at_least_one_case: bool = False,
    ignore: Texts = (),
    where: Texts = (),
    exclude: Values | Mapping[Any, str] = (),
    missing: Values = (),
    undated: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Outbreak:
    """Read a line list, a list of everyone at risk, counts, series, final sizes or bare times.

    Whatever was assumed on the way is in the outbreak's `notices`. Input that could be read in
    two ways raises an error that names the option which settles it.

    Args:
        source: The path of a CSV, TSV or Excel file, "-" for standard input, an open file, a
            DataFrame or Series, a dict of columns, or a list of removal times.
        population: The number at risk at the start, cases included, or "listed" for everyone
            in the file. It is not needed if the file lists people who were never infected.
            With `group` it is each group's size, and may name a column.
        removal: The column of removal times, a formula such as "min(rash + 3, death)" or
            "between(last_positive, first_negative)", or "none" if they were not recorded.
        infection: The same for infection times.
        onset: The same for onset times.
        count: The column of new cases, or several to add up, when each row is a period. "none"
            says that each row is one person.
        count_kind: "new" to take doubtful counts as they stand, "daily" if each is also for
            one day, "rough" if they may add up to more than the population, "cumulative" for
            running totals, or "latest" for each day's last report.
        blanks: "next" if a blank count's cases are in the next count, or "zero" if it had none.
        corrections: "earlier" takes a negative count, or a fall in a total, from the cases before.
        suppressed: The number of cases that a cell such as "<5" stands for.
        series: Columns of numbers to keep as they are, such as the number in bed or deaths, for
            `Compartments` to explain. A blank was not measured.
        time: With `series`, the column of each row's time, if its header does not say so.
        id: The column that identifies each person.
        resolution: A time t stands for the interval from t to t + this: a number, "day", "week"
            or "month". "exact" takes times as they stand, and "auto" decides from the data.
            Uneven counts run "until-next" or "since-last".
        regroup: "week" widens each time to its week, for cases reported late after weekends.
        unit: "hour", "day", "week" or "month": what plain numbers count, if no header says.
        until: When recording stopped, if the outbreak may have gone on; or a column of these.
        known_at: With `until`, the event by which a case enters the record: "infection", "onset"
            or "removal". Any number of people may be infected without having reached it.
        start: When the index cases became infectious; or a column of these.
        index: The ids of the index cases, or a yes-or-no column that marks them.
        infector: The column with the id of who infected each case. A blank is not known.
        untraced: The ids of cases whose infector is to be taken as not known after all.
        imported: A yes-or-no column that marks the cases who were infected elsewhere. In a table
            of counts, the column of their number, beside that of the local cases.
        entry: The column of times from which each person was present. A blank is no bound.
        exit: The same for when they left. A date means its last moment.
        group: The column that divides the rows into separate outbreaks.
        final_size: Read only who fell ill in each group, with no times.
        introduced: With final sizes, how many were infectious at each group's start, or a column.
        at_least_one_case: With final sizes, groups were found through a case, so each has one.
        ignore: Columns to give no part, even if their names suggest one.
        where: Tests that a row must pass to be kept, such as "village=A" or "age<15".
        exclude: Ids to leave out, or a dict from each id to the reason.
        missing: Further codes for no value, such as 0, -99 or "age=99".
        undated: "escaped", "drop" or "unknown" (cases, with the time inferred), for rows with no
            time.
        date_order: "day-first", "month-first" or "year-first".
        decimal: "comma" or "point", for numbers such as 1,234.
        sheet: A workbook's sheet, by name or by number from 1.
        encoding: The encoding of a text file.
    """
    given = dict(locals())
    outbreak = understand(given.pop("source"), Options.of(given)).outbreak()
    if count_kind != "rough":
        outbreak.refuse_excess()
    return outbreak


def read_people(
    source: Any,
    *,
    id: str | None = None,
    ignore: Texts = (),
    where: Texts = (),
    exclude: Values | Mapping[Any, str] = (),
    missing: Values = (),
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> People:
    """Read one row for each person, with covariates and no times, as a simulation needs.

    The arguments are those of `read`. Notices are issued as warnings.
    """
    given = dict(locals())
    people, notices = understand_people(given.pop("source"), Options.of(given))
    for notice in notices:
        warnings.warn(notice, stacklevel=2)
    return people
