"""The step to which each column's times were rounded: as given, or as the data show."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import DataError
from epifactor.reading.options import Options
from epifactor.reading.times.clock import Clock
from epifactor.reading.times.formulas import Formula
from epifactor.reading.windows import automatic
from epifactor.tables import headers

MONTH = 365.25 / 12  # as a step, this stands for calendar months
_DAYS = {"exact": 0, "day": 1, "week": 7, "iso-week": 7, "mmwr-week": 7, "month": MONTH}
# Against times sharing a step by chance. Ties are further evidence of it, so need shorter odds.
_ODDS_WITH_TIES, _ODDS = 45, 300


@dataclass(frozen=True)
class Resolution:
    steps: Mapping[str, float]  # by column, with 0 for exact times
    tick: float  # the least step that the times could show: 1 for dates and whole numbers
    is_waived: bool = False  # the times are whole days, but `auto` kept them exact


def find_resolution(
    clock: Clock,
    formulas: Mapping[str, Formula],
    cases: Integers,
    groups: Integers,
    is_counted: bool,
    options: Options,
    notices: list[str],
) -> Resolution:
    """`cases` and `groups` hold the number of cases and the group of each row."""
    columns = list(dict.fromkeys(c for formula in formulas.values() for c in formula.columns))
    if options.resolution == "exact":
        return Resolution(dict.fromkeys(columns, 0.0), 0.0)
    pooled = np.concatenate([clock.times[column] for column in columns])
    gaps = automatic.gaps_within(pooled, np.tile(groups, len(columns)))
    is_whole = not (pooled[~np.isnan(pooled)] % 1).any()
    # Timestamps that share one time of day, such as noon, are dates too.
    is_whole |= clock.axis.dated and len(gaps) > 2 and are_multiples(gaps, 1)
    labelled = {c: _label_step(clock.widths[c]) for c in columns if (clock.widths[c] > 0).any()}
    if isinstance(options.resolution, float) or options.resolution in _DAYS:
        step = _given_step(clock, options.resolution, notices)
        if step != MONTH and not (is_counted or labelled or are_multiples(gaps, step)):
            notices.append(
                f"The times are not whole steps of {step:g} apart, so their intervals overlap: "
                f"each runs from the time as written to {step:g} later."
            )
        return Resolution(dict.fromkeys(columns, step) | labelled, float(is_whole))

    times = {kind: formula.evaluate(clock.times) for kind, formula in formulas.items()}
    first = next(iter(times.values()))
    # The ends of a range are days that someone was seen, however evenly those were spaced.
    ranged = {c for formula in formulas.values() for each in formula.ranges for c in each.columns}
    if is_whole:
        shared = (
            1 if ranged else _shared_step(clock, columns, gaps, first, cases, is_counted, options)
        )
        named = {c: headers.period_unit(c) for c in columns if clock.unit == "day"}
        steps = {c: float(_DAYS.get(named.get(c) or "", shared)) for c in columns} | labelled
    else:
        steps = _fractional_steps(
            clock, columns, gaps[:0] if ranged else gaps, times, cases, groups
        )
        steps |= labelled
    found, finest = Resolution(steps, float(is_whole)), min(steps.values())
    if not finest or ranged or labelled or options.resolution != "auto":
        return found
    exact = dict.fromkeys(columns, 0.0)
    if is_whole and max(steps.values()) == 1 and clock.unit in ("day", None):
        # A length between two rounded times, or from a known start, may be far from the truth.
        is_plain = list(times) == ["removal"] and options.start is None and not options.regroup
        is_plain &= options.count_kind != "cumulative" or bool((gaps == 1).all())
        if is_plain and automatic.is_sparse(first, cases, groups):
            return Resolution(exact, 1.0, is_waived=True)
        notices += automatic.weekly_pattern(first, cases) if not is_counted else []
    if not (is_whole and clock.axis.dated) and automatic.is_fine(times, cases, groups, finest):
        return Resolution(exact, float(is_whole))
    return found


def are_multiples(gaps: Floats, step: float) -> bool:
    return bool(np.allclose(gaps / step, np.round(gaps / step), rtol=1e-12, atol=1e-6))


def _label_step(widths: Floats) -> float:
    """For a column of weeks or months. Any plain dates among labels are days."""
    if 2 * np.isnan(widths).sum() <= len(widths):
        known = widths[~np.isnan(widths)]
        if (known == 7).all() or ((known >= 28) & (known <= 31)).all():
            return 7.0 if known[0] == 7 else MONTH
    return 1.0


def _given_step(clock: Clock, resolution: str | float, notices: list[str]) -> float:
    if clock.scale > 1:
        notices.append(
            "Week numbers were multiplied by 7, so lengths and rates that you give, and saved "
            "numbers, are in days. Results are told in weeks. A time that you give, as in "
            "--until or Step, is still a week number."
        )
    if isinstance(resolution, float):
        return resolution
    if resolution == clock.unit:
        return 1.0
    if clock.unit == "month" or (resolution == "month" and not clock.axis.dated):
        raise DataError(
            f"--resolution {resolution} does not suit these plain numbers, as months differ in "
            "length. Write the times as dates or like 2020-03, or give the resolution as a number."
        )
    return _DAYS[resolution] * (24.0 if clock.unit == "hour" else 1.0)


def _shared_step(
    clock: Clock,
    columns: list[str],
    gaps: Floats,
    times: Floats,
    cases: Integers,
    is_counted: bool,
    options: Options,
) -> float:
    # A running total is as of its own day, however long it is since the last.
    if options.count_kind in ("daily", "cumulative") or clock.unit in ("week", "month"):
        return 1
    if clock.axis.dated and any(clock.on_month_edges(columns, is_end) for is_end in (False, True)):
        return MONTH
    # Empty periods are listed only on purpose, so they show the step without doubt.
    is_even = len(gaps) > 2 and len(set(gaps.tolist())) == 1
    if is_counted and (is_even or (len(gaps) > 1 and not cases.all())):
        return automatic.whole_step(gaps, 1)
    has_ties = is_counted or automatic.crowding(times, cases) > 1
    return automatic.whole_step(gaps, _ODDS_WITH_TIES if has_ties else _ODDS)


def _fractional_steps(
    clock: Clock,
    columns: list[str],
    gaps: Floats,
    times: Mapping[str, Floats],
    cases: Integers,
    groups: Integers,
) -> dict[str, float]:
    """A grid such as hours, if ties show one. Beside timestamps, plain dates are still days."""
    days = list(filter(clock.is_mostly_dates, columns))
    step = None
    if not days and automatic.has_heavy_ties(times, cases, groups):
        step = automatic.fractional_step(gaps)
    return {column: 1.0 if column in days else step or 0.0 for column in columns}
