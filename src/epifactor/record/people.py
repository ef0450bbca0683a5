"""The people listed in a file, and what is known about each."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epifactor.arrays import Floats, Integers
from epifactor.errors import DataError, list_some, suggest
from epifactor.record.moments import Axis, as_date, as_number, on_axis

_NEVER = ("never", "none", "inf", "+inf", "infinity", "∞")


class Groups(NamedTuple):
    """A column seen as group labels."""

    codes: Integers  # each person's position in `levels`, or -1 for a blank
    levels: tuple[str, ...]  # sorted, so that row order does not matter

    def find(self, label: object) -> int | None:
        """The code of a label, however it is spaced or capitalised."""
        keys = [label_key(level) for level in self.levels]
        key = label_key(str(label))
        return keys.index(key) if key in keys else None


def label_key(label: str) -> str:
    """What two spellings of one group label have in common."""
    if not label.isascii():
        label = unicodedata.normalize("NFKC", label)  # such as full-width letters
    if label.isalnum():
        return label.casefold()
    key = " ".join(label.split()).casefold()
    if " " in key:  # only a space between digits tells two labels apart
        key = re.sub(r"(?<!\d) | (?!\d)", "", key)
    whole, point, fraction = key.partition(".")
    return whole if point and whole.lstrip("-").isdigit() and fraction == "0" else key


@dataclass(frozen=True)
class People:
    """Ids and covariates, held as text with None for a blank."""

    ids: tuple[str, ...]
    columns: Mapping[str, tuple[str | None, ...]] = field(default_factory=dict)
    rows: tuple[int, ...] = field(default=(), compare=False, repr=False)  # in the file, if any
    dates: Mapping[str, str] = field(default_factory=dict, repr=False)  # cells, rewritten as ISO

    def __len__(self) -> int:
        return len(self.ids)

    def among(self, rows: Integers) -> "People":
        chosen = rows.tolist()
        columns = {name: tuple(row[n] for n in chosen) for name, row in self.columns.items()}
        in_file = tuple(self.rows[n] for n in chosen) if self.rows else ()
        return People(tuple(self.ids[n] for n in chosen), columns, in_file, self.dates)

    def name(self, chosen: ArrayLike) -> str:
        """The people who are flagged, by their ids and the rows that they came from."""
        places = np.flatnonzero(chosen).tolist()
        if not self.rows:
            return list_some([self.ids[n] for n in places])
        return list_some([f"id {self.ids[n]} in row {self.rows[n]}" for n in places], 6)

    def column(self, name: str) -> tuple[str | None, ...]:
        if name in self.columns:
            return self.columns[name]
        matches = [known for known in self.columns if label_key(known) == label_key(name)]
        if len(matches) == 1:
            return self.columns[matches[0]]
        advice = suggest(name, self.columns) or "The data have no covariate columns."
        raise DataError(f"There is no column {name!r}. {advice}")

    def groups(self, name: str) -> Groups:
        labels = self.column(name)
        spelling: dict[str, str] = {}
        for label in sorted({label for label in labels if label is not None}):
            spelling.setdefault(label_key(label), label)
        code_of = {key: code for code, key in enumerate(sorted(spelling))}
        known = {label: code_of[label_key(label)] for label in set(labels) if label is not None}
        codes = [-1 if label is None else known[label] for label in labels]
        return Groups(np.array(codes, dtype=np.int64), tuple(spelling[key] for key in code_of))

    def numbers(self, name: str) -> Floats:
        """A column that must hold a finite number for everyone."""
        values = np.array([_number(text) for text in self.column(name)])
        lacking = ~np.isfinite(values)
        if lacking.any():
            text = self.column(name)[int(lacking.argmax())]
            raise DataError(
                f"Column {name!r} needs a number for everyone, but has none for "
                f"{self.name(lacking)}: the first is {repr(text[:60]) if text else 'blank'}. Fill "
                "these in, or exclude these people."
            )
        return values

    def times(self, name: str, axis: Axis) -> Floats:
        """A column of times on a record's axis, infinite for a blank."""
        cells = self.column(name)
        known = {text: _time(self.dates.get(text or "", text), axis) for text in set(cells)}
        values = np.array([known[text] for text in cells], dtype=np.float64)
        if (faulty := np.isnan(values)).any():
            form = (
                "dates (such as 2024-03-01, or give --date-order)"
                if axis.origin
                else "plain numbers"
            )
            raise DataError(
                f"Column {name!r} must hold times, but does not for {self.name(faulty)}: the first "
                f"is {str(cells[int(faulty.argmax())])[:60]!r}. Write them like the other times, "
                f"as {form}, and leave a blank for never."
            )
        return values


def _time(text: str | None, axis: Axis) -> float:
    """NaN unless it is of the axis's own kind: among dates, 1 more likely means yes."""
    if text is None or text.lower() in _NEVER:
        return np.inf
    if axis.origin is None:
        return np.nan if (number := as_number(text)) is None else number * axis.unit
    return np.nan if as_date(text) is None else on_axis("", text, axis.origin)


def _number(text: str | None) -> float:
    try:
        return float("nan" if text is None else text)
    except ValueError:
        return float("nan")
