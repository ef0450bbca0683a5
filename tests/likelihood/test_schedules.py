"""Modifiers in time, on every engine, in simulation, and as users meet them."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from matched_records import outbreak_of
from reference import Rounded, count_matches
from tiny_outbreaks import assert_evidence, assert_near, compare, fit

import epifactor as ef
from epifactor.likelihood.counts.likelihood import Counts
from epifactor.likelihood.markov.filtering import ForwardFilter
from epifactor.likelihood.particles.likelihood import Particles
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.runtime import Run, Workers

FRIDAY = datetime(2024, 3, 1)
THREE = Rounded(5, [1, 2, 3], start=0)


def spread(modifiers, period="Gamma(2, 1)"):
    return f"SIR(MassAction(1) * {modifiers}, {period})"


def weekends_as_steps(factor, weeks):
    """For a record that starts on a Friday."""
    steps = (f"Step({7 * w + 1}, {factor}) * Step({7 * w + 3}, {1 / factor})" for w in weeks)
    return " * ".join(steps)


def by_engine(engine, outbreak, model):
    """The log-likelihood of a model with no unknowns, and its error."""
    if engine == "sampler":
        result = fit(outbreak, model, method="tempering", precision=0.02)
        return result.log_evidence, result.error
    target = Target(outbreak, bind(as_model(model), outbreak))
    with Workers(1) as workers:
        run = Run(np.random.SeedSequence(1), workers)
        if engine == "filter":
            return ForwardFilter(target).log_likelihood({}, run)[0], 1e-4
        kind = Counts if engine == "counts" else Particles
        ratios = np.exp(kind(target).log_estimates({"": np.ones(400)}, 40, run))
    return math.log(ratios.mean()), ratios.std() / ratios.mean() / 20


ENGINES = pytest.mark.parametrize("engine", ["filter", "sampler", "particles", "counts"])


@ENGINES
@pytest.mark.parametrize(
    ("modifier", "expected", "error"),  # from counting the matches of an independent simulation
    [("During(1, 3, 0.2)", -8.057, 0.007), ("Decay(0.5, after=2)", -8.267, 0.008)],
)
def test_reference_values(engine, modifier, expected, error):
    found, own_error = by_engine(engine, outbreak_of(THREE), spread(modifier))
    assert_near(found, expected, error, own_error, loosest=0.1)


@pytest.fixture(scope="module")
def counted_weekends():
    record = Rounded(3, [3, 6], start=0, resolution=3)
    model = spread(weekends_as_steps(0.2, range(2)), "Gamma(2, 0.5)")
    return record, count_matches(model, record, seed=1, outbreaks=300_000)


@ENGINES
def test_weekends_agree_with_an_independent_simulation(engine, counted_weekends):
    record, counted = counted_weekends
    outbreak = replace(outbreak_of(record), origin=FRIDAY)
    found, error = by_engine(engine, outbreak, spread("Weekends(0.2)", "Gamma(2, 0.5)"))
    assert_near(found, counted.log_evidence, counted.error, error, loosest=0.3)


@ENGINES
@pytest.mark.parametrize("factor", [0.25, 4])
def test_weekends_are_their_steps_back_to_a_flat_start(engine, factor):
    outbreak = ef.Outbreak([3, 4, 8, 10], 7, resolution=1, origin=FRIDAY)
    steps = spread(f"Decay(0.05) * {weekends_as_steps(factor, range(-4, 2))}")
    expected, _ = by_engine("filter", outbreak, steps)
    found, error = by_engine(engine, outbreak, spread(f"Decay(0.05) * Weekends({factor})"))
    assert_near(found, expected, error, loosest=0.15)


@pytest.mark.parametrize("engine", ["sampler", "particles"])
@pytest.mark.parametrize("modifier", ["Weekends(0)", "During(1.5, 7, 0)"])
def test_transmission_may_stop_for_a_while(engine, modifier):
    outbreak = ef.Outbreak([2, 3, 3, 10, 11], 7, resolution=1, origin=FRIDAY)
    found, error = by_engine(engine, outbreak, spread(modifier))
    assert_near(found, by_engine("filter", outbreak, spread(modifier))[0], error)


@pytest.mark.parametrize("engine", ["filter", "particles"])
def test_weekends_cost_nothing_over_periods_of_centuries(engine):
    outbreak = ef.Outbreak([3, 4], 4, resolution=1, origin=FRIDAY)
    found, error = by_engine(engine, outbreak, "SIR(MassAction(1e-7) * Weekends(8), Exp(1e-7))")
    expected, _ = by_engine("filter", outbreak, "SIR(MassAction(3e-7), Exp(1e-7))")
    assert_near(found, expected, error)


def test_known_times_follow_the_formula():
    """Two of three people. The second is infected on a Saturday, as the decay runs."""
    outbreak = ef.Outbreak([2.0, 4.0], 3, infection=[0.0, 1.5], origin=FRIDAY)
    model = spread('Weekends(0.2) * Decay(0.5, after="2024-03-02")', "Exp(1)")

    def faded(start, end):
        return 2 * (math.exp(-(start - 1) / 2) - math.exp(-(end - 1) / 2))

    pairs = 2 + 0.2 * (2 * faded(1, 2) + faded(2, 3)) + faded(3, 4)
    expected = math.log(0.2 * math.exp(-0.25) / 2) - pairs / 2
    plain = math.log(1 / 2) - (2 * 2 + 2) / 2
    found = compare(outbreak, {"timed": model, "plain": "SIR(MassAction(1), Exp(1))"})
    difference = found["timed"].log_evidence - found["plain"].log_evidence
    assert difference == pytest.approx(expected - plain)


def test_unknown_times_are_integrated_over():
    model = spread('During(Uniform("2024-03-01", "2024-03-03"), "2024-03-04", 0.2)')
    outbreak = replace(outbreak_of(THREE), origin=FRIDAY)
    starts = (np.arange(20) + 0.5) / 10
    each = [by_engine("filter", outbreak, spread(f"During({s}, 3, 0.2)"))[0] for s in starts]
    for method in ("auto", "tempering"):
        result = fit(outbreak, model, method=method, precision=0.02)
        assert_evidence(result, math.log(np.exp(each).mean()), 1e-3)


def test_each_group_has_its_own_times_and_its_own_weekends():
    """The two pens differ only in their dates, and the second's pause comes after it is over."""
    days = {"a": ["01", "02", "04"], "b": ["05", "06", "08"]}
    table = {"pen": list("aaabbb"), "removal": [f"2024-03-{d}" for d in days["a"] + days["b"]]}
    pens = ef.read(table, group="pen", population=5)
    pause = 'During(By("pen", {"a": "2024-03-02", "b": "2024-03-20"}), "2024-03-30", 0.5)'
    alone = [ef.Outbreak([t, t + 1, t + 3], 5, resolution=1, origin=FRIDAY) for t in (0, 4)]
    models = spread("Weekends(0.2) * During(1, 29, 0.5)"), spread("Weekends(0.2)")
    expected = sum(by_engine("filter", *pair)[0] for pair in zip(alone, models, strict=True))
    assert_evidence(fit(pens, spread(f"Weekends(0.2) * {pause}")), expected, 1e-3)
    varying = spread(f"Weekends(Varying(0.2, 0.01)) * {pause}")
    assert_evidence(fit(pens, varying), expected, 1e-3)


