"""Times that cannot both be true: ranges that run backwards, and events out of order."""

from itertools import combinations

from epifactor.reading.columns.roles import Roles
from epifactor.reading.times.formulas import Formula
from epifactor.reading.windows.rounding import Rounding
from epifactor.record.outbreak import Windows
from epifactor.tables.cells import quote
from epifactor.tables.problems import Problems
from epifactor.tables.table import Table, places


def check_order(
    table: Table, roles: Roles, rounding: Rounding, windows: dict[str, Windows], problems: Problems
) -> None:
    def add(at: int, formula: Formula, fault: str) -> None:
        who = f", for case {quote(table.columns[roles.id][at])}" if roles.id else ""
        advice = "Correct the times that are out of order, or leave those cases out with --exclude."
        problems.add(table.rows[at], str(formula), formula.written(table, at), fault + who, advice)

    for each in (each for formula in roles.times.values() for each in formula.ranges):
        opens, closes = map(rounding.evaluate, each.arguments)
        for at in places(closes.over_by(opens.earliest)):
            add(at, each, "is an interval that ends before it starts")
    reported: set[tuple[str, int]] = set()
    for earlier, later in combinations(windows, 2):
        for at in places(windows[later].over_by(windows[earlier].earliest)):
            if (later, at) not in reported:
                before = quote(roles.times[earlier].written(table, at))
                add(at, roles.times[later], f"puts the {later} before the {earlier}, {before}")
                reported.add((later, at))
