"""The interval that each time stands for."""

from datetime import date, timedelta

import numpy as np
import pytest
from reading_fixtures import notes, spans, table

import epifactor as ef

ABAKALIKI = ef.datasets.abakaliki().removal.astype(int).tolist()


@pytest.mark.parametrize(
    ("resolution", "width"),
    [("auto", 1), ("day", 1), (1, 1), ("2.5", 2.5), ("week", 7), ("exact", 0)],
)
def test_a_time_stands_for_the_interval_that_it_starts(read, resolution, width):
    outbreak = read("removal\n0\n1\n1\n3\n", resolution=resolution)
    assert spans(outbreak) == [(time, time + width) for time in (0, 1, 1, 3)]
    assert outbreak.resolution == (width or None)
    assert (
        outbreak.is_automatic == ("--resolution exact" in notes(outbreak)) == (resolution == "auto")
    )


def test_abakaliki_stays_exact_however_it_is_written(read):
    dates = [date(1967, 4, 5) + timedelta(day) for day in ABAKALIKI]
    daily = np.bincount(ABAKALIKI)
    for text, options in (
        (table("removal", ABAKALIKI), {}),
        (table("removal", dates), {}),
        (table("removal", ABAKALIKI), {"until": 80}),
        (table("day,count", range(77), daily), {}),
        (table("day,count", range(77), daily.cumsum()), {"count_kind": "cumulative"}),
    ):
        outbreak = read(text, **options)
        assert spans(outbreak) == [(day, day) for day in ABAKALIKI]
        assert "--resolution day" in notes(outbreak)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("removal", [day // 2 for day in ABAKALIKI]), {}),
        (table("removal", ABAKALIKI * 2), {}),
        (table("onset,removal", [day - 2 for day in ABAKALIKI], ABAKALIKI), {}),
        (table("onset", ABAKALIKI), {"removal": "none"}),
        (table("removal", ABAKALIKI), {"start": 0}),
    ],
)
def test_faster_busier_or_fuller_records_are_intervals(read, text, options):
    assert read(text, **options).resolution == 1


def test_the_bundled_outbreaks_are_exact_unless_asked():
    for load in (ef.datasets.abakaliki, ef.datasets.hagelloch):
        assert load().is_exact
        assert load(resolution="day").resolution == 1
    assert (ef.datasets.abakaliki(until=45).cases, ef.datasets.abakaliki().unit) == (15, "day")


def test_fractions_are_exact_unless_ties_show_a_grid(read):
    times = np.random.default_rng(1).normal(10, 1, 80)
    assert read(table("removal", times.round(5))).is_exact
    tenths = read(table("removal", times.round(1)))
    assert tenths.resolution == 0.1
    # Neighbouring intervals meet exactly, so that they can be told from overlapping ones.
    starts, ends = (np.unique(each) for each in tenths.windows("removal"))
    assert (ends[:-1] <= starts[1:]).all()
    assert np.isin(ends[:-1], starts).sum() == np.isclose(np.diff(starts), 0.1).sum()
    assert read(table("removal", (times * 10**5).round())).is_exact


def test_dates_beside_timestamps_are_days(read):
    outbreak = read("onset,removal\n2020-01-01,2020-01-01 18:00\n2020-01-02,2020-01-04 06:00\n")
    assert spans(outbreak, "onset") == [(0, 1), (1, 2)]
    assert spans(outbreak) == [(0.75, 0.75), (3.25, 3.25)]


@pytest.mark.parametrize(
    "cells",
    [
        ["2021-03-26T00:00+01:00", "2021-03-27T00:00+01:00", "2021-03-29T00:00+02:00"],
        ["2021-03-25T23:00Z", "2021-03-26T23:00Z", "2021-03-28T22:00Z"],
        ["2021-03-26T00:00Z", "2021-03-27T00:00Z", "2021-03-28T23:00Z"],
        ["2021-03-26T05:00Z", "2021-03-27T05:00Z", "2021-03-29T04:00Z"],
        ["2021-03-25T11:00Z", "2021-03-26T11:00Z", "2021-03-28T12:00Z"],
    ],
)
def test_local_midnights_are_dates_across_a_change_of_clocks(read, cells):
    outbreak = read(table("removal", cells))
    assert (outbreak.origin.date(), spans(outbreak)) == (
        date(2021, 3, 26),
        [(0, 1), (1, 2), (3, 4)],
    )


def test_a_line_list_kept_by_the_week(read):
    days = [0, 7, 7, 7, 14, 14, 14, 21, 21, 28, 28]
    assert read(table("removal", days)).resolution == 7
    assert "--resolution week" in notes(read(table("removal", [*days, 3])))


def test_ranges(read, refusal):
    text = "id,negative,positive,removal\na,0,2,5\nb,2,2,2\nc,4,,\n"
    options = {"infection": "between(negative, positive)", "population": None}
    rounded = read(text, **options)
    assert spans(rounded, "infection") == [(0, 3), (2, 3)]
    assert (rounded.population, rounded.is_automatic) == (3, False)
    assert spans(read(text, resolution="exact", **options), "infection") == [(0, 2), (2, 2)]
    shifted = read(text, removal="min(removal, between(negative + 1, positive + 9))", population=3)
    assert spans(shifted) == [(1, 6), (2, 3)]
    for resolution in ("day", "exact"):
        message = refusal(text + "d,4,3,9\n", resolution=resolution, **options)
        assert "row 5" in message and "ends before it starts" in message
    assert "suggests a case" in refusal(text + "d,,3,\n", **options)


def test_weekly_samples_are_days_and_not_weeks(read):
    text = table("a,b", [0, 7, 7, 14, 21], [7, 14, 14, 21, 28])
    assert spans(read(text, removal="between(a, b)"))[0] == (0, 8)


def test_cells_that_are_ranges_of_dates(read):
    cells = ["2020-01-01 to 2020-01-03", "2020-01-02/2020-01-08", "2020-01-05"]
    assert spans(read(table("removal", cells))) == [(0, 3), (1, 8), (4, 5)]


def test_onsets_alone(read, refusal):
    for text in ("onset\n1\n2\n", "day,count\n1,1\n2,1\n", "onset,removal\n1,5\n2,\n"):
        outbreak = read(text, removal="none")
        assert (outbreak.removal, spans(outbreak, "onset")) == (None, [(1, 2), (2, 3)])
    assert "--removal none" in notes(read("onset\n1\n2\n"))
    assert "--onset" in refusal("removal\n1\n2\n", removal="none")


@pytest.mark.parametrize(
    "resolution", [0, -1, "nan", "fortnight", True, 1e400, "month", "until-next"]
)
def test_faulty_resolutions(refusal, resolution):
    assert "--resolution" in refusal("removal\n1\n2\n", resolution=resolution)


@pytest.mark.parametrize("cell", ["0224-01-07", "9999-12-31", "1900-01-01"])
def test_an_impossible_year_is_refused_by_its_row(read, refusal, cell):
    text = f"id,removal\na,2024-01-01\nb,{cell}\nc,2024-01-09\n"
    assert f"row 3, column 'removal': '{cell}'" in refusal(text)
    assert read(text, exclude="b").removal.tolist() == [0, 8]
