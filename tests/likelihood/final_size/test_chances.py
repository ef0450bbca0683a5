"""The final-size likelihood against extended precision, enumeration and reference values."""

import math
from itertools import combinations, product

import numpy as np
import pytest
from household_data import log_likelihood, table, tecumseh
from reference import final_sizes as exact
from scipy import integrate, special, stats

import epifactor as ef

LAWS = {
    "1": exact.fixed_transform(1),
    "Exp()": exact.gamma_transform(1, 1),
    "Gamma(0.2, 0.1)": exact.gamma_transform(0.2, 0.1),
    "Gamma(40)": exact.gamma_transform(40, 40),
    "Uniform(0.5, 2)": exact.uniform_transform(0.5, 2),
}


def evidence(outbreak, model):
    return ef.compare(outbreak, {"m": model}, seed=1, checks=False, progress=False)["m"]


@pytest.mark.parametrize(
    ("scaling", "period", "expected"),
    [(0, "1", -651.255), (0, "Exp(1)", -650.868), (0, "Gamma(2, 2)", -650.932), (1, "1", -647.233)],
)
def test_tecumseh(scaling, period, expected):
    model = f"SIR(MassAction(Exp(1), scaling={scaling}) + Background(Exp(1)), {period})"
    result = evidence(tecumseh(), model)
    assert result.log_evidence == pytest.approx(expected, abs=0.002)
    if (scaling, period) == (0, "1"):
        assert 1 - result.parameters["secondary_attack_rate"].mean == pytest.approx(
            0.851, abs=0.002
        )
        assert 1 - result.parameters["outside_risk"].mean == pytest.approx(0.867, abs=0.002)


@pytest.mark.parametrize(("period", "expected"), [("1", -219.821), ("Exp(1)", -220.008)])
def test_households_of_three(period, expected):
    rows = [(3, 1, 1, 34), (3, 2, 1, 25), (3, 3, 1, 275)]
    outbreak = table(rows, "size cases introduced households")
    result = evidence(outbreak, f"SIR(MassAction(Exp(1), scaling=0), {period})")
    assert result.log_evidence == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("period", LAWS)
@pytest.mark.parametrize(
    ("size", "cases", "introduced", "rate", "outside"),
    [(7, 3, 0, 0.16, 0.14), (7, 7, 1, 1e-4, 1e-9), (6, 3, 1, 30, 0.1), (90, 70, 2, 1e-5, 1e-9)],
)
def test_against_extended_precision(period, size, cases, introduced, rate, outside):
    model = f"SIR(MassAction({rate}, scaling=0) + Background({outside}), {period})"
    expected = exact.log_chance_alike(size, cases, introduced, rate, outside, LAWS[period])
    found = log_likelihood(table([(size, cases, introduced)]), model)
    assert found == pytest.approx(expected, abs=1e-7)


def test_a_group_of_500():
    found = log_likelihood(table([(500, 260, 1)]), "SIR(MassAction(2), Gamma(3))")
    expected = exact.log_chance_alike(500, 260, 1, 2 / 499, 0, exact.gamma_transform(3, 3))
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("model", "law"),
    [
        ("SIR(MassAction(0.8), LogNormal(0.2, 1.5))", stats.lognorm(1.5, scale=math.exp(0.2))),
        ("SEIR(MassAction(0.8), Gamma(3), Weibull(0.7))", stats.weibull_min(0.7, scale=0.78999)),
        ("SIR(MassAction(0.8) * Superspreading(0.3), 2)", stats.gamma(0.3, scale=2 / 0.3)),
    ],
)
def test_any_period(model, law):
    def spares(people):
        return integrate.quad(lambda p: math.exp(-0.4 * people * law.ppf(p)), 0, 1)[0]

    expected = math.log((spares(1) - spares(2)) * spares(1))
    assert log_likelihood(table([(3, 2, 1)]), model) == pytest.approx(expected, abs=2e-5)


