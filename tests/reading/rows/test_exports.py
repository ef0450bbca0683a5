"""Counts as surveillance systems publish them."""

from collections import Counter
from datetime import date

import pandas as pd
import pytest
from reading_fixtures import notes, spans, table

import epifactor as ef

DAYS = [f"2024-03-{day:02}" for day in range(4, 10)]


def periods(outbreak):
    return Counter(spans(outbreak))


def test_the_next_count_covers_the_blanks_before_it(read):
    text = table("date,cases", DAYS, [1, "NA", "", 5, 2, ""])
    for options in ({"blanks": "next"}, {"resolution": "since-last"}):
        outbreak = read(text, **options)
        assert periods(outbreak) == {(0, 1): 1, (1, 4): 5, (4, 5): 2}
        assert "next count (rows 3, 4)" in notes(outbreak)
        assert "no new cases (row 7)" in notes(outbreak)
    assert periods(read(text, blanks="zero")) == {(0, 1): 1, (3, 4): 5, (4, 5): 2}


def test_each_column_of_totals_has_its_own_blanks(read):
    text = table("date,north,south", DAYS, [1, "", 4, 4, 5, ""], [0, 1, 1, "", "", 3])
    outbreak = read(text, count=["north", "south"], count_kind="cumulative")
    assert periods(outbreak) == {(0, 1): 1, (1, 2): 1, (1, 3): 3, (4, 5): 1, (3, 6): 2}


@pytest.mark.parametrize(
    ("cells", "kind"), [([2, 5, 6, 3, 7, 7], "cumulative"), ([2, 3, 1, -3, 4, 0], None)]
)
def test_a_correction_comes_off_the_latest_cases_before_it(read, cells, kind):
    outbreak = read(table("date,cases", DAYS, cells), count_kind=kind, corrections="earlier")
    assert periods(outbreak) == {(0, 1): 2, (1, 2): 1, (4, 5): 4}
    assert "Took 3 cases off" in notes(outbreak)


def test_a_correction_stays_within_its_series(read):
    text = table("date,town,cases", DAYS[:3] * 2, "AAABBB", [1, 2, 0, 3, 0, -2])
    assert periods(read(text, corrections="earlier")) == {(0, 1): 2, (1, 2): 2}


@pytest.mark.parametrize("cell", ["<5", "< 5", "<=4", "1-4", "1 to 4", "*"])
def test_suppressed_counts(read, refusal, cell):
    text = table("date,cases", DAYS, [0, cell, 6, 9, cell, 0])
    assert "suppressed count" in refusal(text)
    assert read(text, suppressed=3).cases == 21 and "2 suppressed" in notes(
        read(text, suppressed=3)
    )
    assert "--count Kranke" in refusal(text.replace("cases", "Kranke"))


def test_one_mistyped_total_does_not_hide_the_rest(refusal):
    totals = [1, 3, 7, 12, 19, 2, 31, 36, 40, 42, 43, 44]
    assert "cumulative" in refusal(table("day,cases", range(12), totals), population=900)


def test_a_rising_minor_series_is_no_sign_of_totals(read):
    text = table(
        "date,town,cases", DAYS * 2, "A" * 6 + "B" * 6, [2, 9, 14, 8, 3, 0, 0, 0, 1, 1, 2, 2]
    )
    assert read(text).cases == 42


@pytest.mark.parametrize(
    ("heads", "step"),
    [
        (["3/12/22", "3/13/22", "3/14/22", "3/15/22"], 1),
        (["X3.12.22", "X3.13.22", "X3.14.22", "X3.15.22"], 1),
        (["2022-W10", "2022-W11", "2022-W12", "2022-W13"], 7),
        (["Week 1", "Week 2", "Week 3", "Week 4"], 1),
        (["Day 1", "Day 2", "Day 3", "Day 4"], 1),
    ],
)
def test_a_column_for_each_date(read, heads, step):
    text = f"Cases by area\nArea,Lat,{','.join(heads)},Total\nN,51.2,1,4,2,1,8\nS,50.7,0,2,3,0,5\n"
    assert list(periods(read(text)).values()) == [1, 6, 5, 1]
    assert read(text, where="Area=S").cases == 5 and read(text).resolution == step
    assert [group.cases for group in read(text, group="Area").groups] == [8, 5]


def test_a_line_list_with_a_column_for_each_day_of_illness_is_left_alone(read):
    assert read("id,onset,Day 1,Day 2,Day 3\n1,4,38,39,37\n2,9,40,38,37\n").cases == 2


def test_only_counts_of_one_kind_of_event_are_added(read, refusal):
    text = table("date,onset,died,recovered", DAYS[:3], [4, 2, 0], [0, 1, 0], [1, 3, 1])
    assert read(text, count="died + recovered").cases == 6
    assert "different events" in refusal(text, count="onset + died")


