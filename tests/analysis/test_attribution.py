"""Shares of the force in given histories, against sums written out person by person."""

import math
from collections import Counter

import numpy as np
import pytest

import epifactor as ef
from epifactor.analysis import attribution, infectors
from epifactor.analysis.contact_rate import contact_rates
from epifactor.analysis.infectors import likeliest_tree, who_infected_whom
from epifactor.analysis.links import START, Links
from epifactor.likelihood.history import Histories
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import parse_model
from epifactor.record.history import History
from epifactor.record.people import People

HOUSE = ["a", "a", "b", "b", None, "a", "b", None, "c"]
SEX = ["f", "m", "f", "f", "m", "f", "m", "f", "f"]
X = [0.0, 0.3, 1.1, 0.9, 2.0, 0.2, 1.4, 3.0, 0.6]
CASES, PEOPLE = 5, 9
MODEL = """SIR(period=Exp(1), reporting=0.5, transmission=
    MassAction(beta=Exp(1), power=0.5) * Decay(0.3)
    + Same("house", beta=0.7) * Infectiousness("sex", 3) * Step(1.5, 0.2)
    + Distance("x", "y", beta=0.4, decay=Exp(1)) * Susceptibility("sex", 2) * Superspreading(1)
    + Within("x", "y", radius=0.65, beta=0.25) + Background(0.05))"""


def forces(values, i, j, time, infective, own):
    """On j from i by each route but the outside, for one of so many infectives."""
    apart = abs(X[i] - X[j])
    shared = HOUSE[i] == HOUSE[j] and HOUSE[i] is not None
    return [
        values["beta"] / 8 * infective**-0.5 * math.exp(-0.3 * (time - 2)),
        0.7 * shared * (3 if SEX[i] == "m" else 1) * (0.2 if time > 1.5 else 1),
        0.4 * math.exp(-values["distance.decay"] * apart) * (2 if SEX[j] == "m" else 1) * own,
        0.25 * (apart <= 0.65),
    ]


def target_of(expression, outbreak):
    return Target(outbreak, bind(parse_model(" ".join(expression.split())), outbreak, None))


@pytest.fixture(scope="module")
def histories():
    """Arbitrary ones, with from none to four unrecorded cases."""
    columns = {"house": HOUSE, "sex": SEX, "x": list(map(str, X)), "y": ["0"] * PEOPLE}
    people = People(tuple("ABCDEFGHI"), {name: tuple(cells) for name, cells in columns.items()})
    outbreak = ef.Outbreak([2, 2.5, 3, 3.5, 4], PEOPLE, people=people)
    random, draws = np.random.default_rng(1), []
    for draw in range(300):
        person = np.r_[:CASES, random.permutation(np.arange(CASES, PEOPLE))[: draw % 5]]
        removal = np.r_[outbreak.removal, random.uniform(1, 5, len(person) - CASES)]
        start = removal - random.gamma(3, 0.6, len(person))
        own = random.exponential(size=len(person))
        draws.append(History(person, start, start, start, removal, start == start.min(), own))
    values = {name: random.exponential(size=300) for name in ("beta", "distance.decay")}
    return Histories(target_of(MODEL, outbreak), values, tuple(draws))


def by_hand(histories):
    """Shares by (case, infector, route), secondary cases, and infections by route in each draw."""
    links, secondary, routes = Counter(), Counter(), np.zeros((len(histories), 5))
    for draw, (person, times, _, _, removal, is_index, own) in enumerate(histories.draws):
        for j, time in enumerate(times):
            if is_index[j]:
                links[person[j], "(start)", 0] += 1 / len(histories)
                continue
            sources = [i for i in range(len(times)) if times[i] < time <= removal[i]]
            parts = Counter({("(outside)", 4): 0.05})
            for i in sources:
                each = forces(
                    histories.point(draw), person[i], person[j], time, len(sources), own[i]
                )
                name = "ABCDE"[i] if i < CASES else "(unrecorded)"
                parts.update({(name, route): force for route, force in enumerate(each)})
            for (name, route), force in parts.items():
                share = force / sum(parts.values())
                links[person[j], name, route] += share / len(histories)
                secondary[name] += share / len(histories)
                routes[draw, route] += share / (len(times) - 1)
    return links, secondary, routes


