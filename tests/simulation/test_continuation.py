"""Carrying on from a cut must give what the uncut outbreak would have done."""

import math
from types import SimpleNamespace

import numpy as np
import pandas
import pytest
from scipy import optimize, stats

import epifactor as ef
from epifactor.model.binding import bind_without_data
from epifactor.model.expression import as_model
from epifactor.model.form import form_of
from epifactor.record.history import History
from epifactor.record.people import People
from epifactor.record.snapshots import snapshots_of
from epifactor.simulation.continuation import Continuation
from epifactor.simulation.layout import Layout
from epifactor.simulation.lengths import outlasting

LEVEL = 0.001
NOBODY = People(())


def layout_of(model, population, people=NOBODY):
    bound = bind_without_data(as_model(model), people, population)
    return Layout(form_of(bound, people, population), population)


def continuation(layout, histories, until, event="removal"):
    record = SimpleNamespace(name="", until=until, cases=0)
    return Continuation(
        layout, snapshots_of(record, record.cases, histories, {}, layout.all_alike), event, 0.0
    )


@pytest.mark.parametrize(
    ("period", "values", "reference", "age"),
    [
        ("Gamma(3, rate=Exp(1))", {"period.rate": 2}, stats.gamma(3, scale=0.5), 2.0),
        ("Gamma(30, 10)", {}, stats.gamma(30, scale=0.1), 7.0),  # one in 40 million lasts so long
        ("Weibull(Exp(1), 2)", {"period.shape": 0.7}, stats.weibull_min(0.7, scale=2), 5.0),
        ("LogNormal(0, 0.5)", {}, stats.lognorm(0.5), 5.0),
        ("Beta(2, Exp(1))", {"period.b": 3}, stats.beta(2, 3), 0.95),
        ("Uniform(1, 3)", {}, stats.uniform(1, 2), 2.5),
        ("Exp(2)", {}, stats.expon(scale=0.5), 9.0),
    ],
)
def test_the_rest_of_a_stage_follows_its_truncated_distribution(period, values, reference, age):
    stage = layout_of(f"SIR(MassAction(beta=1), {period})", 2).form.period
    columns = {name: np.array([100.0, value]) for name, value in values.items()}
    draws, ages = np.ones(500, dtype=int), np.full(500, age)
    lengths = outlasting(stage, columns, draws, ages, np.random.default_rng(1))
    assert stats.kstest(reference.sf(lengths) / reference.sf(age), "uniform").pvalue > LEVEL


HOMES = {"home": tuple("aaabbbccccdd"), "age": tuple("121212121212")}


@pytest.mark.parametrize(
    ("model", "event"),
    [
        ("SEIR(MassAction(2) * Decay(0.1), Gamma(6, 6), Gamma(8, 8), reporting=0.6)", "onset"),
        ("SIR(MassAction(1.5) * Superspreading(0.4), 1, Uniform(0, 1), index_cases=2)", "removal"),
        (
            'SEIR(Same("home", beta=0.8) * Step(2.5, factor=0.3) + MassAction(1)'
            ' * Susceptibility("age", 2), 0.7, Weibull(3, 1.3))',
            "removal",
        ),
    ],
    ids=["latent", "superspreading", "households"],
)
def test_futures_match_those_of_outbreaks_that_were_never_cut(model, event):
    count, until, edges = 800, 2.0, np.array([0, 0.4, 1.0, 2.0, 4.0])
    frame = pandas.DataFrame({name: cells * count for name, cells in HOMES.items()})
    frame["copy"] = np.arange(len(frame)) // 12
    whole = ef.simulate(model, people=frame, group="copy", seed=2)
    histories, real = [], []
    for group, (history, *_) in zip(whole.groups, whole.truth, strict=True):
        seats = (np.array(group.people.ids, dtype=int) - 1) % 12
        histories.append(history._replace(person=seats[history.person]))
        later = getattr(history, event)[: group.cases] - until
        real.append([*np.histogram(later, edges)[0], len(history.person)])
    layout = layout_of(model, 12, People(tuple("abcdefghijkl"), HOMES))
    going_on, random = continuation(layout, histories, until, event), np.random.default_rng(3)
    counts, sizes = going_on.futures(count, random, edges).counts, going_on.futures(count, random)
    made = np.column_stack([counts, sizes.final_size])
    assert np.corrcoef(made[:, 0], np.array(real)[:, 0])[0, 1] > 0.2
    for differences in (made - real, made**2 - np.square(real)):
        assert (np.abs(differences.mean(axis=0)) <= 4 * stats.sem(differences)).all()


def seeded(count):
    zeros, never = np.zeros(count), np.full(count, math.inf)
    return [History(np.arange(count), zeros, zeros, zeros, never, zeros == 0, zeros + 1)]


def test_a_future_of_millions_keeps_its_size_and_its_pace():
    population, edges = 10**7, np.array([0.0, 5.5, 40.0])
    going_on = continuation(layout_of("SIR(MassAction(2), Exp(1))", population), seeded(100), 0.0)
    futures = going_on.futures(60, np.random.default_rng(4), edges)
    share = optimize.brentq(lambda z: 1 - z - math.exp(-2 * z), 0.1, 1)
    sizes, early = futures.final_size / population, futures.counts[:, 0]
    assert sizes.mean() == pytest.approx(share, abs=4 * stats.sem(sizes))
    assert sizes.std() < 0.02
    assert futures.counts.sum(axis=1) == pytest.approx(futures.final_size, rel=0.01)
    # Each infective gives rise to exp(t) - 1 removals by t, while almost no one is immune.
    assert early.mean() == pytest.approx(100 * math.expm1(5.5), abs=4 * stats.sem(early))


def test_following_only_some_long_futures_leaves_the_chance_of_one_alone():
    going_on = continuation(layout_of("SIR(MassAction(2), Exp(1))", 3000), seeded(1), 0.0)
    futures = going_on.futures(3000, np.random.default_rng(5))
    assert futures.followed < (futures.final_size > 1000).sum()
    assert stats.binomtest(int((futures.final_size > 1000).sum()), 3000, 1 / 2).pvalue > LEVEL
