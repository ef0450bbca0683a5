"""The safeguards of a tempering run: its drift, its time limit, and chains that stray."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import epifactor as ef
from epifactor import runtime
from epifactor.evidence import path
from epifactor.evidence.tally import Round, Tally
from epifactor.evidence.tempering import tempering
from epifactor.kernels.sampler.layout import REFERENCE, TERMS, Trace
from epifactor.likelihood.augmented import warm_up
from epifactor.likelihood.augmented.likelihood import LatentTimes
from epifactor.likelihood.augmented.sampler import Replicate, Sampler, new_chains
from epifactor.likelihood.augmented.warm_up import restart_from, stragglers
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import parse_model
from epifactor.numerics import diagnostics

FIVE = ef.Outbreak([0, 0.7, 1.1, 2.4, 2.9], 50)


def tempered(model, **settings):
    with runtime.Workers(1) as workers:
        run = runtime.Run(np.random.SeedSequence(1), workers, **settings)
        return tempering(Sampler(Target(FIVE, bind(parse_model(model), FIVE)), run))


def tally_of(*log_ratios):
    """Eight replicates that agree exactly, in rounds that give these estimates."""
    tally = Tally(np.zeros(1))
    for log_ratio in log_ratios:
        sums = np.broadcast_to([[math.exp(log_ratio)], [1.0]], (8, 4, 2, 1))
        tally.add(Round(sums, np.full((8, 4), 10.0), np.zeros((8, 40, 1))))
    return tally


def test_drift_is_what_the_spread_between_replicates_misses():
    tally = tally_of(0.0, 0.3)
    assert tally.drift() == pytest.approx(0.3)
    assert np.ptp(tally.by_replicate()) == 0 and tally.error() < 0.03
    assert tally_of(0.3, 0.3).drift() == pytest.approx(0, abs=1e-12)


def test_a_few_long_visits_to_a_corner_widen_the_error():
    def allowance(visits):
        excess = np.random.default_rng(0).normal(size=(16, 200, 1))
        excess[visits] += 30
        tally = Tally(np.zeros(1))
        tally.add(Round(np.ones((16, 4, 2, 1)), np.full((16, 4), 50.0), excess))
        return tally.unseen()

    assert allowance(np.s_[:0]) == 0
    # The same 5% of the draws, as single sweeps and as four long stays.
    assert allowance(np.s_[:, ::20]) < 0.005 < 0.05 < allowance(np.s_[:4, 30:70])


@pytest.mark.parametrize("doubts", [(), ("The chains mixed badly.",)])
def test_drift_joins_the_error_only_if_the_chains_mixed_badly(doubts, monkeypatch):
    monkeypatch.setattr(Tally, "drift", lambda self: 3.0)
    monkeypatch.setattr(diagnostics, "mixing_warnings", lambda draws: doubts)
    result = tempered("SIR(period=Gamma(4))")
    assert (result.error > 3) == bool(doubts) == bool(result.warnings)


def test_a_model_far_behind_claims_no_more_than_a_rough_error_from_a_ladder(monkeypatch):
    monkeypatch.setattr(path, "_ENDS", path._FIRST_LADDER)
    leading, behind = (tempered("SIR(period=Gamma(4))", best_so_far=at) for at in (-50, 50))
    assert leading.error < 0.05 and behind.error == 0.1 and not behind.warnings


def test_periods_too_short_to_compute_with_are_warned_of():
    """Tied times reward ever shorter periods, and a log-normal prior barely holds them back."""
    tied = ef.Outbreak(np.zeros(30), 120)
    options = {"method": "tempering", "precision": 0.3, "checks": False, "seed": 1, "workers": 1}
    (result,) = ef.compare(tied, "SIR()", **options).models
    assert any("too short to compute with" in warning for warning in result.warnings)


def strays(excess_of_last, room_of_last=1.0, reference_of_last=0.0):
    """Which of four chains are restarted, when the last differs from the rest like this."""
    random, last = np.random.default_rng(0), np.arange(4)[:, None] == 3
    latent = random.normal(size=(4, 50, 30)) * np.where(last, room_of_last, 1.0)[..., None]
    terms = np.zeros((4, 50, 1, TERMS))
    terms[3, :, 0, REFERENCE] = reference_of_last
    excess = random.normal(size=(4, 50)) + last * excess_of_last
    trace = Trace(terms, np.zeros((4, 50, 1)), latent)
    return np.flatnonzero(stragglers(trace, excess, np.ones(4, bool), np.zeros(30, int))).tolist()


def test_only_a_chain_with_next_to_no_mass_is_restarted():
    assert strays(-100) == [3]
    assert strays(-10) == []  # a minor mode, which the ladder can weigh
    assert strays(-100, room_of_last=100) == []  # low, but broad
    assert strays(0, reference_of_last=-100) == []  # the reference, not the chain, is at fault


@pytest.mark.parametrize(
    ("is_behind", "restarts"), [([0, 1, 0, 1, 0, 0, 1], 2), ([0, 0, 1, 1, 1, 1, 1], 0)]
)
def test_chains_that_have_met_are_not_restarted(is_behind, restarts, monkeypatch):
    rounds, restarted = iter(is_behind), []
    monkeypatch.setattr(warm_up, "stragglers", lambda *_: np.arange(4) < next(rounds))
    monkeypatch.setattr(warm_up, "restart_from", lambda _, sound: restarted.append(~sound))
    monkeypatch.setattr(warm_up, "worst_rhat", lambda _: math.inf)
    with runtime.Workers(1) as workers:
        run = runtime.Run(np.random.SeedSequence(1), workers)
        sampler = Sampler(Target(FIVE, bind(parse_model("SIR(period=Gamma(4))"), FIVE)), run)
        warm_up.warm_up(sampler, sampler.posterior, 4)
    assert np.sum(restarted) == restarts


def test_a_restarted_chain_is_a_copy_with_its_own_stream():
    replicates = [
        Replicate(new_chains(np.full((1, 1), float(n)), np.zeros(2)), np.random.default_rng(n))
        for n in range(3)
    ]
    restart_from(replicates, np.array([False, True, True]))
    assert [each.chains.positions[0, 0] for each in replicates] == [1, 1, 2]
    assert not np.shares_memory(replicates[0].chains.latent, replicates[1].chains.latent)
    assert replicates[0].random.random() != replicates[1].random.random()


@pytest.fixture
def clock(monkeypatch):
    """One that moves only as sweeps are made, at `pace` seconds each, so no real time counts."""
    clock, advance = SimpleNamespace(now=0.0, pace=5e-3), Sampler.advance_one

    def timed(self, replicate, reference, sweep, sweeps, *kept):
        clock.now += clock.pace * sweeps * (len(sweep.weights) + sweep.last_rung_turns - 1)
        return advance(self, replicate, reference, sweep, sweeps, *kept)

    monkeypatch.setattr(Sampler, "advance_one", timed)
    monkeypatch.setattr(Sampler, "sweep_seconds", 2.5e-3)
    monkeypatch.setattr(runtime, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(runtime, "_COMPILING", SimpleNamespace(done=False))
    return clock


def test_many_routes_keep_to_the_time_limit(clock):
    model = f"SIR({' + '.join(['MassAction()'] * 20)}, period=Gamma(4))"
    result = tempered(model, time_limit=15, precision=0.01)
    assert 15 <= clock.now < 18 and result.warnings


def test_the_clock_changes_nothing_in_a_run_that_ends_in_time(clock):
    results = []
    for clock.pace in (1e-6, 8e-3):
        clock.now = 0.0
        results.append(tempered("SIR(period=Gamma(4))", time_limit=150))
    assert 75 < clock.now < 150
    assert results[0].replicates == results[1].replicates


@pytest.mark.parametrize("limit", [0.0, 5.0])
def test_a_run_that_is_stopped_while_warming_up_says_so(clock, limit):
    clock.pace = 0.02
    result = tempered("SIR(period=Gamma(4))", time_limit=limit)
    assert (clock.now - limit) / clock.pace < 4 * 70  # sweeps, of four chains
    assert math.isfinite(result.log_evidence) and result.error > 0
    assert any("before the chains had settled" in warning for warning in result.warnings)


def test_the_power_posterior_keeps_to_the_time_limit(clock):
    options = {"method": "power-posterior", "time_limit": 60, "checks": False, "seed": 1}
    (result,) = ef.compare(FIVE, "SIR(period=Gamma(4))", workers=1, **options).models
    assert 40 < clock.now < 63
    assert any("cut the number of iterations short" in warning for warning in result.warnings)


def test_histories_come_at_once_when_no_time_is_left(clock):
    likelihood = LatentTimes(Target(FIVE, bind(parse_model("SIR(period=Gamma(4))"), FIVE)))
    with runtime.Workers(1) as workers:
        run = runtime.Run(np.random.SeedSequence(1), workers, time_limit=0)
        histories = likelihood.histories({}, 400, run)
    assert clock.now / clock.pace < 16 * 32
    assert len(histories.draws) >= 48
    assert all((each.infection < each.removal).all() for each in histories.draws)


def test_the_pilot_fixes_the_length_and_is_left_out(monkeypatch):
    """Whatever the main run shows, it is not cut short, since that would favour low estimates."""
    lengths, measure = [], path.Path.measure

    def recorded(self, constants, sweeps):
        lengths.append(sweeps)
        return measure(self, constants, sweeps)

    monkeypatch.setattr(path.Path, "measure", recorded)
    monkeypatch.setattr(Tally, "error", lambda self: 0.12 if len(lengths) == 1 else 0.001)
    monkeypatch.setattr(Tally, "unseen", lambda self: 0.0)
    result = tempered("SIR(period=Gamma(4))")
    assert lengths == [16, math.ceil(16 * (0.12 / 0.05) ** 2)]
    assert result.details["sweeps of each replicate"] == lengths[1]
