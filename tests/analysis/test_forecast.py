"""The outlook and forecasts, against reference values and against the evidence itself."""

import io
import json
import math

import numpy as np
import pandas
import pytest
from typer.testing import CliRunner

import epifactor as ef
from epifactor.cli.main import app

KNOWN = "SIR(MassAction(Exp(1)), Exp(0.1))"
SLOW = "SIR(MassAction(Exp(1)), Exp(0.05))"


def fit(outbreak, models=KNOWN, **options):
    models = {"a": models} if not isinstance(models, dict) else models
    return ef.compare(outbreak, models, seed=1, checks=False, progress=False, **options)


@pytest.fixture(scope="module")
def midway():
    return fit(ef.datasets.abakaliki(until=45), {"a": KNOWN, "slow": SLOW})


def command(*arguments):
    return CliRunner().invoke(app, ["forecast", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("until", "over", "infective", "final_size"),
    [(45, 0.056, 5.23, 45.2), (100, 0.965, 0.065, 30.24)],
)
def test_the_outlook_for_abakaliki(until, over, infective, final_size):
    outlook = fit(ef.datasets.abakaliki(until=until))["a"].outlook
    root = math.sqrt(outlook.histories)
    assert outlook.over == pytest.approx(over, abs=4 * math.sqrt(over * (1 - over)) / root)
    assert outlook.infective.mean == pytest.approx(infective, abs=4 * outlook.infective.sd / root)
    assert outlook.final_size.mean == pytest.approx(
        final_size, abs=4 * outlook.final_size.sd / root
    )


def test_the_date_when_it_is_over_agrees_with_the_evidence():
    """With no case since day 76, the chance that it is over is a ratio of two evidences."""
    day = fit(ef.datasets.abakaliki(until=80)).forecast().average.over_by
    finished, waiting = (fit(ef.datasets.abakaliki(until=t))["a"] for t in (None, day))
    chance = math.exp(finished.log_evidence - waiting.log_evidence)
    assert chance == pytest.approx(0.95, abs=4 * math.sqrt(0.95 * 0.05 / 1500))


def test_models_are_averaged_by_their_probabilities(midway):
    forecast = midway.forecast(21, by="week")
    assert forecast.edges == (45, 52, 59, 66)
    means = [np.multiply(forecast.models[n].new_cases.mean, midway[n].probability) for n in midway]
    assert forecast.average.new_cases.mean == pytest.approx(sum(means))
    total = forecast.average.cumulative
    assert total.low_90[-1] < total.low_50[-1] < total.median[-1] < total.high_90[-1]


def test_without_transmission_only_the_infective_are_left_to_be_removed(midway):
    stopped = midway.forecast(10, factor=0)
    infective = midway["a"].outlook.infective.mean
    expected = infective * -math.expm1(-0.1 * 10)
    error = math.sqrt(expected / 2000)
    assert stopped.models["a"].cumulative.mean[-1] == pytest.approx(expected, abs=4 * error)
    assert stopped.what_if.unchanged == midway.forecast(10).average
    later = midway.forecast(10, factor=0, from_time=50).average.cumulative.mean[-1]
    assert (
        stopped.average.cumulative.mean[-1] < later < stopped.what_if.unchanged.cumulative.mean[-1]
    )


def test_infection_from_outside_goes_on_in_a_forecast_but_not_in_the_final_size():
    quiet = ef.Outbreak([1.0], 501, start=0, until=2)
    result = fit(quiet, "SIR(Background(0.001), Exp(1000), index_cases=0)")
    expected = 500 * -math.expm1(-0.028)
    total = result.forecast(28, by=1).average.cumulative.mean[-1]
    assert total == pytest.approx(expected, abs=4 * math.sqrt(expected / 4000))
    assert result["a"].outlook.final_size.high == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizon": 0}, "after the end of recording"),
        ({"horizon": "soon"}, "number or a date"),
        ({"horizon": 10**9}, "over 1,000 intervals"),
        ({"by": "fortnight"}, "day, week, month or a positive number"),
        ({"factor": -1}, "factor must be"),
        ({"from_time": 50}, "Give --factor"),
        ({"factor": 0.5, "from_time": 7}, "before recording stopped"),
        ({"models": {"a": SLOW}}, "not the model that was fitted"),
    ],
)
def test_bad_requests_are_explained(midway, options, words):
    with pytest.raises(ef.EpifactorError, match=words):
        midway.forecast(**options)


