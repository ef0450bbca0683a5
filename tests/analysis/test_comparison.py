"""Weighing several models: probabilities, impossible and incomparable models, and bad input."""

import math
from dataclasses import replace

import pytest
from reference import Records
from tiny_outbreaks import (
    COMPLETE,
    EVERYTHING,
    FIVE,
    ONSETS,
    REMOVALS,
    assert_near,
    compare,
    fit,
    mean_error,
)

import epifactor as ef

PAIR = {"plain": "SIR()", "power": "SIR(MassAction(power=0.3))"}
PAPER = {"prior": "Exp(1)", "start_rate": 1}


def test_probabilities_follow_from_the_evidence_and_the_weights():
    bayes_factor = math.exp(25.994 - 25.290)
    for weights, odds in [(None, bayes_factor), ({"power": 2, "plain": 6}, bayes_factor / 3)]:
        result = compare(FIVE, PAIR, prior_probabilities=weights, **PAPER)
        plain, power = result.models
        assert list(result) == ["plain", "power"]
        assert power.probability == pytest.approx(odds / (1 + odds), abs=1e-3)
        assert plain.probability + power.probability == pytest.approx(1)
        assert plain.log_bayes_factor == pytest.approx(-math.log(bayes_factor), abs=3e-3)
        assert plain.log_bayes_factor_error == math.hypot(plain.error, power.error)
        assert (power.log_bayes_factor, power.log_bayes_factor_error) == (0, 0)
    assert (plain.prior_probability, result.ranked[0].name) == (0.75, "plain")


def test_extreme_weights_and_evidence():
    result = compare(FIVE, PAIR, prior_probabilities={"plain": 1e308, "power": 1e308})
    assert [model.prior_probability for model in result.models] == [0.5, 0.5]
    result = compare(COMPLETE, {"sound": "SIR()", "absurd": "SIR(MassAction(1e6))"})
    assert [model.probability for model in result.models] == [1, 0]
    assert 'very strongly favour "sound"' in result.verdict.summary


LATE_COLUMNS = {"id": list("abcd"), "house": [1, 1, 2, None], "age": ["old", "old", "new", "new"]}
LATE = Records([1, 2, 9], 4, columns=LATE_COLUMNS)


@pytest.mark.parametrize(
    ("records", "possible", "impossible", "message"),
    [
        (LATE, "SIR()", "SIR(period=2)", "case c cannot have been infected"),
        (LATE, "SIR()", "SIR(period=Uniform(1, 3))", "case c cannot"),
        (LATE, "SIR()", "SIR(Same('house'))", "case c cannot"),
        (
            LATE,
            "SIR()",
            "SIR(MassAction() * Susceptibility('age', {'old': 0}))",
            "case [ab] cannot",
        ),
        (LATE, "SIR()", "SIR(Contacts([('a', 'b')]))", "case c cannot"),
        (LATE, "SIR()", "SEIR(latent=2, period=Uniform(1, 3))", "cases? .*c cannot"),
        (REMOVALS, "SIR()", "SIR(MassAction() * Step(11.5, 0), period=1.5)", "cases d, c cannot"),
        (Records([1, 1, 2], 5), "SIR()", "SIR(period=3)", "cases 1, 2 would all be the first"),
        (COMPLETE, "SIR()", "SIR(period=1.6)", "fixed at 1.6, but differs for case b, d"),
        (COMPLETE, "SIR()", "SIR(period=Uniform(1.55, 3))", "period of case d"),
        (COMPLETE, "SIR()", "SIR(period=Uniform(0, Uniform(1, 1.7)))", "period of case b"),
        (COMPLETE, "SIR()", "SIR(MassAction() * Step(Uniform(9, 12), 0))", "case c cannot"),
        (COMPLETE, "SIR()", "SIR(Distance('x', 'y', decay=30))", "check Distance's unit"),
        (COMPLETE, "SIR()", "SEIR(latent=1.55)", "outlast the removal of case d"),
        (Records([2, 1], 5, infection=[0, 1]), "SIR()", "SIR(period=Gamma(2))", "of case 2"),
        (
            Records([3, 4], 5, onset=[1, 1]),
            "SIR(incubation=Exp())",
            "SEIR()",
            "cases 1, 2 would all be the first.* incubation",
        ),
    ],
)
def test_a_model_that_cannot_produce_the_data(records, possible, impossible, message):
    result = compare(records, {"impossible": impossible, "possible": possible})
    lost = result["impossible"]
    assert (lost.log_evidence, lost.probability) == (-math.inf, 0)
    assert result["possible"].probability == 1
    assert result.verdict.best == "possible"
    assert lost.warnings[0] in str(result.verdict)
    with pytest.raises(ef.EpifactorError, match=f"(?s)No model can produce the data.*{message}"):
        fit(records, impossible)


