"""What a study finds, keeps and shows."""

import math
import subprocess
import sys
import time

import numpy as np
import pandas
import pytest
from scipy import stats
from typer.testing import CliRunner

import epifactor as ef
from epifactor.cli.main import app
from epifactor.studies import replicate, saving

STUDY_FILE = """
replicates = 40
population = 15
observe = "complete"
prior = "Exp(0.1)"
[truths]
plain = "SIR(MassAction(beta=2), Exp(1))"
[models]
plain = "SIR()"
peaked = "SIR(period=Gamma(4))"
"""


@pytest.fixture
def comparisons(monkeypatch):
    """The outbreaks that get analysed. Drawing is skipped, to save time."""
    seen, real = [], replicate.run_comparison

    def counting(outbreak, *arguments, **options):
        seen.append(outbreak)
        return real(outbreak, *arguments, **options)

    monkeypatch.setattr(replicate, "run_comparison", counting)
    monkeypatch.setattr(saving, "save", lambda *arguments: None)
    return seen


def log_evidence_of_periods(lengths, shape, prior_rate=0.1):
    total = shape * len(lengths) + 1
    densities = (shape - 1) * np.log(lengths).sum() - len(lengths) * math.lgamma(shape)
    integral = math.lgamma(total) - total * math.log(prior_rate + lengths.sum())
    return math.log(prior_rate) + densities + integral


def test_bayes_factors_and_rates_match_the_closed_form(design):
    result = ef.study(**(design | {"replicates": 10}))
    for summary in result.summaries:
        expected = []
        for row in result.rows:
            if row["truth"] == summary.truth != row["model"]:
                outbreak = result.outbreak(row)
                lengths = outbreak.removal - outbreak.infection
                factor = log_evidence_of_periods(lengths, 1) - log_evidence_of_periods(lengths, 4)
                expected.append(factor if summary.truth == "plain" else -factor)
                slack = 1e-3 + 4 * row["log_bayes_factor_error"]
                assert row["log_bayes_factor"] == pytest.approx(expected[-1], abs=slack)
                assert row["cases"] == outbreak.cases >= 2
        hits = sum(factor > 0 for factor in expected)
        interval = stats.binomtest(hits, 10).proportion_ci(method="wilson")
        assert summary.rate == pytest.approx((hits / 10, *interval))
        assert summary.chosen[summary.truth] == hits


def test_dic_has_its_own_rate(design):
    result = ef.study(**design, dic=True)
    frame = result.to_dataframe()
    lowest = frame.loc[frame.groupby(["truth", "replicate"]).dic.idxmin()]
    assert lowest.dic_chosen.all()
    for summary in result.summaries:
        own = lowest[lowest.truth == summary.truth]
        assert summary.dic_rate.value == (own.model == summary.truth).mean()
    assert "DIC6 did" in repr(result)


def test_rows_do_not_depend_on_the_rest_of_the_design(design):
    small = ef.study(**design, workers=1)
    wider = {"replicates": 5, "grid": {"beta": [3, 2]}}
    large = ef.study(**(design | wider), workers=2)
    assert small.rows == tuple(r for r in large.rows if r["beta"] == 2 and r["replicate"] < 5)
    other = ef.study(**(design | {"seed": 2}))
    assert not {r["log_evidence"] for r in small.rows} & {r["log_evidence"] for r in other.rows}


def test_every_analysis_sees_the_same_outbreaks(design):
    grid = {"beta": [2], "prior": ["Exp(1)", "default"]}
    frame = ef.study(**(design | {"grid": grid})).to_dataframe()
    by_outbreak = frame.groupby(["truth", "replicate", "model"])
    assert (by_outbreak.cases.nunique() == 1).all()
    assert (by_outbreak.log_evidence.nunique() == 2).all()


def test_only_unchanged_replicates_are_reused(design, comparisons, tmp_path):
    def run(**changes):
        comparisons.clear()
        return ef.study(**(design | changes), out=tmp_path).rows, len(comparisons)

    rows, count = run()
    assert count == 8
    assert run() == run(seed=None) == (rows, 0)
    assert run(replicates=5)[1] == 2
    for change in (
        {"prior": "Exp(1)"},
        {"population": 16},
        {"least_size": 3},
        {"precision": 0.1},
        {"models": design["models"] | {"peaked": "SIR(period=Gamma(5))"}},
        {"grid": {"beta": [2.5]}},
        {"seed": 2},
    ):
        assert run(replicates=1, **change)[1] == 2, change
    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(b"\n".join(journal.read_bytes().splitlines()[:9])[:-20])
    assert run() == (rows, 1)
    assert run() == (rows, 0)


