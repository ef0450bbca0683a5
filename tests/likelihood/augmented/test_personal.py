"""The sampler with traced links, imports, stays, `Since` and exposures."""

import math

import numpy as np
import pandas as pd
import pytest
from personal_outbreaks import PEOPLE, SETTINGS, columns_of, outbreak_of, with_numbers, with_priors
from reference.personal import Story, log_likelihood
from scipy.special import logsumexp
from tiny_outbreaks import assert_evidence, assert_near, assert_same_evidence, fit

import epifactor as ef
from epifactor.kernels.sampler.layout import LIKELIHOOD, VIOLATIONS
from epifactor.likelihood.augmented.fitting import provisional_fit
from epifactor.likelihood.augmented.known_times import KnownTimes
from epifactor.likelihood.augmented.likelihood import LatentTimes
from epifactor.likelihood.augmented.sampler import Replicate, Sampler, new_chains, new_sweep
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import parse_model
from epifactor.record.history import START_TIME
from epifactor.runtime import Run, Workers

_ = None
SPREAD, PERIOD, LATENT = "MassAction(1)", "period=Gamma(2, 1)", "latent=Gamma(4, mean=2)"


@pytest.fixture(scope="module")
def run():
    with Workers(1) as workers:
        yield Run(np.random.SeedSequence(1), workers)


def target_of(outbreak, model):
    return Target(outbreak, bind(parse_model(model), outbreak))


def five(resolution=1, *, onset=None, removal=(1, 2, 3), own=(_,) * 5, other=(_,) * 5, **options):
    """Three cases and two who escaped, with two columns for a test to give roles to."""
    table = {"id": list("abcde"), "ate": ["yes", "yes", "no", "yes", "no"]}
    table["onset" if onset else "removal"] = [*(onset or removal), _, _]
    table |= {name: list(cells) for name, cells in (("own", own), ("other", other)) if any(cells)}
    options |= {"onset": "onset", "removal": "none"} if onset else {}
    return ef.read(pd.DataFrame(table), population=5, resolution=resolution, **options)


def sampled(outbreak, model, precision=0.02, **settings):
    return fit(outbreak, model, method="tempering", precision=precision, workers=1, **settings)


ONSETS, STAYS = {"onset": (2, 3, 5)}, {"entry": "own", "exit": "other", "start": 0, "index": ["a"]}


@pytest.mark.parametrize(
    ("record", "transmission", "expected"),
    [
        (ONSETS, "Exposure(0.8)", (-7.429, 0.001)),
        (ONSETS, "Exposure(0.8, lasting=2)", (-7.207, 0.005)),
        (ONSETS, f'Exposure(0.8, among="ate") + {SPREAD}', (-7.204, 0.005)),
        ({"start": 0}, f'{SPREAD} + Exposure(0.8, at=1, among="ate")', (-8.512, 0.009)),
        ({"start": 0, "own": (_, _, 2, 1, _)}, f'{SPREAD} * Since("own", 0.2)', (-7.822, 0.006)),
        ({**STAYS, "own": (_, _, 2, _, _), "other": (1.5, _, _, _, 1)}, SPREAD, (-8.348, 0.006)),
        (
            {"start": 0, "index": ["a"], "infector": "own", "own": (_, "a", "b", _, _)},
            SPREAD,
            (-8.762, 0.008),
        ),
        ({"imported": "own", "own": ("yes", _, _, _, _)}, SPREAD, (-7.165, 0.004)),
        ({"imported": "own", "own": ("yes", _, "yes", _, _)}, SPREAD, (-4.718, 0.001)),
    ],
)
def test_values_from_counting_matches(record, transmission, expected):
    kind, stages = ("SEIR", f"{LATENT}, {PERIOD}") if "onset" in record else ("SIR", PERIOD)
    assert_evidence(sampled(five(**record), f"{kind}({transmission}, {stages})"), *expected)


def story_of(sampler, latent):
    """The history of one state of a model with no unknowns, and the route of each label."""
    target, outbreak = sampler.target, sampler.target.outbreak
    history, seen = sampler.history(np.zeros(0), latent), target.observation
    labels = sampler.workspace.history.cases["label"][np.argsort(seen.rows)]
    infectors = () if outbreak.infectors is None else outbreak.infectors
    return Story(
        columns_of(outbreak),
        history.infection,
        history.onset,
        history.removal,
        start=sampler.workspace.status["start"][0] + seen.clock_zero,
        index=np.flatnonzero(history.is_index).tolist(),
        imported=[] if outbreak.imported is None else np.flatnonzero(outbreak.imported).tolist(),
        infectors={case: source for case, source in enumerate(infectors) if source >= 0},
        causes={case: label - 1 for case, label in enumerate(labels) if label},
        is_told="infection" not in outbreak.recorded,
        stays=None if outbreak.presence is None else ("came", "left"),
        multipliers=history.infectiousness,
        clock_zero=seen.clock_zero,
    )


