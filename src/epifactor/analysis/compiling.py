"""Compile what a comparison will need before it starts, on several cores.

Numba compiles one function at a time in a process, so threads cannot help. Other processes each
*rehearse* part of the work on a tiny outbreak, which leaves its kernels in the cache. They are
fresh interpreters that never import the caller's script. Whatever they leave undone, for whatever
reason, is compiled when it is first needed.
"""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from epifactor.analysis.fit_check import check_fit
from epifactor.analysis.infectors import who_infected_whom
from epifactor.analysis.settings import Settings
from epifactor.kernels.attribution.shares import share_out
from epifactor.kernels.cache import is_writable, sources_of
from epifactor.kernels.simulation.spread import spread
from epifactor.likelihood.choice import LIKELIHOODS, engines, for_wide_priors
from epifactor.likelihood.closed_form import ClosedForm
from epifactor.likelihood.interface import Evaluated, Likelihood
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.record.outbreak import Outbreak
from epifactor.runtime import Run, Workers

_CHECKS = "checks"  # the one job that is not named after a likelihood
_PROGRAM = f"import sys; from {__name__} import rehearse; rehearse(sys.argv[1:])"
_PATIENCE = 300.0  # seconds to wait for another process
_MOST_TO_REWEIGH = 2  # parameters, with which a fit usually covers wider priors too
_ONE_AT_A_TIME = threading.Lock()


def compile_ahead(
    targets: Iterable[Target], settings: Settings, cores: int, report: Callable[[str], None]
) -> None:
    if cores < 2 or not _has_interpreter():
        return
    jobs = {kind.__name__: kind.kernels for kind in _likely_engines(targets, settings)}
    jobs[_CHECKS] = (spread, share_out) if jobs and settings.checks else ()
    compile_jobs(jobs, cores, report)


def compile_jobs(
    jobs: dict[str, tuple[Any, ...]], cores: int, report: Callable[[str], None]
) -> None:
    """Each job is the name of a rehearsal, with the kernels that it calls."""
    with _ONE_AT_A_TIME:
        sizes = {name: _size(kernels) for name, kernels in jobs.items() if _is_wanted(kernels)}
        if len(sizes) < 2:
            return
        report("compiling; later runs reuse this")
        own, *others = _shared_out(sizes, cores)
        processes: list[subprocess.Popen[bytes]] = []
        try:
            with suppress(OSError):
                for names in others:
                    processes.append(_start(names))
            rehearse(own)
            for process in processes:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_PATIENCE)
        finally:
            for process in processes:
                process.kill()
                process.wait()


def _likely_engines(targets: Iterable[Target], settings: Settings) -> list[type[Likelihood]]:
    """The first choice for each model or, with groups, for its largest. The check on wider
    priors may take another, where it needs a sample of its own."""
    found: list[type[Likelihood]] = []
    for target in targets:
        if target.outbreak.recorded:
            with suppress(ImpossibleData):
                largest = max(target.fitted.groups, key=lambda group: group.outbreak.cases)
                best = engines(largest, settings.method, settings.precision)[:1]
                if best and settings.checks and len(target.space) > _MOST_TO_REWEIGH:
                    best.append(for_wide_priors(largest))
                found += [engine.kind for engine in best]
    return found


def _is_wanted(kernels: tuple[Any, ...]) -> bool:
    """Whether one of them has never been compiled, and could be passed on through the cache."""
    for kernel in kernels:
        folder = hasattr(kernel, "stats") and not kernel.signatures and kernel.stats.cache_path
        if folder and not any(Path(folder).glob(f"*.{kernel.__name__}-*.nbc")):
            return is_writable(Path(folder))
    return False


def _size(kernels: tuple[Any, ...]) -> int:
    """Of their source, with which the time to compile them grows."""
    modules = (Path(kernel.py_func.__code__.co_filename) for kernel in kernels)
    return sum(source.stat().st_size for source in set().union(*map(sources_of, modules)))


def _shared_out(sizes: dict[str, int], cores: int) -> list[list[str]]:
    """Each job, largest first, goes to the process with least to do. The largest share comes first,
    for this process, which has no importing to wait for."""

    def total(share: list[str]) -> int:
        return sum(sizes[name] for name in share)

    shares: list[list[str]] = [[] for _ in range(min(cores, len(sizes)))]
    for name in sorted(sizes, key=lambda name: -sizes[name]):
        min(shares, key=total).append(name)
    return sorted(shares, key=total, reverse=True)


def _has_interpreter() -> bool:
    """Within another application, `sys.executable` may be that application."""
    name = Path(sys.executable or "").name.lower()
    return name.startswith("python") and not getattr(sys, "frozen", False)


def _start(names: list[str]) -> "subprocess.Popen[bytes]":
    """It finds the same modules as this process, and none that merely lie in the current folder."""
    path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, map(str, sys.path))])
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM, *names],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": path},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def rehearse(names: Iterable[str]) -> None:
    was_collecting = gc.isenabled()
    gc.disable()  # Numba makes millions of objects, and searching them for garbage is slow
    try:
        with Workers(1) as workers:
            for name in names:
                with suppress(Exception):  # the real run will meet the same trouble, and report it
                    _rehearse(name, Run(np.random.SeedSequence(0), workers))
    finally:
        if was_collecting:
            gc.enable()


def _rehearse(name: str, run: Run) -> None:
    kind = next((each for each in LIKELIHOODS if each.__name__ == name), ClosedForm)
    model = as_model("SIR(MassAction(1), Exp(1))")
    records = Outbreak([1, 2], 4, resolution=1), Outbreak([1, 2], 4, infection=[0, 0.5])
    targets = (Target(record, bind(model, record)) for record in records)
    likelihood = kind(next(target for target in targets if kind.refusal(target) is None))
    if isinstance(likelihood, Evaluated):
        likelihood.log_likelihood({}, run)
    histories = (likelihood.histories({}, 8, run),)
    if name == _CHECKS:
        who_infected_whom(histories, run.generator())
        check_fit(histories, run.generator())
