"""Every route, modifier, period and kind of record against plain importance sampling."""

from dataclasses import replace

import numpy as np
import pytest
from reference import Records, brute_force
from tiny_outbreaks import (
    COLUMNS,
    COMPLETE,
    EVERYTHING,
    FIVE,
    ONSETS,
    REMOVALS,
    assert_evidence,
    assert_matches_brute_force,
    assert_near,
    fit,
    mean_error,
)

import epifactor as ef

EVEN = "MassAction(beta=Gamma(3, 2))"
EXPONENTIAL, PEAKED = "Exp(Gamma(4, 5))", "Gamma(3, rate=Gamma(6, 3))"
EDGES = [
    ("b", "a", 2),
    ("a", "d", 0.5),
    ("d", "c", 1),
    ("a", "c", 1.5),
    ("c", "g", 3),
    ("e", "b", 2),
]

TRANSMISSIONS = {
    "groups with blanks and only": (
        'Same("house", beta=Gamma(3, 5)) + Same("room", only="p", beta=Exp(2))'
    ),
    "exponential kernel": 'Distance("x", "y", unit=50, beta=Gamma(3, 5), decay=Exp(1))',
    "power kernel across the date line": (
        'Distance("east", "north", unit=20, beta=Gamma(3, 3), decay=Gamma(4, 3), kernel="power", '
        "geographic=True)"
    ),
    "directed contacts": f"Contacts({EDGES}, beta=Gamma(3, 5), directed=True)",
    "contacts and background": f"Contacts({EDGES}, beta=Exp(3)) + Background(Exp(8))",
    "sum of powers": (
        "MassAction(beta=Exp(1), power=Uniform(0, 2)) + MassAction(beta=0.4, power=0) "
        '+ Same("house", beta=LogNormal(-1.5, 0.5))'
    ),
    "levels": (
        f'{EVEN} * Susceptibility("age", factor=LogNormal(0, 0.6)) '
        '* Infectiousness("room", factor={"q": Gamma(4, 2)})'
    ),
    "levels on a power, and a fading background": (
        'MassAction(beta=Gamma(3, 2), power=0.4) * Susceptibility("age", factor=0.5, '
        'reference="child") + Background(0.2) * Decay(0.5) * Susceptibility("room", {"p": 3})'
    ),
    "modifiers of one route and of a sum": (
        '(Same("room", beta=Exp(2)) * Decay(Uniform(0, 1)) * Infectiousness("age", factor=2) '
        '+ Distance("x", "y", unit=50, beta=0.6, decay=1)) * Step(11.2, LogNormal(-0.5, 0.5))'
    ),
    "step at an unknown time": (
        f"{EVEN} * Step(Uniform(10.5, 13), factor=Weibull(2, 0.5)) + Background(0.05)"
    ),
}
SCHEMES = {
    "complete": (COMPLETE, "SIR({}, period=Observed())", ("auto",)),
    "removals": (REMOVALS, "SIR({}, period=Gamma(3, 2))", ("auto",)),
    "SEIR from onsets": (ONSETS, "SEIR({}, latent=Gamma(2, 4), period=Observed())", ("auto",)),
}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("transmission", TRANSMISSIONS)
def test_routes_and_modifiers(transmission, scheme):
    records, model, methods = SCHEMES[scheme]
    assert_matches_brute_force(records, model.format(TRANSMISSIONS[transmission]), methods)


PERIODS = [
    "Gamma(Uniform(1, 6), mean=Gamma(8, 5))",
    "Gamma(0.6, rate=Gamma(4, 8))",
    "Weibull(LogNormal(0.7, 0.3), scale=Gamma(8, 5))",
    "Weibull(2, mean=Uniform(1, 2.5))",
    "LogNormal(Uniform(-0.3, 0.8), sigma=Gamma(6, 12))",
    "LogNormal(sigma=0.4, mean=Gamma(8, 5))",
    "Uniform(0.5, Uniform(1.2, 3))",
    "Exp(mean=LogNormal(0.3, 0.4))",
]


