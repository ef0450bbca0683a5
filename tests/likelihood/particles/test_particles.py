"""The particle filter, against counted matches and against the exact likelihoods."""

import math

import numpy as np
import pytest
from matched_records import COUNTED, RECORDS, outbreak_of
from tiny_outbreaks import assert_near, fit

import epifactor as ef
from epifactor.likelihood.choice import engines
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.particles.likelihood import Particles
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.runtime import Run, Workers

ABAKALIKI = ef.datasets.abakaliki().removal
EARLY = ef.Outbreak(ABAKALIKI[ABAKALIKI <= 45], 120, until=45)
FOUR = ef.Outbreak([0, 1, 1, 3], 8, resolution=1, until=4)


@pytest.fixture
def run():
    with Workers(2) as workers:
        yield Run(np.random.SeedSequence(1), workers)


def particles(outbreak, model, start_rate=None):
    return Particles(Target(outbreak, bind(as_model(model), outbreak), start_rate))


def assert_unbiased(likelihood, run, expected, error=0.0, rows=200, effort=40):
    ratios = np.exp(likelihood.log_estimates({"": np.ones(rows)}, effort, run) - expected)
    assert_near(ratios.mean(), 1, ratios.std() / math.sqrt(rows), error, loosest=0.3)


@pytest.mark.parametrize("name", RECORDS)
def test_estimates_and_histories_agree_with_counted_matches(name, run):
    (record, model), (evidence, *outlook) = RECORDS[name], COUNTED[name]
    likelihood = particles(outbreak_of(record), model)
    assert_unbiased(likelihood, run, *evidence)
    if record.until is None:
        return
    draws = likelihood.histories({}, 1500, run).draws
    is_over = [np.isfinite(history.removal).all() for history in draws]
    infective = [history.infective(np.array([record.end]))[0] for history in draws]
    for found, (expected, error) in zip((is_over, infective), outlook, strict=True):
        assert_near(np.mean(found), expected, np.std(found) / math.sqrt(len(draws)), error)


@pytest.mark.parametrize(
    ("outbreak", "model"),
    [
        (EARLY, "SIR(MassAction(0.13), Exp(0.1))"),
        (EARLY, "SIR(MassAction(0.2), Exp(0.01))"),  # nearly everyone is infected unrecorded
        (EARLY, "SIR(MassAction(0.5), Exp(0.003))"),  # and all before the second removal
        (EARLY, "SIR(MassAction(0.3) * Decay(0.02), Exp(0.1), reporting=0.5, index_cases=3)"),
        (ef.Outbreak(EARLY.removal, 10**6, until=45), "SIR(MassAction(0.13), Exp(0.1))"),
        (ef.Outbreak(ABAKALIKI, 120), "SIR(MassAction(0.2), Exp(0.1), reporting=0.35)"),
        (ef.Outbreak(ABAKALIKI, 120, start=-9), "SIR(MassAction(0.2, power=0.5), Exp(0.1))"),
        (FOUR, "SIR(MassAction(6), Exp(0.2))"),  # the whole wave can slide in time
        # An index case whose latent period of 0 the law rules out; and one that infects alone.
        (
            ef.Outbreak([2, 3], 9, infection=[0, 1], onset=[0, 1.2]),
            "SEIR(MassAction(1), Gamma(3, 2), Exp(1))",
        ),
        (
            ef.Outbreak([2.6, 2.7, 3.5, 4, 4.2], 6, onset=[0, 1.3, 1.7, 3.1, 3.2]),
            "SEIR(MassAction(1.5), 1.2, Exp(1))",
        ),
        (ef.Outbreak([0, 0.7, 1.1, 2.4], 9), "SEIR(MassAction(1), Exp(2), Exp(1))"),
        (ef.Outbreak([0.1, 0.4, 0.7, 1.0], 9), "SIR(MassAction(1), 0.3)"),  # ties, and no freedom
        (ef.Outbreak([2, 3, 2.5], 9, infection=[0, 1, 2]), "SIR(MassAction(1), Weibull(2, 1))"),
        (
            ef.Outbreak([2, 3], 9, infection=[0, 1], onset=[0.5, 1.2]),
            "SEIR(MassAction(1), Exp(2), Exp(1))",
        ),
    ],
)
def test_estimates_agree_with_an_exact_likelihood(outbreak, model, run):
    likelihood = particles(outbreak, model, start_rate=0.05 if outbreak.cases > 4 else None)
    exact = engines(likelihood.target, "exact")[0].build()
    exact.refine({}, 0.001, run)
    rows = 2000 // outbreak.cases
    assert_unbiased(likelihood, run, exact.log_likelihood({}, run)[0], 0.001, rows=rows, effort=60)


