"""Who is at risk and when, as categories of people and their departures from one to another.

`kernels/sampler/departures.py` says how the likelihood uses them.
"""

from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.packing import person_factors
from epifactor.kernels.sampler import layout
from epifactor.likelihood.target import Target
from epifactor.model.reach import PersonFactor, RouteForm, Source

_ABSENT = 0  # the state of someone who is not there; others are 1 + a bit for each `Since` passed


def alike(keys: list[Any], people: int) -> tuple[Integers, Integers]:
    """People who agree on all these keys: an example of each kind, and each person's kind."""
    table = np.column_stack([np.zeros(people), *(key for key in keys if (key != key[:1]).any())])
    _, examples, kinds = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return examples, kinds.ravel()


def keys_of(factors: tuple[PersonFactor, ...]) -> list[Any]:
    return [row for factor in factors for row in factor]


def on_clock(target: Target, times: Floats) -> Floats:
    """A person's change holds from its very moment, and the kernels' only after theirs. So each
    is put earlier by the least that counts, which also keeps it from tying with any event."""
    return times - target.observation.clock_zero - target.observation.tolerance


def stays(target: Target) -> Floats:
    """Each listed person's entry and exit, as two rows."""
    always = np.tile([[-np.inf], [np.inf]], len(target.outbreak.people))
    return on_clock(
        target, always if target.outbreak.presence is None else np.array(target.outbreak.presence)
    )


def infectors_of(target: Target) -> Integers:
    """Each case's traced infector or -1, both in the sampler's order."""
    rows, infectors = target.observation.rows, target.outbreak.infectors
    return (
        np.full(len(rows), -1)
        if infectors is None
        else np.append(np.argsort(rows), -1)[infectors[rows]]
    )


def own_times(target: Target, route: RouteForm) -> Floats:
    """When an exposure at each person's own time reaches them; otherwise 0."""
    own, zero = getattr(route.reach, "own", None), target.observation.clock_zero
    if own is None:
        return np.zeros(len(target.outbreak.people))
    return np.where(np.isfinite(own), own - zero, 0.0)


def is_reached(target: Target, route: RouteForm) -> Any:
    """Whether each listed person is neither imported nor left out of this exposure."""
    outbreak, reach = target.outbreak, route.reach
    reached = np.ones(len(outbreak.people), bool)
    if outbreak.imported is not None:
        reached[: outbreak.cases] = ~outbreak.imported
    if isinstance(reach, Source) and reach.exposed is not None:
        reached &= reach.exposed > 0
    if isinstance(reach, Source) and reach.own is not None:
        reached &= np.isfinite(reach.own)
    return reached


def traits(target: Target) -> list[Any]:
    """What tells cases apart, besides their times and the factors of `person_factors`."""
    outbreak, routes, cases = target.outbreak, target.form.routes, target.outbreak.cases
    found = [*stays(target), *(change.times for route in routes for change in route.since)]
    found += [key(target, route) for route in routes for key in (is_reached, own_times)]
    if outbreak.infectors is not None:
        has_infected = np.isin(np.arange(cases), outbreak.infectors)
        found += [outbreak.infectors, np.where(has_infected, np.arange(cases), -1)]
    return [key[target.observation.rows] for key in found]


