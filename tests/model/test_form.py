"""The arrays of a model, against the formulas of the manual written out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import epifactor as ef
from epifactor.errors import DataError, ModelError
from epifactor.model.binding import bind
from epifactor.model.expression import parse_model
from epifactor.model.form import form_of
from epifactor.model.reach import product
from epifactor.record.groups import Grouping
from epifactor.record.people import People

PEOPLE = People(
    tuple("abcd"),
    {
        "x": ("0", "3", "3", "10"),
        "y": ("0", "4", "0", "0"),
        "age": ("10", "20", "30", "60"),
        "old": ("0", "0", "1", "1"),
    },
)
OUTBREAK = ef.Outbreak([1.0, 2.0, 6.0], 4, people=PEOPLE)
EVERYONE = np.arange(4)


def form(text):
    return form_of(bind(parse_model(text), OUTBREAK), PEOPLE, 4)


@pytest.mark.parametrize("radius", ["5", "Uniform(0, 9)"])
def test_within_reaches_those_no_further_than_the_radius(radius):
    built = form(f"SIR(Within('x', 'y', {radius}, beta=2), period=1)")
    weights = built.routes[0].reach.weights(
        EVERYONE[:, None], EVERYONE, built.vector({"within.radius": 5.0})
    )
    assert weights.tolist() == [[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 0], [0, 0, 0, 0]]
    assert built.is_smooth == (radius == "5")


def test_a_numeric_factor_is_a_power_about_the_mean():
    built = form("SIR(MassAction(1) * Susceptibility('age', 2, per=10), period=1)")
    factors = product(built.routes[0].susceptibility, 4, built.vector({}))
    assert factors == pytest.approx([0.25, 0.5, 1, 8])


def test_a_numeric_column_of_two_values_equals_the_same_by_levels():
    numeric, by_level = (
        ef.compare(OUTBREAK, f"SIR(MassAction(1) * {factor}, period=5)", seed=1, checks=False)
        for factor in (
            "Susceptibility('old', Exp(1), per=1, reference=0)",
            "Susceptibility('old', Exp(1), reference=0)",
        )
    )
    assert numeric.models[0].log_evidence == pytest.approx(by_level.models[0].log_evidence)


def test_scaling_divides_by_a_power_of_the_others():
    built = form("SIR(MassAction(6, scaling=Uniform(0, 2)), period=1)")
    rates = built.routes[0].rate(built.vector({"scaling": np.array([0.0, 1.0, 2.0])}))
    assert rates == pytest.approx([6, 2, 2 / 3])


def test_beta_matches_scipy():
    x, beta = np.array([0.01, 0.4, 0.99]), ef.Beta(2.5, 0.7)
    assert beta.log_density(x) == pytest.approx(stats.beta.logpdf(x, 2.5, 0.7))
    assert beta.quantile(x) == pytest.approx(stats.beta.ppf(x, 2.5, 0.7))
    assert beta.log_density(1.5) == -math.inf


@pytest.mark.parametrize("period", ["Exp()", "Gamma(5)", "Weibull(2)", "Gamma()"])
def test_a_range_for_the_mean_holds_it_with_95_percent_whatever_the_shape(period):
    bound = bind(parse_model(f"SIR(MassAction(1), {period})"), OUTBREAK, None, {"period": (2, 5)})
    scale = bound.parameters[-1]
    values = {"period.shape": 3.0, scale.name: scale.prior.quantile([0.975, 0.025])}
    assert form_of(bound, PEOPLE, 4).period.mean(values) == pytest.approx([2, 5], rel=1e-6)
    assert not scale.is_default


@pytest.mark.parametrize("slot", ["By('old')", "Varying()"])
def test_one_outbreak_has_no_groups_to_differ_between(slot):
    with pytest.raises(ModelError, match=r"needs several groups.* --group"):
        bind(parse_model(f"SIR(MassAction({slot}))"), OUTBREAK)


@pytest.mark.parametrize("slot", ["rate=By('old')", "mean=By('old')", "mean=Varying()"])
@pytest.mark.parametrize("means", [{}, {"period": (2, 5)}])
def test_an_unset_scale_has_one_prior_on_the_mean_across_groups_too(slot, means):
    grouping = Grouping("old", ("0", "1"), [0, 0, 1, 1], [2, 2], [math.nan] * 2, [math.nan] * 2)
    outbreak = replace(OUTBREAK, grouping=grouping)
    shared, pooled = (
        bind(parse_model(f"SIR(MassAction(1), {period})"), outbreak, None, means).parameters[0]
        for period in ("Gamma(4)", f"Gamma(4, {slot})")
    )
    stages = 1 / 4 if pooled.inverted else 1
    assert pooled.prior.quantile([0.1, 0.9]) == pytest.approx(
        stages * shared.prior.quantile([0.1, 0.9])
    )


@pytest.mark.parametrize(
    "text",
    [
        'SIR(transmission=MassAction(beta=By("arm", prior={"a": 1, "b": Exp(2)}), scaling=0))',
        'SIR(period=Exp(rate=Varying(prior=By("arm"), spread=0.5)), index_cases=2, reporting=0.5)',
        'SIR(transmission=Within("x", "y", 5) * Superspreading(0.3), reporting=Beta(8, 2))',
        'SIR(transmission=MassAction() * Infectiousness("age", reference=40, per=10))',
    ],
)
def test_the_new_words_print_as_they_are_written(text):
    assert repr(parse_model(text)) == text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("SIR(reporting=0)", "a chance"),
        ("SIR(reporting=Exp(1))", "does not suit"),
        ("SIR(reporting=Varying())", "without limit"),
        ("SIR(index_cases=1.5)", "whole number"),
        ("SIR(index_cases=0)", "Add Background"),
        ("SIR(MassAction(power=0.5) * Superspreading())", "no one case"),
        ("SIR(MassAction() * Superspreading() * Superspreading())", "one Superspreading"),
        ("SIR(MassAction() * Susceptibility('age', per=0))", "positive"),
        ("SIR(MassAction(By('old')))", "--group"),
    ],
)
def test_a_malformed_use_is_refused(text, words):
    with pytest.raises((ModelError, DataError), match=words):
        form(text)