def test_infectors_follow_the_schedule():
    """The second case is infected on a Saturday: by the first at 0.2 / 2, or from outside."""
    outbreak = ef.Outbreak([2.0, 4.0], 3, infection=[0.0, 1.5], origin=FRIDAY)
    result = fit(outbreak, "SIR(MassAction(1) * Weekends(0.2) + Background(0.3), Exp(1))")
    assert_near(result.route_shares["mass_action"].mean, 0.25, math.sqrt(0.25 * 0.75 / 400))


@pytest.mark.parametrize("resolution", [None, 0.5])
@pytest.mark.parametrize("modifier", ["Weekends(0)", "During(1, 2, 0)"])
def test_an_infection_while_transmission_is_off_is_impossible(modifier, resolution):
    outbreak = ef.Outbreak([2.0, 4.0], 3, infection=[0, 1.5], origin=FRIDAY, resolution=resolution)
    found = compare(outbreak, {"off": spread(modifier), "on": spread("Weekends(0.1)")})
    assert found["off"].probability == 0
    assert "case 2 cannot have been infected" in found["off"].warnings[0]


@pytest.mark.parametrize("route", ["MassAction(0.6)", 'Same("home", beta=0.005)'])
def test_simulated_weekends_are_their_steps(route):
    people = {"id": range(120), "home": [1] * 120}
    options = {"people": people, "start": "2024-03-01", "until": 55, "least_size": 30, "seed": 1}
    weekends, steps = (
        ef.simulate(f"SIR({route} * {modifiers}, Gamma(3, 0.5))", **options)
        for modifiers in ("Weekends(0.25)", weekends_as_steps(0.25, range(9)))
    )
    assert weekends.infection == pytest.approx(steps.infection)


def test_nobody_is_infected_while_transmission_is_off():
    model = 'SIR(MassAction(0.7) * Weekends(0) * During("2024-03-12", "2024-03-14", 0), Exp(0.2))'
    times = ef.simulate(model, 400, start="2024-03-01", least_size=200, seed=1).infection[1:]
    assert set(np.floor(times) % 7) == {0, 3, 4, 5, 6}
    assert not ((times > 11) & (times < 13)).any()


@pytest.mark.parametrize(
    ("modifier", "parameters"),
    [
        ("Decay()", {"decay.rate"}),
        ("Decay(after=0)", {"decay.rate"}),
        ("Decay(0.1, after=None)", {"decay.after"}),
        ("During()", {"during.start", "during.end", "during.factor"}),
        ("During(9, factor=0)", {"during.end"}),
        ("During(end=-2, factor=2)", {"during.start"}),
        ("Weekends()", {"weekends.factor"}),
    ],
)
def test_words_keep_their_text_and_get_default_priors(modifier, parameters):
    model = as_model(spread(modifier))
    assert f"* {modifier}" in repr(model)
    bound = bind(model, replace(outbreak_of(THREE), origin=FRIDAY))
    assert {parameter.name for parameter in bound.parameters} == parameters


@pytest.mark.parametrize(
    ("modifier", "cause"),
    [
        ("Weekends()", "Weekends needs dates"),
        ("During(3, 1)", "ends before it starts"),
        ('Decay(after="2024-03-01")', "plain numbers"),
        ("During(2024-11-10, 2024-11-12)", "looks like a date"),
        ("During(Varying(), 3)", "Varying"),
    ],
)
def test_refusals(modifier, cause):
    with pytest.raises(ef.EpifactorError, match=cause):
        fit(outbreak_of(THREE), spread(modifier))


@pytest.mark.parametrize("word", ["During", "Weekends", "Decay"])
def test_final_sizes_refuse_them_by_name(word):
    sizes = ef.read({"size": [3, 3], "cases": [1, 2], "households": [5, 2]}, final_size=True)
    with pytest.raises(ef.EpifactorError, match=f"{word} acts over time"):
        fit(sizes, f"SIR(MassAction() * {word}())")
