"""From who was infected to what was recorded: missed cases, random effects and ascertainment."""

import math
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
from scipy.special import gammaln, logsumexp, xlog1py

from epifactor.arrays import Floats, Integers
from epifactor.likelihood.final_size.chances import Chances
from epifactor.model.strata import Makeups, Stratum, distinct_rows, value_of
from epifactor.record.final_sizes import ESCAPED, INFECTED, INTRODUCED

_WIDEST_EFFECT = 6.5  # in standard deviations
_MOST_HELD = 4_000_000


class Recorded:
    """The chance of each make-up as it was recorded, among the groups that could be found."""

    def __init__(self, stratum: Stratum, makeups: Makeups, at_least_one_case: bool) -> None:
        self.stratum, self.makeups = stratum, makeups
        # A group with an introduced case is sure to be found.
        self.is_found_by_chance = at_least_one_case & ~makeups.counts[..., INTRODUCED].any(axis=1)
        self.infected = makeups.counts[..., INFECTED].sum(axis=1)
        self._known: dict[bytes, Floats] = {}
        if stratum.form.reporting is None:
            self.chances, self.width = Chances(stratum, makeups), len(makeups.size)
            return
        # The second half is each group with no case recorded, of whom anyone may be infected.
        blank = makeups.counts.copy()
        blank[..., ESCAPED] += blank[..., INFECTED]
        blank[..., INFECTED] = 0
        both = np.concatenate([makeups.counts, blank[self.is_found_by_chance]])
        missed = [list(product(*map(range, row + 1))) for row in both[..., ESCAPED]]
        owners = np.repeat(np.arange(len(both)), list(map(len, missed)))
        moved, counts = np.concatenate(missed), both[owners]
        at_large = counts[..., ESCAPED] + 1
        self.log_ways = (gammaln(at_large) - gammaln(moved + 1) - gammaln(at_large - moved)).sum(1)
        counts[..., ESCAPED] -= moved
        counts[..., INFECTED] += moved
        sources = np.append(np.arange(len(blank)), np.flatnonzero(self.is_found_by_chance))
        truths, self.places = makeups.take(sources[owners])._replace(counts=counts).distinct()
        self.missed, self.is_blank = moved.sum(axis=1), owners >= len(blank)
        self.starts = np.searchsorted(owners, np.arange(len(both)))
        self.chances, self.width = Chances(stratum, truths), len(owners)

    def __call__(self, values: Mapping[str, Floats], rows: int) -> Floats:
        """Logarithms, as [row, make-up]."""
        seen = np.empty((rows, len(self.makeups.size) + self.is_found_by_chance.sum()))
        form = self.stratum.form
        if not self.stratum.effects:
            seen[:] = self._given(np.atleast_2d(form.vector(values)))
        for chosen, normals, log_weights in self._effects(values, rows):
            given = {name: row[chosen, None] for name, row in values.items()}
            vector = form.vector(self.stratum.with_effects(given, normals))
            each = self._recalled(vector.reshape(-1, vector.shape[-1]))
            each = each.reshape(*log_weights.shape, -1) + log_weights[..., None]
            top = np.maximum(each.max(axis=1), -1e300)
            with np.errstate(divide="ignore"):
                seen[chosen] = top + np.log(np.exp(each - top[:, None]).sum(axis=1))
        seen, found = np.split(seen, [len(self.makeups.size)], axis=1)
        seen[:, self.is_found_by_chance] -= np.maximum(found, -1e300)
        return seen

    def _recalled(self, vector: Floats) -> Floats:
        """`_given`, computed once for all rows that have been equal but for rounding."""
        rounded = (vector.view(np.int64) + 2**13) >> 14
        first, places = distinct_rows(rounded)
        keys = [row.tobytes() for row in rounded[first]]
        if len(self._known) * (self.width + 30) > _MOST_HELD:
            self._known.clear()
        if new := [at for at, key in enumerate(keys) if key not in self._known]:
            found = self._given(vector[first[new]])
            self._known.update(zip((keys[at] for at in new), found, strict=True))
        return np.array([self._known[key] for key in keys])[places]

    def _given(self, vector: Floats) -> Floats:
        """Of each record, and then of finding each group that is found by chance."""
        chances, slot = self.chances(vector), self.stratum.form.reporting
        with np.errstate(divide="ignore"):
            if slot is None:
                if not self.is_found_by_chance.any():
                    return chances
                doubtful = self.makeups.take(self.is_found_by_chance)
                outside = self.stratum.rates(doubtful, vector[:, None])[1]
                exposure = (outside * doubtful.counts.sum(axis=2)).sum(axis=2)
                return np.hstack([chances, np.log(-np.expm1(-exposure))])
            reporting = vector[:, [slot]]
            unseen = xlog1py(self.missed, -reporting)
            unseen[:, self.is_blank] = np.log(-np.expm1(unseen[:, self.is_blank]))
            terms = chances[:, self.places] + self.log_ways + unseen
            sums = np.logaddexp.reduceat(terms, self.starts, axis=1)
            sums[:, : len(self.infected)] += self.infected * np.log(reporting)
            return sums

    def _effects(
        self, values: Mapping[str, Floats], rows: int
    ) -> Iterator[tuple[Integers, list[Floats], Floats]]:
        """Some rows, with [row, node] of each `Varying` slot's normal and of the log weights.

        This is the trapezoid rule. Its nodes fall on multiples of a round spacing in the
        logarithm of the group's own value, so that different rows share them.
        """
        grids = []
        for effect in self.stratum.effects:
            spread = np.clip(np.broadcast_to(value_of(effect.spread, values), rows), 1e-12, 30)
            spacing = 2 ** (np.floor(-np.log2(spread**-2 + self._information)) / 2)
            centre = np.log(np.maximum(value_of(effect.typical, values), 1e-300)) / spacing
            grids.append((np.round(centre) - centre, spacing / spread))
        if not grids:
            return
        reaches = np.column_stack([np.ceil(_WIDEST_EFFECT / step / 2) * 2 for _, step in grids])
        first, places = distinct_rows(reaches)
        for number, reach in enumerate(reaches[first]):
            nodes = np.array(list(product(*(np.arange(-each, each + 1) for each in reach))))
            nodes = nodes[((nodes / reach) ** 2).sum(axis=1) <= 1]
            alike = np.flatnonzero(places == number)
            parts = math.ceil(len(alike) * len(nodes) * self.width / _MOST_HELD)
            for chosen in np.array_split(alike, min(parts, len(alike))):
                normals = [
                    (offset[chosen, None] + steps) * step[chosen, None]
                    for (offset, step), steps in zip(grids, nodes.T, strict=True)
                ]
                log_weights = -np.square(normals).sum(axis=0) / 2
                yield chosen, normals, log_weights - logsumexp(log_weights, axis=1, keepdims=True)

    @property
    def _information(self) -> float:
        """A bound on the curvature of a group's log chance in the logarithm of any one value."""
        form, leverage = self.stratum.form, 1.0
        own = [form.slots.names.index(effect.parameter.name) for effect in self.stratum.effects]
        for route in form.routes:
            for slots, exponents in route.susceptibility + route.infectiousness:
                leverage = np.abs(exponents[np.isin(slots, own)]).max(initial=leverage)
            if route.response and set(own) & set(route.response.slots):
                leverage = max(leverage, 2 * math.log1p(self.chances.hits))
        return (self.chances.hits + 4) * leverage**2
