"""The verdict speaks of the outbreak, and credits a claim only with its own evidence."""

import math

import numpy as np
import pytest

from epifactor.analysis.results import FitCheck, ModelResult, PriorChange
from epifactor.analysis.summaries import Estimate
from epifactor.analysis.verdict import verdict
from epifactor.datasets import BUILT_IN
from epifactor.model.expression import parse_model
from epifactor.model.traits import traits

PLAIN, PEAKED, LATENT = "SIR()", "SIR(period=Gamma(5))", "SEIR()"
WANING = "SIR(MassAction() * Decay())"
HOME, BOTH = 'SIR(MassAction() + Same("home"))', 'SIR(MassAction() + Same("home") + Same("class"))'


def said(factors, r0=None):
    return judged(factors, r0).summary


def judged(factors, r0=None, fields=None):
    """The verdict, given each model's evidence as a plain ratio. The names tell nothing."""
    models, claims = [], {}
    for place, (expression, factor) in enumerate(factors.items()):
        name, model = f"m{place}", parse_model(expression)
        claims[name] = traits(model)
        estimates = (
            {"R0": Estimate(0, 0, r0[place], 0.8 * r0[place], 1.3 * r0[place])} if r0 else {}
        )
        figures = {"prior_probability": 1 / len(factors), "parameters": estimates}
        if r0:
            figures["draws"] = {"R0": r0[place] * np.linspace(0.79, 1.31, 100)[None]}
        figures |= (fields or {}).get(expression, {})
        models.append(
            ModelResult(name, "", model.describe(), "", math.log(factor), 0.01, **figures)
        )
    return verdict(models, (), traits=claims)


def test_hagelloch_is_told_in_its_own_terms():
    expressions = BUILT_IN["hagelloch"].models.values()
    summary = said(dict(zip(expressions, [1, 5, 1e-14, 1e-30, 1 / 200], strict=True)), [9] * 5)
    assert summary == (
        "There is very strong evidence for spread within classroom 1 (Bayes factor about 10^30), "
        "spread within each household (about 10^14) and spread within classroom 2 (200). There "
        "is no sign of spread that weakens with distance (moderate evidence against). Under the "
        "leading model, R0 was about 9.0 (95% interval 7.2 to 11.7)."
    )


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ({PLAIN: 1, LATENT: 4e14}, "very strong evidence for a latent period"),
        ({PLAIN: 1, LATENT: 10}, "moderate evidence for a latent period (Bayes factor 10)"),
        ({PLAIN: 1, LATENT: 2}, "no clear sign of a latent period (little evidence either way)"),
        ({PLAIN: 1, LATENT: 1e6, WANING: 1e5}, "moderate evidence for a latent period"),
        ({PLAIN: 1, LATENT: 1e6, WANING: 1e5}, "explained less well by transmission fading"),
        ({PLAIN: 1, LATENT: 60, PEAKED: 50}, "strong evidence for either a latent period or fair"),
        ({PLAIN: 1, BOTH: 30}, "spread within each home together with spread within each class"),
        ({PLAIN: 1, HOME: 9, BOTH: 18}, "moderate evidence for spread within each home"),
        ({PLAIN: 1, HOME: 9, BOTH: 54}, "does not weigh spread within each home"),
        ({PLAIN: 1, "SIR(index_cases=3)": 0.01}, "no sign of 3 index cases (strong evidence"),
        ({PLAIN: 1, 'SIR(MassAction(By("arm")))': 25}, "for a difference in transmission by arm"),
        ({PLAIN: 1, "SIR(MassAction(Varying()))": 25}, "for differences in transmission between"),
    ],
)
def test_each_claim_gets_its_own_evidence(factors, words):
    assert words in said(factors)
    assert '"m' not in said(factors)


@pytest.mark.parametrize("rival", ["SEIR(MassAction(0.3))", "SIR(MassAction(0.3))"])
def test_a_difference_of_priors_is_not_credited_to_a_claim(rival):
    summary = said({PLAIN: 1, rival: 50})
    assert "evidence for" not in summary
    assert 'strongly favour "m1"' in summary


def test_r0_allows_for_every_model_that_carries_probability():
    found = judged({PLAIN: 1, WANING: 0.25}, [1.2, 5])
    # The rival has a fifth of the probability, so the top 2.5% is the top eighth of its draws.
    assert found.r0.high == pytest.approx(5 * (1.31 - 0.52 / 8), abs=0.03)
    assert (
        f"to {found.r0.high:.2f}); the leading one alone gives 1.20 (0.96 to 1.56)" in found.summary
    )
    assert judged({PLAIN: 1, WANING: 0.001}, [1.2, 5]).r0.high == pytest.approx(1.56)


def test_a_claim_is_not_weighed_between_hopeless_models():
    burst = "SIR(MassAction() + Background())"
    with_both = 'SIR(MassAction() + Same("home") + Background())'
    factors = {PLAIN: 1, HOME: 1e5, with_both: 1e17}
    assert "does not weigh spread within each home" in said(factors)
    assert [each.side for each in judged(factors).findings] == ["for", "undecided"]
    assert "no sign of spread within each home (moderate" in said(factors | {burst: 7.6e17})
    assert "less well by transmission fading" in said({PLAIN: 1, LATENT: 1e6, WANING: 0.01})


