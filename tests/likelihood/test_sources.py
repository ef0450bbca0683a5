"""Exposures with no spread, against a reference that takes small steps in time."""

import math

import numpy as np
import pandas as pd
import pytest
from reference import sources as reference
from reference.sources import Dose, Person
from scipy import stats

import epifactor as ef
from epifactor.likelihood.sources.likelihood import Sources
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import parse_model
from epifactor.runtime import Run, Workers

NAN, INF = math.nan, math.inf
LATENT, PERIOD = stats.gamma(4, scale=0.5), stats.gamma(2)
PERIODS = "latent=Gamma(4, mean=2), period=Gamma(2, 1)"
TABLE = {
    "id": list("abcde"),
    "onset": [2, 3, 5, NAN, NAN],
    "removal": [4, 3, 8, NAN, NAN],
    "infection": [0, 1, 1, NAN, NAN],
    "ate": ["yes", "yes", "no", "yes", "no"],
    "unsure": ["yes", None, "no", None, "yes"],
    "own": [0.5, 1, 3, None, 1],
    "age": [0, 1, 2, 1, 0],
    "comes": [None, None, 1, None, None],
    "goes": [None, None, None, 0.5, None],
    "abroad": ["no", "no", "yes", "no", "no"],
}
ATE = [1, 1, 0, 1, 0]


@pytest.fixture(scope="module")
def run():
    with Workers(1) as workers:
        yield Run(np.random.SeedSequence(1), workers)


def likelihood_of(model, kinds=("onset",), **reading):
    unused = {"onset", "removal", "infection"} - set(kinds)
    table = pd.DataFrame(TABLE).drop(columns=list(unused))
    usual = {"resolution": 1} | ({} if "removal" in kinds else {"removal": "none"})
    outbreak = ef.read(table, **usual | reading)
    target = Target(outbreak, bind(parse_model(model), outbreak))
    assert Sources.refusal(target) is None
    return Sources(target)


def value_of(likelihood, run):
    likelihood.refine({}, 5e-4, run)
    return likelihood.log_likelihood({}, run)[0]


def people_of(doses, kinds=("onset",), width=1.0, **others):
    """`doses` and each of the `others` is a function of a person's row."""
    windows = [{k: (TABLE[k][row], TABLE[k][row] + width) for k in kinds} for row in range(3)]
    return [
        Person(doses(row), own, **{name: each(row) for name, each in others.items()})
        for row, own in enumerate([*windows, None, None])
    ]


def meal(row):
    return [Dose(0.8, opens=True)]


def drawn_out(row):
    return [Dose(0.8, lasting=2, opens=True)]


ALL = ("infection", "onset", "removal")
# The transmission, the kinds of time, the data options, and the same for the reference.
CASES = {
    "instant": ("Exposure(0.8)", ALL[1:2], {}, meal, {}),
    "lasting": ("Exposure(0.8, lasting=2)", ALL[1:2], {}, drawn_out, {}),
    "with removals": ("Exposure(0.8, lasting=2)", ALL[1:], {}, drawn_out, {}),
    "removals alone": ("Exposure(0.8)", ALL[2:], {}, meal, {}),
    "every time": ("Exposure(0.8, lasting=2)", ALL, {}, drawn_out, {}),
    "exact": ("Exposure(0.8, lasting=2)", ALL[1:2], {"resolution": "exact"}, drawn_out, {}),
    "a food and a little risk for all": (
        'Exposure(0.8, among="ate") + Exposure(0.1)',
        ALL[1:2],
        {},
        lambda row: [Dose(0.8 * ATE[row] + 0.1, opens=True)],
        {},
    ),
    "blanks": (
        'Exposure(0.8, among="unsure") + Exposure(0.1)',
        ALL[1:2],
        {},
        lambda row: [Dose(0.8 * (row in (0, 4)) + 0.1, opens=True)],
        {"blank": lambda row: (2 / 3 * (row in (1, 3)), meal(row))},
    ),
    "a second exposure": (
        "Exposure(0.3, lasting=2) + Exposure(0.8, at=1)",
        ALL[1:2],
        {},
        lambda row: [Dose(0.3, lasting=2, opens=True), Dose(0.8, 1)],
        {},
    ),
    "own times and a susceptibility": (
        'Exposure(0.8, at="own", lasting=1) * Susceptibility("age", 2, per=1, reference=0)',
        ALL[1:2],
        {"start": 0},
        lambda row: [Dose(0.8 * 2 ** TABLE["age"][row], TABLE["own"][row] or 99, 1, True)],
        {},
    ),
    "stays": (
        "Exposure(0.8, lasting=2)",
        ALL[1:2],
        {"entry": "comes", "exit": "goes"},
        drawn_out,
        {"stay": lambda row: (TABLE["comes"][row] or -INF, TABLE["goes"][row] or INF)},
    ),
    "since": (
        'Exposure(0.8, lasting=2) * Since("own", 0.2)',
        ALL[1:2],
        {},
        drawn_out,
        {"since": lambda row: (TABLE["own"][row] or INF, 0.2)},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_agrees_with_small_steps(name, run):
    routes, kinds, reading, doses, others = CASES[name]
    likelihood = likelihood_of(f"SEIR({routes}, {PERIODS})", kinds, **reading)
    people = people_of(doses, kinds, float("resolution" not in reading), **others)
    expected = reference.log_likelihood(people, LATENT, PERIOD, reading.get("start"))
    constant = math.log(5 if "infection" in kinds else 5 / 3)
    assert value_of(likelihood, run) == pytest.approx(expected + constant, abs=0.004)


@pytest.mark.parametrize("known_at", ["onset", "removal"])
def test_an_unfinished_record_with_unreported_cases_and_a_background(known_at, run):
    routes = "Exposure(0.8, at=0.5, lasting=2) + Background(0.05)"
    model = f"SEIR({routes}, {PERIODS}, index_cases=0, reporting=0.7)"
    likelihood = likelihood_of(model, (known_at,), start=0, until=4)
    people = people_of(lambda row: [Dose(0.8, 0.5, 2, True), Dose(0.25, 0, 5)], (known_at,))
    people[2].windows = None
    expected = reference.log_likelihood(people, LATENT, PERIOD, 0, 5, known_at, 0.7)
    assert value_of(likelihood, run) == pytest.approx(expected + math.log(5 / 2), abs=0.004)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("LogNormal(0.6, 0.4)", stats.lognorm(0.4, scale=math.exp(0.6))),
        ("Weibull(2, 3)", stats.weibull_min(2, scale=3)),
        ("Uniform(0.5, 3)", stats.uniform(0.5, 2.5)),
        ("Exp(0.7)", stats.expon(scale=1 / 0.7)),
    ],
)
def test_each_family_of_period(text, law, run):
    likelihood = likelihood_of(f"SIR(Exposure(0.8, lasting=2), incubation={text})")
    expected = reference.log_likelihood(people_of(drawn_out), law, PERIOD) + math.log(5 / 3)
    assert value_of(likelihood, run) == pytest.approx(expected, abs=0.004)


