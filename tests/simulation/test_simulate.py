"""`ef.simulate` and `epifactor simulate`, as a user meets them."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
from typer.testing import CliRunner

import epifactor as ef
from epifactor.cli.main import app

PLAIN = "SIR(transmission=MassAction(beta=2), period=Exp(1))"
LATENT = "SEIR(transmission=MassAction(beta=2), latent=Exp(1), period=Exp(1))"
HOUSEHOLDS = 'SIR(Same("household", beta=1) + MassAction(beta=0.7), period=Gamma(5, 5))'
HAGELLOCH = str(Path(__file__).parents[2] / "examples" / "hagelloch.csv")


def command(*arguments):
    return CliRunner().invoke(app, ["simulate", *map(str, arguments)], catch_exceptions=False)


def test_the_seed_decides_the_outbreak():
    unseeded = ef.simulate(PLAIN, 100, least_size=10)
    again = ef.simulate(PLAIN, 100, least_size=10, seed=unseeded.seed)
    other = ef.simulate(PLAIN, 100, least_size=10, seed=unseeded.seed + 1)
    assert np.array_equal(unseeded.removal, again.removal)
    assert unseeded.removal[0] != other.removal[0]
    first, second = ef.simulate_many(PLAIN, 2, 100, least_size=10, seed=unseeded.seed)
    assert np.array_equal(first.removal, again.removal)
    assert first.removal[0] != second.removal[0]


@pytest.mark.parametrize(
    ("model", "scheme", "kinds"),
    [
        (PLAIN, "complete", ["infection", "removal"]),
        (LATENT, "complete", ["infection", "onset", "removal"]),
        (LATENT, "onsets", ["onset", "removal"]),
        (LATENT, "infections", ["infection", "removal"]),
        (LATENT, "removals", ["removal"]),
    ],
)
def test_a_scheme_hides_times_and_changes_nothing_else(model, scheme, kinds):
    seen = ef.simulate(model, 50, seed=1, least_size=10, observe=scheme)
    complete = ef.simulate(model, 50, seed=1, least_size=10)
    assert list(seen.recorded) == kinds
    assert (np.diff(seen.removal) >= 0).all()
    for kind, times in seen.observed("complete").recorded.items():
        assert np.array_equal(times, complete.recorded[kind])


def test_drawn_parameters_are_kept():
    outbreak = ef.simulate("SIR(period=Gamma(3))", 20, prior="Exp(1)", seed=2)
    beta, rate = outbreak.parameters["beta"], outbreak.parameters["period.rate"]
    assert outbreak.model == ef.SIR(ef.MassAction(beta=beta), ef.Gamma(3, rate))


def test_people_keep_their_covariates_and_the_index_case_can_be_named():
    frame = pandas.DataFrame({"id": list("abcdef"), "household": [1, 1, 2, 2, 3, 3]})
    for model in (HOUSEHOLDS, PLAIN):
        outbreak = ef.simulate(model, people=frame, index_case="e", seed=3, size=4)
        people = outbreak.people
        assert people.ids[outbreak.infection.argmin()] == "e"
        pairs = sorted(zip(people.ids, people.column("household"), strict=True))
        assert pairs == list(zip("abcdef", "112233", strict=True))


def test_a_small_outbreak_in_a_vast_population_needs_no_vast_memory():
    assert ef.simulate("SIR(MassAction(beta=0.9), Exp(1))", 10**12, seed=4, size=20).cases == 20


def test_a_users_distribution_is_drawn_from():
    def sample(random, low):
        return low + random.random()

    slab = ef.define_distribution(
        "Slab", lambda x, low: 0.0 if low <= x <= low + 1 else -np.inf, sample, support=(2, 3)
    )
    outbreak = ef.simulate(ef.SIR(ef.MassAction(beta=2), slab(2)), 200, seed=5, least_size=100)
    lengths = outbreak.removal - outbreak.infection
    assert 2 <= lengths.min() < 2.1 < 2.9 < lengths.max() <= 3


def test_a_kernel_that_is_not_a_rate_is_named():
    falling = ef.define_kernel("Falling", lambda distance: 1 - distance)
    model = ef.SIR(ef.Distance("x_m", "y_m", beta=1, kernel=falling()), 1)
    with pytest.raises(ef.EpifactorError, match=r"Falling\(\) gave -"):
        ef.simulate(model, people="hagelloch")


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("SIR()", {}, "period.rate is not set"),
        ("SIR(MassAction(beta=1), Observed(), 1)", {}, "cannot generate"),
        (HOUSEHOLDS, {}, "needs a row for each"),
        (PLAIN, {"population": None}, "Give the population"),
        (PLAIN, {"population": 2.5}, "whole number"),
        (PLAIN, {"people": "hagelloch"}, "187 people are listed"),
        (PLAIN, {"size": 51}, "cannot have 51 cases"),
        (PLAIN, {"size": 5, "least_size": 2}, "not both"),
        (PLAIN, {"observe": "removal"}, "Did you mean 'removals'"),
        (PLAIN, {"index_case": "7"}, "needs a list"),
        (PLAIN, {"start": 'Uniform("2024-01-01", "2024-02-01")'}, "cannot be a date"),
        (PLAIN, {"seed": -1}, "seed must be"),
        ("SIR(MassAction(beta=9), 1)", {"size": 20, "attempts": 99}, "None of 99 .* Some had more"),
    ],
)
def test_bad_input_is_explained(model, options, words):
    with pytest.raises(ef.EpifactorError, match=words):
        ef.simulate(model, **({"population": 50} | options))


def test_a_rare_size_gives_up_by_itself(monkeypatch):
    monkeypatch.setattr("epifactor.simulation.simulator._WORK_PER_OUTBREAK", 1e5)
    with pytest.raises(ef.EpifactorError, match=r"at least 90 cases, so that is too rare"):
        ef.simulate("SIR(MassAction(beta=0.2), 1)", 100, least_size=90)


@pytest.mark.parametrize("scheme", ["complete", "removals"])
def test_the_line_list_reads_back_exactly(scheme, tmp_path):
    options = ["--people", HAGELLOCH, "--seed", 6, "--least-size", 20, "--observe", scheme]
    result = command("--model", HOUSEHOLDS, *options, "--out", tmp_path / "cases.csv")
    assert "onset_date, rash_date, death_date" in " ".join(result.stderr.split())
    read = ef.read(tmp_path / "cases.csv")
    drawn = ef.simulate(HOUSEHOLDS, people=HAGELLOCH, seed=6, least_size=20, observe=scheme)
    assert (read.population, read.people.ids) == (188, drawn.people.ids)
    assert read.people.column("household") == drawn.people.column("household")
    assert list(read.recorded) == list(drawn.recorded)
    for kind, times in drawn.recorded.items():
        assert np.array_equal(read.recorded[kind], times)


def test_standard_output_holds_only_the_cases():
    result = command("--model", f"plain={PLAIN}", "--population", 40, "--seed", 7, "--size", 12)
    frame = pandas.read_csv(io.StringIO(result.stdout))
    assert (list(frame), len(frame)) == (["id", "infection", "removal"], 12)
    assert "--population 40" in " ".join(result.stderr.split())


def test_another_file_is_never_replaced(tmp_path):
    (tmp_path / "cases.csv").write_text("mine")
    arguments = ["simulate", "--model", PLAIN, "--population", "9", "--out", "cases.csv"]
    result = subprocess.run(
        [sys.executable, "-m", "epifactor", *arguments],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 2
    assert "already exists" in result.stderr
    assert (tmp_path / "cases.csv").read_text() == "mine"


def test_a_vanishing_decay_is_no_decay():
    slow = ef.simulate("SIR(MassAction(beta=5) * Decay(1e-310), 1)", 10, seed=8, size=10)
    none = ef.simulate("SIR(MassAction(beta=5), 1)", 10, seed=8, size=10)
    np.testing.assert_allclose(slow.infection, none.infection)
