"""Journals that earlier releases wrote open whole, and their work is never mixed with ours.

Default priors can differ between versions, so a task's name depends on the version.
"""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import epifactor as ef
from epifactor.cli.main import app
from epifactor.reproduce import running
from epifactor.studies import design, runners, saving

HERE = Path(__file__).parent
FIRST_STUDY = {
    "truths": {"plain": "SIR(MassAction(beta=2), Exp(1))"},
    "models": {"plain": "SIR()", "peaked": "SIR(period=Gamma(4))"},
    "population": 15,
    "observe": "complete",
    "replicates": 2,
}
SECOND_STUDY = {"truths": HERE / "format-2" / "study.toml"}


@pytest.fixture(autouse=True)
def unwritten_report(monkeypatch):
    monkeypatch.setattr(saving, "save", lambda *arguments: None)


@pytest.mark.parametrize(
    ("release", "study", "expected"),
    [(1, FIRST_STUDY, (9.3767, 12.1375)), (2, SECOND_STUDY, (-1.9093, 4.1902))],
)
def test_a_study_resumes_under_its_own_version(tmp_path, monkeypatch, release, study, expected):
    shutil.copy(HERE / "journals" / f"study-{release}.jsonl", tmp_path / "journal.jsonl")
    monkeypatch.setattr(design, "__version__", "0.1.0")
    monkeypatch.setattr(runners, "run_replicate", lambda *task: pytest.fail("run again"))
    result = ef.study(**study, out=tmp_path)
    assert result.seed == 1
    assert result.summaries[0].log_bayes_factors == pytest.approx(expected, abs=1e-4)


def test_a_later_version_runs_a_study_again_and_says_so(tmp_path, capsys):
    before = (HERE / "journals" / "study-2.jsonl").read_text()
    (tmp_path / "journal.jsonl").write_text(before)
    ef.study(**SECOND_STUDY, out=tmp_path, workers=1)
    after = (tmp_path / "journal.jsonl").read_text()
    assert after.startswith(before)
    assert len({json.loads(line)["task"] for line in after.splitlines() if "task" in line}) == 4
    assert "another version of epifactor" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("release", [1, 2])
def test_a_reproduction_resumes_under_its_own_version(tmp_path, monkeypatch, release):
    shutil.copy(HERE / "journals" / f"reproduction-{release}.jsonl", tmp_path / "journal.jsonl")
    monkeypatch.setattr(running, "__version__", "0.1.0")
    run = CliRunner().invoke(app, ["reproduce", "table1", "--quick", "--out", str(tmp_path)])
    assert "Reusing 24 of 24" in run.stderr
    assert "41.78755" in (tmp_path / "values.csv").read_text(encoding="utf-8")
