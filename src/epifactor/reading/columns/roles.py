"""Which column plays which part: the user's choice first, then what the headers say."""

import re
from dataclasses import dataclass, field

from epifactor.errors import DataError, suggest
from epifactor.reading.columns.contents import (
    holds_counts,
    holds_dates,
    holds_times,
    is_flag,
    numbers_the_rows,
)
from epifactor.reading.columns.count_column import chosen_counts, denies_counts, find_count
from epifactor.reading.columns.covariates import ignored_columns
from epifactor.reading.columns.hidden_counts import refuse_hidden_counts
from epifactor.reading.columns.identity import find_id
from epifactor.reading.options import TRACING_OPTIONS, Options, population_error
from epifactor.reading.times.formulas import Formula, parse_formula
from epifactor.record.outbreak import KINDS
from epifactor.tables import headers
from epifactor.tables.cells import quote
from epifactor.tables.problems import as_argument, choice, name_all
from epifactor.tables.table import Table

_AS_REMOVAL = (
    "is treated as the removal time, as if each case stopped being infectious when it appeared. "
    "To model onsets as onsets, give --removal none."
)
_OPENS, _CLOSES = re.compile("start|begin|^from|from$"), re.compile("end|stop|^to$|dateto|todate")


@dataclass(frozen=True)
class Roles:
    times: dict[str, Formula] = field(default_factory=dict)  # by kind, in the order they happen
    counts: tuple[str, ...] = ()
    id: str | None = None
    group: str | None = None
    bounds: dict[str, str] = field(default_factory=dict)  # for "start" and "until"
    size: str | None = None
    index: str | None = None  # as the user wrote it
    others: dict[str, str] = field(default_factory=dict)  # any other part, in words, by column
    infector: str | None = None
    imported: str | None = None  # in a table of counts, it is the last of `counts` too
    stay: dict[str, str] = field(default_factory=dict)  # for "entry" and "exit"

    @property
    def limit_columns(self) -> list[str]:
        """The columns of times that bound the record or a stay, and are no case's events."""
        return [*self.bounds.values(), *self.stay.values()]

    @property
    def time_columns(self) -> list[str]:
        return list(dict.fromkeys(name for time in self.times.values() for name in time.columns))

    @property
    def count(self) -> str:
        return " + ".join(self.counts)


def assign_roles(table: Table, options: Options, notices: list[str]) -> Roles:
    has_removals = (options.removal or "").lower() != "none"
    kinds = KINDS if has_removals else KINDS[:-1]
    times = {
        kind: parse_formula(text, table, f"--{kind}")
        for kind in kinds
        if (text := getattr(options, kind)) is not None
    }
    counts, size = chosen_counts(table, options, notices), size_column(table, options)
    group = None if options.group is None else table.find(options.group, "--group")
    given = {name: table.match(getattr(options, name) or "") for name in ("start", "until")}
    bounds = {name: column for name, column in given.items() if column}
    # A column inside a formula keeps its own part, as removal may be `onset + 7`; but not one
    # that is only the end of a range.
    taken = {str(time) for time in times.values()} | {*counts, group, size, *bounds.values()}
    taken |= {c for time in times.values() for each in time.ranges for c in each.columns[1:]}
    asked = {
        name: table.find(text, f"--{name}")
        for name in TRACING_OPTIONS
        if (text := getattr(options, name)) is not None
    }
    taken |= {column for column in asked.values() if headers.squash(column) not in KINDS}
    free = [c for c in table.columns if c not in taken | ignored_columns(table, options)]
    identity = find_id(table, options, free, notices)
    ids = set(table.columns[identity]) if identity and options.index else set()
    index = next((text for text in options.index if text not in ids and table.match(text)), None)
    free = [column for column in free if column not in (identity, table.match(index or ""))]
    tallies = [] if denies_counts(table, options) else free
    tallies = [column for column in tallies if not numbers_the_rows(table, column)]
    if not counts and "imported" in asked and identity is None:
        local = (column for column in tallies if headers.squash(column) in ("local", "localcases"))
        counts = tuple(column for column in local if holds_counts(table, column))[:1]
        free = [column for column in free if column not in counts]
    if not counts and (count := find_count(table, tallies, bool(times), identity, notices)):
        free.remove(count)
        counts = (count,)
    if not counts:
        chosen = Roles(times).time_columns
        refuse_hidden_counts(table, tallies, chosen, identity, group, options, notices)
    elif any(map(headers.is_bare_time, table.columns)):
        # Beside a column of days, `onset` and `recovered` are further series of counts.
        free = [
            column
            for column in free
            if headers.names_a_time(column)
            or headers.period_unit(column)
            or not (headers.time_kind(column) and holds_counts(table, column))
        ]
    for kind in kinds:
        if kind not in times and (column := _find_time(table, free, kind, notices)):
            times[kind] = Formula(column)
            free.remove(column)
    if not has_removals:
        times = times or {"onset": _unnamed_time(table, free, counts, "onset", notices)}
    elif "removal" not in times:
        times = _stand_in_for_removal(table, times, free, counts, notices)
    elif (column := str(times["removal"])) in table.columns and headers.time_kind(
        column
    ) == "onset":
        notices.append(f"The onset, {quote(column)}, {_AS_REMOVAL}")
    ordered = {kind: times[kind] for kind in KINDS if kind in times}
    infector, imported = asked.get("infector"), asked.get("imported")
    if counts and (personal := [f"--{name}" for name in asked if name != "imported"]):
        raise DataError(
            f"{personal[0]} needs a row for each person, but {quote(counts[0])} was read as counts "
            "of cases. Give a line list, or --count none if each row is one person."
        )
    if infector and (identity is None or identity == infector):
        raise DataError("--infector holds ids, so name the column of each person's own with --id.")
    if counts and imported:
        counts = (*(column for column in counts if column != imported), imported)
    stay: dict[str, str] = {name: asked[name] for name in ("entry", "exit") if name in asked}
    return Roles(
        ordered, counts, identity, group, bounds, size, index, {}, infector, imported, stay
    )


