"""Columns that are kept as they are: `--series` and `--time`."""

import math

import numpy as np
import pytest
from reading_fixtures import notes, table

import epifactor as ef
from epifactor.analysis.plan import find_recipe, read_data
from epifactor.present.inspection import describe_reading

ILL = table("day,ill", [1, 2, 3, 4], [2, 5, 8, 6])


def intervals(outbreak):
    return list(zip(outbreak.series.opens.tolist(), outbreak.series.closes.tolist(), strict=True))


def test_values_are_kept_in_order_of_time_with_blanks_unmeasured(read):
    text = table("day,ill,level", [3, 1, 2], [8, 2, "NA"], [-0.5, "", 1.25])
    outbreak = read(text, series=["ILL", "level"], start=0)
    np.testing.assert_array_equal(
        outbreak.series.values, [[2, math.nan], [math.nan, 1.25], [8, -0.5]]
    )
    assert list(outbreak.series.columns) == ["ill", "level"]
    assert (intervals(outbreak), outbreak.start) == ([(1, 2), (2, 3), (3, 4)], 0)
    assert "blank in 'ill' as not measured (row 4)" in notes(outbreak)


@pytest.mark.parametrize(
    ("header", "times", "options", "own", "expected"),
    [
        ("date", ["2024-03-02", "2024-03-03"], {}, [0, 1], [(0, 1), (1, 2)]),
        ("week", ["2024-W01", "2024-W03"], {}, [0, 14], [(0, 7), (14, 21)]),
        ("week ending", ["2024-01-07", "2024-01-14"], {}, [6, 13], [(0, 7), (7, 14)]),
        ("month", ["2024-01", "2024-02"], {}, [0, 31], [(0, 31), (31, 60)]),
        ("t", [20, 40], {}, [20, 40], [(20, 40), (40, 60)]),
        ("t", [0.1, 0.2, 0.3, 0.5], {}, None, [(0.1, 0.2), (0.2, 0.3), (0.3, 0.4), (0.5, 0.6)]),
        ("t", [0, 3, 7], {}, None, [(0, 3), (3, 7), (7, 11)]),
        ("t", [0, 3, 7], {"resolution": 1}, None, [(0, 1), (3, 4), (7, 8)]),
        ("t", [0, 3, 7], {"resolution": "since-last"}, None, [(-2, 1), (1, 4), (4, 8)]),
        ("t", [0.5, 2], {"resolution": "since-last"}, None, [(-1, 0.5), (0.5, 2)]),
        ("week", [1, 2], {"resolution": "week"}, [7, 14], [(7, 14), (14, 21)]),
    ],
)
def test_each_rows_time_and_interval(read, header, times, options, own, expected):
    outbreak = read(table(f"{header},ill", times, [1] * len(times)), series="ill", **options)
    assert outbreak.series.times.tolist() == (own or times)
    assert intervals(outbreak) == expected


def test_until_keeps_its_own_row_and_a_dated_start_may_come_first(read):
    days = [f"2024-03-0{day}" for day in (2, 3, 4)]
    options = {"series": "ill", "start": "2024-03-01", "until": "2024-03-03"}
    outbreak = read(table("date,ill", days, [1, 2, 3]), **options)
    assert (outbreak.series.values.tolist(), outbreak.start, outbreak.until) == ([[1], [2]], -1, 2)
    assert "Set aside 1 row after --until" in notes(outbreak)


def test_groups_have_their_own_rows_sizes_starts_and_levels(read):
    columns = [*"baab"], [30, 20, 20, 30], [0, -1, -1, 0], [*"xyyx"], [1, 2, 1, 2], [5, 2, 1, 6]
    text = table("pen,pigs,seeded,arm,day,ill", *columns)
    outbreak = read(text, series="ill", group="pen", population="pigs", start="seeded")
    found = [(g.name, g.population, g.start, g.series.values.tolist()) for g in outbreak.groups]
    assert found == [("a", 20, -1, [[1], [2]]), ("b", 30, 0, [[5], [6]])]
    assert outbreak.levels("arm").codes.tolist() == [1, 0]


