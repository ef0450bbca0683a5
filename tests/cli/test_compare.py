"""The `compare` and `report` commands, on real runs."""

import json
import shlex
import shutil
import signal
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

import pytest

import epifactor as ef
from epifactor.cli.main import main
from epifactor.store import saving
from epifactor.store.unfinished import Unfinished

FIVE = "compare five.csv --population 50 --prior Exp(1) --no-checks"
TWO_MODELS = "--model plain=SIR() --model 'flat=SIR(transmission=MassAction(power=0.3))'"


@pytest.fixture(autouse=True)
def five_removals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("five.csv").write_text("removal\n0\n0.7\n1.1\n2.4\n2.9\n")


@pytest.fixture
def run(monkeypatch, capsys):
    def run(line, code=0):
        monkeypatch.setattr(sys, "argv", ["epifactor", *shlex.split(line)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == code, printed.err
        return printed

    return run


@pytest.fixture
def undrawn_report(monkeypatch):
    monkeypatch.setattr(saving, "report_html", lambda result: saving.page_mark(saving.KIND))


def test_version(run):
    assert run("--version").out == f"epifactor {ef.__version__}\n"


def test_json_has_the_reference_values_and_agrees_with_python(run):
    document = json.loads(run(f"{FIVE} {TWO_MODELS} --start-rate 1 --seed 3 --json").out)
    assert [document[key] for key in ("format", "cases", "population", "seed")] == [3, 5, 50, 3]
    found = {model["name"]: model["log_evidence"] for model in document["models"]}
    assert found == pytest.approx({"plain": -25.994, "flat": -25.290}, abs=0.002)
    result = ef.compare(
        ef.read("five.csv", population=50), {"plain": ef.SIR()}, prior=ef.Exp(1), start_rate=1
    )
    assert result["plain"].log_evidence == found["plain"]


def test_names_may_hold_any_character(run):
    models = (
        "--model '=1+1=SIR()' --model 'a (b)= ef.SIR(period=Exp(2))' --model SIR(period=Exp(3))"
    )
    weights = {"=1+1": 2, "a (b)": 1, "SIR(period=Exp(3))": 1}
    flags = shlex.join(f"--prior-probability={name}={w}" for name, w in weights.items())
    document = json.loads(run(f"{FIVE} {models} {flags} --json").out)
    found = {model["name"]: model["prior_probability"] for model in document["models"]}
    assert found == {name: weight / 4 for name, weight in weights.items()}


def test_flags_win_over_an_analysis_file(run):
    Path("plan.toml").write_text(
        '[data]\nfile = "five.csv"\npopulation = 50\n[models]\nown = "SIR()"\n'
        "[settings]\nseed = 4\nprecision = 0.2\nchecks = false\ndic = true\nworkers = 1\n"
    )
    document = json.loads(run("compare plan.toml --seed 0 --no-dic --json").out)
    settings = [document["settings"][key] for key in ("seed", "precision", "checks", "dic")]
    assert settings == [0, 0.2, False, False]
    assert [model["name"] for model in document["models"]] == ["own"]


def test_notices_go_to_standard_error(run):
    printed = run("compare hagelloch --no-checks --model 'SIR(incubation=1, period=Observed())'")
    assert "141" in printed.err
    assert "Note:" not in printed.out
    assert "187 cases" in printed.out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model a=SIR() --model a=SEIR()", "Two models are named 'a'"),
        ("--model =SIR()", "has no name"),
        ("--model a=SRI()", "In model 'a': Unknown word 'SRI'"),
        ("--prior-probability plain", "Cannot read --prior-probability 'plain'"),
        ("--prior-probability a=1 --prior-probability a=2", "given twice"),
        ("--rungs 40", "Add --method power-posterior"),
        ("--method power-posterior --rungs 0", "rungs must be"),
        ("--precision nan", "precision must be"),
        ("--precision 1e-300", "precision"),
        ("--period-mean 7..3", "LOW"),
        ("--method power-posterior --rungs 1000000000", "rungs"),
        ("--method power-posterior --iterations 100000000000", "iterations"),
        ("--workers 0", "workers must be"),
        ("--out five.csv", "is a file"),
    ],
)
def test_bad_input_is_refused_before_sampling(run, monkeypatch, flags, message):
    monkeypatch.setattr("epifactor.api.run_comparison", None)
    printed = run(f"{FIVE} {flags}", code=2)
    assert message in printed.err
    assert printed.out == ""


