"""Models of noisy counts, from simulation to forecast, and the standard set's choice of one."""

import numpy as np
import pandas as pd
import pytest
from tiny_outbreaks import assert_near

import epifactor as ef
from epifactor.analysis.recording import under_best_recording
from epifactor.analysis.settings import Settings
from epifactor.errors import DataError, ModelError, SettingsError
from epifactor.evidence.records import Evidence
from epifactor.present.line_list import line_list

WEEK = [2.6, 1, 1, 1, 1, 0.2, 0.2]
DAILY = {"observe": "removals", "resolution": "day", "start": "2024-01-01"}
WEEKLY_COUNTS = ef.SIR(ef.MassAction(0.7), ef.Exp(0.33), recording=ef.Poisson(weekdays=WEEK))


def table(counts):
    dates = pd.date_range("2024-01-01", periods=len(counts)).astype(str)
    return pd.DataFrame({"removal": dates, "cases": counts})


def test_simulated_counts_have_the_stated_mean_and_variance():
    recording = ef.NegativeBinomial(4, weekdays=WEEK, background=1.5)
    model = ef.SIR(ef.MassAction(0.5), ef.Exp(0.2), reporting=0.6, recording=recording)
    scores = []
    for seed in range(40):
        outbreak = ef.simulate(model, 300, **DAILY, until="2024-02-11", seed=seed)
        days = np.arange(43)
        true = np.histogram(outbreak.truth[0].history.removal, days)[0]
        means = np.resize(WEEK, 42) * (0.6 * true + 1.5)
        scores += [
            *(np.histogram(outbreak.removal, days)[0] - means) / np.sqrt(means + means**2 / 4)
        ]
    for values, expected in (np.array(scores), 0), (np.square(scores), 1):
        assert_near(values.mean(), expected, values.std() / np.sqrt(len(values)), 0, loosest=0.3)


def test_a_simulated_table_keeps_its_rows_of_zero(tmp_path):
    outbreak = ef.simulate(WEEKLY_COUNTS, 80, **DAILY, until="2024-03-01", least_size=20, seed=1)
    (path := tmp_path / "counts.csv").write_text(line_list(outbreak))
    again = ef.read(path, population=80)
    shift = (again.origin - outbreak.origin).days
    assert np.array_equal(again.removal + shift, outbreak.removal)
    assert tuple(np.add(again.listed[""], shift)) == (0, 61)


def test_a_forecast_keeps_the_weekly_pattern_and_survives_saving(tmp_path):
    outbreak = ef.simulate(WEEKLY_COUNTS, 900, **DAILY, until="2024-01-14", least_size=40, seed=2)
    ef.compare(outbreak, {"weekly": WEEKLY_COUNTS}, seed=1, precision=0.3, out=tmp_path)
    saved = ef.load(tmp_path)
    assert not saved["weekly"].fit.is_poor
    monday, tuesday, *_, friday, saturday, _ = saved.forecast(horizon=7).average.new_cases.mean
    assert monday > 1.5 * tuesday and friday > 3 * saturday
    with pytest.raises(SettingsError, match="cannot be matched to people"):
        saved["weekly"].infectors  # noqa: B018


def test_more_cases_than_people_need_noisy_counts():
    outbreak = ef.read(table([2, 4, 3, 2]), population=9, count_kind="rough")
    with pytest.raises(DataError, match="recording=NegativeBinomial"):
        ef.compare(outbreak)
    models = {"exact": ef.SIR(), "noisy": ef.SIR(recording=ef.Poisson())}
    found = ef.compare(outbreak, models, seed=1, precision=0.3, checks=False)
    assert found["noisy"].probability == 1 and "more cases" in found["exact"].warnings[0]


@pytest.mark.parametrize(
    ("outbreak", "model", "words"),
    [
        (ef.Outbreak([0.1, 1.7], 9), "SIR(recording=Poisson())", "times are exact"),
        (ef.Outbreak([0, 1], 9, resolution=1), "SIR(period=2, recording=Poisson())", "gamma"),
        (ef.Outbreak([0, 1], 9, resolution=1), "SIR(recording=Poisson(True))", "needs dates"),
        (ef.Outbreak([2, 3], 9, onset=[0, 1], resolution=1), "SEIR(recording=Poisson())", "alone"),
        (ef.Outbreak([0, 1], 9, resolution=1), 'SIR(recording=Poisson(mean="I"))', "formula"),
    ],
)
def test_what_cannot_work_is_refused_by_name(outbreak, model, words):
    with pytest.raises(ModelError, match=words):
        ef.compare(outbreak, model)


def test_clean_counts_cost_no_further_fit():
    outbreak = ef.read(table([1, 2, 2, 4, 6, 9, 11, 10, 8, 6, 5, 3, 2, 1, 1]), population=100)
    models = {"plain": ef.SIR()}
    assert under_best_recording(outbreak, models, Settings(), None).models is models


def test_the_standard_set_allows_for_a_weekly_pattern(monkeypatch):
    two = {"plain": ef.SIR(), "waning": ef.SIR(ef.MassAction() * ef.Decay())}
    monkeypatch.setattr("epifactor.analysis.standard_models.standard_models", lambda _: two)
    outbreak = ef.simulate(WEEKLY_COUNTS, 120, **DAILY, least_size=80, seed=3)
    found = ef.compare(outbreak, seed=1, precision=1, checks=False)
    monday, *_, saturday, sunday = found.definitions["waning"].recording.weekdays
    assert monday > 1.5 > 0.6 > max(saturday, sunday)
    assert "days of the week" in found.verdict.summary


@pytest.mark.parametrize(
    ("exact", "source", "noisy", "kept"),
    [(-0.5, -9, [], True), (-9, 0.5, ["plain"], True), (-9, -5, ["plain"], False)],
)
def test_noise_must_win_clearly_and_does_not_oust_a_source_that_does_as_well(
    exact, source, noisy, kept
):
    outbreak = ef.read(table([1, 30, 2, 28, 1, 25, 0, 20, 1]), population=200)
    models = {"plain": ef.SIR(), "source": ef.SIR(ef.Exposure(), ef.LogNormal())}
    logs = {"exact counts": exact, "source": source}

    def evidence_of(name, model):
        return Evidence(logs.get(name, 0.0), 0.1, "exact")

    found, sentence, _ = under_best_recording(outbreak, models, Settings(), evidence_of)
    assert ("leaves out 'source'" in sentence) != kept
    assert [name for name, model in found.items() if model.recording] == noisy
    assert ("source" in found) == kept
