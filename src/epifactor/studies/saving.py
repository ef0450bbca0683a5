"""A study's folder: the tidy rows, the summary, the plots and a report."""

import io
import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from epifactor.present.html import page_mark, picture, render
from epifactor.store import journal
from epifactor.store.files import csv_text, prepare_folder, write_atomically
from epifactor.studies import plots, tables
from epifactor.studies.design import Cell
from epifactor.studies.results import Study
from epifactor.studies.summary import LEADING_COLUMNS, Summary

KIND = "study"
_PLOT_MARK = f"epifactor {KIND}"
_MARKS = {
    journal.FILE: journal.kind_mark(KIND),
    "replicates.csv": ",".join(LEADING_COLUMNS),
    "summary.csv": ",".join(tables.SUMMARY_START),
    "rates.png": _PLOT_MARK,
    "bayes-factors.png": _PLOT_MARK,
    "report.html": page_mark(KIND),
}
_LABELS = {
    "population": "Population",
    "groups": "Groups",
    "group": "Grouped by",
    "at_least_one_case": "Every group has a case",
    "start": "Start",
    "index": "Index cases named",
    "resolution": "Resolution",
    "until": "Recorded until",
}
_RATES_CAPTION = (
    "How often the true model had the highest evidence, and how often by a factor of 20, with 95% "
    "intervals."
)
_FACTORS_CAPTION = (
    "Each dot is an outbreak, and the bar marks the quartiles and median. Within the shaded "
    "band neither side is favoured by a factor of 20."
)


def claim(folder: str | Path) -> Path:
    return prepare_folder(folder, _MARKS)


def save(study: Study, cells: Sequence[Cell], folder: Path) -> None:
    claim(folder)
    # The numbers go first, so that no fault in drawing can cost them, and no older picture stays.
    write_atomically(
        {
            **{folder / name: None for name in ("rates.png", "bayes-factors.png", "report.html")},
            folder / "replicates.csv": _csv(study.rows),
            folder / "summary.csv": _csv(tables.summary_rows(study.summaries, study.axes)),
        }
    )
    height = plots.height(study.summaries) + 0.3
    write_atomically(
        {
            folder / "rates.png": _png(study.plot_rates, height),
            folder / "bayes-factors.png": _png(study.plot_bayes_factors, height),
            folder / "report.html": _report(study, cells),
        }
    )


def _csv(rows: Sequence[Mapping[str, Any]]) -> str:
    def cell(value: Any) -> Any:
        # An infinite Bayes factor is a finding, and as a float it would be left blank.
        return Decimal(value) if value in (math.inf, -math.inf) else value

    return csv_text([list(rows[0]), *(list(map(cell, row.values())) for row in rows)])


def _png(draw: Callable[..., object], height: float) -> bytes:
    buffer = io.BytesIO()
    with style.context("default"):
        figure = Figure(figsize=(7, height), layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(buffer, format="png", dpi=150, metadata={"Software": _PLOT_MARK})
    return buffer.getvalue()


def _pictures(summaries: Sequence[Summary]) -> list[Any]:
    size = 4.4, plots.height(summaries)
    drawn = []
    if any(summary.rate for summary in summaries):
        drawn.append(picture(partial(plots.rates, summaries), _RATES_CAPTION, size))
    if any(summary.log_bayes_factors for summary in summaries):
        drawn.append(picture(partial(plots.bayes_factors, summaries), _FACTORS_CAPTION, size))
    return drawn


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else str(value)


def _design(cell: Cell) -> list[tuple[str, str]]:
    size, least = cell.simulation.get("size"), cell.simulation.get("least_size", 1)
    settings = cell.settings
    analysis = [f"method {settings.method}", f"precision {settings.precision:g}"]
    analysis.append(f"{settings.prior or 'default priors'} for rates left unset")
    analysis.append(f"start rate {settings.start_rate:g}" if settings.start_rate else "flat start")
    analysis += [repr(settings.ladder)] if settings.method == "power-posterior" else []
    for name in ("period_mean", "latent_mean"):
        if limits := getattr(settings, name):
            analysis.append(f"{name} from {limits[0]:g} to {limits[1]:g}")
    given = {_LABELS[key]: cell.simulation.get(key) for key in _LABELS}
    return [
        ("Simulated from", repr(cell.model)),
        *((label, _shown(value)) for label, value in given.items() if value is not None),
        ("Recorded cases", f"exactly {size:,}" if size else f"at least {least:,}"),
        ("Observed", cell.observe),
        *((f"Candidate: {name}", repr(model)) for name, model in cell.candidates.items()),
        ("Analysis", "; ".join(analysis)),
    ]


def _report(study: Study, cells: Sequence[Cell]) -> str:
    return render(
        "study.html",
        title="Could such an outbreak tell the models apart?",
        kind=KIND,
        study=study,
        cells=cells,
        tables=tables,
        pictures=_pictures,
        design=_design,
    )
