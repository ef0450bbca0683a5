"""Whole commands on records with traced links, imports and stays."""

import shlex
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import epifactor as ef
from epifactor.present.line_list import line_list, reading_options
from validation.tracing import ward

_STAGES = "incubation=Gamma(5), period=Exp()"


def _traced(folder: Path) -> list[object]:
    """Like MERS in Korea: some 160 cases from one import, three in five of them traced, with one
    onset in six missing, and stopped before its end."""
    spread = "MassAction(0.2) * Superspreading(0.1) * Step(25, 0.2)"
    outbreaks = ef.simulate_many(
        f"SIR({spread}, incubation=Gamma(5, mean=7), period=Exp(mean=5))",
        1000,
        10_000,
        imported=[0],
        traced=0.6,
        observe="onsets",
        resolution=1,
        until=45,
        known_at="removal",
        least_size=150,
        seed=1,
    )
    outbreak = next(each for each in outbreaks if each.cases < 175)
    rows = [line.split(",") for line in line_list(outbreak).splitlines()]
    for row in 1 + np.random.default_rng(1).choice(outbreak.cases, outbreak.cases // 6, False):
        rows[row][1] = "unknown"
    (path := folder / "traced.csv").write_text("\n".join(map(",".join, rows)))
    return [
        path,
        *shlex.split(reading_options(outbreak)),
        "--undated=unknown",
        f"--model=plain=SIR({_STAGES})",
        f"--model=superspreading=SIR(MassAction() * Superspreading(), {_STAGES})",
        "--precision=0.2",
    ]


def _ward(folder: Path) -> list[object]:
    wards = (ward(2000, seed, imported=0.02) for seed in range(1000))
    outbreak = next(each for each in wards if 145 <= each.cases <= 160)
    (path := folder / "ward.csv").write_text(line_list(outbreak, outbreak.people.columns))
    options = shlex.split(reading_options(outbreak))
    return [path, *options, "--model=SIR(period=Gamma(3))", "--precision=0.1"]


def works(folder: Path) -> Iterator[tuple[str, str, Callable[[], list[object]]]]:
    yield "Traced links, with and without superspreading", "± 0.2 in 60 s", lambda: _traced(folder)
    yield "A ward of 2,000 stays", "± 0.1 in 30 s", lambda: _ward(folder)
