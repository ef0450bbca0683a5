"""The simulator against references that share no code with it."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import epifactor as ef
from epifactor.record.people import People

LEVEL = 0.001


def final_size_distribution(population, escape):
    """Ball's triangular system, in exact arithmetic; entry k is the chance of k + 1 cases.

    `escape(j)` is the chance that one case infects none of j given people.
    """
    others, chances = population - 1, []
    for size in range(population):
        phi = Fraction(escape(others - size))
        known = sum(
            math.comb(others - k, size - k) * chance / phi ** (k + 1)
            for k, chance in enumerate(chances)
        )
        chances.append((math.comb(others, size) - known) * phi ** (size + 1))
    return np.array(chances, dtype=float)


def assert_sizes_follow(outbreaks, chances):
    counts = np.bincount([each.cases - 1 for each in outbreaks], minlength=len(chances))
    assert counts[chances == 0].sum() == 0
    possible = chances > 0
    expected = chances[possible] / chances.sum() * counts.sum()
    assert stats.chisquare(counts[possible], expected).pvalue > LEVEL


def everyone(count):
    return People(tuple(map(str, range(count))), {"all": ("a",) * count, "x": ("0",) * count})


PAIR = 1.6 / 7
EVEN = ef.MassAction(beta=1.6)
COMPLETE_GRAPH = [(i, j) for i in range(8) for j in range(i)]


@pytest.mark.parametrize(
    ("model", "transform"),
    [
        (ef.SIR(EVEN, ef.Exp(1)), lambda s: 1 / (1 + s)),
        (ef.SIR(EVEN, ef.Gamma(5, 4)), lambda s: (1 + s / 4) ** -5),
        (ef.SIR(EVEN, 1), lambda s: math.exp(-s)),
        (ef.SEIR(EVEN, ef.LogNormal(0, 1), ef.Exp(1)), lambda s: 1 / (1 + s)),
        (ef.SIR(EVEN, ef.Exp(2), incubation=0.5), lambda s: math.exp(-s / 2) / (1 + s / 2)),
        (ef.SIR(ef.Same("all", beta=PAIR), ef.Exp(1)), lambda s: 1 / (1 + s)),
        (ef.SIR(ef.Distance("x", "x", beta=PAIR, decay=1), 1), lambda s: math.exp(-s)),
        (
            ef.SEIR(ef.Contacts(COMPLETE_GRAPH, beta=PAIR / 2) + ef.MassAction(beta=0.8), 1, 1),
            lambda s: math.exp(-s),
        ),
    ],
    ids=["exp", "gamma", "fixed", "latent", "incubation", "group", "distance", "network"],
)
def test_final_sizes_follow_the_exact_distribution(model, transform):
    outbreaks = ef.simulate_many(model, 2000, people=everyone(8), seed=1)
    assert_sizes_follow(outbreaks, final_size_distribution(8, lambda j: transform(PAIR * j)))


def markov_final_sizes(population, beta, power):
    """By passing probability through the jump chain of (cases, infective), with removal rate 1."""
    chances, level = np.zeros(population), np.zeros(population + 2)
    level[1] = 1.0
    for cases in range(1, population + 1):
        following = np.zeros_like(level)
        for infective in range(cases, 0, -1):
            infection = beta * (population - cases) * infective**power / (population - 1)
            following[infective + 1] = level[infective] * infection / (infection + infective)
            level[infective - 1] += level[infective] * infective / (infection + infective)
        chances[cases - 1], level = level[0], following
    return chances


def test_powers_and_a_least_size():
    chances = markov_final_sizes(12, 2.5, 0.3)
    chances[:3] = 0
    model = ef.SIR(ef.MassAction(beta=2.5, power=0.3), ef.Exp(1))
    assert_sizes_follow(ef.simulate_many(model, 3000, 12, seed=2, least_size=4), chances)


def test_outbreaks_that_outgrow_their_first_room_are_not_penalised():
    chances = markov_final_sizes(600, 1.5, 1)
    edges = [0, 1, 5, 200, 256, 300, 350, 400, 600]
    model = ef.SIR(ef.MassAction(beta=1.5), ef.Exp(1))
    sizes = [each.cases - 1 for each in ef.simulate_many(model, 3000, 600, seed=3)]
    expected = 3000 * np.add.reduceat(chances, edges[:-1])
    assert stats.chisquare(np.histogram(sizes, edges)[0], expected).pvalue > LEVEL


def test_a_large_outbreak_meets_the_final_size_equation():
    population, r0 = 200_000, 2.0
    share = optimize.brentq(lambda z: 1 - z - math.exp(-r0 * z), 0.1, 1)
    spared = 1 - share
    variance = share * spared * (1 + spared * r0**2) / (1 - spared * r0) ** 2
    model = ef.SIR(ef.MassAction(beta=r0), ef.Exp(1))
    cases = ef.simulate(model, population, seed=4, least_size=1000).cases
    assert abs(cases - population * share) < 4 * math.sqrt(population * variance)


def test_parameters_are_redrawn_on_every_attempt():
    def given_size(moment):
        def density(beta):
            return beta**moment * math.exp(-beta) * markov_final_sizes(6, beta, 1)[4]

        return integrate.quad(density, 0, 40)[0]

    model = ef.SIR(ef.MassAction(beta=ef.Exp(1)), ef.Exp(1))
    outbreaks = list(ef.simulate_many(model, 400, 6, seed=5, size=5))
    assert {each.cases for each in outbreaks} == {5}
    drawn = [each.parameters["beta"] for each in outbreaks]
    expected = given_size(1) / given_size(0)
    assert abs(expected - 1) > 8 * stats.sem(drawn)  # so keeping the first draw would be seen
    assert np.mean(drawn) == pytest.approx(expected, abs=4 * stats.sem(drawn))


# In a correct simulation, infections minus the integral of the force of infection have mean 0
# and variance equal to that integral, for any person and any stretch of time.

COUNT = 9
HOUSE = np.array([0, 0, 0, 1, 1, 2, 2, 2, -1])
YOUNG = np.arange(COUNT) % 3 == 0
X, Y = np.random.default_rng(0).uniform(0, 3, (2, COUNT))
LINKS = [(0, 4, 2.0), (4, 8, 1.0), (8, 2, 3.0), (3, 7, 0.5), (3, 1, 1.5)]
VILLAGE = People(
    tuple(map(str, range(COUNT))),
    {
        "house": tuple(None if house < 0 else str(house) for house in HOUSE),
        "age": tuple("young" if young else "old" for young in YOUNG),
        "x": tuple(map(str, X)),
        "y": tuple(map(str, Y)),
    },
)
APART = np.hypot(X[:, None] - X, Y[:, None] - Y)
TIME_BINS = np.array([0.3, 0.7, 1.2, 2.0, 3.0])


def young(factor):
    return np.where(YOUNG, factor, 1.0)


def link_matrix():
    matrix = np.zeros((COUNT, COUNT))
    for source, target, weight in LINKS:
        matrix[source, target] = weight
    return matrix


def great_circle():
    lon, lat = np.radians(X), np.radians(Y)
    cosine = np.outer(np.sin(lat), np.sin(lat))
    cosine += np.outer(np.cos(lat), np.cos(lat)) * np.cos(lon[:, None] - lon)
    return 6371.0088 * np.arccos(np.minimum(cosine, 1))


def pair_force(t, infective):
    together = (HOUSE[:, None] == HOUSE) & (HOUSE >= 0)
    household = 0.8 * (infective * young(3)) @ together * np.exp(-0.5 * t)
    network = infective @ link_matrix() * young(0.3) * np.where(t > 0.7, 2, 1)
    return household + network + 0.4 * infective @ np.exp(-1.5 * APART / 2) * young(2)


def shared_force(t, infective):
    number = infective.sum(axis=1, keepdims=True)
    steps = np.where(t > 0.7, 0.2, 1) * np.where(t > 1.2, 8, 1)
    saturating = 3 * np.sqrt(number) / (COUNT - 1) * young(2.5) * np.exp(-0.4 * t) * steps
    weighted = (infective @ young(4))[:, None] / (COUNT - 1)
    return saturating + 0.5 * weighted + 0.1 * young(0)


def alike_force(t, infective):
    number = infective.sum(axis=1, keepdims=True)
    hill = 5 * number / (2 + number) * 3 / (COUNT - 1) * np.exp(-0.8 * t)
    return (hill + 0.1 * np.where(t > 1.2, 3, 1)) * np.ones(COUNT)


def kernel_force(t, infective):
    return infective @ (0.5 * (1 + great_circle() / 100) ** -1.5 + 0.3 / (1 + (APART / 0.8) ** 2))


def pair_model():
    return ef.SEIR(
        ef.Same("house", beta=0.8) * ef.Infectiousness("age", {"young": 3}) * ef.Decay(0.5)
        + ef.Contacts(LINKS, beta=1, directed=True)
        * ef.Susceptibility("age", {"young": 0.3})
        * ef.Step(0.7, factor=2)
        + ef.Distance("x", "y", unit=2, beta=0.4, decay=1.5) * ef.Susceptibility("age", 2),
        latent=ef.Gamma(2, 5),
        period=ef.Weibull(2, 1),
    )


def shared_model():
    steps = ef.MassAction(beta=3, power=0.5) * ef.Step(1.2, factor=8) * ef.Step(0.7, factor=0.2)
    return ef.SIR(
        steps * ef.Susceptibility("age", 2.5) * ef.Decay(0.1) * ef.Decay(0.3)
        + ef.MassAction(beta=0.5) * ef.Infectiousness("age", 4)
        + ef.Background(0.1) * ef.Susceptibility("age", 0),
        incubation=ef.Uniform(0, 0.5),
        period=ef.Exp(2),
    )


def alike_model():
    hill = ef.define_response("Hill", lambda y, half: 5 * y / (half + y))
    routes = ef.MassAction(beta=3, response=hill(2)) * ef.Decay(0.8)
    return ef.SEIR(routes + ef.Background(0.1) * ef.Step(1.2, factor=3), 0.4, ef.Exp(1.5))


def kernel_model():
    cauchy = ef.define_kernel("Cauchy", lambda d, width, power: 1 / (1 + (d / width) ** power))
    globe = ef.Distance("x", "y", unit=100, beta=0.5, decay=1.5, kernel="power", geographic=True)
    return ef.SIR(globe + ef.Distance("x", "y", beta=0.3, kernel=cauchy(0.8, 2)), ef.Exp(1))


def counts_and_pressures(outbreak, force):
    """Infections, and the integral of the force, by person and then by stretch of time."""
    who = np.array(outbreak.people.ids[: outbreak.cases], dtype=int)
    infected, start, end = np.full((3, COUNT), np.inf)
    infected[who], end[who] = outbreak.infection, outbreak.removal
    start[who] = outbreak.onset if isinstance(outbreak.model, ef.SEIR) else outbreak.infection
    cuts = np.unique([*infected[who], *start[who], *end[who], *TIME_BINS])
    cuts = cuts[cuts <= outbreak.removal.max()]
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half = np.diff(cuts)[:, None] / 2
    t = (cuts[:-1, None] + half * (1 + nodes)).reshape(-1, 1)
    pressure = force(t, 1.0 * ((start < t) & (t < end))) * (t < infected)
    pressure *= (half * weights).reshape(-1, 1)
    caught = (infected > 0) & (infected < np.inf)
    bins = len(TIME_BINS) + 1
    when = np.bincount(TIME_BINS.searchsorted(infected[caught]), minlength=bins)
    by_time = np.bincount(TIME_BINS.searchsorted(t[:, 0]), pressure.sum(axis=1), bins)
    return np.r_[caught, when], np.r_[pressure.sum(axis=0), by_time]


@pytest.mark.parametrize(
    ("model", "force"),
    [
        (pair_model, pair_force),
        (shared_model, shared_force),
        (alike_model, alike_force),
        (kernel_model, kernel_force),
    ],
)
def test_infections_follow_the_stated_force(model, force):
    outbreaks = list(ef.simulate_many(model(), 1200, people=VILLAGE, seed=6))
    counts, pressures = np.sum([counts_and_pressures(each, force) for each in outbreaks], axis=0)

    def worst(expected):
        return np.abs((counts - expected) / np.sqrt(expected)).max()

    assert worst(pressures) < 4
    assert worst(1.2 * pressures) > 4  # an error of a fifth would be seen
    first = [int(each.people.ids[each.infection.argmin()]) for each in outbreaks]
    assert stats.chisquare(np.bincount(first)).pvalue > LEVEL


def test_each_stage_has_its_own_length():
    latent, period = stats.gamma(3, scale=0.5), stats.weibull_min(2, scale=1.5)
    model = ef.SEIR(ef.MassAction(beta=9), ef.Gamma(3, mean=1.5), ef.Weibull(2, 1.5))
    outbreak = ef.simulate(model, 3000, seed=7, size=3000)
    index = outbreak.infection.argmin()
    assert outbreak.infection[index] == outbreak.onset[index] == 0
    waits = np.delete(outbreak.onset - outbreak.infection, index)
    assert stats.kstest(waits, latent.cdf).pvalue > LEVEL
    assert stats.kstest(outbreak.removal - outbreak.onset, period.cdf).pvalue > LEVEL

    measles = ef.simulate(ef.SIR(ef.MassAction(beta=3), 2, incubation=0.5), 50, seed=7, size=50)
    np.testing.assert_allclose(measles.onset - measles.infection, 0.5)
    np.testing.assert_allclose(measles.removal - measles.onset, 2)
