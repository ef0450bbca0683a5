"""Problems for `Compartments`: published ones, and tiny random ones with their exact answers."""

import math
from datetime import datetime
from typing import NamedTuple

import numpy as np
from reference.compartments import Chain
from scipy import stats

import epifactor as ef
from epifactor.likelihood.series.likelihood import SeriesFilter
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.numerics.weights import log_mean
from epifactor.record.series import Series
from epifactor.runtime import Run, Workers

SIR = ["S -> I: beta * S * I / N", "I -> R: gamma * I"]
# British Medical Journal, 1978; and the first 42 weeks of 1948, as in King and Ionides's lessons.
IN_BED = [1, 6, 26, 73, 222, 293, 258, 236, 191, 124, 69, 26, 11, 4]
CONSETT = [
    0, 0, 2, 0, 3, 0, 1, 0, 2, 4, 2, 4, 7, 34, 35, 22, 18, 75, 43, 47, 44,
    63, 49, 17, 19, 16, 1, 2, 0, 1, 1, 1, 1, 1, 4, 1, 0, 1, 0, 0, 0, 0,
]  # fmt: skip


class Problem(NamedTuple):
    outbreak: ef.Outbreak
    model: ef.Compartments
    log_evidence: float
    error: float = 0.001


def record(population, times, start=0, width=1, **columns):
    return ef.Outbreak(None, population, series=Series.of(times, columns, width), start=start)


def sir(observe, beta=ef.Exp(1), gamma=ef.Exp(1), infective=1, **more):  # noqa: B008
    return ef.Compartments(SIR, {"I": infective}, {"beta": beta, "gamma": gamma}, observe, **more)


def target_of(outbreak, model):
    return Target(outbreak, bind(model, outbreak))


def log_likelihood(outbreak, model, runs, particles, seed=0):
    """With its standard error, for a model with no unknowns."""
    with Workers(1) as workers:
        run = Run(np.random.SeedSequence(seed), workers)
        likelihood = SeriesFilter(target_of(outbreak, model))
        return log_mean(likelihood.log_estimates({"": np.ones(runs)}, particles, run))


def published():
    """By separate implementations: exact ones, or with an error, a plain particle filter."""
    ill = record(20, range(1, 8), ill=[2, 5, 8, 6, 3, 3, 0])
    fates = ["E -> I: 0.7 * E", "E -> A: 0.3 * E", "I -> R: 0.3 * I", "I -> D: 0.2 * I"]
    two = ef.Compartments(
        ["S -> E: 2 * S * (I + 0.5 * A) / N", *fates, "A -> R: 0.5 * A"],
        {"I": 1},
        observe={
            "onsets": ef.Poisson(mean="flow(E, I)"),
            "deaths": ef.Poisson(mean="flow(I, D) + 0.1"),
        },
    )
    sis = ef.Compartments(
        [SIR[0], "I -> S: gamma * I"],
        {"I": 1},
        {"beta": ef.Exp(2), "gamma": ef.Exp(5)},
        {"ill": ef.Gaussian(2, mean="I")},
    )
    eyam = record(  # Raggett, 1982
        261, [0.5, 1, 1.5, 2, 2.5, 3, 4], 0, 0.5,
        well=[235, 201, 153, 121, 110, 97, 83], ill=[14, 22, 29, 20, 8, 8, 0],
    )  # fmt: skip
    both = {"well": ef.Exactly("S"), "ill": ef.Exactly("I")}
    school = ef.Compartments(
        [SIR[0], "I -> B: gamma * I", "B -> R: delta * B"],
        {"I": 1},
        dict.fromkeys(["beta", "gamma", "delta"], ef.Exp(0.5)),
        {"in_bed": ef.NegativeBinomial(20, mean="B")},
    )
    measles = ef.Compartments(
        SIR,
        {"S": 21_100, "I": 1, "R": "N - S - I"},
        {"beta": 4.02068, "gamma": 2},
        {"reports": ef.NegativeBinomial(10, mean="0.060821 * flow(I, R)")},
        steps=7,
    )
    vague = ef.Exp(0.2)
    return {
        "Poisson": Problem(ill, sir({"ill": ef.Poisson(mean="I")}), -16.791),
        "exact": Problem(ill, sir({"ill": ef.Exactly("I")}), -16.342),
        "binomial": Problem(ill, sir({"ill": ef.Binomial(0.8, of="I")}), -15.998),
        "onsets and deaths": Problem(
            record(8, range(5), onsets=[0, 1, 2, 0, 1], deaths=[0, 0, 1, 0, 1]), two, -10.999
        ),
        "SIS": Problem(
            record(101, range(20, 101, 20), 0, 20, ill=[18, 65, 70, 66, 67]), sis, -19.667
        ),
        "Eyam": Problem(eyam, sir(both, vague, vague, 7), -45.615),
        "Eyam at a point": Problem(eyam, sir(both, 5, 3.2, 7), -40.552),
        "the school": Problem(record(763, range(1, 15), in_bed=IN_BED), school, -69.12, 0.01),
        "Consett": Problem(
            record(38_000, range(1, 43), 1, reports=CONSETT), measles, -104.36, 0.01
        ),
    }


