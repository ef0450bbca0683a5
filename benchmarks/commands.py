"""Wall time and peak memory of whole commands. Run this on an idle machine."""

import compileall
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import epifactor
from benchmarks import records, series, tracing
from validation.common import heading, row, village

PAPER = [
    "abakaliki", "--prior=Exp(1)", "--start-rate=1", "--model=plain=SIR()",
    "--model=peaked=SIR(period=Gamma(10))", "--model=waning=SIR(MassAction() * Decay())",
    "--model=saturating=SIR(MassAction(power=Uniform(0, 0.5)))",
]  # fmt: skip
ROUTES = (
    'Same("household", beta=Exp(10)) + Same("classroom", only=1, beta=Exp(10)) + '
    'Same("classroom", only=2, beta=Exp(10)) + '
    'Distance("x_m", "y_m", unit=250, beta=Exp(10), decay=Exp(0.1))'
)


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def run(*arguments: object, patience: float = 3600, **environment: str) -> Timing:
    command = [sys.executable, "-m", "epifactor", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(
            command, stdout=output, stderr=errors, env=os.environ | environment
        )
        stopper = threading.Timer(patience, process.kill)
        stopper.start()
        _, process.returncode, usage = os.wait4(process.pid, 0)
        stopper.cancel()
        seconds = time.perf_counter() - began
        output.seek(0)
        errors.seek(0)
        if seconds > patience:
            raise TimeoutError
        if process.returncode:
            raise RuntimeError(errors.read())
        return Timing(seconds, usage.ru_maxrss / 1024, output.read())


def typical(*arguments: object) -> Timing:
    """The middle of three runs, unless one takes long enough to even out the noise."""
    first = run(*arguments)
    return first if first.seconds > 10 else sorted([first, run(*arguments), run(*arguments)])[1]


def outbreak_file(folder: Path, cases: int, shape: float) -> list[object]:
    """The first simulated outbreak with at least this many cases; R0 is 1.6."""
    population, path = round(cases / 0.64), folder / f"{cases}-{shape}.csv"
    model = f"--model=SIR(MassAction(beta=1.6), period=Gamma({shape}, {shape}))"
    options = f"--population={population}", f"--least-size={cases}", "--observe=removals"
    path.write_text(run("simulate", model, *options, "--seed=1").output)
    return [path, f"--population={population}"]


def _town(folder: Path) -> Path:
    """About 1,000 cases among 20,000 people in households."""
    people, path = folder / "people.csv", folder / "town.csv"
    village(20_000).to_csv(people, index=False)
    routes = 'Same("household", beta=0.15) + Distance("x", "y", beta=0.0035, decay=20)'
    model = f"--model=SIR(({routes}) * Step(4.5, factor=0.15), incubation=Gamma(8, 8), period=1)"
    options = f"--people={people}", "--least-size=1000", "--observe=onsets", "--seed=1"
    path.write_text(run("simulate", model, *options).output)
    return path


def _compare(work: str, target: str, arguments: list[object], patience: float, other: str) -> None:
    command, ratio = ["compare", *arguments, "--seed=1", "--json"], ""
    try:
        timing = run(*command, patience=patience)
    except TimeoutError:
        row(work, "", target, f"over {patience:g}", "", "", "")
        return
    try:
        if other:
            theirs = run(*command, patience=patience, PYTHONPATH=other).seconds
            ratio = f"{theirs:.1f} s: {theirs / timing.seconds:.2f} times as long"
    except (TimeoutError, RuntimeError) as failure:
        ratio = f"over {patience:g} s" if isinstance(failure, TimeoutError) else "refused"
    result = json.loads(timing.output)
    possible = [model for model in result["models"] if model["log_evidence"] is not None]
    warned = " (warned)" * any(model["warnings"] for model in possible)
    error = f"{max(model['error'] for model in possible):.2g}{warned}"
    seconds, megabytes = f"{timing.seconds:.1f}", f"{timing.megabytes:.0f}"
    row(work, result["cases"] or "", target, seconds, error, megabytes, ratio)


def _works(folder: Path) -> Iterator[tuple[str, str, Callable[[], list[object]]]]:
    """Each piece of work, its target, and what makes its arguments."""
    seir = "--model=SEIR(latent=Gamma(5), period=Gamma(5))"
    slow = f"--model=SIR({ROUTES}, incubation=Gamma(30, rate=Exp(0.1)), period=Observed())"
    town = '--model=SIR(Same("household") + Distance("x", "y"), incubation=1, period=Observed())'

    def simulated(cases: int, shape: int, precision: float) -> Callable[[], list[object]]:
        options = f"--model=SIR(period=Gamma({shape}))", f"--precision={precision}"
        return lambda: [*outbreak_file(folder, cases, shape), *options]

    yield "Abakaliki, the paper's four models", "± 0.05 in 5 s", lambda: [*PAPER]
    yield "Abakaliki, the standard set", "3 s", lambda: ["abakaliki"]
    yield "Abakaliki, gamma SEIR", "± 0.1 in 10 s", lambda: ["abakaliki", seir, "--precision=0.1"]
    yield "Hagelloch, fixed incubation, five models", "± 0.05 in 5 s", lambda: ["hagelloch"]
    reductions = ["hagelloch", slow, "--drop-one", "--precision=0.07"]
    yield "Hagelloch, gamma incubation, five models", "± 0.07 in 30 s", lambda: [*reductions]
    spreading = f"--model=SIR(({ROUTES}) * Superspreading(), incubation=11, period=Observed())"
    yield (
        "Hagelloch, superspreading",
        "± 0.1 in 30 s",
        lambda: ["hagelloch", spreading, "--precision=0.1"],
    )
    yield "Gamma(5) period, small", "", simulated(30, 5, 0.1)
    yield "Gamma(5) period, medium", "± 0.1 in 20 s", simulated(300, 5, 0.1)
    yield "Gamma(5) period, large", "± 0.25 in 120 s", simulated(1000, 5, 0.25)
    yield "Gamma(5) period, huge", "± 0.1 in 20 s", simulated(3000, 5, 0.1)
    yield "Gamma(5) period, vast", "± 0.2 in 60 s, 1 GB", simulated(10_000, 5, 0.2)
    yield "Exponential period, small", "", simulated(30, 1, 0.05)
    yield "Exponential period, medium", "", simulated(300, 1, 0.05)
    yield "Exponential period, huge", "20 s, 1 GB", simulated(3000, 1, 0.05)
    yield "Households and distance, 20,000 people", "2 GB", lambda: [_town(folder), town]


def _starting_up(folder: Path, other: str) -> None:
    heading("Starting up", "Work", "Target", "Seconds", "The other version")
    row("`--help`", "0.3 s", f"{np.median([run('--help').seconds for _ in range(5)]):.2f}", "")
    daily = records.daily_counts(folder)
    for name, arguments in (("Abakaliki", ["abakaliki"]), ("251 daily counts", daily)):
        seconds = []
        for version in [{}, *[{"PYTHONPATH": other}] * bool(other)]:
            cold = {"EPIFACTOR_CACHE": tempfile.mkdtemp(dir=folder), **version}
            first, second = (run("compare", *arguments, "--seed=1", **cold) for _ in range(2))
            seconds.append(f"{first.seconds - second.seconds:.1f}")
        work = f"What compiling adds to a first run on {name}"
        row(work, "Half of version 0.1's", seconds[0], seconds[1] if other else "")
    saving = typical("compare", *PAPER, "--seed=1", f"--out={folder / 'out'}")
    plain = typical("compare", *PAPER, "--seed=1")
    row("What `--out` adds to a comparison", "5 s", f"{saving.seconds - plain.seconds:.1f}", "")


def measure(only: str, patience: float, other: str) -> None:
    """`other` is the source folder of another version, which then runs each command too."""
    for source in filter(None, (Path(epifactor.__file__).parent, other)):
        compileall.compile_dir(source, quiet=2)  # or each start might compile it afresh
    for version in [{}, *[{"PYTHONPATH": other}] * bool(other)]:  # fill the cache
        run("compare", *PAPER, **version)
        run("compare", "hagelloch", **version)
        for period in ("Weibull(2)", "Gamma(5)"):
            model = f"--model=SIR(period={period})"
            run(
                "compare",
                "abakaliki",
                "--until=45",
                model,
                "--precision=0.5",
                "--no-checks",
                **version,
            )
    with tempfile.TemporaryDirectory() as name:
        if re.search(only, "Starting up"):
            _starting_up(Path(name), other)
        columns = "Work", "Cases", "Target", "Seconds", "Largest error", "MB", "The other version"
        heading("Whole commands", *columns)
        lists = _works, records.works, tracing.works, series.works
        for work, target, arguments in (each for works in lists for each in works(Path(name))):
            if re.search(only, work):
                is_vast = work.endswith(("(5) period, huge", "vast", "20,000 people"))
                work, bare = work + ", no checks" * is_vast, ["--no-checks"] * is_vast
                _compare(work, target, [*arguments(), *bare], patience, other)
