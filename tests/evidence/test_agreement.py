"""Estimators that must agree with each other, and models that are the same in disguise."""

from dataclasses import replace
from itertools import product

import pytest
from reference import Records
from tiny_outbreaks import (
    COMPLETE,
    FIVE,
    ONSETS,
    REMOVALS,
    assert_near,
    assert_same_evidence,
    fit,
)

import epifactor as ef
from epifactor.likelihood import choice
from epifactor.likelihood.particles.likelihood import Particles

LADDER = ef.Ladder(iterations=4000, burn_in=400, thin=2)
ALGORITHM_1 = {"method": "power-posterior", "ladder": LADDER, "precision": 0.1}
ROUTES = 'MassAction() + Same("house") + Distance("x", "y", unit=50)'


@pytest.mark.parametrize(
    ("records", "model", "start_rate"),
    [
        (FIVE, "SIR()", 1),
        (FIVE, "SIR()", None),
        (FIVE, "SIR(MassAction(power=Uniform(0, 0.5)), period=Gamma(4))", 1),
        (FIVE, "SIR(period=1.5)", 0.5),
        (FIVE, "SEIR(latent=Exp(2))", 1),
        (COMPLETE, f"SIR({ROUTES})", None),
        (COMPLETE, "SIR(period=Uniform(0, Uniform(1, 3)))", None),
        (ONSETS, f"SIR({ROUTES}, incubation=Gamma(2), period=Observed())", None),
        (ONSETS, "SEIR(latent=Gamma(2), period=Observed())", 2),
    ],
)
def test_algorithm_1_agrees_with_the_other_estimators(records, model, start_rate):
    settings = {"start_rate": start_rate, "prior": "Exp(1)"}
    result, other = fit(records, model, **settings, **ALGORITHM_1), fit(records, model, **settings)
    assert result.method == "power-posterior"
    assert all("stepping-stone estimate" in warning for warning in result.warnings)
    assert_near(result.log_evidence, other.log_evidence, result.error, other.error)


def test_algorithm_1_warns_of_a_decay():
    model, settings = "SIR(MassAction() * Decay(Exp(1)))", {"start_rate": 1, "prior": "Exp(1)"}
    result, exact = fit(FIVE, model, **settings, **ALGORITHM_1), fit(FIVE, model, **settings)
    assert any("cannot be trusted" in text and "minus infinity" in text for text in result.warnings)
    assert_near(result.log_evidence, exact.log_evidence, result.error, exact.error)


def test_the_ladder_defaults_are_the_papers():
    ladder = ef.Ladder()
    assert (ladder.exponent, ladder.iterations, ladder.burn_in, ladder.thin) == (5, 27_000, 2000, 5)


def test_forced_tempering_is_a_second_opinion():
    exact = fit(FIVE, "SIR()")
    first, second = (fit(FIVE, "SIR()", method="tempering", seed=seed) for seed in (1, 2))
    assert len({exact.log_evidence, first.log_evidence, second.log_evidence}) == 3
    assert len(set(first.replicates)) > 4
    assert_same_evidence(first, exact)


EVERYONE = replace(REMOVALS, columns={**REMOVALS.columns, "village": ["v"] * 7})
PAIRS = [(a, b) for a in "abcdefg" for b in "abcdefg" if a < b]
EVEN = "MassAction(Exp(1))"  # among 7 people, so each pair has a sixth of its rate


@pytest.mark.parametrize(
    "disguise",
    [
        "SIR(Same('village', beta=Exp(6)), period=Exp(0.7))",
        "SIR(Distance('x', 'y', beta=Exp(6), decay=0), period=Exp(0.7))",
        f"SIR(Contacts({PAIRS}, beta=Exp(6)), period=Exp(0.7))",
        "SIR(MassAction(Gamma(0.5, 1)) + Same('village', beta=Gamma(0.5, 6)), period=Exp(0.7))",
        f"SIR({EVEN}, period=Weibull(1, 1 / 0.7))",
        f"SIR({EVEN}, period=Gamma(1, mean=1 / 0.7))",
        f"SIR({EVEN} * Step(11.5, factor=1), period=Exp(0.7))",
        f"SIR({EVEN} * Step(Uniform(10, 14), factor=1), period=Exp(0.7))",
        "SIR(MassAction(Exp(2)) * Step(-1000, factor=2), period=Exp(0.7))",
        f"SIR({EVEN} * Decay(0), period=Exp(0.7))",
        f"SIR({EVEN} * Susceptibility('age', 1) * Infectiousness('room', 1), period=Exp(0.7))",
        f"SIR({EVEN} + Background(1e-9), period=Exp(0.7))",
        f"SEIR({EVEN}, latent=0, period=Exp(0.7))",
        f"SEIR({EVEN}, latent=1e-6, period=Exp(0.7))",
        f"SEIR({EVEN}, latent=Exp(1e4), period=Exp(0.7))",
        f"SEIR({EVEN}, latent=Gamma(3, mean=1e-5), period=Exp(0.7))",
    ],
)
def test_the_plain_model_in_disguise(disguise):
    plain = fit(EVERYONE, f"SIR({EVEN}, period=Exp(0.7))")
    result = fit(EVERYONE, disguise, precision=0.02)
    assert plain.details["calculation"] == "forward filter"
    assert not result.warnings
    # A latent period of 1e-4 moves the evidence by about that much.
    assert_near(result.log_evidence, plain.log_evidence, result.error, plain.error, rounding=1e-3)


