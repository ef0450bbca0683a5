"""Ordinary files whose rows are not one case each."""

import pytest
from reading_fixtures import notes, table

import epifactor as ef

DATES = [f"2022-03-{day:02}" for day in range(1, 7)]
FIRST, SECOND = [1, 0, 3, 5, 2, 0], [0, 0, 1, 1, 2, 1]


def stacked(header, one, other):
    return table(header, DATES * 2, [one] * 6 + [other] * 6, FIRST + SECOND)


@pytest.mark.parametrize("name", ["confirm", "value", "n_ill", "zachorowania", "y", "onset"])
def test_counts_under_any_name_are_asked_about(read, refusal, name):
    for text, cases in (
        (table(f"date,{name}", DATES, FIRST), 11),
        (table(f"onset_date,nr,{name}", DATES, range(3, 9), FIRST), 11),
        (stacked(f"date,district,{name}", "hill", "vale"), 16),
    ):
        if name == "onset" and "onset_date" in text:
            continue
        assert f"new cases: --count {name}" in refusal(text)
        assert read(text, count=name).cases == cases


@pytest.mark.parametrize(
    "text",
    [
        "onset_day,district,ziek\n1,a,1\n4,a,3\n4,b,6\n9,b,2\n",
        "Datum,ziek\n2022-03-01,1\n2022-03-04,9\n2022-03-09,2\n",
        table("id,onset_date,ziek", range(6), DATES, [1, 0, 3, 5, 2, 1]),
        "onset,removal,people\n1,3,6\n1,4,1\n2,4,5\n",
    ],
)
def test_counts_with_gaps_ids_or_two_times_are_asked_about(read, refusal, text):
    name = text.splitlines()[0].rpartition(",")[2]
    assert f"--count {name}" in refusal(text)
    assert read(text, count=name).cases == 12


def test_a_log_of_events_is_not_a_list_of_cases(read, refusal):
    for text in (
        "event,day\nonset,1\ndeath,5\nonset,3\n",
        "event,day,count\nonset,1,2\ndeath,5,1\n",
    ):
        assert "--where 'event=onset'" in refusal(text)
        assert read(text, where="event=onset").cases == 2


def test_a_hint_does_not_take_the_group_for_the_count(read, refusal):
    text = table("herd,day,deaths", [1] * 6 + [2] * 6, [*range(6)] * 2, FIRST + SECOND)
    message = refusal(text)
    assert "--count deaths" in message and "--group herd" in message
    assert "--count herd" not in message
    assert "--count herd" not in refusal(table("herd,day,deaths", [1, 1, 2], [0, 1, 5], [1, 3, 2]))


def test_line_lists_with_numbers_are_left_alone(read):
    days = [1, 2, 2, 3, 4, 4, 5, 9]
    for name in ("age", "siblings", "n_contacts", "ct_value"):
        assert read(table(f"onset,{name}", days, [4, 0, 2, 7, 1, 3, 3, 2])).cases == 8
    assert read(table("id,onset_date,age", "abcdef", DATES, [4, 30, 2, 7, 1, 3])).cases == 6


def test_columns_of_counts_are_added(read, refusal):
    text = table("date,local,imported", DATES, FIRST, SECOND)
    for count in (["local", "imported"], "local + imported"):
        assert read(text, count=count).cases == 16
    assert "twice" in refusal(text, count="local + local")


@pytest.mark.parametrize(
    ("column", "one", "other"),
    [("variable", "onsets", "deaths"), ("type", "a", "b"), ("group", "confirmed", "recovered")],
)
def test_kinds_of_event_are_not_added(read, refusal, column, one, other):
    text = stacked(f"date,{column},count", one, other)
    assert f"--where '{column}={one}'" in refusal(text)
    assert read(text, where=f"{column}={one}").cases == 11
    assert read(text, count_kind="new").cases == 16


@pytest.mark.parametrize("whole", ["Total", "Ruritania"])
def test_a_total_is_not_added_to_its_parts(read, refusal, whole):
    sums = [f"{day},{whole},{a + b}\n" for day, a, b in zip(DATES, FIRST, SECOND, strict=True)]
    text = stacked("date,region,cases", "hill", "vale") + "".join(sums)
    assert f"--where 'region!={whole}'" in refusal(text)
    assert read(text, where=f"region!={whole}").cases == 16


@pytest.mark.parametrize(
    ("column", "reports"), [("seen", DATES[:3] + DATES[1:3]), ("delay", [0, 1, 2, 0, 1])]
)
def test_reports_of_one_day_are_not_added(read, refusal, column, reports):
    text = table(
        f"onset_date,{column},count", [DATES[0]] * 3 + [DATES[1]] * 2, reports, [1, 2, 2, 0, 3]
    )
    assert "--count-kind latest" in refusal(text)
    assert read(text, count_kind="latest").removal.tolist() == [0, 0, 1, 1, 1]


