"""Whether the rows are people or counts, and which columns then hold the counts."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import DataError
from epifactor.reading.columns.contents import holds_counts, holds_dates, holds_numbers, holds_times
from epifactor.reading.options import Options
from epifactor.reading.times.axis import TimeAxis
from epifactor.tables import headers
from epifactor.tables.cells import plain_number, quote
from epifactor.tables.problems import Problems, as_argument, choice
from epifactor.tables.table import Table

_REGULAR = 0.7  # the share of equal gaps that marks a series
_LEAST_GAPS = 4
_MOST_ROWS = 20_000  # enough to show a pattern


def chosen_counts(table: Table, options: Options) -> tuple[str, ...]:
    """The columns that `--count` names, one at a time or joined by plus signs."""
    columns = [
        table.find(name.strip().strip("\"'"), "--count")
        for text in options.count or filter(None, [table.count])
        for name in ([text] if table.match(text) else text.split("+"))
    ]
    if len(set(columns)) < len(columns):
        raise DataError("--count names one column twice, which would double its cases. Keep one.")
    return tuple(columns)


def find_count(
    table: Table, free: list[str], has_time: bool, identity: str | None, notices: list[str]
) -> str | None:
    named = [column for column in free if headers.squash(column) == "count"]
    named = named or list(filter(headers.is_count, free))
    if not named and identity is None:
        named = [c for c in free if headers.may_be_count(c) and holds_counts(table, c)]
    # `removals` is a count beside a column of days, but is itself the time when it stands alone.
    others = [column for column in free if column not in named]
    has_time = has_time or any(
        headers.is_bare_time(column) or headers.time_kind(column) or holds_dates(table, column)
        for column in others
    )
    named = [column for column in named if not holds_dates(table, column)]
    if not named or not (has_time or (others and not headers.time_kind(named[0]))):
        return None
    if len(named) > 1:
        raise choice("the count of new cases", "--count", named)
    if (
        headers.may_be_count(named[0])
        and len(table.columns) > 2
        and not any(map(headers.is_bare_time, others))
    ):
        column = as_argument(named[0])
        raise DataError(
            f"Column {quote(named[0])} may be the number of cases in each row. If it is, give "
            f"--count {column}. If each row is one person, give --ignore {column}."
        )
    if headers.squash(named[0]) not in ("count", "removals"):
        notices.append(f"Took {quote(named[0])} as the number of new cases in each row.")
    return named[0]


def prevalence_error(table: Table, column: str) -> DataError:
    total = sum(plain_number(cell) or 0 for cell in table.columns[column])
    return DataError(
        f"Column {quote(column)} is a prevalence: the number ill on each day, not new cases. "
        f"Each person is counted on every day of their illness, which is why it sums to "
        f"{total:,.0f}. The models need the number of new cases or removals on each day, and "
        "that cannot be worked out from these."
    )


def refuse_unnamed_counts(
    table: Table,
    free: list[str],
    chosen: Sequence[str],
    identity: str | None,
    group: str | None,
    options: Options,
    notices: list[str],
) -> None:
    """A table of counts must not pass for a list of cases, whatever its columns are called.

    It has one row for each time and set of labels. Beyond that it shows itself by a header that
    suggests counts, or by times that are evenly spaced.
    """
    clock = _clock(table, free, chosen)
    if clock is None or len(table) < 2:
        return
    is_bare = headers.is_bare_time(clock) and not chosen
    numbers = [
        c for c in free if c != clock and holds_numbers(table, c) and not _is_when(c, is_bare)
    ]
    events = [c for c in numbers if headers.time_kind(c) or (is_bare and c.lower() == "death")]
    likely = [c for c in numbers if headers.is_tally(c) or headers.is_prevalence(c) or c in events]
    possible = likely + [c for c in numbers if c not in likely and not headers.is_attribute(c)]
    is_listed = identity is not None and headers.is_id(identity)
    if not numbers or (is_listed and not (is_bare or likely)):
        return
    possible = possible or [c for c in numbers if not headers.is_group(c)][-1:]
    labels = [c for c in filter(None, (group, *free)) if c != clock and c not in possible]
    if not possible or not _tell_apart(table, [clock, *labels]):
        return
    if len(table) > _MOST_ROWS:
        table = table.keep([True] * _MOST_ROWS)
    times = _times(table, clock, options)
    possible = [column for column in possible if not _runs_with(table, column, times)]
    labels = [c for c in labels if len(table.filled(c)) < len(table) and not _is_when(c, False)]
    layouts = [[], *([label] for label in labels[:10]), labels]
    strata = next((each for each in layouts if _is_series(table, times, each)), None)
    varied = [c for c in possible if holds_counts(table, c) and set(table.filled(c)) - {"0", "1"}]
    vague = [column for column in varied if not headers.is_attribute(column)]
    is_named = not is_listed and any(column in likely for column in varied)
    is_daily = is_bare and identity is None and len(table.filled(clock)) == len(table)
    is_settled = bool(chosen) or headers.squash(clock) == "removal"
    possible = [column for column in possible if column in likely] or possible
    if not possible:
        return
    flags = " or ".join(f"--count {as_argument(column)}" for column in possible[:6])
    if (
        is_named
        or (strata is not None and (likely or not is_settled))
        or (is_daily and (vague or likely))
    ):
        if in_bed := list(filter(headers.is_prevalence, possible)):
            raise prevalence_error(table, in_bed[0])
        own_time = next((c for c in free if headers.time_kind(c) == "removal"), clock)
        named = [c for c in possible if c in likely and c not in events]
        otherwise = " ".join(f"--ignore {as_argument(column)}" for column in named)
        apart = [c for c in strata or () if headers.is_group(c) and c != group]
        raise DataError(
            f"Each row has its own {' and '.join(map(quote, [clock, *(strata or ())]))}, so this "
            f"may be a table of counts. If it is, name the column of new cases: {flags}"
            + "; give several to add them up, if nobody is in two"
            * (len(possible) > 1 and not events)
            + (f"; with --group {as_argument(apart[0])} for separate outbreaks" if apart else "")
            + ". If each row is one case, give "
            f"{otherwise or '--removal ' + as_argument(own_time)}."
        )
    if strata is not None or (
        vague and identity is None and len(table.filled(clock)) == len(table)
    ):
        notices.append(
            f"No two rows share a time, as in a table of counts. If it is one, give {flags}; each "
            "row was read as one case."
        )


def _clock(table: Table, free: list[str], chosen: Sequence[str]) -> str | None:
    """The column that would date the counts."""
    if chosen:
        return chosen[0] if len(chosen) == 1 else None
    bare = [c for c in free if headers.is_bare_time(c) and holds_times(table, c)]
    named = [c for c in free if headers.time_kind(c) and holds_times(table, c)]
    dated = [c for c in named if headers.names_a_time(c) or holds_dates(table, c)]
    clocks = dated or sorted(bare, key=lambda c: not holds_dates(table, c))[:1] or named
    return clocks[0] if len(clocks) == 1 else None


def _is_when(column: str, beside_bare_time: bool) -> bool:
    """Beside a column named `date`, the numbers under `onset` are counts of onsets."""
    if headers.is_tally(column):
        return False
    is_event = bool(headers.time_kind(column)) and not beside_bare_time
    return (
        is_event
        or headers.names_a_time(column)
        or headers.is_bare_time(column)
        or headers.is_year(column)
    )


def _tell_apart(table: Table, columns: Sequence[str]) -> bool:
    return len(set(zip(*(table.columns[column] for column in columns), strict=True))) == len(table)


def _times(table: Table, column: str, options: Options) -> Floats:
    """Faults are passed over here, and reported when the column is read in earnest."""
    try:
        return TimeAxis(table, [column], options, []).read(table, column, Problems())
    except DataError:
        return np.full(len(table), np.nan)


def _runs_with(table: Table, column: str, times: Floats) -> bool:
    """Whether a column only numbers the days or the rows."""
    values = np.array([plain_number(cell) for cell in table.columns[column]], dtype=np.float64)
    follows = np.ptp(values - times) == 0 or (np.diff(values) == 1).all()
    return bool(follows) and len(table) > 3 and not headers.is_tally(column)


def _is_series(table: Table, times: Floats, labels: Sequence[str]) -> bool:
    """Whether each set of labels has distinct times, mostly one whole step apart."""
    if np.isnan(times).mean() > 0.1 or (np.diff(times) % 1 > 0).mean() > 0.5:
        return False
    runs: dict[tuple[object, ...], list[float]] = {}
    for time, *key in zip(times.tolist(), *(table.columns[c] for c in labels), strict=True):
        runs.setdefault(tuple(key), []).extend([time] * (not np.isnan(time)))
    gaps = [later - earlier for run in runs.values() for earlier, later in pairwise(sorted(run))]
    if len(gaps) < max(_LEAST_GAPS, len(table) / 2) or 0 in gaps:
        return False
    step, number = Counter(30 if 28 <= gap <= 31 else gap for gap in gaps).most_common(1)[0]
    return step % 1 == 0 and number >= _REGULAR * len(gaps)
