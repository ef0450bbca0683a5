"""The filter for counts, against counted matches and against the exact filter."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matched_records import COUNTED, RECORDS, outbreak_of
from scipy.special import softmax
from tiny_outbreaks import assert_evidence, assert_near, fit

import epifactor as ef
from epifactor.evidence.importance import importance_sampling
from epifactor.likelihood.choice import engines
from epifactor.likelihood.counts.likelihood import Counts
from epifactor.likelihood.groups.effects import GroupEffects
from epifactor.likelihood.markov.filtering import ForwardFilter
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.runtime import Run, Workers

DAYS = [0, 1, 1, 3]
REMOVALS = ef.Outbreak(DAYS, 8, resolution=1)
ONSETS = ef.Outbreak(None, 8, onset=DAYS, resolution=1)
ABAKALIKI = ef.datasets.abakaliki().removal
EARLY = ef.Outbreak(ABAKALIKI[ABAKALIKI <= 45], 120, until=45)
COUNTS = [4, 8, 2, 3, 6, 13, 21, 26, 37, 28, 26, 22, 13, 13, 7, 3, 2, 7, 1, 2, 2, 1, 2, 0, 0, 2]
DAILY = ef.Outbreak(np.repeat(np.arange(len(COUNTS)), COUNTS), 300, resolution=1)
WEEKLY = ef.Outbreak(DAILY.removal // 7 * 7, 300, resolution=7)
SIR, SEIR = "SIR(MassAction(1), Exp(1){})", "SEIR(MassAction(1), Exp(2), Exp(1){})"


@pytest.fixture
def run():
    with Workers(2) as workers:
        yield Run(np.random.SeedSequence(1), workers)


def target_of(outbreak, model, start_rate=None, prior=None):
    return Target(outbreak, bind(as_model(model), outbreak, prior), start_rate)


def assert_unbiased(likelihood, run, expected, error, rows=300, effort=40):
    ratios = np.exp(likelihood.log_estimates({"": np.ones(rows)}, effort, run) - expected)
    assert_near(ratios.mean(), 1, ratios.std() / math.sqrt(rows), error, loosest=0.3)


TAKEN = [
    name
    for name, (record, model) in RECORDS.items()
    if Counts.obstacle(target_of(outbreak_of(record), model)) is None
]


def test_it_takes_the_records_of_even_mixing():
    assert len(TAKEN) >= 5 and "many cases, so stages" in TAKEN


@pytest.mark.parametrize("name", TAKEN)
def test_estimates_and_histories_agree_with_counted_matches(name, run):
    (record, model), (evidence, *outlook) = RECORDS[name], COUNTED[name]
    likelihood = Counts(target_of(outbreak_of(record), model))
    assert_unbiased(likelihood, run, *evidence)
    if record.until is None:
        return
    draws = likelihood.histories({}, 1500, run).draws
    is_over = [np.isfinite(history.removal).all() for history in draws]
    infective = [history.infective(np.array([record.end]))[0] for history in draws]
    for found, (expected, error) in zip((is_over, infective), outlook, strict=True):
        assert_near(np.mean(found), expected, np.std(found) / math.sqrt(len(draws)), error)


CASES = [
    (REMOVALS, SIR.format("")),
    (REMOVALS, SIR.format(", index_cases=4")),  # nobody is infected by anyone
    (REMOVALS, "SIR(MassAction(1), Gamma(4, 4), index_cases=2, reporting=0.6)"),
    (REMOVALS, "SIR(MassAction(1) * Decay(0.5), Exp(1))"),
    (REMOVALS, "SIR(MassAction(1, 0.5) * Step(1.5, 0.3) + Background(0.1) * Decay(1), Exp(1))"),
    (REMOVALS, "SIR(MassAction(2) * Step(1.5, 0), Exp(1))"),
    (REMOVALS, "SEIR(MassAction(20), Exp(1), Exp(15))"),  # many stays in a step
    (REMOVALS, "SEIR(MassAction(1), Exp(300), Exp(1))"),
    (replace(REMOVALS, population=4), SIR.format(", reporting=0.7")),
    (replace(REMOVALS, start=-1), "SIR(MassAction(1) + Background(0.1), Exp(1), index_cases=0)"),
    (replace(REMOVALS, start=0.5, until=6), SEIR.format("")),
    (ONSETS, SEIR.format("")),
    (ONSETS, SEIR.format(", reporting=0.6, index_cases=2")),
    (replace(ONSETS, start=0.2, until=4), SEIR.format(", reporting=0.6")),
    (ONSETS, "SEIR(MassAction(1) + Background(0.1), Gamma(2, 4), Exp(1))"),
    (ONSETS, "SIR(MassAction(1), Exp(1), incubation=Gamma(2, 2))"),
    (ef.Outbreak(None, 8, onset=[0, 1, 1.2, 3]), SEIR.format("")),
    (ef.Outbreak([0, 1, 1, 3.5], 8, ends={"removal": [0, 2, 2, 3.5]}), SEIR.format("")),
    (ef.Outbreak([2.0], 8), "SIR(MassAction(1), Gamma(2, 2))"),
    (EARLY, "SIR(MassAction(0.13), Exp(0.1))"),
    (EARLY, "SIR(MassAction(0.2), Exp(0.01))"),  # nearly everyone is infected unrecorded
    (EARLY, "SIR(MassAction(0.2), Exp(0.003))"),
    (replace(EARLY, population=10**6), "SIR(MassAction(0.13), Exp(0.1))"),
    (ef.Outbreak(ABAKALIKI, 120), "SIR(MassAction(0.2), Exp(0.1), reporting=0.35)"),
    (DAILY, "SIR(MassAction(1.2), Exp(0.55))"),
    (WEEKLY, "SIR(MassAction(1.2) * Decay(0.02), Exp(0.55))"),
]


@pytest.mark.parametrize(("outbreak", "model"), CASES)
@pytest.mark.parametrize("start_rate", [None, 0.5])
def test_estimates_agree_with_the_exact_filter(outbreak, model, start_rate, run):
    target = target_of(outbreak, model, start_rate)
    exact = ForwardFilter(target)
    exact.refine({}, 0.001, run)
    assert_unbiased(Counts(target), run, exact.log_likelihood({}, run)[0], 0.001, effort=60)


@pytest.mark.parametrize(("outbreak", "model"), CASES[:19])
def test_histories_match_the_record_and_agree_with_exact_ones(outbreak, model, run):
    target, ((kind, _),) = target_of(outbreak, model), outbreak.recorded.items()
    drawn, exact = (each(target).histories({}, 600, run).draws for each in (Counts, ForwardFilter))
    earliest, latest = outbreak.windows(kind)
    for history in drawn:
        times = getattr(history, kind)[: outbreak.cases]
        assert ((earliest <= times + 1e-9) & (times <= latest + 1e-9)).all()
        assert (history.infection <= history.start).all() and (
            history.start <= history.removal
        ).all()
        assert history.is_index.sum() == target.index_cases
    for measure in (lambda h: len(h.person), lambda h: h.start.min(), lambda h: h.infection[0]):
        ours, theirs = (np.array([measure(history) for history in own]) for own in (drawn, exact))
        # Ten histories come from each run of the filter, so the error is that of the runs' means.
        errors = (
            each.reshape(-1, 10).mean(axis=1).std() / math.sqrt(60) for each in (ours, theirs)
        )
        assert_near(ours.mean(), theirs.mean(), *errors, loosest=1)


@pytest.mark.parametrize(
    ("outbreak", "model", "expected"),
    [
        (DAILY, "SIR()", -843.198),
        (DAILY, "SIR(MassAction(power=0.7))", -847.494),
        (replace(REMOVALS, start=0), "SIR()", -14.318),
    ],
)
def test_reference_values(outbreak, model, expected, run):
    likelihood = Counts(target_of(outbreak, model, prior=ef.Exp(1)))
    assert_evidence(importance_sampling(likelihood, run), expected, 0.002)


def test_the_guide_keeps_the_variance_small_among_thousands_of_cases(run):
    truth = "SEIR(MassAction(0.533), Exp(0.5), Exp(0.333))"
    times = ef.simulate(truth, 8000, seed=1, least_size=3000).removal
    likelihood = Counts(target_of(ef.Outbreak(times // 7 * 7, 8000, resolution=7), truth))
    assert likelihood.variance({"": np.ones(20)}, 30, run) < 2  # unguided, it is in the hundreds


def test_it_gives_way_where_a_whole_wave_can_slide_in_time():
    model = "SIR(MassAction(Uniform(0.4, 0.5)), Exp(0.003))"
    result = fit(EARLY, model, method="tempering", precision=0.2)
    assert "too extreme to guide" in result.details["not direct because"]
    assert_near(
        result.log_evidence, fit(EARLY, model, method="exact").log_evidence, result.error, loosest=1
    )


def test_any_number_of_workers_gives_one_result():
    one, two = (fit(DAILY, "SEIR()", precision=0.3, checks=True, workers=count) for count in (1, 2))
    assert one.details["calculation"] == "filter for counts"
    assert (one.log_evidence, one.prior_changes) == (two.log_evidence, two.prior_changes)
    assert one.infective == two.infective


@pytest.mark.parametrize(
    ("outbreak", "model", "words"),
    [
        (REMOVALS, "SIR(period=Weibull(2))", "exponential, or gamma"),
        (ef.Outbreak([0, 1], 8, ends={"removal": [1, 1]}), "SIR()", "after the window before"),
        (ef.Outbreak([0, 1], 8, start=0), "SIR()", "after the start"),
        (replace(ONSETS, population=4), "SEIR(reporting=0.6)", "some people to go unrecorded"),
        (ef.Outbreak(None, 8, onset=[1.5], until=1.5), "SEIR()", "index case's own onset"),
        (replace(REMOVALS, index=[1]), "SIR()", "not named"),
        (ef.Outbreak([0, math.nan], 8, resolution=1), "SIR()", "a date for every case"),
    ],
)
def test_what_it_cannot_do_is_named(outbreak, model, words):
    assert words in Counts.obstacle(target_of(outbreak, model))


def test_a_guide_is_found_for_a_herd_culled_with_many_stages_hidden(run):
    deaths = [1, 1, 0, 1, 1, 1, 2, 3, 6, 8, 8, 12, 16, 27, 30]
    herd = ef.Outbreak(np.repeat(np.arange(15), deaths), 1950, resolution=1, until=15)
    target = target_of(herd, "SEIR(MassAction(), Gamma(10, mean=7), Gamma(10, mean=10))")
    found = []
    for beta in np.linspace(1.7, 1.9, 9):
        values, likelihood = {"beta": np.array([beta])}, Counts(target)
        likelihood.focus(values, run)
        found.append(likelihood.approximate(values, run)[0])
    assert np.ptp(found) < 10  # a search that stalls falls hundreds short


def test_a_herd_whose_record_opens_with_many_deaths_is_guided_well(run):
    """Their infections all lie before the record. Coarse steps there gave a variance near 80."""
    deaths = [4, 6, 4, 4, 6, 8, 6, 1, 3, 5, 9, 8, 19]
    herd = ef.Outbreak(np.repeat(np.arange(13), deaths), 1320, resolution=1, until=13)
    likelihood = Counts(target_of(herd, "SEIR(MassAction(0.3), Gamma(10, 3.7), Gamma(10, 0.7))"))
    assert likelihood.variance({"": np.ones(20)}, 32, run) < 2


def test_a_herds_own_rate_follows_its_data_where_the_approximation_is_rough(run):
    days = np.repeat(np.arange(10), [1, 1, 2, 2, 1, 0, 0, 1, 1, 8])
    frame = pd.DataFrame({"herd": ["a"] * len(days) + ["b"], "removal": [*days, 9]})
    herds = ef.read(frame, group="herd", population=600, resolution=1, until=10)
    stages = "Gamma(10, 2.5), Gamma(10, 0.56)"
    target = target_of(herds, f"SEIR(MassAction(Varying(0.4, 0.3)), {stages})")
    effects = GroupEffects(part := Counts(target.groups[0]))
    effects.focus({"": np.ones(1)}, run)
    ((name, drawn),) = effects.draw({"": np.ones(20)}, run).items()
    logs = math.log(0.4) + 0.3 * (scores := np.linspace(-3, 4, 29))
    chances = softmax(part.log_estimates({name: np.exp(logs)}, 48, run) - scores**2 / 2)
    # The quadrature's own noise is about 0.03.
    assert_near(np.log(drawn).mean(), chances @ logs, 0.3 / math.sqrt(20), 0.03)


@pytest.mark.parametrize(("resolution", "first"), [(None, "Particles"), (1, "Counts")])
def test_a_few_exact_times_after_many_stages_go_to_the_filter_for_people(resolution, first):
    outbreak = ef.Outbreak(ABAKALIKI, 120, resolution=resolution)
    target = target_of(outbreak, "SEIR(latent=Gamma(5), period=Gamma(5))")
    assert engines(target)[0].kind.__name__ == first
