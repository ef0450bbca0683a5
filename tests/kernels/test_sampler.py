"""The compiled sampler keeps its books correctly, and every move leaves its target invariant."""

from functools import cache

import numpy as np
import pandas as pd
import personal_outbreaks as personal
import pytest

import epifactor as ef
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.layout import LEAD, LIKELIHOOD, REFERENCE, VIOLATIONS
from epifactor.likelihood.augmented import schedule
from epifactor.likelihood.augmented.fitting import provisional_fit
from epifactor.likelihood.augmented.sampler import (
    Replicate,
    Sampler,
    new_chains,
    new_sweep,
    rung_weights,
)
from epifactor.likelihood.augmented.warm_up import warm_up
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import parse_model
from epifactor.runtime import Run, Workers

PEOPLE = pd.DataFrame(
    {
        "id": range(12),
        "house": [1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 4, None],
        "age": ["child", "adult"] * 6,
        "x": np.arange(12) % 4,
        "y": np.arange(12) // 4,
    }
)
BETA, RATE, FACTOR = "beta=Gamma(8, 4)", "rate=Gamma(8, 3)", "factor=LogNormal(0, 0.4)"
PAIRS = (
    f'Same("house", beta=Gamma(8, 16)) * Infectiousness("age", {FACTOR}) + '
    f'Distance("x", "y", beta=Gamma(8, 16), decay=Gamma(8, 8)) * Susceptibility("age", {FACTOR})'
)
TIMED = "* Decay(Exp(5)) * Step(Uniform(0, 2), factor=Gamma(4, 4))"
UNEVEN = f'MassAction({BETA}) * Infectiousness("x", {FACTOR}, per=2) * Superspreading(Gamma(4, 4))'
SETTINGS = {
    "even": (f"SIR(MassAction({BETA}, power=Uniform(0.3, 1)), period=Gamma(3, {RATE}))", {}),
    "staged": (
        f"SEIR(MassAction({BETA}), latent=Gamma(2, {RATE}), period=Weibull(Uniform(1, 3), 1))",
        {},
    ),
    "routes": (f"SIR({PAIRS}, incubation=Gamma(6, {RATE}), period=Exp(2))", {"observe": "onsets"}),
    "daily onsets": (
        f"SEIR({PAIRS}, latent=Gamma(2, {RATE}), period=Gamma(2, {RATE}))",
        {"observe": "onsets-alone", "resolution": 1},
    ),
    "two seeds": (f"SIR({UNEVEN}, period=Gamma(3, {RATE}), index_cases=2)", {"resolution": 1}),
    "outside": (
        f"SEIR((MassAction({BETA}) + Background(0.01)) {TIMED}, latent=0.4, period=Exp(1))",
        {"resolution": 0.5, "start": 0},
    ),
    "bounded": (
        f"SEIR(({PAIRS}) {TIMED}, latent=Uniform(0.1, 1), period=Exp(1))",
        {"observe": "complete", "resolution": 1},
    ),
    "households": (
        f'SIR({UNEVEN} + Same("house", beta=Gamma(8, 16)), period=Gamma(3, {RATE}))',
        {},
    ),
    "everything": (
        f"SEIR(({PAIRS}) * Superspreading(1) + MassAction(1, 0.5) {TIMED}, Exp(2), Exp(1))",
        {},
    ),
}
TRIED_ON = {
    "REDRAW": "routes",
    "REDRAW_ONE": "two seeds",
    "BOUNDARY": "staged",
    "TRADE": "daily onsets",
    "CLUSTER": "routes",
    "SWAP": "two seeds",
    "EXCHANGE": "daily onsets",
    "SCREEN": "households",
    "BLOCK": "two seeds",
    "WALK": "even",
    "CARRY": "two seeds",
    "TRANSLATE": "routes",
    "RESCALE": "staged",
    "SHIFT_START": "meal",
}
# With labels, departures and traced links, for the moves that could be upset by them.
ALSO_TRIED_ON = [
    *((kind, "well") for kind in ("REDRAW", "REDRAW_ONE", "CLUSTER", "EXCHANGE")),
    *((kind, "meal") for kind in ("TRADE", "BLOCK", "CARRY")),
    *((kind, "imports") for kind in ("BOUNDARY", "RESCALE")),
]


@pytest.fixture(scope="module")
def workers():
    with Workers(1) as workers:
        yield workers


@pytest.fixture(autouse=True)
def blocks_however_small(monkeypatch):
    monkeypatch.setattr(schedule, "_LEAST_BLOCK_CASES", 0)


def prepare(setting, workers, seed=0, **sizes):
    if setting in SETTINGS:
        model, options = SETTINGS[setting]
        options = {"observe": "removals", **options, **sizes}
        outbreak = ef.simulate(model, people=PEOPLE, seed=seed, **options)
    else:
        model = personal.with_priors(personal.SETTINGS[setting][0])
        outbreak = personal.outbreak_of(setting, seed, **sizes)
    run = Run(np.random.SeedSequence(seed), workers, is_rough=True)
    return Sampler(Target(outbreak, bind(parse_model(model), outbreak)), run)


