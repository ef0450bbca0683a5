"""Exposures, `Since`, stays, imports and traced links, against a simulator that shares no code."""

import shlex

import numpy as np
import pytest
from reference.thinning import infection_times

import epifactor as ef
from epifactor.errors import EpifactorError
from epifactor.model.binding import bind_without_data
from epifactor.model.expression import parse_model
from epifactor.model.form import form_of
from epifactor.present.line_list import line_list, reading_options
from epifactor.record.history import START_TIME, History
from epifactor.record.people import People
from epifactor.record.snapshots import snapshots_of
from epifactor.record.windows import Windows
from epifactor.simulation.continuation import Continuation
from epifactor.simulation.engine import Engine, Seeds
from epifactor.simulation.layout import Layout
from epifactor.simulation.truth import EXPOSURE, IMPORTED

NEVER, RUNS, UNTIL, PERIOD = np.inf, 6000, 4.0, 1.5
STAYS = Windows(np.array([0.4, -NEVER, 1, 0.5, -NEVER]), np.array([NEVER, 2, NEVER, 2.5, NEVER]))
JAB, MEAL = np.array([NEVER, 0.7, 1.5, NEVER, 0.2]), np.array([1, NEVER, 0.5, 2, 1.2])
ROOM, ATE = np.array([0, 0, 1, 0, 1]), np.array([1, 1, 0, 1, 0])
PEOPLE = People(
    tuple("abcde"),
    {
        name: tuple(None if each == NEVER else str(each) for each in column)
        for name, column in {"jab": JAB, "meal": MEAL, "room": ROOM, "ate": ATE}.items()
    },
)


def simulated(transmission, seeds, stays=None, people=PEOPLE, population=5):
    model = parse_model(f"SIR({transmission}, period={PERIOD})")
    form = form_of(bind_without_data(model, people, population), people, population)
    layout = Layout(form, population, stays)
    given = (np.tile(list(each), (RUNS, 1)) for each in (seeds, seeds.values()))
    person, times = given
    batches = Engine(layout, {}, np.zeros(1), 0.0).outbreaks(
        np.random.default_rng(1),
        np.zeros(RUNS, np.int64),
        Seeds(person.astype(np.int64), times, 0),
        population,
        UNTIL,
        UNTIL,
    )
    return np.vstack([runs.infection[:, :population] for _, runs in batches]), layout


def assert_alike(ours, theirs, is_labelled=True):
    for time in (0.6, 1.0, 1.7, 2.6, UNTIL):
        a, b = (
            np.sort(each) <= time if not is_labelled else each <= time for each in (ours, theirs)
        )
        error = np.sqrt(a.var(axis=0) / len(a) + b.var(axis=0) / len(b))
        assert (abs(a.mean(axis=0) - b.mean(axis=0)) <= 4 * error).all(), time


def reference(force, seeds, ceiling, instants=()):
    random = np.random.default_rng(2)
    return infection_times(force, ceiling, seeds, 5, PERIOD, UNTIL, RUNS, random, instants)


def present(time):
    return (STAYS.earliest <= time) & (time < STAYS.latest)


def test_stays_since_and_imports_on_every_sort_of_route():
    def force(time, is_ill):
        here = is_ill & present(time)
        even = 0.3 * here.sum(axis=1, keepdims=True) ** 0.5 * np.where(time >= JAB, 0.2, 1)
        rooms = 0.3 * (here @ (1.0 * (ROOM[:, None] == ROOM))) * np.where(time >= JAB, 2, 1)
        meal = 0.4 * (time > MEAL) * (time < MEAL + 1.5) * np.where(time >= JAB, 0.5, 1)
        return (even + rooms * np.where(time > 1.2, 0.5, 1) + meal + 0.05) * present(time)

    seeds = {0: 0.0, 3: 1.3}
    ours, _ = simulated(
        "MassAction(1.2, power=0.5) * Since('jab', 0.2) + Background(0.05)"
        "+ Same('room', beta=0.3) * Since('jab', 2) * Step(1.2, 0.5)"
        "+ Exposure(0.6, at='meal', lasting=1.5) * Since('jab', 0.5)"
        "+ Exposure(0.5, at=0.7) * Since('jab', 3)",
        seeds,
        STAYS,
    )
    instant = 0.7, 0.5 * present(0.7) * np.where(JAB <= 0.7, 3, 1)
    assert_alike(ours, reference(force, seeds, 3.0, [instant]))


def even(time, is_ill):
    return 0.15 * is_ill.sum(axis=1, keepdims=True) + np.zeros(5)


def test_exposures_among_people_who_are_all_alike():
    ours, layout = simulated(
        "MassAction(0.6) + Exposure(0.3, at=1) + Exposure(0.4, at=2, lasting=1)", {0: 0.3}
    )
    theirs = reference(
        lambda t, ill: even(t, ill) + 0.4 * (t > 2) * (t < 3), {0: 0.3}, 1.2, [(1, np.full(5, 0.3))]
    )
    assert layout.all_alike
    assert_alike(ours, theirs, is_labelled=False)


