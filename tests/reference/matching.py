"""The evidence of a rounded record, by simulating outbreaks and counting those that match it."""

from dataclasses import dataclass

import numpy as np

from reference.forward import INFECTION, ONSET, repeat
from reference.likelihood import Records
from reference.rounded import KINDS, Rounded
from reference.vocabulary import OBSERVED, WORDS, Distribution, Draws

BATCH = 50_000  # outbreaks held at once


@dataclass(frozen=True)
class Matches:
    """Estimates with their standard errors, which are trustworthy from about 100 `matches`.

    `means` has a (posterior mean, error) for each prior: the transmission's in written order, the
    latent or incubation period's, the period's, then reporting. `outlook` has one for each of
    "over", "infective" and "final_size", for a single group.
    """

    log_evidence: float
    error: float
    matches: int
    means: tuple = ()
    outlook: dict | None = None


def count_matches(expression, groups, *, seed, outbreaks=1_000_000, start_rate=None, words=None):
    """The evidence for a model from one `Rounded` record, or from a list that share parameters."""
    model = eval(expression, {"__builtins__": {}}, WORDS | (words or {}))
    groups = [groups] if isinstance(groups, Rounded) else groups
    by_name = "Contacts" in expression or "Pairs" in expression
    likenesses = [group.likeness(by_name) for group in groups]
    repeats = 50 if len(groups) == 1 else 2_000  # every group must match under the one draw
    random = np.random.default_rng(seed)
    weights, parameters, outlooks, matches = [], [], [], 0
    for _ in range(-(-outbreaks // BATCH)):
        weight, shared_seed = 1.0, random.integers(2**63)
        for group, likeness in zip(groups, likenesses, strict=True):
            everyone = Records([0] * group.population, group.population, columns=group.columns)
            draws = Draws(everyone, np.random.default_rng(shared_seed), BATCH // repeats)
            results = _simulate(model, group, likeness, draws, repeats, start_rate, random)
            weight = weight * results[..., 0].mean(axis=1)
            matches += np.count_nonzero(results[..., 0])
        weights.append(weight)
        parameters.append(np.reshape(draws.parameters, (-1, draws.size)) * weight)
        outlooks.append((results[..., :1] * results[..., 1:]).mean(axis=1).T)
    weights = np.hstack(weights)
    if not weights.any():
        return Matches(-np.inf, 0.0, 0)

    def ratio(weighted):
        mean = weighted.sum() / weights.sum()
        return float(mean), float(np.linalg.norm(weighted - mean * weights) / weights.sum())

    constant = sum(map(Rounded.log_constant, groups, likenesses))
    outlook = zip(("over", "infective", "final_size"), map(ratio, np.hstack(outlooks)), strict=True)
    return Matches(
        float(constant + np.log(weights.mean())),
        float(weights.std() / weights.mean() / np.sqrt(len(weights))),
        int(matches),
        tuple(map(ratio, np.hstack(parameters))),
        dict(outlook) if len(groups) == 1 else None,
    )


def _simulate(model, record, likeness, draws, repeats, start_rate, random):
    terms = model.transmission.terms(draws)
    laws = [
        length.law(draws) if isinstance(length, Distribution) else length
        for length in (model.first, model.period)
    ]
    reporting = draws.value(model.reporting)
    size, windows = record.population, record.windows()
    shape = (draws.size, repeats, size)
    finite = windows[np.isfinite(windows)]

    def lengths(law):
        if law is OBSERVED:  # a flat density of 1, drawn over every length that could match
            return random.uniform(0, np.ptp(finite), shape)
        if isinstance(law, int | float):
            return np.full(shape, float(law))
        return law.rvs(size=(draws.size, repeats * size), random_state=random).reshape(shape)

    own = np.ones(shape)
    for dispersion in [term.dispersion for term in terms if term.dispersion is not None][:1]:
        k = np.reshape(dispersion, (-1, 1, 1))
        own = random.gamma(k, 1 / k, shape)
    is_named = np.isin(np.arange(size), record.index)
    order = np.argsort(random.random(shape) - is_named, axis=2)
    reported = random.random(shape) < np.reshape(reporting, (-1, 1, 1))
    people = (order, *map(lengths, laws), own, reported)

    routes = tabulate_routes(terms, draws.size, size)
    is_clocked = routes[3].any() or routes[4].size or (routes[0].any() and record.until is not None)
    slides = record.start is None and start_rate is None and not is_clocked
    starts, weights = np.full(shape[:2], float(record.start or 0)), 1.0
    if record.start is None and not slides:  # any start, from a density with a long tail
        wait = 2 * record.resolution * random.pareto(1, shape[:2])
        starts = windows[..., 1].min() - wait
        weights = 2 * record.resolution * (1 + wait / (2 * record.resolution)) ** 2
        if start_rate is not None:
            weights = weights * start_rate * np.exp(-start_rate * wait)
    if model.period is OBSERVED:
        weights = weights * np.ptp(finite) ** record.cases
    rules = (
        ONSET if model.has_latency else INFECTION,
        (len(record.index) or 1) if model.index_cases is None else model.index_cases,
        float(record.first_time),
        KINDS.index(record.entry),
        float(record.end),
        model.has_latency,
        slides,
    )
    open_ended = windows - [0, 1e-12]  # a fixed length may land on the edge of two intervals
    results = repeat(routes, people, rules, open_ended, likeness, starts, random)
    results[..., 0] *= weights
    return results


def tabulate_routes(terms, rows, size):
    """Tabulate each route by asking for its force under chosen sets of infectives."""
    outside, pairs = np.zeros((rows, len(terms), size)), np.zeros((rows, len(terms), size, size))
    response, decays = np.ones((rows, len(terms), size + 1)), np.zeros((rows, len(terms)))
    steps = np.tile([-np.inf, 1.0], (rows, len(terms), max(len(t.steps) for t in terms), 1))
    for route, term in enumerate(terms):

        def force(infective, term=term):
            infective = np.tile(infective, (rows, 1)) * term.infectiousness
            return term.pressure(infective) * term.susceptibility

        outside[:, route] = force(np.zeros(size))
        for source, alone in enumerate(np.eye(size)):
            pairs[:, route, source] = force(alone) - outside[:, route]
            if not term.is_linear:
                together = force(1.0 * (np.arange(size) <= source))[:, 0]
                response[:, route, source + 1] = together / (source + 1) / pairs[:, route, 0, 0]
        decays[:, route] = np.ravel(term.decay)
        for step, (at, factor) in enumerate(term.steps):
            steps[:, route, step, 0], steps[:, route, step, 1] = np.ravel(at), np.ravel(factor)
    is_superspread = np.array([term.dispersion is not None for term in terms])
    return outside, pairs, response, decays, steps, is_superspread
