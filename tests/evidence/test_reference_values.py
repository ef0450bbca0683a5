"""Real outbreaks, against values from a separate implementation of the paper's method."""

import numpy as np
import pytest
from tiny_outbreaks import FIVE, assert_evidence, assert_near, compare, fit, mean_error

import epifactor as ef

ABAKALIKI = ef.datasets.abakaliki()
# Respiratory disease on Tristan da Cunha, 1967 (Shibli et al. 1971; Becker and Hopper 1983).
TRISTAN_DAYS = [1, 8, 10, 11, 12, 13, 15, 16, 17, 18, 19, 20, 21, 22, 29, 30]
TRISTAN = ef.Outbreak(
    np.repeat(TRISTAN_DAYS, [1, 1, 2, 4, 4, 6, 3, 5, 1, 3, 3, 2, 1, 2, 1, 1]), 254
)

PLAIN, POWER = "SIR()", "SIR(MassAction(power=0.3))"
DECAY = "SIR(MassAction() * Decay(Exp(1)))"


def exact(figure, places=3):
    return {"expected": figure, "rounding": 0.5 * 10**-places}


def sampled(figure, error):
    return {"expected": figure, "error": error, "rounding": 0.005}


# By model and start rate: the values under the priors Exp(1) and Exp(0.01).
ABAKALIKI_VALUES = {
    (PLAIN, 1): (exact(-207.337), exact(-216.299)),
    (PLAIN, None): (exact(-204.348), exact(-213.340)),
    ("SIR(MassAction(power=0))", 1): (exact(-205.978), exact(-214.640)),
    (POWER, 1): (exact(-205.564), exact(-214.355)),
    ("SIR(MassAction(power=Uniform(0, 0.5)))", 1): (exact(-205.661), exact(-214.433)),
    (DECAY, 1): ({"expected": -209.60, "rounding": 0.01}, {"expected": -218.46, "rounding": 0.01}),
    ("SIR(period=Gamma(2))", 1): (sampled(-207.60, 0.01), sampled(-216.49, 0.01)),
    ("SIR(period=Gamma(5))", 1): (sampled(-208.68, 0.02), sampled(-217.29, 0.02)),
    ("SIR(period=Gamma(10))", 1): (sampled(-210.23, 0.02), sampled(-218.38, 0.02)),
}
# Plain importance sampling gave the two-place figures for five removals, good to about 0.01.
OTHER_VALUES = [
    (FIVE, PLAIN, 1, exact(-25.994)),
    (FIVE, PLAIN, None, exact(-24.987)),
    (FIVE, POWER, 1, exact(-25.290)),
    (FIVE, "SIR(period=Gamma(10))", 1, sampled(-29.23, 0.01)),
    (FIVE, "SIR(period=Gamma(10))", None, sampled(-26.80, 0.01)),
    (FIVE, "SIR(MassAction(power=0.3), period=Gamma(10))", 1, sampled(-28.33, 0.01)),
    (FIVE, "SEIR(latent=Exp(2))", None, exact(-24.505)),
    (TRISTAN, PLAIN, None, exact(-240.551)),
    (TRISTAN, POWER, None, exact(-246.505)),
]


@pytest.mark.parametrize("column", [0, 1], ids=["Exp(1)", "Exp(0.01)"])
@pytest.mark.parametrize(("model", "start_rate"), ABAKALIKI_VALUES)
def test_abakaliki(model, start_rate, column):
    result = fit(ABAKALIKI, model, start_rate=start_rate, prior=ef.Exp((1, 0.01)[column]))
    is_sampled = "Gamma" in model and "Gamma(2)" not in model
    assert result.method == ("tempering" if is_sampled else "exact")
    assert result.error <= (0.05 if "Gamma" in model else 0.01)
    assert_evidence(result, **ABAKALIKI_VALUES[model, start_rate][column])


@pytest.mark.parametrize(("outbreak", "model", "start_rate", "value"), OTHER_VALUES)
def test_other_values(outbreak, model, start_rate, value):
    for method in ["tempering"] if "Gamma" in model else ["exact", "tempering"]:
        result = fit(outbreak, model, prior="Exp(1)", start_rate=start_rate, method=method)
        assert result.method == method
        assert_evidence(result, **value)


def test_abakaliki_with_a_latent_period():
    result = fit(ABAKALIKI, "SEIR(latent=Exp(0.1))", prior="Exp(1)", method="exact", precision=0.1)
    assert result.method == "exact"
    assert_evidence(result, **exact(-201.465))


