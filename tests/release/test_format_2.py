"""What the release that saved format 2 read, computed and wrote. Never regenerate its files.

Each folder in `format-2/` came from `epifactor compare NAME.toml --out NAME`, less its report.
"""

import json
import shutil
from pathlib import Path

import pytest

import epifactor as ef
from epifactor.analysis import compare, fitting
from epifactor.store import saving
from epifactor.store.document import whole_document
from epifactor.store.encoding import encode, from_json
from epifactor.store.unfinished import Unfinished

RELEASE = Path(__file__).parent / "format-2"
SAVED = ("unfinished", "groups", "final-sizes")
EVIDENCES = json.loads((RELEASE / "evidences.json").read_text())


def assert_holds(now, before, path=()):
    """Every value of `before` is in `now`, which may have more keys."""
    if isinstance(before, dict) and "saved_array" not in before:
        for key in before.keys() - {"format", "draws_file", "arrays_sha256"}:
            assert key in now, (*path, key)
            assert_holds(now[key], before[key], (*path, key))
    elif isinstance(before, list):
        for place, pair in enumerate(zip(now, before, strict=True)):
            assert_holds(*pair, (*path, place))
    elif not isinstance(before, dict):
        assert now == before or (now != now and before != before), path


@pytest.mark.parametrize("name", SAVED)
def test_a_folder_opens_whole(name):
    result = ef.load(RELEASE / name)
    stored = from_json((RELEASE / name / "result.json").read_bytes())
    assert_holds(whole_document(result, []), stored)
    (model,) = result.models
    assert model.draws.keys() == stored["models"][0]["draws_file"]["variables"].keys()
    assert model.name in result.summary(full=True)


@pytest.mark.parametrize("name", SAVED)
def test_an_analysis_file_reads_as_it_did(name):
    plan = ef.read_analysis(RELEASE / f"{name}.toml")
    stored = from_json((RELEASE / name / "result.json").read_bytes())
    del stored["outbreak"]["notices"]  # the wording may change
    assert_holds(encode(plan.outbreak), stored["outbreak"])
    assert list(map(repr, plan.models.values())) == [m["expression"] for m in stored["models"]]


@pytest.mark.parametrize("name", SAVED)
def test_a_folder_is_saved_again_with_its_report(tmp_path, name):
    folder = shutil.copytree(RELEASE / name, tmp_path / name)
    ef.load(folder).save(folder)
    assert ef.load(folder).version == "0.1.0"
    assert ef.load(folder).models[0].name in (folder / saving.REPORT).read_text(encoding="utf-8")


def test_an_unfinished_outbreak_gives_its_forecast_and_infectors_again():
    result = ef.load(RELEASE / "unfinished")
    now, before = (each.average.cumulative for each in (result.forecast(), result.projection))
    # A count of 0 to 6 has a standard deviation of at most 3, and each side has 2,000 runs or more.
    assert now.mean == pytest.approx(before.mean, abs=4 * 3 * (2 / 2000) ** 0.5)
    links = result["control"].infectors
    assert links.groupby("case").probability.sum().tolist() == pytest.approx([1] * 6)


@pytest.mark.parametrize("name", EVIDENCES)
def test_an_exact_evidence_is_unchanged(name):
    pinned = EVIDENCES[name]
    outbreak = ef.read(RELEASE / "cases.csv", **pinned["data"])
    settings = {"method": "exact", "precision": 2e-4, "checks": False, "seed": 1, "workers": 1}
    (found,) = ef.compare(outbreak, pinned["model"], **settings).models
    assert found.log_evidence == pytest.approx(pinned["log_evidence"], abs=1e-3)


def test_a_stopped_run_of_that_release_is_not_reused(tmp_path, monkeypatch):
    """Its default priors were different."""

    def reused():
        store, plan = Unfinished(tmp_path), ef.read_analysis(RELEASE / "final-sizes.toml")
        settings = compare.Settings(seed=1, checks=False)
        compare.run_comparison(plan.outbreak, "SIR()", settings, workers=1, store=store)
        return bool(store.reused)

    with monkeypatch.context() as earlier:
        earlier.setattr(fitting, "__version__", ef.load(RELEASE / "groups").version)
        assert [reused(), reused()] == [False, True]
    assert not reused()
