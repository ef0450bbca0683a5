"""The transmission part of the labelled likelihood, for many histories at once.

Arrays have one row for each draw. Time is cut at every event, and within each piece the force of
infection on each person is worked out afresh from who is infective.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Records:
    """The times that a model uses. `columns` list the cases first, then people who escaped."""

    removal: Sequence[float]
    population: int
    infection: Sequence[float] | None = None
    onset: Sequence[float] | None = None
    columns: Mapping[str, Sequence] = field(default_factory=dict)

    @property
    def first_time(self):
        kinds = (self.infection, self.onset, self.removal)
        return min(min(times) for times in kinds if times is not None)

    @property
    def heads(self):
        """How many people each column of a force stands for; the unlisted share the last."""
        listed = max([len(self.removal), *map(len, self.columns.values())])
        unlisted = self.population - listed
        return np.array([1.0] * listed + ([unlisted] if unlisted else []))


@dataclass(frozen=True)
class Term:
    """One route. `pressure` maps each case's infectiousness to the force on each person."""

    pressure: Callable
    susceptibility: object = 1.0
    infectiousness: object = 1.0
    decay: object = 0.0
    steps: tuple = ()  # of (at, factor)
    is_linear: bool = True  # if not, the pressure depends on the number infective alone
    dispersion: object = None  # of each case's own infectiousness; only simulation reads it

    def force(self, infective, time):
        """The force on each person, before any decay."""
        force = self.pressure(infective * self.infectiousness) * self.susceptibility
        for at, factor in self.steps:
            force = force * np.where(time > at, factor, 1.0)
        return force


def log_transmission(terms, records, index, infection, infectious, removal):
    """The log likelihood without the periods' densities, and each route's share of infections.

    Case i is infective on (infectious[i], removal[i]]. `index` marks each row's index case.
    """
    draws, cases = infection.shape
    heads, zero = records.heads, records.first_time
    start = infection[index][:, None]
    end = removal.max(axis=1, keepdims=True)

    forces = np.zeros((len(terms), draws, cases))
    for case in range(cases):
        time = infection[:, [case]]
        infective = (infectious < time) & (time <= removal)
        for route, term in enumerate(terms):
            force = term.force(infective, time) * np.exp(-term.decay * (time - zero))
            force = np.broadcast_to(force * (time > start), (draws, len(heads)))
            forces[route, :, case] = force[:, case]
    total = np.where(index, 1.0, forces.sum(axis=0))
    with np.errstate(divide="ignore"):
        log_likelihood = np.log(total).sum(axis=1)
    shares = (forces * ~index / np.where(total > 0, total, 1)).sum(axis=2) / max(cases - 1, 1)

    steps = [np.broadcast_to(at, (draws, 1)) for term in terms for at, _ in term.steps]
    events = [infection, removal, *steps] + ([] if infectious is infection else [infectious])
    cuts = np.sort(np.clip(np.hstack(events), start, end), axis=1)
    susceptible_until = np.hstack([infection, np.full((draws, len(heads) - cases), np.inf)])
    for piece in range(cuts.shape[1] - 1):
        left, right = cuts[:, [piece]], cuts[:, [piece + 1]]
        middle = (left + right) / 2
        infective = (infectious < middle) & (middle <= removal)
        susceptible = (middle < susceptible_until) * heads
        for term in terms:
            rate = (term.force(infective, middle) * susceptible).sum(axis=1, keepdims=True)
            log_likelihood -= (rate * _decayed_length(term.decay, left - zero, right - left))[:, 0]
    return log_likelihood, shares


def _decayed_length(decay, left, length):
    """The integral of exp(-decay t) from `left`, over `length`."""
    if np.all(decay == 0):
        return length
    return np.exp(-decay * left) * -np.expm1(-decay * length) / decay
