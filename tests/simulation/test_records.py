"""Rounded, unfinished, partly reported and grouped outbreaks, and the files that hold them."""

import math
import shlex
from datetime import datetime

import numpy as np
import pandas
import pytest
from scipy import stats
from typer.testing import CliRunner

import epifactor as ef
from epifactor.cli.main import app
from epifactor.simulation.truth import OUTSIDE, START

PLAIN = "SIR(MassAction(beta=2), Exp(1))"
LATENT = "SEIR(MassAction(beta=2), Exp(1), Exp(1))"
PENS = pandas.DataFrame(
    {"pen": list("abc"), "size": [6, 9, 12], "arm": ["x", "y", "x"], "culled": [3, 4, 6]}
)


def assert_mean(values, expected):
    assert np.mean(values) == pytest.approx(expected, abs=4 * stats.sem(values))


@pytest.mark.parametrize(
    ("model", "options", "cases", "total"),
    [
        (PLAIN, {"population": 100}, 4392, 18880.4677),
        (
            "SEIR(MassAction(beta=Gamma(8, 4), power=0.8) * Decay(0.05) * Step(3, factor=0.7)"
            " + Background(0.001), Weibull(2, 1), LogNormal(0, 0.5))",
            {"population": 700},
            3689,
            38142.2361,
        ),
        (
            'SIR(Same("household", beta=1)'
            ' + Distance("x_m", "y_m", beta=0.5, decay=1.5, kernel="power"), Exp(1))',
            {"people": "hagelloch"},
            908,
            2381.85042,
        ),
    ],
)
def test_seeds_give_the_outbreaks_of_the_first_release(model, options, cases, total):
    outbreaks = list(ef.simulate_many(model, 60, seed=1, least_size=5, **options))
    assert sum(each.cases for each in outbreaks) == cases
    assert sum(each.removal.sum() for each in outbreaks) == pytest.approx(total, rel=1e-8)