@pytest.mark.parametrize("penalty", [layout.FORBIDDEN, -1.0], ids=["feasible", "violations"])
@pytest.mark.parametrize("setting", [*SETTINGS, *personal.SETTINGS])
def test_incremental_updates_equal_a_recomputation(setting, penalty, workers):
    for seed in range(3):
        sampler = prepare(setting, workers, seed, least_size=6)
        centre = sampler.target.space.quantiles(np.full(len(sampler.target.space), 0.5))
        fit = provisional_fit(sampler.coordinates, centre)
        moves = schedule.of_kinds(sampler.moves(fit), range(layout.BLOCK))
        moves = moves._replace(visits=np.linspace(0.9, 1.1, len(moves.visits)))  # some in blocks
        chains = new_chains(sampler.retimed(centre[None]), sampler.feasible, len(moves.table))
        sweep = new_sweep([*sampler.posterior[:VIOLATIONS], penalty], moves)
        replicate = Replicate(chains, np.random.default_rng(seed))
        trace = sampler.advance_one(replicate, fit.reference, sweep, 80, (80, 80, True))
        afresh = Sampler(sampler.target).terms(trace.positions, trace.latent, fit.reference)
        assert np.diff(trace.latent, axis=0).any(axis=1).mean() > 0.9
        np.testing.assert_allclose(trace.terms[:, 0], afresh, rtol=1e-8, atol=1e-8)


@cache
def weighted_draws(setting, workers):
    """Independent draws from a fitted reference, weighted to a rung half way to the posterior."""
    sampler = prepare(setting, workers, size=5)
    (replicate, *_), fit = warm_up(sampler, sampler.posterior, 8)
    weights = (sampler.posterior + rung_weights(reference=1)) / 2
    sweep, count = new_sweep(weights, sampler.moves(fit), draws_first_rung=True), 15_000
    trace = sampler.advance_one(replicate, fit.reference, sweep, count, (count, count, True))
    logs = trace.terms[:, 0] @ weights - trace.terms[:, 0, REFERENCE]
    sound = logs > logs.max() - 30
    shares = np.exp(logs[sound] - logs.max())
    return sampler, fit, weights, trace.positions[sound], trace.latent[sound], shares


def invariance_scores(kind, setting, workers, spoil=lambda moves: moves):
    """Exact draws from a density must still be such after any number of correct moves."""
    sampler, fit, weights, positions, latent, shares = weighted_draws(setting, workers)
    moves = schedule.of_kinds(sampler.moves(fit), getattr(layout, kind))
    moves = spoil(moves._replace(visits=moves.visits * (0.5 if kind in ("SCREEN", "BLOCK") else 1)))
    chains = new_chains(positions, latent, len(moves.table))

    def summary():
        terms = sampler.terms(chains.positions, chains.latent, fit.reference)
        assert not terms[:, VIOLATIONS].any()
        state = np.hstack([chains.positions, chains.latent])
        middle = np.hstack([positions, latent]).mean(axis=0)
        totals = chains.latent.sum(axis=1), terms[:, [REFERENCE, LIKELIHOOD, LEAD]]
        return np.column_stack([state, np.abs(state - middle), *totals])

    before, sweep = summary(), new_sweep(np.tile(weights, (len(shares), 1)), moves)
    sampler.advance_one(Replicate(chains, np.random.default_rng(1)), fit.reference, sweep, 6)
    changes = summary() - before
    assert (np.abs(changes) > 1e-9).any(axis=1).mean() > 0.1
    changes = changes * shares[:, None] * (np.abs(changes) > 1e-9)
    return changes.sum(axis=0) / np.sqrt((changes**2).sum(axis=0) + 1e-300)


def test_every_kind_of_move_is_tried():
    assert sorted(getattr(layout, kind) for kind in TRIED_ON) == [*range(layout.SHIFT_START + 1)]


@pytest.mark.parametrize(("kind", "setting"), [*TRIED_ON.items(), *ALSO_TRIED_ON])
def test_each_move_leaves_its_target_unchanged(kind, setting, workers):
    assert np.abs(invariance_scores(kind, setting, workers)).max() < 4


def test_the_invariance_test_catches_a_broken_move(workers):
    def reverse(moves):
        """A slip of sign: proposals go the opposite way to what their Hastings ratio assumes."""
        return moves._replace(directions=-moves.directions)

    assert np.abs(invariance_scores("WALK", "even", workers, reverse)).max() > 4


def test_a_case_is_never_its_own_source(workers):
    """With some infections exact, the others are each two events at one time, and must not swap."""
    removals, latest = [2.0, 3.0, 4.0, 5.0], [0.0, 1.0, 3.0, 4.0]
    outbreak = ef.Outbreak(removals, 8, infection=[0, 1, 1, 2], ends={"infection": latest})
    sampler = Sampler(Target(outbreak, bind(parse_model("SIR(MassAction(1), Exp(1))"), outbreak)))
    sampler.run = Run(np.random.SeedSequence(0), workers)
    fit = provisional_fit(sampler.coordinates, np.zeros(0))
    sweep = new_sweep(sampler.posterior, sampler.moves(fit))
    chains = new_chains(np.zeros((1, 0)), sampler.feasible, len(sweep.moves.table))
    replicate = Replicate(chains, np.random.default_rng(0))
    trace = sampler.advance_one(replicate, fit.reference, sweep, 40, (40, 40, True))
    afresh = sampler.terms(trace.positions, trace.latent, fit.reference)
    np.testing.assert_allclose(trace.terms[:, 0], afresh, atol=1e-8)
