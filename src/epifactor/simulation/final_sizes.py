"""Who falls ill in each of many groups, drawn a generation at a time."""

from collections.abc import Mapping

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import ModelError
from epifactor.model.strata import Makeups, Stratum
from epifactor.record.final_sizes import INTRODUCED

_MOST_TRIES = 2_000


def draw_infected(
    stratum: Stratum,
    groups: Makeups,
    values: Mapping[str, float],
    random: np.random.Generator,
    at_least_one_case: bool = False,
) -> Integers:
    """The recorded infections, as [group, type], among all but those introduced."""
    infected = np.zeros(groups.types.shape, np.int64)
    needs_one = at_least_one_case & (groups.counts[..., INTRODUCED].sum(axis=1) == 0)
    if needs_one.any() and not stratum.form.has_outside:
        raise ModelError("No group can have a case. Add Background(), or introduce one in each.")
    waiting = np.arange(len(infected))
    for _ in range(_MOST_TRIES):
        infected[waiting] = _attempt(
            stratum, groups.take(waiting), values, needs_one[waiting], random
        )
        waiting = waiting[needs_one[waiting] & ~infected[waiting].any(axis=1)]
        if not len(waiting):
            return infected
    raise ModelError("Almost no group has a recorded case. Raise Background's rate, or reporting.")


def _attempt(
    stratum: Stratum,
    groups: Makeups,
    values: Mapping[str, float],
    needs_one: Flags,
    random: np.random.Generator,
) -> Integers:
    form, count = stratum.form, len(groups.size)
    normals = random.standard_normal((len(stratum.effects), count))
    vector = np.atleast_2d(form.vector(stratum.with_effects(values, normals)))
    pairs, outside = (each[0] for each in stratum.rates(groups, vector[None]))
    at_risk, introduced = (
        groups.counts[..., :INTRODUCED].sum(axis=2),
        groups.counts[..., INTRODUCED],
    )
    if stratum.is_linear:
        first = _from_outside(at_risk, outside, needs_one, random)
        if stratum.effects:  # a group with a higher risk is more likely to be found
            found = -np.expm1(-(at_risk * outside).sum(axis=1))
            first[needs_one & (random.random(count) > found)] = 0
        left = _generations(stratum, vector, pairs, at_risk - first, introduced + first, random)
    else:
        left = _markov(stratum, vector, groups.size, at_risk[:, 0], introduced[:, 0], random)
    if form.reporting is None:
        return at_risk - left
    return random.binomial(at_risk - left, vector[:, [form.reporting]])


def _from_outside(
    at_risk: Integers, exposure: Floats, needs_one: Flags, random: np.random.Generator
) -> Integers:
    """Where one is needed, the first contact is drawn given that it comes before the end."""
    first, remaining = np.zeros_like(at_risk), np.ones(len(at_risk))
    totals = (at_risk * exposure).cumsum(axis=1)
    if len(forced := np.flatnonzero(needs_one & (totals[:, -1] > 0))):
        total, (when, who) = totals[forced, -1], random.random((2, len(forced)))
        remaining[forced] += np.log1p(when * np.expm1(-total)) / total
        first[forced, (totals[forced] <= (who * total)[:, None]).sum(axis=1)] = 1
    return first + random.binomial(at_risk - first, -np.expm1(-exposure * remaining[:, None]))


def _generations(
    stratum: Stratum,
    vector: Floats,
    pairs: Floats,
    left: Integers,
    new: Integers,
    random: np.random.Generator,
) -> Integers:
    """Those who escape every generation."""
    scales, laws, places = stratum.periods(vector)
    active = np.arange(len(left))
    while (is_going := new.any(axis=1) & left[active].any(axis=1)).any():
        active, new = active[is_going], new[is_going]
        cells = np.repeat(np.arange(new.size), new.ravel())
        rows = active[cells // new.shape[1]] % len(vector)
        lengths = scales[rows]
        for place in np.unique(places[rows]):
            if not isinstance(law := laws[place], float):
                chosen = places[rows] == place
                lengths[chosen] *= law.sample(random, int(chosen.sum()))
        if stratum.form.dispersion is not None:
            dispersion = vector[rows, stratum.form.dispersion]
            lengths *= random.standard_gamma(dispersion) / dispersion
        infectious = np.bincount(cells, lengths, new.size).reshape(new.shape)
        exposure = np.einsum("gs,gst->gt", infectious, pairs[active])
        new = random.binomial(left[active], -np.expm1(-exposure))
        left[active] -= new
    return left


def _markov(
    stratum: Stratum,
    vector: Floats,
    size: Integers,
    at_risk: Integers,
    introduced: Integers,
    random: np.random.Generator,
) -> Integers:
    """The same, one infection or removal at a time."""
    left, infective = at_risk.copy(), introduced.copy()
    means = stratum.periods(vector)[0]
    for people in np.unique(size):
        active = np.flatnonzero(size == people)
        rows = np.unique(active % len(vector))
        forces = stratum.forces(people, people, vector[rows]) * means[rows, None]
        while len(active := active[(infective[active] > 0) & (left[active] > 0)]):
            rate = left[active] * forces[rows.searchsorted(active % len(vector)), infective[active]]
            is_infection = random.random(len(active)) * (rate + infective[active]) < rate
            left[active] -= is_infection
            infective[active] += 2 * is_infection - 1
    return left[:, None]
