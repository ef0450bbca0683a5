"""The likelihood of one whole history, with exposures, `Since`, stays, imports and traced links.

Time is cut wherever anything happens. Within each piece, each person's force is worked out afresh
from who is present and infective. Every slot of the model must be a number.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from reference.likelihood import Records, Term, _decayed_length
from reference.vocabulary import WORDS, Distribution, Draws, Transmission


@dataclass(frozen=True)
class Story:
    """What happened to the cases, who come first in `columns`. Those list everyone.

    `causes` has the route of each case that is put down to an exposure. If `is_told`, all the
    others were infected by no exposure.
    """

    columns: Mapping[str, Sequence]
    infection: Sequence[float]
    onset: Sequence[float]
    removal: Sequence[float]
    start: float
    index: Sequence[int] = ()
    imported: Sequence[int] = ()
    infectors: Mapping[int, int] = field(default_factory=dict)
    causes: Mapping[int, int] = field(default_factory=dict)
    is_told: bool = True
    stays: tuple[str, str] | None = None  # the columns of entries and exits
    multipliers: object = 1.0
    clock_zero: float = 0.0


@dataclass(frozen=True)
class PersonalTerm(Term):
    since: tuple = ()  # of (each person's time, factor)
    dose: object = None  # each person's, from an exposure
    at: object = None  # each person's time of it; None for the start
    lasting: float = 0.0


def _times(draws, column, blank):
    return np.array([blank if cell is None else float(cell) for cell in draws.column(column)])


def Since(column, factor):
    def modifier(draws):
        def modify(term):
            term = PersonalTerm(**vars(term))
            return replace(term, since=(*term.since, (_times(draws, column, math.inf), factor)))

        return modify

    return modifier


def Exposure(dose, at=None, lasting=0.0, among=None):
    def terms(draws):
        everyone = np.ones(draws.records.population)
        exposed = everyone if among is None else np.array(draws.column(among)) == "yes"
        when = _times(draws, at, math.inf) if isinstance(at, str) else at
        when = None if at is None else when * everyone
        return [PersonalTerm(lambda _: 0.0, dose=dose * exposed, at=when, lasting=lasting)]

    return Transmission(terms)


def log_likelihood(expression, story, opening=()):
    """`opening` has the routes that are known to have infected someone."""
    model = eval(expression, {"__builtins__": {}}, WORDS | {"Since": Since, "Exposure": Exposure})
    people = len(next(iter(story.columns.values())))
    draws = Draws(Records(story.removal, people, columns=story.columns), None, 1)
    world = _World(model, story, draws)
    routes = range(len(world.terms))
    total = -sum(world.taken(route, world.infection).sum() for route in routes)
    not_opened = 1.0
    for case in range(len(story.removal)):
        if case not in (*story.index, *story.imported):
            factor, by_opening = world.infection_factor(case, opening)
            total += math.log(factor) if factor else -math.inf
            not_opened *= 1 - by_opening
        lengths = [(model.period, story.removal[case] - story.onset[case])]
        if not (model.has_latency and case in story.index):
            lengths.append((model.first, story.onset[case] - story.infection[case]))
        total += sum(
            law.law(draws).logpdf(x) for law, x in lengths if isinstance(law, Distribution)
        )
    if opening:
        dose = sum(world.taken(route, np.full(people, math.inf)).sum() for route in opening)
        total += math.log(1 - not_opened) - math.log(-math.expm1(-dose))
    return float(total)


class _World:
    def __init__(self, model, story, draws):
        self.story, cases, people = story, len(story.removal), draws.records.population
        self.terms = [PersonalTerm(**vars(term)) for term in model.transmission.terms(draws)]
        self.infection = np.append(story.infection, [math.inf] * (people - cases))
        self.infectious = np.array(story.onset if model.has_latency else story.infection)
        self.entry, self.exit = np.full((2, people), [[-math.inf], [math.inf]])
        if story.stays:
            self.entry = _times(draws, story.stays[0], -math.inf)
            self.exit = _times(draws, story.stays[1], math.inf)
        self.is_local = ~np.isin(range(people), story.imported)

    def is_present(self, time):
        return (self.entry <= time) & (time < self.exit)

    def risk(self, term, time):
        """What multiplies each person's force, besides what the `Term` itself knows of."""
        risk = self.is_present(time) * self.is_local * (time >= self.story.start) * 1.0
        for times, factor in term.since:
            risk = risk * np.where(time >= times, factor, 1.0)
        return risk

    def infective(self, time):
        is_ill = (self.infectious < time) & (time <= np.array(self.story.removal))
        return is_ill & self.is_present(time)[: len(is_ill)]

    def begins(self, term):
        return np.full(len(self.entry), self.story.start) if term.at is None else term.at

    def instant_dose(self, term, time):
        is_now = (np.abs(self.begins(term) - time) < 1e-12) & (term.lasting == 0)
        return np.ravel(term.dose * term.susceptibility * is_now * self.risk(term, time))

    def force(self, term, time, infective):
        """On each person, before any decay."""
        if term.dose is None:
            weights = infective * (1.0 if term.dispersion is None else self.story.multipliers)
            is_over = time > max(self.story.removal)
            force = term.force(1.0 * weights[None], time) * (not is_over)
        else:
            is_on = (self.begins(term) < time) & (time <= self.begins(term) + term.lasting)
            force = term.dose * term.susceptibility * is_on / (term.lasting or 1)
        return np.ravel(force * self.risk(term, time))

    def taken(self, route, until):
        """Each person's summed force before their time."""
        story, term, total = self.story, self.terms[route], np.zeros(len(until))
        cuts = [
            self.infection,
            self.infectious,
            story.removal,
            self.entry,
            self.exit,
            [story.start],
        ]
        cuts += [times for times, _ in term.since] + [[at] for at, _ in term.steps]
        if term.dose is not None:
            cuts += [self.begins(term), self.begins(term) + term.lasting]
            for time in set(self.begins(term)) - {math.inf}:
                total += self.instant_dose(term, time) * (time < until - 1e-12)
        cuts = np.unique(np.concatenate(cuts))
        for left, right in pairwise(cuts[np.isfinite(cuts)]):
            middle = (left + right) / 2
            force = self.force(term, middle, self.infective(middle)) * (middle < until)
            total += force * _decayed_length(term.decay, left - story.clock_zero, right - left)
        return total

    def infection_factor(self, case, opening):
        """A density, or at an instant a chance; and the part of it that is the opening's."""
        story, time = self.story, self.story.infection[case]
        cause, infective = story.causes.get(case), self.infective(time)
        if cause is not None and not self.terms[cause].lasting:
            doses = [0 if t.dose is None else self.instant_dose(t, time)[case] for t in self.terms]
            chance = -math.expm1(-sum(doses))
            by_opening = -math.expm1(-sum(doses[route] for route in opening))
            return chance * doses[cause] / sum(doses), by_opening / chance
        forces = []
        for route, term in enumerate(self.terms):
            force = self.force(term, time, infective)[case]
            if case in story.infectors:
                alone = infective & (np.arange(len(infective)) == story.infectors[case])
                own = self.force(term, time, alone) - self.force(term, time, 0 * alone)
                force = own[case] if term.is_linear else force * alone.sum() / infective.sum()
            if story.is_told and cause != route and (cause is not None or term.dose is not None):
                force = 0.0
            forces.append(force * math.exp(-term.decay * (time - story.clock_zero)))
        return sum(forces), sum(forces[route] for route in opening) / (sum(forces) or 1)
