"""How a study is written down: grids, study files and their errors."""

from pathlib import Path

import numpy as np
import pytest

import epifactor as ef
from epifactor.studies.design import make_cells
from epifactor.studies.study_file import read_study_file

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
