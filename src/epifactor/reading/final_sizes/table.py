"""A table with a row for each group, or for each kind of group with how many there were."""

import re
from dataclasses import replace

import numpy as np

from epifactor.arrays import Integers
from epifactor.errors import DataError
from epifactor.reading.columns.covariates import gather_people
from epifactor.reading.columns.roles import Roles
from epifactor.reading.final_sizes import columns
from epifactor.reading.options import Options
from epifactor.reading.rows.groups import divide
from epifactor.record.final_sizes import FinalSizes, noun_for
from epifactor.record.people import People
from epifactor.tables import headers
from epifactor.tables.cells import quote
from epifactor.tables.problems import Problems, as_argument
from epifactor.tables.table import Table, places

_BARE_NUMBER = re.compile("n")


def read_table(
    table: Table,
    cases: str,
    size: str | None,
    free: list[str],
    options: Options,
    notices: list[str],
) -> tuple[Roles, FinalSizes, People]:
    if options.index:
        raise DataError(
            "--index names people, but each row of this table is a group. Give --introduced a "
            "number or a column instead."
        )
    if size is None and not isinstance(options.population, int):
        size = columns.named(table, _BARE_NUMBER, free, "each group's size")
        if size is None:
            raise DataError(
                f"Column {quote(cases)} counts cases, but no column gives each group's size. Name "
                "it with --population COLUMN, or give one size for all with --population N."
            )
    households = columns.named(table, columns.HOUSEHOLDS, free, "how many groups are alike")
    households = households or columns.named(table, _BARE_NUMBER, free, "how many are alike")
    introduced = introduced_column(table, options, free)
    sources = {
        "size": size or options.population,
        "cases": cases,
        "introduced": introduced or options.introduced or 0,
        "households": households or 1,
    }
    problems = Problems()
    numbers = {
        role: columns.whole_numbers(table, source, options, problems)
        if isinstance(source, str)
        else np.full(len(table), source)
        for role, source in sources.items()
    }
    problems.raise_any()
    column, names = _names(table, households, free, options)
    _refuse_other_counts(table, free)
    notices.append(
        f"Read each row as {f'{quote(households)} groups' if households else 'one group'} of "
        f"{quote(size) if size else options.population} people, of whom {quote(cases)} fell ill"
        + (", counting those introduced in both." if numbers["introduced"].any() else ".")
    )
    kept = places(numbers["households"] > 0)
    others = gather_people(table, free, (), kept, options, notices).columns
    sizes = FinalSizes(
        **{role: row[kept] for role, row in numbers.items()},
        column=column,
        names=tuple(names[at] for at in kept),
        columns=others,
        at_least_one_case=options.at_least_one_case,
        noun=noun_for(households or column),
    )
    roles = Roles(
        counts=(cases,),
        group=column if column in table.columns else None,
        size=size,
        index=introduced,
        others={households: "how many are alike"} if households else {},
    )
    return roles, sizes if column != "row" else _collapsed(sizes), People(())


def introduced_column(table: Table, options: Options, free: list[str]) -> str | None:
    if isinstance(options.introduced, str):
        return columns.taken(table.find(options.introduced, "--introduced"), free)
    if options.introduced is None and not options.index:
        return columns.named(table, columns.INTRODUCED, free, "those introduced")
    return None


def _names(
    table: Table, households: str | None, free: list[str], options: Options
) -> tuple[str, list[str]]:
    """The column that names each row's group, or else "row" and the rows' numbers."""
    given = options.group and table.find(options.group, "--group")
    for column in (
        [given] if given else [c for c in free if headers.is_group(c) or headers.is_id(c)]
    ):
        if len(table.filled(column)) == len(table) and not households:
            return columns.taken(column, free), list(table.columns[column])
    if given and not households:
        division = divide(table, given)
        repeated = places(np.bincount(division.codes) > 1)
        raise DataError(
            f"Each row of this table is one group, but there are several rows, and so several "
            f"sizes, for {division.listed(repeated)}. Keep one row for each; or if {quote(given)} "
            "only describes the groups, leave out --group."
        )
    return "row", list(map(str, table.rows))


def _refuse_other_counts(table: Table, free: list[str]) -> None:
    for column in free:
        if headers.is_tally(column) and all(cell.isdigit() for cell in table.filled(column)):
            raise DataError(
                f"Column {quote(column)} seems to count something. If it says how many groups are "
                f"alike, name it households. If not, give --ignore {as_argument(column)}."
            )


def _collapsed(sizes: FinalSizes) -> FinalSizes:
    """Identical rows as one, which is named after the first."""
    numbers: list[Integers] = [sizes.size, sizes.cases, sizes.introduced]
    first: dict[tuple[object, ...], int] = {}
    rows = zip(*(each.tolist() for each in numbers), *sizes.columns.values(), strict=True)
    owners = [first.setdefault(row, at) for at, row in enumerate(rows)]
    kept = list(first.values())
    return replace(
        sizes,
        size=sizes.size[kept],
        cases=sizes.cases[kept],
        introduced=sizes.introduced[kept],
        households=np.bincount(owners, sizes.households)[kept].astype(np.int64),
        names=tuple(sizes.names[at] for at in kept),
        columns={name: tuple(cells[at] for at in kept) for name, cells in sizes.columns.items()},
    )
