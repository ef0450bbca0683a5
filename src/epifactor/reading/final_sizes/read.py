"""Tell a table of final sizes from a line list, and read it."""

from collections import Counter

from epifactor.errors import DataError, SettingsError, list_some
from epifactor.reading.columns.covariates import covariate_columns
from epifactor.reading.columns.roles import Roles
from epifactor.reading.final_sizes import columns
from epifactor.reading.final_sizes.line_list import read_line_list
from epifactor.reading.final_sizes.table import read_table
from epifactor.reading.options import Options, flag
from epifactor.record.outbreak import Outbreak
from epifactor.tables import headers
from epifactor.tables.cells import plain_number
from epifactor.tables.limits import MOST_PEOPLE
from epifactor.tables.table import Table

_FEWEST_GROUPS = 5
_ABOUT_TIMES = (
    "until",
    "known_at",
    "start",
    "resolution",
    "regroup",
    "undated",
    "count_kind",
    "blanks",
    "corrections",
    "suppressed",
    "unit",
)


def read_final_sizes(
    whole: Table,
    table: Table,
    identity: str | None,
    ids: dict[int, str],
    options: Options,
    notices: list[str],
) -> tuple[Roles, Outbreak]:
    """`table` has the rows of the `whole` that are kept, and `ids` names them by number."""
    if not len(table):
        raise DataError("There are no cases: every row is left out.")
    for name in _ABOUT_TIMES:
        if getattr(options, name) != getattr(Options, name):
            raise SettingsError(f"{flag(name)} is about times, which --final-size has none of.")
    if len(options.count) > 1:
        raise SettingsError("With --final-size, give --count once: the column of who fell ill.")
    free = covariate_columns(table, options, ())
    cases: str | None
    if options.count:
        cases = columns.taken(table.find(options.count[0], "--count"), free)
    else:
        cases = columns.named(table, columns.CASES, free, "the number of cases")
        cases = cases or columns.named(table, columns.ILLNESS, free, "who fell ill")
    size = columns.size_column(table, options, free)
    if cases and _counts_cases(table, cases, size, options, free):
        roles, sizes, people = read_table(table, cases, size, free, options, notices)
    else:
        given = Roles(counts=(cases,) if cases else (), id=identity, size=size)
        roles, sizes, people = read_line_list(table, given, ids, free, options, notices)
        notices += _split_groups(whole, table, roles.group)
    if float(sizes.households @ sizes.size.astype(float)) > MOST_PEOPLE:
        raise DataError(f"The groups may hold {MOST_PEOPLE:,} people in all. Check the counts.")
    if not sizes.total_cases:
        raise DataError("There are no cases in any group, so there is nothing to fit.")
    if not sizes.at_least_one_case and sizes.cases.all() and not sizes.introduced.all():
        notices.append(
            f"Every {sizes.noun} has a case. If they were found through one, give "
            "--at-least-one-case; if each began with one, give --introduced 1. Otherwise the risk "
            "from outside will be overstated, and the spread within understated."
        )
    if sizes.groups < _FEWEST_GROUPS:
        notices.append(
            "So few final sizes can hardly tell spread within a group from infection from outside, "
            "so a comparison will rest mainly on the priors. Use the cases' dates if there are any."
        )
    return roles, Outbreak(
        None, sizes.population, people=people, sizes=sizes, name=table.name, notices=tuple(notices)
    )


def _split_groups(whole: Table, kept: Table, group: str | None) -> list[str]:
    if group is None or len(kept) == len(whole):
        return []
    before, after = Counter(whole.columns[group]), Counter(kept.columns[group])
    split = [name for name, rows in after.items() if rows < before[name]]
    return [
        f"Only some people were left out of {group} {list_some(split)}. The rest are fitted as if "
        "those had infected nobody, so it is safer to leave out whole groups."
    ] * bool(split)


def _counts_cases(
    table: Table, cases: str, size: str | None, options: Options, free: list[str]
) -> bool:
    """Whether each row is a group. A column of 0s and 1s alone may mark people or count cases."""
    numbers = [plain_number(cell) for cell in table.filled(cases)]
    if any(number not in (None, 0, 1) for number in numbers):
        return True
    if None in numbers or (size is None and not isinstance(options.population, int)):
        return False
    if any(columns.HOUSEHOLDS.fullmatch(headers.squash(column)) for column in free):
        return True
    groups = [table.find(options.group, "--group")] if options.group else free
    for group in filter(lambda column: options.group or headers.is_group(column), groups):
        rows = Counter(table.columns[group])
        sizes = table.columns[size] if size else [str(options.population)] * len(table)
        pairs = set(zip(table.columns[group], sizes, strict=True))
        if len(table) > len(rows) == len(pairs) and all(
            rows[name] <= (plain_number(people) or 0) for name, people in pairs
        ):
            return False
    return bool(columns.CASES.fullmatch(headers.squash(cases))) or not options.group
