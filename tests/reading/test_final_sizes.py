"""Tables and line lists of final sizes."""

import io

import pytest

import epifactor as ef


def read(text, **options):
    return ef.read(io.StringIO(text.replace(" / ", "\n")), final_size=True, **options)


def rows(outbreak):
    sizes = outbreak.sizes
    columns = sizes.size, sizes.cases, sizes.introduced, sizes.households
    return [tuple(map(int, row)) for row in zip(*columns, strict=True)]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("size,cases / 3,1 / 2,0 / 3,1", {}, [(3, 1, 0, 2), (2, 0, 0, 1)]),
        ("Household size,No. ill,n / 3,2,7 / 3,3,0", {}, [(3, 2, 0, 7)]),
        ("size,cases,introduced,households / 4,3,2,5", {}, [(4, 3, 2, 5)]),
        (
            "arm,size,cases,households / a,2,1,5 / a,3,0,1",
            {"group": "arm"},
            [(2, 1, 0, 5), (3, 0, 0, 1)],
        ),
        (
            "pen,dead / a,4 / b,1",
            {"count": "dead", "population": 8, "introduced": 1},
            [(8, 4, 1, 1), (8, 1, 1, 1)],
        ),
        ("household,size,cases / a,2,1 / b,2,0", {}, [(2, 1, 0, 1), (2, 0, 0, 1)]),
    ],
)
def test_tables(text, options, expected):
    assert rows(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,household,ill / 1,a,yes / 2,a,No / 3,b,no / 4,a,yes", {"index": 4}),
        ("id,hh,case,introduced / 1,a,1, / 2,a,0, / 1,b,0, / 3,a,1,1", {}),
        ("hh,size,cases,first / a,3,1,0 / a,3,0,0 / b,1,0,0 / a,3,1,1", {"index": "first"}),
        ("family,status / a,index / a,healthy / b,healthy / a,ill", {}),
        ("id,household,onset / 1,a,2024-01-05 / 2,a, / 3,b, / 4,a,2024-01-02", {"index": 4}),
        ("id,household,onset / 1,a,5 / 2,a,0 / 3,b,0 / 4,a,2", {"index": 4, "missing": 0}),
        (
            "id,unit,n,ill / 1,a,3,y / 3,b,1,n / 4,a,,y",
            {"group": "unit", "population": "n", "index": 1},
        ),
    ],
)
def test_line_lists(text, options):
    assert rows(read(text, **options)) == [(3, 2, 1, 1), (1, 0, 0, 1)]


def test_a_list_of_cases_with_one_introduced_keeps_what_describes_the_groups():
    outbreak = read("pen,size,arm,sex / a,5,x,m / b,4,y,m / a,5,x,f", introduced=1, group="pen")
    assert rows(outbreak) == [(5, 2, 1, 1), (4, 1, 1, 1)]
    assert outbreak.levels("arm").levels == ("x", "y")
    assert any("'sex' cannot be used" in notice for notice in outbreak.notices)


def test_cases_come_first_with_their_covariates():
    outbreak = read("id,home,ill,age / p,a,no,7 / q,b,yes,8 / r,b,no,9")
    assert (outbreak.people.ids, outbreak.people.columns) == (
        ("q", "p", "r"),
        {"age": ("8", "7", "9")},
    )
    assert (outbreak.cases, outbreak.population, outbreak.sizes.members.tolist()) == (
        1,
        3,
        [1, 0, 1],
    )


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("home,size,cases / a,3,2 / b,2,3", {}, "more cases than people in home b"),
        ("size,cases / 3,2 / 2,3", {}, "more cases than people in row 3"),
        ("size,cases,introduced / 3,0,1 / 3,2,1", {}, "introduced than fell ill in row 2"),
        ("pen,size,cases / a,3,2 / a,4,2", {"group": "pen"}, "several sizes, for pen a"),
        ("pen,size,ill / a,3,y / a,4,n", {}, "differs from '3' in row 2 in pen a"),
        ("pen,size / a,1 / a,1 / b,3", {}, "more cases in pen a"),
        ("size,cases / 3,2 / 3,0", {"at_least_one_case": True}, "no case in row 3"),
        ("size,cases / 3,2.5 / -1,", {}, "3 problems"),
        ("size,cases,deaths / 3,2,1", {}, "'deaths' seems to count"),
        ("size,cases / 3,0", {}, "no cases in any group"),
        ("cases / 2 / 3", {}, "no column gives each group's size"),
        ("home,ill / a,yes / a,no / b,", {}, "a blank is not yes or no"),
        ("home,onset / a,3 / a,unknown / b,", {}, "leaves open if they fell ill"),
        ("home,ill / a,yes / b,yes", {}, "sizes are not known"),
        ("id,home,ill / 1,a,yes / 2,a,no", {"index": 2}, "'2' did not fall ill"),
        ("size,cases / 3,2", {"until": 4}, "--until is about times"),
    ],
)
def test_errors(text, options, words):
    with pytest.raises(ef.EpifactorError, match=words):
        read(text, **options)


def test_by_needs_one_level_in_each_group():
    outbreak = read("home,ill,arm / a,yes,x / a,no,y / b,no,x")
    with pytest.raises(ef.EpifactorError, match="varies within home a"):
        ef.compare(outbreak, "SIR(MassAction(By('arm')) + Background())", progress=False)


def test_cautions():
    notices = " ".join(read("size,cases / 3,2 / 4,1").notices)
    assert "--at-least-one-case" in notices and "rest mainly on the priors" in notices
    split = read("home,ill,age / a,yes,3 / a,no,50 / b,no,4", where="age<18")
    assert any("Only some people were left out of home a." in text for text in split.notices)


def test_an_index_number_names_one_person_in_every_group():
    outbreak = read("pen,id,ill / A,1,yes / A,2,no / B,1,yes / B,2,yes", group="pen", index=1)
    assert rows(outbreak) == [(2, 1, 1, 1), (2, 2, 1, 1)]


def test_a_missing_code_reaches_a_named_time_and_spares_the_groups():
    text = "pen,age,began / 99,3,4 / 99,99,0 / 1,4,0 / 1,5,0"
    outbreak = read(text, group="pen", onset="began", missing=[0, 99])
    assert rows(outbreak) == [(2, 0, 0, 1), (2, 1, 0, 1)]


def test_an_error_cell_is_not_an_escape():
    with pytest.raises(ef.EpifactorError, match="'#REF!' leaves open if they fell ill"):
        read("household,onset / A,3 / A,#REF! / B,4 / B,")


def test_a_discarded_case_is_not_counted_for_having_a_time():
    text = "household,onset,classification / A,3,confirmed / A,5,discarded / B,4,confirmed / B,,"
    with pytest.raises(ef.EpifactorError, match="marks row 3 as no case"):
        read(text)
    assert read(text, ignore="classification").cases == 3
    assert read(text, where="classification!=discarded").cases == 2
