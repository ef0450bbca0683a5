"""Whole commands on records as they really come: rounded, unfinished, partial and grouped."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import epifactor as ef
from validation.common import village

Work = tuple[str, str, Callable[[], list[object]]]

DAILY = [4, 8, 2, 3, 6, 13, 21, 26, 37, 28, 26, 22, 13, 13, 7, 3, 2, 7, 1, 2, 2, 1, 2, 0, 0, 2]
GAMMA = "--model=SIR(period=Gamma(5))"


def _saved(folder: Path, name: str, frame: pd.DataFrame) -> Path:
    frame.to_csv(folder / f"{name}.csv", index=False)
    return folder / f"{name}.csv"


def _removals(folder: Path, cases: int, step: float | None, period: float = 3) -> list[object]:
    """R0 is 1.6, and periods are exponential."""
    population = round(cases / 0.64)
    model = ef.SIR(ef.MassAction(1.6 / period), ef.Exp(1 / period))
    times = ef.simulate(model, population, seed=1, least_size=cases).removal
    times = times if step is None else step * np.floor(times / step)
    path = _saved(folder, f"removals-{cases}-{step}", pd.DataFrame({"removal": times}))
    return [path, f"--population={population}", f"--resolution={step or 'exact'}"]


def daily_counts(folder: Path) -> list[object]:
    frame = pd.DataFrame({"day": range(len(DAILY)), "removals": DAILY})
    return [_saved(folder, "daily", frame), "--population=300", "--resolution=1"]


def _unfinished(folder: Path) -> list[object]:
    model = "SEIR(MassAction(0.45), Gamma(4, 1), Gamma(4, 1))"
    outbreak = ef.simulate(model, 1_000_000, seed=1, until=110, least_size=300, observe="removals")
    days = np.sort(np.floor(outbreak.removal))
    path = _saved(folder, "unfinished", pd.DataFrame({"removal": days[days <= days[299]]}))
    known = "--period-mean=3..5.5", "--latent-mean=3..5.5"
    fitted = "--model=SEIR(latent=Gamma(4), period=Gamma(4))", "--precision=0.2"
    return [
        path,
        "--population=1000000",
        "--resolution=1",
        f"--until={days[299]:g}",
        *known,
        *fitted,
    ]


def _half_reported(folder: Path) -> list[object]:
    model = "SIR(MassAction(0.55), Gamma(5, mean=3), reporting=0.5)"
    outbreak = ef.simulate(model, 300, seed=1, least_size=100, observe="removals")
    path = _saved(folder, "half", pd.DataFrame({"removal": np.floor(outbreak.removal)}))
    fitted = "--model=SIR(period=Gamma(5), reporting=0.5)", "--precision=0.2"
    return [path, "--population=300", "--resolution=1", *fitted]


def _groups(folder: Path, model: str, size: int, count: int, kind: str) -> list[object]:
    observe = "removals" if kind == "removal" else "onsets-alone"
    outbreak = ef.simulate(model, size, groups=count, seed=1, observe=observe)
    rows = [(group.name, math.floor(t)) for group in outbreak.groups for t in group.recorded[kind]]
    path = _saved(folder, f"groups-{count}", pd.DataFrame(rows, columns=["pen", kind]))
    only_onsets = ["--removal=none"] * (kind == "onset")
    return [path, "--group=pen", f"--population={size}", "--resolution=1", *only_onsets]


def _vast(folder: Path) -> list[object]:
    model = "SEIR(MassAction(0.533), Exp(0.5), Exp(0.333))"
    weeks = ef.simulate(model, 312_000, seed=1, least_size=200_000).removal // 7
    frame = pd.DataFrame(
        dict(zip(["week", "cases"], np.unique(weeks, return_counts=True), strict=True))
    )
    options = "--population=312000", "--resolution=week", "--model=SEIR()", "--precision=0.3"
    return [_saved(folder, "vast", frame.astype(int)), *options]


def _controlled(folder: Path) -> list[object]:
    """Like Ebola in Kikwit: about 300 onsets in a large population, and control from day 69."""
    model = "SEIR(MassAction(0.28) * Step(69, 0.24), Exp(mean=8), Exp(mean=6.5))"
    outbreak = ef.simulate(model, 5_364_500, seed=1, least_size=250, observe="onsets-alone")
    path = _saved(folder, "controlled", pd.DataFrame({"onset": np.floor(outbreak.onset)}))
    changes = {"steady": "", "step": " * Step(69)", "decay": " * Decay()"}
    models = [f"--model={name}=SEIR(MassAction(){change})" for name, change in changes.items()]
    known = "--period-mean=4..10", "--latent-mean=5..12", "--precision=0.1"
    return [path, "--population=5364500", "--resolution=1", "--removal=none", *models, *known]


def _herds(folder: Path) -> list[object]:
    """Like swine fever in nine herds: an R0 of 4 to 16, and a cull once many have died."""
    random, rows = np.random.default_rng(1), []
    for herd, pigs in enumerate([1600, 1950, 1750, 1850, 1300, 600, 600, 600, 2150]):
        beta, deaths = 1.3 * math.exp(0.3 * random.standard_normal()), random.integers(20, 120)
        model = f"SEIR(MassAction({beta}), Gamma(10, mean=6), Gamma(10, mean=6))"
        days = np.sort(np.floor(ef.simulate(model, pigs, seed=random, least_size=300).removal))
        rows += [(herd, pigs, days[deaths], day) for day in days[days <= days[deaths]]]
    path = _saved(
        folder, "herds", pd.DataFrame(rows, columns=["herd", "pigs", "culled", "removal"])
    )
    slots = {"shared": "", "varying": "Varying()"}
    models = [f"--model={n}=SEIR(MassAction({s}), Gamma(10), Gamma(10))" for n, s in slots.items()]
    columns = "--group=herd", "--population=pigs", "--until=culled", "--resolution=1"
    return [path, *columns, *models, "--period-mean=4..9", "--latent-mean=4..10", "--precision=0.3"]


def _final_sizes(folder: Path) -> list[object]:
    """A row for each household, of one to eight people."""
    random = np.random.default_rng(1)
    sizes = random.integers(1, 9, 100_000)
    cases = random.binomial(sizes, random.beta(1, 3, len(sizes)))
    return [_saved(folder, "sizes", pd.DataFrame({"size": sizes, "cases": cases})), "--final-size"]


def _households(folder: Path, size: int, observe: str) -> list[object]:
    """Two in three fall ill. With onsets and a fixed incubation, every time is known."""
    people, lag = village(size)[["id", "household"]], ", incubation=0.1" * (observe == "onsets")
    model = f'SIR(MassAction(1) + Same("household", beta=0.3), Gamma(5, 5){lag})'
    outbreak = ef.simulate(model, people=people, seed=1, least_size=size * 2 // 3, observe=observe)
    for kind, times in outbreak.recorded.items():
        by_person = dict(zip(map(int, outbreak.people.ids), times, strict=False))
        people = people.assign(**{kind: people["id"].map(by_person)})
    fitted = f'--model=SIR(MassAction() + Same("household"), Gamma(5){lag})'
    return [_saved(folder, "households", people), fitted, "--precision=0.2", "--time-limit=100"]


def _meal(folder: Path) -> list[object]:
    """The size of the Oswego supper: 75 people, 14 foods, and onsets to the quarter hour."""
    random = np.random.default_rng(1)
    ate = random.random((75, 14)) < np.linspace(0.7, 0.1, 14)
    hours = np.floor(4 * random.lognormal(1.4, 0.35, 75)) / 4
    onsets = pd.Timestamp("2024-04-18 19:00") + pd.to_timedelta(hours, "h")
    frame = pd.DataFrame(np.where(ate, "yes", "no")).add_prefix("food_")
    frame["onset"] = onsets.where(random.random(75) < np.where(ate[:, 0], 0.8, 0.1))
    return [_saved(folder, "meal", frame), "--foods=all"]


def _source(folder: Path, truth: str, population: int, model: str, step: object) -> list[object]:
    outbreak = ef.simulate(truth, population, seed=1, observe="onsets-alone")
    onsets = outbreak.onset if step == "exact" else np.floor(outbreak.onset)
    path = _saved(folder, f"source-{population}-{step}", pd.DataFrame({"onset": onsets}))
    data = f"--population={population}", f"--resolution={step}", "--removal=none"
    return [path, *data, f"--model={model}", "--precision=0.1"]


def works(folder: Path) -> Iterator[Work]:
    """Each piece of work, its target, and what makes its arguments."""
    for cases, faster, seconds in ((100, 3, 15), (300, 5, 40), (1000, 5, 120)):
        daily = f"{faster} times faster than version 0.1"
        for step, word, target in ((None, "exact", f"{seconds} s"), (1, "daily", daily)):
            name = f"The standard set, {cases:,} {word} removals"
            yield name, target, lambda cases=cases, step=step: _removals(folder, cases, step)
    yield (
        "The standard set, 10,000 daily removals",
        "60 s, 1 GB",
        lambda: _removals(folder, 10_000, 1),
    )
    yield "SEIR, 200,000 cases by week", "± 0.3 in 60 s, 1 GB", lambda: _vast(folder)
    yield "Onsets under control, three SEIR models", "± 0.1 in 15 s", lambda: _controlled(folder)
    yield "Nine culled herds, shared and varying", "± 0.3 in 120 s", lambda: _herds(folder)
    yield (
        "Daily counts, exponential period",
        "3 s",
        lambda: [*daily_counts(folder), "--model=SIR()"],
    )
    yield (
        "Daily counts, gamma period",
        "± 0.1 in 15 s",
        lambda: [*daily_counts(folder), GAMMA, "--precision=0.1"],
    )
    yield "Weekly counts", "60 s, 1 GB", lambda: [*_removals(folder, 3000, 7, 7), "--model=SIR()"]
    yield "Abakaliki until day 45, the standard set", "10 s", lambda: ["abakaliki", "--until=45"]
    yield "Unfinished among a million, gamma SEIR", "± 0.2 in 60 s", lambda: _unfinished(folder)
    yield "Half reported, gamma period", "± 0.2 in 60 s", lambda: _half_reported(folder)
    pen, home = (
        "SIR(MassAction(0.6), Gamma(5, mean=4))",
        "SEIR(MassAction(0.3), Exp(0.5), Exp(0.3))",
    )
    yield (
        "20 pens of 10, gamma period",
        "± 0.1 in 20 s",
        lambda: [*_groups(folder, pen, 10, 20, "removal"), GAMMA, "--precision=0.1"],
    )
    yield (
        "500 households of 4, onset dates",
        "± 0.2 in 60 s",
        lambda: [*_groups(folder, home, 4, 500, "onset"), "--model=SEIR()", "--precision=0.2"],
    )
    yield "Which of 14 foods, among 75 people", "10 s", lambda: _meal(folder)
    truth = "SEIR(Exposure(0.12) + MassAction(0.5), Gamma(8, mean=5), Exp(mean=2))"
    fitted = "SEIR(Exposure() + MassAction(), Gamma(5))"
    yield (
        "A source with spread, 300 daily onsets",
        "± 0.1 in 20 s",
        partial(_source, folder, truth, 880, fitted, 1),
    )
    truth, fitted = (f"SEIR(Exposure({a}), LogNormal({b}))" for a, b in ((0.7, "2, 0.3"), ("", "")))
    for step, word in ((1, "daily"), ("exact", "exact")):
        name = f"A source alone, 10,000 {word} onsets"
        yield name, "5 s", partial(_source, folder, truth, 20_000, fitted, step)
    yield "100,000 final sizes, the standard set", "5 s", lambda: _final_sizes(folder)
    for size, observe in ((15_000, "onsets"), (1500, "removals"), (15_000, "removals")):
        name = f"Households and even mixing, {observe} among {size:,}"
        yield name, "120 s, 2 GB" * (size > 1500), partial(_households, folder, size, observe)