@pytest.mark.parametrize("chunk", [2_000_000, 1])
def test_every_route_and_modifier_is_shared_out(histories, chunk, monkeypatch):
    monkeypatch.setattr(attribution, "CHUNK", chunk)
    found, shares, warnings = who_infected_whom([histories], np.random.default_rng(1))
    links, secondary, routes = by_hand(histories)
    for case, infector, chance, by_route in zip(*found.links, strict=True):
        expected = [links[case, found.label(infector), route] for route in range(5)]
        assert chance == pytest.approx(sum(expected))
        assert infector == START or by_route == pytest.approx(expected)
    assert np.bincount(found.links.case, found.links.probability) == pytest.approx(np.ones(CASES))
    assert found.secondary_cases[:, 0] == pytest.approx([secondary[name] for name in "ABCDE"])
    for share, expected in zip(shares.values(), routes.mean(axis=0), strict=True):
        # Each draw picks the routes of at least four infections.
        assert abs(share.mean - expected) < 4 * math.sqrt(expected * (1 - expected) / (4 * 300))
    assert sum(found.sources.values()) == pytest.approx(CASES)
    assert not warnings


def test_the_unlikeliest_infectors_are_pooled(histories, monkeypatch):
    whole = who_infected_whom([histories], np.random.default_rng(1)).transmission
    monkeypatch.setattr(infectors, "_LINKS", 0)
    monkeypatch.setattr(infectors, "_LEAST_LINKS", 2)
    cut = who_infected_whom([histories], np.random.default_rng(1)).transmission
    for case in range(CASES):
        kept, every = (
            links.probability[(links.case == case) & (links.infector >= 0)]
            for links in (cut.links, whole.links)
        )
        assert kept.tolist() == pytest.approx(every[:2].tolist())
    assert np.bincount(cut.links.case, cut.links.probability) == pytest.approx(np.ones(CASES))
    assert cut.sources == pytest.approx(whole.sources)
    assert cut.secondary_cases == pytest.approx(whole.secondary_cases)


def test_the_contact_rate_sums_over_everyone_else(histories):
    pairs = [(i, j) for i in range(CASES) for j in range(PEOPLE) if i != j]
    expected = [
        sum(np.dot(forces(histories.point(draw), i, j, 2, 1, 1), [1, 5, 1, 1]) for i, j in pairs)
        for draw in range(300)
    ]  # at time 2 nothing has decayed, and the 5 undoes the step
    few = {name: row[:50] for name, row in histories.values.items()}
    assert CASES * contact_rates(histories.target, few).sum(axis=0) == pytest.approx(expected[:50])
    interpolated = contact_rates(histories.target, histories.values).sum(axis=0)
    assert CASES * interpolated == pytest.approx(expected, rel=1e-3)  # R0 is shown to three figures


def chain(count, until=np.inf, latent=0.0):
    """Each case infects the next, two time units later, at the very moment of its own removal."""
    infection = 2.0 * np.arange(count)
    start, removal = infection + latent * (infection > 0), infection + 2
    target = target_of("SIR(MassAction(beta=1), Exp(1))", ef.Outbreak(removal, count))
    removal = np.where(removal > until, np.inf, removal)
    history = History(
        np.arange(count), infection, start, start, removal, start == 0, np.ones(count)
    )
    return who_infected_whom([Histories(target, {}, (history,) * 3)], np.random.default_rng(1))[0]


def test_a_chain_has_its_plain_figures():
    found = chain(30)
    assert found.links.infector.tolist() == [START, *range(29)]
    assert (found.expected_right, found.generation_interval.mean) == (1, 2)
    assert found.secondary_cases.tolist() == [[1, 1, 1]] * 29 + [[0, 0, 0]]
    band = found.case_reproduction
    assert set(band.low[:-3]) == set(band.high[:-3]) == {1}
    assert (band.times[-1], band.median[-1]) == (58, 0)


def test_the_reproduction_number_stops_before_cases_who_may_yet_infect():
    band = chain(30, until=59).case_reproduction
    assert set(band.median) == {1}
    assert 54 < band.times[-1] < 57


def test_an_index_case_with_no_latent_period_gives_no_interval():
    assert chain(2).generation_interval.mean == 2
    assert chain(2, latent=0.5).generation_interval is None


def test_the_tree_has_no_loop():
    """Cases 1 and 2 are each the other's likeliest infector."""
    case, infector = np.array([0, 1, 1, 2, 2]), np.array([START, 2, 0, 1, 0])
    links = Links(case, infector, np.array([1, 0.5, 0.3, 0.45, 0.4]), np.zeros((5, 1)))
    assert likeliest_tree(links, 3).tolist() == [0, 1, 4]
