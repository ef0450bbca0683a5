"""The filter for series, against published values and against matrices over every state."""

import math
from dataclasses import replace

import numpy as np
import pytest
from declared_problems import log_likelihood, published, record, sir, target_of, tiny
from scipy import stats

import epifactor as ef
from epifactor.kernels.series import layout
from epifactor.likelihood.series import runs as limits
from epifactor.likelihood.series.checks import check_model
from epifactor.likelihood.series.halving import halving_error
from epifactor.likelihood.series.likelihood import SeriesFilter
from epifactor.numerics.bent import BentMixture
from epifactor.numerics.weights import log_mean
from epifactor.record.groups import Grouping
from epifactor.record.series import Series
from epifactor.runtime import Run, Workers
from epifactor.simulation.paths import continue_paths, simulate_paths

NO_UNKNOWNS = {"": np.ones(1)}


@pytest.fixture
def run():
    with Workers(1) as workers:
        yield Run(np.random.SeedSequence(0), workers)


def fit(outbreak, model, **options):
    return ef.compare(outbreak, {"model": model}, seed=1, checks=False, workers=1, **options)[
        "model"
    ]


@pytest.mark.parametrize("name", ["Poisson", "exact", "binomial", "SIS"])
def test_published_evidences(name):
    outbreak, model, expected, _ = published()[name]
    found = fit(outbreak, model)
    assert found.details["calculation"] == "filter for series"
    assert abs(found.log_evidence - expected) < 4 * found.error < 0.21


@pytest.mark.parametrize(
    ("name", "particles"), [("onsets and deaths", 64), ("Eyam at a point", 256), ("Consett", 64)]
)
def test_published_likelihoods(name, particles):
    outbreak, model, expected, doubt = published()[name]
    found, error = log_likelihood(outbreak, model, 80, particles)
    assert abs(found - expected) < 4 * math.hypot(error, doubt) < 0.3


@pytest.mark.parametrize(
    "arguments",
    [
        ("Poisson flow", "step", None, 0.5, True),
        ("weekly flow", "weekends", None, None, False, True),
        ("exact flow", "decay", None, 1.5),
        ("exact flow", "steady", 2, None, True),
        ("binomial flow", "step", 4, 1.0, True, True),
        ("exact size", "steady", None, None, True),
        ("size and flow", "weekends", None, 1.5, True),
        ("size and flow", "decay", 1, None),
    ],
    ids=str,
)
def test_estimates_are_unbiased(arguments):
    outbreak, model, expected, doubt = tiny(*arguments)
    found, error = log_likelihood(outbreak, model, 1200, 24)
    assert abs(found - expected) < 4 * math.hypot(error, doubt) < 0.12


def test_a_declared_seir_agrees_with_the_built_in_one():
    counts, population = [0, 1, 2, 0, 3, 1], 12
    cases = ef.Outbreak(np.repeat(np.arange(6), counts), population, resolution=1, start=0, until=6)
    built_in = fit(cases, "SEIR(MassAction(1.5), Exp(0.8), Exp(0.7))").log_evidence
    declared = ef.Compartments(
        ["S -> E: 1.5 * S * I / (N - 1)", "E -> I: 0.8 * E", "I -> R: 0.7 * I"],
        {"I": 1},
        observe={"removed": ef.Exactly("flow(I, R)")},
    )
    found, error = log_likelihood(record(population, range(6), removed=counts), declared, 500, 64)
    labels = sum(math.lgamma(count + 1) for count in counts) - math.log(7 * math.perm(11, 6))
    assert abs(found + labels - built_in) < 4 * error < 0.1


