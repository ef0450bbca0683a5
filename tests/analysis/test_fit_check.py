"""Fit checks, from posteriors that are known in closed form because the data are complete."""

from datetime import datetime

import numpy as np
import pytest
from scipy import stats

import epifactor as ef
from epifactor.analysis import replicates
from epifactor.analysis.fit_check import check_fit
from epifactor.analysis.replicates import Curves
from epifactor.analysis.rhythm import RHYTHM, marks
from epifactor.likelihood.history import Histories
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.record.history import History

DRAWS = 400
TRUE = "SIR(transmission=MassAction(beta=2), period=Exp(1))"


def history_of(outbreak, start=0.0):
    """The truth, or for made-up removals a history in which everyone began together."""
    if hasattr(outbreak, "truth"):
        return outbreak.truth[0].history
    rows, began = np.arange(outbreak.cases), np.full(outbreak.cases, start)
    return History(rows, began, began, began, outbreak.removal, rows == 0, np.ones(len(rows)))


def check(outbreak, model, values=None, seed=0, start=0.0, truths=None):
    targets = Target(outbreak, bind(model, outbreak)).groups
    truths = truths or [history_of(outbreak, start)]
    drawn = [
        Histories(target, values or {}, (truth,) * DRAWS)
        for target, truth in zip(targets, truths, strict=True)
    ]
    return check_fit(drawn, np.random.default_rng(seed))


def conjugate_posterior(outbreak, random):
    """Of the plain model under Exp(0.1) priors."""
    times = np.concatenate([outbreak.infection, outbreak.removal])
    order = times.argsort()
    infected = order < outbreak.cases
    susceptible = outbreak.population - infected.cumsum()
    infective = np.where(infected, 1, -1).cumsum()
    pressure = (susceptible * infective)[:-1] @ np.diff(times[order]) / (outbreak.population - 1)
    infectious = (outbreak.removal - outbreak.infection).sum()
    return {
        "beta": random.gamma(outbreak.cases, 1 / (0.1 + pressure), DRAWS),
        "period.rate": random.gamma(outbreak.cases + 1, 1 / (0.1 + infectious), DRAWS),
    }


def check_plain(outbreak, seed=0):
    values = conjugate_posterior(outbreak, np.random.default_rng(seed))
    return check(outbreak, ef.SIR(), values, seed)


def fixed(beta=2.0, period=1.0, modifier=None):
    route = ef.MassAction(beta=beta)
    return ef.SIR(transmission=route * modifier if modifier else route, period=ef.Exp(1 / period))


def test_false_alarms_are_rare_under_the_true_model():
    outbreaks = ef.simulate_many(TRUE, 25, 80, seed=1, least_size=5)
    alarms = sum(bool(check_plain(each, seed).warnings) for seed, each in enumerate(outbreaks))
    assert alarms <= stats.binom.ppf(0.999, 25, 0.01)


def test_tail_probabilities_are_uniform_when_the_parameters_are_known():
    checks = [
        check(outbreak, fixed(3.0), seed=seed)
        for seed, outbreak in enumerate(ef.simulate_many(fixed(3.0), 25, 60, seed=2, least_size=8))
    ]
    for name in ("duration", "curve shape"):
        tails = [each.statistics[name].tail_probability for each in checks]
        assert stats.kstest(tails, "uniform").pvalue > 0.001


def test_whole_days_do_not_look_like_a_misfit():
    exact = ef.simulate(fixed(3.0), 4000, seed=3, least_size=100)
    days = ef.Outbreak(np.floor(exact.removal), 4000)
    result = check(days, fixed(3.0))
    assert result.warnings == ()
    assert all(value.is_integer() for value in result.statistics["duration"].simulated)


def daily(days, population, **record):
    """Day 0 is a Monday."""
    return ef.Outbreak(days, population, resolution=1, origin=datetime(2024, 1, 1), **record)


def on_mondays(days, random):
    is_held = (days % 7 >= 5) & (random.random(len(days)) < 0.8)
    return np.where(is_held, days + 7 - days % 7, days)


def test_weekend_reporting_fails_small_outbreaks_and_clean_ones_pass():
    model, random, failures = fixed(0.5, 4), np.random.default_rng(15), np.zeros(2)
    for exact in ef.simulate_many(model, 16, 50, seed=15, least_size=30):
        days, truths = np.floor(exact.removal), [history_of(exact)]
        checks = (
            check(daily(d, 50), model, truths=truths) for d in (days, on_mondays(days, random))
        )
        failures += [bool({"weekly rhythm", "scatter"} & set(each.failed)) for each in checks]
    assert failures[0] <= stats.binom.ppf(0.999, 16, 0.02)
    assert failures[1] >= stats.binom.ppf(0.001, 16, 0.9)


