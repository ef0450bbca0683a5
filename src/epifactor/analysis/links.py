"""Who infected whom, as it is kept in a result. This is plain data, so that it can be saved."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from epifactor.analysis.summaries import BULK, Band, Estimate
from epifactor.arrays import Flags, Floats, Integers

# Sources other than a named person. "other cases" pools a case's least likely infectors.
START, OUTSIDE, UNRECORDED, OTHERS, IMPORTED, EXPOSURE = -1, -2, -3, -4, -5, -6
SOURCES = {START: "start", OUTSIDE: "outside", UNRECORDED: "unrecorded", OTHERS: "other cases"}
SOURCES |= {IMPORTED: "imported", EXPOSURE: "exposure"}
MOST_CASES = 20_000  # in one outbreak: the work grows with its square
WHEN_FOUND = (
    f"They are found for data with times and up to {MOST_CASES:,} cases, unless the counts are "
    "noisy and so cannot be matched to people. To have them saved, run the comparison with its "
    "checks on."
)


class Links(NamedTuple):
    """The possible infectors of each case, by case and then from the likeliest down."""

    case: Integers
    infector: Integers  # a named person, or one of `SOURCES`
    probability: Floats
    by_route: Floats  # (link, route), summing to `probability`; a start or an import has none

    @staticmethod
    def of(
        cases: Integers,
        shares: Floats,
        is_exposure: Flags,
        at_start: Integers,
        imported: Integers,
        most: int,
    ) -> "Links":
        """From shares summed over draws, as (case, route, source), and in how many draws each
        case began it or was imported.

        The last two sources are unrecorded cases, and no one: the outside or else an exposure.
        """
        people, named = shares[:, :, :-2], shares.shape[2] - 2
        kept = np.tile(np.arange(named), (len(cases), 1))
        others = np.zeros((*shares.shape[:2], 1))
        if named > most:
            ranked = np.argpartition(-people.sum(axis=1), most, axis=1)
            kept, rest = ranked[:, :most], ranked[:, most:]
            others = np.take_along_axis(people, rest[:, None], axis=2).sum(axis=2, keepdims=True)
        no_one = shares[:, :, -1:] * np.column_stack([~is_exposure, is_exposure])
        blocks = np.take_along_axis(people, kept[:, None], axis=2), shares[:, :, -2:-1], no_one
        by_route = np.concatenate([*blocks, others, 0 * no_one], axis=2).transpose(0, 2, 1)
        totals = by_route.sum(axis=2)
        totals[:, -2], totals[:, -1] = at_start, imported
        totals[~totals.any(axis=1), -3] = 1  # every force on it was too small to represent
        sources = np.tile([UNRECORDED, OUTSIDE, EXPOSURE, OTHERS, START, IMPORTED], (len(cases), 1))
        sources = np.column_stack([kept, sources])

        row, column = np.nonzero(totals)
        is_pooled = sources[row, column] == OTHERS
        order = np.lexsort((sources[row, column], -totals[row, column], is_pooled, row))
        at, draws = (row[order], column[order]), totals.sum(axis=1)[row]
        return Links(cases[row], sources[at], totals[at] / draws, by_route[at] / draws[:, None])

    @staticmethod
    def joined(parts: Sequence["Links"], routes: int) -> "Links":
        whole = np.empty(0, dtype=np.int64)
        empty = whole, whole, np.empty(0), np.empty((0, routes))
        return Links(*map(np.concatenate, zip(empty, *parts, strict=True)))


class Later:
    """Finds the transmission when it is first asked for. It does not outlive its process."""

    def __init__(self, find: Callable[[], "Transmission | None"]) -> None:
        self.find = cache(find)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()


@dataclass(frozen=True, eq=False)
class Transmission:
    """What one model infers of who infected whom. The arrays have an entry for each of `ids`.

    Those are the recorded cases and any other named index cases, group by group. Secondary cases
    include unrecorded ones, and stop where the record does.
    """

    histories: int  # how many were averaged
    is_even_mixing: bool  # if so, only timing tells one infector from another
    expected_right: float | None  # the share of the tree's inferred links that are true
    sources: Mapping[str, float]  # the expected number of recorded cases from each kind
    generation_interval: Estimate | None  # its mean
    ids: tuple[str, ...] = field(metadata=BULK)
    groups: tuple[str, ...] = field(metadata=BULK)  # empty without groups
    routes: tuple[str, ...] = field(metadata=BULK)
    links: Links = field(metadata=BULK)
    tree: Integers = field(metadata=BULK)  # one link for each case, with no loops
    infection: Floats = field(metadata=BULK)  # the median time
    secondary_cases: Floats = field(metadata=BULK)  # (mean, 2.5%, 97.5%) for each
    intervals: Floats = field(metadata=BULK)  # evenly spaced quantiles of generation intervals
    case_reproduction: Band | None = field(metadata=BULK)
    window: float = field(metadata=BULK)  # the span of infection times behind each of its points
    traced: tuple[int, ...] = field(default=(), metadata=BULK)  # those whose infector was given

    @property
    def is_traced(self) -> Flags:
        """For each link."""
        return np.isin(self.links.case, self.traced) & (self.links.infector >= 0)

    def label(self, person: int) -> str:
        return self.ids[person] if person >= 0 else f"({SOURCES[person]})"

    def link_rows(self) -> Iterator[tuple[Any, ...]]:
        """The group, case, infector, probability, kind of source, likeliest route and its part."""
        links, groups = self.links, self.groups or (None,) * len(self.ids)
        best = links.by_route.argmax(axis=1).tolist(), links.by_route.max(axis=1).tolist()
        columns = links.case.tolist(), links.infector.tolist(), links.probability.tolist(), *best
        traced = set(self.traced)
        for case, infector, probability, route, part in zip(*columns, strict=True):
            kind = SOURCES.get(infector, "traced" if case in traced else "case")
            names = groups[case], self.ids[case], self.label(infector)
            by = (self.routes[route], part) if part else (None, None)
            yield *names, probability, kind, *by

    def link_columns(self) -> dict[str, Any]:
        names = ("group", "case", "infector", "probability", "source", "route")
        cells = zip(*self.link_rows(), strict=True)
        columns: dict[str, Any] = dict(zip(names, cells, strict=False))
        group = columns.pop("group", ())
        if len(self.routes) > 1:
            parts = zip(self.routes, self.links.by_route.T, strict=True)
            columns |= {f"by {route}": part for route, part in parts}
        return columns | ({"group": group} if self.groups else {})

    def case_columns(self) -> dict[str, Any]:
        columns = dict(zip(("mean", "low", "high"), self.secondary_cases.T, strict=True))
        return {"case": self.ids, **columns} | ({"group": self.groups} if self.groups else {})