@pytest.mark.parametrize("setting", SETTINGS)
def test_the_likelihood_of_a_history_is_the_plain_one(setting, run):
    model = with_numbers(SETTINGS[setting][0])
    for seed in range(2):
        sampler = Sampler(target_of(outbreak_of(setting, seed, least_size=6), model), run)
        form, found = sampler.target.form, provisional_fit(sampler.coordinates, np.zeros(0))
        sweep = new_sweep(sampler.posterior, sampler.moves(found))
        chains = new_chains(np.zeros((1, 0)), sampler.feasible, len(sweep.moves.table))
        replicate = Replicate(chains, np.random.default_rng(seed))
        trace = sampler.advance_one(replicate, found.reference, sweep, 60, (2, 2, True))
        for terms, latent in zip(trace.terms[:, 0], trace.latent, strict=True):
            story = story_of(sampler, latent)
            expected = log_likelihood(model, story, form.opening)
            # A place is a share of its exposure's length, where the plain density is for a time.
            lengths = (form.routes[route].reach.lasting for route in story.causes.values())
            expected += sum(math.log(form.known(slot)) for slot in lengths if slot is not None)
            assert terms[VIOLATIONS] == 0
            assert terms[LIKELIHOOD] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_history_is_found_for_every_simulated_record(setting):
    model, options = SETTINGS[setting]
    for seed in range(6):
        traced = {"traced": 1.0} if "traced" in options and seed % 2 else {}
        sampler = Sampler(target_of(outbreak_of(setting, seed, **traced), with_priors(model)))
        centre = sampler.retimed(np.zeros((1, len(sampler.target.space))))
        assert sampler.terms(centre, sampler.feasible)[0, VIOLATIONS] == 0


def test_a_long_traced_chain_holds_its_first_cases_back():
    """Each lasts for 1.2, so the last link spans its gap only if the one before comes late."""
    days, infectors = [0, 1, 2, 3, 4, 6], [-1, 0, 1, 2, 3, 4]
    chain = ef.Outbreak(days, 10, resolution=1, infectors=infectors)
    sampler = Sampler(target_of(chain, f"SIR({SPREAD}, period=1.2)"))
    assert sampler.terms(np.zeros((1, 0)), sampler.feasible)[0, VIOLATIONS] == 0


def exactly(outbreak, model, run):
    try:
        return KnownTimes(target_of(outbreak, model)).log_likelihood({}, run)[0]
    except ImpossibleData:
        return -math.inf


def test_the_choices_of_one_infector_add_up_to_not_knowing(run):
    model = with_numbers(SETTINGS["vaccinated"][0]).replace(" + Background(0.1)", "")
    record = ef.simulate(model, people=PEOPLE, seed=1, size=8, entry="came", exit="left")
    case, choices = int(np.argsort(record.infection)[-2]), []
    names = "infection", "onset", "removal", "population", "people", "presence"
    fields = {name: getattr(record, name) for name in names}
    for source in set(range(record.cases)) - {case}:
        infectors = np.where(np.arange(record.cases) == case, source, -1)
        choices.append(exactly(ef.Outbreak(**fields, infectors=infectors), model, run))
    assert np.isfinite(choices).sum() > 1
    assert logsumexp(choices) == pytest.approx(exactly(record, model, run), abs=1e-9)


@pytest.mark.parametrize("stages", [PERIOD, f"{LATENT}, {PERIOD}"], ids=["SIR", "SEIR"])
def test_one_import_is_the_same_as_a_named_index_case(stages):
    model = f"{'SEIR' if 'latent' in stages else 'SIR'}(MassAction(Exp(1)), {stages})"
    imported = five("exact", own=(_, "yes", _, _, _), imported="own")
    assert_same_evidence(sampled(imported, model), sampled(five("exact", index=["b"]), model))


@pytest.mark.parametrize(
    "transmission",
    [
        'Exposure(Exp(1), at=Uniform(-3, 4)) * Since("own", 0.5)',
        'Exposure(0.5, lasting=Exp(0.5)) + Exposure(0.7, at=1.5, among="ate")',
    ],
)
def test_exposures_alone_against_their_closed_form(transmission):
    record = five(**ONSETS, own=(_, 0.5, 1, -0.5, _), other=(_, 2, _, _, 0.3), exit="other")
    model = f"SEIR({transmission}, {LATENT}, {PERIOD})"
    assert_same_evidence(sampled(record, model, 0.04), fit(record, model, method="exact"))


def test_the_power_posterior_agrees_with_tempering():
    roles = {"infector": "own", "own": (_, _, "a", _, _), "exit": "other"}
    record = five("exact", other=(_, 1.5, _, 0.5, _), **roles)
    model = f'SIR(MassAction(Exp(1)) + Exposure(0.5, at=0.2, among="ate"), {PERIOD})'
    ladder = ef.Ladder(rungs=12, exponent=3, iterations=3000, burn_in=500, thin=1)
    climbed = fit(record, model, method="power-posterior", ladder=ladder, workers=1)
    tempered = sampled(record, model)
    assert_near(climbed.log_evidence, tempered.log_evidence, climbed.error, tempered.error)


def test_histories_give_a_flat_start(run):
    model = f"SEIR(Exposure(0.8, lasting=2) + {SPREAD}, {LATENT}, {PERIOD})"
    histories = LatentTimes(target_of(five(**ONSETS), model)).histories({}, 48, run)
    leads = [history.infection.min() for history in histories.draws] - histories.values[START_TIME]
    assert leads.min() > 0 and leads.max() < 2


@pytest.mark.parametrize(
    ("record", "model", "reason"),
    [
        (
            {"removal": (1, 2, 4), "infector": "own", "own": (_, _, "a", _, _)},
            f"SIR({SPREAD}, period=1.8)",
            "traced link from a to c",
        ),
        (
            {"entry": "own", "own": (_, _, 3, _, _)},
            f"SIR({SPREAD}, {PERIOD})",
            "case c cannot have been infected",
        ),
        (ONSETS, f'SEIR(Exposure(1, among="ate"), {LATENT}, {PERIOD})', "case c cannot have been"),
    ],
)
def test_impossible_records_are_explained(record, model, reason):
    with pytest.raises(ImpossibleData, match=reason):
        LatentTimes(target_of(five(**record), model))
