"""The secondary attack rate, R0 within a group and the risk from outside, draw by draw.

Each is an average over the people in the data, in a typical group if some value is `Varying`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epifactor.analysis.derived import level_r0
from epifactor.arrays import Floats
from epifactor.likelihood.final_size.chances import period_points
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.model.strata import Makeups, Stratum

_MOST_PAIRS = 300
_DEAR_DRAWS = 400  # when each draw has its own law of infectiousness


class _Average(NamedTuple):
    draws: Floats
    people: float


def risks(target: Target, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """By name. A quantity that differs between the levels of a `By` has one entry for each."""
    strata = target.strata
    shape = next(iter(draws.values())).shape if draws else (1,)
    values = {name: rows.ravel() for name, rows in draws.items()}
    vectors = [
        np.atleast_2d(each.form.vector(each.with_effects(values, [0.0] * len(each.effects))))
        for each in strata
    ]
    found: dict[str, Floats] = {}
    for name, average, is_outside in (
        ("secondary_attack_rate", _attack_rate, False),
        ("outside_risk", _outside_risk, True),
        ("R0", _contacts, False),
    ):
        levels = dict(_by_level(strata, vectors, average, is_outside))
        found |= {f"{name}[{level}]" if level else name: rows for level, rows in levels.items()}
        columns = {level.partition("=")[0] if level.count("=") == 1 else "" for level in levels}
        if name == "R0" and len(columns) == 1 and (column := columns.pop()):
            found |= level_r0(column, {n.partition("=")[2]: rows for n, rows in levels.items()})
    return {n: r.reshape(shape) if r.size == np.prod(shape) else r for n, r in found.items()}


def _by_level(
    strata: Sequence[Stratum],
    vectors: Sequence[Floats],
    average: Callable[[Stratum, Floats], _Average | None],
    is_outside: bool,
) -> Iterator[tuple[str, Floats]]:
    """Strata that agree in every value that matters are taken together."""
    alike: dict[tuple[float, ...], list[tuple[Mapping[str, str], _Average]]] = {}
    for stratum, vector in zip(strata, vectors, strict=True):
        form = stratum.form
        routes = [r for r in form.routes if (r.reach.kind == "outside") == is_outside]
        slots = [s for r in routes for s in (r.strength, r.scaling, *sorted(r.shape_slots))]
        if not is_outside:
            slots += [form.dispersion, *(form.period.formula.slots if _is_random(stratum) else ())]  # type: ignore[union-attr]
        if routes and (found := average(stratum, vector)):
            key = tuple(vector[0, slot] for slot in slots if slot is not None)
            alike.setdefault(key, []).append((stratum.levels, found))
    for members in alike.values():
        levels, averages = zip(*members, strict=True)
        own = {column: dict.fromkeys(each[column] for each in levels) for column in levels[0]}
        label = ", ".join(
            f"{column}={'+'.join(names)}"
            for column, names in own.items()
            if len(alike) > 1 and len(names) < len({each.levels[column] for each in strata})
        )
        rows, people = zip(*averages, strict=True)
        yield label, np.average(rows, axis=0, weights=people)


def _is_random(stratum: Stratum) -> bool:
    return isinstance(stratum.form.period, Law)


def _pairs(stratum: Stratum) -> tuple[Makeups, Floats]:
    """Each kind of source and fellow member, as a group of two types, and how many sources."""
    makeups = stratum.makeups
    people = makeups.counts.sum(axis=2)
    others = people[:, None, :] - np.eye(people.shape[1])
    each = stratum.households / np.maximum(makeups.size - 1, 1)
    weights = each[:, None, None] * people[:, :, None] * others
    group, *ends = np.nonzero(weights > 0)
    picked = group[:, None], np.column_stack(ends)
    counts = np.broadcast_to(makeups.size[picked[0], None], (len(group), 2, 3))
    pairs = Makeups(counts, makeups.types[picked], makeups.persons[picked], makeups.size[group])
    if not len(group):
        return pairs, np.zeros(0)
    pairs, places = pairs.distinct()
    return _thinned(pairs, np.bincount(places, weights[weights > 0]))


def _thinned(makeups: Makeups, weights: np.ndarray) -> tuple[Makeups, Floats]:
    """A systematic sample, if a numeric column has made them very many."""
    if len(weights) <= _MOST_PAIRS:
        return makeups, weights
    step = weights.sum() / _MOST_PAIRS
    chosen = weights.cumsum().searchsorted((np.arange(_MOST_PAIRS) + 0.5) * step)
    return makeups.take(chosen), np.full(_MOST_PAIRS, step)


def _attack_rate(stratum: Stratum, vector: Floats) -> _Average | None:
    """The chance that a case infects a given fellow member, were nobody else to do so."""
    pairs, weights = _pairs(stratum)
    if not len(weights):
        return None
    if stratum.law_slots:
        vector = vector[:: 1 + len(vector) // _DEAR_DRAWS]
    rates = stratum.rates(pairs, vector[:, None])[0][..., 0, 1]
    scales, (lengths, log_weights) = period_points(stratum, vector, 1, rates.max(axis=1))
    chances = [
        -(np.expm1(-(rate * scales)[:, None] * lengths) * np.exp(log_weights)).sum(axis=1)
        for rate in rates.T
    ]
    return _Average(np.average(chances, axis=0, weights=weights), weights.sum())


def _contacts(stratum: Stratum, vector: Floats) -> _Average | None:
    pairs, weights = _pairs(stratum)
    if not len(weights):
        return None
    rates = stratum.rates(pairs, vector[:, None])[0][..., 0, 1] * (pairs.size - 1)
    period = stratum.form.period or 0.0
    values = dict(zip(stratum.form.slots.names, vector.T, strict=False))
    mean = period.mean(values) if isinstance(period, Law) else period
    return _Average(np.average(rates, axis=1, weights=weights) * mean, weights.sum())


def _outside_risk(stratum: Stratum, vector: Floats) -> _Average:
    """The chance that someone is infected from outside, were nobody within to do so first."""
    makeups = stratum.makeups
    weights = makeups.counts.sum(axis=2) * stratum.households[:, None]
    types, persons = (each[weights > 0][:, None] for each in (makeups.types, makeups.persons))
    ones = np.ones(len(types), np.int64)
    people, places = Makeups(ones[:, None, None], types, persons, ones).distinct()
    people, totals = _thinned(people, np.bincount(places, weights[weights > 0]))
    chances = -np.expm1(-stratum.rates(people, vector[:, None])[1][..., 0])
    return _Average(np.average(chances, axis=1, weights=totals), totals.sum())
