"""`epifactor report`."""

from typing import Annotated

import typer


def report(
    folder: Annotated[
        str, typer.Argument(metavar="FOLDER", help="A folder written by compare --out.")
    ],
) -> None:
    """Redraw report.html from saved results, without sampling."""
    from epifactor.present.progress import showing_progress
    from epifactor.present.text import printable, show_result
    from epifactor.store.saving import load, results_folder, write_report

    with showing_progress() as show:
        show("writing the report")
        file = write_report(load(folder), results_folder(folder))
    show_result(printable(str(file)))
