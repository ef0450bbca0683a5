"""The particle filter with exposures, links, imports, stays and `Since`."""

import math

import numpy as np
import pytest
from named_records import COUNTED, RECORDS, named_outbreak
from reference.named_matching import count_named_matches
from tiny_outbreaks import assert_near

import epifactor as ef
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.particles.likelihood import Particles
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.runtime import Run, Workers

NO = None
FIVE = {
    "id": list("abcde"),
    "onset": [2, 3, 5, NO, NO],
    "removal": [1, 2, 3, NO, NO],
    "ate": ["yes", "yes", "no", "yes", "no"],
    "said": ["yes", NO, "no", "yes", "no"],
    "jab": [NO, NO, 2, 1, NO],
    "came": [NO, NO, 2, NO, NO],
    "left": [1.5, NO, NO, NO, 1],
    "by": [NO, "a", "b", NO, NO],
    "one": ["yes", "no", "no", "no", "no"],
    "two": ["yes", "no", "yes", "no", "no"],
}
SPREAD = "MassAction(1)"


@pytest.fixture
def run():
    with Workers(1) as workers:
        yield Run(np.random.SeedSequence(1), workers)


def particles(outbreak, model):
    return Particles(Target(outbreak, bind(as_model(model), outbreak)))


def five(kind, transmission, **options):
    table = {
        name: cells for name, cells in FIVE.items() if name not in {"onset", "removal"} - {kind}
    }
    options |= {"removal": "none"} if kind == "onset" else {}
    model = "SEIR({}, Gamma(4, mean=2), Gamma(2, 1))" if kind == "onset" else "SIR({}, Gamma(2, 1))"
    outbreak = ef.read(table, population=5, resolution=1, **options)
    return particles(outbreak, model.format(transmission))


def estimate(likelihood, run, rows=200, effort=48):
    """The log of the mean estimate, and its standard error."""
    logs = likelihood.log_estimates({"": np.ones(rows)}, effort, run)
    ratios = np.exp(logs - logs.max())
    return math.log(ratios.mean()) + logs.max(), ratios.std() / ratios.mean() / math.sqrt(rows)


def assert_estimate(likelihood, run, expected, error):
    found, own = estimate(likelihood, run)
    assert_near(found, expected, own, error, loosest=0.3)


@pytest.mark.parametrize(
    ("kind", "transmission", "options", "expected", "error"),
    [
        ("onset", "Exposure(0.8)", {}, -7.429, 0.001),
        ("onset", "Exposure(0.8, lasting=2)", {}, -7.207, 0.005),
        ("onset", f"Exposure(0.8, among='ate') + {SPREAD}", {}, -7.204, 0.005),
        ("removal", f"{SPREAD} + Exposure(0.8, at=1, among='ate')", {"start": 0}, -8.512, 0.009),
        ("removal", f"{SPREAD} * Since('jab', 0.2)", {"start": 0}, -7.822, 0.006),
        (
            "removal",
            SPREAD,
            {"start": 0, "index": ["a"], "entry": "came", "exit": "left"},
            -8.348,
            0.006,
        ),
        ("removal", SPREAD, {"start": 0, "index": ["a"], "infector": "by"}, -8.762, 0.008),
        ("removal", SPREAD, {"imported": "one"}, -7.165, 0.004),
        ("removal", SPREAD, {"imported": "two"}, -4.718, 0.001),
    ],
)
def test_reference_values(kind, transmission, options, expected, error, run):
    assert_estimate(five(kind, transmission, **options), run, expected, error)


