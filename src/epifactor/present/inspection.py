"""What was understood from a data file, as text, with a small epidemic curve."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import counted, list_some
from epifactor.present.text import Table, moment, paragraph, table_text
from epifactor.reading.steps import Reading
from epifactor.record.people import People
from epifactor.tables.cells import plain_number

_MOST_BARS = 60
_HEIGHT = 8
_BLOCKS = " ▁▂▃▄▅▆▇█"
_ASCII_BLOCKS = " ...::::#"
_MOST_COLUMNS = 40


def describe_reading(reading: Reading, models: Sequence[str] = (), blocks: bool = True) -> str:
    """`blocks` says whether the terminal can show block characters."""
    facts = _facts(reading) | ({"Models": "; ".join(models)} if models else {})
    lines = [paragraph(text, f"{name:<12}", " " * 12) for name, text in facts.items()]
    sections = ["\n".join(lines), table_text(_columns(reading)), _curve(reading, blocks)]
    return "\n\n".join(sections)


def _facts(reading: Reading) -> dict[str, str]:
    removal, dated = reading.times["removal"], reading.origin is not None
    cases, listed = len(removal), len(reading.people)
    shape = "case" if listed == cases else "person"
    facts = {
        "Source": f"{reading.table.name} ({reading.table.form})",
        "Rows": f"{len(reading.table):,}, "
        + ("each a count of new cases" if reading.roles.count else f"one for each {shape}"),
        "Cases": f"{cases:,}",
        "Population": "not given; a comparison needs --population",
        "Times": "numbers, used as they stand",
    }
    if reading.population:
        facts["Population"] = (
            f"{reading.population:,} ({100 * cases / reading.population:.3g}% infected"
        )
        facts["Population"] += (
            f"; {listed - cases:,} listed as never infected)" if listed > cases else ")"
        )
    if dated:
        order = f", read {reading.date_order}" if reading.date_order else ""
        facts["Times"] = f"dates{order}; day 0 is {moment(0, reading.origin)}"
    for kind, times in reading.times.items():
        span = f" ({_length(np.ptp(times), dated)})" if dated else ""
        facts[f"{kind.capitalize()}s"] = _between(times.min(), times.max(), reading) + span
    values, repeats = np.unique(removal, return_counts=True)
    facts["Ties"] = "none"
    if repeats.max() > 1:
        facts["Ties"] = (
            f"{repeats[repeats > 1].sum():,} cases share a removal time, at most "
            f"{repeats.max():,} (at {moment(values[repeats.argmax()], reading.origin)})"
        )
    if len(values) > 1:
        gaps = np.diff(values)
        widest = int(gaps.argmax())
        facts["Gaps"] = (
            f"the longest between removals is {_length(gaps[widest], dated)} "
            f"({_between(values[widest], values[widest + 1], reading)})"
        )
    return facts


def _between(first: float, last: float, reading: Reading) -> str:
    return f"{moment(first, reading.origin)} to {moment(last, reading.origin)}"


def _length(time: float, dated: bool) -> str:
    return f"{time:.6g}" + ("" if not dated else " day" if time == 1 else " days")


def _columns(reading: Reading) -> Table:
    roles = reading.roles
    rows = []
    for column in reading.table.columns:
        used = {kind: time for kind, time in roles.times.items() if column in time.columns}
        formulas = [str(time) for time in used.values() if str(time) != column]
        if used:
            role, contents = " and ".join(used), "; ".join(formulas)
        elif column in (roles.id, roles.count):
            role, contents = "id" if column == roles.id else "count", ""
        elif column in reading.people.columns:
            role, contents = "covariate", _contents(reading.people, column)
        else:
            role, contents = "ignored", ""
        rows.append([_clipped(column, 24), role, contents])
    shown = [row for at, row in enumerate(rows) if at < _MOST_COLUMNS or row[1] != "covariate"]
    note = f"and {counted(len(rows) - len(shown), 'more covariate')}" if shown != rows else ""
    return Table(["Column", "Role", "Contents"], shown, "lll", note).without_empty_columns()


def _contents(people: People, column: str) -> str:
    codes, levels = people.groups(column)
    sizes = Counter(codes.tolist())
    blanks = sizes.pop(-1, 0)
    numbers = [plain_number(level) for level in levels]
    if not levels:
        return "all blank"
    listing = list_some([f"{levels[code]} ({sizes[code]:,})" for code in range(len(levels))], 4)
    if len(levels) <= 4 and len(listing) <= 44:
        summary = listing
    elif None not in numbers:
        ends = [f"{end(number or 0 for number in numbers):.6g}" for end in (min, max)]
        summary = f"{len(levels):,} values, {ends[0]} to {ends[1]}"
    else:
        smallest, largest = min(sizes.values()), max(sizes.values())
        summary = f"{counted(len(levels), 'group')} of {smallest:,}"
        summary += f" to {largest:,}" if largest > smallest else ""
    return summary + (f"; {blanks:,} blank" if blanks else "")


def _clipped(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def _bar_width(times: Floats) -> float:
    """A round width that fits the bars on a line, and is whole when the times are."""
    least = max(np.ptp(times) / (_MOST_BARS - 2), 1e-9 * np.abs(times).max(), 1e-12)
    if (times == np.floor(times)).all() or np.ptp(times) == 0:
        least = max(least, 1)
    scale = 10.0 ** math.floor(math.log10(least))
    return next(step * scale for step in (1, 2, 5, 10) if step * scale >= least)


def _curve(reading: Reading, blocks: bool) -> str:
    removal = reading.times["removal"]
    width = _bar_width(removal)
    bins = np.floor(removal / width + 1e-9).astype(np.int64)
    counts = np.bincount(bins - bins.min())
    peak = int(counts.max())
    height = min(_HEIGHT, peak)
    eighths = np.ceil(counts * 8 * height / peak).astype(int)
    marks, repeat = _BLOCKS if blocks else _ASCII_BLOCKS, 2 if 2 * len(counts) <= _MOST_BARS else 1
    margin = len(f"{peak:,}")
    lines = [f"Removals, in bars of width {_length(width, reading.origin is not None)}"]
    for level in reversed(range(height)):
        bars = "".join(marks[part] * repeat for part in np.clip(eighths - 8 * level, 0, 8))
        label = f"{peak:,}" if level == height - 1 else ""
        lines.append(f"{label:>{margin}} |{bars}".rstrip())
    length = repeat * len(counts)
    first, last = (moment(edge * width, reading.origin) for edge in (bins.min(), bins.max()))
    ends = first if len(counts) == 1 else f"{first}  {last:>{max(0, length - len(first) - 2)}}"
    return "\n".join([*lines, f"{0:>{margin}} +{'-' * length}", f"{'':>{margin}}  {ends}"])
