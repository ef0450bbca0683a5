"""What too few draws support is withheld, wherever it would be shown."""

import json
import math
from dataclasses import replace

import made_up_results
import numpy as np
import pytest

import epifactor as ef
from epifactor.analysis import fitting
from epifactor.analysis.reliability import effective_draws, with_support_checked
from epifactor.analysis.results import ModelResult
from epifactor.analysis.summaries import Estimate, Prior
from epifactor.present.report import report_html
from epifactor.store.document import as_json

EARLY = ef.Outbreak([0, 1, 1, 2, 2, 3], 30, resolution=1, until=4)
MODELS = {"likely": "SIR(period=Exp(1))", "other": "SIR(period=Exp(0.5))"}


def collapsed(draws):
    return np.where(np.arange(draws.size).reshape(draws.shape) % 20 < 17, draws.flat[0], draws)


def test_each_count_of_effective_draws_is_heeded():
    draws = np.random.default_rng(1).random((4, 1000))
    model = ModelResult("m", "", "", "", 0, 0, priors={"x": Prior("", True, (), ())})
    sound = replace(model, draws={"x": draws})
    assert effective_draws(model) == math.inf  # nothing is unknown
    assert effective_draws(sound) == 4000
    assert effective_draws(replace(sound, details={"effective draws": 12})) == 12
    assert effective_draws(replace(sound, parameters={"x": Estimate(*[1] * 6, 9.0)})) == 9
    assert effective_draws(replace(model, draws={"x": collapsed(draws)})) == pytest.approx(
        1 / 0.85**2, rel=0.01
    )


def run_with_collapse(monkeypatch, victim, **options):
    def assess(name, *arguments, real=fitting.assess):
        result = real(name, *arguments)
        draws = {key: collapsed(rows) for key, rows in result.draws.items()}
        return replace(result, draws=draws) if name == victim else result

    monkeypatch.setattr(fitting, "assess", assess)
    return ef.compare(EARLY, MODELS, seed=1, precision=0.3, workers=1, progress=False, **options)


def test_a_collapsed_leader_gives_no_interval_forecast_or_claim(monkeypatch, tmp_path):
    weights = {"likely": 0.9, "other": 0.1}
    run_with_collapse(monkeypatch, "likely", prior_probabilities=weights, out=tmp_path)
    result = ef.load(tmp_path)
    assert (result.verdict.best, result.verdict.r0, result.verdict.findings) == (None, None, ())
    assert "R0 is withheld" in result.verdict.summary
    for text in (result.summary(), result.summary(full=True), result._repr_html_()):
        assert "The forecast is withheld, as too few effective draws" in " ".join(text.split())
        assert "nan" not in text.split()
        assert "chance that it was over" not in text
    assert "about 1 effective draw" in (tmp_path / "report.html").read_text()
    assert not (tmp_path / "forecast.csv").exists()
    assert result.to_dataframe()["R0_low"].isna().tolist() == [True, False]
    leader, other = json.loads(as_json(result))["models"]
    assert leader["parameters"]["R0"].keys() == other["parameters"]["R0"].keys()
    assert leader["parameters"]["R0"]["high"] is leader["outlook"]["over"] is None
    for attempt in (
        result.forecast,
        lambda: ef.plots.forecast(result),
        lambda: ef.plots.posterior(result, "R0"),
        lambda: ef.plots.infective(result),
    ):
        with pytest.raises(ef.EpifactorError, match="too few effective draws"):
            attempt()


def test_a_collapsed_model_with_little_weight_is_left_out_of_the_forecast(monkeypatch):
    weights = {"likely": 0.999, "other": 0.001}
    result = run_with_collapse(monkeypatch, "other", prior_probabilities=weights, checks=False)
    assert result.projection.weights == {"likely": 1}
    assert '"other" is left out' in repr(result.forecast())
    assert "chance that it was over" in result.summary()


def test_the_groups_of_a_collapsed_model_get_no_intervals():
    whole = made_up_results.grouped()
    model = with_support_checked(replace(whole.models[0], details={"effective draws": 3}))
    result = replace(whole, models=(model,))
    text = " ".join(result.summary(full=True).split())
    assert "=2 vaccine 1 of 5 0.500 withheld" in text
    assert "R0 ratio[vaccine/control] 0.125 withheld" in text
    assert "medians and 95% intervals" not in report_html(result)
    with pytest.raises(ef.EpifactorError, match="too few effective draws"):
        ef.plots.forest(result)


def test_a_standard_model_that_is_out_of_reach_does_not_void_the_others(monkeypatch):
    def assess(name, *arguments, real=fitting.assess):
        if name == "latent":
            raise fitting.NoEstimate("The time limit ran out.")
        return real(name, *arguments)

    monkeypatch.setattr(fitting, "assess", assess)
    outbreak, options = ef.Outbreak([0, 1.5, 2.2], 9), {"seed": 1, "checks": False}
    found = ef.compare(outbreak, precision=0.3, **options)
    assert "latent" not in found and "waning" in found
    assert any("'latent'" in text and "left out" in text for text in found.verdict.cautions)
    with pytest.raises(ef.EpifactorError, match="time limit"):
        ef.compare(outbreak, {"plain": "SIR()", "latent": "SEIR()"}, **options)
