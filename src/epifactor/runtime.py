"""How a calculation runs: its random streams, threads, time limit and progress."""

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numba.core import event

from epifactor.arrays import Floats, Integers

FAR_BEHIND = 20.0
USUAL_PRECISION = 0.05
_GRACE_SHARE, _GRACE_SECONDS = 0.05, 0.6  # past a time limit, before work is interrupted

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Depth(event.Listener):
    depth = 0

    def on_start(self, _: object) -> None:
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1


_COMPILING, _COMPILATIONS = event.TimingListener(), _Depth()
event.register("numba:compiler_lock", _COMPILING)  # held to load from the cache, too
event.register("numba:compile", _COMPILATIONS)


def is_compiling() -> bool:
    return _COMPILATIONS.depth > 0


def working_time() -> float:
    """A clock that leaves out compiling, so that a first run is allowed as much as any other."""
    return time.monotonic() - (_COMPILING.duration if _COMPILING.done else 0.0)


class OutOfTime(Exception):
    """Work was interrupted at the time limit, and what it had done is lost."""


class Workers:
    """Threads for the kernels, which release the interpreter and watch `stop`.

    Even one worker gets a thread, so that the caller is always free to hear Ctrl-C.
    """

    def __init__(self, count: int | None = None) -> None:
        self.count = count or available_cores()
        self.stop: Integers = np.zeros(1, dtype=np.int64)
        self.deadline = math.inf  # on the clock of `working_time`
        self._pool = ThreadPoolExecutor(self.count, thread_name_prefix="epifactor")

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        if working_time() > self.deadline:
            raise OutOfTime
        try:
            futures = [self._pool.submit(function, item) for item in items]
            pending = set(futures)
            while pending:
                done, pending = wait(pending, timeout=0.1, return_when=FIRST_EXCEPTION)
                for future in done:
                    future.result()
                if pending and working_time() > self.deadline and not is_compiling():
                    self.stop[0] = 1
                    wait(pending)
                    self.stop[0] = 0
                    raise OutOfTime
        except KeyboardInterrupt:
            self.close()
            raise
        return [future.result() for future in futures]

    def map_rows(
        self, function: Callable[[Floats], Floats], rows: Floats, seconds: float
    ) -> Floats:
        """Apply a function to blocks of rows that each take about this many seconds."""
        work = len(rows) * seconds
        blocks = 1 if work < 4e-4 else self.count * math.ceil(work / 0.05 / self.count)
        return np.concatenate(
            self.map(function, np.array_split(rows, max(min(blocks, len(rows)), 1)))
        )

    def close(self) -> None:
        self.stop[0] = 1
        self._pool.shutdown(wait=False, cancel_futures=True)

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *details: Any) -> None:
        self.close()


@dataclass(frozen=True)
class Run:
    """What an estimator is asked for. Results depend on `seeds` alone unless time runs out."""

    seeds: np.random.SeedSequence
    workers: Workers
    precision: float = USUAL_PRECISION
    time_limit: float = 300.0
    report: Callable[[str], None] = lambda status: None
    is_rough: bool = False  # only a rough evidence is wanted, and no posterior
    best_so_far: float = -math.inf  # the highest log evidence among the models already fitted
    began: float = field(default_factory=working_time)

    def precision_at(self, log_evidence: float) -> float:
        """The error to aim for. A model that is far behind gains nothing from more digits."""
        return self.precision * (4 if log_evidence < self.best_so_far - FAR_BEHIND else 1)

    def generator(self) -> np.random.Generator:
        """A new stream, independent of all others from this run."""
        return np.random.Generator(np.random.SFC64(self.seeds.spawn(1)[0]))

    def afresh(self) -> "Run":
        """The same run with its clock started again."""
        return replace(self, began=working_time())

    def share(self, share: float) -> "Run":
        """The same run, with this much of its time limit."""
        return replace(self, time_limit=share * self.time_limit)

    @contextmanager
    def interrupted(self, is_allowed: bool = True) -> Iterator[None]:
        """Within this, the workers raise `OutOfTime` once the time limit is well past."""
        before, limit = self.workers.deadline, (1 + _GRACE_SHARE) * self.time_limit + _GRACE_SECONDS
        self.workers.deadline = self.began + limit if is_allowed else math.inf
        try:
            yield
        finally:
            self.workers.deadline = before

    @property
    def elapsed(self) -> float:
        return working_time() - self.began

    @property
    def seconds_left(self) -> float:
        return self.time_limit - self.elapsed
