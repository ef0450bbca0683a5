"""A forecast's files: its numbers as CSV and JSON, and its fan chart."""

import io
import math
from pathlib import Path

from epifactor.analysis.predictions import ForecastRecord
from epifactor.present import forecast as wording
from epifactor.present.text import moment
from epifactor.store.encoding import encode, to_json
from epifactor.store.files import csv_text, locked, prepare_folder, write_atomically

PROGRAM = "epifactor forecast"
MARKS = {
    wording.SHEET.name: wording.SHEET.mark,
    "forecast.json": f'"{PROGRAM}"',
    "forecast.png": PROGRAM,
}


def as_json(forecast: ForecastRecord) -> str:
    document = {"program": PROGRAM, **encode(forecast)}
    if forecast.origin and not forecast.is_relative:
        over_by = forecast.average.over_by
        document["dates"] = [moment(edge, forecast.origin) for edge in forecast.edges]
        day = None if over_by is None else moment(math.ceil(over_by), forecast.origin)
        document["over_by_date"] = day
    return to_json(document)


def as_csv(forecast: ForecastRecord) -> str:
    return csv_text([wording.COLUMNS, *wording.rows(forecast)])


def _as_png(forecast: ForecastRecord) -> bytes:
    from matplotlib import style
    from matplotlib.figure import Figure

    from epifactor.present import plots

    buffer = io.BytesIO()
    with style.context("default"):
        figure = Figure(figsize=(7, 3.8), layout="constrained")
        plots.forecast(forecast, ax=figure.add_subplot())
        figure.savefig(buffer, format="png", dpi=150, metadata={"Software": PROGRAM})
    return buffer.getvalue()


def save(forecast: ForecastRecord, folder: str | Path) -> None:
    path = prepare_folder(folder, MARKS)
    contents: list[str | bytes] = [as_csv(forecast), as_json(forecast), _as_png(forecast)]
    with locked(path):
        write_atomically({path / name: each for name, each in zip(MARKS, contents, strict=True)})
