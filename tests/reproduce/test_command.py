"""`epifactor reproduce`, on real calculations."""

import csv
import json
import math
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

from epifactor.cli.main import app
from epifactor.errors import SettingsError
from epifactor.reproduce.items import chosen_items, tasks_of
from epifactor.reproduce.tasks import DiffuseCell, Fit


def reproduce(folder, *words):
    arguments = ["reproduce", "--quick", "--out", str(folder), *words]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def values(folder, item, quantity, source):
    with (folder / "values.csv").open(encoding="utf-8") as file:
        return [
            (float(row["value"]), float(row["error"] or 0))
            for row in csv.DictReader(file)
            if (row["item"], row["quantity"], row["source"]) == (item, quantity, source)
            and row["value"]
        ]


def test_abakaliki_matches_a_separate_implementation(tmp_path):
    run = reproduce(tmp_path, "table7", "figure7", "figure8")
    assert run.exit_code == 0
    assert "Abakaliki smallpox" in run.stdout and "quick run" in run.stdout
    exact = [value for value, _ in values(tmp_path, "table7", "log BF₁₂", "exact or tuned")]
    assert exact == pytest.approx([2.26, 2.16], abs=0.015)
    assert values(tmp_path, "table7", "log BF₁₂", "printed") == [(-0.51, 0), (-0.86, 0)]
    for log_z0, error in values(tmp_path, "table7", "Log evidence", "log z₀"):
        assert log_z0 == pytest.approx(106.88, abs=4 * error)
    (mean, error), _ = values(tmp_path, "figure8", "Posterior", "ours")
    assert mean == pytest.approx(2.9, abs=0.05 + 4 * error)
    table, *_ = json.loads((tmp_path / "results.json").read_text())["items"]
    statuses = [conclusion["status"] for conclusion in table["conclusions"]]
    assert statuses == ["did not hold", "did not hold", "held", "not run"]


def test_hagelloch_matches_a_separate_implementation():
    tasks = tasks_of(chosen_items(["table8"]), quick=True)
    (full, error), *reduced = (t.run(1).numbers["log evidence"] for t in tasks if not t.ladder)
    assert full == pytest.approx(-645.84, abs=4 * math.hypot(error, 0.01))
    for (evidence, other), expected in zip(reduced, (-0.08, 5.75, 33.42, 6.68), strict=True):
        assert full - evidence == pytest.approx(expected, abs=4 * math.hypot(error, other, 0.01))


@pytest.mark.parametrize(
    ("item", "cell", "mean", "share"), [("table1", 14, -5.7, 0.04), ("table2", 8, 6.1, 0.85)]
)
def test_a_cell_of_complete_data_matches_the_printed_one(item, cell, mean, share):
    task = list(tasks_of(chosen_items([item]), quick=False))[cell]
    outbreaks = 1000  # as in the paper, whose error is then the same as ours
    found = DiffuseCell(**vars(task) | {"outbreaks": outbreaks}).run(1).numbers
    for name, printed in (("mean", mean), ("share", share)):
        value, error = found[name]
        assert value == pytest.approx(printed, abs=4 * math.sqrt(2) * error)


def test_a_killed_run_carries_on_to_the_same_results(tmp_path):
    whole, killed = tmp_path / "whole", tmp_path / "killed"
    reproduce(whole, "figure6", "--workers", "2")
    command = [sys.executable, "-m", "epifactor", "reproduce", "figure6", "--quick"]
    journal = killed / "journal.jsonl"
    with subprocess.Popen([*command, "--workers", "1", "--out", killed]) as process:
        while process.poll() is None and not (journal.exists() and journal.stat().st_size > 500):
            time.sleep(0.01)
        process.kill()
    with journal.open("a") as file:
        file.write('\n{"task": "cut sho')
    assert "Reusing" in reproduce(killed, "figure6", "--workers", "1").stderr
    for name in ("results.json", "values.csv", "report.html"):
        assert (killed / name).read_bytes() == (whole / name).read_bytes()


def test_finished_work_is_reused_only_for_its_own_seed(tmp_path, monkeypatch):
    first = reproduce(tmp_path, "table1")
    monkeypatch.setattr(DiffuseCell, "run", lambda task, seed: 1 / 0)
    assert reproduce(tmp_path, "table1").stdout == first.stdout
    assert reproduce(tmp_path, "table1", "--seed", "2").exit_code == 1


def test_a_failure_is_shown_and_tried_again(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Fit, "run", lambda task, seed: 1 / 0)
        run = reproduce(tmp_path, "table2", "figure4")
    assert run.exit_code == 1
    assert "for Figure 4 failed. ZeroDivisionError" in run.stderr
    assert "ZeroDivisionError" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(values(tmp_path, "table2", "N = 50", "ours")) == 24
    assert reproduce(tmp_path, "figure4").exit_code == 0
    assert len(values(tmp_path, "figure4", "log BF₁₂", "median")) == 6


@pytest.mark.parametrize("words", [["table9"], ["--seed", "-1"], ["--workers", "0"], ["--full"]])
def test_bad_input_is_refused_before_anything_is_written(tmp_path, words):
    with pytest.raises(SettingsError):
        reproduce(tmp_path / "out", *words)
    assert not (tmp_path / "out").exists()


def test_another_report_is_not_overwritten(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(SettingsError, match="in the way"):
        reproduce(tmp_path, "table1")
    assert (tmp_path / "report.html").read_text() == "mine"
