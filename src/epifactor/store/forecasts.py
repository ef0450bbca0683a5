"""A forecast's files: its numbers as CSV and JSON, and its fan chart."""

import io
import math
from pathlib import Path

from epifactor.analysis.courses import SeriesForecastRecord
from epifactor.analysis.predictions import ForecastRecord
from epifactor.present import forecast as wording
from epifactor.present.series import forecast as series_wording
from epifactor.present.text import moment
from epifactor.store.encoding import encode, to_json
from epifactor.store.files import csv_text, locked, prepare_folder, write_atomically

AnyForecast = ForecastRecord | SeriesForecastRecord
PROGRAM = "epifactor forecast"
MARKS = {
    wording.SHEET.name: wording.SHEET.mark,
    "forecast.json": f'"{PROGRAM}"',
    "forecast.png": PROGRAM,
}


def as_json(forecast: AnyForecast) -> str:
    document = {"program": PROGRAM, **encode(forecast)}
    if forecast.origin and not forecast.is_relative:
        document["dates"] = [moment(edge, forecast.origin) for edge in forecast.edges]
    if "dates" in document and isinstance(forecast, ForecastRecord):
        over_by = forecast.average.over_by
        day = None if over_by is None else moment(math.ceil(over_by), forecast.origin)
        document["over_by_date"] = day
    return to_json(document)


def as_csv(forecast: AnyForecast) -> str:
    if isinstance(forecast, SeriesForecastRecord):
        return csv_text([series_wording.COLUMNS, *series_wording.rows(forecast)])
    return csv_text([wording.COLUMNS, *wording.rows(forecast)])


def _as_png(forecast: AnyForecast) -> bytes:
    from matplotlib import style
    from matplotlib.figure import Figure

    from epifactor.present import plots

    buffer = io.BytesIO()
    with style.context("default"):
        names = list(forecast.series) if isinstance(forecast, SeriesForecastRecord) else [None]
        figure = Figure(figsize=(7, 1 + 2.8 * len(names)), layout="constrained")
        for place, name in enumerate(names, 1):
            plots.forecast(forecast, series=name, ax=figure.add_subplot(len(names), 1, place))
        figure.savefig(buffer, format="png", dpi=150, metadata={"Software": PROGRAM})
    return buffer.getvalue()


def save(forecast: AnyForecast, folder: str | Path) -> None:
    path = prepare_folder(folder, MARKS)
    contents: list[str | bytes] = [as_csv(forecast), as_json(forecast), _as_png(forecast)]
    with locked(path):
        write_atomically({path / name: each for name, each in zip(MARKS, contents, strict=True)})
