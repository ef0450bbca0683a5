"""Records that stop early, known starts, missing times and named index cases."""

from datetime import date

import numpy as np
import pytest
from reading_fixtures import notes, spans, table

INF = np.inf
WARD = "id,onset,removal\na,0,2\nb,1,5\nc,3,\nd,4,6\ne,,\n"


@pytest.mark.parametrize(("resolution", "until"), [("day", 4), ("exact", 3)])
def test_later_cases_are_set_aside_and_later_events_censored(read, resolution, until):
    outbreak = read(WARD, until=3, resolution=resolution, population=None)
    assert (outbreak.cases, outbreak.population, outbreak.until) == (3, 5, until)
    assert outbreak.people.ids == tuple("abcde")
    assert spans(outbreak)[1:] == [(until, INF)] * 2
    assert "Set aside 1 case after --until (row 5)" in notes(outbreak)


def test_rows_set_aside_do_not_give_the_population(refusal):
    assert "--population" in refusal("removal\n1\n2\n9\n", until=5, population=None)


@pytest.mark.parametrize(
    "until",
    [
        "2020-01-13",
        date(2020, 1, 13),
        np.datetime64("2020-01-13"),
        "13/01/2020",
        "2020-01-13 10:00",
    ],
)
def test_the_last_day_is_included_however_it_is_written(read, until):
    outbreak = read(
        "removal\n2020-01-11\n2020-01-13\n2020-01-14\n", until=until, start="2020-01-09"
    )
    assert (outbreak.cases, outbreak.until, outbreak.start) == (2, 3, -2)


def test_a_date_covers_all_of_its_timestamps(read):
    outbreak = read(
        "removal\n2020-01-11 06:00\n2020-01-13 18:00\n2020-01-14 01:00\n", until="2020-01-13"
    )
    assert (outbreak.cases, outbreak.until) == (2, 3)


@pytest.mark.parametrize(
    ("until", "end"), [("2021-W02", 14), ("2021-01-12", 14), ("2021-02-01", 35)]
)
def test_the_last_week_is_included(read, until, end):
    outbreak = read(
        table("week,cases", ["2021-W01", "2021-W02", "2021-W03"], [1, 2, 4]), until=until
    )
    assert (outbreak.until, outbreak.cases) == (end, 3 if end == 14 else 7)


def test_counts_may_still_be_rising_when_recording_stops(read, refusal):
    text = table("day,cases", range(5), [1, 2, 2, 5, 9])
    assert "--until" in refusal(text)
    assert read(text, until=4).cases == 19


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"until": -1}, "--until is before the first case, at 0"),
        ({"start": 1}, "--start, 1, is after the first case, at 0"),
        ({"start": 0.5, "resolution": "exact"}, "after the first case"),
        ({"start": -1, "until": -3}, "--start must come before --until"),
        ({"until": "2020-01-01"}, "with a number"),
        ({"until": "remval"}, "Did you mean 'removal'?"),
        ({"until": 3, "removal": "between(onset, removal)", "ignore": "onset"}, "row 3"),
        ({"index": "z"}, "nobody with the id 'z'"),
    ],
)
def test_impossible_bounds(refusal, options, cause):
    assert cause in refusal("id,onset,removal\na,0,2\nb,1,5\n", **options)


@pytest.mark.parametrize("until", [5, "01/02/2020", "2020-02-30"])
def test_a_bound_among_dates_must_be_a_clear_date(refusal, until):
    assert "with a date like" in refusal("removal\n2020-01-01\n", until=until)


def test_missing_times_can_be_inferred(read):
    cases = read("id,removal\na,0\nb,\nc,1\n", undated="unknown")
    assert spans(cases) == [(0, 1), (-INF, INF), (1, 2)]
    everyone = read(WARD + "f,unknown,\ng,,7\n", undated="unknown", population=None)
    assert (everyone.people.ids, everyone.cases) == (tuple("abcdfge"), 6)
    assert np.isnan(everyone.onset).tolist() == [False] * 4 + [True] * 2
    counts = read("day,count\n0,1\n1,2\nunknown,2\n", undated="unknown")
    assert np.isnan(counts.removal).tolist() == [False] * 3 + [True] * 2


def test_those_who_escaped_do_not_become_undated_cases(refusal):
    text = "id,removal\na,1\nb,\nc,\n"
    assert "Write 'unknown'" in refusal(text, undated="unknown", population=3)


def test_a_time_marked_unknown_is_missing_and_not_censored(read):
    outbreak = read("onset,removal\n0,unknown\n1,\n,2\n", until=3, undated="unknown")
    assert spans(outbreak) == [(-INF, INF), (4, INF), (2, 3)]


def test_index_cases(read):
    text = "id,seeded,removal\na,no,\nb,yes,4\nc,,3\nd,Y,\n"
    assert read(text, index="c", population=None).index == (1,)
    for index in (["b", "d"], "b,d", "seeded"):
        outbreak = read(text, index=index, population=None)
        assert [outbreak.people.ids[row] for row in outbreak.index] == ["b", "d"]
    assert read("day,count\n0,1\n1,2\n", index=2).index == (1,)
