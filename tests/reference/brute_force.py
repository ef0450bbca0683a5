"""The evidence by plain importance sampling.

Parameters are drawn from their priors, and unrecorded lengths from their own distributions, so
the weight of a draw is whatever remains of the likelihood. Impossible draws count as zero.
"""

from dataclasses import dataclass

import numpy as np

from reference.likelihood import log_transmission
from reference.vocabulary import OBSERVED, WORDS, Distribution, Draws

BATCH = 5_000


@dataclass(frozen=True)
class Answer:
    """Estimates with their standard errors.

    `means` has a (posterior mean, error) for each prior: the transmission's in written order,
    then the latent or incubation period's, then the period's. `shares` has one for each route.
    """

    log_evidence: float
    error: float
    means: tuple = ()
    shares: tuple = ()


def brute_force(expression, records, *, seed, draws=100_000, start_rate=None, words=None):
    """The evidence that `records` give for a model. `words` adds to the vocabulary."""
    model = eval(expression, {"__builtins__": {}}, WORDS | (words or {}))
    random = np.random.default_rng(seed)
    batches = [
        _weigh(model, Draws(records, random, BATCH), start_rate) for _ in range(-(-draws // BATCH))
    ]
    log_weights, parameters, shares = (np.hstack(part) for part in zip(*batches, strict=True))
    top = log_weights.max()
    if np.isnan(top):
        raise FloatingPointError(f"A weight for {expression} is not a number.")
    if top == -np.inf:
        return Answer(-np.inf, 0.0)
    weights = np.exp(log_weights - top)
    error = weights.std() / weights.mean() / np.sqrt(len(weights))
    return Answer(
        float(top + np.log(weights.mean())),
        float(error),
        tuple(_weighted_mean(values, weights) for values in parameters),
        tuple(_weighted_mean(values, weights) for values in shares),
    )


def _weighted_mean(values, weights):
    mean = np.average(values, weights=weights)
    return float(mean), float(np.linalg.norm(weights * (values - mean)) / weights.sum())


def _weigh(model, draws, start_rate):
    records = draws.records
    terms = model.transmission.terms(draws)
    first, period = (
        length.law(draws) if isinstance(length, Distribution) else length
        for length in (model.first, model.period)
    )
    index, infection, onset, removal, log_weight = _history(model, first, period, draws)
    infectious = onset if model.has_latency else infection
    log_likelihood, shares = log_transmission(terms, records, index, infection, infectious, removal)
    log_weight = log_weight + log_likelihood
    if records.infection is None:
        log_weight -= np.log(len(records.removal))
        if start_rate is not None:
            log_weight += np.log(start_rate) - start_rate * (records.first_time - infection[index])
    return log_weight, np.reshape(draws.parameters, (-1, draws.size)), shares


def _history(model, first, period, draws):
    """Fill in the times not recorded, and add up the log densities of the lengths not drawn."""
    records = draws.records
    shape = (draws.size, len(records.removal))
    infection, onset, removal = (
        None if times is None else np.broadcast_to(np.asarray(times, float), shape)
        for times in (records.infection, records.onset, records.removal)
    )

    def draw(length):
        if isinstance(length, int | float):
            return np.full(shape, float(length))
        return length.rvs(size=shape, random_state=draws.random)

    def index_of(times):
        return np.arange(shape[1]) == times.argmin(axis=1)[:, None]

    log_weight = np.zeros(draws.size)
    if onset is None and infection is None:
        onset = removal - draw(period)
    else:
        if onset is None:
            onset = infection + draw(first) * ~(index_of(infection) & model.has_latency)
        log_weight += _log_density(period, removal - onset).sum(axis=1)

    if infection is None:
        infection = onset - draw(first)
        index = index_of(onset if model.has_latency else infection)
    else:
        index = index_of(infection)
        if records.onset is not None:
            # An index case with no recorded delay started at its onset, and has none to explain.
            densities = _log_density(first, onset - infection)
            log_weight += np.where(index & (onset == infection), 0.0, densities).sum(axis=1)
    if model.has_latency:
        infection = np.where(index, onset, infection)
    return index, infection, onset, removal, log_weight


def _log_density(length, values):
    if length is OBSERVED:
        return np.where(values >= 0, 0.0, -np.inf)
    if isinstance(length, int | float):
        return np.where(np.isclose(values, length), 0.0, -np.inf)
    return length.logpdf(values)
