import pytest

from epifactor.analysis.unfinished import ends_late


def counts(values, days=None, header="day,count"):
    rows = zip(days or range(len(values)), values, strict=True)
    return header + "\n" + "".join(f"{day},{value}\n" for day, value in rows)


@pytest.mark.parametrize(
    "header", ["day,count", "time,removals", "Day,New cases", "removal,n", "onset_day,cases"]
)
def test_counts_with_or_without_the_empty_days(read, header):
    for text in (counts([1, 0, 0, 2, 1], header=header), counts([1, 2, 1], [0, 3, 4], header)):
        assert read(text).removal.tolist() == [0, 3, 3, 4]


def test_counts_by_date_and_group(read):
    outbreak = read("date,ward,cases\n2020-01-02,A,2\n2020-01-02,B,1\n2020-01-01,A,1\n")
    assert outbreak.removal.tolist() == [1, 1, 1, 0]
    assert outbreak.people.column("ward") == ("A", "A", "B", "A")


def test_a_count_column_named_like_a_time(read, refusal):
    text = "date,onset,death\n2020-01-01,2,0\n2020-01-02,0,1\n2020-01-03,1,0\n"
    assert "--count onset or --count death" in refusal(text)
    assert read(text, count="onset").removal.tolist() == [0, 0, 2]
    assert read(text, count="death").origin.isoformat() == "2020-01-02T00:00:00"


def test_counts_with_an_unfamiliar_name_do_not_pass_for_cases(read, refusal):
    text = counts([1, 4, 2, 0, 1], header="onset_day,kranke")
    assert "--count kranke" in refusal(text)
    assert read(text, count="kranke").cases == 8
    assert "--count kranke" in refusal(text, removal="onset_day")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (counts([1, 3, 7, 9, 9]), "cumulative"),
        (counts([1, 2], header="day,cumulative_cases"), "cumulative"),
        (counts([1, 2, 1], [0, 1, 1]), "repeats the day"),
    ],
)
def test_counts_that_may_not_be_new_cases_are_named(read, refusal, text, name):
    assert name in refusal(text)
    given = sum(int(line.split(",")[1]) for line in text.splitlines()[1:])
    assert read(text, count_kind="daily").cases == given


def test_cumulative_counts_can_be_differenced(read, refusal):
    assert read(counts([1, 3, 3, 4]), count_kind="cumulative").removal.tolist() == [0, 1, 1, 3]
    assert "row 4" in refusal(counts([1, 3, 2, 4]), count_kind="cumulative")


def test_a_line_list_says_that_it_has_no_running_totals(read):
    outbreak = read("id,removal\na,0.5\nb,1.7\n", count_kind="cumulative")
    assert outbreak.cases == 2 and any("was not used" in each for each in outbreak.notices)


def test_onsets_that_look_like_flags_must_be_named(read, refusal):
    text = "id,onset,age\na,0,30\nb,1,41\nc,1,7\nd,0,9\ne,1,52\nf,1,3\n"
    assert "--onset onset" in refusal(text, removal="none")
    assert read(text, removal="none", onset="onset").cases == 6


def test_prevalence_is_refused(refusal):
    text = counts([3, 8, 26, 9], header="day,in_bed")
    for options in ({}, {"count": "in_bed"}):
        assert "not new cases" in refusal(text, **options)


def test_more_cases_than_people(refusal):
    message = refusal(counts([30, 60, 20]))
    assert "110 cases, more than the population of 100" in message
    assert "reinfection" in message


@pytest.mark.parametrize("cell", ["-1", "1.5", "", "NA", "some", "1e12", "1000000000000", "1e999"])
def test_cells_that_are_not_counts(refusal, cell):
    assert "row 3, column 'count'" in refusal(counts([1, cell, 1]), population=10**10)


def test_the_total_is_limited(refusal):
    assert "limit" in refusal(counts([1_500_000, 1_900_000, 5]), population=10**10)


def test_thousands_in_counts(read):
    assert read(counts([1, '"1,200"', 2]), population=5000).cases == 1203


def test_a_busy_last_day_is_warned_of(read):
    assert "may not be over" in read(counts([1, 9, 4, 7])).notices[-2]
    for finished in ([1, 9, 4, 1], [1, 9, 4, 7, 0]):
        assert not any("not be over" in notice for notice in read(counts(finished)).notices)


def test_a_vaguely_named_column_is_a_count_only_where_that_is_plain(read, refusal):
    assert read("day,number\n0,3\n1,4\n2,1\n").cases == 8
    assert read("number,removal\n1,3\n2,9\n3,4\n").cases == 3
    assert "--ignore n" in refusal("household,n,removal\n1,4,2\n1,4,5\n")


def test_fractional_times_have_no_last_day(read):
    assert read("removal\n0.5\n1.5\n2.1\n2.2\n2.3\n").notices == ()


def test_empty_days_at_the_end_show_that_recording_went_on(read):
    busy = [1, 9, 4, 7, 9]
    assert (read(counts(busy)).quiet, read(counts([*busy, 0, 0, 0])).quiet) == (0, 3)
    assert ends_late(read(counts([1, 2, 1, 2, 1, 9])))
    assert not ends_late(read(counts([1, 2, 1, 2, 1, 9, 0, 0, 0])))