@pytest.mark.parametrize("method", ["exact", "tempering"])
def test_abakaliki_posterior_means(method):
    models = {"plain": PLAIN, "decay": DECAY}
    result = compare(ABAKALIKI, models, start_rate=1, prior="Exp(1)", method=method)
    for model, name, mean, rounding in [
        ("plain", "beta", 0.1315, 5e-5),
        ("plain", "period.rate", 0.1173, 5e-5),
        ("decay", "decay.rate", 0.029, 5e-4),
    ]:
        estimate = result[model].parameters[name]
        assert_near(estimate.mean, mean, mean_error(estimate), rounding=rounding, loosest=0.015)
    assert_evidence(result["plain"], **ABAKALIKI_VALUES[PLAIN, 1][0])
    assert_evidence(result["decay"], **ABAKALIKI_VALUES[DECAY, 1][0])


def test_algorithm_1_needs_z0():
    ladder = ef.Ladder(iterations=5000, burn_in=500, thin=2)
    settings = {"method": "power-posterior", "ladder": ladder, "precision": 0.15}
    result = fit(ABAKALIKI, PLAIN, start_rate=1, prior="Exp(1)", **settings)
    assert_evidence(result, **exact(-207.337), loosest=0.7)
    details = result.details
    assert_near(details["log z0"], 106.88, details["error of log z0"], rounding=0.005)
    as_written = details["Algorithm 1 as written, without z0"]
    assert_near(as_written, -314.22, result.error, 0.025, loosest=0.7)
    curve = result.temperatures
    assert curve.temperatures == pytest.approx((np.arange(21) / 20) ** 5)
    assert len(curve.means) == len(curve.variances) == 21
    assert curve.means[0] < curve.means[10] < curve.means[-1]


def test_dic6_is_on_the_deviance_scale():
    result = fit(ABAKALIKI, PLAIN, start_rate=1, prior="Exp(1)", dic=True)
    dic, details = result.dic, result.details
    assert not dic.warnings
    assert_near(dic.value, 579, dic.error, rounding=0.5, loosest=5)
    counted, error = details["DIC6 in counts"], details["error of DIC6 in counts"]
    assert_near(counted, 219, error, rounding=0.5, loosest=5)


@pytest.mark.parametrize(
    ("beta", "decay", "full", "log_bayes_factors"),
    [
        ("Exp(10)", "Exp(0.1)", -645.84, [-0.08, 5.75, 33.42, 6.68]),
        ("Exp(1)", "Exp(1)", -653.93, [0.55, 9.30, 30.55, 3.64]),
        ("Exp(0.1)", "Exp(0.1)", -663.69, [-0.06, 1.25, 29.11, 2.12]),
    ],
)
def test_hagelloch_with_one_day_of_incubation(beta, decay, full, log_bayes_factors):
    groups = ['"household"', '"classroom", only=1', '"classroom", only=2']
    routes = [f"Same({group}, beta={beta})" for group in groups]
    routes.append(f'Distance("x_m", "y_m", unit=250, beta={beta}, decay={decay})')
    model = f"SIR({' + '.join(routes)}, incubation=1, period=Observed())"
    result = compare(ef.datasets.hagelloch(), {"full": model}, drop_one=True)
    best = result["full"]
    assert best.error <= 0.02
    assert_evidence(best, **sampled(full, 0.01))
    dropped = ["distance decay", "household", "classroom[1]", "classroom[2]"]
    for name, expected in zip(dropped, log_bayes_factors, strict=True):
        other = result[f"no {name}"]
        gap = best.log_evidence - other.log_evidence
        assert_near(gap, expected, best.error, other.error, 0.01, rounding=0.005)
    assert result["no distance"].probability == 0  # households and classes do not reach everyone


def test_hagelloch_case_141_needs_a_background():
    outbreak, rest = ef.datasets.hagelloch(all_cases=True), "incubation=1, period=Observed()"
    models = {"closed": f"SIR({rest})", "open": f"SIR(MassAction() + Background(), {rest})"}
    with pytest.raises(ef.EpifactorError, match=r"case 141 .*Background.* exclude"):
        fit(outbreak, models["closed"])
    result = compare(outbreak, models)
    assert (result["closed"].probability, result["open"].probability) == (0, 1)
    assert not result["open"].warnings
