import pytest


@pytest.mark.parametrize(
    "header",
    [
        "Date of removal",
        "removal_day",
        "RemovalDate",
        "DATEOFREMOVAL",
        "dt_removed",
        "Removal (days)",
        "date.recovered",
        "removals",
        "t_removal",
        "day",
    ],
)
def test_removal_headers(read, header):
    assert read(f"id,age,{header}\na,30,4\nb,31,6\n").removal.tolist() == [4, 6]


@pytest.mark.parametrize("header", ["dateOfOnset", "dt_onset", "Symptom onset", "fever_onset_date"])
def test_onset_headers(read, header):
    outbreak = read(f"{header},infection time,removal\n2,1,3\n")
    assert {kind: times[0] for kind, times in outbreak.recorded.items()} == {
        "infection": 1,
        "onset": 2,
        "removal": 3,
    }


@pytest.mark.parametrize(
    "header", ["age_at_onset", "days_since_onset", "onset_to_removal_days", "infection_source"]
)
def test_headers_that_only_mention_an_event(read, header):
    outbreak = read(f"{header},removal\n2,3\n")
    assert list(outbreak.recorded) == ["removal"]
    assert outbreak.people.column(header) == ("2",)


def test_a_yes_or_no_column_is_not_a_time(read):
    assert read("infected,recovered,removal\n1,yes,3\n1,no,5\n").infection is None


def test_two_candidates_need_a_choice(read, refusal):
    text = "removal_day,removal_day_jittered\n1,1.1\n"
    assert "--removal removal_day or --removal removal_day_jittered" in refusal(text)
    assert read(text, removal="Removal Day Jittered").removal.tolist() == [1.1]
    assert "could each be" in refusal("removal,removal\n1,2\n")


def test_an_explicit_choice_wins(read):
    outbreak = read("onset,removal,left\n1,2,3\n", removal="left", infection="onset")
    assert (outbreak.removal[0], outbreak.infection[0], outbreak.onset) == (3, 1, None)


def test_onsets_alone_stand_for_removals_with_a_notice(read):
    for options in ({}, {"removal": "date_of_onset"}):
        outbreak = read("date_of_onset\n1\n4\n", **options)
        assert (outbreak.removal.tolist(), outbreak.onset) == ([1, 4], None)
        assert "treated as the removal" in outbreak.notices[0]


def test_ignoring_a_detected_column(read):
    outbreak = read("infection,removal\n1,2\n", ignore="infection")
    assert (outbreak.infection, outbreak.people.columns) == (None, {})


def test_missing_and_misspelt_columns(refusal):
    assert "no removal times" in refusal("id,infection\na,1\n")
    assert "Did you mean 'left'?" in refusal("id,left\na,1\n", removal="lfet")


ILLNESS = "onset,Rash day,death\n1,4,\n2,5,6\n3,6,20\n"


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("min('Rash day' + 3, death)", [7, 6, 9]),
        ("max(rash_day, death) - 0.5", [3.5, 5.5, 19.5]),
        ("first(death, 1 + rash_day)", [5, 6, 20]),
        ("onset + 7", [8, 9, 10]),
    ],
)
def test_derived_times(read, formula, expected):
    outbreak = read(ILLNESS, removal=formula)
    assert (outbreak.removal.tolist(), outbreak.onset.tolist()) == (expected, [1, 2, 3])


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("__import__('os')", "not a column or a formula"),
        ("death + onset", "not a column or a formula"),
        ("3 - death", "not a column or a formula"),
        ("min(deth)", "Did you mean 'death'"),
        ("min(" * 30 + "death" + ")" * 30, "nested"),
        ("death" + " + 1" * 1000, "characters"),
    ],
)
def test_faulty_formulas(refusal, formula, cause):
    assert cause in refusal(ILLNESS, removal=formula)


def test_faulty_options(refusal):
    assert "day-first or month-first" in refusal("1\n", date_order="dmy")
    assert "no encoding" in refusal("1\n", encoding="klingon")
    assert "for workbooks" in refusal("1\n", sheet="Cases")
    for population in (0, 2.5, "many", True, "1.000", float("nan"), 10**400):
        assert "whole number of people" in refusal("1\n", population=population)


def test_a_column_named_as_a_time_is_never_dropped_silently(read, refusal):
    assert read("infection,removal\n0,1\n1,1\n").infection.tolist() == [0, 1]
    assert "not a whole date" in refusal("onset,removal\n5 Jan,2020-01-09\n")
    assert "'onset' holds no dates" in read("onset,removal\n,3\n").notices[0]


def test_a_repetitive_header_is_only_a_covariate(read):
    assert read(f"{'d' * 79}x,removal\n1,2\n").people.column("d" * 79 + "x") == ("1",)
