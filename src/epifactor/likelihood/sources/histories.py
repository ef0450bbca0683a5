"""Histories under exposures alone. Given the start, each person's is drawn apart from the rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.likelihood.interface import Values
from epifactor.likelihood.sources.course import (
    Piece,
    Window,
    cells_between,
    chance,
    reachable,
    ways,
)
from epifactor.likelihood.sources.delays import Delay
from epifactor.likelihood.sources.people import Kinds, Roll
from epifactor.likelihood.sources.scoring import Rows
from epifactor.model.doses import doses_of
from epifactor.record.history import History

_CELLS = 4
_PEOPLE_AT_ONCE = 20_000
_MOST_ATTEMPTS = 50

# Rows of parameters, people, and each one's events as (event, person).
_Drawn = tuple[Integers, Integers, Floats]


def histories_of(
    roll: Roll, values: Values, starts: Floats, random: np.random.Generator
) -> tuple[History, ...]:
    """One for each start. One in which the opening exposures infect nobody is drawn again."""
    cases, others = roll.cases(), roll.others()
    found: dict[int, History] = {}
    waiting = np.arange(len(starts))
    for _ in range(_MOST_ATTEMPTS):
        again = []
        size = max(_PEOPLE_AT_ONCE // (len(roll.target.outbreak.people) + 1), 1)
        for rows in np.split(waiting, range(size, len(waiting), size)):
            scored = Rows(roll, values, rows, starts[rows])
            parts = [_recorded(scored, kinds, random) for kinds in cases]
            parts += _unrecorded(scored, others, random) if others else []
            owners, people, events = (np.hstack(column) for column in zip(*parts, strict=True))
            order = np.lexsort((people, owners))
            ends = np.searchsorted(owners[order], np.arange(1, len(rows)))
            for row, own in zip(rows.tolist(), np.split(order, ends), strict=True):
                found[row] = _history(roll, people[own], events[:, own])
                again += [row] * _is_idle(roll, values, row, starts, found[row], random)
        if not len(waiting := np.array(again, dtype=np.int64)):
            break
    return tuple(found[row] for row in range(len(starts)))


def _history(roll: Roll, people: Integers, events: Floats) -> History:
    chain, until = roll.chain, roll.target.outbreak.until
    times = events[chain.events] + np.array(chain.lags)[:, None]
    infection, onset, removal = np.where(
        times > (np.inf if until is None else until), np.inf, times
    )
    start = onset if roll.target.form.is_seir else infection
    count = len(people)
    return History(people, infection, start, onset, removal, np.zeros(count, bool), np.ones(count))


def _is_idle(
    roll: Roll,
    values: Values,
    row: int,
    starts: Floats,
    history: History,
    random: np.random.Generator,
) -> bool:
    """Whether every infection is put down to a route other than the opening exposures."""
    form, outbreak = roll.target.form, roll.target.outbreak
    if not form.opening or len(form.opening) == len(form.routes):
        return False
    vectors = form.vector({name: each[row] for name, each in values.items()})[None]
    people, slack = (
        np.minimum(history.person, len(outbreak.people)),
        roll.target.observation.tolerance,
    )
    about = []
    for places in (form.opening, range(len(form.routes))):
        routes = [form.routes[place] for place in places]
        exposed = [getattr(route.reach, "exposed", None) for route in routes]
        own = [(r, 1.0 if e is None else e[people]) for r, e in zip(routes, exposed, strict=True)]
        doses = doses_of(own, outbreak, people, vectors, starts[[row]])
        about.append(doses.by(history.infection + slack) - doses.by(history.infection - slack))
    return not (random.random(len(people)) * about[1] < about[0]).any()


def _recorded(scored: Rows, kinds: Kinds, random: np.random.Generator) -> _Drawn:
    doses, count = scored.doses(kinds), len(scored.starts)
    rows = np.repeat(np.arange(count), len(kinds.members))
    people, kind = np.tile(kinds.members, count), np.tile(kinds.kind_of, count)
    versions = kinds.firsts[kind]
    if len(kinds.firsts) < len(kinds.shares):
        weights = kinds.shares * scored.in_windows(kinds, doses, _CELLS)
        versions = _versions(
            kinds, np.broadcast_to(weights, (count, len(kinds.shares))), rows, kind, random
        )
    pieces = scored.pieces(kinds, doses, kinds.windows[0])
    later = scored.roll.bounds[len(kinds.windows) :, :, people]
    return rows, people, _events(scored, pieces, kinds.windows, later, rows, versions, random)


def _versions(
    kinds: Kinds, weights: Floats, rows: Integers, kind: Integers, random: np.random.Generator
) -> Integers:
    sizes = np.diff(kinds.firsts, append=len(kinds.shares))[kind]
    steps = np.arange(sizes.max())[:, None]
    own = weights[rows, kinds.firsts[kind] + np.minimum(steps, sizes - 1)] * (steps < sizes)
    return kinds.firsts[kind] + _chosen(own, random)


def _unrecorded(scored: Rows, kinds: Kinds, random: np.random.Generator) -> list[_Drawn]:
    """Those who went unreported, and those who are yet to be known."""
    outbreak, doses = scored.target.outbreak, scored.doses(kinds)
    shape, listed = (len(scored.starts), len(kinds.shares)), len(outbreak.people)
    fates = np.array([np.broadcast_to(fate, shape) for fate in scored.fates(kinds, doses, _CELLS)])
    mixed = np.array([kinds.mixed(fate) for fate in fates])
    sizes = np.where(kinds.members < listed, 1, outbreak.population - listed)
    chances = np.moveaxis(mixed / mixed.sum(axis=0), 0, -1)[:, kinds.kind_of]
    numbers = random.multinomial(sizes, np.clip(chances, 0, 1) * (1 - 1e-12))
    until = np.inf if outbreak.until is None else outbreak.until
    found, taken = [], np.zeros(shape[0], np.int64)
    for fate, windows in ((1, (Window(-np.inf, until),)), (2, kinds.windows)):
        drawn = numbers[..., fate]
        rows, places = (
            np.repeat(index.ravel(), drawn.ravel()) for index in np.indices(drawn.shape)
        )
        if not len(rows):
            continue
        people, kind = kinds.members[places], kinds.kind_of[places]
        is_unlisted = people == listed
        own = rows[is_unlisted]
        people[is_unlisted] += taken[own] + np.arange(len(own)) - np.searchsorted(own, own)
        taken += np.bincount(own, minlength=shape[0])
        versions = _versions(kinds, fates[fate] * kinds.shares, rows, kind, random)
        later = np.tile(
            [[-np.inf], [np.inf]], (len(scored.delays) + 1 - len(windows), 1, len(rows))
        )
        pieces = scored.pieces(kinds, doses, windows[0])
        found.append(
            (rows, people, _events(scored, pieces, windows, later, rows, versions, random))
        )
    return found or [(taken[:0], taken[:0], np.empty((len(scored.delays) + 1, 0)))]


def _events(
    scored: Rows,
    pieces: Sequence[Piece],
    windows: Sequence[Window],
    later: Floats,
    rows: Integers,
    versions: Integers,
    random: np.random.Generator,
) -> Floats:
    """As (event, person). `later` has each person's bounds for the events after the `windows`."""

    def own(array: Any) -> Any:
        if array is None:
            return None
        table = np.atleast_2d(array)
        return table[rows % table.shape[0], versions % table.shape[1]]

    pieces = [Piece(*map(own, piece)) for piece in pieces]
    windows = [Window(own(each.low), own(each.high), each.is_point) for each in windows]
    delays = [type(delay)(*map(own, delay.arguments)) for delay in scored.delays]
    if len(windows) < 3:
        events = _first_events(pieces, delays[: len(windows) - 1], windows, random)
    else:
        events = _three_events(pieces, delays, windows, random)
    first, is_running = len(windows) - 1, scored.target.outbreak.until is not None
    for law, delay, (low, high) in zip(
        scored.roll.chain.laws[first:], delays[first:], later, strict=True
    ):
        lengths = delay.draw(low - events[-1], high - events[-1], random)
        if law is None:  # a removal that is taken as given is still to come, or else of no account
            lengths = np.where(high < np.inf, lengths, np.inf if is_running else 0.0)
        events.append(events[-1] + lengths)
    return np.array(events)