@pytest.mark.parametrize("record", ["unfinished", "groups", "onsets", "day numbers", "costly"])
def test_a_weekly_rhythm_is_found_in_every_kind_of_record(record, monkeypatch):
    if record == "costly":  # five simulations, as for the largest outbreaks
        monkeypatch.setattr(replicates, "_AFFORDABLE", replicates._AFFORDABLE[-1:])
    model = as_model("SIR(MassAction(0.5), Exp(0.25), incubation=Exp(1), index_cases=2)")
    model = (
        model if record == "onsets" else as_model("SIR(MassAction(0.5), Exp(0.25), index_cases=2)")
    )
    options = {
        "unfinished": {"population": 2000, "until": 20, "least_size": 80},
        "groups": {"population": 12, "groups": 20},
        "onsets": {"population": 200, "least_size": 80, "observe": "onsets"},
    }.get(record, {"population": 200, "least_size": 80})
    clean = ef.simulate(model, seed=16, resolution=1, **{"observe": "removals"} | options)
    kind, random = next(iter(clean.recorded)), np.random.default_rng(16)
    moved = on_mondays(clean.recorded[kind], random)
    moved = np.where(
        moved <= (clean.removal if record == "onsets" else np.inf), moved, clean.removal
    )
    origin = None if record == "day numbers" else datetime(2024, 1, 1)
    fields = {"resolution": 1, "origin": origin, "until": clean.until and clean.until + 1}
    fields |= {"population": clean.population, "people": clean.people, "grouping": clean.grouping}
    truths = [each.history for each in clean.truth]
    shifted = ef.Outbreak(**{**clean.recorded, kind: moved}, **fields)
    assert check(clean, model, truths=truths).warnings == ()
    assert "--regroup week" in check(shifted, model, truths=truths).warnings[0]


def test_batches_without_a_weekly_rhythm_fail_by_their_scatter():
    exact = ef.simulate(fixed(0.4, 5), 300, seed=17, least_size=100)
    batched = daily(3 * np.ceil(exact.removal / 3), 300)
    result = check(batched, fixed(0.4, 5), truths=[history_of(exact)])
    assert result.failed == ("scatter",)


def test_two_waves_are_flagged_by_their_shape():
    lull = ef.MassAction(beta=2.5) * ef.Step(3, factor=0.3) * ef.Step(10, factor=4)
    outbreak = ef.simulate(ef.SIR(lull, ef.Exp(1)), 3000, seed=4, least_size=2000)
    assert any("shape of the epidemic curve" in words for words in check_plain(outbreak).warnings)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (fixed(beta=8), "gives larger outbreaks"),
        (fixed(beta=1.1), "gives smaller outbreaks"),
        (fixed(beta=0.2, period=10), "gives longer outbreaks"),
        (fixed(beta=20, period=0.1), "gives shorter outbreaks"),
        (fixed(beta=0.1), "almost always die out"),
    ],
)
def test_each_misfit_is_named(model, expected):
    outbreak = ef.simulate(TRUE, 500, seed=5, least_size=100)
    assert any(expected in words for words in check(outbreak, model).warnings)


def test_outbreaks_that_die_out_are_counted_and_left_out():
    outbreak = ef.simulate(TRUE, 1000, seed=6, least_size=100)
    result = check(outbreak, fixed())
    attempts = result.simulations / (1 - result.died_out)
    assert result.died_out == pytest.approx(1 / 2, abs=4 * 0.5 / np.sqrt(attempts))  # 1 / R0
    assert min(result.statistics["final size"].simulated) >= result.least_size > 20
    band = result.removal_curve
    assert band.times[0] == outbreak.removal.min()
    assert band.low[-1] <= band.median[-1] <= band.high[-1]
    assert band.low[0] == 1


def test_decay_and_step_are_moved_onto_the_simulations_clock():
    removals = ef.simulate(TRUE, 100, seed=7, least_size=20).removal
    removals = removals - removals.min()
    from_zero = ef.MassAction(beta=3) * ef.Decay(0.2) * ef.Step(2, factor=0.5)
    later = ef.MassAction(beta=3 * np.exp(-0.2 * 1.5)) * ef.Decay(0.2) * ef.Step(-2, factor=0.5)
    first = check(ef.Outbreak(removals, 100), ef.SIR(from_zero, ef.Exp(1)))
    second = check(ef.Outbreak(removals - 2.5, 100), ef.SIR(later, ef.Exp(1)), start=-4.0)
    assert first.statistics["final size"] == second.statistics["final size"]


def test_observed_periods_are_resampled():
    households = ef.Same("household", beta=0.3) + ef.MassAction(beta=0.3)
    people = ef.datasets.hagelloch()
    truth = ef.SIR(households, period=7, incubation=1)
    outbreak = ef.simulate(truth, people=people, seed=8, least_size=50)
    given = check(outbreak, ef.SIR(households, period=ef.Observed(), incubation=1))
    modelled = check(outbreak, truth, seed=1)
    for name in ("final size", "duration"):
        samples = (each.statistics[name].simulated for each in (given, modelled))
        assert stats.ks_2samp(*samples).pvalue > 0.001


