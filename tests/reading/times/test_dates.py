import time
from datetime import date, datetime, timedelta

import pytest

DAYS = [0, 3, 15, 40]


def column(cells, header="removal"):
    return f"id;{header}\n" + "".join(f"p{at};{cell}\n" for at, cell in enumerate(cells))


@pytest.mark.parametrize("start", [date(2011, 5, 1), date(1999, 12, 20), date(1861, 11, 5)])
@pytest.mark.parametrize(
    "style",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d %B %Y",
        "%b %d, %Y",
        "%A, %B %d, %Y",
        "%d-%b-%Y",
        "%d%b%Y",
        "%m/%d/%Y 12:00:00 AM",
        "%Y-%m-%d 00:00:00",
        "%Y-%m-%dT00:00:00Z",
    ],
)
def test_date_styles(read, start, style):
    cells = [(start + timedelta(days)).strftime(style) for days in DAYS]
    for text in (column(cells), "\n".join(["removal", *cells]), "\n".join(cells)):
        outbreak = read(text)
        assert outbreak.removal.tolist() == DAYS
        assert outbreak.origin.date() == start


@pytest.mark.parametrize("style", ["%d/%m/%y", "%m/%d/%y", "%d-%b-%y"])
@pytest.mark.parametrize("start", [date(2011, 5, 1), date(1999, 12, 20), date(1968, 12, 20)])
def test_two_digit_years_keep_their_intervals(read, start, style):
    outbreak = read(column((start + timedelta(days)).strftime(style) for days in DAYS))
    assert outbreak.removal.tolist() == DAYS
    assert outbreak.origin.date() == start
    assert "two digits" in outbreak.notices[0]


def test_two_digit_years_that_may_come_first(read, refusal):
    text = column(["20-03-01", "20-03-09", "20-03-25"])
    assert "--date-order year-first: 2020-03-01" in refusal(text)
    assert read(text, date_order="year-first").removal.tolist() == [0, 8, 24]


def test_ordinals_and_other_languages(read):
    cells = ["1st March 2020", "3. März 2020", "5 de marzo de 2020", "1er avril 2020"]
    assert read(column(cells)).removal.tolist() == [0, 2, 4, 31]


def test_an_ambiguous_order_is_refused_until_settled(read, refusal):
    text = column(["01/02/2020", "03/02/2020"])
    message = refusal(text)
    assert "--date-order day-first: 2020-02-01" in message
    assert "--date-order month-first: 2020-01-02" in message
    assert read(text, date_order="day-first").removal.tolist() == [0, 2]
    assert read(text, date_order="month-first").removal.tolist() == [0, 60]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("onset,removal\n13/01/2020,01/02/2020\n01/02/2020,03/02/2020\n", {}),
        ("born,removal\n25/12/1990,01/02/2020\n01/01/1991,03/02/2020\n", {}),
        ("id,removal\na,01/02/2020\nb,03/02/2020\nc,30/03/2020\n", {"exclude": "c"}),
        ("Removal (dd/mm/yyyy)\n01/02/2020\n03/02/2020\n", {}),
    ],
)
def test_the_whole_file_settles_the_order(read, text, options):
    first, second = read(text, **options).removal
    assert second - first == 2


def test_mixed_orders_are_refused(refusal):
    text = column(["13/01/2020", "01/14/2020"])
    assert "'13/01/2020' (row 2, column 'removal') can only be day-first" in refusal(text)
    assert "row 3" in refusal(text, date_order="day-first")


def test_dates_half_converted_by_a_spreadsheet(read, refusal):
    text = column(["2020-01-03", "2020-11-03", "13/03/2020", "20/03/2020"])
    assert "swapped" in refusal(text)
    assert read(text, date_order="day-first").cases == 4


@pytest.mark.parametrize(
    ("cell", "fault"),
    [
        ("2021-02-29", "not a day of the calendar"),
        ("5 Jan", "not a whole date"),
        ("W05", "is a week with no year"),
        ("17", "plain number among dates"),
        ("2021-01-05 25:00", "not a date"),
    ],
)
def test_faulty_dates(refusal, cell, fault):
    assert fault in refusal(column(["2021-01-01", "2021-01-02", cell]))


def test_excel_serials(read):
    outbreak = read(column(["43831", "43833,5"], "removal date"))
    assert (outbreak.origin, outbreak.removal.tolist()) == (datetime(2020, 1, 1), [0, 2.5])
    assert read(column(["2020-01-01", "43833"])).removal.tolist() == [0, 2]


def test_day_numbers_stay_day_numbers(read):
    for header, days in (("removal date", [3, 1900]), ("removal_day", [43831, 43833])):
        outbreak = read(column(days, header))
        assert (outbreak.origin, outbreak.removal.tolist()) == (None, days)


def test_dates_and_day_numbers_cannot_share_a_file(refusal):
    assert "no common time axis" in refusal("onset,removal\n3,2020-01-05\n")


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone cannot be changed here")
def test_timestamps_are_days_in_any_machine_zone(read, monkeypatch):
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "EST5EDT,M3.2.0,M11.1.0")
            time.tzset()
            outbreak = read(
                column(["3/7/2020 6:00 AM", "3/13/2020 6:00:00 PM", "3/14/2020 12:00 PM"])
            )
    finally:
        time.tzset()
    assert outbreak.removal.tolist() == [0.25, 6.75, 7.5]


def test_offsets_give_elapsed_time(read, refusal):
    cells = ["2020-10-15T06:00:00Z", "2020-10-15T14:00:00+02:00", "2020-10-15T12:30:00.0-0530"]
    assert read(column(cells)).removal.tolist() == [0.25, 0.5, 0.75]
    assert "no time zone" in refusal(column([*cells, "2020-10-16 08:00"]))


def test_a_mistyped_year_is_noticed(read):
    cells = ["2020-01-01", "2020-01-05", "2002-01-07", "2020-01-09"]
    assert "row 4 apart from the rest" in read(column(cells)).notices[0]


def test_a_year_that_is_part_of_the_date_can_still_be_named(read):
    text = "year,month,day,count\n2020,1,5,1\n2020,1,6,2\n2020,1,7,1\n2021,1,5,1\n2021,1,6,2\n"
    assert read(text, where="year=2020").removal.tolist() == [0, 1, 1, 2]
    assert [group.cases for group in read(text, group="year").groups] == [4, 3]


def test_an_ignored_year_dates_nothing(read):
    weeks = read("year,week\n1990,1\n1985,2\n2001,4\n", ignore="year")
    days = read("year,month,day\n1990,1,1\n1985,4,2\n2001,7,4\n", ignore=["year", "month"])
    assert weeks.removal.tolist() == days.removal.tolist() == [1, 2, 4]
