"""Run the tasks on threads, saving each as it finishes so that a stopped run carries on."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from epifactor import __version__
from epifactor.errors import SettingsError
from epifactor.reproduce.tasks import DiffuseCell, Fit, Outcome, Task, digest
from epifactor.store.files import write_atomically

JOURNAL = "journal.jsonl"
MARK = '"kind": "epifactor reproduction"'


class Journal:
    """A line for each finished task, named by a digest of all that decides its outcome."""

    def __init__(self, folder: Path, seed: int) -> None:
        self._path, self.seed = folder / JOURNAL, seed
        if not self._path.exists():
            write_atomically({self._path: f"{{{MARK}}}"})
        self._saved: dict[str, Outcome] = {}
        for line in self._path.read_bytes().splitlines():
            with suppress(ValueError, KeyError, TypeError):  # such as a line cut short by a kill
                entry = json.loads(line)
                self._saved[entry["task"]] = Outcome(**entry["outcome"])

    def _key(self, task: Task) -> str:
        return digest(__version__, self.seed, task)

    def get(self, task: Task) -> Outcome | None:
        return self._saved.get(self._key(task))

    def put(self, task: Task, outcome: Outcome) -> None:
        entry = json.dumps({"task": self._key(task), "outcome": asdict(outcome)})
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(f"\n{entry}")
        except OSError as error:
            raise SettingsError(
                f"Cannot write to {self._path}: {error.strerror or error}. What has finished is "
                "kept, and the same command carries on once this is mended."
            ) from error


def run_tasks(
    tasks: Mapping[Task, str], journal: Journal, workers: int, report: Callable[[str], None]
) -> dict[Task, Outcome]:
    """Each task comes with the label of an item that needs it. Failures are not saved."""
    outcomes = {task: saved for task in tasks if (saved := journal.get(task))}
    waiting = [task for task in tasks if task not in outcomes]
    running: dict[Future[Outcome], Task] = {}
    pool = ThreadPoolExecutor(workers, thread_name_prefix="epifactor-reproduce")
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                task = _next_task(waiting, running.values())
                waiting.remove(task)
                running[pool.submit(_attempt, task, journal.seed)] = task
            labels = ", ".join(dict.fromkeys(tasks[task] for task in running.values()))
            report(f"{len(outcomes):,} of {len(tasks):,} calculations done; now {labels}")
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                outcomes[task] = future.result()
                if not outcomes[task].failure:
                    journal.put(task, outcomes[task])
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