def test_background_bridges_lulls_as_the_likelihood_does():
    sporadic = ef.Outbreak(np.sort(np.random.default_rng(9).uniform(1, 300, 30)), 1000)
    model = ef.SIR(ef.Background(1e-4), period=1)
    result = check(sporadic, model)
    assert result.warnings == ()
    expected = 1 + 999 * -np.expm1(-1e-4 * sporadic.removal.max())
    sizes = result.statistics["final size"].simulated
    assert np.mean(sizes) == pytest.approx(expected, abs=0.2 + 4 * stats.sem(sizes))


def test_work_is_bounded_in_a_huge_population():
    outbreak = ef.simulate(fixed(beta=1.0), 10**9, seed=10, size=30)
    result = check(outbreak, fixed(beta=1.2))
    assert max(result.statistics["final size"].simulated) == 2001
    assert result.warnings == ()


def test_a_single_case_can_be_checked():
    result = check(ef.Outbreak([3.0], 50), fixed(beta=0.3))
    assert (result.died_out, result.warnings) == (0, ())
    assert "curve shape" not in result.statistics


SEIR = "SEIR(MassAction(beta={}), Gamma(3, 3), Gamma(3, 3), {})"
RECORDS = {
    "weeks": ("", {"resolution": 2, "observe": "removals"}),
    "onsets alone": ("", {"resolution": 1, "observe": "onsets-alone"}),
    "unfinished": ("", {"until": 9, "start": 0, "observe": "onsets"}),
    "under-reported": ("reporting=0.4", {"observe": "removals"}),
    "three index cases": ("index_cases=3", {"observe": "removals", "until": 6, "resolution": 1}),
}


@pytest.mark.parametrize(("words", "options"), RECORDS.values(), ids=RECORDS)
def test_every_kind_of_record_is_simulated_as_it_was_made(words, options):
    model = as_model(SEIR.format(2.5, words))
    outbreak = ef.simulate(model, 150, seed=11, least_size=12, **options)
    result = check(outbreak, model)
    least = result.least_size
    others = list(ef.simulate_many(model, 300, 150, seed=12, least_size=least, **options))
    sizes = result.statistics["cases so far" if "until" in options else "final size"]
    durations = [np.ptp(each.recorded[result.event]) for each in others]
    assert sizes.observed == outbreak.cases == len(result.recorded)
    assert stats.ks_2samp(sizes.simulated, [each.cases for each in others]).pvalue > 0.001
    assert stats.ks_2samp(result.statistics["duration"].simulated, durations).pvalue > 0.001
    assert check(outbreak, as_model(SEIR.format(12, words))).warnings


def test_missing_times_and_ranges_are_taken_from_a_history():
    exact = ef.simulate(TRUE, 200, seed=13, least_size=50, observe="removals")
    random = np.random.default_rng(0)
    earliest = exact.removal - random.random(exact.cases)
    earliest[::5] = np.nan
    vague = ef.Outbreak(earliest, 200, ends={"removal": earliest + 1 + random.random(exact.cases)})
    result = check(vague, fixed(), truths=[exact.truth[0].history])
    assert result.recorded == pytest.approx(exact.removal)
    assert result.warnings == ()


def test_groups_are_checked_together_and_unequal_ones_are_noticed():
    def check_pens(model):
        pens = ef.simulate(model, 30, groups=40, seed=14, observe="removals", resolution=1)
        return pens, check(pens, same, truths=[each.history for each in pens.truth])

    same = ef.SIR(ef.MassAction(beta=1.5), 1, index_cases=4)
    pens, result = check_pens(same)
    assert (result.warnings, result.statistics["final size"].observed) == ((), pens.cases)
    _, result = check_pens(ef.SIR(ef.MassAction(beta=ef.Varying(1.5, 1.0)), 1, index_cases=4))
    assert any("groups differ in size" in words for words in result.warnings)


@pytest.mark.parametrize("checks", [True, False])
def test_a_herd_culled_midway_is_said_to_look_unfinished(checks):
    def cautions(outbreak):
        result = ef.compare(outbreak, {"a": "SIR()"}, seed=1, checks=checks, progress=False)
        return [words for words in result.verdict.cautions if "--until" in words]

    # The last day is a quiet one, so that its count alone gives nothing away.
    deaths = np.repeat(np.arange(14), [1, 0, 0, 0, 1, 0, 1, 2, 1, 3, 5, 6, 9, 2])
    assert cautions(ef.Outbreak(deaths, 1500, resolution=1))
    assert not cautions(ef.datasets.abakaliki())


@pytest.mark.parametrize("is_dated", [True, False])
def test_groups_share_a_week_only_if_they_are_dated(is_dated):
    days = np.repeat(np.arange(21.0), [9, 3, 3, 3, 3, 0, 0] * 3)
    group = ef.Outbreak(days, 200, resolution=1, origin=datetime(2024, 1, 1) if is_dated else None)
    curves = Curves(days[None], np.ones(1, bool))
    assert RHYTHM in marks([group], [curves], "removal")
    assert (RHYTHM in marks([group] * 2, [curves] * 2, "removal")) == is_dated
