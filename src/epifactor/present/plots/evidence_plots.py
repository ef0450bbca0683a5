"""The evidence, how it depends on the priors, and the path along which it was estimated."""

import math

import numpy as np
from matplotlib.axes import Axes

from epifactor.analysis.results import ComparisonRecord
from epifactor.errors import SettingsError
from epifactor.present import checks, tables
from epifactor.present.plots.choosing import (
    NEEDS_CHECKS,
    check_result,
    chosen,
    chosen_model,
    required,
)
from epifactor.present.style import BLUE, FAINT, GREY, legend, name_rows, series, styled

_LEAST_RANGE = 3.0  # of log evidence, so that a trifling difference does not look large
_WIDE_RANGE = 15.0  # of log Bayes factors, beyond which a linear axis hides the close rivals


def evidence(result: ComparisonRecord, *, ax: Axes | None = None) -> Axes:
    """Each model's log evidence, with bars of two standard errors."""
    check_result(result)
    ax = styled(ax, "Log evidence (higher is better)")
    name_rows(ax, [model.name for model in result.ranked])
    for row, model in enumerate(result.ranked):
        if tables.is_possible(model):
            bar = 2 * model.error if math.isfinite(model.error) else None
            ax.errorbar(model.log_evidence, row, xerr=bar, fmt="o", ms=4, color=BLUE, capsize=4)
        else:
            place = ax.get_yaxis_transform()
            ax.text(0.02, row, "cannot produce the data", transform=place, va="center", color=GREY)
    ax.margins(x=0.08)
    low, high = ax.get_xlim()
    if (spare := _LEAST_RANGE - (high - low)) > 0:
        ax.set_xlim(low - spare / 2, high + spare / 2)
    ax.locator_params(axis="x", nbins=5)
    ax.grid(axis="y", color=FAINT, linestyle=":")
    return ax


def sensitivity(
    result: ComparisonRecord, parameter: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Log Bayes factors as one parameter's prior, or by default every prior, changes width."""
    check_result(result)
    best = tables.reference_model(result)
    required(result.sensitivity, best, "prior sensitivity", f"{NEEDS_CHECKS} It needs two models.")
    if parameter is not None:
        chosen({s.parameter: s for s in result.sensitivity if s.parameter}, parameter, "prior")
    scenarios = [scenario for scenario in result.sensitivity if scenario.parameter == parameter]
    if not scenarios:
        raise SettingsError("The priors were not varied together. Name one parameter.")
    what = "all priors" if parameter is None else f"the prior of {parameter}"
    ax = styled(ax, f"Width of {what}", "Log Bayes factor")
    entries = [(ax.axhline(0, color=GREY, linewidth=1.4), best.name)]
    extent = 0.0
    for position, model in enumerate(tables.rivals(result)):
        points = [(1.0, model.log_bayes_factor, model.log_bayes_factor_error)] + [
            (s.factor, s.log_bayes_factors.get(model.name), s.errors.get(model.name))
            for s in scenarios
        ]
        factors, values, errors = np.array(sorted(points, key=lambda p: p[0]), dtype=float).T
        values[~np.isfinite(values)] = errors[~np.isfinite(errors)] = np.nan
        bars = ax.errorbar(factors, values, yerr=2 * errors, capsize=2, **series(position))
        entries.append((bars.lines[0], model.name))
        extent = max(extent, float(np.nanmax(np.abs(values))))
    ax.set_xscale("log")
    ticks = sorted({1.0, *(scenario.factor for scenario in scenarios)})
    ax.set_xticks(ticks, [checks.factor_words(factor) for factor in ticks])
    ax.set_xlim(ticks[0] / 1.4, ticks[-1] * 1.4)
    if extent > _WIDE_RANGE:
        _compress_far_values(ax, extent)
    ax.minorticks_off()
    ax.grid(axis="y", color=FAINT)
    legend(ax, entries, columns=3 if max(len(name) for _, name in entries) < 12 else 2)
    return ax


def _compress_far_values(ax: Axes, extent: float) -> None:
    least = 1 if extent < 100 else 10
    ax.set_yscale("asinh", linear_width=least)
    ax.autoscale(axis="y")
    low, high = ax.get_ylim()
    sizes = [least * size for size in (1, 3, 10, 30, 100, *(10**n for n in range(3, 9)))]
    ticks = [t for t in (0, *sizes, *(-size for size in sizes)) if low <= t <= high]
    ax.set_yticks(ticks, [f"{tick:g}".replace("-", "−") for tick in ticks])
    ax.set_ylabel("Log Bayes factor\n(compressed far from 0)")


def temperatures(
    result: ComparisonRecord, model: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The expected log-likelihood, or what else was tempered, ± 1 SD at each temperature."""
    found = chosen_model(result, model)
    advice = "Only the methods 'tempering' and 'power-posterior' have them."
    curve = required(found.temperatures, found, "temperatures", advice)
    ax = styled(ax, "Temperature", f"Mean {curve.quantity}")
    ladder, means = np.array(curve.temperatures), np.array(curve.means)
    spread = np.sqrt(np.maximum(curve.variances, 0))
    ax.plot(ladder, means, **series(0))
    # The first rungs can be thousands of times lower, and would flatten all the rest.
    shown = np.isfinite(means)
    if shown.any():
        top, middle = means[shown].max(), np.median(means[shown])
        floor = middle - 6 * max(top - middle, float(np.median(spread[shown])))
        hidden = int((~(means >= floor)).sum())
        if hidden and floor < top:
            ax.set_ylim(floor, top + (top - floor) / 10)
            words = f"{hidden} of {len(means)} points lie below the axis"
            ax.text(0.98, 0.04, words, transform=ax.transAxes, ha="right", color=GREY)
    spread[~np.isfinite(spread)] = np.nan
    ax.fill_between(ladder, means - spread, means + spread, color=BLUE, alpha=0.15, linewidth=0)
    return ax