def test_failures_are_counted_shown_and_tried_again(design, comparisons, monkeypatch, tmp_path):
    whole = ef.study(**design)
    doomed, working = whole.outbreak(whole.rows[0]).removal[0], replicate.run_comparison

    def failing(outbreak, *arguments, **options):
        if outbreak.removal[0] == doomed:
            raise MemoryError("no room")
        return working(outbreak, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(replicate, "run_comparison", failing)
        result = ef.study(**design, out=tmp_path)
    assert [row["status"] for row in result.rows[:3]] == ["failed", "failed", "ok"]
    assert result.rows[2:] == whole.rows[2:]
    summary = result.summaries[0]
    assert (summary.replicates, summary.failures) == (4, {"MemoryError: no room": 1})
    assert summary.rate.low <= whole.summaries[0].rate.low
    assert summary.rate.high >= whole.summaries[0].rate.high
    assert "1 replicate failed: MemoryError: no room" in repr(result)
    comparisons.clear()
    assert ef.study(**design, out=tmp_path).rows == whole.rows
    assert len(comparisons) == 1


def test_the_folder_holds_everything_and_names_stay_text(design, tmp_path):
    names = ["<script>$x^$", "=1+1", "../x"]
    truths = {
        names[0]: "SIR(MassAction(beta=Uniform(1, 3)), Exp(1))",
        "stranger": "SIR(MassAction(beta=2), 1)",
    }
    models = dict(
        zip(names, [*design["models"].values(), "SIR(period=Uniform(0, 2))"], strict=True)
    )
    result = ef.study(**(design | {"truths": truths, "models": models, "grid": {}}), out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "No candidate is named 'stranger'" in repr(result)
    assert result.summaries[1].rate is None
    saved = pandas.read_csv(tmp_path / "replicates.csv")
    assert list(saved.model[:3]) == [names[0], "'=1+1", names[2]]
    assert list(saved.log_evidence) == pytest.approx([row["log_evidence"] for row in result.rows])
    assert set(saved.log_bayes_factor[saved.status == "impossible"]) == {math.inf}
    assert saved["true.beta"][:12].between(1, 3).all()
    assert list(pandas.read_csv(tmp_path / "summary.csv").replicates) == [4, 4]
    for plot in ("rates.png", "bayes-factors.png"):
        assert (tmp_path / plot).read_bytes().startswith(b"\x89PNG")


def test_someone_elses_file_stops_the_study_first(design, comparisons, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(ef.EpifactorError, match="in the way"):
        ef.study(**design, out=tmp_path)
    assert not comparisons
    assert (tmp_path / "summary.csv").read_text() == "mine"


def test_one_failed_replicate_fails_the_command(tmp_path, comparisons, monkeypatch):
    (tmp_path / "plan.toml").write_text(STUDY_FILE)
    working, calls = replicate.run_comparison, iter([0, 1, 1])
    monkeypatch.setattr(
        replicate, "run_comparison", lambda *a, **k: 1 / next(calls) and working(*a, **k)
    )
    words = ["study", str(tmp_path / "plan.toml"), "--replicates", "2", "--out", str(tmp_path)]
    first = CliRunner().invoke(app, words)
    assert (first.exit_code, "1 replicate failed" in first.stderr) == (1, True)
    assert CliRunner().invoke(app, words).exit_code == 0


def test_a_killed_command_carries_on(tmp_path, comparisons):
    (tmp_path / "plan.toml").write_text(STUDY_FILE)
    command = [sys.executable, "-m", "epifactor", "study", "plan.toml"]
    journal = tmp_path / "plan-results" / "journal.jsonl"
    with subprocess.Popen([*command, "--replicates", "5000"], cwd=tmp_path) as process:
        try:
            while not (journal.exists() and journal.read_text().count("\n") > 5):
                assert process.poll() is None
                time.sleep(0.01)
            with pytest.raises(ef.EpifactorError, match="Another run is writing"):
                ef.study(tmp_path / "plan.toml", out=journal.parent)
        finally:
            process.kill()
    second = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "Reusing" in second.stderr
    seed = int(second.stdout.split("seed")[1].split(";")[0])
    saved = pandas.read_csv(journal.with_name("replicates.csv"))
    fresh = ef.study(tmp_path / "plan.toml", seed=seed, progress=False)
    assert list(saved.log_evidence) == pytest.approx([row["log_evidence"] for row in fresh.rows])
