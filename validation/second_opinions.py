"""The particle filter against each other likelihood, on outbreaks too large to match by chance.

They are simulated from random models, so they have exact times, ties with fixed lengths, and
enough cases for the filter to resample, none of which the tiny mixed problems reach.
"""

import math
import random

import numpy as np
import pandas as pd
from combinations import MODIFIERS, OF_SOURCES, PERIODS, ROUTES, STAGES

import epifactor as ef
from epifactor.errors import ModelError
from epifactor.evidence.pseudo_marginal import pseudo_marginal
from epifactor.likelihood.particles.likelihood import Particles
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.runtime import Run, Workers
from validation.common import fit, heading, in_parallel, row, village
from validation.rules import rms, rms_limits

_PRECISION, _SECONDS = 0.1, 10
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


def _compared(seed: int) -> tuple[str, float, bool] | None:
    """The other method, if any applies; the filter's z against it; and whether either warned."""
    model, recording = _problem(seed)
    outbreak = ef.simulate(model, people=_people(), least_size=5, seed=seed, **recording)
    settings = {"precision": _PRECISION, "time_limit": _SECONDS}
    try:
        other = fit(outbreak, model, seed, method="exact", **settings)
    except ModelError:
        other = fit(outbreak, model, seed, method="tempering", **settings)
    if other.method == "particles":
        return None
    target = Target(outbreak, bind(as_model(model), outbreak))
    with Workers(1) as workers:
        run = Run(np.random.SeedSequence(seed), workers, **settings)
        found = pseudo_marginal(Particles(target), run)
    error = max(math.hypot(found.error, other.error), 1e-4)
    score = (found.log_evidence - other.log_evidence) / error
    is_doubted = any("requested precision" not in each for each in found.warnings + other.warnings)
    if abs(score) > _SCORE_LIMIT or is_doubted:
        figures = (f"{each.log_evidence:.2f} ± {each.error:.2f}" for each in (found, other))
        row(seed, *figures, "yes" if is_doubted else "NO", f"{model}, {recording}")
    return other.method, score, is_doubted


def check(problems: int, only: str) -> bool | None:
    columns = "Seed", "Particles", "Other", "Warned", "Problem"
    heading("Second opinions: each that disagrees or warns", *columns)
    seeds = [seed for seed in range(problems) if only in f"seed {seed}, {_problem(seed)}"]
    if not (found := list(filter(None, in_parallel(_compared, seeds)))):
        return None
    methods, scores, doubted = map(np.array, zip(*found, strict=True))
    heading("Second opinions", "Against", "Fits", "Warned", "Mean z", "RMS z", "Worst z")
    for method in np.unique(methods):
        own, warned = scores[(methods == method) & ~doubted], doubted[methods == method].sum()
        figures = f"{own.mean():+.2f}", f"{np.sqrt(np.mean(own**2)):.2f}", f"{abs(own).max():.1f}"
        row(method, len(own) + warned, warned, *figures)
    trusted = scores[~doubted]
    return bool(rms(trusted) < rms_limits(len(trusted))[1] and abs(trusted).max() < _SCORE_LIMIT)