@pytest.mark.parametrize(
    ("records", "models"),
    [
        (ONSETS, ["SIR()", "SIR(incubation=1)"]),
        (ONSETS, ["SIR(incubation=1, period=Observed())", "SIR(incubation=1)"]),
        (ONSETS, ["SIR()", "SEIR()"]),
        (COMPLETE, ["SIR()", "SIR(period=Observed())"]),
        (EVERYTHING, ["SIR()", "SEIR()"]),
        (Records([2, 3], 5, infection=[0, 1]), ["SIR()", "SIR(period=2)"]),  # a density and a mass
    ],
)
def test_models_that_explain_different_times_are_refused(records, models):
    with pytest.raises(ef.EpifactorError, match="cannot be compared"):
        compare(records, models)


CASES_ONLY = Records([1, 2], 9, columns={"id": ["a", "b"], "x": [0, 1], "y": [0, 1], "g": [1, 2]})


@pytest.mark.parametrize(
    ("records", "model", "message"),
    [
        (REMOVALS, "SIR(Same('huose'))", "no column 'huose'. Did you mean 'house'"),
        (REMOVALS, "SIR(Same('room', only='r'))", "Nobody has 'r'"),
        (REMOVALS, "SIR(Distance('x', 'house'))", "needs a number for everyone.* c, f"),
        (REMOVALS, "SIR(Distance('x', 'east', geographic=True))", "latitude"),
        (REMOVALS, "SIR(MassAction() * Susceptibility('house'))", "blank for c, f"),
        (REMOVALS, "SIR(Contacts([('a', 'z')]))", "not in the data: z"),
        (REMOVALS, "SIR(Contacts([('a', 'b', 1), ('b', 'a', 2)]))", "two weights"),
        (REMOVALS, "SIR(MassAction() * Step('2024-03-01'))", "plain numbers"),
        (REMOVALS, "SIR(incubation=1)", "no onset times"),
        (REMOVALS, "SIR(period=Observed())", "nothing to explain"),
        (CASES_ONLY, "SIR(Same('g'))", "a row for each of the 9 people"),
        (CASES_ONLY, "SIR(Distance('x', 'y'))", "a row for each of the 9 people"),
        (CASES_ONLY, "SIR(MassAction() * Susceptibility('g'))", "a row for each of the 9 people"),
        (Records([2, 1], 5, infection=[0, 1]), "SIR(period=Gamma())", "length 0 for case 2"),
    ],
)
def test_a_model_that_does_not_suit_the_data(records, model, message):
    with pytest.raises(ef.EpifactorError, match=f"Model 'model': .*{message}"):
        fit(records, model)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "tempring"}, "Did you mean 'tempering'"),
        ({"method": "exact", "models": "SIR(period=Weibull(2))"}, "no exact method"),
        ({"precision": 0}, "precision must be"),
        ({"start_rate": math.nan}, "start_rate must be"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"prior": "Exp(0)"}, "improper"),
        ({"prior": 1}, "must be a distribution"),
        ({"prior_probabilities": {"plain": 1}}, "none for power"),
        ({"prior_probabilities": {"plain": 1, "powr": 1}}, "Did you mean 'power'"),
        ({"prior_probabilities": {"plain": 1, "power": 0}}, "must be a positive"),
        ({"models": {}}, "at least one model"),
        ({"models": ["SIR()", ef.SIR()]}, "given twice"),
        ({"models": {"": "SIR()"}}, "needs a name"),
        ({"models": [ef.MassAction()]}, "not a model"),
        ({"models": {"plain": "SIR()", "odd": "SIRR()"}}, "Model 'odd': Unknown word 'SIRR'"),
        ({"drop_one": True}, "one full model"),
        ({"drop_one": True, "models": "SIR()"}, "no route or modifier"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ef.EpifactorError, match=message):
        compare(FIVE, **{"models": PAIR} | settings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"removal": []}, "no cases"),
        ({"population": 1}, "2 cases but a population of only 1"),
        ({"population": None}, "population must be a whole number"),
        ({"infection": [0, 3]}, "removal comes before the infection for case 2"),
        ({"removal": [1, math.nan]}, "missing or infinite for case 2"),
        ({"removal": [math.inf, 1]}, "missing or infinite for case 1"),
    ],
)
def test_bad_outbreaks(arguments, message):
    with pytest.raises(ef.EpifactorError, match=message):
        ef.Outbreak(**{"removal": [1, 2], "population": 5} | arguments)


