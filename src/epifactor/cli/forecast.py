"""`epifactor forecast`: the cases to come, from a saved comparison."""

from typing import Annotated

import typer

from epifactor.cli.options import option


def forecast(
    folder: Annotated[
        str, typer.Argument(metavar="FOLDER", help="A folder written by compare --until --out.")
    ],
    horizon: Annotated[
        str | None,
        option("LENGTH|DATE", "How far ahead, or the last date. By default 28 days, or 8 weeks."),
    ] = None,
    by: Annotated[
        str | None, option("day|week|month|NUMBER", "The interval. By default, that of the data.")
    ] = None,
    factor: Annotated[
        float | None, option("F", "What if transmission were multiplied by this?")
    ] = None,
    from_time: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="When --factor begins. By default, at --until."
        ),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")] = False,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV in place of tables.")] = False,
    out: Annotated[
        str | None,
        option("FOLDER", "Write the forecast here, and leave the saved comparison as it is."),
    ] = None,
) -> None:
    """Forecast new cases. Writes forecast.csv, .json and .png, and updates the report."""
    from dataclasses import replace

    from epifactor.api import load
    from epifactor.errors import SettingsError
    from epifactor.present.progress import showing_progress
    from epifactor.present.text import show_notices, show_result
    from epifactor.store import forecasts, saving
    from epifactor.store.files import locked, prepare_folder

    if json and csv:
        raise SettingsError("Give --json or --csv, not both. Both files are written in any case.")
    path = saving.results_folder(folder)
    written = prepare_folder(path if out is None else out, forecasts.MARKS)
    # The folder is held from reading to writing, so that no other run's results are overwritten.
    with locked(written):
        with showing_progress() as show:
            show("forecasting")
            comparison = load(path)
            found = comparison.forecast(horizon, by=by, factor=factor, from_time=from_time)
        text = forecasts.as_json(found) if json else forecasts.as_csv(found) if csv else repr(found)
        show_result(text.replace("\r\n", "\n").rstrip())
        if written.samefile(path):
            saving.save(replace(comparison, projection=found), path)
        found.save(written)
    show_notices([f"Wrote forecast.csv, forecast.json and forecast.png in {written}."])
