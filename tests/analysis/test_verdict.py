"""The verdict claims no more than the figures allow."""

import math
from dataclasses import replace

import pytest
from tiny_outbreaks import compare

import epifactor as ef
from epifactor.analysis.results import FitCheck, ModelResult, PriorChange
from epifactor.analysis.sensitivity import scenarios
from epifactor.analysis.verdict import verdict


def model(name, log_evidence, error=0.01, weight=0.5, wider=None, **others):
    """`wider` is the log evidence under a wider prior on beta; NaN if it was not found."""
    if wider is not None:
        found = (None, None, "skipped") if math.isnan(wider) else (wider, error, "rerun")
        others["prior_changes"] = (PriorChange("beta", 10.0, *found),)
    return ModelResult(
        name, "", "", "exact", log_evidence, error, prior_probability=weight, **others
    )


def judge(*models):
    return verdict(models, scenarios(models))


@pytest.mark.parametrize(
    ("ratio", "best", "words"),
    [
        (1, None, '"a" and "b" cannot be separated'),
        (
            2.9,
            None,
            'do not choose clearly between "a" and "b": "a" leads, but with a Bayes factor of '
            "only 2.9",
        ),
        (3.1, "a", 'moderately favour "a", with a Bayes factor of 3.1 over the next best, "b"'),
        (21, "a", 'data strongly favour "a", with a Bayes factor of 21'),
        (1234, "a", 'very strongly favour "a", with a Bayes factor of 1,200'),
        (1e300, "a", "about 10^300"),
    ],
)
def test_words_for_each_strength(ratio, best, words):
    found = judge(model("a", math.log(ratio)), model("b", 0))
    assert (found.best, found.cautions) == (best, ())
    assert words in found.summary


def test_a_difference_within_the_error_separates_nothing():
    found = judge(model("a", 5), model("b", 2), model("c", 0, error=3), model("d", -9))
    assert found.best is None
    assert '"a" and "c" cannot be separated' in found.summary
    assert 'is strong evidence against "b". There is very strong evidence against "d"' in str(found)


def test_a_lone_model_does_not_win():
    assert judge(model("a", 0)).best is None


def test_prior_probabilities_are_counted_and_mentioned():
    found = judge(model("a", 1, weight=0.01), model("b", 0, weight=0.99))
    assert found.best == "b"
    assert "With the prior probabilities given" in found.summary
    assert "posterior odds of 36" in found.summary


@pytest.mark.parametrize(
    ("wider", "holds", "upset"),
    [
        (3, True, False),
        (-1, False, True),
        (-0.01, False, False),
        (0.01, False, False),
        (math.nan, False, False),
    ],
)
def test_whether_the_winner_holds_across_the_priors(wider, holds, upset):
    found = judge(model("a", 5, wider=wider), model("b", 0, wider=0))
    assert found.best == "a"
    assert ("stays ahead" in found.summary) == holds
    assert ('"b" leads if the prior on beta is ten times wider' in str(found)) == upset
    assert bool(found.cautions) != holds


def test_an_upset_counts_the_prior_probabilities():
    found = judge(model("a", 5, weight=0.1, wider=0), model("b", 0, weight=0.9, wider=0))
    assert '"b" leads if' in str(found)


def test_conflicts_and_a_poor_fit_are_cautions():
    poor = FitCheck(100, 2, 0.1, None, {}, ("too short",))
    found = judge(model("a", 9, fit=poor), model("b", 0, prior_conflicts=("odd prior",)))
    assert "Even the leading model fits the outbreak poorly" in found.summary
    assert set(found.cautions) == {"a: too short", "b: odd prior"}
    assert "poorly" not in judge(model("a", 9), replace(model("b", 0), fit=poor)).summary


def test_a_missed_precision_reaches_the_verdict():
    models = {"plain": "SIR(MassAction(0.13), period=Exp(0.1))", "peaked": "SIR(period=Gamma(10))"}
    result = compare(ef.datasets.abakaliki(), models, precision=1e-4, time_limit=0.5)
    warnings = result["peaked"].warnings
    assert result["peaked"].error > 1e-4
    assert any("time limit" in warning for warning in warnings)
    assert {f"peaked: {warning}" for warning in warnings} <= set(result.verdict.cautions)
    assert "provisional" in result.verdict.summary
