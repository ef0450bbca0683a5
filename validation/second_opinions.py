"""Both particle filters against the other likelihoods, on outbreaks too large to match by chance.

They are simulated from random models, so they have exact times, ties with fixed lengths, and
enough cases for the filter to resample, none of which the tiny mixed problems reach.
"""

import math
import random
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from combinations import MODIFIERS, OF_SOURCES, PERIODS, ROUTES, STAGES

import epifactor as ef
from epifactor.errors import ModelError
from epifactor.likelihood.counts.likelihood import Counts
from epifactor.likelihood.markov.filtering import ForwardFilter
from epifactor.likelihood.markov.scope import usual_seconds
from epifactor.likelihood.particles.likelihood import Particles
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.numerics.mode import OutOfReach
from validation.common import by_engine, fit, heading, in_parallel, row, village
from validation.rules import rms, rms_limits

Opinion = tuple[str, float, bool]  # the two methods, the z of their gap, and whether either warned

_SETTINGS = {"precision": 0.1, "time_limit": 10}
_EXACT_SECONDS = 0.01  # for one value of the parameters
_IN_TIME = ("Decay(0.2)", "Decay()", "Step(2.5)", "During(1.5, 3.2, 0.3)", "Decay(0.5, after=2)")
# What is simulated where the fitted model has a default prior.
_TRUE_VALUES = {"None": "1.5", "Exp()": "Exp(1)", "Decay()": "Decay(0.2)", "(2.5)": "(2.5, 0.4)"}
_FEATURES = "exposure", "traced", "imported", "presence", "since"
_UNDATED = "Exposure(0.3)", 'Exposure(0.4, lasting=2, among="ate")'
_DATED = 'Exposure(0.4, at=1, among="ate")', 'Exposure(0.3, at="jab", lasting=1)'
_SCORE_LIMIT = 4.0
_MARKOV = ("Exp(1)", "Exp(Gamma(4, 4))", "Gamma(2, 2)", "Gamma(3, Gamma(6, 2))")
_SCHEMES = {
    "removal": "removals",
    "onset": "onsets-alone",
    "infection removal": "infections",
    "onset removal": "onsets",
    "infection onset removal": "complete",
}


def _people() -> pd.DataFrame:
    people = village(12).rename(columns={"household": "house"})
    return people.assign(x=3 * people["x"], y=3 * people["y"])


def _problem(seed: int) -> tuple[str, dict]:
    """A third are unfinished or partly reported, and so keep to what the forward filter takes."""
    draw = random.Random(seed)
    is_open = draw.random() < 1 / 3
    template, kinds = draw.choice([each for each in STAGES if not (is_open and " " in each[1])])
    routes = [each for each in ROUTES[: 6 if is_open else None] if "Contacts" not in each]
    route = draw.choice(routes).format(beta=draw.choice(["1.5", "Gamma(4, 3)"]))
    if draw.random() < 0.3:
        modifiers = MODIFIERS[:2] if is_open else MODIFIERS + OF_SOURCES * ("power" not in route)
        route = f"({route}) * {draw.choice(modifiers)}"
    route += " + Background(0.03)" * (draw.random() < 0.15)
    first, period = (draw.choice(_MARKOV if is_open else (*PERIODS, "0.6")) for _ in range(2))
    more = ", index_cases=2" * (draw.random() < 0.2)
    recording = {"observe": _SCHEMES[kinds], "resolution": draw.choice([None, 1])}
    recording |= {"start": 0} if draw.random() < 0.2 else {}
    recording |= {"index": True} if draw.random() < 0.15 else {}
    if is_open and draw.random() < 0.5:
        more += ", reporting=0.7"
    elif is_open:
        recording["until"] = 4
    return template.format(route=route, first=first, period=period, more=more), recording


def _markov_problem(seed: int) -> tuple[str, dict]:
    """Even mixing and Erlang periods among 40 people, recorded in any way that has one time."""
    draw = random.Random(seed)
    template, kinds = draw.choice([each for each in STAGES if " " not in each[1]])
    route = draw.choice(ROUTES[:6]).format(beta=draw.choice(["1.5", "Gamma(4, 3)", "None"]))
    if draw.random() < 0.5:
        route = f"({route}) * {draw.choice(_IN_TIME)}"
    route += " + Background(0.02)" * (draw.random() < 0.2)
    first, period = (draw.choice((*_MARKOV, "Exp()")) for _ in range(2))
    more = ", index_cases=2" * (draw.random() < 0.2) + ", reporting=0.7" * (draw.random() < 0.25)
    recording = {"observe": _SCHEMES[kinds], "resolution": draw.choice([None, 1, 1, 3])}
    recording |= {"start": 0} if draw.random() < 0.25 else {}
    recording |= {"until": 5} if draw.random() < 0.3 else {}
    return template.format(route=route, first=first, period=period, more=more), recording


