"""Run replicates on a Dask cluster, on those of its workers that have this version of epifactor."""

import logging
import pkgutil
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from epifactor import __version__
from epifactor.errors import SettingsError, counted
from epifactor.studies.design import Cell
from epifactor.studies.replicate import Outcome, Task, explain, run_replicate
from epifactor.studies.runners import Finished

_QUEUED_PER_THREAD = 8
_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_ROLL_CALLS = 1.0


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


def run_on_cluster(tasks: Sequence[Task], client: Any, note: Callable[[str], None]) -> Finished:
    """`note` is told what is amiss with the workers, or "" when nothing is.

    Everything travels in the tasks, so the workers need none of this machine's files.
    """
    roll, waiting = _Roll(client), deque(tasks)
    cells: dict[str, Any] = {}
    running: dict[Any, tuple[Task, list[str]]] = {}
    finished: SimpleQueue[Any] = SimpleQueue()

    def submit(task: Task) -> None:
        place = {"workers": list(roll.threads), "pure": False}
        # A cell is sent once. As a task's result, unlike scattered data, it outlives a worker.
        if task.cell.key not in cells:
            cells[task.cell.key] = client.submit(_hold, task.cell, **place)
        arguments = cells[task.cell.key], task.replicate, task.seed, __version__
        future = client.submit(_replicate, *arguments, **place)
        running[future] = task, list(roll.threads)
        future.add_done_callback(finished.put)

    try:
        while waiting or running:
            if roll.has_changed():
                note(roll.note())
                cells.clear()
                for future, (task, allowed) in list(running.items()):
                    if roll.threads.keys().isdisjoint(allowed):  # no one is left who may run it
                        del running[future]
                        future.release()
                        waiting.appendleft(task)
            while waiting and len(running) < _QUEUED_PER_THREAD * sum(roll.threads.values()):
                submit(waiting.popleft())
            with suppress(Empty):
                future = finished.get(timeout=_SECONDS_BETWEEN_ROLL_CALLS)
                if future in running:
                    # If its worker dies between finishing and being asked, it is run again.
                    outcome = _outcome(future, client)
                    task = running.pop(future)[0]
                    if outcome is None:
                        future.release()
                        waiting.appendleft(task)
                    else:
                        yield task, outcome
    finally:
        for future in [*running, *cells.values()]:
            with suppress(Exception):  # the cluster may be gone
                future.release()


class _Roll:
    """The living workers that can be trusted with a replicate. Each is asked its version once."""

    def __init__(self, client: Any) -> None:
        self._client, self._next_call, self._has_had_any = client, 0.0, False
        self._faults: dict[str, str | None] | None = None  # by address; None for a sound worker
        self.threads: dict[str, int] = {}

    def has_changed(self) -> bool:
        if time.monotonic() < self._next_call:
            return False
        known = self._faults or {}
        try:
            alive = self._client.nthreads()
            faults = {address: known[address] for address in alive if address in known}
            faults |= self._ask([address for address in alive if address not in known])
        except Exception:  # Dask has many ways to say that it has no scheduler
            raise _lost() from None
        self._next_call = time.monotonic() + _SECONDS_BETWEEN_ROLL_CALLS
        has_changed, self._faults = faults != self._faults, faults
        self.threads = {address: alive[address] for address in faults if not faults[address]}
        self._has_had_any |= bool(self.threads)
        if faults and not self._has_had_any:
            raise _unfit(next(f"the worker at {at} {fault}" for at, fault in faults.items()))
        return has_changed

    def _ask(self, addresses: list[str]) -> dict[str, str | None]:
        if not addresses:
            return {}
        # A function of the standard library, so that any Python can be asked.
        question = pkgutil.resolve_name, "epifactor:__version__"
        answers = self._client.run(*question, workers=addresses, on_error="return")
        return {
            address: None if answer == __version__ else _fault(answer)
            for address, answer in answers.items()
            if not isinstance(answer, OSError)  # out of reach: dying, or to be asked again
        }

    def note(self) -> str:
        notes = [] if self.threads else ["no worker is alive; waiting for one"]
        if faults := [fault for fault in (self._faults or {}).values() if fault]:
            notes.append(f"avoiding {counted(len(faults), 'worker')} (one {faults[0]})")
        return "; ".join(notes)


def _fault(answer: Any) -> str:
    if isinstance(answer, str):
        return f"has epifactor {answer}"
    return f"cannot import epifactor: {explain(answer)}"


def _outcome(future: Any, client: Any) -> Outcome | None:
    """A replicate's own errors come back as outcomes, so any other error is the cluster's."""
    from distributed import KilledWorker

    try:
        return future.result(timeout=_SECONDS_TO_CONNECT)
    except TimeoutError:
        return None
    except KilledWorker as error:  # the replicate killed every worker that it was on
        return Outcome(failure=explain(error))
    except Exception as error:
        if isinstance(error, CancelledError) or client.status != "running":
            raise _lost() from None
        raise _unfit(explain(error)) from None


def _unfit(cause: str) -> SettingsError:
    return SettingsError(
        f"The cluster cannot run the study: {cause.rstrip('.')}. Install epifactor {__version__} "
        "and the same Python and Dask for the scheduler and every worker."
    )


def _lost() -> SettingsError:
    return SettingsError(
        "The connection to the Dask scheduler was lost, or the work was cancelled there. With an "
        "output folder the finished replicates are kept, and the same command carries on."
    )


def _hold(cell: Cell) -> Cell:
    return cell


def _replicate(cell: Cell, replicate: int, seed: int, version: str) -> Outcome:
    if version != __version__:  # a worker was replaced at its old address between roll calls
        raise SettingsError(f"a worker has epifactor {__version__}")
    return run_replicate(cell, replicate, seed)
