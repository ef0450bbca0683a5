"""Declared compartments through `ef.compare`: results, checks, forecasts, saving and studies."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import epifactor as ef
from epifactor.analysis.series.standard import series_models
from epifactor.cli.main import app
from epifactor.present.line_list import line_list
from epifactor.store.document import as_json

QUIET = {"seed": 1, "workers": 1, "progress": False, "precision": 0.2}
ILL = {"day": range(1, 8), "ill": [2, 5, 8, 6, 3, 3, 0]}


def sir(observe=None, **parameters):
    return ef.Compartments(
        ["S -> I: beta * S * I / N", "I -> R: gamma * I"],
        initial={"I": 1},
        parameters={"beta": ef.Exp(1), "gamma": 0.5} | parameters,
        observe=observe or {"ill": ef.Poisson(mean="I")},
        derived={"R0": "beta / gamma"},
    )


def recovery(rate=0.3, **observe):
    """Nobody is infected, so each person's fate is independent and the answers are binomial."""
    observe = observe or {"ill": ef.Exactly("I"), "well": ef.Exactly("flow(I, R)")}
    return ef.Compartments(["I -> R: rate * I"], parameters={"rate": rate}, observe=observe)


def ill(data=ILL, **options):
    return ef.read(data, **{"series": "ill", "population": 20, "start": 0, **options})


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("series")
    models = {"<b>fast</b>": sir(), "slow": sir(gamma=0.02)}
    return ef.compare(ill(until=7), models, out=folder, **QUIET), folder


def test_the_results_have_a_verdict_derived_draws_checks_and_bands(saved):
    result, _ = saved
    best = result.ranked[0]
    assert result.verdict.best == best.name == "<b>fast</b>"
    np.testing.assert_allclose(best.draws["R0"], best.draws["beta"] / 0.5)
    assert result.verdict.r0 == best.parameters["R0"]
    assert {(each.parameter, each.factor) for each in result.sensitivity} >= {("beta", 10.0)}
    assert not best.fit.is_poor and "ill: peak" in best.fit.statistics
    bands = best.declared.courses[0].compartments
    assert (bands["S"].median[0], bands["I"].median[0]) == (19, 1)
    assert (np.diff(bands["R"].median) >= 0).all() and bands["R"].median[-1] > 8


def test_the_fit_check_names_the_series_and_what_it_lacks():
    week = ef.Poisson([1.9, 1.2, 1.2, 1.1, 1, 0.3, 0.3], mean="flow(I, R)")
    truth = recovery(0.02, ill=ef.Poisson(mean="I"), well=week)
    drawn = ef.simulate(truth, 900, start="2024-01-01", until="2024-01-28", seed=1)
    plain = recovery(0.02, ill=ef.Poisson(mean="I"), well=ef.Poisson(mean="flow(I, R)"))
    result = ef.compare(drawn, {"weekly": truth, "plain": plain}, **QUIET)
    assert not result["weekly"].fit.is_poor
    assert "well: rhythm" in result["plain"].fit.failed
    assert not any(name.startswith("ill") for name in result["plain"].fit.failed)
    assert "weekdays=True" in result["plain"].fit.warnings[-1]


def test_a_saved_folder_reopens_with_the_same_figures_and_forecast(saved):
    result, folder = saved
    loaded = ef.load(folder)
    assert loaded.summary(full=True) == result.summary(full=True)
    assert as_json(loaded) == as_json(result)
    assert loaded.forecast().series == result.projection.series
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert "<b>fast" not in report and report.count('alt="The compartments and flows') >= 2
    assert (folder / "compartments.csv").exists()


def test_the_forecast_command_writes_each_series(saved, tmp_path):
    arguments = ["forecast", str(saved[1]), "--horizon", "3", "--json", "--out", str(tmp_path)]
    done = CliRunner().invoke(app, [*arguments, "--factor", "0"])
    found = json.loads(done.stdout)
    assert (found["times"], found["no_more_infections"]) == ([8, 9, 10], 1)
    assert (tmp_path / "forecast.csv").read_text().startswith("model,group,scenario,series,time")


def test_plots_that_do_not_apply_say_so_and_the_others_draw(saved):
    result, _ = saved
    for name in ("epidemic_curve", "predictive", "series", "forecast"):
        (points, *_) = getattr(ef.plots, name)(result, ax=Figure().add_subplot()).lines
        assert list(points.get_ydata()) == ILL["ill"]
    texts = [each.get_text() for each in ef.plots.diagram(sir(), ax=Figure().add_subplot()).texts]
    assert {"S", "I", "R", "2.  I → R:  gamma * I", "ill measures I"} <= set(texts)
    for name in ("infective", "tree"):
        with pytest.raises(ef.EpifactorError, match=r"compartment|no cases"):
            getattr(ef.plots, name)(result)