@pytest.mark.parametrize("who", ["study_id", "subject"])
def test_repeat_visits_are_one_person(read, refusal, who):
    text = f"{who},visit,onset,fever\n1,0,3,\n1,1,,39\n1,2,3,37\n2,0,,\n2,1,5,38\n3,0,,\n3,1,,\n"
    outbreak = read(text, population=None)
    assert (outbreak.removal.tolist(), outbreak.population) == ([3, 5], 3)
    assert "with another time" in refusal(text.replace("1,2,3,", "1,2,4,"), id=who)
    assert "repeats the id" in refusal(text.replace("visit", "nurse"))
    assert "--id badge" in refusal(text.replace(who, "badge"))


def test_a_repeated_row_is_never_silent(read, refusal):
    rows = "ann,3,f,1\nbo,8,m,4\nbo,8,m,4\ncy,5,f,7\n"
    assert "repeats the id in row 3" in refusal("name,age,sex,onset\n" + rows)
    assert "row 4 repeats an earlier case" in notes(read("initials,age,sex,onset\n" + rows))


@pytest.mark.parametrize(
    ("column", "case", "other"),
    [
        ("Status", "confirmed", "Discarded"),
        ("final classification", "probable", "Not a case"),
        ("verdict", "", "ruled out (other cause)"),
        ("is_case", "1", "0"),
        ("excluded", "no", "yes"),
    ],
)
def test_rows_marked_as_no_case_are_asked_about(read, refusal, column, case, other):
    text = table(f"id,{column},onset", "abc", [case, other, case], [1, 2, 3])
    assert f"--where '{column}!={other}'" in refusal(text)
    assert read(text, where=f"{column}!={other}").people.ids == ("a", "c")
    assert read(text, ignore=column).cases == 3


def test_a_control_arm_holds_cases(read):
    assert read("arm,symptomatic,onset\ncontrol,no,1\nvaccine,yes,2\n").cases == 2


@pytest.mark.parametrize("names", ["latitude,longitude", "x_loc,y_loc"])
def test_a_place_at_zero_is_suspect_only_far_from_the_rest(read, names):
    def said(offset):
        places = [f"{offset + x},{offset + y}" for x, y in ((1, 0), (0, 1), (1, 1), (2, 1))]
        return notes(read(table(f"id,{names},removal", "abcde", ["0,0", *places], [1, 1, 2, 5, 9])))

    assert "(id a in row 2) is far from all the others" in said(40)
    assert "far from" not in said(0)


def test_stand_ins_and_unfilled_labels_are_noticed(read):
    text = "id,home,age,removal\na,H1,30,1\nb,,999,2\nc,H2,4,2\nd,,#DIV/0!,5\ne,,51,5\n"
    said = notes(read(text))
    assert "--missing 'age=999'" in said
    assert "Read #DIV/0! in 'age' as blank (row 5)" in said
    assert "Each label in 'home' appears once" in said


@pytest.mark.parametrize("cell", ["", "forty"])
def test_a_numeric_column_names_the_row_that_lacks_a_number(read, cell):
    people = read(f"id,age,removal\na,3,\nb,{cell},\nc,5,1\n", population=None).people
    with pytest.raises(ef.EpifactorError, match=f"id b in row 3: the first is '?{cell or 'blank'}"):
        people.numbers("age")


def test_dotted_headers(read):
    outbreak = read("id,inf.time,rem.time\n1,0,3\n2,Inf,Inf\n", population=None)
    assert (outbreak.infection.tolist(), outbreak.removal.tolist(), outbreak.population) == (
        [0],
        [3],
        2,
    )


def test_flags_saved_as_floats_are_still_flags(read, refusal):
    outbreak = read(table("id,infected,removal", range(6), [1.0] * 6, [3, 5, 6, 7, 9, 12]))
    assert list(outbreak.recorded) == ["removal"]
    everyone = "id,ill,removal\n1,1.0,3\n2,{},\n3,{},7\n4,,\n"
    assert "suggests a case" in refusal(everyone.format(1.0, 1.0), population=None)
    assert "marks row 4 as no case" in refusal(everyone.format(0.0, 0.0), population=None)


@pytest.mark.parametrize(
    "text",
    [
        "id,visit,removal\n1,1,3\n1,2,3\n2,1,\n2,2,unknown\n3,1,\n4,1,6\n",
        "id,year,month,day\n1,2020,1,3\n2,2020,unknown,unknown\n3,,,\n4,2020,1,6\n",
    ],
)
def test_an_unknown_time_is_still_a_case_when_cells_are_joined(read, refusal, text):
    assert "'unknown' suggests a case" in refusal(text, population=None)
    assert read(text, population=None, undated="unknown").people.ids[:3] == ("1", "2", "4")


def test_a_man_who_escaped_is_not_a_row_of_units(read):
    assert read("sex,removal\nM,\nF,3\nM,5\nF,\n", population=None).population == 4
    assert "Skipped the units" in notes(read("x,removal\nm,\n20,3\n35,5\n"))