def test_one_group_of_everyone_at_full_size():
    removal = ef.datasets.abakaliki().removal
    ids = [str(row) for row in range(120)]
    records = Records(removal, 120, columns={"id": ids, "village": ["v"] * 120})
    grouped = fit(records, "SIR(Same('village', beta=Exp(119)))", prior="Exp(1)")
    assert grouped.method == "tempering"
    assert_same_evidence(grouped, fit(records, "SIR()", prior="Exp(1)"))


def test_a_sharp_gamma_period_is_nearly_fixed():
    fixed = fit(REMOVALS, f"SIR({EVEN}, period=1.5)", start_rate=1)
    sharp = fit(REMOVALS, f"SIR({EVEN}, period=Gamma(1e6, mean=1.5))", start_rate=1, precision=0.02)
    assert_near(sharp.log_evidence, fixed.log_evidence, sharp.error, fixed.error, rounding=1e-3)


def test_a_step_at_a_date():
    days = ["2024-03-01", "2024-03-03", "2024-03-04", "2024-03-09"]
    dated, plain = (
        ef.read({"removal": days}, population=9, resolution="exact"),
        ef.Outbreak([0, 2, 3, 8], 9),
    )
    for date, time in [
        ('"2024-03-05"', 4),
        ('Uniform("2024-03-02", "2024-03-07")', "Uniform(1, 6)"),
    ]:
        model = "SIR(MassAction(0.5) * Step({}, factor=0.2), period=Exp(0.3))"
        assert_same_evidence(fit(dated, model.format(date)), fit(plain, model.format(time)))


@pytest.mark.parametrize(
    "kinds", ["removal", "onset", "infection removal", "onset removal", "infection onset removal"]
)
def test_every_kind_of_exact_record_agrees_with_the_particle_filter(kinds, monkeypatch):
    """Whichever likelihood is chosen must see each stage of the model, and refuse the same."""
    times = {"infection": [0, 1.5, 2.2], "onset": [0.5, 2, 2.7], "removal": [3.5, 5, 5.7]}
    times = {"removal": None} | {kind: times[kind] for kind in kinds.split()}
    outbreak, compared = ef.Outbreak(population=8, **times), 0

    def evidence(model, likelihoods):
        with monkeypatch.context() as patch:
            patch.setattr(choice, "LIKELIHOODS", likelihoods)
            settings = {"seed": 1, "checks": False, "precision": 0.1, "workers": 1}
            try:
                return ef.compare(outbreak, {"model": model}, **settings)["model"]
            except ef.EpifactorError:
                return None

    forms = "SEIR({}, latent={}, period={})", "SIR({}, incubation={}, period={})"
    stages = ("0.5", "Gamma(2, 3)"), ("3", "Exp(Gamma(4, 8))", "Observed()")
    for form, first, period in product(forms, *stages):
        model = form.format("MassAction(Gamma(3, 3))", first, period)
        chosen, other = evidence(model, choice.LIKELIHOODS), evidence(model, (Particles,))
        assert (chosen is None) == (other is None), model
        if chosen:
            assert_same_evidence(chosen, other)
            compared += 1
    assert compared >= 3


@pytest.mark.parametrize("removals", [None, [1, 2, 3, 2, None, None]])
def test_each_case_of_the_first_day_gets_its_turn_as_the_index_case(removals, monkeypatch):
    """A fixed latent period keeps the three apart, and distance makes each order a mode."""
    people = {"onset": [0, 0, 0, 1, None, None], "x": [0, 0.3, 0.5, 1, 1.5, 2], "y": [0] * 6}
    people |= {"removal": removals} if removals else {}
    removal = "removal" if removals else "none"
    outbreak = ef.read(people, onset="onset", removal=removal, population="listed", resolution=1)
    model = {"model": 'SEIR(Distance("x", "y", beta=1.5, decay=1.1), 0.6, Gamma(2.5, 2.5))'}
    sampled = ef.compare(outbreak, model, seed=1, checks=False)["model"]
    monkeypatch.setattr(choice, "LIKELIHOODS", (Particles,))
    assert sampled.method == "tempering"
    assert_same_evidence(sampled, ef.compare(outbreak, model, seed=1, checks=False)["model"])
