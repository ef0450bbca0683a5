"""Data and priors that strain the arithmetic or the samplers."""

import pytest
from reference import Records
from tiny_outbreaks import FIVE, REMOVALS, assert_matches_brute_force, assert_same_evidence, fit

import epifactor as ef

EVERYONE = Records([4.38, 5.96, 4.49, 5.78], 4, columns={"id": list("abcd"), "house": [1] * 4})


def assert_tempering_matches_the_filter(records, model, **settings):
    exact = fit(records, model, method="exact", **settings)
    assert_same_evidence(fit(records, model, method="tempering", precision=0.1, **settings), exact)


@pytest.mark.parametrize("route", ["MassAction(0.5)", "Same('house', beta=0.2)"])
@pytest.mark.parametrize("period", ["LogNormal(0, 1)", "Exp(Gamma(3, 3))"])
def test_a_decay_when_everyone_is_infected(route, period):
    """Before time 0 the rate has no bound, and nobody is left to escape it."""
    model = f"SIR({route} * Decay(LogNormal(-1, 1)), period={period})"
    assert_matches_brute_force(EVERYONE, model, draws=200_000)


@pytest.mark.parametrize(
    ("records", "model"),
    [
        (Records([0, 0.1, 0.3], 5), "SEIR(MassAction(1), latent=3, period=Exp(1))"),
        (Records([0, 0], 5), "SEIR(MassAction(0.1), latent=4, period=Exp(1))"),
    ],
)
def test_any_of_several_cases_may_be_the_index(records, model):
    assert_matches_brute_force(records, model, draws=200_000)


@pytest.mark.parametrize("late", [[500, 500.1], [20, 20.1, 20.3, 20.4], [50, 50.1, 50.3, 50.4]])
def test_any_of_several_cases_may_bridge_a_gap(late):
    assert_tempering_matches_the_filter(
        Records([0, 0.1, 0.2, *late], 20), "SIR(MassAction(1), Exp(1))"
    )


@pytest.mark.parametrize("records", [FIVE, ef.datasets.abakaliki()], ids=["five", "abakaliki"])
@pytest.mark.parametrize("prior", ["Gamma(0.001, 0.001)", "Exp(1e-6)", "Exp(1e4)"])
def test_a_very_vague_prior_or_a_very_wrong_one(records, prior):
    assert_tempering_matches_the_filter(records, "SIR()", prior=prior)


def test_a_vague_prior_on_a_route_that_the_data_do_not_need():
    routes = "MassAction(Gamma(3, 2)) + Same('house', beta=Gamma(0.01, 0.01))"
    assert_matches_brute_force(REMOVALS, f"SIR({routes}, period=Gamma(3, 2))")


@pytest.mark.parametrize(
    "model",
    [
        "SIR(MassAction(Gamma(3, 2)), period=Gamma(0.1, 0.1))",
        "SEIR(MassAction(Gamma(3, 2)), latent=Gamma(0.05, 0.1), period=Gamma(3, 2))",
    ],
)
def test_lengths_that_are_mostly_near_zero(model):
    assert_matches_brute_force(REMOVALS, model)


@pytest.mark.parametrize(
    ("records", "model"),
    [
        (Records(FIVE.removal, 10**9), "SIR()"),
        (Records([3, 3, 3], 5), "SIR(MassAction(Exp(0.001)), Exp(Exp(0.001)))"),
        (FIVE, "SIR(MassAction() * Step(-1e12, factor=0.5))"),
        (FIVE, "SIR(MassAction(Exp(1)) * Step(-3, factor=0), period=Exp(1))"),
        (Records([0, 0.1, 0.2, 500, 500.1], 20), "SIR(MassAction() + Background())"),
    ],
)
def test_far_fetched_models(records, model):
    assert_tempering_matches_the_filter(records, model)


def test_the_index_may_be_anywhere_on_a_directed_ring():
    ring = "Contacts([('a', 'b'), ('b', 'c'), ('c', 'a')], beta=0.5, directed=True)"
    records = Records([0, 0.1, 0.3], 4, columns={"id": list("abcd")})
    assert_matches_brute_force(records, f"SEIR({ring}, latent=2, period=Exp(1))", draws=800_000)
