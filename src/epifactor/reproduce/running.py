"""Run the tasks on threads, saving each as it finishes so that a stopped run carries on."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from epifactor import __version__
from epifactor.reproduce.tasks import DiffuseCell, Fit, Outcome, Task, digest
from epifactor.store.journal import Journal


def saved_outcomes(
    tasks: Iterable[Task], seed: int, journal: Journal[Outcome]
) -> dict[Task, Outcome]:
    return {task: saved for task in tasks if (saved := journal.finished.get(_name(task, seed)))}


def _name(task: Task, seed: int) -> str:
    return digest(__version__, seed, task)


def run_tasks(
    tasks: Mapping[Task, str],
    seed: int,
    journal: Journal[Outcome],
    workers: int,
    report: Callable[[str], None],
) -> dict[Task, Outcome]:
    """Each task comes with the label of an item that needs it."""
    outcomes = saved_outcomes(tasks, seed, journal)
    journal.begin(seed)
    waiting = [task for task in tasks if task not in outcomes]
    running: dict[Future[Outcome], Task] = {}
    pool = ThreadPoolExecutor(workers, thread_name_prefix="epifactor-reproduce")
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                task = _next_task(waiting, running.values())
                waiting.remove(task)
                running[pool.submit(_attempt, task, seed)] = task
            labels = ", ".join(dict.fromkeys(tasks[task] for task in running.values()))
            report(f"{len(outcomes):,} of {len(tasks):,} calculations done; now {labels}")
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                outcomes[task] = future.result()
                journal.add(_name(task, seed), outcomes[task])
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return outcomes


def _next_task(waiting: Sequence[Task], running: Iterable[Task]) -> Task:
    """Fits release the interpreter but cells do not, so a second cell would leave a core idle."""
    if any(isinstance(task, DiffuseCell) for task in running):
        return next((task for task in waiting if isinstance(task, Fit)), waiting[0])
    return waiting[0]


def _attempt(task: Task, seed: int) -> Outcome:
    try:
        return task.run(seed)
    except Exception as error:  # one failure must not cost the other items their report
        return Outcome(failure=f"{type(error).__name__}: {error}")
