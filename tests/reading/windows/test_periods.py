"""Weeks, months and uneven steps."""

from datetime import date, timedelta

import pandas as pd
import pytest
from reading_fixtures import notes, spans, table

import epifactor as ef

THREE_WEEKS = [(0, 7), (7, 14), (7, 14), (14, 21)]
MONDAY, SUNDAY = date(2020, 12, 21), date(2020, 12, 20)


@pytest.mark.parametrize(
    ("header", "cells", "first"),
    [
        ("date", ["2020-W52", "2020-W53", "2021-W01"], MONDAY),
        ("week", ["2020W52", "2020w53", "2021 week 1"], MONDAY),
        ("year_week", ["2020-52", "2020-53", "2021-01"], MONDAY),
        ("time", [202052, 202053, 202101], MONDAY),
        ("epiweek", [202052, 202053, 202101], SUNDAY),
        ("year,week", ["2020,52", "2020,53", "2021,1"], MONDAY),
        ("MMWR Year,MMWR Week", ["2020,52", "2020,53", "2021,1"], SUNDAY),
        ("onset_year,onset_week", ["2020,W52", "2020,W53", "2021,W01"], MONDAY),
        ("week", ["2014-W52", "2014-W53", "2015-W01"], date(2014, 12, 21)),
        ("Week ending", ["2020-12-26", "2021-01-02", "2021-01-09"], SUNDAY),
        ("W/E", ["26/12/2020", "02/01/2021", "09/01/2021"], SUNDAY),
        ("week_ending", [44191, 44198, 44205], SUNDAY),
        ("week_start", ["2020-12-21", "2020-12-28", "2021-01-04"], MONDAY),
        ("date", ["2020-12-21", "2020-12-28", "2021-01-04"], MONDAY),
        (
            "from,to",
            ["2020-12-21,2020-12-27", "2020-12-28,2021-01-03", "2021-01-04,2021-01-10"],
            MONDAY,
        ),
        (
            "start,end",
            ["2020-12-21,2020-12-28", "2020-12-28,2021-01-04", "2021-01-04,2021-01-11"],
            MONDAY,
        ),
    ],
)
def test_weeks_as_counts_and_as_cases(read, header, cells, first):
    texts = [table(f"{header},cases", cells, [1, 2, 1])]
    if "week" in header.lower():
        texts.append(table(f"id,{header}", "abcd", [*cells[:2], *cells[1:]]))
    for text in texts:
        outbreak = read(text)
        assert (outbreak.origin.date(), spans(outbreak)) == (first, THREE_WEEKS)


def test_iso_weeks_agree_with_the_standard_library(read):
    days = [date(2003, 12, 1) + timedelta(97 * step) for step in range(90)]
    outbreak = read(table("removal", [f"{day:%G-W%V}" for day in days]))
    starts = [outbreak.origin.date() + timedelta(time) for time in outbreak.removal]
    assert starts == [day - timedelta(day.weekday()) for day in days]


def test_week_numbers(read):
    text = table("week,cases", [0, 1, 2], [1, 2, 1])
    assert (spans(read(text)), read(text).unit) == ([(0, 1), (1, 2), (1, 2), (2, 3)], "week")
    in_days = read(text, resolution="week", until=2)
    assert (spans(in_days), in_days.unit, in_days.until) == (THREE_WEEKS, "day", 21)
    assert spans(read(table("week,cases", [0, 7, 14], [1, 2, 1]), resolution="week")) == THREE_WEEKS


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("Week of onset", [50, 51, 52, 1, 2], "cross a new year"),
        ("week", [*range(27, 53), *range(1, 27)], "cross a new year"),
        ("month", [11, 12, 1], "cross a new year"),
        ("week", ["2021-W52", "2021-W53"], "not a week of 2021"),
        ("week", ["2021-W00", "2021-W01"], "not a week of 2021"),
        ("date", ["2021-01", "2021-02"], "a week or a month"),
        ("date", [201214, 201215], "a week or a month"),
        ("year,week", ["2015,52", "2016,1"], "--resolution iso-week"),
        ("week", ["2021-01-04", "2021-01-08"], "overlaps the period in row 2"),
    ],
)
def test_unclear_weeks(refusal, header, cells, cause):
    assert cause in refusal(table(f"{header},cases", cells, [1] * len(cells)))


