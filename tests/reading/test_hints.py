"""A user who follows the options in a refusal must end with the right reading.

Each file comes with the premises that are untrue of it, such as "If there were none". Every option
in every other sentence is tried, and so on through any further refusal.
"""

import re
import shlex

import pytest
from reading_fixtures import table

import epifactor as ef

DAYS = [f"2024-03-{day:02}" for day in range(4, 12)]
NEW, TOTALS = [1, 3, 6, 9, 5, 3, 0, 1], [1, 4, 10, 19, 24, 27, 27, 28]
ARE_TOTALS = ["For new cases", "If it is no count", "If each row is one case"]
ARE_NEW = ["For running totals", "If it is no count", "If each row is one case"]
REPEATABLE = {"count", "series", "where", "ignore"}
OPTION = r"""--[a-z-]+ (?:'[^']*'|"[^"]*"|[\w-]+)"""
MAY_BE_LEFT = ("--until if", "--group", "--exclude or", "--where or")  # asides, and no way on


def stacked(column, **series):
    rows = [
        (*row, label) for label, counts in series.items() for row in zip(DAYS, counts, strict=False)
    ]
    return table(f"date,cases,{column}", *zip(*rows, strict=True))


def counts(cells, header="date,cases"):
    return table(header, DAYS, cells)


# Each has its text, the first options, the untrue premises, and the cases of any right reading.
FILES = {
    "totals of places that stop early": (
        stacked("village", A=TOTALS, B=TOTALS[:5], C=TOTALS[:6]), {}, ARE_TOTALS, {79},
    ),
    "short totals of many places": (
        stacked("town", A=TOTALS[:3], B=TOTALS[1:4], C=TOTALS[:2]), {}, ARE_TOTALS, {33},
    ),
    "a total beside its part": (
        table("date,total,male", DAYS, NEW, [1] * 8), {"count": ["total", "male"]}, [], {28, 8},
    ),
    "totals stacked under an unfamiliar name": (
        stacked("lga", A=TOTALS, B=TOTALS[:5]), {}, [*ARE_TOTALS, "If one person"], {52},
    ),
    "totals stacked by event": (
        stacked("kind", cases=TOTALS, deaths=[0, 0, 1, 2, 4, 5]),
        {}, [*ARE_TOTALS, "If every"], {28},
    ),
    "totals beside new cases": (
        stacked("field", new_cases=NEW, cumulative=TOTALS), {}, ["If every row"], {28},
    ),
    "totals with their own total": (
        stacked("region", A=TOTALS, B=TOTALS, All=[2 * n for n in TOTALS]),
        {}, [*ARE_TOTALS, "If every row"], {56},
    ),
    "new cases with their own total": (
        stacked("region", A=NEW, B=NEW, All=[2 * n for n in NEW]), {}, ["If every row"], {56},
    ),
    "new cases under an unfamiliar name": (stacked("lga", A=NEW, B=NEW), {}, ["If one"], {56}),
    "a label with a comma": (
        stacked("kind", **{'"cases, lab"': NEW, "deaths": NEW[:3]}), {}, ["If every row"], {28},
    ),
    "totals with blanks": (counts([1, "", 10, 19, "", 27, 27, 28]), {}, ARE_TOTALS, {28}),
    "totals revised down": (counts([1, 4, 10, 19, 18, 27, 27, 28]), {}, ARE_TOTALS, {28}),
    "totals that begin suppressed": (counts(["<5", "<5", *TOTALS[2:]]), {}, ARE_TOTALS, {28}),
    "totals that begin high": (counts([n + 40 for n in TOTALS]), {}, ARE_TOTALS, {68}),
    "new cases that keep rising": (counts([1, 1, 2, 3, 4, 4, 6, 7]), {}, ARE_NEW, {28}),
    "a weekend of blanks": (counts([1, 3, 6, 9, 5, "NA", "NA", 4]), {}, [], {28}),
    "a negative count": (counts([1, 3, 6, 9, -2, 8, 2, 1]), {}, [], {28}),
    "a suppressed count": (counts([0, "<5", 6, 9, 5, 6, 0, 0]), {}, [], {28}),
    "foreign headers": (
        table("Datum,Erkrankte,Erkrankte_gesamt", DAYS, NEW, TOTALS),
        {"removal": "Datum"}, ARE_TOTALS, {28},
    ),
    "a foreign header at uneven times": (
        table("removal,Erkrankte", [1, 4, 5, 9, 15], [3, 7, 12, 4, 2]), {}, ARE_NEW, {28},
    ),
    "people on consecutive days": (
        counts([0, 2, 1, 0, 3, 1, 0, 2], "removal,siblings"), {}, ["If it is,"], {8},
    ),
    "onsets and deaths": (
        table("date,onset,death", DAYS, NEW, [0, 0, 1, 2, 4, 2, 1, 0]),
        {"count": ["onset", "death"]}, [], {28, 10},
    ),
    "totals reported twice": (
        table("date,report_date,cases", DAYS * 2, DAYS + ["2024-04-01"] * 8, TOTALS * 2),
        {}, ARE_TOTALS, {28},
    ),
    "totals in a column for each date": (
        table(",".join(["area", *DAYS]), "AB", *zip(TOTALS, TOTALS, strict=True)),
        {}, ARE_TOTALS, {56},
    ),
    "an end between two totals": (
        table("date,total", ["2024-03-04", "2024-03-06", "2024-03-22"], [1, 6, 19]),
        {"count_kind": "cumulative", "until": "2024-03-10"}, [], {6, 19},
    ),
    "an end within a month": (
        table("month,cases", ["2024-01", "2024-02", "2024-03"], [2, 9, 4]),
        {"until": "2024-02-10"}, [], {2, 11},
    ),
    "an end between uneven counts": (
        table("t,cases", [0, 2, 7, 9, 15], [6, 9, 12, 8, 1]), {"until": 4}, [], {6, 15},
    ),
    "a discarded case": (
        "id,onset,status\n1,3,confirmed\n2,4,discarded\n3,6,confirmed\n", {}, ["To count"], {2},
    ),
    "a case with no time": (
        "id,onset\n1,3\n2,\n3,6\n", {}, ["If people with no time"], {3, 2},
    ),
    "two orders of date": ("onset\n01/03/2024\n02/03/2024\n", {}, [], {2}),
    "two removal columns": ("id,recovered,isolated\n1,3,2\n2,5,4\n", {}, [], {2}),
    "a hole in a busy series": (
        table("date,cases", DAYS[:3] + DAYS[4:], [5, 9, 12, 14, 9, 6, 1]), {}, [], {56},
    ),
}  # fmt: skip


