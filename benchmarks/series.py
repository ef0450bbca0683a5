"""Declared compartments: whole commands, and the filter beside other packages' filters."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from declared_problems import CONSETT, published, target_of

import epifactor as ef
from benchmarks.efficiency import HERE, environment
from epifactor.likelihood.series.likelihood import SeriesFilter
from epifactor.runtime import Run, Workers
from validation.common import heading, row
from validation.compartments import consett_with_unknowns

_MEASLES = {
    "reports": CONSETT, "susceptible": 21_100, "population": 38_000, "steps": 7,
    "beta": 4.02068, "gamma": 2, "rho": 0.060821, "dispersion": 10,
}  # fmt: skip
_OUR_PARTICLES, _THEIR_PARTICLES = 256, 2000  # enough that each one's fixed costs are small


def _consett(folder: Path) -> list[object]:
    path = folder / "consett.csv"
    pd.DataFrame({"week": range(1, 43), "reports": CONSETT}).to_csv(path, index=False)
    options = "--series=reports", "--population=38000", "--start=1", "--resolution=1"
    return [path, *options, f"--model={consett_with_unknowns()[1]!r}", "--precision=0.1"]


def _city(**parameters: object) -> ef.Compartments:
    return ef.Compartments(
        """S -> E: beta * S * I / N
        E -> I: E / 3
        I -> R: (1 - severe) * gamma * I
        I -> H: severe * gamma * I
        H -> R: 0.8 * delta * H
        H -> D: 0.2 * delta * H""",
        {"I": 10},
        parameters,
        {
            "onsets": ef.NegativeBinomial(30, mean="0.4 * flow(E, I)"),
            "in_hospital": ef.Poisson(mean="H"),
        },
    )


def _million(folder: Path) -> list[object]:
    truth = _city(beta=0.45, gamma=0.25, severe=0.05, delta=0.125)
    rows = ef.simulate(truth, 1_400_000, start=0, until=199, least_size=10**6, seed=1).series
    frame = pd.DataFrame({"day": rows.times, **rows.columns}).astype(int)
    frame.to_csv(path := folder / "million.csv", index=False)
    rates = {"beta": -0.7, "gamma": -1.6, "delta": -2.3}
    model = _city(**{n: ef.LogNormal(mu, 0.5) for n, mu in rates.items()}, severe=ef.Beta(2, 30))
    options = "--series=onsets", "--series=in_hospital", "--population=1400000", "--start=0"
    return [path, *options, f"--model={model!r}", "--precision=0.3"]


def works(folder: Path) -> Iterator[tuple[str, str, Callable[[], list[object]]]]:
    school = HERE.parent / "examples" / "influenza-1978.toml"
    yield "Series: the school, three models", "± 0.05 in 10 s", lambda: [school, "--precision=0.05"]
    yield "Series: Consett, four unknowns", "± 0.1 in 15 s", lambda: _consett(folder)
    yield (
        "Series: a million cases, six compartments",
        "± 0.3 in 60 s, 1 GB",
        lambda: _million(folder),
    )


def _ours(runs: int) -> np.ndarray:
    likelihood, rows = SeriesFilter(target_of(*published()["Consett"][:2])), []
    with Workers(1) as workers:
        run = Run(np.random.SeedSequence(0), workers)
        for batch in range(runs // 10 + 1):
            began = time.process_time()
            found = likelihood.log_estimates({"": np.ones(10)}, _OUR_PARTICLES, run)
            seconds = (time.process_time() - began) / 10
            rows += [(estimate, seconds) for estimate in found if batch]  # the first compiles
    return np.array(rows)


def _peer(peer: str, runs: int) -> np.ndarray:
    task = json.dumps(_MEASLES | {"particles": _THEIR_PARTICLES, "runs": runs})
    one_thread = os.environ | {
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": "",
    }
    command = [environment(peer), HERE / "peers" / f"series_{peer}.py", task]
    lines = subprocess.check_output(command, env=one_thread, text=True).splitlines()
    return np.array([json.loads(line) for line in lines])


def measure(runs: int) -> None:
    found = {"epifactor": _ours(4 * runs), **{n: _peer(n, runs) for n in ("particles", "pypomp")}}
    columns = "Filter", "Runs", "CPU seconds", "Mean", "Spread", "Seconds × variance", "Relative"
    heading("Consett's log-likelihood, which is -104.36", *columns)
    costs = {name: rows[:, 1].mean() * rows[:, 0].var(ddof=1) for name, rows in found.items()}
    for name, (estimates, seconds) in ((name, rows.T) for name, rows in found.items()):
        figures = f"{seconds.mean():.3f}", f"{estimates.mean():.2f}", f"{estimates.std(ddof=1):.3f}"
        row(
            name,
            len(seconds),
            *figures,
            f"{costs[name]:.2g}",
            f"{costs[name] / costs['epifactor']:.1f}",
        )
