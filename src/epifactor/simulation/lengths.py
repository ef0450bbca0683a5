"""Draw the lengths of a stage, afresh or for people who are part of the way through it."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.model.bound import slot_values
from epifactor.model.distributions import Distribution
from epifactor.model.form import Law

# A distribution, a fixed length, or lengths to resample.
Stage: TypeAlias = Law | float | Floats

_TRIES = (1, 4, 16, 64, 256)
_MOST_CANDIDATES = 2**21
_OFFSETS = np.append(0.0, np.geomspace(1e-9, 1e9, 6000))  # neighbours differ by 0.7%


def whole(
    stage: Stage,
    values: Mapping[str, Floats],
    draws: Integers,
    size: int,
    random: np.random.Generator,
) -> Floats:
    """A row of `size` lengths for each of these draws of the parameters."""
    shape = len(draws), size
    if isinstance(stage, np.ndarray):
        return stage[(random.random(shape) * len(stage)).astype(np.int64)]
    if not isinstance(stage, Law):
        return np.full(shape, stage)
    law = stage.distribution
    if law.is_known:
        return law.sample(random, len(draws) * size).reshape(shape)
    columns = {name: row[draws, None] for name, row in values.items()}
    return law.sample_rows(random, shape, slot_values(law, columns))


def outlasting(
    stage: Law | float,
    values: Mapping[str, Floats],
    draws: Integers,
    ages: Floats,
    random: np.random.Generator,
) -> Floats:
    """For each person, a whole length given that it is longer than their time in the stage so far.

    Keeping the first draw that is long enough is exact for any distribution. Someone so far into
    the tail that hundreds all fall short has the density inverted numerically instead.
    """
    if not isinstance(stage, Law):
        return np.maximum(stage, ages)
    if stage.erlang_shape == 1:
        return ages + whole(stage, values, draws, 1, random)[:, 0]
    lengths = np.full(len(ages), np.nan)
    for tries in _TRIES:
        waiting = np.flatnonzero(np.isnan(lengths))
        for rows in np.array_split(waiting, 1 + len(waiting) * tries // _MOST_CANDIDATES):
            candidates = whole(stage, values, draws[rows], tries, random)
            first = candidates[np.arange(len(rows)), (candidates > ages[rows, None]).argmax(axis=1)]
            lengths[rows] = np.where(first > ages[rows], first, np.nan)
    for row in np.flatnonzero(np.isnan(lengths)):
        law = stage.at({name: each[draws[row]] for name, each in values.items()})
        lengths[row] = _from_the_tail(law, ages[row], random.random())
    return lengths


def _from_the_tail(law: Distribution, age: float, share: float) -> float:
    edges = np.minimum(age + (age or 1.0) * _OFFSETS, max(law.support[1], age))
    with np.errstate(divide="ignore"):
        log_masses = law.log_density((edges[1:] + edges[:-1]) / 2) + np.log(np.diff(edges))
    if not np.isfinite(log_masses.max()):  # the age is at the very end of the support
        return age
    totals = np.append(0.0, np.exp(log_masses - log_masses.max()).cumsum())
    return float(np.interp(share * totals[-1], totals, edges))