def test_a_finished_outbreak_has_no_forecast():
    result = fit(ef.datasets.abakaliki())
    assert result["a"].outlook is None
    with pytest.raises(ef.EpifactorError, match="--until"):
        result.forecast()


def test_the_command_forecasts_from_a_folder_and_updates_its_report(midway, tmp_path):
    midway.save(tmp_path)
    assert "What comes next" in (tmp_path / "report.html").read_text()
    options = ["--horizon", 14, "--by", "week", "--factor", 0.5, "--from", 48]
    printed = json.loads(command(tmp_path, *options, "--json").stdout)
    expected = midway.forecast(14, by="week", factor=0.5, from_time=48)
    assert printed["average"]["new_cases"]["mean"] == list(expected.average.new_cases.mean)
    assert "multiplied by 0.5 from 48" in (tmp_path / "report.html").read_text()
    saved = pandas.read_csv(tmp_path / "forecast.csv", keep_default_na=False)
    pandas.testing.assert_frame_equal(saved, expected.to_dataframe(), check_dtype=False)
    elsewhere = command(tmp_path, "--csv", "--out", tmp_path / "other").stdout
    assert len(pandas.read_csv(io.StringIO(elsewhere))) == 3 * 28
    assert ef.load(tmp_path).projection.what_if.factor == 0.5
    midway.save(tmp_path)
    assert not (tmp_path / "forecast.png").exists()


def test_a_saved_forecast_needs_no_contacts_file(tmp_path):
    (tmp_path / "ring.csv").write_text("".join(f"{n},{n % 6 + 1}\n" for n in range(1, 7)))
    model = ef.SIR(ef.Contacts(str(tmp_path / "ring.csv"), beta=2), 2)
    outbreak = ef.simulate(model, people={"id": range(1, 7)}, seed=1, size=2, until=0.7)
    result = fit(outbreak, model, out=tmp_path / "results")
    (tmp_path / "ring.csv").unlink()
    loaded = ef.load(tmp_path / "results").forecast(30, by=10)
    assert loaded.average == result.forecast(30, by=10).average
    assert loaded.average.cumulative.high_90[-1] == 4


def test_groups_add_up_and_count_from_their_own_ends():
    pens = {"pen": list("abc"), "culled": [2, 3, 4]}
    model = "SIR(MassAction(1.5), Exp(0.5))"
    options = {"until": "culled", "observe": "removals", "resolution": 1, "start": 0}
    outbreak = ef.simulate(model, 12, people=pens, group="pen", seed=3, least_size=9, **options)
    result = fit(outbreak, model)
    outlook, forecast = result["a"].outlook, result.forecast(60, by=20)
    assert (forecast.is_relative, forecast.edges[0], list(forecast.groups)) == (
        True,
        0,
        list("abc"),
    )
    own = [each.cumulative.mean[-1] for each in forecast.groups.values()]
    assert sum(own) == pytest.approx(forecast.average.cumulative.mean[-1])
    for group, more in zip(outbreak.groups, own, strict=True):
        size = outlook.groups[group.name].final_size
        assert group.cases + more == pytest.approx(size.mean, abs=4 * size.sd / math.sqrt(1000))


def test_a_file_in_the_way_of_a_forecast_is_refused_before_the_folder_changes(midway, tmp_path):
    (tmp_path / "forecast.png").write_text("mine")
    midway.save(tmp_path)
    with pytest.raises(ef.EpifactorError, match="is in the way"):
        command(tmp_path, "--factor", 0.5)
    assert ef.load(tmp_path).projection.what_if is None


def test_monthly_counts_are_forecast_by_calendar_month():
    table = pandas.DataFrame({"month": ["2023-10", "2023-11", "2023-12"], "cases": [1, 2, 4]})
    outbreak = ef.read(table, population=40, until="2023-12-31")
    result = fit(outbreak, "SIR(MassAction(0.05), Exp(mean=30))")
    rows = result.forecast("2024-03-01").to_dataframe().query("model == 'a'")
    assert list(rows["from"]) == ["2024-01-01", "2024-02-01", "2024-03-01"]
    assert result.projection.recorded == (1, 2, 4)
    assert np.diff(result.projection.recorded_edges).tolist() == [31, 30, 31]
    assert "in the next 8 months" in result.summary()
    assert result.forecast(by="month").edges == result.projection.edges


def test_any_record_can_be_forecast_by_month(midway):
    assert "New removals per month" in repr(midway.forecast(by="month"))
