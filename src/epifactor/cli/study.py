"""`epifactor study`: could an outbreak like mine tell these models apart?"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from epifactor.cli.options import option
from epifactor.errors import counted


def study(
    file: Annotated[Path, typer.Argument(metavar="STUDY.toml", show_default=False)],
    out: Annotated[
        str | None,
        option("FOLDER", "Where results are saved and resumed from. Default: STUDY-results."),
    ] = None,
    replicates: Annotated[int | None, option("N", "In place of the file's number.")] = None,
    seed: Annotated[int | None, option("S", "In place of the file's seed.")] = None,
    dic: Annotated[
        bool | None,
        typer.Option("--dic/--no-dic", help="Also give DIC6's rate.", show_default=False),
    ] = None,
    workers: Annotated[int | None, option("N", "How many cores to use. Default: all.")] = None,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Run on this Dask cluster, like tcp://HOST:8786.")
    ] = None,
) -> None:
    """Simulate outbreaks, and find how often they pick out the true model."""
    from epifactor.present.text import printable, show_result
    from epifactor.studies.run import study as run

    folder = f"{file.stem}-results" if out is None else out
    result = run(
        file,
        replicates=replicates,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        out=folder,
        **({} if dic is None else {"dic": dic}),  # type: ignore[arg-type]
    )
    show_result(repr(result))
    print(f"Wrote report.html, the CSV files and plots to {printable(folder)}", file=sys.stderr)
    if failed := sum(summary.failed for summary in result.summaries):
        advice = "The same command tries them again."
        print(f"Error: {counted(failed, 'replicate')} failed. {advice}", file=sys.stderr)
        raise typer.Exit(1)
