"""Outbreaks and helpers that the checks share."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
import pandas as pd

import epifactor as ef
from epifactor.evidence.importance import importance_sampling
from epifactor.evidence.records import Evidence
from epifactor.likelihood.interface import Estimated
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.runtime import Run, Workers, available_cores

Outcome = TypeVar("Outcome")

FIVE = ef.Outbreak([0, 0.7, 1.1, 2.4, 2.9], 50)


def fit(outbreak: ef.Outbreak, model: str, seed: int, **options: Any) -> ef.ModelResult:
    return compare(outbreak, {"model": model}, seed, **options)["model"]


def compare(
    outbreak: ef.Outbreak, models: dict[str, str] | None, seed: int, **options: Any
) -> ef.Comparison:
    options = {"workers": 1, **options}
    return ef.compare(outbreak, models, seed=seed, checks=False, progress=False, **options)


def by_engine(
    engine: type[Estimated], outbreak: ef.Outbreak, model: str, seed: int, **settings: Any
) -> Evidence:
    """The evidence by one particle filter, whichever `auto` would take."""
    target = Target(outbreak, bind(as_model(model), outbreak))
    with Workers(1) as workers:
        run = Run(np.random.SeedSequence(seed), workers, **settings)
        return importance_sampling(engine(target), run)


def in_parallel(function: Callable[[Any], Outcome], items: Iterable[Any]) -> list[Outcome]:
    with ThreadPoolExecutor(available_cores()) as pool:
        return list(pool.map(function, items))


def village(size: int) -> pd.DataFrame:
    """People in households of four, scattered over a unit square, in two age groups."""
    places = np.random.default_rng(0).random((size // 4 + 1, 2))
    household = np.arange(size) // 4
    ages = np.where(np.arange(size) % 4 < 2, "adult", "child")
    x, y = places[household].T
    return pd.DataFrame(
        {"id": np.arange(size), "household": household, "age": ages, "x": x, "y": y}
    )


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))
