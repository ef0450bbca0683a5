"""The chance that exactly these people are infected, given every value of one group's model."""

from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.final_size.alike import log_chances_alike
from epifactor.kernels.final_size.markov import log_chances_markov
from epifactor.kernels.final_size.unlike import log_chances_unlike
from epifactor.model.distributions import Distribution
from epifactor.model.strata import Makeups, Stratum, distinct_rows
from epifactor.numerics.lengths import Law, Points, points, times_gamma
from epifactor.record.final_sizes import INFECTED

_MOST_HELD = 2_000_000  # pair rates


class Chances:
    """Make-ups with the same numbers ill of each type share their tables, and go together."""

    def __init__(self, stratum: Stratum, makeups: Makeups) -> None:
        self.stratum, self.makeups = stratum, makeups
        self.batches = list(_batches(makeups))
        self.hits = int(makeups.counts[..., INFECTED].sum(axis=1).max())

    def __call__(self, vector: Floats) -> Floats:
        """Logarithms, as [row, make-up], for `vector` as [row, slot]."""
        if not self.stratum.is_linear:
            return self._markov(vector)
        step = 1 + _MOST_HELD // (self.makeups.types.size * self.makeups.types.shape[1] + 500)
        return np.vstack(
            [self._linear(vector[at : at + step]) for at in range(0, len(vector), step)]
        )

    def _linear(self, vector: Floats) -> Floats:
        rates = [self.stratum.rates(batch, vector[:, None]) for _, batch in self.batches]
        reach = [
            (pairs.max(axis=(2, 3)) * batch.size).max(axis=1)
            for (pairs, _), (_, batch) in zip(rates, self.batches, strict=True)
        ]
        scales, periods = period_points(self.stratum, vector, self.hits, np.max(reach, axis=0))
        chances = np.empty((len(vector), len(self.makeups.size)))
        for (pairs, outside), (places, batch) in zip(rates, self.batches, strict=True):
            pairs *= scales[:, None, None, None]
            if batch.types.shape[1] == 1:
                counts, within = batch.counts[:, 0].copy(), pairs[..., 0, 0].copy()
                chances[:, places] = log_chances_alike(
                    counts, within, outside[..., 0].copy(), *periods
                )
            else:
                states = _states(tuple(batch.counts[0, :, INFECTED].tolist()))
                chances[:, places] = log_chances_unlike(
                    batch.counts, pairs, outside, *states, *periods
                )
        return chances

    def _markov(self, vector: Floats) -> Floats:
        means, counts = self.stratum.periods(vector)[0], self.makeups.counts[:, 0]
        chances = np.empty((len(vector), len(counts)))
        for size in np.unique(self.makeups.size):
            places = np.flatnonzero(self.makeups.size == size)
            most = int(counts[places, INFECTED:].sum(axis=1).max())
            forces = self.stratum.forces(size, most, vector) * means[:, None]
            forces[:, 1:] /= np.arange(1, most + 1)
            for place in places:
                chances[:, place] = log_chances_markov(np.array(counts[place]), forces)
        return chances


def period_points(
    stratum: Stratum, vector: Floats, hits: int, reach: Floats
) -> tuple[Floats, Points]:
    """A case's period times its own infectiousness: a scale for each row, and points [row, node].

    One row of points serves for all if their law is the same. `reach` bounds a case's total rate.
    """
    scales, laws, places = stratum.periods(vector)
    slot = stratum.form.dispersion
    dispersions = np.zeros(len(vector)) if slot is None else np.clip(vector[:, slot], 1e-12, 1e8)
    first, shared = distinct_rows(np.column_stack([places, dispersions]))
    rates = np.zeros(len(first))
    np.maximum.at(rates, shared, np.minimum(reach * scales, 1e100))
    rates = 16 ** np.ceil(np.log2(np.maximum(rates, 1)) / 4)  # rounded up, so that they recur
    found = [
        _points(laws[places[row]], float(dispersions[row]), hits, float(rate))
        for row, rate in zip(first, rates, strict=True)
    ]
    shape = len(found), max(len(each.lengths) for each in found)
    table = Points(np.ones(shape), np.full(shape, -np.inf))
    for row, (lengths, log_weights) in enumerate(found):
        table.lengths[row, : len(lengths)] = lengths
        table.log_weights[row, : len(lengths)] = log_weights
    return scales, table if len(found) == 1 else Points(*(each[shared] for each in table))


@lru_cache(maxsize=512)
def _points(period: Distribution | float, dispersion: float, hits: int, rate: float) -> Points:
    law: Law | float = (
        period
        if isinstance(period, float)
        else Law(period.log_density, period.quantile, period.support)
    )
    return points(times_gamma(law, dispersion) if dispersion else law, hits, rate)


def _batches(makeups: Makeups) -> Iterator[tuple[Integers, Makeups]]:
    """The places of some make-ups, and those with the most infected type first and none spare."""
    is_present = makeups.types >= 0
    order = np.argsort(-makeups.counts[..., INFECTED] - is_present, axis=1, kind="stable")
    groups = np.arange(len(order))[:, None]
    counts, types, persons = (each[groups, order] for each in makeups[:3])
    widths = is_present.sum(axis=1)
    keys = np.where(widths[:, None] > 1, counts[..., INFECTED], -1)
    for places in _split(distinct_rows(keys)[1]):
        width = widths[places].max()
        kept = (np.ascontiguousarray(each[places, :width]) for each in (counts, types, persons))
        yield places, Makeups(*kept, makeups.size[places])  # type: ignore[call-arg]


def _split(places: Integers) -> list[Integers]:
    return np.split(np.argsort(places, kind="stable"), np.cumsum(np.bincount(places))[:-1])


@cache
def _states(ill: tuple[int, ...]) -> tuple[Integers, Integers]:
    """The `digits` and `holders` that `log_chances_unlike` takes."""
    digits = np.zeros((1, 0), np.int64)
    for count in ill:
        slowest = np.repeat(np.arange(count + 1), len(digits))
        digits = np.column_stack([np.tile(digits, (count + 1, 1)), slowest])
    holders = np.full((len(digits), len(digits)), -1)
    for state, own in enumerate(digits):
        found = np.flatnonzero((digits >= own).all(axis=1))
        holders[state, : len(found)] = found
    return np.ascontiguousarray(digits), holders