def test_rounding_and_stopping_hide_part_of_the_same_outbreak():
    whole = ef.simulate(LATENT, 200, seed=1, least_size=50, observe="onsets")
    cut = whole.observed(resolution=2, until=8)
    seen = whole.onset < 10
    assert (cut.until, cut.resolution, cut.cases) == (10, 2, seen.sum())
    assert np.array_equal(np.sort(cut.onset), np.sort(whole.onset[seen] // 2 * 2))
    pending = cut.windows("removal").latest == math.inf
    assert 0 < pending.sum() == (whole.removal[seen] >= 10).sum()
    history = cut.truth[0].history
    assert len(history.person) == (whole.truth[0].history.infection < 10).sum() > cut.cases
    assert np.array_equal(history.onset[: cut.cases] // 2 * 2, cut.onset)
    assert cut.observed("onsets-alone").removal is None


def test_stopping_early_costs_only_the_outbreak_so_far():
    outbreak = ef.simulate(PLAIN, 10**10, seed=2, until=5, least_size=20)
    assert outbreak.infection.max() < 5
    with pytest.raises(ef.EpifactorError, match="not simulated that far"):
        outbreak.observed(until=6)


def test_each_case_is_reported_by_chance():
    model = "SIR(MassAction(beta=3), Exp(1), reporting=0.3, index_cases=20)"
    outbreak = ef.simulate(model, 4000, seed=3)
    history = outbreak.truth[0].history
    assert stats.binomtest(outbreak.cases, len(history.person), 0.3).pvalue > 0.001
    assert history.is_index.sum() == 20 > history.is_index[: outbreak.cases].sum()


def test_background_runs_through_lulls_until_recording_stops():
    model = "SIR(Background(0.01), 0.1, index_cases=0)"
    outbreak = ef.simulate(model, 2000, seed=4, start=5, until=55)
    assert stats.binomtest(outbreak.cases, 2000, -math.expm1(-0.5)).pvalue > 0.001
    assert (outbreak.start, outbreak.truth[0].history.is_index.sum()) == (5, 0)
    assert set(outbreak.truth[0].infector) == {OUTSIDE}


@pytest.mark.parametrize("route", ["MassAction(beta=0.6, scaling=0)", 'Same("group", beta=0.6)'])
def test_superspreading_gives_the_exact_chance_of_infecting_no_one(route):
    model = f"SIR({route} * Superspreading(0.3), 1)"
    pens = ef.simulate(model, 5, groups=600, seed=5)
    alone = sum(group.cases == 1 for group in pens.groups)
    assert stats.binomtest(alone, 600, (1 + 4 * 0.6 / 0.3) ** -0.3).pvalue > 0.001


def test_a_numeric_factor_a_radius_and_a_beta_period():
    frame = pandas.DataFrame({"x": [0, 1, 2, 9], "y": 0, "age": [0, 10, 30, 0]})
    route = 'Within("x", "y", 2, beta=0.5) * Susceptibility("age", 2, per=10, reference=10)'
    model = f"SEIR({route}, latent=100, period=Beta(2, 1))"
    caught = np.zeros(5)
    for each in ef.simulate_many(model, 800, people=frame, index_case=1, seed=6, until=50):
        caught[[int(name) for name in each.people.ids[: each.cases]]] += 1
    for person, rate in ((2, 0.5), (3, 2.0)):
        escape = 2 * (1 - math.exp(-rate) * (1 + rate)) / rate**2
        assert stats.binomtest(int(caught[person]), 800, 1 - escape).pvalue > 0.001
    assert caught[4] == 0


def test_infectors_were_infective_and_follow_their_own_infectiousness():
    routes = '(MassAction(beta=1.5) + Same("household", beta=0.5)) * Superspreading(0.5)'
    outbreak = ef.simulate(f"SEIR({routes}, 1, 1)", people="hagelloch", seed=7, least_size=100)
    history, infector, route = outbreak.truth[0]
    caused = infector != START
    assert np.array_equal(caused, ~history.is_index)
    source, time = infector[caused], history.infection[caused]
    assert ((history.start[source] < time) & (time <= history.removal[source])).all()
    home = np.array(outbreak.people.column("household"))[history.person]
    at_home = np.array(route) == "household"
    assert at_home.any()
    assert (home[at_home] == home[infector[at_home]]).all()
    shared = np.array(route) == "mass_action"
    assert history.infectiousness[infector[shared]].mean() > 1.5 * history.infectiousness.mean()


def test_groups_take_their_own_level_and_their_own_random_effect():
    arms = pandas.DataFrame({"pen": range(1200), "arm": ["x", "y"] * 600})
    model = 'SIR(MassAction(beta=Varying(By("arm", {"x": 0.3, "y": Gamma(90, 60)}), 0.5)), 1)'
    pairs = ef.simulate(model, 2, people=arms, group="pen", seed=8)
    own = np.array([pairs.parameters[f"beta[pen={pen}]"] for pen in range(1200)])
    typical = np.tile([0.3, pairs.parameters["beta[arm=y]"]], 600)
    assert stats.kstest(np.log(own / typical) / 0.5, "norm").pvalue > 0.001
    spread = np.array([group.cases - 1 for group in pairs.groups])
    for half in (own < np.median(own), own >= np.median(own)):
        assert_mean(spread[half] + np.expm1(-own[half]), 0)


def test_a_drawn_start_is_hidden_and_a_date_gives_dates():
    hidden = ef.simulate(PLAIN, 20, seed=9, start="Uniform(3, 4)")
    assert hidden.start is None
    assert 3 < hidden.infection.min() < 4
    model = 'SIR(MassAction(beta=9) * Step("2024-03-02", factor=0), 3)'
    dated = ef.simulate(model, 10**6, seed=9, start="2024-03-01", least_size=5)
    assert (dated.origin, dated.start) == (datetime(2024, 3, 1), 0)
    assert dated.infection.max() < 1


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (PLAIN, {"population": 10**11}, "more than the 10,000,000,000"),
        ("SIR(MassAction(beta=9), 1)", {"population": 10**9}, "passed 1,000,000 cases"),
        (PLAIN, {"resolution": 0}, "day, week or a positive number"),
        (PLAIN, {"until": 3, "start": 4}, "after the start"),
        (PLAIN, {"until": "2024-01-01"}, "times are plain numbers"),
        (PLAIN, {"until": "soon"}, "number or a date"),
        (PLAIN, {"group": "pen"}, "needs the people"),
        (PLAIN, {"groups": 3, "population": [4, 5]}, "2 populations for 3 groups"),
        (PLAIN, {"groups": 10**9}, "at most 2,000,000"),
        ("SIR(MassAction(beta=1), 1, index_cases=7)", {"population": [9, 5]}, "in group 2"),
        ("SIR(MassAction(beta=1), 1, index_cases=2)", {"groups": 2, "index": 1}, "1 are named"),
        ('SIR(MassAction(beta=By("arm", 1)), 1)', {}, "needs several groups"),
    ],
)
def test_bad_input_is_explained(model, options, words):
    with pytest.raises(ef.EpifactorError, match=words):
        ef.simulate(model, seed=1, **({"population": 50} | options))


def written(tmp_path, model, *options):
    """The file read back as the command advises."""
    file = tmp_path / "cases.csv"
    arguments = ["simulate", "--model", model, "--seed", 1, "--out", file, *options]
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    advice = " ".join(result.stderr.split()).partition("Read it with ")[2].partition(" Note:")[0]
    words, given = shlex.split(advice), {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        given.setdefault(flag[2:].replace("-", "_"), []).append(value)
    return ef.read(file, **{k: v if k == "index" else v[0] for k, v in given.items()})


def test_ids_that_look_like_formulas_are_guarded_and_read_back(tmp_path):
    people = {"id": ["=cmd", "+a", "@b", "-1"], "=note": ["=1+1", "-2", "x", "y"]}
    pandas.DataFrame(people).to_csv(tmp_path / "people.csv", index=False)
    read = written(tmp_path, PLAIN, "--people", tmp_path / "people.csv", "--size", 3)
    cells = (tmp_path / "cases.csv").read_text().replace("\n", ",").split(",")
    assert not any(cell.startswith(("=", "+", "@")) for cell in cells)
    notes = dict(zip(read.people.ids, read.people.column("=note"), strict=True))
    assert notes == dict(zip(*people.values(), strict=True))


FILES = {
    "days": (LATENT, {"population": 60, "resolution": "day", "until": 9, "least_size": 9}),
    "onsets": (LATENT, {"population": 60, "observe": "onsets-alone", "resolution": 0.1}),
    "exact": (LATENT, {"population": 60, "until": 9.5, "start": 2, "least_size": 9}),
    "dates": (PLAIN, {"population": 60, "start": "2024-02-27", "until": "2024-03-02", "size": 9}),
    "weeks": (
        "SIR(MassAction(beta=0.3), 9)",
        {"population": 60, "start": "2024-02-26", "resolution": "week", "until": "2024-04-01"},
    ),
    "unreported index": (
        "SIR(MassAction(beta=2), 1, reporting=0.2, index_cases=5)",
        {"population": 60, "index": True, "observe": "removals"},
    ),
    "pens": (
        'SEIR(MassAction(beta=By("arm", {"x": 3, "y": 1})), 1, 1, index_cases=2)',
        {"group": "pen", "population": "size", "until": "culled", "resolution": 1, "start": 0},
    ),
    "groups without cases": (
        "SIR(Background(0.05), 1, index_cases=0)",
        {"groups": 8, "population": 3, "until": 4},
    ),
}


@pytest.mark.parametrize(("model", "options"), FILES.values(), ids=FILES)
def test_the_file_reads_back_as_it_was_simulated(model, options, tmp_path):
    if "group" in options:
        PENS.to_csv(tmp_path / "pens.csv", index=False)
        options = options | {"people": str(tmp_path / "pens.csv")}
    flags = [
        "--name-index" if value is True else f"--{name.replace('_', '-')}={value}"
        for name, value in options.items()
    ]
    read, drawn = written(tmp_path, model, *flags), ef.simulate(model, seed=1, **options)
    shift = (read.origin - drawn.origin).days if drawn.origin else 0
    found = {group.name if read.grouping else "": group for group in read.groups}
    for made in drawn.groups:
        group = found[made.name if read.grouping else ""]
        assert (group.population, group.cases) == (made.population, made.cases)
        assert (group.people.ids, group.index) == (made.people.ids, made.index)
        assert list(group.recorded) == list(made.recorded)
        for name in ("start", "until"):
            moment = getattr(group, name)
            assert getattr(made, name) == (None if moment is None else moment + shift)
        for kind in made.recorded:
            np.testing.assert_allclose(np.add(group.windows(kind), shift), made.windows(kind))
