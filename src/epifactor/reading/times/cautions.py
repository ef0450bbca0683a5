"""Patterns in the times that are allowed, but more often come from a mistake."""

from collections.abc import Sequence

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import counted
from epifactor.tables.cells import quote
from epifactor.tables.problems import name_rows

_CODES = (-9999, -999, -99, -88, -9, -1, 88, 99, 888, 999, 9999, 99999)


def suspect_values(
    column: str, times: Floats, rows: Sequence[int], dated: bool, groups: Integers, has_start: bool
) -> list[str]:
    """Warn of values that look like codes for no time, or like mistyped years."""
    values = np.unique(times[np.isfinite(times)])
    if len(values) < 2:
        return []
    # Where the start is given, as in an experiment, the inoculated all stand at 0.
    if not dated and (codes := [code for code in _codes(times, values) if code or not has_start]):
        return [
            f"In {quote(column)}, {code} fills {counted(int((times == code).sum()), 'row')} and "
            f"was read as a time, but looks like a code for no value. If it is, give "
            f"--missing={code}."
            for code in codes
        ]
    if not dated and values[0] > 1e9:
        return [
            f"The numbers in {quote(column)} look like Unix times. They are used as they stand, so "
            "rates are not per day."
        ]
    if groups.any():  # separate outbreaks may be years apart
        counts = np.bincount(groups[np.isfinite(times)], minlength=groups.max() + 1)
        ranked = times[np.lexsort((times, groups))]
        sizes = np.bincount(groups)
        times = times - ranked[np.cumsum(sizes) - sizes + counts // 2][groups]
        values = np.unique(times[np.isfinite(times)])
        if len(values) < 2:
            return []
    widest = int(np.argmax(np.diff(values)))
    gap = values[widest + 1] - values[widest]
    if gap < max(300 if len(values) > 3 else 3650, 3 * (np.ptp(values) - gap)):
        return []
    apart = min(
        np.flatnonzero(times <= values[widest]), np.flatnonzero(times > values[widest]), key=len
    )
    named = name_rows([rows[at] for at in apart.tolist()])
    return [
        f"In {quote(column)}, a gap of {gap:,.0f}{' days' * dated} sets "
        f"{named} apart from the rest. Check for a typing slip, "
        "or for a code that --missing should name."
    ]


def _codes(times: Floats, values: Floats) -> list[int]:
    rest = values[~np.isin(values, (0, *_CODES))]
    if not len(rest):
        return []
    found = []
    for code in (0, *_CODES):
        rows = int((times == code).sum())
        distance = max(rest[0] - code, code - rest[-1])
        crowded = rows >= 3 and 4 * rows > np.isfinite(times).sum() and distance > 0
        if distance <= 1 and code == 0:  # the first day may simply be a busy one
            crowded &= 2 * rows > np.isfinite(times).sum()
        # An index case often stands at 0 or -1, some way before the others.
        far = distance > np.ptp(rest) and (abs(code) > 1 or rows > 1)
        lone_negative = code <= -9 and rest[0] >= 0
        if rows and (crowded or far or lone_negative):
            found.append(code)
    return found


def unfinished(times: Floats, cases: Integers) -> list[str]:
    """Warn when the record stops at a busy time. `cases` has the number in each row."""
    known = ~np.isnan(times)
    counts = np.bincount(np.unique(np.floor(times[known]), return_inverse=True)[1], cases[known])
    if np.count_nonzero(counts) < 3:
        return []
    last, peak = int(counts[-1]), int(counts.max())
    if last < 3:
        return []
    if 3 * last < peak and last < 10:
        return []
    return [
        f"The last time listed still has {last:,} cases, against {peak:,} at the peak, so "
        "the outbreak may not be over. If it is not, give --until with the last day that was "
        "recorded."
    ]
