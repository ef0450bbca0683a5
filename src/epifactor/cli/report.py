"""`epifactor report`."""

from typing import Annotated

import typer

_FOLDER = typer.Argument(metavar="FOLDER", help="A folder written by compare --out.")
_FULL = typer.Option("--full", help="Print all the saved results as text, and write nothing.")


def report(folder: Annotated[str, _FOLDER], full: Annotated[bool, _FULL] = False) -> None:
    """Redraw report.html from saved results, without sampling."""
    from epifactor.present.progress import showing_progress
    from epifactor.present.terminal import as_text
    from epifactor.present.text import printable, show_result
    from epifactor.store.saving import load, results_folder, write_report

    if full:
        show_result(as_text(load(folder), full=True))
        return
    with showing_progress() as show:
        show("writing the report")
        file = write_report(load(folder), results_folder(folder))
    show_result(printable(str(file)))
