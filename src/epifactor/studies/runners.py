"""Run replicates on this machine's cores or on a Dask cluster, yielding each as it finishes."""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any

from epifactor import __version__
from epifactor.errors import SettingsError
from epifactor.runtime import available_cores
from epifactor.studies.design import Cell
from epifactor.studies.replicate import Outcome, Task, explain, run_replicate

Finished = Generator[tuple[Task, Outcome], None, None]

_FIRST_QUEUED = 64
_MOST_QUEUED = 5_000
_SECONDS_TO_CONNECT = 10


def run_locally(tasks: Sequence[Task], workers: int | None) -> Finished:
    """Threads suffice, since the kernels release the interpreter."""
    count = workers or available_cores()
    pool = ThreadPoolExecutor(count, thread_name_prefix="epifactor-study")
    waiting = iter(tasks)
    running: dict[Future[Outcome], Task] = {}
    try:
        while True:
            for task in islice(waiting, 2 * count - len(running)):
                running[pool.submit(run_replicate, *task)] = task
            if not running:
                return
            for future in wait(running, timeout=0.25, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """The given client, left open afterwards, or one of our own to the given address."""
    if not isinstance(scheduler, str):
        if not hasattr(scheduler, "submit"):
            raise SettingsError(f"scheduler must be an address or a Dask client: {scheduler!r}.")
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise SettingsError(
            "A scheduler needs Dask. Install epifactor with its dask extra, or run "
            "pip install 'dask[distributed]'."
        ) from None
    try:
        client = Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingsError(
            f"Cannot reach a Dask scheduler at {scheduler!r}: {error}. Start one with "
            "`dask scheduler`, and give the address that it prints, like tcp://HOST:8786."
        ) from None
    # These log tracebacks when a scheduler goes away, which `run_on_cluster` reports in words.
    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]
    with ExitStack() as stack:
        for logger in loggers:
            stack.callback(setattr, logger, "disabled", logger.disabled)
            logger.disabled = True
        yield stack.enter_context(client)


def run_on_cluster(tasks: Sequence[Task], client: Any, report: Callable[[str], None]) -> Finished:
    """Everything travels in the tasks, so the workers need none of this machine's files."""
    from distributed import as_completed

    cells: dict[str, Any] = {}
    running: dict[Any, Task] = {}
    waiting, finished = iter(tasks), as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for task in islice(waiting, count):
            # A cell is sent once. As a task's result, unlike scattered data, it outlives a worker.
            if task.cell.key not in cells:
                cells[task.cell.key] = client.submit(_hold, task.cell, pure=False)
            arguments = cells[task.cell.key], task.replicate, task.seed, __version__
            future = client.submit(_replicate, *arguments, pure=False)
            running[future] = task
            finished.add(future)

    try:
        threads = sum(client.nthreads().values())
        if not threads:
            report("waiting for a worker to join the cluster")
        _check_cluster(client)
        # The queue starts short, so that results come at once, and grows for workers who join.
        submit(_FIRST_QUEUED + 2 * threads)
        for future in finished:
            try:
                outcome = future.result()
            except CancelledError:
                raise _lost() from None
            except Exception as error:  # such as a replicate that killed every worker it was on
                if client.status != "running":
                    raise _lost() from None
                outcome = Outcome(failure=explain(error))
            yield running.pop(future), outcome
            submit(2 if len(running) < _MOST_QUEUED else 1)
    finally:
        for future in [*running, *cells.values()]:
            with suppress(Exception):  # the cluster may be gone
                future.release()


def _check_cluster(client: Any) -> None:
    try:
        client.submit(_check_version, __version__, pure=False).result()
    except Exception as error:
        raise SettingsError(
            f"The cluster cannot run the study. Install epifactor {__version__} and the same "
            f"Python and Dask for the scheduler and every worker. It said: {explain(error)}"
        ) from None


def _lost() -> SettingsError:
    return SettingsError(
        "The connection to the Dask scheduler was lost, or the work was cancelled there. With an "
        "output folder the finished replicates are kept, and the same command carries on."
    )


def _hold(cell: Cell) -> Cell:
    return cell


def _check_version(version: str) -> None:
    if version != __version__:
        raise SettingsError(f"A worker has epifactor {__version__}, not {version}.")


def _replicate(cell: Cell, replicate: int, seed: int, version: str) -> Outcome:
    _check_version(version)
    return run_replicate(cell, replicate, seed)
