"""The sampler on rounded, ranged and missing times, and on every way of starting an outbreak."""

import math

import numpy as np
import pytest
from reference import Rounded
from tiny_outbreaks import assert_evidence, assert_near, fit

import epifactor as ef
from epifactor.likelihood.augmented.likelihood import LatentTimes
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import parse_model
from epifactor.record.people import People
from epifactor.runtime import Run, Workers

DAYS, GAMMA = [0, 1, 1, 3], "period=Gamma(4, rate=Exp(0.25))"
HOMES = {"house": ["a", "a", "b", "b"], "x": [0, 1, 2, 4], "y": [0, 0, 1, 0]}
BETA, PEAKED = "MassAction(1.5)", "Gamma(3, 3)"


def outbreak_of(record):
    times, ends = {"removal": None}, {}
    for kind in record.kinds:
        entries = [(math.nan, math.nan) if t is None else t for t in getattr(record, kind)]
        spans = [t if isinstance(t, tuple) else (t, t + record.resolution) for t in entries]
        times[kind], ends[kind] = np.transpose(spans)
    columns = {name: tuple(map(str, cells)) for name, cells in record.columns.items()}
    people = People(tuple("abcd"), columns) if columns else None
    options = {"ends": ends, "people": people, "start": record.start, "index": record.index}
    return ef.Outbreak(population=record.population, **times, **options)


def sampled(record, model, **settings):
    return fit(outbreak_of(record), model, method="tempering", precision=0.03, **settings)


@pytest.mark.parametrize(
    ("record", "model", "expected"),
    [
        (Rounded(8, DAYS), "SIR()", (-13.563, 0.002)),
        (Rounded(8, DAYS), f"SIR({GAMMA})", (-13.582, 0.008)),
        (Rounded(8, [0, 2, 2, 6], resolution=2), "SIR()", (-16.196, 0.002)),
        (Rounded(8, [*DAYS, None]), f"SIR({GAMMA})", (-13.550, 0.008)),
        (Rounded(8, DAYS), "SEIR(latent=Exp(2))", (-13.281, 0.007)),
        (Rounded(8, onset=DAYS), "SEIR(latent=Exp(2))", (-13.031, 0.006)),
        (Rounded(8, DAYS, start=0), "SIR()", (-14.318, 0.002)),
        (Rounded(8, DAYS, index=[1]), "SIR()", (-13.712, 0.012)),
        (Rounded(8, DAYS), "SIR(index_cases=2)", (-12.762, 0.002)),
        (Rounded(8, DAYS), f"SIR({GAMMA}, index_cases=2)", (-12.890, 0.006)),
        (Rounded(8, DAYS), "SIR(MassAction() * Superspreading(0.3))", (-13.795, 0.009)),
        (Rounded(8, DAYS), f"SIR(MassAction() * Superspreading(0.3), {GAMMA})", (-13.769, 0.009)),
    ],
)
def test_reference_values(record, model, expected):
    assert_evidence(sampled(record, model, prior="Exp(1)"), *expected)


# Each value is from `reference.count_matches(model, record, seed=1, outbreaks=1_000_000)`.
MATCHED = {
    "onset and removal on one day": (
        Rounded(4, [0, 2, 2], onset=[0, 1, 2]),
        f"SIR({BETA}, incubation=Gamma(2, 3), period={PEAKED})",
        (-10.461, 0.021),
    ),
    "removals given": (
        Rounded(4, [1, 1, 3], onset=[0, 1, 2]),
        f"SIR({BETA}, incubation=0.7, period=Observed())",
        (-7.635, 0.043),
    ),
    "every kind of time": (
        Rounded(4, [1, 1, 2], onset=[0, 0, 1], infection=[0, 0, 1]),
        f"SEIR({BETA}, latent=Exp(3), period={PEAKED})",
        (-6.104, 0.006),
    ),
    "every kind, fixed latent": (
        Rounded(4, [1, 1, 2], onset=[0, 0, 1], infection=[0, 0, 1]),
        f"SEIR({BETA}, latent=0.3, period={PEAKED})",
        (-6.067, 0.006),
    ),
    "no onsets, random latent": (
        Rounded(4, [1, 2, 2], infection=[0, 0, 1]),
        f"SEIR({BETA}, latent=Gamma(2, 4), period={PEAKED})",
        (-6.104, 0.005),
    ),
    "no onsets, fixed lengths": (
        Rounded(4, [1, 1, 2], infection=[0, 0, 0]),
        f"SEIR({BETA}, latent=0.4, period=1.1)",
        (-5.127, 0.004),
    ),
    "fixed period": (Rounded(4, [0, 1, 2]), f"SIR({BETA}, period=0.9)", (-7.442, 0.006)),
    "bounded period": (Rounded(4, [0, 1, 1]), f"SIR({BETA}, period=Beta(3, 2))", (-5.169, 0.003)),
    "ranges and gaps": (
        Rounded(4, [(0.5, 2), None, (1, 4)], onset=[0, (0.5, 2.5), None]),
        f"SEIR({BETA}, latent=Gamma(2, 4), period=Weibull(2, 1))",
        (-6.218, 0.002),
    ),
    "onsets alone, fixed period": (
        Rounded(4, onset=[0, 1, 1]),
        f"SIR({BETA}, incubation={PEAKED}, period=0.5)",
        (-5.347, 0.003),
    ),
    "two seeds, onsets": (
        Rounded(5, onset=[0, 0, 0, 1]),
        f"SEIR({BETA}, latent=Exp(2), period={PEAKED}, index_cases=2)",
        (-5.67, 0.003),
    ),
    "two seeds, infections": (
        Rounded(4, [0, 1, 1], onset=[0, 0, 0], infection=[0, 0, 0]),
        f"SEIR({BETA}, latent=Exp(3), period=Exp(1), index_cases=2)",
        (-4.992, 0.004),
    ),
    "two seeds at a given start": (
        Rounded(4, [0, 1, 2], start=-0.5),
        f"SEIR({BETA}, latent=Exp(2), period={PEAKED}, index_cases=2)",
        (-7.498, 0.01),
    ),
    "two named seeds": (
        Rounded(4, [1, 1, 2], onset=[0, 1, 1], index=[0, 2]),
        f"SIR({BETA}, incubation=Exp(2), period=Exp(1), index_cases=2)",
        (-7.107, 0.013),
    ),
    "infected at the given start": (
        Rounded(3, [1, (2, 4)], infection=[0, 1], start=0),
        "SIR(MassAction(1.3) + Background(0.15), Exp(1))",
        (-6.951, 0.016),
    ),
    "no seed": (
        Rounded(4, [1, 2], start=0),
        f"SIR({BETA} + Background(0.2), period={PEAKED}, index_cases=0)",
        (-5.433, 0.006),
    ),
    "outside and a step": (
        Rounded(4, onset=[0, 1, 2], start=0),
        f"SEIR(({BETA} + Background(0.2)) * Step(1, 0.5), latent=Exp(2), period={PEAKED})",
        (-6.387, 0.006),
    ),
    "scaling": (
        Rounded(5, [0, 1, 1]),
        "SIR(MassAction(1, scaling=Uniform(0, 1)), Exp(1))",
        (-6.754, 0.005),
    ),
    "pairs": (
        Rounded(4, [0, 1, 1], columns=HOMES),
        'SIR((Same("house", beta=1) + Within("x", "y", Uniform(1, 3), beta=0.7)) '
        f'* Superspreading(Uniform(0.5, 2)) * Susceptibility("x", 1.5, per=2), period={PEAKED})',
        (-5.009, 0.01),
    ),
}