def _named_problem(seed: int) -> tuple[str, dict]:
    """Each has one of the features that the sampler and the filter share, and often a second."""
    draw = random.Random(seed)
    features = {_FEATURES[seed % len(_FEATURES)], draw.choice(_FEATURES)}
    route = draw.choice(["MassAction(Gamma(4, 2))", 'MassAction(1) + Same("house", beta=0.5)'])
    route = f"({route}) * Superspreading(1)" if draw.random() < 0.25 else route
    recording: dict[str, Any] = {"resolution": 1}
    if "imported" in features:
        recording["imported"] = "abroad"
    if "exposure" in features:
        route += " + " + draw.choice(_DATED if "imported" in features else _DATED + _UNDATED)
        recording |= {"start": 0} if "at=" in route else {}
    route = f'({route}) * Since("jab", 0.3)' if "since" in features else route
    recording |= {"entry": "came", "exit": "left"} if "presence" in features else {}
    recording |= {"traced": 0.5} if "traced" in features else {}
    model, recording["observe"] = draw.choice(
        [
            (f"SIR({route}, Gamma(3, Gamma(6, 2)))", "removals"),
            (f"SEIR({route}, Gamma(3, 3), Weibull(2, 1.5))", "onsets"),
        ]
    )
    return model, recording


def _opinion(seed: int, pair: str, found: Any, other: Any, problem: object) -> Opinion:
    error = max(math.hypot(found.error, other.error), 1e-4)
    score = (found.log_evidence - other.log_evidence) / error
    is_doubted = any("requested precision" not in each for each in found.warnings + other.warnings)
    if abs(score) > _SCORE_LIMIT or is_doubted:
        figures = (f"{each.log_evidence:.2f} ± {each.error:.2f}" for each in (found, other))
        row(seed, pair, *figures, "yes" if is_doubted else "NO", problem)
    return pair, score, is_doubted


def _by_people(seed: int) -> list[Opinion]:
    model, recording = problem = _problem(seed)
    outbreak = ef.simulate(model, people=_people(), least_size=5, seed=seed, **recording)
    try:
        other = fit(outbreak, model, seed, method="exact", **_SETTINGS)
    except ModelError:
        other = fit(outbreak, model, seed, method="tempering", **_SETTINGS)
    if other.method == "particles":
        return []
    found = by_engine(Particles, outbreak, model, seed, **_SETTINGS)
    return [_opinion(seed, f"people against {other.method}", found, other, problem)]


def _by_named_people(seed: int) -> list[Opinion]:
    model, recording = problem = _named_problem(seed)
    came, stay, jab = np.random.default_rng(seed).uniform([-4, 4, 0], [1, 9, 5], (12, 3)).T
    people = _people().assign(came=came, left=came + stay, jab=jab, ate=["yes", "yes", "no"] * 4)
    people["abroad"] = [0.5, *[None] * 6, 1.5, *[None] * 4]
    outbreak = ef.simulate(model, people=people, least_size=5, seed=seed, **recording)
    other = fit(outbreak, model, seed, method="tempering", **_SETTINGS)
    if other.method == "particles":
        return []
    found = by_engine(Particles, outbreak, model, seed, **_SETTINGS)
    return [_opinion(seed, f"named people against {other.method}", found, other, problem)]


def _by_counts(seed: int) -> list[Opinion]:
    model, recording = problem = _markov_problem(seed)
    truth = model
    for unset, value in _TRUE_VALUES.items():
        truth = truth.replace(unset, value)
    outbreak = ef.simulate(truth, 40, least_size=8, seed=seed, **recording)
    target = Target(outbreak, bind(as_model(model), outbreak))
    if Counts.obstacle(target):
        return []
    try:
        found = by_engine(Counts, outbreak, model, seed, **_SETTINGS)
    except OutOfReach as reason:  # a comparison would go on to the next engine
        row(seed, "counts", "declined", "", reason, problem)
        return []
    others = {"particles for people": by_engine(Particles, outbreak, model, seed, **_SETTINGS)}
    if not ForwardFilter.obstacle(target) and usual_seconds(target) < _EXACT_SECONDS:
        with suppress(ModelError):
            others["exact"] = fit(outbreak, model, seed, method="exact", **_SETTINGS)
    return [
        _opinion(seed, f"counts against {name}", found, each, problem)
        for name, each in others.items()
    ]


def check(problems: int, only: str) -> bool | None:
    columns = "Seed", "Pair", "First", "Second", "Warned", "Problem"
    heading("Second opinions: each that disagrees or warns", *columns)
    jobs = [
        partial(compared, seed)
        for name, compared, problem, count in (
            ("people", _by_people, _problem, problems),
            ("named", _by_named_people, _named_problem, problems // 2),
            ("counts", _by_counts, _markov_problem, problems // 2),
        )
        for seed in range(count)
        if only in f"{name}, seed {seed}, {problem(seed)}"
    ]
    if not (found := [each for own in in_parallel(lambda job: job(), jobs) for each in own]):
        return None
    pairs, scores, doubted = map(np.array, zip(*found, strict=True))
    heading("Second opinions", "Pair", "Fits", "Warned", "Mean z", "RMS z", "Worst z")
    for pair in np.unique(pairs):
        own, warned = scores[(pairs == pair) & ~doubted], doubted[pairs == pair].sum()
        figures = f"{own.mean():+.2f}", f"{np.sqrt(np.mean(own**2)):.2f}", f"{abs(own).max():.1f}"
        row(pair, len(own) + warned, warned, *figures)
    trusted = scores[~doubted]
    return bool(rms(trusted) < rms_limits(len(trusted))[1] and abs(trusted).max() < _SCORE_LIMIT)