def test_too_many_cases_are_refused_at_once():
    with pytest.raises(ef.EpifactorError, match="at most"):
        fit(Records(list(range(30_000)), 50_000), "SIR(period=Weibull(2))")


def test_drop_one():
    power, house = "MassAction(power=0.5)", 'Same("house")'
    distance, flat = 'Distance("x", "y")', 'Distance("x", "y", decay=0)'
    expected = {
        "full": f"({power} + {house}) * Decay() + {distance}",
        "no saturation": f"(MassAction() + {house}) * Decay() + {distance}",
        "no mass_action": f"{house} * Decay() + {distance}",
        "no house": f"{power} * Decay() + {distance}",
        "no decay": f"{power} + {house} + {distance}",
        "no distance decay": f"({power} + {house}) * Decay() + {flat}",
        "no distance": f"({power} + {house}) * Decay()",
    }
    written = {name: f"SIR(transmission={routes})" for name, routes in expected.items()}
    result = compare(COMPLETE, {"full": written["full"]}, drop_one=True)
    assert {model.name: model.expression for model in result.models} == written


def test_drop_one_loses_no_model_to_a_shared_name():
    model = "SIR(MassAction(power=0.5) + MassAction(power=0) + Same('house'), period=Observed())"
    result = compare(COMPLETE, {"no house": model}, drop_one=True)
    assert len({model.expression for model in result.models}) == len(result) == 6


SHARED = ["saturating", "waning", "by house", "by room", "by distance"]


@pytest.mark.parametrize(
    ("records", "names"),
    [
        (FIVE, ["plain", "peaked", "latent", "saturating", "waning"]),
        (ONSETS, ["plain", "latent", *SHARED]),
        (COMPLETE, ["plain", "peaked", *SHARED]),
        (EVERYTHING, ["plain", "latent", *SHARED]),
        (replace(COMPLETE, population=20), ["plain", "peaked", "saturating", "waning"]),
    ],
)
def test_the_standard_set_suits_the_columns(records, names):
    result = compare(records, None, precision=0.2)
    assert list(result) == names
    assert len({model.description for model in result.models}) == len(names)
    assert all(math.isfinite(model.log_evidence) and not model.warnings for model in result.models)
    assert all(prior.is_default for prior in result["waning"].priors.values())
    assert "standard set" in result.notices[0]


def test_settings_without_effect_are_noticed():
    result = compare(EVERYTHING, "SIR(MassAction(1), period=Exp(1))", **PAPER)
    for words in ("onset times were not used", "start rate has no effect", "Exp(1) has no effect"):
        assert any(words in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("records", "model", "r0"),
    [
        (REMOVALS, "SIR(MassAction(0.8), period=Gamma(3, 2))", 0.8 * 1.5),
        (REMOVALS, "SEIR(MassAction(0.8), latent=0.3, period=1.5)", 0.8 * 1.5),
        (ONSETS, "SIR(MassAction(0.8), incubation=0.6, period=Exp(0.5))", 0.8 * 2.6),
        (ONSETS, "SIR(MassAction(0.8), incubation=0.6, period=Observed())", 0.8 * (0.6 + 1.075)),
        # The four cases have 3, 2, 3 and 3 room-mates.
        (COMPLETE, "SIR(Same('room', beta=0.2) + MassAction(0.8), period=Exp(0.5))", 1.35 * 2),
    ],
)
def test_r0_for_known_rates(records, model, r0):
    assert fit(records, model).parameters["R0"].mean == pytest.approx(r0)


def test_derived_means_follow_the_posterior():
    """Four periods of total length 6.4 give a rate of Gamma(2 + 4, 1 + 6.4)."""
    found = fit(COMPLETE, "SIR(MassAction(0.8), period=Exp(Gamma(2, 1)))").parameters
    for name, mean in [("period.rate", 6 / 7.4), ("period.mean", 7.4 / 5), ("R0", 0.8 * 7.4 / 5)]:
        assert_near(found[name].mean, mean, mean_error(found[name], 4000))