@pytest.mark.parametrize("name", MATCHED)
def test_against_counting_matches(name):
    record, model, expected = MATCHED[name]
    assert_evidence(sampled(record, model), *expected)


@pytest.mark.parametrize(
    ("record", "model"),
    [
        # The undated case can be infected from outside long after the rest were removed.
        (Rounded(4, [0, None, 0]), f"SIR({BETA} + Background(0.05), Exp(1))"),
        (Rounded(30, [0] * 4 + [7] * 7 + [14], resolution=7), "SIR(period=Exp(0.5))"),
    ],
)
def test_against_the_filter(record, model):
    exact = fit(outbreak_of(record), model, method="exact")
    assert_evidence(sampled(record, model), exact.log_evidence, exact.error)


def test_narrow_windows_tend_to_exact_times():
    removals, model = [0, 0.7, 1.1, 2.4, 2.9], "SIR(period=Gamma(10))"
    rounded = Rounded(50, removals, resolution=1e-3)
    assert_evidence(sampled(rounded, model, prior="Exp(1)"), -26.80, 0.01)


@pytest.mark.parametrize(
    ("record", "model", "reason"),
    [
        (Rounded(4, [0, 3]), "SIR(period=1.5)", "case 2 cannot have been infected"),
        (Rounded(4, [2, 3], onset=[0, 2]), "SEIR(period=1)", "fixed lengths do not fit.* case 1"),
        (Rounded(4, [2, 2], start=0), "SIR(period=1)", "become infectious at --start"),
        (Rounded(4, onset=[0, 2]), "SEIR(index_cases=2)", "2 index cases, together"),
    ],
)
def test_impossible_records_are_explained(record, model, reason):
    outbreak = outbreak_of(record)
    with pytest.raises(ImpossibleData, match=reason):
        LatentTimes(Target(outbreak, bind(parse_model(model), outbreak)))


def test_histories_keep_to_the_record_and_to_the_posterior():
    record = Rounded(6, [2, (1, 4), None, 3], onset=[1, 0, 2, None], start=-1, index=[1])
    outbreak = outbreak_of(record)
    model = f"SIR(MassAction(Exp(1)) * Superspreading(1), incubation={PEAKED}, period=Exp(1))"
    with Workers(1) as workers:
        likelihood = LatentTimes(Target(outbreak, bind(parse_model(model), outbreak)))
        histories = likelihood.histories({}, 400, Run(np.random.SeedSequence(1), workers))
    for history in histories.draws:
        for kind in ("onset", "removal"):
            earliest, latest = outbreak.windows(kind)
            assert np.all((earliest <= getattr(history, kind)) & (getattr(history, kind) < latest))
        assert history.is_index.tolist() == [False, True, False, False] and history.start[1] == -1
        assert history.infective(history.infection[~history.is_index] - 1e-12).min() > 0
    beta, drawn = sampled(record, model).parameters["beta"], histories.values["beta"]
    # Draws ten sweeps apart are worth at least a quarter as many independent ones.
    assert_near(drawn.mean(), beta.mean, beta.sd / 10, beta.sd / math.sqrt(beta.ess))