def test_a_claim_is_not_weighed_between_misfits_when_the_leader_fits():
    poor = {"fit": FitCheck(100, 2, 0.1, None, {}, ("A misfit.",))}
    found = judged({PLAIN: 1, HOME: 1e5, BOTH: 2e5}, fields={PLAIN: poor, HOME: poor})
    assert "does not weigh spread within each home" in found.summary


def test_a_claim_is_weighed_beside_parts_that_the_leader_does_without():
    only_class = 'SIR(MassAction() + Same("class"))'
    summary = said({HOME: 100, BOTH: 1, only_class: 1e-9})
    assert "very strong evidence for spread within each home" in summary


def test_both_figures_are_given_when_another_account_comes_closer():
    found = judged({PLAIN: 1, "SIR(MassAction() * Step(4))": 2e6, WANING: 2e6 / 17})
    assert found.summary.startswith(
        "There is moderate evidence for a change in transmission at time 4 (Bayes factor 17 over "
        "transmission fading over time, and 2,000,000 over having neither)."
    )
    assert found.findings[0].strength == "moderate"


@pytest.mark.parametrize(
    ("given", "factor", "changed", "words", "strength", "matters"),
    [
        (
            200,
            10,
            30,
            "strong evidence for a latent period (Bayes factor 30 at its",
            "strong",
            True,
        ),
        (200, 10, 160, "(Bayes factor 200)", "very strong", False),
        (200, 0.1, 1e-4, "(Bayes factor 200)", "very strong", False),
        (8, 10, 2, "hint at a latent period, but that depends on the priors", None, True),
        (2, 10, 0.1, "no clear sign of a latent period", None, False),
        (0.01, 0.1, 0.1, "(moderate evidence against, at its weakest)", "moderate", False),
        (0.01, 0.1, 0.9, "(little evidence against, at its weakest)", None, True),
        (0.2, 0.1, 9, "(little evidence against, at its weakest)", None, True),
    ],
)
def test_a_claim_is_stated_at_its_weakest(given, factor, changed, words, strength, matters):
    change = PriorChange("latent.rate", factor, math.log(changed), 0.01, "rerun")
    found = judged({PLAIN: 1, LATENT: given}, fields={LATENT: {"prior_changes": (change,)}})
    assert words in found.summary
    assert found.findings[0].strength == strength
    assert any("The priors matter" in text for text in found.cautions) == matters


def test_an_unreliable_model_says_nothing_of_its_own_claim():
    doubted = {WANING: {"warnings": ("The chains mixed badly. Allow more time.",)}}
    found = judged({PLAIN: 1, LATENT: 10, WANING: 1e-9}, fields=doubted)
    assert "Nothing can be said of transmission fading" in found.summary
    assert [each.strength for each in found.findings] == ["moderate", None]


def test_groups_are_spoken_of_by_level():
    names = {"R0[arm=control]": 4, "R0[arm=vaccine]": 0.5, "R0 ratio[vaccine/control]": 0.125}
    estimates = {name: Estimate(0, 0, r0, r0 / 2.5, r0 * 2) for name, r0 in names.items()}
    model = ModelResult("m", "", "", "", 0, 0, prior_probability=1, parameters=estimates)
    assert verdict([model], (), group="pen").summary.startswith(
        "R0 within each pen was about 4.0 (95% interval 1.6 to 8.0) for arm control and 0.50 "
        "(0.20 to 1.00) for arm vaccine, a ratio of 0.12 (0.05 to 0.25) for vaccine/control."
    )


def test_rounding_does_not_hide_which_side_of_1_an_interval_ends():
    estimates = {"R0": Estimate(0, 0, 2.24, 0.963, 7.94)}
    model = ModelResult("m", "", "", "", 0, 0, prior_probability=1, parameters=estimates)
    assert "about 2.2 (95% interval 0.96 to 7.9)" in verdict([model], ()).summary


@pytest.mark.parametrize(("fault", "leans"), [("curve shape", True), ("weekly rhythm", False)])
def test_a_misfit_leans_towards_a_claim_with_no_strength(fault, leans):
    poor = FitCheck(100, 2, 0.1, None, {}, ("A misfit.",), failed=(fault,))
    found = judged({PLAIN: 1, LATENT: 1e6}, fields={LATENT: {"fit": poor}})
    assert ("leans towards a latent period" in found.summary) == leans
    assert "evidence for" not in found.summary
    assert found.findings == ()


@pytest.mark.parametrize(("lead", "is_quoted"), [(1.5, True), (3, False)])
def test_a_source_alone_silences_r0_only_if_it_outweighs_all_the_models_of_spread(lead, is_quoted):
    source = "SIR(Exposure(), LogNormal())"
    fields = {source: {"parameters": {}, "draws": {}}}
    found = judged({source: lead, PLAIN: 1, WANING: 1}, [1, 2, 2], fields)
    assert ("R0" in found.summary) == is_quoted
    assert found.r0.median == pytest.approx(2.1, abs=0.02) if is_quoted else found.r0 is None
