"""The columns that hold counts of cases, by the user's choice or by their names."""

from epifactor.errors import DataError
from epifactor.reading.columns.contents import holds_counts, holds_dates
from epifactor.reading.options import Options
from epifactor.tables import headers
from epifactor.tables.cells import plain_number, quote
from epifactor.tables.problems import as_argument, choice, name_all
from epifactor.tables.table import Table


def chosen_counts(table: Table, options: Options, notices: list[str]) -> tuple[str, ...]:
    """The columns that `--count` names, one at a time or joined by plus signs."""
    if denies_counts(table, options):
        return ()
    columns = [
        table.find(name.strip().strip("\"'"), "--count")
        for text in options.count or filter(None, [table.count])
        for name in ([text] if table.match(text) else text.split("+"))
    ]
    if len(set(columns)) < len(columns):
        raise DataError("--count names one column twice, which would double its cases. Keep one.")
    flags: dict[str, list[str]] = {}
    for column in columns:
        flags.setdefault(headers.event_counted(column), []).append(f"--count {as_argument(column)}")
    if len(flags) > 1:
        mixed = (
            f"{name_all(columns)} count different events or overlap, so their sum has people twice"
        )
        if not options.is_new:
            choices = " or ".join(" ".join(flags[kind]) for kind in flags)
            both = " ".join(f"--series {as_argument(column)}" for column in columns)
            raise DataError(
                f"The columns {mixed}. Choose: {choices}. To fit all, give {both} instead."
            )
        notices.append(f"Added up the columns as told, though {mixed}.")
    return tuple(columns)


def denies_counts(table: Table, options: Options) -> bool:
    return [text.lower() for text in options.count] == ["none"] and not table.match("none")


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
        f"{total:,.0f}. To fit it as it is, give --series {as_argument(column)}."
    )