_WEEK = [1.8, 1.2, 1, 1, 1, 0.5, 0.5]
# Each measurement, the density of y given (sizes, count, weekday, time), and values that suit it.
MEASURED = {
    "Poisson flow": (
        ef.Poisson(mean="flow(I, R)"),
        lambda y, x, k, day: math.exp(-k) * k**y / math.factorial(y),
        [0, 1, 2, 1],
    ),
    "weekly flow": (
        ef.NegativeBinomial(3, _WEEK, 0.2, mean="0.8 * flow(I, R)"),
        lambda y, x, k, day: stats.nbinom.pmf(y, 3, 3 / (3 + _WEEK[day] * (0.8 * k + 0.2))),
        [0, 3, 0, 1],
    ),
    "exact flow": (ef.Exactly("2 * flow(I, R)"), lambda y, x, k, day: y == 2 * k, [0, 2, 4, 0]),
    "binomial flow": (
        ef.Binomial(0.7, of="flow(I, R)"),
        lambda y, x, k, day: math.comb(k, y) * 0.7**y * 0.3 ** (k - y),
        [0, 1, 1, 1],
    ),
    "exact size": (ef.Exactly("I"), lambda y, x, k, day: y == x[1], [0, 2, 3, 1]),
    "size and flow": (
        ef.Gaussian("0.5 + I / 10", mean="I + sqrt(flow(I, R))"),
        lambda y, x, k, day: (
            math.exp(-(((y - x[1] - k**0.5) / (0.5 + x[1] / 10)) ** 2) / 2)
            / (0.5 + x[1] / 10)
            / math.sqrt(2 * math.pi)
        ),
        [0, 3, 2, 2],
    ),
}
# Each change in time, its factor, and the times between which the reference holds it constant.
CHANGES = {
    "steady": (None, lambda t: 1.0, ()),
    "step": (ef.Step(2.25, 0.3), lambda t: 0.3 if t > 2.25 else 1.0, (2.25,)),
    "weekends": (ef.Weekends(2), lambda t: 1 + ((t + 3) % 7 > 5), range(-9, 9)),
    "decay": (ef.Decay(0.4, 2), lambda t: math.exp(-0.4 * max(t - 2, 0)), np.arange(2, 7, 0.125)),
}


def tiny(measured, change="steady", steps=None, start=1.0, has_cycle=False, has_gap=False):
    """Four rows from Friday among five people. The first is blank if they have started by then."""
    measurement, density, values = MEASURED[measured]
    modifier, factor, changes = CHANGES[change]
    times = np.array([1, 2, 4, 5] if has_gap else [1, 2, 3, 4])
    is_blank = start is not None and start <= 1 and measured == "exact size"
    rows = Series.of(times, {"y": [math.nan if is_blank else values[0], *values[1:]]}, 1)
    outbreak = ef.Outbreak(None, 5, series=rows, start=start, origin=datetime(2024, 1, 4))
    model = ef.Compartments(
        [*SIR, *["R -> S: 0.4 * R", "I -> S: 0.2 * I**2 / (1 + I)"] * has_cycle],
        {"I": 1},
        {"beta": 2.0 if modifier is None else 2.0 * modifier, "gamma": 0.6},
        {"y": measurement},
        steps=steps,
    )
    flows = [(0, 1, lambda x, t: 2 * factor(t) * x[0] * x[1] / 5), (1, 2, lambda x, t: 0.6 * x[1])]
    if has_cycle:
        flows += [
            (2, 0, lambda x, t: 0.4 * x[2]),
            (1, 0, lambda x, t: 0.2 * x[1] ** 2 / (1 + x[1])),
        ]
    chain, intervals = Chain(flows, (4, 1, 0), 1, steps, changes), [(t, t + 1) for t in times]
    found = {}

    def of_row(row, sizes, count):
        key = row, sizes[1], count
        if key not in found:
            is_left = row == 0 and is_blank
            found[key] = (
                1.0 if is_left else density(values[row], sizes, count, (times[row] + 3) % 7)
            )
        return found[key]

    if start is None:  # as long as the record, and ending with the second row
        chance = chain.chance_with_uniform_start(intervals, of_row, 3 - times[-1], 3)
    else:
        chance = chain.chance(intervals, of_row, start)
    return Problem(outbreak, model, math.log(chance), 0.002)