def test_superspreading_multiplies_a_random_period():
    spares = integrate.quad(lambda t: math.exp(-t) * (1 + 0.8 * t / 0.3) ** -0.3, 0, np.inf)[0]
    model = "SIR(MassAction(0.8) * Superspreading(Exp(1)))"
    found = log_likelihood(table([(2, 1, 1)]), model, **{"superspreading.dispersion": [0.3, 1e4]})
    assert found == pytest.approx([math.log(spares), -math.log(1.8)], abs=1e-4)


def test_types_of_people():
    ages, rooms = "cccaaooac", "ppqqpqpp-"
    ill, introduced = [0, 1, 3, 5, 8], [2, 6]
    listed = {
        "home": ["h"] * 9 + ["k"] * 2,
        "ill": [int(row in ill + introduced) for row in range(9)] + [1, 0],
        "introduced": [int(row in introduced) for row in range(11)],
        "age": [*ages, "c", "c"],
        "room": [*rooms, "p", "q"],
    }
    model = (
        "SIR((MassAction(1.6) * Infectiousness('age', {'c': 2, 'o': 0.3}) + Same('room', beta=0.4)"
        " + Background(0.1)) * Susceptibility('age', {'a': 0.5}), Gamma(2))"
    )
    sends, takes = {"c": 2, "a": 1, "o": 0.3}, {"c": 1, "a": 0.5, "o": 1}
    rates = [
        [
            (0.2 * sends[a] + 0.4 * (r == s != "-")) * takes[b]
            for b, s in zip(ages, rooms, strict=True)
        ]
        for a, r in zip(ages, rooms, strict=True)
    ]
    law = exact.gamma_transform(2, 2)
    expected = exact.log_chance(ill, introduced, rates, [0.1 * takes[a] for a in ages], law)
    expected += exact.log_chance_alike(2, 1, 0, 3.2, 0.1, law)
    found = log_likelihood(ef.read(listed, final_size=True, group="home"), model)
    assert found == pytest.approx(expected, abs=1e-8)


def test_twelve_people_of_four_levels_that_do_not_differ():
    listed = {"home": [1] * 12, "ill": [1] * 12, "age": list("abcd" * 3)}
    outbreak = ef.read(listed, final_size=True, population="listed")
    model = "SIR(MassAction(2) * Susceptibility('age', Exp(1)) + Background(0.1))"
    values = {f"susceptibility[age={level}]": 1 for level in "bcd"}
    expected = exact.log_chance_alike(12, 12, 0, 2 / 11, 0.1, LAWS["Exp()"])
    assert log_likelihood(outbreak, model, **values) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("at_least_one_case", [False, True])
def test_reporting_sums_over_who_was_missed(at_least_one_case):
    takes = [2, 1, 2, 1]
    rates, outside = [[0.3 * t for t in takes]] * 4, [0.2] * 4

    def recorded(seen):
        others = [person for person in range(4) if person not in seen]
        return sum(
            math.exp(exact.log_chance([*seen, *missed], [], rates, outside, LAWS["1"]))
            * 0.6 ** len(seen) * 0.4**count
            for count in range(len(others) + 1)
            for missed in combinations(others, count)
        )  # fmt: skip

    listed = {"home": [1] * 4, "ill": [1, 1, 0, 0], "age": list("caca")}
    outbreak = ef.read(listed, final_size=True, at_least_one_case=at_least_one_case)
    model = (
        "SIR(MassAction(0.9) * Susceptibility('age', {'c': 2}) + Background(0.2), 1, reporting=0.6)"
    )
    expected = recorded([0, 1]) / (1 - recorded([]) * at_least_one_case)
    assert log_likelihood(outbreak, model) == pytest.approx(math.log(expected), abs=1e-9)


@pytest.mark.parametrize(
    ("model", "introduced", "at_least_one_case"),
    [
        ("SIR(MassAction(1.5, power=0.3), Exp(2), reporting=0.7)", 2, False),
        ("SIR(MassAction(1.5) + Background(1e-20), reporting=0.7)", 0, True),
        ("SIR(MassAction(Varying(1.5, 1)) + Background(Varying(0.1, 0.7)), 1)", 0, True),
    ],
)
def test_the_chances_of_all_outcomes_sum_to_one(model, introduced, at_least_one_case):
    total = 0
    for cases in range(max(introduced, at_least_one_case), 6):
        outbreak = table([(5, cases, introduced)], at_least_one_case=at_least_one_case)
        ways = math.comb(5 - introduced, cases - introduced)
        total += ways * math.exp(log_likelihood(outbreak, model))
    assert total == pytest.approx(1, abs=1e-9)


