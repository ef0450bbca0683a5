import pytest
from reading_fixtures import notes, spans

import epifactor as ef

PENS = """pen,no,size,began,culled,arm,removal
10,1,5,0,9,a,3
10,2,,,,a,11
2,1,8,1,4,b,4
2,2,8,1,4,b,2
3,1,6,0,7,b,
"""
BY_COLUMN = {"group": "pen", "population": "size", "start": "began", "until": "culled"}


def summary(outbreak):
    return [(g.name, g.population, g.start, g.until, g.removal.tolist()) for g in outbreak.groups]


def test_each_group_has_its_own_size_start_and_end(read):
    outbreak = read(PENS, **BY_COLUMN)
    assert summary(outbreak) == [("2", 8, 1, 5, [4, 2]), ("3", 6, 0, 8, []), ("10", 5, 0, 10, [3])]
    assert outbreak.population == 19
    assert outbreak.levels("arm").codes.tolist() == [1, 1, 0]


def test_ids_that_each_group_numbers_afresh(read):
    outbreak = read(PENS, index=1, **BY_COLUMN)
    assert [g.people.ids[g.index[0]] for g in outbreak.groups] == ["2/1", "3/1", "10/1"]
    assert read(PENS, exclude="2/2", **BY_COLUMN).cases == 2


def test_a_list_of_everyone_gives_the_sizes(read, refusal):
    text = "home,removal\nA,1\nB,\nA,\nb,2\nA,2\nC,\n"
    assert [g.population for g in read(text, group="home", population=None).groups] == [3, 2, 1]
    assert "size of each home" in refusal(text, group="home", population=6)


def test_counts_by_group(read):
    text = "herd,arm,n_pigs,day,deaths\nA,x,8,0,1\nA,x,8,1,2\nB,y,5,0,0\nB,y,5,1,0\nC,x,9,7,1\n"
    outbreak = read(text, group="herd", population="n_pigs", count="deaths")
    assert summary(outbreak) == [
        ("A", 8, None, None, [0, 1, 1]),
        ("B", 5, None, None, []),
        ("C", 9, None, None, [7]),
    ]
    assert outbreak.levels("arm").codes.tolist() == [0, 1, 0]


def test_running_totals_rise_within_each_group(read):
    text = "ship,day,total\nA,0,1\nB,0,2\nA,1,3\nB,1,2\n"
    groups = read(text, group="ship", count_kind="cumulative").groups
    assert [group.removal.tolist() for group in groups] == [[0, 1, 1], [0, 0]]


def test_groups_years_apart_with_weeks_of_their_own(read):
    rows = ["A,2001-01-01", "A,2001-01-08", "A,2001-01-15", "B,2009-01-01", "B,2009-01-08"]
    outbreak = read("ship,date,cases\n" + ",1\n".join(rows) + ",1\n", group="ship")
    assert {end - start for start, end in spans(outbreak)} == {7}
    assert "apart from the rest" not in notes(outbreak)


def test_one_group_is_the_same_as_none():
    text = {"removal": ef.datasets.abakaliki().removal, "town": ["A"] * 30}
    assert spans(ef.read(text, population=120, group="town")) == spans(
        ef.read(text, population=120)
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2,2,8,", "2,2,9,", "'9' differs from '8' in row 4 in pen 2"),
        ("2,2,8,1,", "2,2,8,0,", "'0' differs from '1' in row 4 in pen 2"),
        (",8,1,4", ",1,1,4", "2 cases in pen 2 but a population of only 1"),
        (",8,1,4", ",8,3,4", "after the first case in pen 2"),
        ("3,1,6", "3,1,", "no size in pen 3"),
        ("3,1,6", "3,1,six", "not a whole number of people in pen 3"),
        ("3,1,6", ",1,6", "row 6, column 'pen'"),
    ],
)
def test_errors_name_the_group(refusal, old, new, cause):
    assert cause in refusal(PENS.replace(old, new), **BY_COLUMN)


def test_two_spellings_of_a_group(read):
    outbreak = read("site,removal\nNorth,1\nＮｏｒｔｈ,2\nNorth.,2\n1.1,3\n11,3\n", group="site")
    assert sorted(group.cases for group in outbreak.groups) == [1, 1, 1, 2]
    assert "'North' and 'North.' were read as different" in notes(outbreak)


def test_blank_ids_of_empty_groups_do_not_rename_the_rest(read):
    text = "pen,id,removal\nA,P1,3\nA,P2,5\nB,,\nC,,\n"
    assert read(text, group="pen", population=5, exclude="P2").people.ids[0] == "P1"
