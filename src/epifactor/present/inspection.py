"""What was understood from a data file, as text, with a small epidemic curve."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import counted, list_some
from epifactor.present.final_sizes import observed_sizes, size_facts
from epifactor.present.record import tracing_facts
from epifactor.present.series import record as series
from epifactor.present.text import Table, moment, paragraph, printable, table_text
from epifactor.reading.columns.suggestions import suggestions
from epifactor.reading.steps import Reading
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People
from epifactor.record.units import HOUR, in_days, told_unit
from epifactor.tables.cells import plain_number

_MOST_BARS = 60
_HEIGHT = 8
_BLOCKS = " ▁▂▃▄▅▆▇█"
_ASCII_BLOCKS = " ...::::#"
_MOST_COLUMNS = 40
_MOST_GROUPS = 12


def describe_reading(reading: Reading, models: Sequence[str] = (), blocks: bool = True) -> str:
    """`blocks` says whether the terminal can show block characters."""
    facts = _facts(reading) | ({"Models": "; ".join(models)} if models else {})
    lines = [paragraph(text, f"{name:<12}", " " * 12) for name, text in facts.items()]
    sections = ["\n".join(lines), table_text(_columns(reading))]
    outbreak = reading.draft
    if outbreak.grouping:
        sections.append(table_text(_groups(reading)))
    if outbreak.sizes is not None:
        sections.append(table_text(observed_sizes(outbreak.sizes)))
    if outbreak.recorded:
        hints = suggestions(reading.table, reading.roles, list(outbreak.people.columns))
        sections += ["\n".join(paragraph(hint, "", "  ") for hint in hints)] * bool(hints)
        sections.append(_curve(outbreak, blocks))
    if outbreak.series is not None and not outbreak.grouping:
        sections += [_series_curve(outbreak, name, blocks) for name in outbreak.series.columns]
    return "\n\n".join(sections)


def _facts(reading: Reading) -> dict[str, str]:
    outbreak = reading.draft
    cases, listed = outbreak.cases, len(outbreak.people)
    shape = "one for each case" if listed == cases else "one for each person"
    facts = {
        "Source": f"{reading.table.name} ({reading.table.form})",
        "Rows": f"{len(reading.table):,}, "
        + ("each a count of cases" if reading.roles.counts else shape),
        "Cases": f"{cases:,}",
        "Population": "not given; a comparison needs --population",
    }
    if outbreak.series is not None:
        del facts["Cases"]
        return facts | _series_facts(reading)
    if reading.has_population:
        others = f"; {listed - cases:,} listed but not cases" if listed > cases else ""
        share = 100 * cases / outbreak.population
        facts["Population"] = f"{outbreak.population:,} ({share:.3g}% infected{others})"
    if outbreak.sizes is not None:
        shape = "one for each person" if not reading.roles.counts else "each of whole groups"
        return facts | {"Rows": f"{len(reading.table):,}, {shape}"} | size_facts(outbreak.sizes)
    if outbreak.grouping:
        facts["Groups"] = f"{len(outbreak.grouping):,}, by {outbreak.grouping.column}"
    if outbreak.index:
        facts["Index cases"] = list_some([outbreak.people.ids[row] for row in outbreak.index])
    return facts | tracing_facts(outbreak) | _time_facts(outbreak, reading.date_order)


def _series_facts(reading: Reading) -> dict[str, str]:
    outbreak, rows = reading.draft, series.rows_of(reading.draft)
    facts = {"Rows": f"{len(rows):,}, {_between(rows.times.min(), rows.times.max(), outbreak)}"}
    if reading.has_population:
        facts["Population"] = f"{outbreak.population:,}"
    if outbreak.grouping:
        facts["Groups"] = f"{len(outbreak.grouping):,}, by {outbreak.grouping.column}"
    return facts | {
        "Times": _axis(outbreak, reading.date_order),
        "Flows": f"counted over {series.intervals(outbreak)}",
        "Start": series.beginning(outbreak),
    }


def _axis(outbreak: Outbreak, date_order: str | None) -> str:
    if outbreak.origin:
        order = f", read {date_order}" if date_order else ""
        return f"dates{order}; day 0 is {moment(0, outbreak.origin)}"
    return "numbers" + (f" of {outbreak.unit}s" if outbreak.unit else ", used as they stand")


def _time_facts(outbreak: Outbreak, date_order: str | None) -> dict[str, str]:
    origin, facts = outbreak.origin, {"Times": _axis(outbreak, date_order)}
    widths = np.concatenate([outbreak.windows(kind).widths for kind in outbreak.recorded])
    least, most = (_length(end(widths[np.isfinite(widths)]), outbreak) for end in (np.min, np.max))
    facts["Resolution"] = f"intervals of {least}" + (f" to {most}" if most != least else "")
    if not widths[np.isfinite(widths)].any():
        facts["Resolution"] = "exact"
    if outbreak.start is not None:
        facts["Start"] = moment(outbreak.start, origin)
    if outbreak.until is not None:
        facts["Until"] = _until(outbreak)
    for kind, times in outbreak.recorded.items():
        known, missing = _known(outbreak, kind), int(np.isnan(times).sum())
        parts = []
        if len(known):
            span = f" ({_length(np.ptp(known), outbreak)})" if origin else ""
            parts.append(_between(known.min(), known.max(), outbreak) + span)
        parts += [f"{missing:,} to be inferred"] * bool(missing)
        pending = len(times) - len(known) - missing
        facts[f"{kind.capitalize()}s"] = "; ".join(
            parts + [f"{pending:,} still to come"] * bool(pending)
        )
    if outbreak.grouping:
        return facts
    kind = _main_kind(outbreak)
    values, repeats = np.unique(_known(outbreak, kind), return_counts=True)
    facts["Ties"] = "none"
    if repeats.max() > 1:
        facts["Ties"] = (
            f"{repeats[repeats > 1].sum():,} cases share a{'n' * (kind != 'removal')} {kind} time, "
            f"at most {repeats.max():,} (at {moment(values[repeats.argmax()], origin)})"
        )
    if len(values) > 1:
        gaps = np.diff(values)
        widest = int(gaps.argmax())
        facts["Gaps"] = (
            f"the longest between {kind}s is {_length(gaps[widest], outbreak)} "
            f"({_between(values[widest], values[widest + 1], outbreak)})"
        )
    return facts


def _known(outbreak: Outbreak, kind: str) -> Floats:
    earliest, latest = outbreak.windows(kind)
    return earliest[np.isfinite(latest)]


def _main_kind(outbreak: Outbreak) -> str:
    """The last kind of event among those that are dated for the most cases."""
    return max(reversed(outbreak.recorded), key=lambda kind: len(_known(outbreak, kind)))


def _until(outbreak: Outbreak) -> str:
    if outbreak.until is None or outbreak.series is not None:
        return ""
    widths = np.concatenate([outbreak.windows(kind).widths for kind in outbreak.recorded])
    if outbreak.until % 1 == 0 and (widths >= 1).all() and (outbreak.origin or outbreak.unit):
        day = moment(outbreak.until - 1, outbreak.origin)
        return f"the end of {day}" if outbreak.origin else f"the end of {outbreak.unit} {day}"
    return moment(outbreak.until, outbreak.origin)


def _between(first: float, last: float, outbreak: Outbreak) -> str:
    return f"{moment(first, outbreak.origin)} to {moment(last, outbreak.origin)}"


def _length(time: float, outbreak: Outbreak) -> str:
    unit = "day" if outbreak.origin else outbreak.unit
    if told_unit(outbreak) == HOUR:
        return in_days(time, "1 ")
    return f"{time:.6g}" + (f" {unit}{'' if time == 1 else 's'}" if unit else "")


def _groups(reading: Reading) -> Table:
    groups, rows = reading.draft.groups, []
    for group in groups[:_MOST_GROUPS]:
        dated = group.dated if group.series is None else group.series.times
        rows.append(
            [
                _clipped(group.name, 20),
                f"{group.population:,}" if reading.has_population else "",
                f"{group.cases:,}" if group.series is None else "",
                _between(dated.min(), dated.max(), group) if len(dated) else "",
                "" if group.start is None else moment(group.start, group.origin),
                _until(group),
            ]
        )
    note = (
        f"and {counted(len(groups) - len(rows), 'more group')}" if len(groups) > len(rows) else ""
    )
    header = ["Group", "People", "Cases", "Times", "Start", "Until"]
    return Table(header, rows, "lrrlll", note).without_empty_columns()


def _columns(reading: Reading) -> Table:
    roles, people, sizes = reading.roles, reading.draft.people, reading.draft.sizes
    people = People(sizes.names, sizes.columns) if sizes and sizes.columns else people
    if reading.draft.series is not None and (grouping := reading.draft.grouping):
        people = People(grouping.names, grouping.columns)
    parts: dict[str | None, str] = {
        roles.id: "id",
        roles.group: "group",
        roles.size: "population",
        roles.index: "index",
    }
    parts |= dict.fromkeys(roles.counts, "count")
    parts.update((column, name) for name, column in roles.bounds.items())
    parts.update((column, name) for name, column in roles.stay.items())
    parts |= {roles.infector: "infector", roles.imported: "imported"}
    parts.update(roles.others.items())
    rows = []
    for column in reading.table.columns:
        used = {kind: time for kind, time in roles.times.items() if column in time.columns}
        formulas = [str(time) for time in used.values() if str(time) != column]
        if used:
            role, contents = " and ".join(used), "; ".join(formulas)
        elif reading.draft.series and column in reading.draft.series.columns:
            role, contents = "series", series.contents(reading.draft, column)
        elif column in parts:
            role, contents = parts[column], ""
        elif column in people.columns:
            role, contents = "covariate", _contents(people, column)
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


def _curve(outbreak: Outbreak, blocks: bool) -> str:
    kind = _main_kind(outbreak)
    times = _known(outbreak, kind)
    step = outbreak.resolution or 1.0
    # Bars of whole intervals, so that none holds more of them than another.
    zero = times.min() % step if outbreak.resolution else 0.0
    width = step * _bar_width(np.round((times - zero) / step, 9) if outbreak.resolution else times)
    bins = np.floor((times - zero) / width + 1e-9).astype(np.int64)
    counts = np.bincount(bins - bins.min())
    first, last = (
        moment(zero + edge * width, outbreak.origin) for edge in (bins.min(), bins.max())
    )
    title = f"{kind.capitalize()}s, in bars of width {_length(width, outbreak)}"
    return _bars(title, counts, first, last, blocks)


def _series_curve(outbreak: Outbreak, name: str, blocks: bool) -> str:
    rows = series.rows_of(outbreak)
    every = math.ceil(len(rows) / _MOST_BARS)
    values = np.fmax(rows.columns[name], 0)
    highest = np.maximum.reduceat(values, np.arange(0, len(rows), every))
    title = f"{printable(name)}, " + (
        "by row" if every == 1 else f"the highest of each {every} rows"
    )
    first, last = (moment(time, outbreak.origin) for time in rows.times[[0, -1]])
    return _bars(title, highest, first, last, blocks)


def _bars(title: str, counts: Floats | Integers, first: str, last: str, blocks: bool) -> str:
    peak = float(counts.max()) or 1.0
    height = min(_HEIGHT, int(peak)) if peak.is_integer() else _HEIGHT
    eighths = np.ceil(counts * 8 * height / peak).astype(int)
    marks, repeat = _BLOCKS if blocks else _ASCII_BLOCKS, 2 if 2 * len(counts) <= _MOST_BARS else 1
    margin, lines = len(f"{peak:,.10g}"), [title]
    for level in reversed(range(height)):
        bars = "".join(marks[part] * repeat for part in np.clip(eighths - 8 * level, 0, 8))
        label = f"{peak:,.10g}" if level == height - 1 else ""
        lines.append(f"{label:>{margin}} |{bars}".rstrip())
    length = repeat * len(counts)
    ends = first if len(counts) == 1 else f"{first}  {last:>{max(0, length - len(first) - 2)}}"
    return "\n".join([*lines, f"{0:>{margin}} +{'-' * length}", f"{'':>{margin}}  {ends}"])
