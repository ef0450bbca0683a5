"""When shared exposures would infect each person. That owes nothing to the outbreak, so it is
drawn beforehand, and the simulator keeps the booking unless something else comes sooner."""

import math
from collections.abc import Sequence

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.model.reach import RouteForm, Source, product
from epifactor.record.windows import Windows


def window(source: Source, vectors: Floats, starts: Floats) -> tuple[Floats, Floats]:
    """When it begins and how long it lasts, in shapes that broadcast to (draw, person)."""
    if source.own is not None:
        begins = source.own[None]
    else:
        begins = (starts if source.at is None else vectors[:, source.at])[:, None]
    return begins, np.zeros((1, 1)) if source.lasting is None else vectors[:, source.lasting, None]


def _doses(
    route: RouteForm, vectors: Floats, starts: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """The moments at which each person's rate changes, from `low` until `high`, and the dose
    that they have taken by each, as (draw, person, moment)."""
    assert isinstance(route.reach, Source)
    begins, lasting = window(route.reach, vectors, starts)
    first = np.maximum(begins, low)
    first = np.where(np.isfinite(first), first, starts[:, None])  # any number, for "never"
    if route.reach.lasting is None:
        moments = np.stack([first, first], axis=-1)
        shares = 1.0 * ((low <= begins) & (begins < high))[..., None]
    else:
        last = np.maximum(
            np.where(begins == math.inf, first, np.minimum(begins + lasting, high)), first
        )
        last = np.where(low == math.inf, first, last)
        changes = (np.clip(change.times, first, last) for change in route.since)
        moments = np.sort(np.stack([first, *changes, last], axis=-1))
        shares = np.diff(moments) / np.maximum(lasting, 1e-300)[..., None]
    for slot, times in route.since:
        has_come = times[:, None] <= moments[..., :-1]
        shares = shares * np.where(has_come, vectors[:, slot, None, None], 1.0)
    whole = route.rate(vectors)[:, None] * product(route.susceptibility, low.shape[1], vectors)
    doses = np.cumsum(shares * whole[..., None], axis=-1)
    return moments, np.concatenate([np.zeros_like(doses[..., :1]), doses], axis=-1)


def book(
    routes: Sequence[RouteForm],
    vectors: Floats,
    starts: Floats,
    now: Floats,
    stays: Windows,
    must_infect: Flags,
    random: np.random.Generator,
) -> tuple[Floats, Integers]:
    """By (run, person): the first time from `now` that one of `routes` reaches them, and which.

    Times are on the outbreak's axis. Together, the routes that `must_infect` reach someone.
    """
    entry = np.maximum(stays.earliest, starts[:, None])
    low, high = np.maximum(entry, now[:, None]), np.broadcast_to(stays.latest, entry.shape)
    ahead = [_doses(route, vectors, starts, low, high) for route in routes]
    exposed = np.ones((len(vectors), len(routes), entry.shape[1]))
    for row, route in enumerate(routes):
        assert isinstance(route.reach, Source)
        if (chance := route.reach.exposed) is not None:
            exposed[:, row] = chance
        if chance is not None and route.reach.has_blanks:  # escape so far is a sign of no exposure
            taken = _doses(route, vectors, starts, entry, np.minimum(high, now[:, None]))[1]
            escaped = chance * np.exp(-np.minimum(taken[..., -1], 700))
            exposed[:, row] = escaped / (escaped + 1 - chance)
    chances = exposed * -np.expm1(-np.stack([doses[..., -1] for _, doses in ahead], axis=1))
    shares = random.random(chances.shape)  # each is reached if this is below their chance
    if must_infect.any():
        shares[:, must_infect] = _given_one(shares[:, must_infect], chances[:, must_infect], random)

    times = np.full(chances.shape, math.inf)
    for row, (moments, doses) in enumerate(ahead):
        run, person = np.nonzero(shares[:, row] < chances[:, row])
        needed = -np.log1p(-shares[run, row, person] / exposed[run, row, person])
        moments, doses = moments[run, person], doses[run, person]
        parts = np.clip(
            (needed[:, None] - doses[:, :-1]) / np.maximum(np.diff(doses), 1e-300), 0, 1
        )
        times[run, row, person] = moments[:, 0] + (parts * np.diff(moments)).sum(axis=1)
    # Of several at one instant, it is the one with the least threshold for its dose.
    with np.errstate(divide="ignore", invalid="ignore"):
        turns = -np.log1p(-shares / exposed) / -np.log1p(-chances / exposed)
    return times.min(axis=1), np.lexsort([turns, times], axis=1)[:, 0]


def _given_one(shares: Floats, chances: Floats, random: np.random.Generator) -> Floats:
    """The uniform draws, given that in each run at least one falls below its chance.

    Draw the first that does. Those before it do not, and those after it are as they were.
    """
    shape, runs = shares.shape, np.arange(len(shares))
    shares, chances = shares.reshape(len(runs), -1), chances.reshape(len(runs), -1)
    with np.errstate(divide="ignore"):
        by_then = -np.expm1(np.log1p(-chances).cumsum(axis=1))
    first = (by_then > random.random((len(runs), 1)) * by_then[:, -1:]).argmax(axis=1)
    shares = np.where(np.arange(shares.shape[1]) < first[:, None], 1.0, shares)
    shares[runs, first] *= chances[runs, first]
    return shares.reshape(shape)