@pytest.mark.parametrize("records", [COMPLETE, REMOVALS], ids=["complete", "removals"])
@pytest.mark.parametrize("period", PERIODS)
def test_periods(period, records):
    assert_matches_brute_force(records, f"SIR({EVEN}, period={period})")


ROUTES = 'MassAction(beta=Gamma(3, 3)) * Decay(0.3) + Same("house", beta=Exp(3))'
BOTH = ("auto", "tempering")
STARTS_INFECTIOUS = replace(EVERYTHING, infection=[10.9, 10.6, 12.0, 11.6])
KINDS_OF_RECORD = [
    (COMPLETE, f"SIR({EVEN}, period={PEAKED})", BOTH),
    (COMPLETE, f"SIR({ROUTES}, period={EXPONENTIAL})", BOTH),
    (COMPLETE, f"SEIR({ROUTES}, latent=0.5, period={PEAKED})", BOTH),
    (REMOVALS, f"SIR({EVEN}, period=1.5)", BOTH),
    (REMOVALS, f"SIR({ROUTES}, period=1.5)", BOTH),
    (REMOVALS, f"SIR({ROUTES}, period={EXPONENTIAL})", ("auto",)),
    (REMOVALS, f"SEIR({EVEN}, latent=0.3, period=1.5)", BOTH),
    (REMOVALS, f"SEIR({ROUTES}, latent=0.3, period={PEAKED})", ("auto",)),
    (REMOVALS, f"SEIR({EVEN}, latent=Weibull(2, Gamma(4, 8)), period=1.5)", ("auto",)),
    (REMOVALS, f"SEIR({ROUTES}, latent=Gamma(2, Gamma(8, 2)), period={PEAKED})", ("auto",)),
    (REMOVALS, f"SEIR({EVEN}, latent=Uniform(0.2, 0.7), period=Uniform(1, 2))", ("auto",)),
    (ONSETS, f"SIR({ROUTES}, incubation=0.6, period=Observed())", BOTH),
    (ONSETS, f"SIR({EVEN}, incubation=0.6, period={PEAKED})", BOTH),
    (ONSETS, f"SIR({ROUTES}, incubation=Gamma(4, Gamma(8, 2)), period=Observed())", ("auto",)),
    (ONSETS, f"SIR({EVEN}, incubation=LogNormal(Uniform(-1, 0), 0.5), period={PEAKED})", ("auto",)),
    (ONSETS, f"SEIR({ROUTES}, latent=0.4, period={EXPONENTIAL})", BOTH),
    (ONSETS, f"SEIR({EVEN}, latent=Exp(Gamma(4, 2)), period={PEAKED})", ("auto",)),
    (EVERYTHING, f"SIR({ROUTES}, incubation=Exp(Gamma(4, 2)), period={PEAKED})", BOTH),
    (EVERYTHING, f"SEIR({EVEN}, latent=Gamma(2, Gamma(8, 2)), period={PEAKED})", BOTH),
    (STARTS_INFECTIOUS, f"SEIR({ROUTES}, latent=Gamma(2, Gamma(8, 2)), period=Observed())", BOTH),
    (STARTS_INFECTIOUS, f"SIR({EVEN}, incubation=Exp(Gamma(4, 2)), period=Observed())", BOTH),
]


@pytest.mark.parametrize(("records", "expression", "methods"), KINDS_OF_RECORD)
def test_kinds_of_record_with_a_proper_start(records, expression, methods):
    assert_matches_brute_force(records, expression, methods, start_rate=0.7)


@pytest.mark.parametrize(
    "expression",
    [
        f"SIR({EVEN} * Decay(Exp(3)) + Background(0.1), period=Exp(0.8))",
        f"SIR(MassAction(1.5, power=0.5) * Step(11.2, 0.5) * Step(12.8, 3), period={EXPONENTIAL})",
        f"SIR({EVEN} * Step(12.8, factor=0), period={EXPONENTIAL})",
        "SIR(MassAction(1.5) * Step(Uniform(10, 14), factor=Exp(2)), period=Exp(0.8))",
        f"SEIR({EVEN} * Decay(0.3) + Background(0.1) * Step(11, 0.2), Exp(2), Exp(0.8))",
    ],
)
def test_the_filter_with_changes_over_time(expression):
    assert_matches_brute_force(REMOVALS, expression, ("exact", "tempering"))


