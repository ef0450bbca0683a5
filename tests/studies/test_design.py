"""How a study is written down: grids, study files and their errors."""

import math
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import epifactor as ef
from epifactor.studies.design import make_cells
from epifactor.studies.replicate import Task, outbreak_and_seed
from epifactor.studies.study_file import read_study_file
from epifactor.studies.tables import summary_rows

TRUTH = "SIR(MassAction(beta=$beta), Exp(1))"
MODELS = {"plain": "SIR()", "peaked": "SIR(period=Gamma(4))"}
EXAMPLE = Path(__file__).parents[2] / "examples" / "study.toml"


def test_axes_multiply_and_tables_move_together():
    grid = {
        "beta": np.array([1.5, 3.0]),
        "start_rate": ["flat", 1],
        "setting": [
            {"prior": "Exp(1)", "ladder": {"rungs": 20}},
            {"prior": ef.Exp(0.01), "ladder": {"rungs": 40}},
        ],
    }
    cells = make_cells({"plain": TRUTH}, MODELS, grid, {"population": 30})
    assert len({cell.key for cell in cells}) == len(cells) == 8
    assert len({cell.outbreak_key for cell in cells}) == 2
    assert {cell.model.transmission.beta for cell in cells} == {1.5, 3}
    assert {cell.settings.start_rate for cell in cells} == {None, 1}
    pairs = {(cell.settings.prior, cell.settings.ladder.rungs) for cell in cells}
    assert pairs == {(ef.Exp(1), 20), (ef.Exp(0.01), 40)}
    assert cells[1].point == {
        "beta": 1.5,
        "start_rate": "flat",
        "prior": "Exp(0.01)",
        "ladder": "rungs=40",
    }


def test_a_true_model_can_have_settings_of_its_own():
    truths = {
        "small": {"model": TRUTH, "candidate": "plain", "population": 20, "size": 5},
        "other": lambda beta: ef.SIR(ef.MassAction(beta=2 * beta), 1),
    }
    small, other = make_cells(truths, MODELS, {"beta": [2]}, {"population": 50, "least_size": 9})
    assert (small.true_candidate, other.true_candidate) == ("plain", None)
    assert other.model.transmission.beta == 4
    random = np.random.default_rng(1)
    assert (small.simulator().population, small.simulator().draw(random).cases) == (20, 5)
    assert other.simulator().draw(random).cases >= 9


def test_a_date_in_the_grid_stays_a_date():
    truths = {"plain": "SIR(MassAction(2) * Step($day, 0.5), 1)"}
    grid = {"day": [date(2024, 11, 10), "2024-03-01"]}
    cells = make_cells(truths, MODELS, grid, {"population": 30})
    assert [cell.model.transmission.modifier.at for cell in cells] == ["2024-11-10", "2024-03-01"]


def test_results_do_not_overwrite_the_grids_values(design):
    truths = {"plain": "SIR(MassAction(2), Exp($rate))"}
    grid = {"rate": [0.25, 2], "method": ["auto"]}
    result = ef.study(**design | {"truths": truths, "grid": grid, "replicates": 1})
    for row in result.rows:
        assert row["grid.method"] == "auto" != row["method"]
        assert result.outbreak(row).model.period.rate == row["rate"]
    summaries = summary_rows(result.summaries, result.axes)
    assert [row["grid.rate"] for row in summaries] == [0.25, 2]
    assert [row["rate"] for row in summaries] == [each.rate.value for each in result.summaries]