def test_a_stopped_run_is_picked_up(tmp_path, monkeypatch):
    from epifactor.analysis import fitting

    fitted, assess = [], fitting.assess

    def stopping(name, *arguments):
        fitted.append(name)
        if fitted == ["a", "b"]:
            raise KeyboardInterrupt
        return assess(name, *arguments)

    monkeypatch.setattr(fitting, "assess", stopping)
    monkeypatch.setattr("epifactor.store.saving.write_report", lambda *arguments: None)
    outbreak = ill(ILL | {"ill": [2, None, 8, 6, 3, 3, 0]})
    models = {"a": sir(beta=1.5), "b": sir(beta=2)}
    with pytest.raises(KeyboardInterrupt):
        ef.compare(outbreak, models, out=tmp_path, **QUIET)
    result = ef.compare(outbreak, models, out=tmp_path, **QUIET)
    assert fitted == ["a", "b", "b"]
    assert result.forecast().series == ef.compare(outbreak, models, **QUIET).forecast().series


def test_a_forecast_of_sizes_and_flows_is_the_exact_binomial():
    data = {"day": [0, 1], "ill": [100, 75], "well": [25, 15]}
    outbreak = ill(data, series=["ill", "well"], population=100, until=1)
    result = ef.compare(outbreak, recovery(), **QUIET)
    found, staying = result.forecast(6, by=2), np.exp(-0.3 * np.array([0, 2, 4, 6]))
    assert found.times == (2, 4, 6) and found.series["ill"].total is None
    assert found.recorded == {"ill": (100,), "well": (40,)}
    for band, chances in (
        (found.series["ill"].values, staying[:-1]),
        (found.series["well"].values, -np.diff(staying)),
        (found.series["well"].total, 1 - staying[1:]),
    ):
        law = stats.binom(60, chances)
        assert (np.abs(band.mean - law.mean()) <= 4 * law.std() / math.sqrt(4000) + 1e-9).all()
        np.testing.assert_allclose(band.high_90, law.ppf(0.95), atol=1)
    with pytest.raises(ef.EpifactorError, match="whole number of those"):
        result.forecast(by=1.5)
    with pytest.raises(ef.EpifactorError, match="no flow of infection"):
        result.forecast(factor=0.5)


def test_a_what_if_begins_at_its_time():
    model = sir({"new": ef.Poisson(mean="flow(S, I)")}, beta=1.0)
    outbreak = ill({"day": [0, 1, 2], "new": [1, 2, 4]}, series="new", population=500, until=2)
    found = ef.compare(outbreak, model, checks=False, **QUIET).forecast(4, factor=0, from_time=5)
    means = found.series["new"].values.mean
    assert min(means[:2]) > 2 and means[2:] == (0, 0)
    assert found.unchanged["new"].values.mean[3] > means[1]


def test_groups_have_their_own_values_and_forecasts():
    truth = recovery(ef.By("arm", {"a": 0.2, "b": 0.8}), ill=ef.Poisson(mean="I"))
    pens = {"pen": [*"wxyz"], "arm": [*"aabb"], "pigs": [30, 40, 30, 40]}
    drawn = ef.simulate(truth, "pigs", people=pens, group="pen", start=0, until=3, seed=1)
    model = replace(truth, parameters={"rate": ef.By("arm", ef.Exp(1))}, derived={"days": "1/rate"})
    result = ef.compare(drawn, {"by arm": model}, checks=False, **QUIET)
    found = result["by arm"]
    for level, rate in (("a", 0.2), ("b", 0.8)):
        estimate = found.parameters[f"rate[arm={level}]"]
        assert abs(estimate.mean - rate) < 4 * estimate.sd
        assert found.parameters[f"days[arm={level}]"].median == pytest.approx(
            1 / estimate.median, rel=1e-3
        )
    assert [g.parameters["rate"].median < 0.4 for g in found.groups] == [True, True, False, False]
    groups, whole = result.projection.groups, result.projection.series["ill"].values.mean[0]
    assert sum(each["ill"].values.mean[0] for each in groups.values()) == pytest.approx(whole)
    assert "Each pen" in result.summary(full=True)


def test_a_simulation_follows_its_model_and_reads_back(tmp_path):
    drawn = list(ef.simulate_many(recovery(), 60, 50, until=2, seed=1))
    left, law = [each.series.columns["ill"][2] for each in drawn], stats.binom(50, math.exp(-0.6))
    assert abs(np.mean(left) - law.mean()) < 4 * law.std() / math.sqrt(60)
    varying = sir(beta=ef.Varying(2, 0.3))
    options = {"start": "2024-03-01", "until": "2024-03-09", "least_size": 30, "seed": 1}
    outbreak = ef.simulate(varying, [30, 40], **options)
    (file := tmp_path / "drawn.csv").write_text(line_list(outbreak))
    again = ill(file, group="group", population="population", start="2024-03-01")
    np.testing.assert_array_equal(again.series.values, outbreak.series.values)
    assert outbreak.infections >= 30 and [g.population for g in again.groups] == [30, 40]
    assert (sum(outbreak.compartments.values()) == np.repeat([30, 40], 9)).all()


