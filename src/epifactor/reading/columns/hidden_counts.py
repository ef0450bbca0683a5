"""A table of counts must not pass for a list of cases, whatever its columns are called.

It has one row for each time and set of labels. Beyond that it shows itself by a header that
suggests counts, by times that are evenly spaced, or by having nothing else to say of each row.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import DataError
from epifactor.reading.columns.contents import holds_counts, holds_dates, holds_numbers, holds_times
from epifactor.reading.columns.count_column import prevalence_error
from epifactor.reading.options import Options
from epifactor.reading.times.axis import TimeAxis
from epifactor.tables import headers
from epifactor.tables.cells import plain_number, quote
from epifactor.tables.problems import Problems, as_argument
from epifactor.tables.table import Table

_REGULAR = 0.7  # the share of equal gaps that marks a series
_LEAST_GAPS = 4
_LONG = 6  # rows
_MOST_ROWS = 20_000  # enough to show a pattern


def refuse_hidden_counts(
    table: Table,
    free: list[str],
    chosen: Sequence[str],
    identity: str | None,
    group: str | None,
    options: Options,
    notices: list[str],
) -> None:
    """`chosen` has the columns that the user named as times."""
    clocks = list(chosen) or _clocks(table, free)
    if not clocks or len(table) < 2:
        return
    clock, is_listed = clocks[0], identity is not None and headers.is_id(identity)
    is_bare = headers.is_bare_time(clock) and not chosen
    numbers = [
        c for c in free if c not in clocks and holds_numbers(table, c) and not _is_when(c, is_bare)
    ]
    events = [c for c in numbers if headers.time_kind(c) or (is_bare and c.lower() == "death")]
    likely = [c for c in numbers if headers.is_tally(c) or headers.is_prevalence(c) or c in events]
    vague = [c for c in numbers if c not in likely and not headers.is_attribute(c)]
    if is_listed:
        vague = [column for column in vague if _falls_low(table, column)]
    elif not likely + vague:
        vague = [column for column in numbers if not headers.is_group(column)][-1:]
    labels = [c for c in filter(None, (group, *free)) if c not in (*clocks, *likely, *vague)]
    if not likely + vague or not _tell_apart(table, [*clocks, *labels]):
        return
    if len(table) > _MOST_ROWS:
        table = table.keep([True] * _MOST_ROWS)
    times = _times(table, clock, options)
    possible = likely or [column for column in vague if not _runs_with(table, column, times)]
    if not possible:
        return
    labels = [c for c in labels if len(table.filled(c)) < len(table) and not _is_when(c, False)]
    layouts = [[], *([label] for label in labels[:10]), labels] if len(clocks) == 1 else []
    strata = next((each for each in layouts if _is_series(table, times, each)), None)
    varied = [c for c in possible if holds_counts(table, c) and set(table.filled(c)) - {"0", "1"}]
    varied = [column for column in varied if not headers.is_attribute(column) and not is_listed]
    is_bare_table = len(clocks) == 1 and len(labels) <= 2 and len(vague) <= 2
    is_likely = strata is not None or (is_bare_table and any(_falls_low(table, c) for c in varied))
    is_likely |= is_bare and not is_listed and bool(varied or likely) and _tell_apart(table, clocks)
    flags = " or ".join(f"--count {as_argument(column)}" for column in possible[:6])
    is_likely |= bool(varied) and len(table.columns) == 2 and len(table) > _LEAST_GAPS
    if not (is_likely or (likely and varied)):
        return
    # A short list of people, or their ages, may look like a series by chance.
    is_weak = all(map(headers.is_attribute, possible)) or (is_listed and len(table) < _LONG)
    is_named = bool(chosen) or headers.squash(clock) == "removal"
    if is_weak and is_named and not likely:
        notices.append(
            f"This may be a table of counts. If it is, give {flags}; each row was read as one case."
        )
        return
    if in_bed := list(filter(headers.is_prevalence, possible)):
        raise prevalence_error(table, in_bed[0])
    if len(possible) > 1 and not events:
        flags += "; give several to add them up, if nobody is in two"
    if apart := [c for c in strata or () if headers.is_group(c) and c != group]:
        flags += f"; with --group {as_argument(apart[0])} for separate outbreaks"
    ignores = " ".join(f"--ignore {as_argument(c)}" for c in likely if c not in events)
    raise DataError(
        f"This may be a table of counts by {' and '.join(map(quote, [*clocks, *(strata or ())]))}. "
        f"If it is, name the column of new cases: {flags}. If each row is one case, give "
        f"{ignores or '--count none'}."
    )


def _clocks(table: Table, free: list[str]) -> list[str]:
    """The columns that would date the counts."""
    bare = [c for c in free if headers.is_bare_time(c) and holds_times(table, c)]
    named = [c for c in free if headers.time_kind(c) and holds_times(table, c)]
    dated = [c for c in named if headers.names_a_time(c) or holds_dates(table, c)]
    clocks = dated or sorted(bare, key=lambda c: not holds_dates(table, c))[:1] or named
    return clocks or [column for column in free if holds_dates(table, column)]


def _falls_low(table: Table, column: str) -> bool:
    """An outbreak's counts begin or end at almost nothing."""
    return holds_counts(table, column) and any(
        plain_number(c) in (0, 1) for c in table.filled(column)
    )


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
