"""The codes, such as 0 or -99, that a user says stand for no value."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from epifactor.tables.cells import plain_number, quote
from epifactor.tables.problems import name_all
from epifactor.tables.table import Table


def _key(text: str) -> str | float:
    number = plain_number(text.replace(",", ".").replace("−", "-"))
    return text.casefold() if number is None else number


def blank_codes(
    table: Table,
    codes: Sequence[str],
    time_columns: Collection[str],
    spared: Collection[str | None],
    notices: list[str],
) -> Table:
    """Blank each code: in its own column if written COLUMN=CODE, else in all but the `spared`.

    A bare 0 is blanked only in columns of times, since elsewhere it is an ordinary value.
    """
    columns = dict(table.columns)
    for code in codes:
        name, equals, value = (part.strip() for part in code.rpartition("="))
        key = _key(value)
        if equals:
            targets = [table.find(name, "--missing")]
        else:
            targets = list(time_columns if key == 0 else (c for c in columns if c not in spared))
        changed = []
        for column in targets:
            if coded := {cell for cell in set(columns[column]) if cell and _key(cell) == key}:
                columns[column] = ["" if cell in coded else cell for cell in columns[column]]
                changed.append(column)
        if not changed:
            notices.append(f"The missing-value code {quote(code)} was not found.")
        elif not equals and not set(changed) <= set(time_columns):
            notices.append(
                f"Read {quote(value)} as missing in {name_all(changed)}. To confine it to one "
                "column, give --missing COLUMN=CODE."
            )
    return replace(table, columns=columns)
