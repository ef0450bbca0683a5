"""The verdict claims no more than the figures allow."""

import math
from dataclasses import replace

import pytest
from tiny_outbreaks import compare

import epifactor as ef
from epifactor.analysis.results import FitCheck, ModelResult, PriorChange
from epifactor.analysis.sensitivity import scenarios
from epifactor.analysis.verdict import verdict
from epifactor.numerics.diagnostics import precision_warnings

MIXED_BADLY = "The chains mixed badly. Allow more time."


def model(name, log_evidence, error=0.01, weight=0.5, changed=None, factor=10.0, **others):
    """`changed` is the log evidence under another prior on beta; NaN if it was not found."""
    if changed is not None:
        found = (None, None, "skipped") if math.isnan(changed) else (changed, error, "rerun")
        others["prior_changes"] = (PriorChange("beta", factor, *found),)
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
    ("factor", "changed", "best", "words", "caution"),
    [
        (10, 3.2, "a", "as strong under wider or narrower priors", None),
        (10, 2, "a", 'moderately favour "a", with a Bayes factor of 7.3 at its weakest', "to 7.3"),
        (10, 0.01, None, '"a" leads "b", but that depends on the priors', "from 33 to 1.0"),
        (10, -1, None, "depends on the priors", "to 2.7 the other way"),
        (10, math.nan, "a", 'strongly favour "a"', "1 change of prior could not be found"),
        (0.1, 2.7, "a", 'moderately favour "a"', "prior on beta is ten times narrower"),
        (0.1, -9, "a", 'strongly favour "a"', None),  # the data contradict that prior
    ],
)
def test_a_lead_is_stated_at_its_weakest_plausible(factor, changed, best, words, caution):
    found = judge(model("a", 3.5, changed=changed, factor=factor), model("b", 0))
    assert found.best == best
    assert words in found.summary
    assert [caution in text for text in found.cautions] == [True] * bool(caution)
    assert ("as strong under" in found.summary) == (caution is None)


def test_a_fall_within_the_error_of_a_rerun_alters_nothing():
    found = judge(model("a", 3.2, error=0.3, changed=2.8), model("b", 0))
    assert (found.findings[0].strength, found.cautions) == ("strong", ())


def test_an_upset_counts_the_prior_probabilities():
    found = judge(model("a", 5, weight=0.1, changed=0), model("b", 0, weight=0.9, changed=0))
    assert "from 16 to 9.0 the other way" in str(found)


def test_a_leader_that_fails_its_fit_check_opens_the_verdict_and_bears_no_claim():
    poor = FitCheck(100, 2, 0.1, None, {}, ("a rhythm",), failed=("weekly rhythm",))
    found = judge(model("a", 9, fit=poor, changed=-3), model("b", 0))
    assert found.summary.startswith('The leading model, "a", fails its fit check: the cases follow')
    assert (found.best, found.findings, found.cautions) == (None, (), ("a: a rhythm",))
    assert not any(word in found.summary for word in ("strong", "moderate", "Bayes factor"))
    assert judge(model("a", 9), replace(model("b", 0), fit=poor)).best == "a"


def test_an_unreliable_evidence_supports_no_claim():
    doubted = {"warnings": (MIXED_BADLY,)}
    for found in (
        judge(model("a", 9, **doubted), model("b", 0)),
        judge(model("a", 9), model("b", 0, **doubted)),
        judge(model("a", 9, error=0.9, warnings=precision_warnings(0.9, 0.05, "")), model("b", 0)),
    ):
        assert (found.best, found.findings) == (None, ())
        assert "was unreliable" in found.summary
    assert judge(model("a", 9), model("b", 0), model("c", -20, **doubted)).best == "a"


def test_cautions_come_in_order_of_what_could_change_the_conclusion():
    def rough(name, log_evidence, error, **others):
        missed = precision_warnings(error, 0.05, "Raise the time limit.")
        return model(name, log_evidence, error, warnings=missed, **others)

    models = [rough("a", 9, 0.1, changed=2), rough("b", 0, 0.2, prior_conflicts=("odd prior",))]
    cautions = verdict(models, scenarios(models), ["Looks unfinished."]).cautions
    openings = ["Looks unfinished", "The priors matter", "b: odd prior", "Monte Carlo error"]
    assert all(map(str.startswith, cautions, openings))
    assert len(cautions) == 4
    assert '"a" (± 0.1) and "b" (± 0.2)' in cautions[-1]


def test_a_missed_precision_reaches_the_verdict():
    models = {"plain": "SIR(MassAction(0.13), period=Exp(0.1))", "peaked": "SIR(period=Gamma(10))"}
    result = compare(ef.datasets.abakaliki(), models, precision=1e-4, time_limit=0.5)
    assert result["peaked"].error > 1e-4
    assert any("time limit" in warning for warning in result["peaked"].warnings)
    (line,) = [text for text in result.verdict.cautions if text.startswith("Monte Carlo error")]
    assert '"peaked"' in line
