"""Reading --infector, --imported, --entry and --exit, and suggesting them."""

import numpy as np
import pandas as pd
import pytest

import epifactor as ef
from epifactor.errors import DataError
from epifactor.present.inspection import describe_reading
from epifactor.reading.options import Options
from epifactor.reading.steps import understand
from epifactor.record.moments import Axis
from epifactor.record.tracing import in_circles

NEVER = np.inf
WARD = {
    "id": ["p0", "p1", "p2", "p3", "p4"],
    "removal": [None, "03/03/2024", "05/03/2024", "14/03/2024", "09/03/2024"],
    "infected_by": [None, "unknown", "P1", "p4", "p2"],
    "imported": ["no", "imported", "local", None, "0"],
    "admitted": ["01/03/2024", None, "02/03/2024 12:00", "04/03/2024", "04/03/2024"],
    "discharged": ["01/03/2024", "04/03/2024", None, "15/03/2024 06:00", None],
    "vaccinated": ["02/03/2024", None, "never", "04/03/2024", None],
}
ASKED = {"infector": "infected_by", "imported": "imported", "entry": "admitted"}
ASKED |= {"exit": "discharged"}


def read(changes=(), **options):
    table = {name: list(cells) for name, cells in WARD.items()}
    for column, row, cell in changes:
        table[column][row] = cell
    return ef.read(table, **ASKED | options)


def links(outbreak):
    ids = outbreak.people.ids
    return {ids[case]: ids[by] for case, by in enumerate(outbreak.infectors) if by >= 0}


def test_a_ward_with_dates():
    outbreak = read()
    assert outbreak.people.ids == ("p1", "p2", "p3", "p4", "p0")
    assert links(outbreak) == {"p2": "p1", "p3": "p4", "p4": "p2"}
    assert outbreak.imported.tolist() == [True, False, False, False]
    assert outbreak.presence.earliest.tolist() == [-NEVER, -0.5, 1, 1, -2]
    assert outbreak.presence.latest.tolist() == [2, NEVER, 12.25, NEVER, -1]
    times = outbreak.people.times("vaccinated", Axis(outbreak.origin))
    assert times.tolist() == [NEVER, NEVER, 1, NEVER, -1]


def test_an_exit_that_pandas_holds_as_a_midnight_lasts_the_day():
    days = pd.to_datetime(["2024-01-05", "2024-01-08"])
    outbreak = ef.read(pd.DataFrame({"removal": days, "out": days}), population=9, exit="out")
    assert outbreak.presence.latest.tolist() == [1, 4]


def test_numbers_are_exact_and_each_group_may_number_its_own():
    table = {
        "pen": list("AABBB"),
        "id": [1, 2, 1, 2, 3],
        "removal": [1, 2, 5, 3, None],
        "by": [None, 1, 2, None, None],
        "out": [1.5, None, None, 4, 2],
    }
    first, second = ef.read(table, group="pen", infector="by", exit="out").groups
    assert (links(first), links(second)) == ({"A/2": "A/1"}, {"B/1": "B/2"})
    assert second.presence.latest.tolist() == [NEVER, 4, 2]


@pytest.mark.parametrize(
    ("options", "kept", "words"),
    [
        ({"exclude": "p4"}, {"p2": "p1"}, "not known in row 4"),
        ({"where": "id!=p2"}, {"p3": "p4"}, "not known in row 5"),
        ({"until": "2024-03-10"}, {"p2": "p1", "p4": "p2"}, "Set aside 1 case"),
        ({"untraced": "p2,p3"}, {"p4": "p2"}, "2 traced links: P1 to p2"),
    ],
)
def test_links_that_are_lost_are_noted(options, kept, words):
    outbreak = read(**options)
    assert links(outbreak) == kept
    assert words in " ".join(outbreak.notices)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("infected_by", 2, "p9"), "row 3.*'p9' is nobody's id"),
        (("infected_by", 2, "p0"), "row 3.*'p0' is not a case"),
        (("infected_by", 2, "p4"), "circle through id p2 in row 3.*id p4 in row 5\\."),
        (("infected_by", 3, "p3"), "circle through id p3 in row 4"),
        (("imported", 2, "yes"), "no infector here.*id p2 in row 3"),
        (("imported", 2, "perhaps"), "row 3.*is not yes or no"),
        (("discharged", 4, "03/03/2024"), "row 5.*is before the entry"),
        (("admitted", 4, "10/03/2024"), "never present.*id p4 in row 5"),
        (("admitted", 4, "soon"), "row 5.*is not a date"),
    ],
)
def test_errors_name_the_row(change, words):
    with pytest.raises(DataError, match=f"(?s){words}"):
        read([change])


def test_circles_are_told_from_the_chains_that_hang_on_them():
    chain = np.arange(-1, 39)
    assert not in_circles(chain).any()
    chain[0] = 4
    assert np.flatnonzero(in_circles(chain)).tolist() == [0, 1, 2, 3, 4]


def test_imported_counts_are_added_to_the_local_ones():
    table = {"day": [1, 2, 3], "cases": [0, 2, 3], "abroad": [1, 1, 3]}
    outbreak = ef.read(table, population=50, imported="abroad", count_kind="cumulative")
    assert outbreak.removal[outbreak.imported].tolist() == [1, 3, 3]
    assert outbreak.removal[~outbreak.imported].tolist() == [2, 2, 3]
    table = {"day": [1, 2, 3], "local": [0, 2, 1], "imported": [1, 0, 2]}
    outbreak = ef.read(table, population=50, imported="imported")
    assert (outbreak.cases, outbreak.imports) == (6, 3)
    with pytest.raises(DataError, match="needs a row for each person"):
        ef.read(table, population=50, count="local", entry="imported")


def test_inspect_suggests_options_and_gives_no_role_unasked():
    reading = understand(WARD, Options())
    assert (reading.draft.infectors, reading.draft.imported, reading.draft.presence) == (None,) * 3
    text = " ".join(describe_reading(reading).split())
    assert all(f"--{option} {column}" in text for option, column in ASKED.items())
    assert 'Since("vaccinated")' in text
    text = describe_reading(understand(WARD, Options.of(ASKED)))
    assert "give --" not in text
    assert "3 cases, to 3 infectors" in text
