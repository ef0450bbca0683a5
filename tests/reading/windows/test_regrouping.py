"""Times widened to their weeks."""

from collections import Counter
from datetime import date, timedelta

import pytest
from reading_fixtures import notes, spans, table

import epifactor as ef

DAYS = [date(2024, 1, 1) + timedelta(day) for day in range(26)]  # from a Monday to a Friday
TRUE = [4] * 26
REPORTED = [4] * 5 + [0, 0, 12, 4, 4, 4, 4] * 3


def weeks(outbreak, kind="removal"):
    """The cases in each interval, by its first day and its length."""
    return Counter(
        ((outbreak.origin + timedelta(low)).day if outbreak.origin else low, high - low)
        for low, high in spans(outbreak, kind)
    )


def regrouped(read, times, counts, **options):
    return read(table("day,cases", times, counts), population=500, regroup="week", **options)


@pytest.mark.parametrize("until", [None, *DAYS[14:19]])
def test_moving_weekend_cases_to_monday_changes_nothing(read, until):
    true, reported = (regrouped(read, DAYS, counts, until=until) for counts in (TRUE, REPORTED))
    assert weeks(true) == weeks(reported)
    assert reported.resolution == 7 and not reported.is_automatic


def test_weeks_run_from_saturday_unless_that_would_cut_the_last_short(read):
    outbreak = regrouped(read, DAYS, REPORTED)
    assert weeks(outbreak) == {(30, 7): 20, (6, 7): 28, (13, 7): 28, (20, 7): 28}
    assert "Saturday to Friday" in notes(outbreak)
    assert "Thursday to Wednesday" in notes(regrouped(read, DAYS, REPORTED, until="2024-01-17"))


def test_a_record_that_stops_in_a_weekend_has_a_short_last_week(read):
    outbreak = regrouped(read, DAYS, TRUE, until="2024-01-14", start="2024-01-01")
    assert weeks(outbreak) == {(30, 7): 20, (6, 7): 28, (13, 2): 8}
    assert (outbreak.start, outbreak.until) == (2, 16) and "Friday before" in notes(outbreak)


def test_day_numbers_are_counted_from_0_unless_they_show_their_weekends(read):
    assert weeks(regrouped(read, range(26), TRUE))[0, 7] == 28
    assert weeks(regrouped(read, range(26), REPORTED))[5, 7] == 28
    counts = weeks(ef.datasets.abakaliki(regroup="week"))
    assert [counts[7 * week, 7] for week in range(11)] == [1, 1, 1, 5, 1, 4, 3, 4, 6, 2, 2]


def test_every_kind_of_time_is_widened_but_not_what_is_unknown_or_still_to_come(read):
    text = "id,onset,removal\na,1.5,8.25\nb,unknown,3\nc,13,\nd,14,14\n"
    outbreak = read(text, regroup="week", until=14, undated="unknown")
    infinity = float("inf")
    assert spans(outbreak, "onset") == [(0, 7), (-infinity, infinity), (7, 14), (7, 14)]
    assert spans(outbreak) == [(7, 14), (0, 7), (14, infinity), (7, 14)]


def test_hours_are_regrouped_and_weeks_are_left_alone(read):
    assert spans(read("removal\n3\n170\n", unit="hour", regroup="week")) == [(0, 168), (168, 336)]
    for times in (["2024-W01", "2024-W02", "2024-W03"], [1, 2, 3]):
        text = table("week,cases", times, [1, 3, 1])
        outbreak = read(text, regroup="week")
        assert spans(outbreak) == spans(read(text)) and "no effect" in notes(outbreak)
