"""From posterior histories to who infected whom, and by which routes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epifactor.analysis.attribution import Attribution, attribute
from epifactor.analysis.generations import case_reproduction, generation_intervals, offspring
from epifactor.analysis.links import EXPOSURE, IMPORTED, OTHERS, SOURCES, START, Links, Transmission
from epifactor.analysis.posterior import estimate
from epifactor.analysis.summaries import Estimate
from epifactor.arrays import Floats, Integers
from epifactor.likelihood.history import Histories
from epifactor.record.outbreak import Group

_LINKS, _LEAST_LINKS = 6_000, 10  # kept in all, and for each case however many there are
_PAIRS = 6e6  # of people, over all the histories used, unless that leaves too few
_LEAST_DRAWS, _LEAST_DRAWS_IF_HUGE, _HUGE = 48, 24, 4_000**2
_INTERVAL_POINTS = 500
_UNDERFLOW = (
    "Some case is infected at a rate too small to represent, so the true evidence is lower still. "
    "Check the unit of distance and the rates of decay."
)


class Attributed(NamedTuple):
    transmission: Transmission | None  # None for an outbreak of too many cases
    route_shares: dict[str, Estimate]  # of all infections but those of index cases and imports
    warnings: tuple[str, ...]


def who_infected_whom(groups: Sequence[Histories], random: np.random.Generator) -> Attributed:
    """`groups` has the histories of each group, or of the one outbreak."""
    groups = thinned(groups)
    cases = sum(group.target.outbreak.cases for group in groups)
    parts = [attribute(group, max(_LEAST_LINKS, _LINKS // cases), random) for group in groups]
    labels = tuple(route.label for route in groups[0].target.form.routes)
    counts = np.array(
        [
            sum((part.route == route) @ part.weights for part in parts)
            for route in range(len(labels))
        ]
    )
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    forces = np.column_stack([part.force for part in parts])
    least = np.median(np.nanmin(forces, axis=1, initial=1.0))
    is_linked = all(part.links is not None for part in parts)
    return Attributed(
        _transmission(groups, parts, labels) if is_linked else None,
        dict(zip(labels, map(estimate, shares), strict=True)) if len(labels) > 1 else {},
        (_UNDERFLOW,) if least < 1e-115 else (),
    )


def thinned(groups: Sequence[Histories]) -> list[Histories]:
    """Evenly spaced draws, the same in each group: fewer as the cost of each grows."""
    pairs = sum(max(len(history.person) for history in group.draws) ** 2 for group in groups)
    least = _LEAST_DRAWS_IF_HUGE if pairs > _HUGE else _LEAST_DRAWS
    count = min(len(groups[0]), max(least, math.ceil(_PAIRS / max(pairs, 1))))
    kept = np.arange(count) * len(groups[0]) // count
    return [
        replace(
            group,
            values={name: row[kept] for name, row in group.values.items()},
            draws=tuple(group.draws[draw] for draw in kept),
        )
        for group in groups
    ]


def _transmission(
    groups: Sequence[Histories], parts: Sequence[Attribution], routes: tuple[str, ...]
) -> Transmission:
    ids: list[str] = []
    names: list[str] = []
    traced: list[int] = []
    shifted = []
    for group, part in zip(groups, parts, strict=True):
        outbreak, own = group.target.outbreak, part.links
        assert own is not None
        infector = own.infector + len(ids) * (own.infector >= 0)
        shifted.append(own._replace(case=own.case + len(ids), infector=infector))
        if outbreak.infectors is not None:
            traced += (len(ids) + np.flatnonzero(outbreak.infectors >= 0)).tolist()
        ids += [outbreak.people.ids[row] for row in part.named]
        names += [outbreak.name] * len(part.named) * isinstance(outbreak, Group)
    links = Links.joined(shifted, len(routes))
    tree = likeliest_tree(links, len(ids))
    chosen = links.infector[tree]
    is_inferred = ~np.isin(chosen, (START, IMPORTED)) & ~np.isin(links.case[tree], traced)
    chances = (links.probability[tree] * (chosen != OTHERS))[is_inferred]
    kinds = np.where(links.infector == OTHERS, 0, np.minimum(links.infector, 0))
    sources = {
        name: float(links.probability[kinds == kind].sum())
        for kind, name in ({0: "case"} | SOURCES).items()
        if kind != OTHERS and (kind not in (IMPORTED, EXPOSURE) or kind in kinds)
    }

    counts = [offspring(part) for part in parts]
    means, intervals = generation_intervals(parts, _INTERVAL_POINTS)
    band, window = case_reproduction(parts, counts, float(means.mean()) if means.size else 0.0)
    times = np.column_stack([_by_name(part, part.history.infection) for part in parts])
    drawn = np.column_stack(list(map(_by_name, parts, counts)))
    limits = np.quantile(drawn, [0.025, 0.975], axis=0, method="nearest")
    reaches = {route.reach.kind for route in groups[0].target.form.routes}
    return Transmission(
        histories=len(groups[0]),
        is_even_mixing=reaches <= {"everyone", "outside", "source"},
        expected_right=float(chances.mean()) if chances.size else None,
        sources=sources,
        generation_interval=estimate(means) if means.size else None,
        ids=tuple(ids),
        groups=tuple(names),
        routes=routes,
        links=links,
        tree=tree,
        infection=np.median(times, axis=0),
        secondary_cases=np.column_stack(
            [np.concatenate([part.secondary_cases for part in parts]), *limits]
        ),
        intervals=intervals,
        case_reproduction=band,
        window=window,
        traced=tuple(traced),
    )


def _by_name(part: Attribution, values: Floats) -> Floats:
    """From (draw, position) to (draw, named person)."""
    named = np.zeros((len(values), len(part.named) + 1))
    draw, position = np.nonzero(~np.isnan(part.history.infection))
    named[draw, part.source[draw, position]] = values[draw, position]
    return named[:, :-1]


def likeliest_tree(links: Links, people: int) -> Integers:
    """Each case's likeliest link, or its next best where that would close a loop.

    With hidden infection times, each of two cases can be the other's likeliest infector.
    """
    top = list(range(people))  # leads to the top of each person's tree so far

    def top_of(person: int) -> int:
        while top[person] != person:
            top[person] = person = top[top[person]]
        return person

    chosen: dict[int, int] = {}
    order = np.lexsort((-links.probability, links.infector == OTHERS))
    columns = order.tolist(), links.case[order].tolist(), links.infector[order].tolist()
    for link, case, infector in zip(*columns, strict=True):
        if case not in chosen and (infector < 0 or top_of(infector) != case):
            chosen[case] = link
            top[case] = case if infector < 0 else infector
    return np.array(sorted(chosen.values()), dtype=np.int64)
