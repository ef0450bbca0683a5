import io
import math
from dataclasses import replace
from datetime import date, datetime
from xml.etree import ElementTree

import made_up_results as made_up
import matplotlib
import numpy as np
import pytest
from matplotlib.dates import num2date
from matplotlib.figure import Figure

import epifactor as ef
from epifactor.errors import SettingsError

RESULT = made_up.comparison()
pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


@pytest.fixture
def ax():
    return Figure().add_subplot()


def drawn_text(ax):
    buffer = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(buffer, format="svg")
    texts = ElementTree.fromstring(buffer.getvalue()).iter("{http://www.w3.org/2000/svg}text")
    return "".join(text.text for text in texts).replace(" ", "")


@pytest.mark.parametrize(
    ("plot", "arguments", "label"),
    [
        ("evidence", (), made_up.CLOSE),
        ("sensitivity", (), made_up.CLOSE),
        ("sensitivity", (made_up.LEVEL,), made_up.LEVEL),
        ("posterior", (made_up.LEVEL,), made_up.LEVEL),
        ("trace", (made_up.LEVEL, made_up.FAR), made_up.LEVEL),
        ("route_shares", (), "<b>$ward^$"),
        ("posterior", ("beta",), "beta (per day)"),
        ("posterior", ("step.at",), "Feb 2024"),
        ("temperatures", (), "2 of 5 points lie below the axis"),
        ("infective", (), "Mar"),
        ("fit_statistic", ("final size",), "Final size (cases)"),
    ],
)
def test_labels_are_drawn_as_written(ax, plot, arguments, label):
    assert getattr(ef.plots, plot)(RESULT, *arguments, ax=ax) is ax
    assert label.replace(" ", "") in drawn_text(ax)


def test_the_epidemic_curve_puts_cases_on_their_dates(ax):
    counts, edges, _ = ef.plots.epidemic_curve(RESULT, ax=ax).patches[0].get_data()
    middles = (edges[1:] + edges[:-1]) / 2
    by_day = {num2date(day).date(): n for day, n in zip(middles, counts, strict=True) if n}
    assert by_day == {date(2024, 3, 1): 1, date(2024, 3, 3): 2, date(2024, 3, 7): 1}


@pytest.mark.parametrize(
    "times", [[2.5], [4, 4, 4], [0, 0.7, 1.1, 2.4, 2.9], [0.3, 0.6, 0.9], [-5, 1e6], [1e-9, 3e-9]]
)
def test_the_epidemic_curve_loses_no_case(ax, times):
    counts, _, _ = ef.plots.epidemic_curve(ef.Outbreak(times, 9), ax=ax).patches[0].get_data()
    assert counts.sum() == len(times)
    assert len(counts) <= 102


def test_the_evidence_is_ranked_with_two_standard_errors(ax):
    bars = ef.plots.evidence(RESULT, ax=ax).containers[1].lines[2][0].get_segments()
    np.testing.assert_allclose(bars, [[[-21.58, 1], [-21.42, 1]]])


def test_sensitivity_passes_through_the_priors_as_given(ax):
    line = ef.plots.sensitivity(RESULT, ax=ax).containers[0].lines[0]
    expected = [[factor, math.log(factor) - 1.5] for factor in (0.1, 1, 10)]
    np.testing.assert_allclose(line.get_xydata(), expected)


def test_the_posterior_is_a_density(ax):
    heights, edges, _ = ef.plots.posterior(RESULT, "beta", ax=ax).patches[0].get_data()
    draws = RESULT[made_up.BEST].draws["beta"]
    inside = np.mean((draws >= edges[0]) & (draws <= edges[-1]))
    assert heights @ np.diff(edges) == pytest.approx(inside)


def test_the_recorded_removals_are_drawn_over_the_band(ax):
    line = ef.plots.predictive(made_up.comparison(origin=None), ax=ax).lines[-1]
    assert line.get_xydata()[1:5].tolist() == [[3, 1], [5, 2], [5, 3], [9, 4]]


def test_axes_are_made_when_none_are_given():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    assert ef.plots.evidence(RESULT) is pyplot.gca()
    pyplot.close("all")


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: ef.plots.posterior(RESULT, "betta"), "Did you mean 'beta'"),
        (lambda: ef.plots.infective(RESULT, "../y"), r"Did you mean '\.\./x'"),
        (lambda: ef.plots.infective(RESULT, made_up.IMPOSSIBLE), "cannot produce the data"),
        (lambda: ef.plots.infective(RESULT[made_up.BEST]), "whole result"),
        (lambda: ef.plots.sensitivity(replace(RESULT, sensitivity=())), "checks on"),
    ],
)
def test_what_cannot_be_plotted_is_explained(draw, message):
    with pytest.raises(SettingsError, match=message):
        draw()


@pytest.mark.parametrize(
    ("starts", "ends", "heights", "label"),
    [
        ([0, 0, 14], [7, 7, 21], [2, 0, 1], "Cases per week"),
        ([0, 0, 0], [1, 4, 4], [1.5, 0.5, 0.5, 0.5], "Cases per day"),
        ([0, 2, 2], [2, 10, 10], [0.5, 0.25], "Cases per day"),
        ([0, math.nan, 1], [1, math.nan, 2], [1, 1], "removal (1 not dated)"),
    ],
)
def test_the_epidemic_curve_spreads_a_case_over_its_window(ax, starts, ends, heights, label):
    ef.plots.epidemic_curve(ef.Outbreak(starts, 9, ends={"removal": ends}, unit="day"), ax=ax)
    np.testing.assert_allclose(ax.patches[0].get_data()[0], heights)
    assert label.replace(" ", "") in drawn_text(ax)


@pytest.mark.parametrize(
    ("first", "last"), [(224, 2024), (2024, 9999), (1, 9999), (1, 1), (9999, 9999)]
)
def test_a_mistyped_year_can_still_be_drawn(ax, first, last):
    origin = datetime(first, 1, 1)
    outbreak = ef.Outbreak([0, 1, (datetime(last, 12, 31) - origin).days], 9, origin=origin)
    assert "Date" in drawn_text(ef.plots.epidemic_curve(outbreak, ax=ax))


def test_the_forest_has_each_group_and_then_each_level(ax):
    ef.plots.forest(made_up.grouped(), ax=ax)
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels == ["<b>1 (3/6)", "=2 (1/5)", "3 (0/4)", "all arm=vaccine", "all arm=control"]
    assert [line.get_xdata()[0] for line in ax.lines[:5]] == [4, 0.5, 0.5, 0.5, 4]
    np.testing.assert_allclose(ax.collections[0].get_segments(), [[[4 / 3, 0], [12, 0]]])


def test_a_huge_band_does_not_flatten_the_data():
    result = made_up.comparison()
    best = result.ranked[0]
    band = replace(best.fit.removal_curve, high=(4.0, 20.0, 300.0))
    result = replace(result, models=(replace(best, fit=replace(best.fit, removal_curve=band)),))
    ax = ef.plots.predictive(result, ax=Figure().subplots())
    assert ax.get_ylim() == (0, 2 * result.outbreak.cases)
    assert [text.get_text() for text in ax.texts] == ["The band goes up to 300"]