def test_files_are_found_beside_the_study_and_their_contents_count(tmp_path):
    def key(rows):
        (tmp_path / "people.csv").write_text(f"id,$ house\n{rows}")
        truths = {"plain": 'SIR(Same("$ house", beta=1), 1)'}
        return make_cells(truths, MODELS, None, {"people": "people.csv"}, tmp_path)[0].key

    assert key("a,1\nb,1\nc,2\n") == key("a,1\nb,1\nc,2\n") != key("a,1\nb,2\nc,2\n")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"populaton": 9}, "Did you mean 'population'"),
        ({"grid": {"beta": [2], "bta": [1]}}, r"no model has a \$ for it. Did you mean 'beta'"),
        ({"grid": {}}, r"uses \$beta"),
        ({"grid": {"beta": 2}}, "must be a list"),
        ({"grid": {"beta": [-1]}}, "true model 'plain', beta = -1: in model 'plain'"),
        ({"grid": {"beta": [2], "also": [{"beta": 3}]}}, "both set beta"),
        ({"grid": {"beta": [2], "method": ["exact", "exat"]}}, "Did you mean 'exact'"),
        ({"truths": {"plain": "SIR(MassAction(beta=$beta))"}}, "period.rate is not set"),
        ({"truths": {"t": {"model": TRUTH, "candidate": "plane"}}}, "Did you mean 'plain'"),
        ({"models": {"plain": "SIR()"}}, "at least two candidate"),
        ({"models": MODELS | {"homes": 'SIR(Same("house"))'}}, "Model 'homes'"),
        ({"models": MODELS | {"given": "SIR(period=Observed())"}}, "cannot be compared"),
        ({"population": None}, "Give the population"),
        ({"replicates": 0}, "replicates must be"),
        ({"grid": {"beta": [0.01]}, "size": 15, "attempts": 9}, "too rare"),
        ({"workers": 2, "scheduler": object()}, "not both"),
        ({"scheduler": 8786}, "an address or a Dask client"),
    ],
)
def test_a_faulty_design_is_refused_before_it_runs(design, change, words):
    with pytest.raises(ef.EpifactorError, match=words):
        ef.study(**(design | change))


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (("replicates", "replicate"), "no setting 'replicate'. Did you mean 'replicates'"),
        (("format = 1", "format = 2"), "format is 2"),
        (("[grid]", "dic = true\n[grid]"), r"dic is under \[models\]"),
        (('"SIR()"', "SIR()"), "not valid TOML"),
    ],
)
def test_a_faulty_file_is_explained(edit, words, tmp_path):
    (tmp_path / "study.toml").write_text(EXAMPLE.read_text().replace(*edit))
    with pytest.raises(ef.EpifactorError, match=words):
        ef.study(tmp_path / "study.toml")


def test_the_format_may_be_left_out(tmp_path):
    (tmp_path / "study.toml").write_text(EXAMPLE.read_text().replace("format = 1", ""))
    assert read_study_file(tmp_path / "study.toml") == read_study_file(EXAMPLE)


def test_records_differ_but_the_outbreaks_are_shared(design):
    grid = {"beta": [2], "resolution": ["exact", 0.5], "until": ["end", 2]}
    truths = {"plain": TRUTH}
    settings = {"population": 30, "least_size": 1, "observe": "infections"}
    cells = make_cells(truths, MODELS, grid, settings)
    assert len({cell.key for cell in cells}) == 4
    lost = 0
    for replicate in range(1, 11):
        whole, cut, rounded, _ = (outbreak_and_seed(Task(cell, replicate, 1))[0] for cell in cells)
        assert sorted(cut.infection) == [time for time in sorted(whole.infection) if time < 2]
        assert sorted(rounded.removal) == sorted(whole.removal // 0.5 * 0.5)
        assert (cut.until, rounded.resolution) == (2, 0.5)
        lost += whole.cases - cut.cases
    assert lost


def test_a_study_fits_the_record_as_compare_would(design):
    models = {"all": "SIR()", "some": "SIR(reporting=$seen)"}
    truths = {"some": "SIR(MassAction(beta=2), Exp(1), reporting=$seen)"}
    record = {"observe": "removals", "resolution": 1, "until": 3, "start": 0, "replicates": 1}
    priors = {"prior": "Exp(1)", "period_mean": "0.5..2"}
    grid = {"seen": [0.6], "groups": [2]}
    result = ef.study(
        **design | record | priors | {"truths": truths, "models": models, "grid": grid}
    )
    outbreak = result.outbreak(result.rows[1])
    assert [(g.population, g.start, g.until) for g in outbreak.groups] == [(15, 0, 4)] * 2
    (alone,) = ef.compare(outbreak, "SIR(reporting=0.6)", checks=False, seed=1, **priors).models
    error = math.hypot(alone.error, result.rows[1]["error"])
    assert result.rows[1]["log_evidence"] == pytest.approx(alone.log_evidence, abs=4 * error + 1e-6)


def test_listed_groups_are_repeated_to_make_up_the_number(tmp_path):
    (tmp_path / "arms.csv").write_text("pen,arm,size\nc,control,4\nv,vaccine,6\n")
    truths = {"plain": 'SIR(MassAction(beta=By("arm", 2)), Exp(1))'}
    settings = {"people": "arms.csv", "group": "pen", "population": "size", "index": True}
    for cell in make_cells(truths, MODELS, {"groups": [2, 13]}, settings, tmp_path):
        outbreak, count = outbreak_and_seed(Task(cell, 1, 1))[0], cell.point["groups"]
        pens = [(g.people.column("arm")[0], g.population, len(g.index)) for g in outbreak.groups]
        assert pens == ([("control", 4, 1), ("vaccine", 6, 1)] * 7)[:count]