def test_groups_multiply_and_each_may_have_its_own_rate():
    """People only recover, so each group's evidence is a beta integral."""
    rows = Series([1, 1], [1, 1], [2, 2], {"ill": [3, 9]}, [0, 1])
    grouping = Grouping("pen", ("a", "b"), [], [10, 12], [0, 0], [np.nan] * 2)
    outbreak = ef.Outbreak(None, 22, series=rows, grouping=grouping)
    rates = stats.expon.ppf((np.arange(2000) + 0.5) / 2000)[:, None, None]
    own = rates * np.exp(0.7 * stats.norm.ppf((np.arange(100) + 0.5) / 100))[:, None]
    varying = stats.binom.pmf([3, 9], [10, 12], np.exp(-own)).mean(axis=1).prod(axis=1).mean()
    for slot, chance in (
        (ef.By("pen", ef.Exp(1)), 1 / 11 / 13),
        (ef.Varying(ef.Exp(1), 0.7), varying),
    ):
        model = ef.Compartments(["I -> R: g * I"], {}, {"g": slot}, {"ill": ef.Exactly("I")})
        found = fit(outbreak, model, precision=0.1)
        assert abs(found.log_evidence - math.log(chance)) < 4 * found.error < 0.41


def test_paths_given_the_data_have_the_exact_bridge(run):
    """Of those who recover by time 2, each does so by time 1 with a known chance."""
    model = ef.Compartments(["I -> R: 0.5 * I"], observe={"ill": ef.Exactly("I")})
    likelihood = SeriesFilter(target_of(record(30, [2], ill=[10]), model))
    paths = likelihood.paths({}, 2400, run)
    time = paths.times[np.abs(paths.times - 1).argmin()]
    chance = math.expm1(-0.5 * time) / math.expm1(-1)
    gone = paths.at(np.array([time]))[:, 0, 1]
    assert (paths.at(np.array([2.0]))[:, 0, 0] == 10).all()
    assert (paths.sizes[..., 1] == paths.moved[..., 0]).all()
    assert abs(gone.mean() - 20 * chance) < 4 * math.sqrt(20 * chance * (1 - chance) / 300)


@pytest.mark.parametrize(("people", "steps"), [(40, None), (10**6, None), (40, 2), (10**4, 2)])
def test_simulated_competing_risks_are_multinomial(people, steps):
    model = ef.Compartments(["I -> R: 1.5 * I", "I -> D: 0.5 * I"], steps=steps)
    system = target_of(record(people, [0], ill=[np.nan]), model).system
    random = np.random.default_rng(0)
    first = simulate_paths(system, {}, np.zeros(1500), np.array([0.5]), random)
    sizes = continue_paths(first, np.array([1.0]), random).sizes[:, -1]
    chances = np.array([math.exp(-2), -0.75 * math.expm1(-2), -0.25 * math.expm1(-2)])
    variances = people * chances * (1 - chances)
    allowed = (
        0.004 * people * chances[0] * (people > 10**5)
    )  # leaps of a tenth of a turn, twice over
    assert (
        np.abs(sizes.mean(axis=0) - people * chances) < 4 * np.sqrt(variances / 1500) + allowed
    ).all()
    assert (np.abs(sizes.var(axis=0) / variances - 1) < 4 * math.sqrt(2 / 1500)).all()


def test_halving_measures_the_error_of_leaps_and_shortens_them(run):
    """Everyone leaves at one rate, so the exact answer is binomial. Long leaps are far off."""
    model = ef.Compartments(["I -> R: 0.45 * I"], observe={"ill": ef.Poisson(mean="I")})
    people, seen = 200_000, 81_000
    outbreak = record(people, [2], ill=[seen])
    left = np.arange(78_000, 85_000)
    exact = math.log(stats.binom.pmf(left, people, math.exp(-0.9)) @ stats.poisson.pmf(seen, left))
    runs = SeriesFilter(target_of(outbreak, model)).runs
    found = runs({"": np.ones(200)}, 32, run).found
    bias = abs(log_mean(found[:, layout.ESTIMATE])[0] - exact)
    assert (found[:, layout.LEAPS] > 0).all()
    result = fit(outbreak, model)
    assert bias > 1 and 0.5 < halving_error(runs, {}, 32, run) / bias < 2
    assert abs(result.log_evidence - exact) < 3 * result.error < 0.5


