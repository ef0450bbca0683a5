"""Outbreaks among a few people who come and go, by thinning a fast Poisson process."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np


def infection_times(
    force: Callable,
    ceiling: float,
    seeds: Mapping[int, float],
    people: int,
    period: float,
    until: float,
    runs: int,
    random: np.random.Generator,
    instants: Sequence[tuple[float, np.ndarray]] = (),
) -> np.ndarray:
    """SIR with a fixed period, as (run, person), from time 0.

    `force(times, is_ill)` is the force on each person, as (run, person), and never above `ceiling`.
    `seeds` has the infection times that are given. Each of `instants` is a time and doses.
    """
    infection = np.full((runs, people), np.inf)
    for time, doses in instants:
        is_hit = random.random(infection.shape) > np.exp(-doses)
        infection = np.where(is_hit, np.minimum(infection, time), infection)
    infection[:, list(seeds)] = list(seeds.values())
    times, rows = np.zeros(runs), np.arange(runs)
    while (times < until).any():
        times = times + random.exponential(1 / (ceiling * people), runs)
        who, now = random.integers(people, size=runs), times[:, None]
        rates = force(now, (infection < now) & (now < infection + period))
        assert rates.max() <= ceiling
        is_hit = (random.random(runs) * ceiling < rates[rows, who]) & ~np.isin(who, list(seeds))
        is_hit &= times < infection[rows, who]
        infection[rows[is_hit], who[is_hit]] = times[is_hit]
    return np.where(infection < until, infection, np.inf)
