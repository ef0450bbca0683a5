"""`epifactor reproduce`: the paper's tables and figures, beside the printed ones."""

import sys
import time
from typing import Annotated

import typer

from epifactor.cli.options import option
from epifactor.errors import SettingsError, counted, whole_number

_ITEMS = typer.Argument(
    metavar="[ITEM]...",
    help="table1 to table8, figure1 to figure8, tables or figures. Default: all.",
    show_default=False,
)


def reproduce(
    items: Annotated[list[str] | None, _ITEMS] = None,
    out: Annotated[
        str, option("FOLDER", "Where results are saved and resumed from.")
    ] = "reproduction",
    seed: Annotated[int, option("S", "Decides the simulated outbreaks and every estimate.")] = 1,
    workers: Annotated[int | None, option("N", "How many cores to use. Default: all.")] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A rough run for testing; it proves nothing.")
    ] = False,
    full: Annotated[
        bool, typer.Option("--full", help="Run every Algorithm 1 at the paper's own settings.")
    ] = False,
) -> None:
    """Remake the tables and figures of Alharthi, Kypraios and O'Neill.

    Everything takes about half an hour on two cores, or several hours with --full. A stopped run
    carries on where it left off.
    """
    from epifactor.present.progress import showing_progress
    from epifactor.present.text import printable, show_notices, show_result
    from epifactor.reproduce import saving, text
    from epifactor.reproduce.items import Section, chosen_items, tasks_of
    from epifactor.reproduce.running import run_tasks, saved_outcomes
    from epifactor.reproduce.tasks import Outcome
    from epifactor.runtime import available_cores
    from epifactor.store.files import locked
    from epifactor.store.journal import Journal

    began = time.monotonic()
    chosen = chosen_items(items or [])
    whole_number("--seed", seed, least=0)
    cores = available_cores() if workers is None else whole_number("--workers", workers, least=1)
    if quick and full:
        raise SettingsError("Give --quick or --full, not both.")
    folder, tasks = saving.claim(out), tasks_of(chosen, quick, full)
    with locked(folder):
        journal = Journal(folder, saving.KIND, Outcome)
        if reused := len(saved_outcomes(tasks, seed, journal)):
            every = counted(len(tasks), "calculation")
            show_notices([f"Reusing {reused:,} of {every} from {folder}."])
        else:
            show_notices(journal.notices)
        with showing_progress() as report:
            outcomes = run_tasks(tasks, seed, journal, cores, report)
            report("writing the report")
            sections = [Section.of(item, outcomes, quick, full) for item in chosen]
            saving.save(sections, folder, seed, quick, full)
    show_result(text.summary(sections, quick))
    print(
        f"Wrote {printable(str(folder / saving.REPORT))}, with results.json and values.csv, in "
        f"{time.monotonic() - began:.0f} s ({time.process_time():.0f} s of CPU).",
        file=sys.stderr,
    )
    failures = {(s.item.label, failure): None for s in sections for failure in s.failures}
    for label, failure in failures:
        print(f"Error: a calculation for {label} failed. {printable(failure)}", file=sys.stderr)
    if failures:
        raise typer.Exit(1)
