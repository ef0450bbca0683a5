"""Shared exposures from end to end: the reference values, the verdict, foods and refusals."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import epifactor as ef
from epifactor.analysis.settings import Settings
from epifactor.analysis.sources.foods import compare_foods, log_bayes_factor
from epifactor.analysis.sources.standard import with_sources
from epifactor.analysis.standard_models import standard_models
from epifactor.analysis.verdict import verdict
from epifactor.model.traits import EXPOSED, SPREADS, traits
from epifactor.present.units import length_words

NAN = math.nan
FIVE = {"id": list("abcde"), "ate": ["yes", "yes", "no", "yes", "no"]}
ONSETS = ef.read(pd.DataFrame(FIVE | {"onset": [2, 3, 5, NAN, NAN]}), resolution=1, removal="none")
REMOVALS = ef.read(pd.DataFrame(FIVE | {"removal": [1, 2, 3, NAN, NAN]}), resolution=1, start=0)


def compare(outbreak, models=None, **settings):
    settings = {"seed": 1, "workers": 1, "checks": False, "progress": False} | settings
    return ef.compare(outbreak, models, **settings)


@pytest.mark.parametrize(
    ("outbreak", "routes", "expected", "error"),
    [
        (ONSETS, "MassAction(1)", -8.910, 0.011),
        (ONSETS, "Exposure(0.8)", -7.429, 0.0002),
        (ONSETS, "Exposure(0.8, lasting=2)", -7.207, 0.005),
        (ONSETS, 'Exposure(0.8, among="ate") + MassAction(1)', -7.204, 0.005),
        (REMOVALS, 'MassAction(1) + Exposure(0.8, at=1, among="ate")', -8.512, 0.009),
    ],
)
def test_the_reference_values(outbreak, routes, expected, error):
    """They come from simulation that counts exact matches; the second is exact."""
    model = f"SEIR({routes}, Gamma(4, mean=2), Gamma(2, 1))"
    model = model if outbreak is ONSETS else f"SIR({routes}, Gamma(2, 1))"
    (found,) = compare(outbreak, model, precision=0.02).models
    assert found.error <= 0.025
    assert abs(found.log_evidence - expected) < 4 * math.hypot(found.error, error)


def test_default_priors_are_free_of_the_unit_and_need_no_infectious_period():
    onsets = np.random.default_rng(1).gamma(9, 0.5, 15)
    models = {"flat": "SEIR(Exposure(), Gamma(9))", "dated": "SEIR(Exposure(at=None), Gamma(9))"}
    days, hours = (compare(ef.Outbreak(None, 40, onset=k * onsets), models) for k in (1, 24))
    for name in models:
        gap = days[name].log_evidence - hours[name].log_evidence
        assert gap == pytest.approx(14 * math.log(24), abs=0.01 + 6 * days[name].error)
        assert not any(each.startswith(("period", "R0")) for each in days[name].parameters)


def test_groups_multiply_with_a_start_each():
    table = pd.DataFrame({"pen": list("AAABB"), "onset": [2, 3, 5, 11, 12]})
    model, reading = "SEIR(Exposure(0.8), Gamma(4, mean=2))", {"resolution": 1, "removal": "none"}
    whole = compare(ef.read(table, group="pen", population=5, **reading), model).models[0]
    assert not whole.groups, "they have no R0, and nothing else of their own"
    parts = (ef.read(each, population=5, **reading) for _, each in table.groupby("pen"))
    apart = sum(compare(each, model).models[0].log_evidence for each in parts)
    assert whole.log_evidence == pytest.approx(apart, abs=0.002)


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        ("Exposure(at=9)", "The exposure at 9 comes after the last case, at 5"),
        ("MassAction() + Exposure(at=9)", "comes after the last case"),
        ('Exposure(among="onsets")', "no column 'onsets'"),
        ('Exposure(among="ate")', "no route can reach case c, whom no exposure lists"),
        ("Exposure(at=4)", "no route can reach case a(,| and) b at a time"),
        ("Exposure() * Decay()", "whose timing is set by at= and lasting="),
        ("Exposure(), index_cases=1", "The exposure starts the outbreak"),
        ("MassAction() + Exposure(at=1), reporting=0.5", "a flat start has no evidence"),
        ("Exposure(at=2024-11-10)", "looks like a date"),
    ],
)
def test_what_cannot_be_is_named(routes, message):
    with pytest.raises(ef.EpifactorError, match=message):
        compare(ONSETS, f"SEIR({routes})")


def test_a_column_that_is_not_yes_or_no_is_named():
    table = pd.DataFrame(FIVE | {"removal": [1, 2, 3, NAN, NAN]}).replace({"no": "a bit"})
    for request in ({"models": 'SIR(Exposure(among="ate"))'}, {"foods": "ate"}):
        with pytest.raises(ef.EpifactorError, match=r"'ate' must hold yes or no.*id c.*'a bit'"):
            compare(ef.read(table), **request)


def test_an_instant_cannot_explain_exact_infections():
    outbreak = ef.Outbreak([3, 4], 5, infection=[1, 1])
    with pytest.raises(ef.EpifactorError, match="Give --resolution"):
        compare(outbreak, "SIR(Exposure())")


KINDS = {
    "plain": ef.SIR(),
    "waning": ef.SIR(ef.MassAction() * ef.Decay()),
    "source": ef.SIR(ef.Exposure()),
    "both": ef.SIR(ef.Exposure() + ef.MassAction()),
}


@pytest.mark.parametrize(
    ("evidences", "words", "sides"),
    [
        ((-9, -9, 0, -2), "very strong evidence that the outbreak began with", ("for", "against")),
        ((-9, -9, -4, 0), "strong evidence that it then spread between people", ("for", "for")),
        ((-9, -9, 0, -0.5), "cannot tell whether any spread followed", ("for", "undecided")),
        ((-3, -0.5, 0, -3), "cannot tell one shared exposure from spread", ("undecided",) * 2),
        ((-3, 0, -0.5, -3), "give its mean as --latent-mean", ("undecided",) * 2),
        (
            (0, -3, -9, -4),
            "very strong evidence against a shared exposure alone",
            ("against", "for"),
        ),
        ((-6, 0, -9, -0.5), "with one case or with a shared exposure", ("undecided", "for")),
    ],
)
def test_the_verdict_asks_about_a_source_and_about_spread(evidences, words, sides):
    models = [
        ef.ModelResult(name, "", "", "", 1.0 * each, 0.01, prior_probability=0.25)
        for name, each in zip(KINDS, evidences, strict=True)
    ]
    found = verdict(models, (), traits={name: traits(model) for name, model in KINDS.items()})
    assert words in found.summary
    said = {each.about: each.side for each in found.findings}
    assert (said.pop(EXPOSED), said.pop(SPREADS)) == sides
    assert "for" not in said.values(), "a source explains the fading as well"


def test_a_source_does_not_rule_out_spread_unless_a_model_has_both():
    models = [
        ef.ModelResult(name, "", "", "", evidence, 0.01, prior_probability=0.5)
        for name, evidence in (("source", 0.0), ("plain", -9.0))
    ]
    found = verdict(models, (), traits={name: traits(model) for name, model in KINDS.items()})
    assert [each.about for each in found.findings] == [EXPOSED]
    assert "no sign" not in found.summary


def test_the_standard_set_asks_only_where_a_source_could_be():
    def added(times, settings=None, **record):
        outbreak = ef.Outbreak(np.floor(times), 200, resolution=1, unit="day", **record)
        models = standard_models(outbreak)
        return list(with_sources(outbreak, models, settings or Settings()))[len(models) :]

    times = np.random.default_rng(1).lognormal(2, 0.3, 60)
    assert added(times) == ["source", "source then spread"]
    assert "source" not in added(20 * times)
    assert "source" in added(20 * times, Settings(latent_mean=(100, 200)))
    assert added(times[:5]) == added(times, index=[0]) == []


def test_a_foods_bayes_factor_is_the_stated_integral():
    ill, sizes = np.array([9, 2, 1]), np.array([12, 8, 3])

    def chance(dose, fraction):
        risks = -np.expm1(-np.array([1, fraction]) * dose / (0.6 + 0.4 * fraction))
        risks = np.append(risks, risks @ [0.6, 0.4])
        return math.exp(-dose) * np.prod(risks**ill * (1 - risks) ** (sizes - ill)) * 1e8

    vehicle = integrate.dblquad(lambda d, f: chance(d, f) * 3 * (1 - f) ** 2, 0, 1, 0, 20)[0]
    none = integrate.quad(chance, 0, 20, (1.0,))[0]
    assert log_bayes_factor(ill, sizes) == pytest.approx(math.log(vehicle / none), abs=1e-4)
    assert log_bayes_factor([40, 0, 0], [900, 0, 0]) == pytest.approx(0, abs=1e-4)


def supper():
    random = np.random.default_rng(4)
    ate = random.random((80, 6)) < 0.55
    is_ill = random.random(80) < np.where(ate[:, 2], 0.8, 0.05)
    hours = np.floor(2 * random.lognormal(math.log(4), 0.3, 80)) / 2
    table = pd.DataFrame(np.where(ate, "Y", "N"), columns=["ham", "rice", "<b>", "d", "e", "f"])
    table.loc[:2, "<b>"] = None
    table["ill"] = np.where(is_ill, "Y", "N")
    table["onset"] = (pd.Timestamp("2024-05-04 19:00") + pd.to_timedelta(hours, "h")).where(is_ill)
    return table


def test_the_vehicle_is_named_in_hours_and_kept_when_saved(tmp_path):
    table = supper()
    result = compare(ef.read(table), foods="all", served="2024-05-04 19:00", precision=0.2)
    first, rates = result.foods[0], pd.crosstab(table["<b>"], table["ill"])
    assert (first.column, first.unanswered, len(result.foods)) == ("<b>", 3, 6)
    assert (first.ill_exposed, first.ill_unexposed) == (rates["Y"]["Y"], rates["Y"]["N"])
    assert first.unexposed == rates.sum(axis=1)["N"]
    incubation = result["the meal"].parameters["incubation.mean"]
    assert abs(24 * incubation.mean - 4 * math.exp(0.045)) < 4 * 24 * incubation.sd
    assert result.verdict.summary.startswith(
        "There is very strong evidence that the vehicle was <b>"
    )
    assert f"about {24 * incubation.median:.1f} hours" in result.verdict.summary
    assert "R0" not in result.summary(full=True) and "by 30 minutes" in result.summary()
    result.save(tmp_path)
    assert ef.load(tmp_path).foods == result.foods
    assert "<b>" not in (tmp_path / "report.html").read_text().partition("<body")[2]
    assert list(pd.read_csv(tmp_path / "foods.csv").exposed) == [f.exposed for f in result.foods]


def test_more_columns_ask_for_more_evidence():
    outbreak = ef.read(supper())
    alone, among = (
        next(f for f in compare_foods(outbreak, Settings(foods=names))[0] if f.column == "ham")
        for names in ("ham", "ham,rice,d,e,f")
    )
    assert alone.log_bayes_factor == among.log_bayes_factor
    assert among.probability < alone.probability / 3


def test_lengths_are_told_in_a_fitting_unit():
    outbreak = ef.Outbreak([0, 0.25], 5, unit="day")
    told = [length_words(each, outbreak) for each in (1 / 96, 7 / 24, 1, 3, 7)]
    assert told == ["15 minutes", "7 hours", "day", "3 days", "week"]