def test_a_serial_number_with_a_slip_is_no_count(read):
    text = table("Number,onset", [1, 2, 3, 4, 4, 5, 6, 7, 8], [1, 3, 3, 4, 7, 7, 8, 10, 15])
    assert read(text).cases == 9


@pytest.mark.parametrize(
    ("header", "label", "first"),
    [
        ("periodname", "W{0} 2024-03-{1:02} - 2024-03-{2:02}", date(2024, 3, 3)),
        ("periodname", "Week {0} 2024-03-{1:02} - 2024-03-{2:02}", date(2024, 3, 3)),
        ("periodid", "2024SunW{0}", date(2024, 3, 3)),
        ("periodid", "2024WedW{0}", date(2024, 3, 6)),
        ("periodid", "2024W{0}", date(2024, 3, 4)),
        ("ecdc_week", "2024-{0}", date(2024, 3, 4)),
        ("cdc_week", "2024-{0}", date(2024, 3, 3)),
        ("week", "2567-W{0}", date(2024, 3, 4)),
    ],
)
def test_labels_of_weeks(read, header, label, first):
    labels = [label.format(10 + week, 3 + 7 * week, 9 + 7 * week) for week in range(3)]
    outbreak = read(table(f"{header},cases", labels, [1, 4, 2]))
    assert (outbreak.origin.date(), outbreak.resolution, outbreak.cases) == (first, 7, 7)


@pytest.mark.parametrize(
    ("years", "weeks"),
    [
        ([2024, 2024, 2024, 2025], [51, 52, 1, 2]),
        ([2022, 2023, 2023, 2023], [51, 52, 1, 2]),
        ([2024] * 47, [*range(7, 53), 1]),
    ],
)
def test_a_calendar_year_beside_a_week_at_new_year(refusal, years, weeks):
    assert "a year from the other weeks" in refusal(
        table("year,week,cases", years, weeks, [1] * len(weeks))
    )


def test_buddhist_years_keep_their_leap_day(read):
    outbreak = read("onset\n28/02/2567\n29/02/2567\n01/03/2567\n", until="2024-03-01")
    assert (outbreak.origin.year, outbreak.removal.tolist()) == (2024, [0, 1, 2])
    assert "Buddhist" in notes(outbreak)
    assert "another calendar" in notes(read("onset\n2080-04-02\n2080-04-09\n"))


@pytest.mark.parametrize("zero", [date(1960, 1, 1), date(1970, 1, 1)])
def test_the_day_numbers_of_stata_and_r_are_not_excels(read, refusal, zero):
    numbers = [(date(2024, 1, day) - zero).days for day in (20, 24, 25, 30)]
    text = table("onset_date", numbers)
    assert read(text).origin is None and "kept as numbers" in notes(read(text))
    assert f"give --until {numbers[2]}." in refusal(text, until="2024-01-25")
    outbreak = read(table("onset_date,removal", numbers, ["2024-01-31"] * 4))
    assert (outbreak.origin.date(), outbreak.onset[3]) == (date(2024, 1, 20), 10)


def test_a_date_in_an_option_shows_early_day_numbers_to_be_excels(read):
    assert read("onset_date\n24567\n24580\n", until="1967-04-10").origin.year == 1967
    assert read("onset\n45350\n45360\n", until="2024-03-01").cases == 1


def test_a_bound_years_from_the_record(read, refusal):
    text = table("onset", DAYS)
    assert "years after" in refusal(text, until="2028-03-09")
    assert "years before" in refusal(text, start="2014-03-01")
    assert "Check the years" in notes(read(text, until="2025-03-09"))
    assert "Check the years" not in notes(read(text, until="2024-09-09"))


@pytest.mark.parametrize(("rule", "first"), [("W", 4), ("W-SAT", 3)])
def test_pandas_labels_a_week_by_its_last_day(rule, first):
    days = pd.Series(1, pd.to_datetime(["2024-03-05", "2024-03-12", "2024-03-13"]), name="cases")
    weekly = days.resample(rule).sum()
    for source in (weekly, weekly.to_frame()):
        outbreak = ef.read(source, population=9)
        assert (outbreak.origin.day, periods(outbreak)) == (first, {(0, 7): 1, (7, 14): 2})


def test_so_it_does_a_fortnight():
    fortnights = pd.Series([1, 4, 2], pd.date_range("2024-03-17", periods=3, freq="2W"))
    outbreak = ef.read(fortnights, population=9)
    assert (outbreak.origin.day, outbreak.resolution) == (4, 14)


def test_weeks_labelled_by_mondays_in_pandas_could_be_either():
    weekly = pd.Series([1, 4, 2], pd.date_range("2024-03-11", periods=3, freq="W-MON"))
    with pytest.raises(ef.EpifactorError, match="since-last"):
        ef.read(weekly, population=9)
    assert ef.read(weekly, population=9, resolution="since-last").origin.day == 5
    assert ef.read(weekly, population=9, resolution="week").origin.day == 11