class Risks:
    """A *category* is a kind of person in one state: absent, or present with some of the `Since`
    changes behind them. All of a category have the same factors on every route."""

    def __init__(self, target: Target, width: int) -> None:
        self.target, self.width, form, outbreak = target, width, target.form, target.outbreak
        people, cases, rows = len(outbreak.people), outbreak.cases, target.observation.rows
        changes = {c.times.tobytes(): c.times for route in form.routes for c in route.since}
        self._bits = {key: bit for bit, key in enumerate(changes)}
        self.stays = stays(target)
        # By (person, change): the entry, the exit, and then each `Since`. A case is infected by
        # its exit, so only its gain need know of that.
        self.times = np.column_stack(
            [*self.stays, *(on_clock(target, t) for t in changes.values())]
        )
        self.times[:cases][self.times[:cases] >= self.stays[1, :cases, None]] = np.inf

        keys = [self._keys(route) + keys_of(route.infectiousness) for route in form.routes]
        self._examples, self._kinds = alike([key for own in keys for key in own], people)
        self._states = 1 + 2 ** len(changes)
        everyone = np.arange(people)
        before = self._code(everyone[:, None], self.times, np.arange(self.times.shape[1]))
        after = self._code(everyone[:, None], self.times, np.arange(self.times.shape[1]) + 1)
        # Whoever is not listed is always present, and like the rest in every other way.
        last, unlisted = self._code(everyone, np.inf), self._kinds[-1] * self._states + 1
        is_change = np.isfinite(self.times) & (before != after)
        self._codes = np.unique(np.concatenate([last, before[is_change], [unlisted]]))
        self.category = np.searchsorted(self._codes, last)
        self.population = np.bincount(self.category, minlength=len(self._codes)).astype(np.float64)
        self.population[np.searchsorted(self._codes, unlisted)] += outbreak.population - people

        # Each case has departures of its own, in order of time. The never infected share theirs.
        person, change = np.nonzero(is_change)
        owner = np.append(np.argsort(rows), cases)[np.minimum(person, cases)]
        spells = (np.searchsorted(self._codes, codes[is_change]) for codes in (before, after))
        order = np.where(owner < cases, change, 0)
        table = np.column_stack([owner, self.times[is_change], order, *spells])
        table, which, counts = np.unique(table, axis=0, return_inverse=True, return_counts=True)
        self.departures = np.zeros(len(table), layout.DEPARTURE)
        for name, column in zip(("time", "before", "after"), table.T[[1, 3, 4]], strict=True):
            self.departures[name] = column
        self.departures["people"] = counts
        self._departure = np.full(self.times.shape, -1)
        self._departure[is_change] = which.ravel()
        self.cases = self._case_records(np.searchsorted(table[:, 0], np.arange(cases + 1)))

    def _keys(self, route: RouteForm) -> list[Any]:
        """All that bears on a person's susceptibility, but for the times of its changes."""
        target = self.target
        return [*keys_of(route.susceptibility), is_reached(target, route), own_times(target, route)]

    def _code(self, people: Integers, time: Any, turn: Any = 0) -> Integers:
        """The category of these people just before a time, but after the first few of their
        changes, so many as `turn`, if those come at that very time."""
        times, time = self.times[people], np.asarray(time)[..., None]
        has_turned = np.arange(self.times.shape[1]) < np.asarray(turn)[..., None]
        is_past = (times < time) | ((times == time) & has_turned)
        state = 1 + is_past[..., 2:] @ (2 ** np.arange(len(self._bits)))
        is_present = is_past[..., 0] & ~is_past[..., 1]
        return self._kinds[people] * self._states + np.where(is_present, state, _ABSENT)

    def _case_records(self, edges: Integers) -> Any:
        outbreak, seen = self.target.outbreak, self.target.observation
        records = np.zeros(seen.cases, layout.RISK)
        records["first"], records["end"] = edges[:-1], edges[1:]
        records["infector"] = infectors_of(self.target)
        records["entry"], records["exit"] = self.stays[:, seen.rows]
        if outbreak.imported is not None:
            records["is_imported"] = outbreak.imported[seen.rows]
            if seen.start is not None:  # an import may be infectious sooner, but infects nobody
                begun = np.maximum(records["entry"], seen.start)
                records["entry"] = np.minimum(begun, records["exit"])
        is_told = (records["infector"] >= 0) | (records["is_imported"] > 0)
        records["has_cause"] = is_told | ("exposure" in self.target.needs)
        records["is_apart"] = is_told & all(r.response is None for r in self.target.form.routes)
        return records

    @property
    def has_stays(self) -> bool:
        ends = self.cases["entry"], self.cases["exit"]
        return bool(len(self.departures) or np.isfinite(ends).any())

    def by_category(self) -> tuple[Any, Floats]:
        """The `Factors` of the categories, and each route's own time for them."""
        target, form = self.target, self.target.form
        people, states = self._examples[self._codes // self._states], self._codes % self._states
        routes = []
        for route in form.routes:
            gained, given = (
                [PersonFactor(factor.slots[people], factor.exponents[people]) for factor in own]
                for own in (route.susceptibility, route.infectiousness)
            )
            is_safe = (states == _ABSENT) | ~is_reached(target, route)[people]
            switches = [(form.slots.place(0.0), is_safe)] if is_safe.any() else []
            for slot, times in route.since:
                switches.append(
                    (slot, (np.maximum(states - 1, 0) >> self._bits[times.tobytes()]) & 1)
                )
            gained += [PersonFactor(np.full(len(people), slot), 1.0 * on) for slot, on in switches]
            routes.append(route._replace(susceptibility=tuple(gained), infectiousness=tuple(given)))
        own = np.array([own_times(target, route)[people] for route in form.routes])
        return person_factors(routes, np.arange(len(people))), own

    def kinds(self, route: RouteForm) -> tuple[Integers, Integers]:
        """As `alike`, for those whom a pair route treats alike at every time."""
        cases = self.target.outbreak.cases
        keys = [key[cases:] for key in (*self._keys(route), *self.times.T)]
        examples, kinds = alike(keys, len(self.times) - cases)
        return examples + cases, np.append(np.zeros(cases, int), kinds)

    def split(self, escapes: Floats, examples: Integers) -> tuple[Floats, Floats]:
        """Turn rows of (case, node, kind, weight) into such rows for categories, and for the
        columns of departures. Only the departures within a case's own stay need a row."""
        case, people = escapes[:, 0].astype(int), examples[escapes[:, 2].astype(int)]
        lasting = escapes.copy()
        if not len(self.departures):
            lasting[:, 2] = self.category[people]
            return lasting, escapes[:0]
        entry, exit = self.cases["entry"][case], self.cases["exit"][case]
        lasting[:, 2] = np.searchsorted(self._codes, self._code(people, exit))
        times, departures = self.times[people], self._departure[people]
        row, change = np.nonzero(
            (entry[:, None] < times) & (times < exit[:, None]) & (departures >= 0)
        )
        leaving, departures = escapes[row], departures[row, change]
        leaving[:, 2] = self.width + departures
        leaving[:, 3] /= self.departures["people"][departures]  # its drop is that of them all
        is_present = self._codes[lasting[:, 2].astype(int)] % self._states != _ABSENT
        return _summed(lasting[is_present]), _summed(leaving)


def _summed(rows: Floats) -> Floats:
    """In order of case, with the weights of rows that are otherwise the same added up."""
    rows = rows[np.lexsort(rows.T[2::-1])]
    firsts = np.flatnonzero(np.diff(rows[:, :3], axis=0, prepend=-1).any(axis=1))
    return np.column_stack([rows[firsts, :3], np.add.reduceat(rows[:, 3], firsts)])