def test_exact_times_are_the_limit_of_narrow_windows(run):
    """With a fixed period the start is then pinned, unless the index case went unrecorded."""
    model, times = "SIR(MassAction(1.5), 1, reporting=0.6)", [0, 0.6, 1.9]
    narrow = particles(ef.Outbreak(times, 9, resolution=1e-4), model)
    found = np.exp(narrow.log_estimates({"": np.ones(300)}, 60, run))
    error = found.std() / found.mean() / math.sqrt(len(found))
    assert_unbiased(particles(ef.Outbreak(times, 9), model), run, math.log(found.mean()), error)


def test_a_users_distribution_gives_what_the_built_in_one_does(run):
    flat = ef.define_distribution(
        "Flat",
        lambda x, low, high: -math.log(high - low) if low < x < high else -math.inf,
        lambda random, low, high: random.uniform(low, high),
    )
    record, _ = RECORDS["fixed period after a latent one"]
    model = ef.SEIR(ef.MassAction(1.2), flat(0.2, 1), 0.9)
    expected = COUNTED["fixed period after a latent one"][0]
    assert_unbiased(particles(outbreak_of(record), model), run, *expected)


def test_a_users_kernel_gives_what_the_built_in_one_does(run):
    fading = ef.define_kernel("Fading", lambda distance, decay: math.exp(-decay * distance))
    record, _ = RECORDS["distance, levels and until"]
    route = ef.Distance("x", "y", beta=1.5, kernel=fading(0.8))
    route = route * ef.Susceptibility("age", 0.4) * ef.Infectiousness("age", 2)
    model = ef.SEIR(route, ef.Weibull(2, 1), ef.Gamma(3, 2.5))
    expected = COUNTED["distance, levels and until"][0]
    assert_unbiased(particles(outbreak_of(record), model), run, *expected)


def test_histories_match_the_record_in_its_own_order(run):
    outbreak = ef.Outbreak([13, 10, 11], 30, onset=[12, 9, 11], resolution=1, until=15)
    model = "SEIR(MassAction(Gamma(9, 6)), Gamma(2, 2), Exp(1), reporting=0.5, index_cases=2)"
    histories = particles(outbreak, model).histories({"beta": np.array([1.0, 2.0])}, 61, run)
    assert histories.values["beta"].tolist() == [1, 2] * 30 + [1]
    assert max(len(history.person) for history in histories.draws) > 5
    for history in histories.draws:
        assert history.person[:3].tolist() == [0, 1, 2]
        assert len(set(history.person)) == len(history.person) and history.person.max() < 30
        assert (np.floor(history.onset[:3]) == outbreak.onset).all()
        assert (np.floor(history.removal[:3]) == outbreak.removal).all()
        assert history.start[history.is_index].tolist() == [history.infection.min()] * 2
        assert (history.infective(history.infection[~history.is_index] - 1e-9) > 0).all()


def test_the_number_of_workers_changes_nothing():
    found = []
    for count in (1, 3):
        with Workers(count) as workers:
            likelihood = particles(EARLY, "SIR(MassAction(0.13), Gamma(3, 0.3))")
            run = Run(np.random.SeedSequence(4), workers)
            found.append(likelihood.log_estimates({"": np.ones(30)}, 20, run))
    assert (found[0] == found[1]).all() and len(set(found[0])) == 30


def test_a_row_past_the_limit_is_given_up_and_not_counted_as_zero(run):
    outbreak, model = ef.Outbreak(None, 10**8, onset=[0], until=1), "SEIR(MassAction(1e6), 2, 3)"
    assert np.isnan(particles(outbreak, model).log_estimates({}, 8, run)).all()


