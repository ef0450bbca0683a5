"""The set-up of a comparison: what is refused before any fitting, and what is said."""

import numpy as np
import pandas
import pytest

import epifactor as ef
from epifactor.analysis.standard_models import standard_models
from epifactor.errors import ModelError, SettingsError
from epifactor.record.people import People

DAYS = [0, 1, 1, 1, 2, 2, 2, 3, 3, 5]


def compare(outbreak, models="SIR()", **settings):
    return ef.compare(outbreak, models, seed=1, checks=False, precision=0.2, **settings)


def says(texts, words):
    return any(words in text for text in texts)


def test_heavy_ties_are_cautioned_only_when_taken_as_exact():
    assert says(compare(ef.Outbreak(DAYS, 20)).verdict.cautions, "--resolution")
    assert not says(compare(ef.Outbreak(DAYS, 20, resolution=1)).verdict.cautions, "--resolution")
    assert not says(compare(ef.datasets.abakaliki()).verdict.cautions, "--resolution")


def test_whole_days_are_not_mistaken_for_a_risk_that_levels_off():
    truth = "SIR(MassAction(0.8), Exp(mean=2))"
    times = ef.simulate(truth, 470, seed=1, least_size=250, observe="removals").removal
    rivals = {"plain": "SIR()", "saturating": "SIR(MassAction(power=Uniform(0, 1)))"}

    def fit(times, **reading):
        result = compare(ef.read(times, population=470, **reading), rivals)
        support = result["saturating"].log_evidence - result["plain"].log_evidence
        return support, result["plain"].parameters["period.mean"]

    (support, period), (exact_support, _) = fit(np.floor(times)), fit(times)
    assert abs(support - exact_support) < 0.5 and period.low < 2 < period.high
    assert fit(np.floor(times), resolution="exact")[1].high < 1  # ties look like brief periods


def test_a_request_for_exact_times_overrides_auto_with_a_caution():
    infection = np.subtract(DAYS, [2, 2, 1, 1, 2, 1, 1, 2, 1, 3])
    automatic = ef.Outbreak(DAYS, 20, infection=infection, resolution=1, is_automatic=True)
    result = compare(automatic, method="exact")
    exact = compare(ef.Outbreak(DAYS, 20, infection=infection), method="exact")
    assert result.models[0].log_evidence == exact.models[0].log_evidence
    assert says(result.verdict.cautions, "taken as exact")


def test_an_unfinished_outbreak_names_the_option_until_it_is_given():
    early = ef.Outbreak(DAYS[:7], 60, resolution=1, until=3)
    assert says(compare(early).verdict.cautions, "--period-mean")
    assert not says(compare(early, period_mean="1..3").verdict.cautions, "--period-mean")


def test_a_range_with_nothing_to_replace_gets_a_notice():
    result = compare(ef.Outbreak([0, 1.5], 5), "SIR(period=Exp(1))", period_mean=(1, 2))
    assert says(result.notices, "--period-mean replaces only a default")
    with pytest.raises(SettingsError, match=r"LOW\.\.HIGH"):
        compare(ef.Outbreak([0, 1.5], 5), latent_mean="5..2")


def test_a_numeric_column_with_many_levels_gets_a_hint():
    ages = tuple(map(str, range(30)))
    outbreak = ef.Outbreak([0, 1.5], 30, people=People(ages, {"age": ages}))
    result = compare(outbreak, "SIR(MassAction(1) * Susceptibility('age', 2), period=3)")
    assert says(result.notices, "per=1")


@pytest.mark.parametrize(
    ("options", "models", "words"),
    [
        ({}, "SIR(index_cases=4)", "only 3 cases"),
        ({"until": 9}, "SIR(index_cases=6)", "only 5 people"),
        ({"index": [0]}, "SIR(index_cases=2)", "--index names 1"),
        ({}, "SIR(Background(), index_cases=0)", "--start"),
        ({"onset": [0, 0, 2]}, ["SEIR()", "SEIR(index_cases=2)"], "unit of time"),
    ],
)
def test_seeding_that_cannot_work_is_refused(options, models, words):
    with pytest.raises(ModelError, match=words):
        compare(ef.Outbreak([1, 2, 4], 5, **options), models)


def test_three_dots_in_a_range_are_not_read_as_a_decimal_point():
    with pytest.raises(ef.EpifactorError, match="must be a range"):
        compare(ef.Outbreak([0, 1.5], 5), period_mean="0.1...5")


def test_the_standard_set_suits_onsets_that_come_after_a_known_start():
    def plain(start):
        outbreak = ef.Outbreak(None, 10, onset=[2, 6], resolution=1, start=start)
        return repr(standard_models(outbreak)["plain"])

    assert (plain(None), plain(2), plain(0)) == ("SEIR()", "SEIR()", "SIR(incubation=Exp())")


def test_the_standard_set_takes_no_size_or_end_for_a_treatment():
    columns = {"pen": list("ABC"), "pigs": [10, 8, 10], "culled": [12, 14, 14], "dose": [0, 0, 5]}
    table = pandas.DataFrame(columns | {"removal": [3, 4, 6]})
    pens = ef.read(table, group="pen", population="pigs", until="culled")
    assert [name for name in standard_models(pens) if name.startswith("by")] == ["by dose"]