def test_leaps_agree_with_single_events(monkeypatch, run):
    outbreak, model, *_ = published()["the school"]
    likelihood = SeriesFilter(target_of(outbreak, model))
    values = {
        name: np.full(60, rate) for name, rate in [("beta", 2.8), ("gamma", 1), ("delta", 0.5)]
    }
    exact = replace(likelihood.runs)(values, 64, run).found
    monkeypatch.setattr(limits, "_MOST_EXACT", 0)
    leapt = replace(likelihood.runs)(values, 64, run).found
    assert not exact[:, layout.LEAPS].any() and leapt[:, layout.LEAPS].all()
    (first, one), (second, other) = (log_mean(each[:, layout.ESTIMATE]) for each in (exact, leapt))
    assert abs(first - second) < 4 * math.hypot(one, other)


ILL = record(20, [0, 1, 2], ill=[1, 4, 3])
POISSON = {"ill": ef.Poisson(mean="I")}


def declared(second="I -> R: I", initial=None, parameters=None, observe=POISSON, **more):
    return ef.Compartments(
        ["S -> I: S * I / N", second], initial or {"I": 1}, parameters, observe, **more
    )


@pytest.mark.parametrize(
    ("outbreak", "model", "words"),
    [
        (ILL, declared("I -> R: 0.5"), "I -> R, 0.5, does not fall to 0 when I is empty"),
        (ILL, declared("I -> R: -I"), "I -> R, -I, is negative"),
        (ILL, declared("I -> R: I * log(-2)"), "I -> R.* is not a finite number"),
        (ILL, declared(initial={"I": 21}), "more than the population of 20"),
        (ILL, declared(initial={"S": 25, "I": 1}), "come to 26"),
        (ILL, declared(initial={"I": "-N"}), "initial I is negative"),
        (ILL, declared(observe={"il": ef.Poisson(mean="I")}), "'il'.*Did you mean 'ill'"),
        (record(20, [1], ill=[1], dead=[0]), declared(), "does not explain the series dead"),
        (record(20, [1], 0.3, ill=[1]), declared(steps=2), "time 0.3 does not"),
        (record(20, [1], ill=[1.5]), declared(), "ill is 1.5 at time 1, but Poisson gives only"),
        (
            record(20, [1], ill=[21]),
            declared(observe={"ill": ef.Binomial(of="I")}),
            "the 20 people",
        ),
        (
            record(20, [0], ill=[2]),
            declared(observe={"ill": ef.Exactly("I")}),
            "I is 1 at the start",
        ),
        (ILL, declared("R -> S: R", observe={"ill": ef.Poisson(mean="R")}), "nothing can make R"),
    ],
)
def test_an_unsound_model_or_an_impossible_value_is_named(outbreak, model, words):
    with pytest.raises(Exception, match=words) as caught:
        check_model(target_of(outbreak, model))
    assert type(caught.value).__name__ in ("ModelError", "ImpossibleData")


def test_faults_in_part_of_the_prior_or_on_some_paths_are_warned_of():
    part = declared("I -> R: (1 - p) * I", parameters={"p": ef.Uniform(0, 2)})
    assert "is negative for about" in check_model(target_of(ILL, part))[0]
    (warning,) = fit(ILL, declared("I -> R: I * (3 - I)")).warnings
    assert "On some paths the rate of I -> R" in warning
    assert not check_model(target_of(ILL, sir(POISSON)))


def test_a_bent_proposal_follows_a_ridge_and_draws_from_its_own_density():
    """On the ridge a rate times a share is constant. Its density integrates to 1."""
    random = np.random.default_rng(0)
    logits, across = random.normal(0, 1.5, 1000), random.normal(0, 0.02, 1000)
    positions = np.column_stack([across + np.logaddexp(0, -logits), logits])
    proposal = BentMixture.fitted(positions, np.zeros(1000), np.array([False, True]))
    rates, logits = (drawn := proposal.draw(random, 4000)).T
    heights = stats.norm.logpdf(rates, np.logaddexp(0, -logits), 0.02) + stats.norm.logpdf(
        logits, 0, 1.5
    )
    found, error = log_mean(heights - proposal.log_density(drawn))
    assert abs(found) < 4 * error < 0.07