STUDY = """
seed = 1
replicates = 2
population = 60
start = 0
until = 4
precision = 0.3
grid.rate = [0.2, 1]

[truths.drawn]
flows = "I -> R: rate * I"
parameters.rate = "$rate"
observe.ill = 'Poisson(mean="I")'

[models]
fast = 'Compartments(["I -> R: I"], observe={"ill": Poisson(mean="I")})'

[models.slow]
flows = "I -> R: 0.2 * I"
observe.ill = 'Poisson(mean="I")'
"""


def test_a_study_file_takes_tables_of_compartments(tmp_path):
    (file := tmp_path / "study.toml").write_text(STUDY)
    rows = ef.study(file, workers=1, progress=False).to_dataframe()
    best = rows.loc[rows.groupby(["rate", "replicate"]).log_evidence.idxmax()]
    assert best.model.tolist() == ["slow", "slow", "fast", "fast"]


TWO = {"ill": ef.Poisson(mean="I"), "new": ef.Poisson(mean="flow(S, I)")}


@pytest.mark.parametrize(
    ("series", "models", "options", "words"),
    [
        (["ill", "new"], [sir()], {}, "No model explains the series 'new'"),
        (
            ["ill", "new"],
            {"a": sir(), "b": sir(TWO)},
            {},
            "'new' is explained by 'b' but not by 'a'",
        ),
        (["ill"], [sir(TWO)], {}, "add --series new"),
        (["ill"], [ef.SIR()], {}, "SIR explains cases"),
        (["ill"], [sir()], {"dic": True}, "--dic is for the times of cases"),
        (["ill"], [sir()], {"method": "tempering"}, "--method tempering is for"),
        (["ill", "admitted"], None, {}, "cannot explain the series 'admitted'"),
    ],
)
def test_refusals(series, models, options, words):
    outbreak = ill(ILL | dict.fromkeys(["new", "admitted"], ILL["ill"]), series=series)
    with pytest.raises(ef.EpifactorError, match=words):
        ef.compare(outbreak, models, **options, **QUIET)


def test_compartments_point_to_series_and_refuse_what_is_for_cases():
    with pytest.raises(ef.EpifactorError, match="--series ill"):
        ef.compare(ef.Outbreak([1, 2], 10), sir(), **QUIET)
    with pytest.raises(ef.EpifactorError, match="leave out observe"):
        ef.simulate(sir(), 20, until=3, observe="removals")
    with pytest.raises(ef.EpifactorError, match="give the last row as until"):
        ef.simulate(sir(), 20)


def test_the_standard_set_shares_its_priors_and_is_free_of_the_unit():
    days = series_models(ill(), {})
    hours = series_models(ill(ILL | {"day": range(24, 192, 24)}), {})
    assert list(days) == ["plain", "latent", "bed", "latent and bed"]
    random, generations = np.random.default_rng(1), []
    for name, model in days.items():
        own, other = dict(model.parameters), dict(hours[name].parameters)
        period, longer = own.pop("infectious_period"), other.pop("infectious_period")
        assert own == other and own["R0"] == days["plain"].parameters["R0"]
        np.testing.assert_allclose(longer.quantile([0.1, 0.9]), 24 * period.quantile([0.1, 0.9]))
        ratio = own["latent_ratio"].sample(random, 40_000) if "latent" in name else 0
        generations.append(np.log(period.sample(random, 40_000) * (1 + ratio)))
    error = 4 * 1.1 * math.sqrt(2 / 40_000)
    assert np.ptp(np.mean(generations, axis=1)) < error > np.ptp(np.std(generations, axis=1))
    ranged = series_models(ill(), {"period": (2, 5)})["bed"].parameters["infectious_period"]
    np.testing.assert_allclose(ranged.quantile([0.025, 0.975]), [2, 5], rtol=1e-6)


def test_with_no_model_the_standard_set_is_run_and_put_into_words():
    outbreak = ill({"day": [1, 2, 3], "ill": [2, 3, 1]}, population=6)
    result = ef.compare(outbreak, checks=False, period_mean="1..3", **QUIET | {"precision": 0.5})
    assert "takes 'ill' as the number ill" in result.notices[0]
    assert {claim for each in result.verdict.findings for claim in each.claims} == {"latent", "bed"}
    priors = result["bed"].priors
    assert priors["R0"].is_default and not priors["infectious_period"].is_default


def test_the_standard_set_counts_new_cases_and_deaths_as_flows():
    outbreak = ill({"day": [1, 2], "onset": [1, 2], "death": [0, 1]}, series=["onset", "death"])
    measured = {n: m.measured for n, m in series_models(outbreak, {})["latent"].observe.items()}
    assert measured == {"onset": "flow(E, I)", "death": "flow(I, D)"}
