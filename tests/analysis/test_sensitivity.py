"""Evidence under changed priors, against runs that were given those priors directly."""

import pytest
from reference import Records, brute_force
from tiny_outbreaks import COMPLETE, FIVE, assert_near, compare, fit

import epifactor as ef
from epifactor.analysis import sensitivity

ABAKALIKI = ef.datasets.abakaliki()


def change_of(result, parameter, factor):
    (change,) = [c for c in result.prior_changes if (c.parameter, c.factor) == (parameter, factor)]
    return change


@pytest.mark.parametrize(
    ("model", "narrower", "wider", "error"),
    [
        ("SIR()", -207.337, -216.299, 0.0),
        ("SIR(MassAction(power=0.3))", -205.564, -214.355, 0.0),
        ("SIR(period=Gamma(5))", -208.68, -217.29, 0.02),
    ],
)
def test_the_two_published_priors_from_the_one_between(model, narrower, wider, error):
    result = fit(ABAKALIKI, model, prior="Exp(0.1)", start_rate=1, checks=True)
    for factor, expected in [(0.1, narrower), (10, wider)]:
        change = change_of(result, None, factor)
        assert change.method == "reweighted"
        assert_near(change.log_evidence, expected, change.error, error, rounding=5e-4)


@pytest.mark.parametrize(
    ("records", "template", "name", "priors"),
    [
        (FIVE, "SIR(MassAction({}), Exp(1))", "beta", ["Exp(10)", "Exp(1)", "Exp(0.1)"]),
        (FIVE, "SIR(MassAction({}), Gamma(3, 3))", "beta", ["Exp(100)", "Exp(10)", "Exp(1)"]),
        (
            FIVE,
            "SIR(MassAction(1), Gamma(3, {}))",
            "period.rate",
            ["Gamma(40, 10)", "Gamma(4, 1)", "Gamma(0.4, 0.1)"],
        ),
        (
            FIVE,
            "SIR(MassAction(1, {}), Exp(1))",
            "power",
            ["Uniform(0, 0.05)", "Uniform(0, 0.5)", "Uniform(0, 5)"],
        ),
        (COMPLETE, "SIR(MassAction({}), Exp(1))", "beta", ["Exp(10)", "Exp(1)", "Exp(0.1)"]),
        (
            COMPLETE,
            "SIR(MassAction(Exp(1)) + Same('house', beta={}) + Background(Exp(5)), Exp(Exp(1)))",
            "house.beta",
            ["Exp(30)", "Exp(3)", "Exp(0.3)"],
        ),
    ],
)
def test_one_prior_at_a_time(records, template, name, priors):
    narrower, original, wider = (template.format(prior) for prior in priors)
    result = fit(records, original, checks=True)
    for factor, model in [(0.1, narrower), (10, wider)]:
        change, direct = change_of(result, name, factor), fit(records, model, seed=2)
        assert_near(change.log_evidence, direct.log_evidence, change.error, direct.error, loosest=1)


def test_a_prior_widened_past_its_own_support_is_run_again():
    result = fit(FIVE, "SIR(MassAction(1, Uniform(0, 0.5)), Exp(1))", checks=True)
    assert change_of(result, "power", 10).method == "rerun"


@pytest.mark.parametrize(("share", "method"), [(1.0, "rerun"), (1e-9, "skipped")])
def test_a_rerun_is_begun_only_if_its_first_draws_can_be_afforded(monkeypatch, share, method):
    monkeypatch.setattr(sensitivity, "_RERUN_SHARE", share)
    monkeypatch.setattr(sensitivity, "_covered", lambda *_: {})
    monkeypatch.setattr(sensitivity, "_rerun", lambda *_: (-1.0, 0.1))
    model = "SEIR(MassAction(0.1, Uniform(0, 0.5)), Gamma(3, mean=5), Gamma(3, mean=10))"
    result = fit(ABAKALIKI, model, checks=True, precision=0.5)
    assert result.method == "particles"
    assert change_of(result, "power", 10).method == method


def test_a_vague_prior_on_one_model_upsets_the_ranking():
    models = {"known": "SIR(MassAction(0.3), Exp(1))", "free": "SIR(MassAction(Exp(1)), Exp(1))"}
    result = compare(FIVE, models, checks=True)
    (wider,) = [s for s in result.sensitivity if (s.parameter, s.factor) == ("beta", 10)]
    direct = fit(FIVE, "SIR(MassAction(Exp(0.1)), Exp(1))")
    gap = result["known"].log_evidence - direct.log_evidence
    assert_near(wider.log_bayes_factors["known"], gap, wider.errors["known"], direct.error)
    assert (result.ranked[0].name, wider.best) == ("free", "known")
    assert "The priors matter" not in str(result.verdict)  # it had claimed nothing for either


def test_a_prior_that_conflicts_with_the_data_is_flagged():
    models = {
        "fair": "SIR(MassAction(Exp(5)), Exp(0.1))",
        "odd": "SIR(MassAction(Exp(200)), Exp(0.1))",
    }
    result = compare(ABAKALIKI, models, checks=True)
    assert not result["fair"].prior_conflicts
    assert "odd: The prior on beta conflicts with the data" in str(result.verdict)


def test_a_prior_that_outweighs_the_data():
    """Its draws say little about a wider prior, though their weights may happen to look even."""
    records, model = Records([4, 5], 6), "SIR(MassAction(Gamma(5, 5)), Gamma(3, {}))"
    answer = brute_force(model.format("Gamma(2, 1)"), records, seed=2)
    for seed in range(8):
        result = fit(records, model.format("Gamma(20, 10)"), checks=True, seed=seed)
        change = change_of(result, "period.rate", 10)
        assert_near(change.log_evidence, answer.log_evidence, change.error, answer.error, loosest=1)


def test_a_wider_prior_that_reaches_rates_which_infect_everyone_at_once():
    outbreak = ef.Outbreak([0, 0, 1, 1, 1, 2, 3, 5], 8, resolution=1)
    model = "SIR(MassAction(Exp({})), Exp(rate=Exp(1)))"
    change = change_of(fit(outbreak, model.format(0.02), checks=True), "beta", 10)
    direct = fit(outbreak, model.format(0.002))
    assert_near(change.log_evidence, direct.log_evidence, change.error, direct.error, loosest=1)
