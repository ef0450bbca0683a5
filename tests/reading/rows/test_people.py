"""Who is a case, who escaped, and who is left out."""

import pytest

import epifactor as ef

VILLAGE = "id,home,age,removal\na,North,30,\nb,North,5,3\nc,South,,4\nd,East,41,\ne,South,12,9\n"


@pytest.mark.parametrize("mark", ["", "NA", "N/A", "#N/A", "?", ".", "Inf", "nan", "-"])
def test_a_file_of_everyone_gives_its_own_population(read, mark):
    outbreak = read(VILLAGE.replace(",\n", f",{mark}\n"), population=None)
    assert (outbreak.cases, outbreak.population) == (3, 5)
    assert outbreak.people.ids == ("b", "c", "e", "a", "d")
    assert outbreak.people.column("age") == ("5", None, "12", "30", "41")
    assert any("never infected" in notice for notice in outbreak.notices) == (mark != "Inf")


def test_the_population(read, refusal):
    cases = "removal\n1\n2\n"
    assert "--population" in refusal(cases, population=None)
    assert read(cases, population="listed").population == 2
    assert read(cases, population="5,363,500").population == 5_363_500
    assert "population of only 1" in refusal(cases, population=1)


def test_a_blank_in_a_list_of_cases_is_not_an_escape(read, refusal):
    assert "missing time in rows 2, 5" in refusal(VILLAGE)
    assert len(read(VILLAGE, undated="escaped").people) == 5
    dropped = read(VILLAGE, undated="drop")
    assert dropped.people.ids == ("b", "c", "e")
    assert "Left out rows 2, 5" in dropped.notices[0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("onset,removal\n1,2\n3,\n", {}),
        ("onset,removal\n1,2\n,3\n", {}),
        ("onset,removal\n1,2\n3,Inf\n", {}),
        ("onset,removal\n1,2\n3,\n", {"ignore": "onset"}),
        ("ill,removal\nyes,2\nyes,\nno,\n", {}),
        ("Case status,removal\nconfirmed,2\nProbable,NA\n", {}),
        ("infected,removal\n1,2\n1,\n0,\n", {}),
        ("id,removal\na,2\nb,unknown\n", {}),
        ("id,removal\na,2\nb,#REF!\n", {}),
        ("id,age,removal\na,4,2\n,35,\nc,31,\n", {}),
    ],
)
def test_signs_of_a_case_with_a_missing_date(refusal, text, options):
    assert "row 3" in refusal(text, population=None, **options)


@pytest.mark.parametrize(
    "text", ["id,removal\na,2\nb,?\nc,\nd,\n", "id,death_day,removal\na,,2\nb,5,\nc,,\n"]
)
def test_weaker_signs_are_noticed(read, text):
    assert "row 3" in read(text, population=None).notices[-2]


def test_a_status_column_settles_who_escaped(read):
    outbreak = read("ill,removal\nyes,2\nno,\nyes,\n", undated="drop")
    assert (outbreak.cases, len(outbreak.people)) == (1, 2)


@pytest.mark.parametrize(("code", "rows"), [(0, 6), (-99, 1), (999, 1), (-1, 4)])
def test_codes_are_warned_of_and_can_be_named(read, code, rows):
    text = "class,removal\n0,3\n1,5\n1,8\n" + f"0,{code}\n" * rows
    assert f"--missing={code}" in read(text).notices[0]
    outbreak = read(text, missing=code, population=None)
    assert (outbreak.cases, outbreak.population) == (3, 3 + rows)
    assert outbreak.people.column("class")[0] == "0"


def test_an_index_case_on_day_0_is_no_code(read):
    assert read("removal\n0\n13\n14\n15\n", resolution="day").notices == ()


def test_codes_in_covariates(read):
    text = "age,home,removal\n99,99,1\n4,-9,2\n"
    assert read(text, missing=["age=99", -9]).people.columns == {
        "age": (None, "4"),
        "home": ("99", None),
    }


def test_repeated_ids(read, refusal):
    text = "Case ID,removal\nP1,1\np1,2\n"
    assert "repeats the id in row 2" in refusal(text)
    assert read(text, ignore="case id").cases == 2


def test_equal_rows_without_ids_are_different_people(read):
    assert read("class,removal\n1,5\n1,5\n").people.ids == ("1", "2")


def test_labels_that_differ_in_case_or_spacing(read):
    labels = ["Room 1", "room  1", "ROOM1", "Room 11", "Room 1 1", "unknown"]
    outbreak = read("room,removal\n" + "".join(f"{label},1\n" for label in labels))
    assert outbreak.people.groups("room").codes.tolist() == [0, 0, 0, 2, 1, -1]
    assert "one group: 'Room 1' = 'room  1' = 'ROOM1'" in outbreak.notices[0]


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ("home=north", "ba"),
        ("home == 'South', \"East\"", "ced"),
        ("home!=North", "ced"),
        ("age<=30", "bea"),
        ("age!=", "bead"),
        ("age=5.0", "b"),
        (["age>4", "home!=East"], "bea"),
    ],
)
def test_filters_act_on_whole_rows(read, where, ids):
    outbreak = read(VILLAGE, where=where, population="listed")
    assert outbreak.people.ids == tuple(ids)
    assert outbreak.removal.tolist() == [{"b": 3, "c": 4, "e": 9}[i] for i in ids if i in "bce"]
    assert outbreak.population == len(ids) == len(outbreak.people.column("home"))


def test_filters_on_dates(read):
    text = "removal\n13/01/2020 08:00\n20/01/2020 18:00\n21/01/2020 00:00\n"
    assert read(text, where="removal<=2020-01-20").cases == 2
    assert read(text, where="removal=2020-01-20").cases == 1
    assert read(text, where="removal>2020-01-13").origin.day == 20


def test_faulty_filters(refusal):
    assert "Did you mean 'North'?" in refusal(VILLAGE, where="home!=Nrth")
    assert "No rows are left" in refusal(VILLAGE, where="age>90")
    assert "Cannot read the filter" in refusal(VILLAGE, where="home")
    assert "with a number" in refusal(VILLAGE, where="age<old")


def test_exclusions(read, refusal):
    outbreak = read(
        VILLAGE + "f,East,3,junk\n", exclude={"c": "a visitor", "f": ""}, population=None
    )
    assert (outbreak.people.ids, outbreak.population) == (("b", "e", "a", "d"), 4)
    assert "Left out case c: a visitor." in outbreak.notices
    assert read(VILLAGE, exclude="a,d").cases == 3
    assert "nobody with the id 'z'" in refusal(VILLAGE, exclude="z")


def test_a_given_population_is_not_reduced(read):
    outbreak = read(VILLAGE, exclude="c", population=5)
    assert outbreak.population == 5
    assert any("stays at 5" in notice for notice in outbreak.notices)


def test_people_without_times(tmp_path):
    path = tmp_path / "people.csv"
    path.write_text("id;home;x\na;North;1,5\nb;NA;2\nc;north;3\n")
    with pytest.warns(UserWarning, match="one group"):
        people = ef.read_people(path)
    assert people.ids == ("a", "b", "c")
    assert people.columns == {"home": ("North", None, "north"), "x": ("1.5", "2", "3")}


@pytest.mark.parametrize("labels", [("A", "A", "B"), ("1", "1", "2"), ("h1", "h1", "h2")])
def test_people_in_one_column(tmp_path, labels):
    path = tmp_path / "people.csv"
    path.write_text("\n".join(["household", *labels]))
    assert ef.read_people(path).columns == {"household": labels}
