"""Run replicates on this machine's cores, yielding each as it finishes."""

from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice

from epifactor.runtime import available_cores
from epifactor.studies.replicate import Outcome, Task, run_replicate

Finished = Generator[tuple[Task, Outcome], None, None]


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