TIED = Records([3, 3, 3, 3], 6)
EDGE_CASES = {
    "one person": Records([4], 1),
    "one case": Records([4], 6),
    "two cases": Records([4, 5], 6),
    "two tied people": Records([4, 4], 2),
    "all tied": TIED,
    "everyone infected": Records([0, 0.5, 0.6, 2], 4),
}


@pytest.mark.parametrize("case", EDGE_CASES)
def test_edge_cases(case):
    records = EDGE_CASES[case]
    assert_matches_brute_force(
        records, f"SIR({EVEN}, period={EXPONENTIAL})", ("exact", "tempering")
    )
    assert_matches_brute_force(records, f"SEIR({EVEN}, latent=Gamma(2, 5), period={PEAKED})")


@pytest.mark.parametrize(
    "records",
    [
        Records([4], 1, infection=[3]),
        Records([4], 6, infection=[3]),
        Records([2, 3, 4, 4], 4, infection=[0, 2, 2, 3]),  # infected just as the source is removed
    ],
)
def test_edge_cases_with_infection_times(records):
    assert_matches_brute_force(records, f"SIR({EVEN}, period={PEAKED})", BOTH)
    stepped = f"SIR({EVEN} * Step(2, factor=0.3), period={EXPONENTIAL})"  # 2 is not after 2
    assert_matches_brute_force(records, stepped)


def test_a_contact_matrix_runs_from_rows_to_columns():
    ids, matrix = COLUMNS["id"][::-1], np.zeros((7, 7))
    for source, target, weight in EDGES:
        matrix[ids.index(source), ids.index(target)] = weight
    model = ef.SIR(ef.Contacts(matrix, ids=ids, beta=ef.Gamma(3, 5)), period=ef.Observed())
    listed = f"SIR({TRANSMISSIONS['directed contacts']}, period=Observed())"
    answer = brute_force(listed, COMPLETE, seed=2)
    assert_evidence(fit(COMPLETE, model), answer.log_evidence, answer.error)


@pytest.mark.parametrize("records", [COMPLETE, REMOVALS], ids=["complete", "removals"])
def test_posterior_means_and_route_shares(records):
    routes = f"{ROUTES} * Step(11.2, factor=0.5) + Background(Exp(8))"
    result, answer = assert_matches_brute_force(records, f"SIR({routes}, period={PEAKED})")
    names = ["beta", "house.beta", "background.rate", "period.rate"]
    for name, (mean, error) in zip(names, answer.means, strict=True):
        estimate = result.parameters[name]
        assert_near(estimate.mean, mean, mean_error(estimate), error)
    assert list(result.route_shares) == ["mass_action", "house", "background"]
    for estimate, (mean, error) in zip(result.route_shares.values(), answer.shares, strict=True):
        assert_near(estimate.mean, mean, mean_error(estimate, 200), error, loosest=0.1)
        assert 0 <= estimate.low <= estimate.median <= estimate.high <= 1


@pytest.mark.parametrize(
    ("expression", "start_rate", "published"),
    [
        ("SIR(MassAction(Exp(1)), period=Exp(Exp(1)))", 1, -25.994),
        ("SIR(MassAction(Exp(1), power=0.3), period=Gamma(10, Exp(1)))", 1, -28.33),
        ("SEIR(MassAction(Exp(1)), latent=Exp(2), period=Exp(Exp(1)))", None, -24.505),
    ],
)
def test_the_brute_force_itself(expression, start_rate, published):
    answer = brute_force(expression, FIVE, seed=2, start_rate=start_rate)
    assert_near(answer.log_evidence, published, answer.error, rounding=0.005)
