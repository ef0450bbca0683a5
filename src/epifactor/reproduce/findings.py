"""What an item finds: numbers with their errors, and a ruling on each of the paper's claims."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import joined
from epifactor.present.text import number, with_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HELD, PARTLY, FAILED = "held", "partly held", "did not hold"
UNRESOLVED, NOT_RUN = "unresolved", "not run"
STRONG, DECISIVE = math.log(10), math.log(100)  # our reading of the paper's words
_STANDARD_ERRORS = 2.0
_RESAMPLES = 400
_ROUGH = 1.0  # an error this large
HUGE = 1e7  # shown with an exponent


@dataclass(frozen=True)
class Value:
    """An estimate and its standard error; NaN if not computed. Errors add as independent."""

    value: float = math.nan
    error: float = 0.0

    def __add__(self, other: "Value | float") -> "Value":
        other = other if isinstance(other, Value) else Value(other)
        return Value(self.value + other.value, math.hypot(self.error, other.error))

    def __mul__(self, factor: float) -> "Value":
        return Value(self.value * factor, self.error * abs(factor))

    def __sub__(self, other: "Value | float") -> "Value":
        return self + other * -1

    def __rsub__(self, other: float) -> "Value":
        return self * -1 + other

    def __abs__(self) -> "Value":
        return Value(abs(self.value), self.error)

    def __str__(self) -> str:
        return _text(self.value, self.error)

    @property
    def bare(self) -> float:
        """For a table, where the error is only a rough guide."""
        return round(self.value, 2)

    @property
    def known(self) -> bool:
        return not math.isnan(self.value)


def _text(value: float, error: float | None) -> str:
    return number(value) if abs(value) >= HUGE else with_error(value, error)


def over_outbreaks(statistic: Callable[..., float], *columns: Sequence[Value]) -> Value:
    """A statistic of values from the same outbreaks, with its error by the bootstrap."""
    table: Floats = np.array([[each.value for each in column] for column in columns])
    if np.isnan(table).any():
        return Value()
    count = table.shape[1]
    picks = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
    spread = np.std([statistic(*table[:, rows]) for rows in picks if len(set(rows)) > 1], ddof=1)
    return Value(float(statistic(*table)), float(spread))


def listed(values: Iterable[Value | float]) -> str:
    return joined([_brief(each if isinstance(each, Value) else Value(each)) for each in values])


def _brief(found: Value) -> str:
    """Only a rough value is given its error."""
    if not found.known:
        return "(not run)"
    return str(found) if found.error >= _ROUGH else _text(found.value, None)


def largest(values: Iterable[Value], *, surely: bool = False) -> Value:
    """If `surely`, by the low end of each one's error, so that no rough value hides a clear one."""
    doubt = _STANDARD_ERRORS * surely
    known = (each for each in values if each.known)
    return max(known, key=lambda each: each.value - doubt * each.error, default=Value())


@dataclass(frozen=True)
class Conclusion:
    claim: str  # the paper's, in our words
    status: str
    test: str  # the rule that decided it
    found: str


def judge(claim: str, test: str, margins: Iterable[Value], found: str = "") -> Conclusion:
    """Rule on a claim from margins that it says are all positive.

    A margin counts for or against only when it is clear of 0 by two standard errors. The
    claim holds if none is against it, and most are for it.
    """
    every = list(margins)
    known = [margin for margin in every if margin.known]
    if not known:
        return Conclusion(claim, NOT_RUN, test, "")
    agree = sum(margin.value > _STANDARD_ERRORS * margin.error for margin in known)
    against = sum(margin.value < -_STANDARD_ERRORS * margin.error for margin in known)
    close = len(known) - agree - against
    status = HELD if agree > close and len(known) == len(every) else UNRESOLVED
    if against:
        status = PARTLY if agree else FAILED
    counts = {"for": agree, "against": against, "too close to call": close}
    counts[NOT_RUN] = len(every) - len(known)
    if sum(map(bool, counts.values())) > 1:
        tally = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
        found = f"{found} Comparisons: {tally}.".strip()
    return Conclusion(claim, status, test, found)


# A label, a number without an error (such as a printed one), or an estimate.
Cell: TypeAlias = str | float | Value


@dataclass(frozen=True)
class Grid:
    """A table. Each column is (quantity, source), and one that labels the rows has no source."""

    title: str
    columns: Sequence[tuple[str, str]]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    folded: bool = False  # detail that the report shows only on request


@dataclass(frozen=True)
class Panel:
    draw: "Callable[[Axes], object]"
    caption: str


@dataclass(frozen=True)
class Findings:
    design: str
    conclusions: Sequence[Conclusion]
    grids: Sequence[Grid]
    panels: Sequence[Panel] = ()
    differences: Sequence[str] = ()