def test_an_import_takes_no_dose_and_the_exposure_is_not_the_start(run):
    model = f"SEIR(Exposure(0.8, at=1), {PERIODS})"
    likelihood = likelihood_of(model, ALL[1:], imported="abroad")
    people = people_of(lambda row: [Dose(0.8, 1)], ALL[1:], is_import=lambda row: row == 2)
    expected = reference.log_likelihood(people, LATENT, PERIOD, -20)
    assert value_of(likelihood, run) == pytest.approx(expected, abs=0.004)


def test_a_dated_start_is_multiplied_by_the_span(run):
    dated = likelihood_of(f"SEIR(Exposure(0.8, at=1), {PERIODS})")
    given = likelihood_of(f"SEIR(Exposure(0.8), {PERIODS})", start=1)
    assert value_of(dated, run) - value_of(given, run) == pytest.approx(math.log(3))


def test_thousands_of_exact_times_are_summed_up_faithfully(run):
    onsets = np.random.default_rng(3).lognormal(1, 0.3, 3000)
    outbreak = ef.Outbreak(None, 5000, onset=onsets)
    model = ef.SEIR(ef.Exposure(0.9), latent=ef.LogNormal(1.02, 0.29))
    starts = np.linspace(-0.25, 0.15, 200)
    logs = stats.lognorm(0.29, scale=math.exp(1.02)).logpdf(onsets - starts[:, None]).sum(axis=1)
    expected = np.logaddexp.reduce(logs) + math.log(0.4 / 199) + math.log(5 / 3)
    expected += 3000 * math.log(-math.expm1(-0.9)) - 2000 * 0.9
    found = value_of(Sources(Target(outbreak, bind(model, outbreak))), run)
    assert found == pytest.approx(expected, abs=0.002)


def test_histories_match_those_of_forward_simulation_that_fit_the_record(run):
    """Onsets by day 4 are known, and 70% of cases are ever reported."""
    model = f"SEIR(Exposure(1.5, lasting=2), {PERIODS}, reporting=0.7)"
    drawn = likelihood_of(model, ALL[1:], until=3).histories({}, 600, run)
    random, shape = np.random.default_rng(2), (400_000, 5)
    # The people are independent given the start, so each is matched on their own.
    starts = random.uniform(-6, 3, shape[0])
    waits = random.exponential(2 / 1.5, shape)
    infection = starts[:, None] + np.where(waits < 2, waits, INF)
    onset = infection + random.gamma(4, 0.5, shape)
    is_missed = (onset[:, 2:] > 4) | (random.random((shape[0], 3)) > 0.7)
    weights = (np.floor(onset[:, :2]) == [2, 3]).all(axis=1) * is_missed.all(axis=1)
    weights = np.nan_to_num(weights * PERIOD.sf(4 - onset[:, 0]) * PERIOD.cdf(4 - onset[:, 1]))
    pairs = [
        (drawn.starts, starts),
        ([each.infection[0] for each in drawn.draws], infection[:, 0]),
        ([each.onset[1] for each in drawn.draws], onset[:, 1]),
        ([len(each.person) - 2 for each in drawn.draws], (infection[:, 2:] < 4).sum(axis=1)),
    ]
    kept, effective = weights > 0, weights.sum() ** 2 / (weights**2).sum()
    for own, simulated in pairs:
        error = np.std(own) * math.sqrt(1 / len(own) + 1 / effective)
        assert abs(np.mean(own) - np.average(simulated[kept], weights=weights[kept])) < 4 * error
    assert all(3 <= each.removal[1] <= 4 and each.removal[0] == INF for each in drawn.draws)
