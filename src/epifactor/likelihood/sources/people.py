"""A record's people, gathered into kinds that have the same chance under every model of sources."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import expit

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import list_some
from epifactor.likelihood.laws import stage_lengths
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.sources.course import Window
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.record.outbreak import KINDS


@dataclass(frozen=True)
class Kinds:
    """People whose windows are of one pattern. A kind has a *version* for each way of filling in
    its blank answers, and `windows`, `people`, `exposed` and `shares` run along the versions."""

    role: str  # "case", "import" or "other"
    windows: tuple[Window, ...]  # of the infection, and of each event that bears on its time
    counts: Floats
    firsts: Integers  # each kind's first version
    people: Integers  # someone of that kind
    exposed: Floats  # as (route, version), 1 or 0
    shares: Floats
    members: Integers  # everyone, as rows of the people
    kind_of: Integers  # each member's kind

    def mixed(self, chances: Floats) -> Floats:
        """From (row, version) to (row, kind)."""
        weighted = np.atleast_2d(chances * self.shares)
        is_plain = len(self.firsts) == len(self.shares)
        return weighted if is_plain else np.add.reduceat(weighted, self.firsts, axis=1)


class Chain:
    """A case's events, with those that are a fixed length apart taken as one, the infection first.

    `laws[n]` leads from event n to the next, and is None if that removal is taken as given.
    """

    def __init__(self, target: Target) -> None:
        self.laws: list[Law | None] = []
        self.events, self.lags = [0], [0.0]  # each kind of time is an event, plus a lag
        for stage in stage_lengths(target.form):
            is_fixed = isinstance(stage, float)
            self.laws += [] if isinstance(stage, float) else [stage]
            self.events.append(len(self.laws))
            self.lags.append(self.lags[-1] + (stage if is_fixed else 0.0))  # type: ignore[operator]

    def merged(self, bounds: Floats, tolerance: float) -> tuple[Floats, Flags]:
        """From (kind of time, end, person) to (event, end, person), and whose times disagree."""
        merged = np.tile([[-np.inf], [np.inf]], (len(self.laws) + 1, 1, bounds.shape[2]))
        is_wrong = np.zeros(bounds.shape[2], bool)
        for event, lag, own in zip(self.events, self.lags, bounds, strict=True):
            (low, high), (new_low, new_high) = merged[event], own - lag
            is_point = (low == high) | (new_low == new_high)
            low, high = np.maximum(low, new_low), np.minimum(high, new_high)
            is_wrong |= high - low <= np.where(is_point, -tolerance, tolerance)
            merged[event] = low, np.where(is_point, low, high)
        return merged, is_wrong


class Roll:
    """Everyone in a record. Times are on the outbreak's own axis."""

    def __init__(self, target: Target) -> None:
        self.target, self.chain = target, Chain(target)
        outbreak, seen = target.outbreak, target.observation
        bounds = np.tile([[-np.inf], [np.inf]], (len(KINDS), 1, outbreak.cases))
        for kind, windows in seen.windows.items():
            bounds[KINDS.index(kind)][:, seen.rows] = np.array(windows) + seen.clock_zero
        self.bounds, is_wrong = self.chain.merged(bounds, seen.tolerance)
        if is_wrong.any():
            raise ImpossibleData(
                f"the times of case {self.names(is_wrong)} do not fit its fixed periods."
            )
        self.is_import = np.zeros(outbreak.cases, bool) | (
            False if outbreak.imported is None else outbreak.imported
        )
        self.depths = self._depths()
        self._traits = self._traits_of_everyone()

    def names(self, cases: Flags) -> str:
        return list_some([self.target.outbreak.people.ids[row] for row in np.flatnonzero(cases)])

    def _depths(self) -> Integers:
        """How many of each case's delays say something of when it was infected."""
        depths = np.full(self.bounds.shape[2], len(self.chain.laws))
        for event, law in reversed(list(enumerate(self.chain.laws, 1))):
            (before_low, before_high), (low, high) = self.bounds[event - 1 : event + 1]
            is_apart = (before_low == before_high) | ((low == -np.inf) & (high == np.inf))
            if law is None:
                is_apart |= (low >= before_high) | (high == np.inf)
            depths -= is_apart & (depths == event)
        return depths

    def later_lengths(self) -> tuple[float, list[tuple[int, Window, Integers]]]:
        """The delays that are apart: the log weight of the removals that are taken as given, and
        for the rest their place in the chain, their windows, and how many cases have each."""
        constant, found = 0.0, []
        for place, law in enumerate(self.chain.laws):
            before, own = self.bounds[place : place + 2, :, self.depths <= place]
            widths = own[1] - own[0]
            if law is None:
                widths = own[1] - np.maximum(own[0], before[0])
                constant += float(np.log(widths[(widths > 0) & (widths < np.inf)]).sum())
                continue
            for is_point in (False, True):
                chosen = (own[0] > -np.inf) | (own[1] < np.inf)
                chosen &= (widths == 0) == is_point
                lengths = own[:, chosen] - before[0, chosen]
                lengths, counts = np.unique(lengths, axis=1, return_counts=True)
                found += [(place, Window(lengths[0], lengths[1], is_point), counts)] * bool(
                    counts.size
                )
        return constant, found

    def _traits_of_everyone(self) -> Integers:
        """A code that is the same for those who take the same doses. The last is the unlisted."""
        outbreak, columns = self.target.outbreak, []
        for route in self.target.form.routes:
            columns += [getattr(route.reach, name, None) for name in ("exposed", "own")]
            columns += [row for factor in route.susceptibility for row in factor]
            columns += [change.times for change in route.since]
        columns += [*(outbreak.presence or ()), np.zeros(len(outbreak.people))]
        table = np.column_stack([column for column in columns if column is not None])
        codes = np.unique(table, axis=0, return_inverse=True)[1].ravel()
        return np.append(codes, len(codes))

    def cases(self, bins: int | None = None) -> list[Kinds]:
        """With `bins`, thousands of exact times are summed up by two points to a bin."""
        found, is_point = [], self.bounds[:, 0] == self.bounds[:, 1]
        patterns = np.vstack([self.is_import, self.depths, is_point]).T
        for pattern in np.unique(patterns, axis=0):
            members = np.flatnonzero((patterns == pattern).all(axis=1))
            is_import, depth, *points = pattern.tolist()
            bounds, counts = self.bounds[: depth + 1, :, members], np.ones(len(members))
            if bins and depth == 1 and points[1] and np.isinf(bounds[0]).all():
                members, times, counts = _binned(members, self._traits[members], bounds[1, 0], bins)
                bounds = np.stack([bounds[0, :, : len(times)], [times, times]])
            role = "import" if is_import else "case"
            found.append(self._gathered(role, members, bounds, points, counts))
        return found

    def others(self) -> Kinds | None:
        """Those who are no recorded case, with the windows of one who is still on the way."""
        outbreak, seen = self.target.outbreak, self.target.observation
        listed, until = len(outbreak.people), outbreak.until
        members = np.arange(outbreak.cases, listed + (outbreak.population > listed))
        if not len(members):
            return None
        counts = np.where(members < listed, 1.0, outbreak.population - listed)
        bounds = np.tile([[-np.inf], [np.inf]], (len(KINDS), 1, 1))
        known_at = KINDS.index(seen.known_at) if until is not None else 0
        bounds[known_at, 0] = bounds[0, 1] = math.inf if until is None else until
        with np.errstate(invalid="ignore"):
            merged = self.chain.merged(bounds, 0.0)[0][: self.chain.events[known_at] + 1]
        windows = np.repeat(merged, len(members), axis=2)
        return self._gathered("other", members, windows, [False] * len(merged), counts)

    def _gathered(
        self, role: str, members: Integers, bounds: Floats, points: list[bool], counts: Floats
    ) -> Kinds:
        keys = np.vstack([self._traits[members], *bounds]).T
        _, chosen, kind_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        kinds, exposed, shares = self._versions(members[chosen])
        windows = (
            Window(own[0, chosen[kinds]], own[1, chosen[kinds]], bool(is_point))
            for own, is_point in zip(bounds, points, strict=False)
        )
        return Kinds(
            role,
            tuple(windows),
            np.bincount(kind_of.ravel(), counts).astype(np.float64),
            np.searchsorted(kinds, np.arange(len(chosen))),
            members[chosen[kinds]],
            exposed,
            shares,
            members,
            kind_of.ravel(),
        )

    def _versions(self, people: Integers) -> tuple[Integers, Floats, Floats]:
        """Each version's kind, exposure to each route, and chance. Routes may share a column."""
        columns = [getattr(route.reach, "exposed", None) for route in self.target.form.routes]
        chances = np.array([np.ones(len(people)) if c is None else c[people] for c in columns])
        blanks = {c.tobytes(): c[people] for c in columns if c is not None and (c % 1).any()}
        kinds, exposed, shares = [], [], []
        for guesses in product((0.0, 1.0), repeat=len(blanks)):
            filled, share = dict(zip(blanks, guesses, strict=True)), np.ones(len(people))
            for key, guess in filled.items():
                share = share * (blanks[key] if guess else 1 - blanks[key])
            own = chances.copy()
            for place, column in enumerate(columns):
                if column is not None and column.tobytes() in filled:
                    own[place] = filled[column.tobytes()]
            kinds.append(np.flatnonzero(share))
            exposed.append(own[:, share > 0])
            shares.append(share[share > 0])
        order = np.argsort(np.concatenate(kinds), kind="stable")
        return np.hstack(kinds)[order], np.hstack(exposed)[:, order], np.hstack(shares)[order]


def _binned(
    members: Integers, traits: Integers, times: Floats, bins: int
) -> tuple[Integers, Floats, Floats]:
    """Members, times and weights. The two points of a bin match its first three moments, and the
    bins narrow to single times at both ends, where the density bends most."""
    is_many = np.bincount(traits)[traits] > 4 * bins
    found = [(members[~is_many], times[~is_many], np.ones((~is_many).sum()))]
    for trait in np.unique(traits[is_many]):
        own, person = np.sort(times[traits == trait]), members[traits == trait][0]
        ranks = len(own) * expit(np.linspace(-1, 1, bins) * math.log(len(own)))
        for part in filter(len, np.split(own, np.unique(np.round(ranks).astype(int)))):
            spread = part.std()
            skew = np.mean((part - part.mean()) ** 3) / spread**3 if spread else 0.0
            scores = skew / 2 + math.hypot(1, skew / 2) * np.array([-1.0, 1.0])
            weights = len(part) * np.abs(scores[::-1]) / np.ptp(scores)
            points = np.clip(part.mean() + spread * scores, part[0], part[-1])
            found.append((np.full(2, person), points, weights))
    people, points, weights = map(np.concatenate, zip(*found, strict=True))
    return people, points, weights
