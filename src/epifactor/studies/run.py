"""`ef.study`: run a simulation study, showing its progress and keeping its results."""

import os
import secrets
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from epifactor.analysis.preparation import checked_targets
from epifactor.errors import EpifactorError, SettingsError, counted, whole_number
from epifactor.present.progress import showing_progress
from epifactor.present.text import show_notices
from epifactor.store.files import locked
from epifactor.store.journal import Journal
from epifactor.studies.cluster import connected, run_on_cluster
from epifactor.studies.design import Cell, describe, make_cells
from epifactor.studies.replicate import Outcome, Task, outbreak_and_seed
from epifactor.studies.results import Study
from epifactor.studies.runners import run_locally
from epifactor.studies.study_file import read_study_file
from epifactor.studies.summary import LEADING_COLUMNS, TRAILING_COLUMNS
from epifactor.studies.tables import SUMMARY_START

_REPLICATES = 100
_MOST_TASKS = 5_000_000


def study(
    truths: Mapping[str, Any] | str | os.PathLike[str],
    models: Mapping[str, Any] | None = None,
    *,
    grid: Mapping[str, Sequence[Any]] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | Path | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Study:
    """Find how often outbreaks simulated from true models would pick those models out.

    Args:
        truths: The models to simulate from, by name; a candidate of the same name counts as the
            true one. Or the path of a study file, which the other arguments then override.
        models: The candidates, by name. In any model, `$name` takes its values from the grid.
        grid: Lists of values for settings and for `$name`s. Every combination is run.
        replicates: Outbreaks for each true model at each point of the grid; 100 by default.
        seed: Decides the results, whatever the workers. With none, a fresh one is drawn.
        workers: How many of this machine's cores to use. By default, all.
        scheduler: The address of a Dask scheduler, or a Dask client, to run on instead.
        out: A folder for the CSV files, plots and report. Replicates are saved there as they
            finish, and the same call carries on from them.
        progress: As for `compare`.
        **settings: Those of `simulate` that say who is at risk and what is recorded, with
            `observe` "removals" and `least_size` 2 by default. And `method`, `precision`,
            `start_rate`, `prior`, `period_mean`, `latent_mean`, `dic`, `time_limit` and `ladder`,
            as for `compare`.
    """
    own = {"models": models, "grid": grid, "replicates": replicates, "seed": seed}
    given = settings | {key: value for key, value in own.items() if value is not None}
    plan, folder = _plan(truths, given)
    replicates = whole_number("replicates", plan.pop("replicates", _REPLICATES), 1)
    seed = whole_number("seed", plan.pop("seed"), 0) if "seed" in plan else None
    if workers is not None:
        workers = whole_number("workers", workers, 1)
        if scheduler is not None:
            raise SettingsError("Give workers or a scheduler, not both: a cluster has its own.")
    parts = [plan.pop(key, None) for key in ("truths", "models", "grid")]
    cells = make_cells(*parts, plan, folder)  # type: ignore[call-arg]
    _check_extent(cells, replicates)

    if out is None:
        return _carry_out(cells, replicates, seed, None, workers, scheduler, progress)
    from epifactor.studies import saving  # Matplotlib is slow to load

    with locked(out := saving.claim(out)):
        journal = Journal(out, saving.KIND, Outcome)
        result = _carry_out(cells, replicates, seed, journal, workers, scheduler, progress)
        with showing_progress(progress) as report:
            report("writing the report")
            saving.save(result, cells, out)
    return result


def _carry_out(
    cells: Sequence[Cell],
    replicates: int,
    seed: int | None,
    journal: Journal[Outcome] | None,
    workers: int | None,
    scheduler: Any,
    progress: bool | None,
) -> Study:
    seed = journal.seed if journal and seed is None else seed
    seed = secrets.randbelow(2**31) if seed is None else seed
    tasks = [[Task(cell, number, seed) for number in range(1, replicates + 1)] for cell in cells]
    outcomes = journal.finished if journal else {}
    # By replicate first, so that the whole grid fills evenly. Equal cells are run once.
    wanted = {task.name: task for tier in zip(*tasks, strict=True) for task in tier}
    left = [task for name, task in wanted.items() if name not in outcomes]
    if len(left) < len(wanted) and progress is not False:
        reused = counted(len(wanted) - len(left), "replicate")
        show_notices([f"Reusing {reused} from the output folder; {len(left):,} left to run."])
    elif journal and progress is not False:
        show_notices(journal.notices)

    if left:
        with showing_progress(progress) as report:
            report("checking the design")
            _rehearse(left)
            if journal:
                journal.begin(seed)
            outcomes |= _run(left, workers, scheduler, journal, report)
    return Study(seed, cells, [[outcomes[task.name] for task in row] for row in tasks])


def _plan(truths: Any, given: dict[str, Any]) -> tuple[dict[str, Any], Path | None]:
    if not isinstance(truths, str | os.PathLike):
        return {"truths": truths, **given}, None
    path = Path(truths).expanduser()
    plan = read_study_file(path)
    if "size" in given or "least_size" in given:
        plan = {key: value for key, value in plan.items() if key not in ("size", "least_size")}
    return plan | given, path.parent


def _check_extent(cells: Sequence[Cell], replicates: int) -> None:
    if len(cells) * replicates > _MOST_TASKS:
        raise SettingsError(
            f"The study has {len(cells) * replicates:,} replicates in all, and can have "
            f"{_MOST_TASKS:,} at most. Split its grid between several studies."
        )
    columns = {*LEADING_COLUMNS, *TRAILING_COLUMNS, *SUMMARY_START} - {"method"}
    for name in {key for cell in cells for key in cell.point} & columns:
        advice = "Set it once, outside the grid" if name == "dic" else "Give it another name"
        raise SettingsError(f"The grid's {name!r} is also a column of the results. {advice}.")


def _rehearse(tasks: Sequence[Task]) -> None:
    """Draw an outbreak in each cell, so that a fault in the design shows before the long run."""
    for task in {task.cell.key: task for task in reversed(tasks)}.values():
        cell = task.cell
        try:
            checked_targets(outbreak_and_seed(task)[0], cell.candidates, cell.settings)
        except EpifactorError as error:
            raise type(error)(f"For {describe(cell.truth, cell.point)}: {error}") from None


def _run(
    tasks: Sequence[Task],
    workers: int | None,
    scheduler: Any,
    journal: Journal[Outcome] | None,
    report: Callable[[str], None],
) -> dict[str, Outcome]:
    outcomes: dict[str, Outcome] = {}
    failed, trouble = 0, ""

    def show(news: str | None = None) -> None:
        nonlocal trouble
        trouble = trouble if news is None else news
        count = f"{len(outcomes):,} of {len(tasks):,} replicates, {failed or 'none'} failed"
        report(f"{count}; {trouble}" if trouble else count)

    with ExitStack() as stack:
        show()
        if scheduler is None:
            finished = run_locally(tasks, workers)
        else:
            finished = run_on_cluster(tasks, stack.enter_context(connected(scheduler)), show)
        for task, outcome in stack.enter_context(closing(finished)):
            outcomes[task.name] = outcome
            if journal:
                journal.add(task.name, outcome)
            failed += outcome.failure is not None
            show()
    return outcomes
