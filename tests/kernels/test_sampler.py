"""The compiled sampler keeps its books correctly, and leaves the posterior invariant."""

import numpy as np
import pandas as pd
import pytest

import epifactor as ef
from epifactor.kernels.sampler.layout import LEAD, LIKELIHOOD, VIOLATIONS
from epifactor.likelihood.augmented.fitting import provisional_fit
from epifactor.likelihood.augmented.sampler import Replicate, Sampler, new_chains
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
EVEN = f"SIR(MassAction({BETA}, power=Uniform(0.3, 1)), period=Gamma(3, {RATE}))"
STAGED = f"SEIR(MassAction({BETA}), latent=Gamma(2, {RATE}), period=Weibull(Uniform(1, 3), 1))"
ROUTES = f"SIR({PAIRS}, incubation=Gamma(3, {RATE}), period=Exp(2))"
TIMED = "* Decay(Exp(5)) * Step(Uniform(0, 2), factor=Gamma(4, 4))"


@pytest.fixture(scope="module")
def run():
    with Workers(1) as workers:
        yield Run(np.random.SeedSequence(0), workers)


def prepare(model, outbreak, run):
    """A sampler whose proposals know nothing of the true parameters or times."""
    target = Target(outbreak, bind(parse_model(model), outbreak))
    sampler = Sampler(target, run)
    centre = target.space.quantiles(np.full(len(target.space), 0.5))
    return sampler, provisional_fit(sampler, centre), centre


@pytest.mark.parametrize("penalty", [-1e280, -1.0], ids=["feasible", "violations allowed"])
@pytest.mark.parametrize(
    ("model", "observe"),
    [
        (EVEN, "removals"),
        (STAGED, "removals"),
        (ROUTES, "onsets"),
        (
            f"SEIR((MassAction({BETA}) + Background(0.01)) {TIMED}, latent=0.4, period=Exp(1))",
            "removals",
        ),
        (f"SEIR(({PAIRS}) {TIMED}, latent=Uniform(0.1, 1), period=Exp(1))", "onsets"),
        (f"SEIR({PAIRS} + MassAction(1, 0.5) {TIMED}, latent=Exp(2), period=Exp(1))", "removals"),
    ],
)
def test_incremental_updates_equal_a_recomputation(model, observe, penalty, run):
    for seed in range(4):
        outbreak = ef.simulate(model, people=PEOPLE, seed=seed, least_size=6, observe=observe)
        sampler, fit, centre = prepare(model, outbreak, run)
        replicate = Replicate(
            new_chains(centre[None], sampler.feasible), np.random.default_rng(seed)
        )
        weights = sampler.posterior.copy()
        weights[VIOLATIONS] = penalty
        # With no moves of the parameters, a sweep ends on the incrementally updated terms.
        trace = sampler.advance_one(
            replicate, fit.reference, sampler.sweep(weights), 80, (80, 80, True)
        )
        afresh = Sampler(sampler.target, run).terms(
            fit.reference, trace.positions, trace.log_lengths
        )
        assert np.diff(trace.log_lengths, axis=0).any(axis=(1, 2)).mean() > 0.9
        np.testing.assert_allclose(trace.terms[:, 0], afresh, rtol=1e-9, atol=1e-9)


def invariance_scores(model, observe, run, outbreaks, spoil=lambda moves: moves):
    """Geweke's test, in its form with independent replicates.

    Parameters, times and data drawn from the model are an exact draw from the posterior given
    those data, and must still be one after any number of correct moves.
    """
    changes, random = [], np.random.default_rng(1)
    for truth in ef.simulate_many(model, outbreaks, people=PEOPLE, seed=1, least_size=2):
        sampler, fit, _ = prepare(model, truth.observed(observe), run)
        rows, space = sampler.target.observation.rows, sampler.target.space
        onset = truth.infection if truth.onset is None else truth.onset
        lengths = [truth.removal - onset] * (observe == "removals")
        if truth.onset is not None:
            lags = truth.onset - truth.infection
            if model.startswith("SEIR"):  # the index case's spare latent period
                lags = np.where(lags > 0, lags, truth.model.latent.sample(random, 1))
            lengths.append(lags)
        position = space.positions(truth.parameters)[None]
        chains = new_chains(position, np.log(lengths)[:, rows], len(fit.moves[1]))

        def summary(chains=chains, sampler=sampler, fit=fit):
            terms = sampler.terms(fit.reference, chains.positions, chains.log_lengths)[0]
            assert terms[VIOLATIONS] == 0
            logs, offsets = chains.log_lengths[0], chains.positions[0] - fit.reference.centre
            return [*offsets, *offsets**2, *logs.mean(1), *logs.max(1), *terms[[LIKELIHOOD, LEAD]]]

        before = summary()
        sweep = sampler.sweep(sampler.posterior, spoil(fit.moves))
        sampler.advance_one(Replicate(chains, random), fit.reference, sweep, 25)
        changes.append(np.subtract(summary(), before))
    return np.mean(changes, axis=0) / np.std(changes, axis=0) * np.sqrt(outbreaks)


@pytest.mark.parametrize(
    ("model", "observe"), [(EVEN, "removals"), (STAGED, "removals"), (ROUTES, "onsets")]
)
def test_sweeps_leave_the_joint_distribution_unchanged(model, observe, run):
    assert np.abs(invariance_scores(model, observe, run, 800)).max() < 4


def test_the_joint_distribution_test_catches_a_broken_move(run):
    def reverse(moves):
        """A slip of sign: proposals go the opposite way to what their Hastings ratio assumes."""
        directions, records = moves
        return -directions, records

    assert np.abs(invariance_scores(EVEN, "removals", run, 800, reverse)).max() > 4