def size_column(table: Table, options: Options) -> str | None:
    if not isinstance(options.population, str) or options.population == "listed":
        return None
    if column := table.match(options.population):
        return column
    raise population_error(options.population, suggest(options.population, table.columns))


def _find_time(table: Table, free: list[str], kind: str, notices: list[str]) -> str | None:
    named = [column for column in free if headers.time_kind(column) == kind]
    finer = [column for column in named if not headers.period_unit(column)]
    if any(holds_times(table, column) for column in finer):  # the date, and not also its week
        named = finer
    exact = [column for column in named if headers.squash(column) == kind]
    # A column that is plainly named as a time is taken even when it is unreadable, to say why.
    candidates = [column for column in named if holds_times(table, column)] or [
        column
        for column in named
        if (column in exact and kind == "removal")
        or (headers.names_a_time(column) and table.filled(column))
        or (column in exact and table.filled(column) and not is_flag(table, column))
    ]
    exact = [column for column in exact if column in candidates]
    if len(exact) == 1 and not any(other.startswith(f"{exact[0]} (") for other in candidates):
        if others := [column for column in candidates if column not in exact]:
            notices.append(f"Took {quote(exact[0])} as the {kind} time, not {name_all(others)}.")
        return exact[0]
    for column in named:
        if column not in candidates and (headers.names_a_time(column) or not candidates):
            notices.append(
                f"Column {quote(column)} holds no dates or day numbers, so it is not used."
            )
    if len(candidates) > 1:
        raise choice(f"the {kind} time", f"--{kind}", candidates)
    if candidates and kind not in headers.squash(candidates[0]):
        notices.append(f"Took {quote(candidates[0])} as the {kind} time.")
    return next(iter(candidates), None)


def _stand_in_for_removal(
    table: Table,
    times: dict[str, Formula],
    free: list[str],
    counts: tuple[str, ...],
    notices: list[str],
) -> dict[str, Formula]:
    if list(times) == ["onset"]:
        others = [c for c in free if headers.names_a_time(c) and holds_times(table, c)]
        notices.append(
            f"There is no removal column, so the onset, {quote(str(times['onset']))}, "
            + _AS_REMOVAL
            + (f" To use {name_all(others)} instead, name it with --removal." if others else "")
        )
        return {"removal": times["onset"]}
    if times:
        raise DataError(
            f"The data have {' and '.join(times)} times but no removal times. Give --removal with "
            "a column, a formula such as 'onset + 7', or none if they were not recorded. The "
            f"columns are {name_all(table.columns)}."
        )
    return {"removal": _unnamed_time(table, free, counts, "removal", notices)}


def _unnamed_time(
    table: Table, free: list[str], counts: tuple[str, ...], kind: str, notices: list[str]
) -> Formula:
    """The only times that the table has, when no header says what happened then."""
    if counts and (period := _first_and_last(table, free)):
        notices.append(f"Took {period} as the period of each count's {kind}s.")
        return period
    bare = list(filter(headers.is_bare_time, free))
    bare = [column for column in bare if holds_times(table, column)] or bare
    if counts and not bare:
        bare = [column for column in free if holds_dates(table, column)]
    if counts and len(bare) > 1:  # a date and a day number that label the same rows
        dated = [column for column in bare if holds_dates(table, column)]
        bare = dated if len(dated) == 1 else bare
    unnamed_id = "column 1" in table.columns and "column 1" not in free
    if not bare and len(free) == 1 and len(table.columns) == 1 + (len(counts) or unnamed_id):
        bare = [column for column in free if not headers.time_kind(column)]
        if bare and not counts and headers.is_tally(bare[0]):
            raise DataError(
                f"Column {quote(bare[0])} seems to hold counts, but nothing dates them. Add a "
                f"column of days. If it holds times, give --{kind} {as_argument(bare[0])}."
            )
    if len(bare) > 1:
        raise choice(f"the {kind} time", f"--{kind}", bare)
    if not bare and table.match("size") and table.match("cases"):
        raise DataError(
            "The table has sizes and cases but no times. If it says how many fell ill in groups of "
            f"each size, give --final-size. Otherwise name the times with --{kind}."
        )
    if not bare and (flags := table.match(kind)) and is_flag(table, flags):
        raise DataError(
            f"Column {quote(flags)} looks like yes and no, not times. If it does hold times, give "
            f"--{kind} {as_argument(flags)}. Otherwise name the column that does with --{kind}."
        )
    if not bare:
        raise DataError(
            f"No column is named as the {kind} time. Give --{kind} with a column or a formula"
            + ", or --final-size if only who fell ill is known" * (not counts)
            + f". The columns are {name_all(table.columns)}."
        )
    named = headers.squash("".join(counts))
    if kind == "removal" and "onset" in named:
        notices.append(f"The day of onset {_AS_REMOVAL}")
    elif kind[:5] not in named and bare[0] != "column 1":
        hint = " If these are onsets, give --removal none." * (kind == "removal")
        notices.append(f"Took {quote(bare[0])} as the {kind} time.{hint}")
    return Formula(bare[0])


def _first_and_last(table: Table, free: list[str]) -> Formula | None:
    opens, closes = (
        [c for c in free if pattern.search(headers.squash(c)) and holds_times(table, c)]
        for pattern in (_OPENS, _CLOSES)
    )
    if len(opens) == len(closes) == 1 and opens != closes:
        return Formula("between", (Formula(opens[0]), Formula(closes[0])))
    return None
