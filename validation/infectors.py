"""Are links that are given probability p true in a share p? The simulator here is its own."""

import heapq
import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import epifactor as ef
from epifactor.record.people import People
from validation.common import fit, heading, in_parallel, row, village
from validation.rules import FALSE_ALARM, all_passed

_PEOPLE = 16
_LEAST_CASES = 4  # choosing outbreaks by their data leaves a posterior calibrated
_BINS = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)
_FEWEST_OUTBREAKS = 16  # z is at most the root of their number, and must be able to pass 3.3
_VILLAGE = village(_PEOPLE)
_EVEN = np.full((_PEOPLE, _PEOPLE), 1 / (_PEOPLE - 1))
_AT_HOME = np.equal.outer(*[_VILLAGE.household.to_numpy()] * 2)
_APART = np.hypot(*(np.subtract.outer(*[_VILLAGE[axis].to_numpy()] * 2) for axis in "xy"))


class Design(NamedTuple):
    """`rates` draws each pair's rate from the model's priors. Lengths are (shape, mean)."""

    name: str
    model: str
    rates: Callable[[np.random.Generator], Any]
    period: tuple[float, float]
    latent: tuple[float, float] | None = None
    outside: float = 0.0
    reporting: float = 1.0
    resolution: float | None = None
    until: float | None = None
    cost: int = 3  # the number of outbreaks asked for is divided by this


DESIGNS = (
    Design(
        "Removals, households",
        'SIR(MassAction(Gamma(6, 8)) + Same("household", beta=Gamma(4, 10)), Gamma(4, 4))',
        lambda random: random.gamma(6, 1 / 8) * _EVEN + random.gamma(4, 1 / 10) * _AT_HOME,
        (4, 1),
    ),
    Design(
        "Daily removals, 70% recorded",
        "SIR(MassAction(Gamma(6, 6)), Exp(0.5), reporting=0.7)",
        lambda random: random.gamma(6, 1 / 6) * _EVEN,
        (1, 2),
        reporting=0.7,
        resolution=1,
    ),
    Design(
        "Onsets, latent period, superspreading",
        "SEIR(MassAction(Gamma(6, 3)) * Superspreading(0.7), latent=Gamma(4, 4), period=Exp(1))",
        lambda random: random.gamma(6, 1 / 3) * _EVEN * random.gamma(0.7, 1 / 0.7, (_PEOPLE, 1)),
        (1, 1),
        latent=(4, 1),
    ),
    Design(
        "Unfinished, distance and the outside",
        'SIR(Distance("x", "y", beta=Gamma(6, 20), decay=4) + Background(0.02), Gamma(3, 2))',
        lambda random: random.gamma(6, 1 / 20) * np.exp(-4 * _APART),
        (3, 1.5),
        outside=0.02,
        resolution=1,
        until=4,
        cost=10,
    ),
)


def _spread(design: Design, random: np.random.Generator) -> dict[int, tuple[float, float, Any]]:
    """The onset, removal and infector of each person infected: the first contact to reach them."""
    rates, cases = design.rates(random), {}
    contacts: list[tuple[float, int, Any]] = [(0.0, int(random.integers(_PEOPLE)), "(start)")]
    if design.outside:
        waits = random.exponential(1 / design.outside, _PEOPLE)
        contacts += [(wait, person, "(outside)") for person, wait in enumerate(waits)]
    heapq.heapify(contacts)
    while contacts:
        time, person, infector = heapq.heappop(contacts)
        if person not in cases:
            has_latent = design.latent and infector != "(start)"
            onset = time + (_length(design.latent, random) if has_latent else 0)
            removal = onset + _length(design.period, random)
            cases[person] = onset, removal, infector
            for other, contact in enumerate(onset + random.exponential(1 / rates[person])):
                if contact < removal and other not in cases:
                    heapq.heappush(contacts, (contact, other, person))
    return cases


def _length(law: Any, random: np.random.Generator) -> float:
    return random.gamma(law[0], law[1] / law[0])


def _trial(design: Design, seed: int) -> tuple[Any, Any]:
    """The probability of each link, and whether it is true."""
    random, seen = np.random.default_rng(seed), []
    while len(seen) < _LEAST_CASES:
        cases = _spread(design, random)
        seen = [
            person
            for person in sorted(cases)
            if random.random() < design.reporting and cases[person][1] < (design.until or math.inf)
        ]
    times = np.array([cases[person][:2] for person in seen])
    if design.resolution:  # with no known start, the days may begin at any moment
        times = np.floor(times + (0 if design.until else random.random()))
    rows = _VILLAGE.iloc[seen + sorted(set(range(_PEOPLE)) - set(seen))].astype(str)
    outbreak = ef.Outbreak(
        times[:, 1],
        _PEOPLE,
        onset=times[:, 0] if design.latent else None,
        people=People(
            tuple(rows.id), {name: tuple(rows[name]) for name in ("household", "x", "y")}
        ),
        resolution=design.resolution,
        until=design.until,
        start=0 if design.until else None,
    )
    truth = {}
    for person in seen:
        source = cases[person][2]
        is_named = source in seen or isinstance(source, str)
        truth[str(person)] = str(source) if is_named else "(unrecorded)"
    links = fit(outbreak, design.model, seed, precision=0.3).infectors
    return links.probability.to_numpy(), (links.infector == links.case.map(truth)).to_numpy()


def check(outbreaks: int, only: str) -> bool | None:
    """Links within one outbreak are not independent, so the errors are from whole outbreaks."""
    heading("Who infected whom", "Record", "Probability", "Links", "Mean", "Share true", "z")
    passed = []
    for design in (each for each in DESIGNS if only in each.name):
        seeds = range(max(outbreaks // design.cost, _FEWEST_OUTBREAKS))
        trials = in_parallel(partial(_trial, design), seeds)
        for low, high in pairwise(_BINS):
            within = [(low < p) & (p <= high + 1e-9) for p, _ in trials]
            given, true = (
                np.array(
                    [trial[part][own].sum() for trial, own in zip(trials, within, strict=True)]
                )
                for part in (0, 1)
            )
            if count := sum(own.sum() for own in within):
                gaps = true - given
                z = gaps.sum() / max(math.sqrt(gaps @ gaps), 1.0)
                shares = f"{given.sum() / count:.3f}", f"{true.sum() / count:.3f}"
                row(design.name, f"{low:g} to {high:g}", count, *shares, f"{z:.1f}")
                passed.append(abs(z) < stats.norm.isf(FALSE_ALARM / 2))
    return all_passed(passed)
