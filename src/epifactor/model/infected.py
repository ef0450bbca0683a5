"""Which declared compartments hold people who are infected, as the rates reveal."""

from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags
from epifactor.model.algebra import evaluate
from epifactor.model.soundness import at_median
from epifactor.model.system import System


class Infected(NamedTuple):
    compartments: Flags  # those that speed a flow from another, and those that lead to them
    can_die_out: bool  # whether infection stops once they are empty
    witnesses: tuple[str, ...]  # the series that are then 0


def infected_of(system: System) -> Infected:
    """It only steers the filter, so a model that it misreads is slower, and no less right."""
    model, places = system.model, len(system.model.compartments)
    named, (sources, targets) = system.named(at_median(system)), np.array(system.ends).T
    even = np.full(places, system.population / places + 1.0)
    rates = system.rates(named, even + np.vstack([np.zeros(places), np.eye(places)]))
    with np.errstate(invalid="ignore"):
        speeds = rates[1:] - rates[0] > 1e-6 * np.abs(rates[0]) / even[0]
    speeds &= np.arange(places)[:, None] != sources
    infected, infections = speeds.any(axis=1), speeds.any(axis=0)
    for _ in range(places):
        infected[sources[infected[targets] & ~infections]] = True
    is_entry = infected[targets] & ~infected[sources]
    sizes = np.where(infected, 0.0, even)
    remaining = np.nan_to_num(system.rates(named, sizes[None])[0])
    can_die_out = bool(infected.any() and not remaining[is_entry].any())
    named |= dict(zip(model.compartments, sizes, strict=True))
    named |= dict(zip(system.moves, remaining, strict=True))
    witnesses = [
        name
        for name, measurement in model.observe.items()
        if np.all(evaluate(system.formulas(name)[0], named) == 0)
        and getattr(measurement, "background", 0) == 0
        and (measurement.is_count or measurement.noise_field is None)
    ]
    return Infected(infected, can_die_out, tuple(witnesses))