def _three_events(
    pieces: Sequence[Piece],
    delays: Sequence[Delay],
    windows: Sequence[Window],
    random: np.random.Generator,
) -> list[Floats]:
    def earlier(lengths: Floats) -> list[Window]:
        return [windows[0], windows[2].before(lengths, middle)]

    middle, everyone = reachable(pieces, windows[1]), np.arange(len(windows[0].low))
    cells = cells_between(delays[1], middle, windows[2], 2 * _CELLS)
    cell = _chosen(cells.chances * chance(pieces, delays[:1], earlier(cells.means), 1), random)
    lengths = delays[1].draw(cells.edges[cell, everyone], cells.edges[cell + 1, everyone], random)
    is_possible = chance(pieces, delays[:1], earlier(lengths), 1) > 0
    lengths = np.where(is_possible, lengths, cells.means[cell, everyone])
    infection, second = _first_events(pieces, delays[:1], earlier(lengths), random)
    return [infection, second, second + lengths]


def _first_events(
    pieces: Sequence[Piece],
    delays: Sequence[Delay],
    windows: Sequence[Window],
    random: np.random.Generator,
) -> list[Floats]:
    """The infection, and the end of a delay if there is one."""
    everyone, window = np.arange(len(windows[0].low)), windows[-1]
    options: list[tuple[Any, ...]] = []  # a chance, the bounds of a delay, and a piece
    if delays:
        for piece, edges, chances in ways(pieces, delays[0], window, _CELLS):
            options += [(*each, piece) for each in zip(chances, edges, edges[1:], strict=False)]
    else:
        options = [(chance([piece], [], windows, 1), 0.0, 0.0, piece) for piece in pieces]
    table = np.array(
        [
            np.broadcast_arrays(*first, p.begin, p.end, 0.0 if p.rate is None else p.rate)
            for *first, p in options
        ]
    )
    _, shortest, longest, begin, end, rate = table[_chosen(table[:, 0], random), :, everyone].T
    lengths = delays[0].draw(shortest, longest, random) if delays else 0.0
    low = np.clip(window.low - lengths, begin, end)
    width, shares = np.clip(window.high - lengths, low, end) - low, random.random(len(low))
    waits = -np.log1p(shares * np.expm1(-rate * width)) / rate
    infection = low + np.where(rate > 0, waits, shares * width)
    return [infection, np.clip(infection + lengths, window.low, window.high)][: 1 + len(delays)]


def _chosen(weights: Floats, random: np.random.Generator) -> Integers:
    """A place along the first axis, in proportion to its weight."""
    totals = np.cumsum(weights, axis=0)
    return (totals < random.random(totals.shape[1]) * totals[-1]).sum(axis=0)
