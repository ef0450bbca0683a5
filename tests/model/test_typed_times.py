"""A time in a model or a forecast is on the same axis as the file's, and as --until."""

import pytest

import epifactor as ef
from epifactor.analysis.horizon import change_of
from epifactor.analysis.notices import _changes_outside
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.store.encoding import decode, encode

WEEKS = {"week": [1, 2, 3, 4, 5, 6], "cases": [1, 2, 4, 3, 2, 1]}
IN_DAYS = ef.read(WEEKS, population=40, resolution="week", until=6)


def bound(modifier, outbreak=IN_DAYS):
    return bind(as_model(f"SIR(MassAction(0.3) * {modifier}, Exp(0.2))"), outbreak)


@pytest.mark.parametrize(
    ("typed", "in_days"),
    [
        ("Step(4, factor=0.5)", "Step(28, factor=0.5)"),
        ("During(2, 4, 0.5)", "During(14, 28, 0.5)"),
        ("Decay(0.1, after=3)", "Decay(0.1, after=21)"),
        ("Decay(0.1)", "Decay(0.1)"),
    ],
)
def test_week_numbers_stay_week_numbers(typed, in_days):
    days = ef.read(WEEKS | {"week": [7 * week for week in WEEKS["week"]]}, population=40)
    assert bound(typed).model == bound(in_days, days).model


@pytest.mark.parametrize("prior", ["Uniform(2, 5)", "Exp(0.3)", "Weibull(3, 4)", "LogNormal(1, 1)"])
def test_so_do_their_priors(prior):
    modifier, levels = f"Step({prior}, factor=0.5)", [0.1, 0.5, 0.9]
    (weeks,) = bound(modifier, ef.read(WEEKS, population=40)).parameters
    (days,) = bound(modifier).parameters
    assert days.prior.quantile(levels) == pytest.approx(7 * weeks.prior.quantile(levels))


def test_so_does_the_time_of_a_what_if():
    assert change_of(IN_DAYS, [IN_DAYS.until], 0.5, 8) == (56, 0.5)


def test_a_result_saved_by_an_earlier_release_keeps_its_times_in_days():
    saved = encode(IN_DAYS)
    assert decode(ef.Outbreak, saved).typed_unit == 7
    del saved["typed_unit"]
    assert "Step(28" in repr(bound("Step(28, factor=0.5)", decode(ef.Outbreak, saved)).model)


@pytest.mark.parametrize(
    ("modifier", "is_outside"),
    [
        ("Step(28)", True),
        ("Step(0)", True),
        ("Step(Uniform(9, 12))", True),
        ("Decay(after=7)", True),
        ("Step(4)", False),
        ("Step()", False),
        ("During(0, 3)", False),
        ("Decay()", False),
    ],
)
def test_a_change_outside_the_record_gets_a_caution(modifier, is_outside):
    found = list(_changes_outside(IN_DAYS, {"m": Target(IN_DAYS, bound(modifier))}))
    assert ["runs from 1 to 7" in caution for caution in found] == [True] * is_outside
