"""Plots of a study, with a row for each cell."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter, ScalarFormatter

from epifactor.analysis.strength import STRONG
from epifactor.present.style import BLUE, GREY, INK, legend, literal, name_rows, series, styled
from epifactor.studies.summary import Summary
from epifactor.studies.tables import point_label

_MOST_POINTS = 300
_LINEAR_UP_TO = 50
_LABEL_WIDTH = 28


def _labels(summaries: Sequence[Summary]) -> list[str]:
    several = len({summary.truth for summary in summaries}) > 1
    labels = []
    for summary in summaries:
        parts = [summary.truth] if several or not summary.point else []
        parts += [point_label(summary.point)] if summary.point else []
        failed = f" ({summary.failed} failed)" if summary.failed else ""
        labels.append(literal(": ".join(parts) + failed, _LABEL_WIDTH))
    return labels


def height(summaries: Sequence[Summary]) -> float:
    """Inches enough for the rows' labels."""
    lines = max(label.count("\n") + 1 for label in _labels(summaries))
    return min(1.1 + len(summaries) * max(0.32, 0.17 * lines + 0.08), 200.0)


def _rows(summaries: Sequence[Summary], ax: Axes | None, xlabel: str) -> Axes:
    axes = styled(ax, xlabel)
    if ax is None:
        axes.figure.set_figheight(height(summaries) + 0.6)  # type: ignore[union-attr]
    name_rows(axes, [""] * len(summaries))
    axes.set_yticks(range(len(summaries)), _labels(summaries))
    return axes


def rates(summaries: Sequence[Summary], ax: Axes | None = None) -> Axes:
    ax = _rows(summaries, ax, "Chose the true model")
    kinds = {"Bayes factor": [summary.rate for summary in summaries]}
    kinds["Strongly"] = [summary.strong_rate for summary in summaries]
    if any(summary.dic_rate for summary in summaries):
        kinds["DIC6"] = [summary.dic_rate for summary in summaries]
    entries: list[tuple[object, str]] = []
    for position, (name, values) in enumerate(kinds.items()):
        rows = np.array([row for row, rate in enumerate(values) if rate], dtype=float)
        value, low, high = np.reshape([rate for rate in values if rate], (-1, 3)).T
        style = series(position)
        style["linestyle"] = "none"
        drawn = ax.errorbar(
            value,
            rows + 0.22 * (position - (len(kinds) - 1) / 2),
            xerr=[value - low, high - value],
            **style,
        )
        entries.append((drawn, name))
    guess = ax.axvline(1 / len(summaries[0].chosen), color=GREY, linestyle=":", linewidth=1)
    legend(ax, [*entries, (guess, "Guessing")], columns=4)
    ax.set_xlim(-0.03, 1.03)
    ax.set_xticks([0, 0.25, 0.5, 0.75, 1])
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax


def bayes_factors(summaries: Sequence[Summary], ax: Axes | None = None) -> Axes:
    ax = _rows(summaries, ax, "Log Bayes factor for the true model")
    if any(summary.log_bayes_factors and not summary.rate for summary in summaries):
        ax.set_xlabel("Log Bayes factor for the reference")
    ax.axvspan(-STRONG, STRONG, color=GREY, alpha=0.12, linewidth=0)
    ax.axvline(0, color=GREY, linewidth=1)
    largest = 0.0
    for row, summary in enumerate(summaries):
        values = np.array(summary.log_bayes_factors)
        finite = values[np.isfinite(values)][:_MOST_POINTS]
        largest = max(largest, np.abs(finite).max(initial=0))
        scatter = 0.5 * (np.arange(len(finite)) * 0.618 % 1 - 0.5)  # even, and the same each time
        ax.plot(finite, row + scatter, ".", color=BLUE, alpha=0.45, markersize=4, markeredgewidth=0)
        if len(values):
            low, median, high = np.array([summary.quantile(p) for p in (0.25, 0.5, 0.75)])
            ax.plot([low, high], [row, row], color=INK, linewidth=1.6)
            ax.plot([median], [row], "|", color=INK, markersize=11, markeredgewidth=1.8)
        for sign, side, place in ((-1, "left", 0.01), (1, "right", 0.99)):
            if count := int((values == sign * np.inf).sum()):
                words = f"{count} at {'+' if sign > 0 else '−'}∞"
                ax.text(place, row, words, ha=side, va="bottom", transform=ax.get_yaxis_transform())
    if largest > _LINEAR_UP_TO:
        ax.set_xscale("symlog", linthresh=10)
        ax.xaxis.set_major_formatter(ScalarFormatter())
        ax.set_xlabel(f"{ax.get_xlabel()}\n(compressed beyond ±10)")
    return ax
