"""Several outbreaks that share parameters."""

import math

import numpy as np
import pytest
from scipy.special import logsumexp

import epifactor as ef
from epifactor.errors import ModelError
from epifactor.record.groups import Grouping
from epifactor.record.people import People

DAYS = ([0, 1, 1, 3], [1], [2, 2, 3, 3, 3, 4, 5])
SIZES = (8, 5, 12)


def grouped(days=DAYS, sizes=SIZES, untils=None, **options):
    count = len(days)
    grouping = Grouping(
        "pen",
        tuple("ABCDEFGH"[:count]),
        np.repeat(np.arange(count), list(map(len, days))),
        sizes,
        [math.nan] * count,
        untils or [math.nan] * count,
        {"arm": ("control", "vaccine", "control", "vaccine")[:count]},
    )
    removal = np.concatenate(days)
    people = People(tuple(map(str, range(len(removal)))))
    return ef.Outbreak(
        removal, sum(sizes), people=people, resolution=1, grouping=grouping, **options
    )


def alone(number):
    return ef.Outbreak(DAYS[number], SIZES[number], resolution=1)


def fit(outbreak, model, **settings):
    return ef.compare(outbreak, model, seed=1, prior="Exp(1)", checks=False, **settings).models[0]


@pytest.mark.parametrize(
    ("model", "options", "expected"),
    [
        ("SIR()", {}, -34.940),
        ("SIR(MassAction(scaling=0))", {}, -35.675),
        ("SIR()", {"start": 0}, -39.518),
    ],
)
def test_reference_values(model, options, expected):
    assert fit(grouped(**options), model).log_evidence == pytest.approx(expected, abs=0.003)


def test_by_on_every_parameter_is_the_sum_of_separate_fits():
    together = fit(grouped(), "SIR(MassAction(By('pen')), Exp(rate=By('pen')))")
    apart = [fit(alone(number), "SIR()") for number in range(3)]
    error = math.hypot(together.error, *(each.error for each in apart))
    assert abs(together.log_evidence - sum(each.log_evidence for each in apart)) < 4 * error
    assert [group.cases for group in together.groups] == [4, 1, 7]


def test_one_group_is_no_groups():
    model = "SIR(period=Gamma(2.5))"
    one = fit(grouped(DAYS[:1], SIZES[:1]), model, precision=0.2)
    assert one.log_evidence == fit(alone(0), model, precision=0.2).log_evidence


def test_groups_with_one_record_count_once_each():
    model = "SIR(MassAction(1.5), Exp(0.8))"
    twice = fit(grouped([DAYS[0], np.add(DAYS[0], 20)], [8, 8]), model)
    assert twice.log_evidence == pytest.approx(2 * fit(alone(0), model).log_evidence)


def test_varying_matches_a_sum_over_fixed_values():
    normal = np.linspace(-5, 5, 21)
    log_weights = -(normal**2) / 2 - logsumexp(-(normal**2) / 2)
    expected = 0.0
    for number in range(3):
        models = [ef.SIR(ef.MassAction(1.2 * math.exp(0.7 * z)), ef.Exp(0.8)) for z in normal]
        each = ef.compare(alone(number), models, seed=1, checks=False).models
        expected += logsumexp(log_weights + [result.log_evidence for result in each])
    found = fit(grouped(), "SIR(MassAction(Varying(1.2, 0.7)), Exp(0.8))", precision=0.01)
    assert abs(found.log_evidence - expected) < 4 * found.error < 0.05
    small, large = (found.groups[number].parameters["beta"].median for number in (1, 2))
    assert small < large


def test_a_group_with_no_cases_counts_only_over_a_known_time():
    model, days, sizes = "SIR(MassAction(1e-9), Exp(0.5))", [[1], []], [5, 4]
    without = fit(grouped(days[:1], sizes[:1], start=0), model).log_evidence
    unwatched = ef.compare(grouped(days, sizes, start=0), model, seed=1, checks=False)
    assert unwatched.models[0].log_evidence == without
    assert any("no model uses them" in notice for notice in unwatched.notices)
    # Its index case, who infects no one, must outlast the three days.
    watched = fit(grouped(days, sizes, untils=[math.nan, 3], start=0), model)
    assert watched.log_evidence == pytest.approx(without - 0.5 * 3, abs=1e-4)


def test_levels_get_their_own_r0_and_a_ratio_to_the_control():
    found = fit(grouped(), "SIR(MassAction(By('arm')), Exp(0.5))")
    control, vaccine = (found.draws[f"beta[arm={arm}]"] for arm in ("control", "vaccine"))
    assert found.draws["R0[arm=control]"] == pytest.approx(2 * control)
    assert found.draws["R0 ratio[vaccine/control]"] == pytest.approx(vaccine / control)


def test_the_power_posterior_is_refused_by_name():
    with pytest.raises(ModelError, match="power-posterior"):
        fit(grouped(), "SIR()", method="power-posterior")
