"""Coordinates in which the posterior of two hidden periods is nearly straight.

One time for each case fixes R0 and the sum of the two mean periods, but hardly how that sum is
split. In the logarithms of the rates, that is a thin and bent ridge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.likelihood.space import Space
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.record.outbreak import Group

_LEAST_CASES = 10  # with fewer, the priors shape the posterior, and they are straight already


class Scale(NamedTuple):
    """The log mean of a period is about `offset` + `sign` x the position in `column`."""

    column: int
    sign: int
    offset: float


@dataclass(frozen=True)
class RidgeSpace(Space):
    """The periods' columns hold the log of the means' sum and the log of their ratio, and each
    route's column holds the log of its rate times the infectious mean. Volume is kept."""

    latent: Scale
    period: Scale
    rates: tuple[int, ...]

    def plain(self, positions: Floats) -> Floats:
        total, ratio = positions[..., self.period.column], positions[..., self.latent.column]
        period, plain = total - np.logaddexp(0, ratio), positions.copy()
        plain[..., self.rates] -= period[..., None]
        for scale, mean in (self.period, period), (self.latent, period + ratio):
            plain[..., scale.column] = scale.sign * (mean - scale.offset)
        return plain

    def from_plain(self, plain: Floats) -> Floats:
        latent, period = (
            scale.offset + scale.sign * plain[..., scale.column]
            for scale in (self.latent, self.period)
        )
        positions = plain.copy()
        positions[..., self.rates] += period[..., None]
        positions[..., self.period.column] = np.logaddexp(latent, period)
        positions[..., self.latent.column] = latent - period
        return positions


def straightest_space(target: Target) -> Space:
    """A group keeps the plain one, since its columns must match those of the other groups."""
    space, form, outbreak = target.space, target.form, target.outbreak
    if not target.has_one_time or isinstance(outbreak, Group) or outbreak.cases < _LEAST_CASES:
        return space
    latent, period = _scale(form.latent, space), _scale(form.period, space)
    if latent is None or period is None or latent.column == period.column:
        return space
    rates = {route.strength for route in form.routes if route.is_from_cases}
    rates = {rate for rate in rates if _is_logarithm(rate, space)} - {latent.column, period.column}
    return RidgeSpace(space.parameters, latent, period, tuple(sorted(rates)))


def _is_logarithm(slot: int, space: Space) -> bool:
    return slot < len(space) and space.parameters[slot].prior.support == (0, np.inf)


def _scale(law: Law | float | None, space: Space) -> Scale | None:
    """The parameter to which its mean is proportional, or inversely so, if there is one."""
    if not isinstance(law, Law) or law.formula.family == "compiled":
        return None
    centre = space.central(np.full(len(space), 0.5))
    for column in reversed([slot for slot in law.formula.slots if _is_logarithm(slot, space)]):
        positions = centre + np.outer([0, 1], np.arange(len(space)) == column)
        with np.errstate(divide="ignore", invalid="ignore"):
            low, high = np.log(np.broadcast_to(law.mean(space.values(positions)), 2))
            if abs(abs(high - low) - 1) < 1e-6:
                sign = round(high - low)
                return Scale(column, sign, float(low - sign * centre[column]))
    return None