def test_the_report_is_redrawn_and_its_command_repeats_the_run(run, monkeypatch):
    first = run(f"{FIVE} --model plain=SIR() --out results --json").out
    report = Path("results/report.html")
    drawn = report.read_bytes()
    report.unlink()
    with monkeypatch.context() as patch:
        patch.setattr("epifactor.api.run_comparison", None)
        assert run("report results").out == f"{report}\n"
    assert report.read_bytes() == drawn
    assert run(ef.load("results").command.removeprefix("epifactor ")).out == first
    assert "no result.json" in run("report elsewhere", code=2).err


@pytest.mark.parametrize(
    ("change", "reused"),
    [("", True), ("--population 51", False), ("--start-rate 1", False), ("--seed 1", False)],
)
def test_a_stopped_run_is_picked_up_only_if_unchanged(
    run, monkeypatch, undrawn_report, change, reused
):
    command, keep = f"{FIVE} {TWO_MODELS} --json --out results", Unfinished.put

    def keep_then_die(store, key, result):
        keep(store, key, result)
        raise SystemExit(137)

    with monkeypatch.context() as patch:
        patch.setattr(Unfinished, "put", keep_then_die)
        run(command, code=137)
    if "--population" in change:
        command = command.replace("--population 50", "")
    printed = run(f"{command} {change}")
    assert ("reusing its results for plain" in printed.err) == reused
    seed = "" if "--seed" in change else f"--seed {json.loads(printed.out)['seed']}"
    assert run(f"{command.removesuffix('--out results')} {seed} {change}").out == printed.out
    assert Path("results/epifactor-unfinished").exists() != reused


def test_a_plain_comparison_loads_no_heavy_library():
    script = (
        "import atexit, sys; from epifactor.cli.main import main;"
        "atexit.register(lambda: print({'matplotlib', 'pandas', 'xarray'} & set(sys.modules)));"
        "main()"
    )
    arguments = ["compare", "five.csv", "--population", "50"]
    arguments += ["--model", "SIR()", "--model", "SIR(period=Gamma(10))"]
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1] == b"set()"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGINT to send")
def test_ctrl_c_keeps_the_finished_models():
    slow = "--model plain=SIR() --model slow=SIR(period=Gamma(10)) --precision 1e-4 --out results"
    command = [sys.executable, "-m", "epifactor", *shlex.split(f"{FIVE} {slow}")]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        # A test runner started in the background passes on an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while process.poll() is None and not list(Path().glob("results/*/*.npz")):
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == 130
        finally:
            process.kill()
        assert b"Traceback" not in process.stderr.read()
    assert len(list(Path().glob("results/*/*.npz"))) == 1


def test_format_1_still_opens(run):
    """The folder was saved by version 0.1.0. Never regenerate it."""
    shutil.copytree(Path(__file__).parents[1] / "release" / "format-1", "old")
    stored = json.loads(Path("old/result.json").read_text())
    result = ef.load("old")
    assert list(result) == [model["name"] for model in stored["models"]]
    assert result["plain"].log_evidence == pytest.approx(-25.994, abs=0.002)
    assert result.outbreak.origin == datetime(2024, 3, 1)
    assert result.outbreak.people.column("household")[:3] == ("h0", "h0", "h1")
    assert list(result["peaked"].route_shares) == ["mass_action", "household"]
    assert result["too short"].log_evidence == float("-inf")
    assert result["peaked"].draws["beta"].mean() == pytest.approx(
        result["peaked"].parameters["beta"].mean
    )
    run("report old")
    assert "peaked" in Path("old/report.html").read_text(encoding="utf-8")


def test_full_prints_the_rest_and_can_wait_until_later(run, undrawn_report):
    command = f"{FIVE} {TWO_MODELS} --seed 1"
    screen, full = run(f"{command} --out results").out, run(f"{command} --full").out
    assert "beta ~ Exp(1)" in full
    assert "beta ~" not in screen
    assert run("report results --full").out == full


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it has no device that is always full")
def test_output_to_a_full_disk_is_explained():
    command = [sys.executable, "-m", "epifactor", "--version"]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: Cannot write the output: No space left")
    assert "Traceback" not in done.stderr


def test_a_known_range_of_the_period_is_the_same_from_a_flag_a_file_and_python(run):
    Path("plan.toml").write_text(
        '[data]\nfile = "five.csv"\npopulation = 50\n[settings]\nperiod_mean = "2..3"\n'
    )
    rest = "--model plain=SIR() --no-checks --seed 1 --json"
    flagged = run(f"compare five.csv --population 50 --period-mean 2..3 {rest}").out
    assert run(f"compare plan.toml {rest}").out == flagged
    (model,) = json.loads(flagged)["models"]
    assert 2 < model["parameters"]["period.mean"]["median"] < 3
    outbreak = ef.read("five.csv", population=50)
    result = ef.compare(outbreak, {"plain": "SIR()"}, period_mean=(2, 3), checks=False, seed=1)
    assert result["plain"].log_evidence == model["log_evidence"]
