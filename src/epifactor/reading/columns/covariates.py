"""The columns that describe people, tidied for the models."""

from collections.abc import Collection, Iterable, Sequence

from epifactor.errors import list_some
from epifactor.reading.options import Options
from epifactor.record.people import People, label_key
from epifactor.tables.cells import (
    cell_text,
    only_plain_characters,
    plain_number,
    quote,
    read_numbers,
)
from epifactor.tables.table import Table


def ignored_columns(table: Table, options: Options) -> set[str]:
    return {table.find(name, "--ignore") for name in options.ignore}


def covariate_columns(
    table: Table, options: Options, spoken_for: Collection[str | None]
) -> list[str]:
    ignored = ignored_columns(table, options)
    return [
        column for column in table.columns if column not in spoken_for and column not in ignored
    ]


def gather_people(
    table: Table,
    columns: Iterable[str],
    ids: Iterable[str],
    order: Sequence[int],
    options: Options,
    notices: list[str],
    dates: dict[str, str] | None = None,
) -> People:
    """The people in the rows at `order`, with these ids."""
    covariates: dict[str, tuple[str | None, ...]] = {}
    for column in columns:
        meanings, cells = _meanings(table, column, options, notices), table.columns[column]
        covariates[column] = tuple([meanings.get(cells[at], cells[at]) for at in order])
    return People(tuple(ids), covariates, tuple([table.rows[at] for at in order]), dates or {})


def _meanings(
    table: Table, column: str, options: Options, notices: list[str]
) -> dict[str, str | None]:
    """What to hold for each cell that is not kept as written."""
    cells = table.filled(column)
    blanks: dict[str, str | None] = dict.fromkeys(set(table.columns[column]).difference(cells))
    if only_plain_characters(cells) and not table.semicolons and options.decimal != "comma":
        return blanks
    numbers, torn = read_numbers(cells, options.decimal, table.semicolons)
    if len(numbers) + len(torn) < len(cells):
        _note_spellings(column, cells, notices)
        if 2 * len(numbers) < len(cells):
            numbers, torn = {}, set()
    if torn:
        notices.append(
            f"In {quote(column)}, {quote(min(torn))} could be a decimal or thousands, so it is "
            "kept as written. Give --decimal comma or --decimal point before using it as a number."
        )
    rewritten = {
        cell: cell_text(number) for cell, number in numbers.items() if plain_number(cell) != number
    }
    return blanks | rewritten


def _note_spellings(column: str, cells: list[str], notices: list[str]) -> None:
    spellings: dict[str, list[str]] = {}
    for cell in cells:
        spellings.setdefault(label_key(cell), []).append(cell)
    merged = [" = ".join(map(quote, same[:4])) for same in spellings.values() if len(same) > 1]
    if merged:
        notices.append(
            f"In {quote(column)}, labels that differ only in case or spacing are one group: "
            f"{list_some(merged, 4)}."
        )
