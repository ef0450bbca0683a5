"""Journals that release 0.1.0 wrote are carried on from, with nothing run again."""

import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import epifactor as ef
from epifactor.cli.main import app
from epifactor.reproduce import running
from epifactor.studies import design, runners, saving

JOURNALS = Path(__file__).parent / "journals"


def test_a_study_resumes(tmp_path, monkeypatch):
    shutil.copy(JOURNALS / "study.jsonl", tmp_path / "journal.jsonl")
    monkeypatch.setattr(design, "__version__", "0.1.0")
    monkeypatch.setattr(runners, "run_replicate", lambda *task: pytest.fail("run again"))
    monkeypatch.setattr(saving, "save", lambda *arguments: None)
    result = ef.study(
        {"plain": "SIR(MassAction(beta=2), Exp(1))"},
        {"plain": "SIR()", "peaked": "SIR(period=Gamma(4))"},
        population=15,
        observe="complete",
        replicates=2,
        out=tmp_path,
    )
    assert result.seed == 1
    assert result.summaries[0].log_bayes_factors == pytest.approx((9.3767, 12.1375), abs=1e-4)


def test_a_reproduction_resumes(tmp_path, monkeypatch):
    shutil.copy(JOURNALS / "reproduction.jsonl", tmp_path / "journal.jsonl")
    monkeypatch.setattr(running, "__version__", "0.1.0")
    run = CliRunner().invoke(app, ["reproduce", "table1", "--quick", "--out", str(tmp_path)])
    assert "Reusing 24 of 24" in run.stderr
    assert "41.78755" in (tmp_path / "values.csv").read_text(encoding="utf-8")