@pytest.mark.parametrize("name", RECORDS)
def test_estimates_and_histories_agree_with_counted_matches(name, run):
    (record, model), ((expected, error), *outlook) = RECORDS[name], COUNTED[name]
    likelihood = particles(named_outbreak(record), model)
    if likelihood.target.form.dates_its_start and record.start is None:
        expected += math.log(likelihood.target.bound.span)
    assert_estimate(likelihood, run, expected, error)
    draws = likelihood.histories({}, 300, run).draws
    ill = [np.isinf(history.removal).sum() for history in draws]
    infected = [len(history.person) for history in draws]
    for found, (expected, error) in zip((ill, infected), outlook, strict=True):
        own = np.std(found) / math.sqrt(len(draws))
        assert abs(np.mean(found) - expected) <= 4 * math.hypot(own, error)
    for history in draws:
        for case, infector in record.infectors.items():
            assert history.start[infector] < history.infection[case] <= history.removal[infector]
        for row, person in enumerate(history.person):
            entry, leaving = record.stays.get(person, (-math.inf, math.inf))
            is_seed = history.is_index[row] or person in record.imported
            assert is_seed or entry - 1e-9 <= history.infection[row] < leaving


def test_the_counted_figures_can_be_had_again():
    record, model = RECORDS["each person's own time"]
    found = count_named_matches(model, record, seed=99, outbreaks=50_000)
    expected, error = COUNTED["each person's own time"][0]
    assert_near(found.log_evidence, expected, found.error, error)


def forty(**more):
    onsets = np.repeat(np.arange(11), [1, 0, 1, 2, 3, 5, 6, 8, 6, 5, 3])
    return ef.Outbreak(None, 150, onset=onsets, resolution=1, until=11, **more)


FORTY = "SEIR(MassAction(1.3, power=0.9), Weibull(2, 1.5), Gamma(2, 1), reporting=0.8)"


def test_one_imported_case_is_a_named_index_case(run):
    expected = estimate(particles(forty(index=[0]), FORTY), run, rows=60, effort=200)
    found, error = estimate(particles(forty(imported=np.arange(40) == 0), FORTY), run, 60, 200)
    assert_near(found, expected[0], error, expected[1], loosest=0.6)


def test_the_choices_of_one_infector_add_up(run):
    model = "SEIR(MassAction(1) * Superspreading(0.5), Gamma(2, 2), Gamma(2, 1))"

    def given(infector):
        links = [-1, -1, infector, -1, 1]
        outbreak = ef.Outbreak(
            None, 9, onset=[0, 1, 2, 2, 3], resolution=1, until=4, index=[0], infectors=links
        )
        return estimate(particles(outbreak, model), run, effort=100)

    logs, errors = np.transpose([given(infector) for infector in (0, 1, 3)])
    total = np.logaddexp.reduce(logs)
    error = np.linalg.norm(errors * np.exp(logs - total))
    assert_near(total, given(-1)[0], error, given(-1)[1], loosest=0.3)


def test_the_start_of_each_history_is_when_its_exposure_began(run):
    histories = five("onset", f"Exposure(0.8, lasting=0.5) + {SPREAD}").histories({}, 50, run)
    firsts = np.array([history.infection.min() for history in histories.draws])
    assert ((histories.starts < firsts) & (firsts < histories.starts + 0.5)).all()
    assert len(set(histories.starts)) > 20 and not any(h.is_index.any() for h in histories.draws)


def test_the_number_of_workers_changes_nothing():
    record, model = RECORDS["a source among those present"]
    found = []
    for count in (1, 3):
        with Workers(count) as workers:
            run = Run(np.random.SeedSequence(4), workers)
            found.append(
                particles(named_outbreak(record), model).log_estimates({"": np.ones(90)}, 20, run)
            )
    assert (found[0] == found[1]).all()


def test_what_it_cannot_weigh_is_refused_by_name():
    blanks = five("onset", f"Exposure(1, among='said', lasting=1) + {SPREAD}").target
    assert "blanks" in Particles.refusal(blanks)
    outbreak = forty(imported=np.arange(40) == 2, index=[0])
    assert "--start" in Particles.refusal(Target(outbreak, bind(as_model(FORTY), outbreak)))


def test_an_impossible_link_is_named():
    outbreak = ef.Outbreak(
        [2, 6], 9, onset=[0, 5], infection=[-1, 4], resolution=1, infectors=[-1, 0]
    )
    with pytest.raises(ImpossibleData, match="case 1 cannot have been infective when case 2"):
        particles(outbreak, FORTY)