def test_a_power():
    # Two infectives: the other escapes both removals, at odds of 2^0.5 to 2 and then of 1 to 1.
    expected = math.log(2 / (2 + 2**0.5) / 2)
    found = log_likelihood(table([(3, 2, 2)]), "SIR(MassAction(2, power=0.5))")
    assert found == pytest.approx(expected)
    linear = log_likelihood(table([(40, 25, 1)]), "SIR(MassAction(2, power=Exp(1)))", power=1)
    assert linear == pytest.approx(exact.log_chance_alike(40, 25, 1, 2 / 39, 0, LAWS["Exp()"]))


def test_varying_is_integrated_out_in_each_group():
    rows = [(4, 1, 1, 3), (30, 24, 1, 2)]
    outbreak = table(rows, "size cases introduced households")
    betas, spreads = zip(*product([0.4, 3], [0.01, 1.5]), strict=True)
    model = "SIR(MassAction(Varying(Exp(1), Exp(1))), 1)"
    found = log_likelihood(outbreak, model, **{"beta": betas, "beta.spread": spreads})
    normals = np.linspace(-8, 8, 801)
    log_weights = stats.norm.logpdf(normals) + math.log(0.02)
    for beta, spread, value in zip(betas, spreads, found, strict=True):
        own, expected = beta * np.exp(spread * normals), 0
        for *row, households in rows:
            each = log_likelihood(table([row]), "SIR(MassAction(Exp(1)), 1)", beta=own)
            expected += households * special.logsumexp(each + log_weights)
        assert value == pytest.approx(expected, abs=1e-5)


def test_by_on_every_parameter_is_the_sum_of_separate_fits():
    model = "SIR(MassAction({0}) + Background({0}), 1)"
    together = evidence(tecumseh(), model.format("By('season', Exp(1))"))
    apart = [
        evidence(tecumseh(where=f"season={season}"), model.format("Exp(1)"))
        for season in ("1977-78", "1980-81")
    ]
    gap = together.log_evidence - sum(each.log_evidence for each in apart)
    assert abs(gap) < 4 * together.error + 0.004 < 0.1
    own, alone = together.parameters["R0[season=1980-81]"], apart[1].parameters["R0"]
    assert own.mean == pytest.approx(alone.mean, abs=4 * own.sd / math.sqrt(1000))
    assert "R0 ratio[1980-81/1977-78]" in together.parameters


def test_default_priors_hold_no_time_scale():
    for short, long in [("1", "7"), ("Gamma(3)", "Gamma(3, mean=7)")]:
        one, other = (
            evidence(tecumseh(), f"SIR(MassAction() + Background(), {p})") for p in (short, long)
        )
        assert one.log_evidence == pytest.approx(other.log_evidence, abs=0.002)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("SIR(MassAction() * Decay())", "Decay acts over time"),
        ("SIR(Distance('x', 'y'))", "Distance cannot be used"),
        ("SIR(incubation=1)", "incubation cannot be used"),
        ("SIR(period=Observed())", "needs removal times"),
        ("SIR(index_cases=2)", "--introduced"),
        ("SIR(MassAction(power=0.5) + Background())", "power or a response"),
        ("SIR(MassAction() * Susceptibility('season'))", "needs a line list"),
        ("SIR()", r"nobody can have infected the cases in row 2, 4.*Add Background"),
    ],
)
def test_refusals(model, words):
    with pytest.raises(ef.EpifactorError, match=words):
        evidence(tecumseh(), model)


def test_limits_name_the_group():
    outbreak = table([("big", 3000, 1500, 1), ("small", 4, 2, 1)], "herd size cases introduced")
    with pytest.raises(ef.EpifactorError, match=r"up to 1,000 cases.*herd big\."):
        evidence(outbreak, "SIR()")
