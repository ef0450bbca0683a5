"""The reproduction number between changes, against the arithmetic of known rates."""

import math
from datetime import datetime

import numpy as np
import pytest
from matplotlib.figure import Figure

import epifactor as ef
from epifactor.analysis.stretches import stretches
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.record.groups import Grouping

DATED = ef.Outbreak([0, 2, 3, 6, 10], 12, resolution=1, origin=datetime(2024, 3, 1))


def found(spread, outbreak=DATED):
    target = Target(outbreak, bind(as_model(f"SIR({spread}, Exp(0.5))"), outbreak))
    return stretches(target, {})


@pytest.mark.parametrize(
    ("spread", "expected"),
    [
        ("MassAction(1)", []),
        ("MassAction(1) * Weekends(0.5)", []),
        ("MassAction(1) * Step(7, factor=0.1) * Step(2, factor=3)", [(None, 2), (2, 6), (7, 0.6)]),
        ("MassAction(1) * Weekends(9) * During(1, 4, factor=0.5)", [(None, 2), (1, 1), (4, 2)]),
        ("MassAction(1) * During(1, 4, factor=0) * Step(4, factor=2)", [(None, 2), (1, 0), (4, 4)]),
        ("MassAction(1) * Step(3, factor=0) + MassAction(0.25)", [(None, 2.5), (3, 0.5)]),
        ("MassAction(1) * Decay(0.1)", [(None, 2, 2 * math.exp(-1))]),
        ("MassAction(1) * Decay(0.1, after=4)", [(None, 2), (4, 2, 2 * math.exp(-0.6))]),
    ],
)
def test_each_stretch_has_the_rates_that_then_held(spread, expected):
    for each, figures in zip(found(spread), expected, strict=True):
        ends = [end.median for end in (each.reproduction, each.faded_to) if end]
        assert (each.since and each.since.median, *ends) == pytest.approx(figures)


def test_an_unknown_time_is_followed_draw_by_draw():
    spread = "MassAction(1) * Step(5, factor=0.5) * Step(factor=0.1)"
    name = "step_2.at"
    target = Target(DATED, bind(as_model(f"SIR({spread}, Exp(0.5))"), DATED))
    *_, last = stretches(target, {name: np.array([[4.0] * 10 + [8.0] * 30])})
    assert (last.starts, last.is_dated, last.since.median) == (("step_2",), False, 8)
    assert (last.reproduction.low, last.reproduction.high) == pytest.approx((0.1, 0.2))


def test_a_fading_that_may_come_early_does_not_spoil_the_stretch_before():
    spread = "MassAction(1) * Step(5, factor=0.5) * Decay(0.1, after=Uniform(0, 9))"
    target = Target(DATED, bind(as_model(f"SIR({spread}, Exp(0.5))"), DATED))
    own = stretches(target, {"decay.after": np.array([[4.0] * 10 + [8.0] * 30])})
    assert [each.faded_to is not None for each in own] == [False, False, True]


def test_each_level_of_groups_has_its_own():
    nan = [math.nan] * 2
    pens = ef.Outbreak(
        [0, 2, 1, 5], 10, grouping=Grouping("pen", ("a", "b"), [0, 0, 1, 1], [5, 5], nan, nan)
    )
    own = found('MassAction(1) * Step(3, factor=By("pen", {"a": 0.1, "b": 0.4}))', pens)
    later = {each.level: each.reproduction.median for each in own if each.since}
    assert later == pytest.approx({"pen=a": 0.2, "pen=b": 0.8})


def test_each_change_is_dated_in_the_verdict_tables_plots_and_files(tmp_path):
    model = 'SIR(MassAction(1) * Step("2024-03-05") * Step("2024-03-08", factor=0.5), Exp(0.5))'
    ef.compare(DATED, {"control": model}, seed=1, progress=False, checks=False).save(tmp_path)
    result = ef.load(tmp_path)
    after = 2 * result["control"].parameters["step.factor"].median
    assert result["control"].stretches[1].reproduction.median == pytest.approx(after)
    assert "R0 was at first about 2.0" in result.verdict.summary
    assert f"then was {after:.2f} (" in result.verdict.summary
    assert ") from 2024-03-05 and was" in result.verdict.summary
    assert "Factor on transmission from 2024-03-05" in result.summary()
    for text in (result.summary(full=True), (tmp_path / "report.html").read_text()):
        assert "From 2024-03-08" in text
    assert "control,from 2024-03-08,2024-03-08" in (tmp_path / "stretches.csv").read_text()
    ax = ef.plots.epidemic_curve(result, ax=Figure().subplots())
    assert [text.get_text() for text in ax.texts] == ["2024-03-05", "2024-03-08"]