def test_the_system_of_weeks_can_be_named(read):
    text = "year,week,cases\n2015,52,1\n2016,1,1\n"
    assert read(text, resolution="iso-week").removal.tolist() == [0, 14]
    assert read(text, resolution="mmwr-week").removal.tolist() == [0, 7]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("month", ["2020-01", "2020-02", "2020-03"]),
        ("date", ["Jan 2020", "February 2020", "Mar-2020"]),
        ("year,month", ["2020,1", "2020,Feb", "2020,3"]),
        ("date", ["2020-01-01", "2020-02-01", "2020-03-01"]),
        ("date", ["2020-01-31", "2020-02-29", "2020-03-31"]),
    ],
)
def test_months(read, header, cells):
    outbreak = read(table(f"{header},cases", cells, [1, 1, 1]), until="2020-04-30")
    assert (outbreak.origin.date(), outbreak.until) == (date(2020, 1, 1), 121)
    assert spans(outbreak) == [(0, 31), (31, 60), (60, 91)]


def test_dates_in_three_columns(read):
    assert read("year,month,day,cases\n2020,2,28,1\n2020,3,1,1\n").removal.tolist() == [0, 2]


def test_counts_at_uneven_times(read):
    text = table("day,count", [0, 3, 7, 12], [1, 0, 2, 1])
    assert spans(read(text)) == [(0, 3), (7, 12), (7, 12), (12, 17)]
    assert "--resolution since-last" in notes(read(text))
    assert spans(read(text, resolution="since-last")) == [(-2, 1), (4, 8), (4, 8), (8, 13)]
    assert spans(read(text, count_kind="daily")) == [(0, 1), (7, 8), (7, 8), (12, 13)]
    assert read(text, until=7).until == 12


def test_a_hole_in_a_busy_series_is_asked_about(read, refusal):
    text = table("day,count", [0, 1, 2, 3, 5, 6, 7], [1, 5, 12, 15, 11, 4, 1])
    assert "--resolution 1" in refusal(text)
    assert "Check those before row 6" in notes(read(text, resolution=1))


def test_running_totals_at_uneven_times(read):
    text = table("day,total", [0, 2, 7, 8], [0, 1, 3, 4])
    assert spans(read(text, count_kind="cumulative")) == [(1, 3), (3, 8), (3, 8), (8, 9)]
    exact = read(text, count_kind="cumulative", resolution="exact")
    assert spans(exact) == [(0, 2), (2, 7), (2, 7), (7, 8)]
    weekly = table("week,total", ["2020-W01", "2020-W02", "2020-W05"], [1, 1, 2])
    assert spans(read(weekly, count_kind="cumulative")) == [(0, 7), (14, 35)]


def test_overlapping_periods_are_refused(refusal):
    assert "overlaps" in refusal(table("day,count", [0, 1, 2], [1, 2, 1]), resolution="week")
    assert "overlaps" in refusal("from,to,count\n0,4,1\n3,6,2\n7,9,1\n")


def test_a_series_of_counts_keeps_its_dates():
    days = pd.date_range("2020-12-21", periods=3)
    for name in (None, "cases", "kranke"):
        assert ef.read(pd.Series([1, 0, 2], days, name=name), population=9).removal.tolist() == [
            0,
            2,
            2,
        ]
    weekly = pd.Series([1, 2, 1], pd.period_range("2020-12-21", periods=3, freq="W"))
    assert spans(ef.read(weekly, population=9)) == THREE_WEEKS
    tallied = pd.Series(days[[0, 2, 2]]).value_counts()
    assert sorted(ef.read(tallied, population=9).removal) == [0, 2, 2]


def test_a_series_of_times_keeps_its_name_and_ids():
    onsets = ef.read(pd.Series([3, 1], ["a", "b"], name="onset"), population=9, removal="none")
    assert (onsets.onset.tolist(), onsets.people.ids) == ([3, 1], ("a", "b"))
    with pytest.raises(ef.EpifactorError, match="nothing dates them"):
        ef.read(pd.Series([3, 1, 4], name="cases"), population=9)
    assert ef.read(pd.Series([3, 1, 4]), population=9).removal.tolist() == [3, 1, 4]
