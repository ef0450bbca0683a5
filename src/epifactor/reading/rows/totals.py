"""Running totals: telling them from new cases, and taking new cases from them."""

from collections.abc import Iterator

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import DataError
from epifactor.reading.options import Options
from epifactor.reading.rows.series import combined
from epifactor.tables import headers
from epifactor.tables.cells import quote
from epifactor.tables.problems import as_argument

_LEAST_RISES = 5  # with no fall, that are unlikely to be chance
_SHORT = 10  # rows over which a growing outbreak's new cases may well never fall


def in_order(series: Integers, time: Floats) -> Iterator[Integers]:
    """The rows of each series, from its first time to its last."""
    order = np.lexsort((time, series))
    yield from np.split(order, np.flatnonzero(np.diff(series[order])) + 1)


def totals_error(
    column: str,
    counts: Floats,
    time: Floats,
    series: Integers,
    options: Options,
    notices: list[str],
) -> DataError | None:
    """The refusal of a column that seems to hold running totals.

    Each series is judged alone, since their sum falls whenever one of them ends.
    """
    name, known = headers.squash(column), ~np.isnan(counts)
    if name.startswith("cum") or any(word in name for word in ("cumul", "runningtotal", "todate")):
        return _refusal(column, "is named as cumulative")
    if {"new", "incidence"} & set(headers.words(column)) or not known.any():
        return None
    slots = combined(series[known], np.unique(time[known], return_inverse=True)[1])
    largest = np.zeros(slots.max() + 1)
    np.maximum.at(largest, slots, counts[known])
    owners = series[known][np.unique(slots, return_index=True)[1]]
    each = np.split(largest, np.flatnonzero(np.diff(owners)) + 1)
    steady = [values for values in each if _never_falls(values)]
    rising = [values for values in steady if _rises(values)]
    if not rising and _all_rise(each):
        rising = each
    if not rising or (len(steady) < len(each) and 2 * sum(map(sum, rising)) <= largest.sum()):
        return None
    if options.until is None or "total" in name or sum(map(len, rising)) >= _SHORT:
        return _refusal(column, "looks cumulative, as its counts keep rising")
    notices.append(
        f"The counts in {quote(column)} keep rising, and were read as new cases. If they are "
        "running totals, give --count-kind cumulative."
    )
    return None


def _never_falls(values: Floats) -> bool:
    """But for a total that is revised a little downwards, or now and then mistyped."""
    steps = np.diff(values)
    if 8 * (steps < 0).sum() <= (steps > 0).sum() and values[-1] >= np.quantile(values, 0.8):
        return True
    return bool((values >= 0.9 * np.maximum.accumulate(values)).all())


def _rises(values: Floats) -> bool:
    has_doubled = (np.diff(values) > 0).sum() >= 2 and values[-1] >= 2 * values[0]
    return bool(len(values) >= 4 and has_doubled) or _all_rise([values])


def _all_rise(each: list[Floats]) -> bool:
    """Series that are too short to tell alone may do so together."""
    steps = np.concatenate([np.diff(values) for values in each])
    return bool((steps > 0).sum() >= _LEAST_RISES and steps.min() >= 0)


def _refusal(column: str, sign: str) -> DataError:
    return DataError(
        f"Column {quote(column)} {sign}. For running totals, give --count-kind cumulative. For "
        "new cases, give --count-kind new, with --until if the outbreak was not over. If it is no "
        f"count, give --ignore {as_argument(column)}."
    )


def rises(totals: Floats) -> Floats:
    """From each row of one series to the next. A blank total is the one before it."""
    last_known = np.maximum.accumulate(np.arange(1, len(totals) + 1) * ~np.isnan(totals))
    return np.diff(np.append(0.0, totals)[last_known], prepend=0.0)


def corrected(counts: Floats) -> Floats:
    """One series, with each negative count taken from the latest cases before it."""
    totals = np.minimum.accumulate(counts.cumsum()[::-1])[::-1]
    return np.diff(np.maximum(totals, 0.0), prepend=0.0)