@pytest.mark.parametrize(
    ("outbreak", "model", "words"),
    [
        (ef.Outbreak(ABAKALIKI, 10**8), "SIR(period=Weibull(2), reporting=1e-5)", "100,000"),
        (
            ef.Outbreak([2, 3], 9, onset=[0, 1]),
            "SIR(period=Observed(), incubation=1, reporting=0.5)",
            "rules out reporting",
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(outbreak, model, words):
    with pytest.raises(ef.EpifactorError, match=words):
        ef.compare(outbreak, model, progress=False)


@pytest.mark.parametrize(
    ("outbreak", "model", "words"),
    [
        (ef.Outbreak([0, 5], 9, onset=[-1, 1], resolution=1), "SEIR(latent=1, period=1)", "case 2"),
        (ef.Outbreak([0, 5], 9, until=9), "SIR(period=Uniform(1, 3))", "when case 2 was infected"),
        (
            ef.Outbreak([5, 9], 9, onset=[4, 8], infection=[3, 4], resolution=1),
            "SEIR(latent=Uniform(0.3, 1.8))",
            "case 2",
        ),
        (ef.Outbreak([0, 1], 9), "SIR(index_cases=3)", "3 index cases"),
        (ef.Outbreak([0, 0.5], 9, index=[1]), "SIR(period=1)", "before the index"),
    ],
)
def test_impossible_records_are_explained(outbreak, model, words):
    with pytest.raises(ImpossibleData, match=words):
        particles(outbreak, model)


@pytest.mark.parametrize(
    ("model", "start", "words"),
    [
        ("SIR(MassAction(30), Exp(1))", None, ["R0 above"]),
        ("SIR(MassAction(30), Exp(1))", -1, []),
        ("SEIR(MassAction(2), Exp(0.01), Exp(1))", None, ["far shorter"]),
        ("SEIR(MassAction(2), Exp(0.5), Exp(1))", None, []),
    ],
)
def test_the_corners_with_heavy_tails_are_flagged(model, start, words):
    outbreak = ef.Outbreak([0, 1, 1], 9, resolution=1, until=3, start=start)
    cautions = Particles(Target(outbreak, bind(as_model(model), outbreak))).cautions({})
    assert len(cautions) == len(words)
    assert all(word in text for word, text in zip(words, cautions, strict=True))


def test_a_vast_early_force_does_not_swamp_the_weights(run):
    """Under a decay, long periods reach back to forces of 1e20. The filter has the true value."""
    outbreak = ef.Outbreak([0.76, 1.16, 1.22, 1.57, 1.58, 2.98], 12, until=4)
    model = "SIR(MassAction(1.5) * Decay(0.3), Exp(0.001))"
    likelihood = particles(outbreak, model)
    exact = engines(likelihood.target, "exact")[0].build()
    estimates = likelihood.log_estimates({"": np.ones(100)}, 32, run)
    # By Markov's inequality, an unbiased estimate is this high once in 500 million.
    assert estimates.max() < exact.log_likelihood({}, run)[0] + 20


def test_a_radius_of_unknown_size_is_refused_past_its_limit():
    places = np.random.default_rng(1).random((2, 3001))
    table = {"removal": np.arange(3001) // 50, "x": places[0], "y": places[1]}
    with pytest.raises(ef.EpifactorError, match="at most 3,000 cases"):
        ef.compare(ef.read(table, population=3001), 'SIR(Within("x", "y"))', progress=False)


def test_multipliers_too_small_to_hold_as_numbers_agree_with_the_sampler(run):
    outbreak = ef.Outbreak([0, 2, 3, 3, 5], 20, resolution=1)
    model = "SIR(MassAction(0.5) * Superspreading(0.01), Exp(0.3))"
    found = fit(outbreak, model, method="tempering", precision=0.1)
    assert not found.warnings
    estimates = particles(outbreak, model).log_estimates({"": np.ones(200)}, 400, run)
    ratios = np.exp(estimates - found.log_evidence)
    assert_near(ratios.mean(), 1, ratios.std() / math.sqrt(200), found.error)
