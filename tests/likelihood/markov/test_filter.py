"""The filter against a plain matrix exponential and against itself."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import epifactor as ef
from epifactor.errors import ModelError
from epifactor.likelihood.markov.filtering import ForwardFilter
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import parse_model
from epifactor.record.outbreak import Group
from epifactor.runtime import Run, Workers

NAN = math.nan


@pytest.fixture
def run():
    with Workers(1) as workers:
        yield Run(np.random.SeedSequence(1), workers)


def target_of(outbreak, model, start_rate=None):
    return Target(outbreak, bind(parse_model(model), outbreak), start_rate)


def chance(outbreak, model, run, start_rate=None):
    """The log density of the record, without the constants that make it an evidence."""
    likelihood = ForwardFilter(target_of(outbreak, model, start_rate))
    likelihood.refine({}, 1e-7, run)
    return float(likelihood.log_likelihood({}, run)[0]) - likelihood.constant


def by_matrix_exponential(counts, population, force, removal_rate, pieces=1):
    """The chance of daily counts from one case at time 0, with (infected, removed) as the state."""
    states = [(i, r) for i in range(1, population + 1) for r in range(i + 1)]
    mass, removed = np.eye(len(states))[0], np.array([r for _, r in states])
    for day, total in enumerate(np.cumsum(counts)):
        for time in day + (np.arange(pieces) + 0.5) / pieces:
            rates = np.zeros((len(states), len(states)))
            for row, (i, r) in enumerate(states):
                if i < population:
                    rates[row, states.index((i + 1, r))] = (population - i) * force(i - r, time)
                if r < i:
                    rates[row, states.index((i, r + 1))] = removal_rate * (i - r)
            mass = mass @ expm((rates - np.diag(rates.sum(axis=1))) / pieces)
        mass *= removed == total
    return math.log(mass.sum())


@pytest.mark.parametrize(
    ("transmission", "force", "pieces", "tolerance"),
    [
        ("MassAction(1.3)", lambda y, t: 1.3 * y / 5, 1, 1e-8),
        ("MassAction(0.3, power=0.5, scaling=0)", lambda y, t: 0.3 * y**0.5, 1, 1e-8),
        ("MassAction(1) + Background(0.1)", lambda y, t: y / 5 + 0.1, 1, 1e-8),
        (
            "MassAction(2) * Step(1.5, factor=0.2)",
            lambda y, t: y / (2.5 if t < 1.5 else 12.5),
            2,
            1e-8,
        ),
        # The clock's zero is the first recorded day, and the midpoint rule is itself rough.
        ("MassAction(2) * Decay(0.4)", lambda y, t: 0.4 * y * math.exp(0.4 - 0.4 * t), 60, 2e-5),
    ],
)
def test_counts_by_day_until_a_time(transmission, force, pieces, tolerance, run):
    outbreak = ef.Outbreak([1, 1, 3], 6, resolution=1, start=0, until=5)
    expected = by_matrix_exponential([0, 2, 0, 1, 0], 6, force, 0.7, pieces)
    found = chance(outbreak, f"SIR({transmission}, Exp(0.7))", run)
    assert found == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    "model",
    [
        "SIR(MassAction(1.2), Gamma(2, 1.5), reporting=0.7)",
        "SEIR(MassAction(1.2) * Decay(0.1) + Background(0.05), Exp(2), Exp(1), index_cases=2)",
    ],
)
@pytest.mark.parametrize("index", [(), (0, 2)])
def test_a_wide_window_is_the_sum_of_its_parts(model, index, run):
    """The wide one overlaps the others, so it is followed by a counter of its own."""
    index = index if "index_cases" in model else index[:1]

    def integral(first, last):
        outbreak = ef.Outbreak([0, 1, first], 6, ends={"removal": [1, 2, last]}, index=index)
        likelihood = ForwardFilter(target_of(outbreak, model))
        likelihood.refine({}, 1e-7, run)
        return (last - first) * math.exp(likelihood.log_likelihood({}, run)[0])

    parts = [integral(0, 1), integral(1, 2), integral(2, 3.5)]
    assert integral(0, 3.5) == pytest.approx(sum(parts), rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "model", "start_rate"),
    [
        ("removal", "SIR(MassAction(1.2), Exp(1))", 0.8),
        ("removal", "SEIR(MassAction(1.2), Exp(2), Exp(1), reporting=0.5)", None),
        ("onset", "SEIR(MassAction(1.2), Exp(2), Exp(1), reporting=0.5)", None),
        ("onset", "SIR(MassAction(1.2), Exp(1), incubation=Gamma(2, 3))", None),
    ],
)
def test_narrow_windows_are_exact_times(kind, model, start_rate, run):
    def value(resolution):
        times = {"removal": None, kind: [0, 0.7, 1.1, 2.4]}
        outbreak = ef.Outbreak(population=9, resolution=resolution, **times)
        return ForwardFilter(target_of(outbreak, model, start_rate)).log_likelihood({}, run)[0]

    assert value(1e-6) == pytest.approx(value(None), abs=2e-5)


def test_a_burst_of_ties_needs_states_of_tiny_mass(run):
    """All 60 must have been infective at once, and the first threshold drops that state."""
    outbreak = ef.Outbreak([0.0] * 60, 500)
    likelihood = ForwardFilter(target_of(outbreak, "SIR(MassAction(0.01), Exp(1))"))
    assert likelihood.refine({}, 1e-6, run)
    infections = 0.01 * (500 - np.arange(1, 61)) / 499
    reaches_sixty = np.log(infections[:-1] / (infections[:-1] + 1)).sum()
    expected = reaches_sixty - math.log(60 * (infections[-1] + 1)) + math.lgamma(61)
    assert likelihood.log_likelihood({}, run)[0] - likelihood.constant == pytest.approx(expected)


def test_dropped_states_do_not_cut_off_a_side_of_the_posterior():
    """Under a coarse threshold, low rates lose the burst, and no draw goes there to show it."""
    outbreak = ef.Outbreak([0, *[5] * 100, 9], 300)
    model = "SIR(MassAction(Exp(0.6)), Exp(Exp(0.9)))"
    found = ef.compare(outbreak, model, seed=1, method="exact", checks=False).models[0]
    assert found.log_evidence == pytest.approx(-199.699, abs=0.002)  # with no state dropped


def test_a_group_with_no_cases_and_no_index_case(run):
    group = Group([], 7, start=0, until=3)
    model = "SIR(Background(0.1), Exp(0.5), index_cases=0)"
    one_by_one = ForwardFilter(target_of(group, model))
    unremoved = (0.5 * math.exp(-0.3) - 0.1 * math.exp(-1.5)) / 0.4
    assert one_by_one.log_likelihood({}, run)[0] == pytest.approx(7 * math.log(unremoved))


def test_a_population_of_millions_is_a_branching_process(run):
    def value(population):
        outbreak = ef.Outbreak([0, 1, 1, 2, 3, 3, 3], population, resolution=1, until=4)
        return chance(outbreak, "SIR(MassAction(1), Exp(0.5), reporting=0.8)", run)

    assert value(10**7) == pytest.approx(value(10**11), abs=1e-4)


def test_a_row_does_not_depend_on_its_neighbours(run):
    outbreak = ef.Outbreak([0, 1, 1, 3, 4], 40, resolution=1)
    model = "SIR(MassAction(power=Uniform(0, 1)) * Step(Uniform(-2, 5), factor=0.3))"
    likelihood = ForwardFilter(target_of(outbreak, model))
    values = likelihood.space.values(likelihood.space.draw(run.generator(), 19))
    values["period.rate"][3] = 1e12  # too dear, which must not spoil the rest
    together = likelihood.log_likelihood(values, run)
    rows = [{name: row[[k]] for name, row in values.items()} for k in range(19)]
    apart = np.array([likelihood.log_likelihood(row, run)[0] for row in rows])
    assert np.flatnonzero(np.isnan(together)).tolist() == [3]
    np.testing.assert_allclose(together, apart, atol=1e-4)


@pytest.mark.parametrize(
    ("outbreak", "model"),
    [
        (ef.Outbreak([0, 1], 5, resolution=1), "SIR(index_cases=3)"),
        (ef.Outbreak(None, 5, onset=[0, 1, 1], resolution=1), "SEIR(index_cases=2)"),
        (ef.Outbreak(None, 5, onset=[0, 0, 1]), "SEIR()"),
    ],
)
def test_index_cases_that_have_no_place_in_the_record(outbreak, model):
    with pytest.raises((ImpossibleData, ModelError)):
        ForwardFilter(target_of(outbreak, model))


@pytest.mark.parametrize(
    ("outbreak", "model", "words"),
    [
        (ef.Outbreak([0, 1], 5, resolution=1), "SIR(period=Gamma(2.5))", "whole shape"),
        (ef.Outbreak([1, 2], 5, onset=[0, 1], resolution=1), "SEIR()", "onsets alone"),
        (ef.Outbreak([0, 1], 5), "SIR(MassAction() * Superspreading(1))", "all alike"),
    ],
)
def test_what_it_declines(outbreak, model, words):
    assert words in ForwardFilter.obstacle(target_of(outbreak, model))


HISTORIES = [
    (ef.Outbreak([0, 1, 1, 3], 8, resolution=1), "SIR(MassAction({}), Gamma(2, 2), reporting=0.6)"),
    (ef.Outbreak([2, 0.3, 1.1], 8, until=2.5, index=[0]), "SEIR(MassAction({}), Exp(2), Exp(1))"),
    (
        ef.Outbreak(None, 8, onset=[1, 0, NAN], ends={"onset": [2, 1, NAN]}),
        "SEIR(MassAction({}), Exp(2), Exp(1), index_cases=2, reporting=0.7)",
    ),
    (
        ef.Outbreak(None, 8, onset=[1, 0, 1], resolution=1, start=-1, until=3),
        "SIR(MassAction({}), Exp(1), incubation=Exp(1))",
    ),
]


@pytest.mark.parametrize(("outbreak", "template"), HISTORIES)
def test_histories_fit_the_record_and_give_the_likelihoods_slope(outbreak, template, run):
    """By Fisher's identity, the mean score of whole histories is the slope of the likelihood."""
    likelihood = ForwardFilter(target_of(outbreak, template.format("Exp(1)")))
    betas, (kind,) = np.array([0.6, 1.7]), outbreak.recorded
    drawn = likelihood.histories({"beta": betas}, 2400, run)
    earliest, latest = outbreak.windows(kind)
    scores = []
    for history, beta in zip(drawn.draws, drawn.values["beta"], strict=True):
        times = getattr(history, kind)[: outbreak.cases]
        assert ((earliest - 1e-9 <= times) & (times <= latest + 1e-9)).all()
        assert history.person[: outbreak.cases].tolist() == list(range(outbreak.cases))
        assert len(set(history.person)) == len(history.person) and history.person.max() < 8
        assert history.is_index[list(outbreak.index)].all()
        events = np.concatenate([history.infection, history.start, history.removal])
        marks = np.unique(np.minimum(events, outbreak.until or math.inf))
        susceptible = 8 - np.searchsorted(np.sort(history.infection), marks[:-1], "right")
        exposure = susceptible * history.infective(marks[:-1]) @ np.diff(marks) / 7
        scores.append((~history.is_index).sum() - beta * exposure)
    above, below = (likelihood.log_likelihood({"beta": betas * f}, run) for f in (1.0001, 0.9999))
    for beta, slope in zip(betas, (above - below) / 2e-4, strict=True):
        own = np.array(scores)[drawn.values["beta"] == beta]
        assert abs(own.mean() - slope) < 4 * own.std() / math.sqrt(len(own)) < 0.3