def test_an_unknown_start_ends_with_the_first_row_that_is_not_zero(read):
    outbreak = read(table("day,ill", [1, 2, 3, 4], [0, "", 3, 0]), series="ill")
    assert outbreak.series.start_window == (0, 4)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (ILL, {"count": "ill"}, "--count does not apply to --series"),
        (ILL, {"removal": "day"}, "Name the column of times with --time"),
        (ILL, {"final_size": True}, "--final-size does not apply"),
        (ILL, {"regroup": "week"}, "--regroup does not apply"),
        (ILL, {"series": (), "time": "day"}, "--time names the times of a --series"),
        (ILL, {"series": ["ill", "ill"]}, "twice"),
        (ILL, {"series": "il"}, "no column 'il' for --series"),
        (ILL, {"time": "ill"}, "can have no other part"),
        (ILL, {"population": None}, "--population N"),
        (ILL, {"start": 3}, "above 0 before --start"),
        (ILL, {"start": 9}, "--start is after the last row"),
        (ILL, {"until": 0}, "--until is before the first row"),
        (ILL, {"resolution": 2}, "overlaps the interval of row 2"),
        ("day,ill\n1,2\n1,3\n", {}, "has the same time as row 2"),
        ("day,ill\n1,2\n,3\n", {}, "gives no time"),
        ("day,ill\n1,2\n2,<5\n", {}, "--missing 'ill=<5'"),
        ("day,ill\n1,\n2,\n", {}, "blank in every row"),
        ("day,t,ill\n1,1,2\n2,2,3\n", {}, "--time day or --time t"),
        ("x,ill\n1,2\n2,3\n", {}, "Give it with --time"),
    ],
)
def test_refusals(refusal, text, options, words):
    assert words in refusal(text, **{"series": "ill", **options}).replace('"', "'")


def test_other_refusals_point_to_series_and_the_hint_works(read, refusal):
    in_bed = table("day,in_bed", range(6), [1, 6, 26, 30, 12, 4])
    assert "--series in_bed" in refusal(in_bed)
    both = table("day,onset,death", range(4), [1, 2, 3, 0], [0, 0, 1, 2])
    assert "--series onset --series death" in refusal(both, count=["onset", "death"])
    assert read(both, series=["onset", "death"]).series.values.sum(axis=0).tolist() == [6, 3]


ANALYSIS = """
[data]
file = "ill.csv"
series = "ill"
time = "day"
population = 20

[models.own]
flows = '''
    S -> I: beta * S * I / N
    I -> R: gamma * I
'''
initial.I = 1
parameters = { beta = "Exp(1) * Step(3, 0.5)", gamma = 0.5 }
observe.ill = 'Poisson(mean="I")'
derived.R0 = "beta / gamma"
steps = 2
"""


@pytest.fixture
def analysis(tmp_path):
    def write(text=ANALYSIS):
        (tmp_path / "ill.csv").write_text(ILL)
        (tmp_path / "analysis.toml").write_text(text)
        return tmp_path / "analysis.toml"

    return write


def test_a_table_in_an_analysis_file_is_the_model_that_it_spells(analysis):
    assert ef.read_analysis(analysis()).models["own"] == ef.Compartments(
        ["S -> I: beta * S * I / N", "I -> R: gamma * I"],
        initial={"I": 1},
        parameters={"beta": ef.Exp(1) * ef.Step(3, 0.5), "gamma": 0.5},
        observe={"ill": ef.Poisson(mean="I")},
        derived={"R0": "beta / gamma"},
        steps=2,
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("steps", "step", "no key 'step'. Did you mean 'steps'"),
        ("Exp(1) *", "Exp(1 *", "Cannot read parameters.beta"),
        ('"I")', '"I") # noise', "Cannot read observe.ill"),
    ],
)
def test_a_mistake_in_such_a_table_is_named(analysis, old, new, words):
    with pytest.raises(ef.EpifactorError, match=words):
        ef.read_analysis(analysis(ANALYSIS.replace(old, new)))


def test_inspect_describes_the_series(analysis):
    text = describe_reading(read_data(find_recipe(analysis()), {}), blocks=False)
    assert "2 to 8, highest at 3" in text
    assert "counted over the day that the row starts" in text
    assert "uniform from -2 to 2" in text
    assert "\n8 |    ##\n" in text