@pytest.mark.parametrize("among", ["", ", among='ate'"])
@pytest.mark.parametrize("lasting", [0, 2])
def test_an_opening_infects_someone(among, lasting):
    doses = 0.25 * (ATE if among else np.ones(5))
    ours, _ = simulated(f"MassAction(0.6) + Exposure(0.25, lasting={lasting}{among})", {})
    if lasting:
        theirs = reference(lambda t, ill: even(t, ill) + doses / 2 * (t < 2), {}, 0.9)
    else:
        theirs = reference(even, {}, 0.8, [(0.0, doses)])
    assert_alike(ours, theirs[theirs.min(axis=1) < NEVER], is_labelled=bool(among))


def test_a_tiny_opening_dose_infects_one_person_at_its_own_time():
    for people in (None, PEOPLE):
        among = ", among='ate'" * bool(people)
        outbreak = ef.simulate(
            f"SIR(Exposure(1e-12, at=-3{among}), period=1)", 5, people=people, seed=1
        )
        assert (outbreak.infection.tolist(), outbreak.attempts, outbreak.start) == ([-3], 1, None)
        assert outbreak.truth[0].infector.tolist() == [EXPOSURE]


@pytest.mark.parametrize(
    ("exposure", "dose"), [("Exposure(0.1, at=3)", 0.1), ("Exposure(0.4, lasting=4)", 0.1)]
)
def test_a_forecast_takes_what_is_left_of_an_exposure(exposure, dose):
    population = 30_000  # so that it takes several rounds
    model = parse_model(f"SIR(MassAction(1e-9) + {exposure}, period=0.1)")
    form = form_of(bind_without_data(model, People(()), population), People(()), population)
    past = History(*map(np.atleast_1d, (0, 0.0, 0.0, 0.0, 0.1, False, 1.0)))
    record = ef.Outbreak([0.1], population, until=2)
    snapshots = snapshots_of(record, 1, [past], {START_TIME: np.array([-1.0])}, True)
    futures = Continuation(Layout(form, population), snapshots, "removal", 0.0).futures(
        40, np.random.default_rng(1)
    )
    sizes = futures.final_size
    assert abs(sizes.mean() - population * -np.expm1(-dose)) < 4 * sizes.std() / 40**0.5


def test_traced_links_are_the_true_ones_and_the_file_reads_back(tmp_path):
    random = np.random.default_rng(3)
    came = np.datetime64("2024-03-01") + random.integers(0, 40, 200)
    people = {
        "in": came.astype(str),
        "out": (came + 8).astype(str),
        "carrier": [str(day) if row < 6 else None for row, day in enumerate(came)],
    }
    options = {"entry": "in", "exit": "out", "imported": "carrier", "traced": 0.5}
    outbreak = ef.simulate(
        "SIR(MassAction(4), period=Exp(0.25))",
        people=people,
        **options,
        start="2024-03-01",
        resolution="day",
        observe="removals",
        least_size=60,
        seed=1,
    )
    truth, is_traced = outbreak.truth[0], outbreak.infectors >= 0
    assert (outbreak.infectors == truth.infector)[is_traced].all()
    assert ((truth.infector == IMPORTED) == outbreak.imported).all()
    assert abs(is_traced[~outbreak.imported].mean() - 0.5) < 2 / (outbreak.cases - 6) ** 0.5
    local = np.flatnonzero(~outbreak.imported)
    for person in (local, truth.infector[local]):
        entry, leaving = (ends[person] for ends in outbreak.presence)
        times = truth.history.infection[local]
        assert ((entry <= times) & (times < leaving)).all()

    (file := tmp_path / "ward.csv").write_text(line_list(outbreak, people))
    flags = shlex.split(reading_options(outbreak))
    read = ef.read(file, **{k[2:]: v for k, v in zip(flags[::2], flags[1::2], strict=True)})
    assert (read.infectors == outbreak.infectors).all()
    assert (read.imported == outbreak.imported).all()
    shift = outbreak.start - read.start
    assert np.array_equal(np.array(read.presence) + shift, outbreak.presence)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"traced": 2}, "share from 0 to 1"),
        ({"entry": "jab", "population": 9}, "list of all the people"),
        ({"entry": "meal", "exit": "jab"}, "exit comes before the entry for b?.*e"),
        ({"imported": [1, 2]}, "must say who"),
        ({"imported": "jab", "index": "b"}, "'b' cannot be imported"),
        ({"traced": 0.5, "observe": "final-size"}, "needs times"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(EpifactorError, match=words):
        ef.simulate("SIR(MassAction(2), period=1)", people=PEOPLE, seed=1, **options)
