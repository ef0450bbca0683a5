"""The evidence of a rounded record of named people, by counting the simulations that match it.

Beside what `matching` takes, it has exposures, `Since`, stays, imports and traced links. Every
parameter must be a number, and there is no `Decay`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numba import njit

from reference.likelihood import Records, Term
from reference.matching import BATCH, Matches, tabulate_routes
from reference.rounded import KINDS, Rounded
from reference.vocabulary import WORDS, Distribution, Draws, Transmission

OUTSIDE = -1  # in place of an infector


@dataclass(frozen=True)
class Named(Rounded):
    """`infectors` maps a case's row to its infector's. `stays` maps a row to (entry, exit)."""

    imported: Sequence[int] = ()
    infectors: Mapping[int, int] = field(default_factory=dict)
    stays: Mapping[int, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Timed(Term):
    since: tuple = ()  # each person's time, and the factor
    exposure: tuple = ()  # each person's time or NaN for the start, its length, their chance of it


def _times(cells):
    return np.array([math.inf if cell is None else cell for cell in cells], float)


def Exposure(dose, at=math.nan, lasting=0, among=None):
    def terms(draws):
        size = draws.records.population
        times = _times(draws.column(at)) if isinstance(at, str) else np.full(size, float(at))
        said = draws.column(among) if among else ["yes"] * size
        share = said.count("yes") / (size - said.count(None))
        chances = [share if word is None else 1.0 * (word == "yes") for word in said]
        return [Timed(lambda _: np.full((1, 1), dose), exposure=(times, lasting, chances))]

    return Transmission(terms)


def Since(column, factor):
    return lambda draws: (
        lambda term: replace(Timed(**vars(term)), since=(_times(draws.column(column)), factor))
    )


def count_named_matches(expression, record, *, seed, outbreaks=1_000_000, stretch=1.0):
    """`stretch` multiplies the evidence of a model that dates its own start."""
    model = eval(expression, {"__builtins__": {}}, WORDS | {"Exposure": Exposure, "Since": Since})
    size, random, windows = record.population, np.random.default_rng(seed), record.windows()
    draws = Draws(Records([0] * size, size, columns=record.columns), random, 1)
    terms = [Timed(**vars(term)) for term in model.transmission.terms(draws)]
    outside, pairs, response, _, steps, is_superspread = tabulate_routes(terms, 1, size)
    since = np.array([term.since[0] if term.since else np.full(size, np.inf) for term in terms])
    factors = np.array([term.since[1] if term.since else 1.0 for term in terms], float)
    never = np.full(size, np.inf), -1.0, np.zeros(size)
    at, lasting, chances = (
        np.array(each, float) for each in zip(*(t.exposure or never for t in terms), strict=True)
    )
    stays = np.array([record.stays.get(person, (-np.inf, np.inf)) for person in range(size)], float)

    first = np.where(np.isnan(at), -np.inf, at).min(axis=1)
    is_open = first.min() == -np.inf or (model.index_cases == 0 and first.min() < np.inf)
    is_opening = (first == first.min()) & is_open
    count = model.index_cases
    if count is None:
        count = len(record.index) or int(not (is_open or record.imported))
    is_dated = is_open and first.min() > -np.inf
    infectors = np.array([record.infectors.get(case, -2) for case in range(record.cases)], int)
    rules = model.has_latency, KINDS.index(record.entry), float(record.end)
    routes = outside[0], pairs[0], response[0], steps[0], is_superspread, lasting >= 0
    dispersion = next((term.dispersion for term in terms if term.dispersion), None)

    def earlier(time):
        """From a density with a long tail, and the weight that makes it flat."""
        wait = 2 * random.pareto(1, BATCH)
        return time - wait, 2 * (1 + wait / 2) ** 2

    results = []
    for _ in range(-(-outbreaks // BATCH)):
        shape, weights = (BATCH, size), np.ones(BATCH)
        if record.start is not None or is_dated or record.imported:
            start = first.min() if is_dated else -1e6
            starts = np.full(BATCH, start if record.start is None else record.start, float)
        else:
            starts, weights = earlier(windows[..., 1].min())
        delay, period = (
            each.law(draws).rvs(size=shape, random_state=random)
            if isinstance(each, Distribution)
            else np.full(shape, float(each))
            for each in (model.first, model.period)
        )
        seeded, order = np.full(shape, np.inf), random.random(shape)
        order[:, list(record.index)], order[:, list(record.imported)] = -1, 2
        chosen = np.arange(BATCH)[:, None], np.argsort(order, axis=1)[:, :count]
        seeded[chosen] = starts[:, None]
        delay[chosen] *= not model.has_latency
        for case in record.imported:
            seeded[:, case], weight = earlier(windows[case, :, 1].min())
            weights = weights * weight
        own = random.gamma(dispersion, 1 / dispersion, shape) if dispersion else np.ones(shape)
        people = seeded, delay, period, own, random.random(shape) < model.reporting
        found = _repeat(
            routes, (at, lasting, chances, is_opening), (stays, since, factors), people, rules,
            windows - [0, 1e-12], infectors, starts, random,
        )  # fmt: skip
        results.append((found * weights[:, None])[found[:, 0] > 0])

    results = np.vstack(results)
    weights, total = results[:, 0], -(-outbreaks // BATCH) * BATCH
    widths = np.diff(windows, axis=2)
    constant = -np.log(widths[np.isfinite(widths)]).sum()
    if record.cases and not (record.index or record.imported):
        constant += math.log(size / (record.cases if record.infection is None else 1))
    if is_dated and record.start is None:
        constant += math.log(stretch)

    def ratio(weighted):
        mean = weighted.sum() / weights.sum()
        return float(mean), float(np.linalg.norm(weighted - mean * weights) / weights.sum())

    return Matches(
        float(constant + math.log(weights.sum() / total)),
        math.sqrt(weights @ weights / weights.sum() ** 2 - 1 / total),
        len(weights),
        outlook=dict(zip(("ill", "infected"), map(ratio, results.T[1:]), strict=True)),
    )


@njit(cache=True)
def _risk(risks, route, person, time):
    stays, since, factors = risks
    is_present = stays[person, 0] <= time < stays[person, 1]
    return is_present * (factors[route] if time >= since[route, person] else 1.0)


@njit(cache=True)
def _strike(doses, exposures, risks, start, struck, random):
    """When an exposure would first infect each person. False if the opening ones strike nobody."""
    at, lasting, chances, is_opening = exposures
    has_opened, struck[:] = not is_opening.any(), np.inf
    for route in range(len(at)):
        for person in range(len(struck)):
            if random.random() >= chances[route, person]:
                continue
            first = start if np.isnan(at[route, person]) else at[route, person]
            most = max(risks[2][route], 1.0)
            for _ in range(random.poisson(doses[route, person] * most)):
                time = first + lasting[route] * random.random()
                if start <= time < np.inf and random.random() * most < _risk(
                    risks, route, person, time
                ):
                    struck[person] = min(struck[person], time)
                    has_opened |= is_opening[route]
    return has_opened


@njit(cache=True)
def _repeat(routes, exposures, risks, people, rules, windows, infectors, starts, random):
    """For each outbreak: whether it matches and, if so, how many were then ill and infected."""
    seeded, delay, period, own, reported = people
    _, first_kind, end = rules
    size, cases, results = seeded.shape[1], len(windows), np.zeros((len(starts), 3))
    times, struck, blamed = np.empty((size, 3)), np.empty(size), np.empty(size, np.int64)
    for turn in range(len(starts)):
        if not reported[turn, :cases].all():
            continue
        tries, has_opened = 0, False
        while tries < 1000 and not has_opened:  # at some starts, nobody is there to be struck
            has_opened = _strike(routes[0], exposures, risks, starts[turn], struck, random)
            tries += 1
        if not has_opened:
            continue
        times[:, 0], blamed[:] = seeded[turn], OUTSIDE
        lengths = delay[turn], period[turn], own[turn]
        _spread(routes, risks, lengths, rules, cases, starts[turn], struck, times, blamed, random)
        fits = True
        for person in range(size):
            if person >= cases:
                fits &= not (reported[turn, person] and times[person, first_kind] < end)
                continue
            fits &= times[person, 0] < np.inf and infectors[person] in (-2, blamed[person])
            for kind in range(3):
                fits &= windows[person, kind, 0] <= times[person, kind] <= windows[person, kind, 1]
        if fits:
            infected = times[:, 0] < end
            results[turn] = 1, (infected & (times[:, 2] >= end)).sum(), infected.sum()
    return results


@njit(cache=True)
def _spread(routes, risks, lengths, rules, cases, now, struck, times, blamed, random):
    """Between one change and the next, every source and target have a clock of their own."""
    outside, pairs, response, steps, is_superspread, is_exposure = routes
    (stays, since, _), (delay, period, own), (has_latency, _, end) = risks, lengths, rules
    size, begin = len(times), int(has_latency)
    while now < end:
        horizon, last_removal, infective = end, -np.inf, 0
        for person in range(size):
            if times[person, 0] == np.inf and struck[person] <= now:
                times[person, 0] = now
            times[person, 1] = times[person, 0] + delay[person]
            times[person, 2] = times[person, 1] + period[person]
            last_removal = max(last_removal, times[person, 2] if person < cases else -np.inf)
            infective += _is_infective(times, stays, begin, person, now)
            for time in (times[person, begin], times[person, 2], struck[person]):
                horizon = min(horizon, time) if time > now else horizon
        for changes in (stays, since):
            for time in changes.flat:
                horizon = min(horizon, time) if time > now else horizon
        soonest, winner, culprit = np.inf, -1, OUTSIDE
        for route in range(len(outside)):
            level = 1.0 - is_exposure[route]
            for at, factor in steps[route]:
                level *= factor if at <= now else 1.0
                horizon = min(horizon, at) if at > now else horizon
            for target in range(size):
                for source in range(OUTSIDE, size if times[target, 0] == np.inf else OUTSIDE):
                    if source == OUTSIDE:
                        rate = outside[route, target] * (end < np.inf or now < last_removal)
                    else:
                        rate = pairs[route, source, target] * response[route, infective]
                        rate *= own[source] if is_superspread[route] else 1.0
                        rate *= _is_infective(times, stays, begin, source, now)
                    rate *= level * _risk(risks, route, target, now)
                    ring = now + random.standard_exponential() / rate if rate > 0 else np.inf
                    if ring < soonest:
                        soonest, winner, culprit = ring, target, source
        now = min(soonest, horizon)
        if soonest < horizon:
            times[winner, 0], blamed[winner] = now, culprit


@njit(cache=True)
def _is_infective(times, stays, begin, person, now):
    return (
        max(times[person, begin], stays[person, 0]) <= now < min(times[person, 2], stays[person, 1])
    )