def offers(message, untrue):
    """Each way on, as the options to change. Options that stand side by side go together."""
    for sentence in re.split(r"(?<=\.)\s+|; ", message):
        if not any(sentence.startswith(premise) for premise in untrue):
            for run in re.findall(f"{OPTION}(?: {OPTION})*", sentence):
                words = shlex.split(run)
                if not run.startswith(MAY_BE_LEFT) and words[1] not in ("that", "so"):
                    yield [
                        (flag[2:].replace("-", "_"), value)
                        for flag, value in zip(words[::2], words[1::2], strict=True)
                    ]


def outcomes(read, text, options, untrue, depth=0):
    try:
        found = read(text, **options)
        return set(found.series.values.sum(axis=0)) if found.series is not None else {found.cases}
    except ef.EpifactorError as error:
        ways = list(offers(str(error), untrue))
        assert ways and depth < 4, f"No way on from {options}: {error}"
    found = set()
    for way in ways:
        changed = {**options, "count": []} if way[0][0] in ("count", "series") else dict(options)
        for name, value in way:
            changed[name] = [*changed.get(name, ()), value] if name in REPEATABLE else value
        found |= outcomes(read, text, changed, untrue, depth + 1)
    return found


@pytest.mark.parametrize("name", FILES)
def test_every_hint_leads_to_a_right_reading(read, refusal, name):
    text, options, untrue, cases = FILES[name]
    refusal(text, **options)
    assert outcomes(read, text, options, untrue) == cases
