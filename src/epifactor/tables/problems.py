"""Faults in cells, gathered so that the user can mend several at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from epifactor.errors import DataError, counted, list_some
from epifactor.tables.cells import quote

_MOST_SHOWN = 10


@dataclass
class Problems:
    _found: list[tuple[int, str, str, str]] = field(default_factory=list)
    _advice: dict[str, None] = field(default_factory=dict)

    def add(self, row: int, column: str, value: str, fault: str, advice: str) -> None:
        """Note a faulty cell. `fault` continues a sentence whose subject is the value."""
        self._found.append((row, column, value, fault))
        self._advice[advice] = None

    def __bool__(self) -> bool:
        return bool(self._found)

    def raise_any(self) -> None:
        if not self._found:
            return
        found = sorted(self._found, key=lambda problem: problem[0])
        lines = [
            f"row {row}, column {quote(column)}: {quote(value) if value else 'a blank'} {fault}"
            for row, column, value, fault in found[:_MOST_SHOWN]
        ]
        if len(found) > _MOST_SHOWN:
            lines.append(f"and {len(found) - _MOST_SHOWN:,} more")
        listed = "".join(f"\n  {line}" for line in lines)
        advice = "\n".join(list(self._advice)[:4])
        raise DataError(f"The data have {counted(len(found), 'problem')}:{listed}\n{advice}")


def name_rows(rows: Sequence[int]) -> str:
    return f"row{'s' * (len(rows) > 1)} {list_some([str(row) for row in rows], 6)}"


def name_all(texts: Iterable[str]) -> str:
    return list_some([quote(text) for text in texts], 12)


def as_argument(text: str) -> str:
    """Text as it would be typed after a flag."""
    return text if text.replace("_", "").replace("-", "").isalnum() else quote(text, 300)


def choice(what: str, flag: str, columns: Sequence[str]) -> DataError:
    flags = " or ".join(f"{flag} {as_argument(column)}" for column in columns[:6])
    return DataError(f"The columns {name_all(columns)} could each be {what}. Choose: {flags}.")
