"""Draw outbreaks from the prior, cut each short, and set its forecast against what came next."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import epifactor as ef
from epifactor.analysis.forecast import recorded_futures
from epifactor.analysis.outlook import continuation
from epifactor.analysis.preparation import target_of
from validation.common import compare, heading, in_parallel, row
from validation.rules import FALSE_ALARM, all_passed, is_as_often_as_claimed

_HORIZON = 7
_BINS = (0.0, 0.05, 0.3, 0.7, 0.95, 1.0)


class Trial(NamedTuple):
    name: str
    models: dict[str, str]
    population: int
    observe: str


_PERIOD = "Exp(rate=Gamma(12, 36))"
TRIALS = (
    Trial(
        "Daily removals among 50, two models averaged",
        {
            "plain": f"SIR(MassAction(Gamma(6, 8)), {_PERIOD})",
            "saturating": f"SIR(MassAction(Gamma(6, 5), power=0.5), {_PERIOD})",
        },
        50,
        "removals",
    ),
    Trial(
        "Daily onsets among 25, Weibull and gamma periods, 80% reported",
        {"only": "SEIR(MassAction(Gamma(6, 8)), Weibull(3, 3), Gamma(5, mean=3), reporting=0.8)"},
        25,
        "onsets-alone",
    ),
    Trial(
        "Noisy daily removals among 80",
        {"only": f"SIR(MassAction(Gamma(6, 8)), {_PERIOD}, recording=NegativeBinomial(3))"},
        80,
        "removals",
    ),
)


class Outcome(NamedTuple):
    is_inside: tuple[bool, bool]  # the 50% and the 90% band
    due: tuple[float, float]  # what those bands hold, since their ends are whole numbers
    rank: float  # of the truth among the futures, with ties broken at random
    over: float
    was_over: bool
    surprises: tuple[float, float]  # the true number infective and final size, less their means


def _outcome(trial: Trial, seed: int) -> Outcome | None:
    """None if the forecast was withheld."""
    random = np.random.default_rng([seed, trial.population])
    model = list(trial.models.values())[random.integers(len(trial.models))]
    options = {"observe": trial.observe, "resolution": 1, "start": "Uniform(0, 1)"}
    whole = ef.simulate(model, trial.population, seed=random, **options)
    # A cut that depends only on what has been recorded leaves the posterior as it is.
    last_day = whole.dated.min() + random.integers(2, 13)
    cut = whole.observed(until=last_day)
    result = compare(cut, trial.models, seed, precision=0.1, time_limit=30)
    if result.projection is None or any(model.is_withheld for model in result.models):
        return None
    came = ((whole.dated > last_day) & (whole.dated <= last_day + _HORIZON)).sum()
    total, day = result.projection.average.cumulative, _HORIZON - 1
    bands = (total.low_50[day], total.high_50[day]), (total.low_90[day], total.high_90[day])
    futures = {name: _futures(result, name, random) for name in result}

    def averaged(figure: Any) -> float:
        return sum(result[name].probability * np.mean(figure(name)) for name in result)

    def held(low: float, high: float) -> float:
        return averaged(lambda name: (low <= futures[name]) & (futures[name] <= high))

    history = cut.truth[0].history
    return Outcome(
        tuple(low <= came <= high for low, high in bands),
        tuple(held(*band) for band in bands),
        held(0, came - 1) + random.random() * held(came, came),
        averaged(lambda name: result[name].outlook.over),
        bool((history.removal < math.inf).all()),
        (
            history.infective(cut.until) - averaged(lambda n: result[n].outlook.infective.mean),
            len(whole.truth[0].history.person)
            - averaged(lambda name: result[name].outlook.final_size.mean),
        ),
    )


def _futures(result: ef.Comparison, name: str, random: np.random.Generator) -> np.ndarray:
    target = target_of(result.outbreak, result.definitions[name], result.settings)
    going_on = continuation(target, result[name].restart.snapshots[0])
    return recorded_futures(target, going_on, 2000, np.array([0.0, _HORIZON]), random).counts[:, 0]


def _compare_shares(label: str, happened: np.ndarray, chances: np.ndarray) -> bool:
    # The floor allows for chances of exactly 0 or 1, which come from finitely many draws.
    error = math.sqrt(max((chances * (1 - chances)).sum(), 0.5))
    score = (happened.sum() - chances.sum()) / error
    row(label, len(chances), f"{chances.mean():.3f}", f"{happened.mean():.3f}", f"{score:+.1f}")
    return is_as_often_as_claimed(happened.sum(), chances)


def check(count: int, only: str = "") -> bool | None:
    passed = []
    for trial in (each for each in TRIALS if only in each.name):
        tried = in_parallel(lambda seed, trial=trial: _outcome(trial, seed), range(count))
        outbreaks = len(found := [each for each in tried if each is not None])
        passed.append(outbreaks >= 0.9 * count)
        inside, due, ranks, over, was_over, surprises = map(np.array, zip(*found, strict=True))
        title = f"Forecasts: {trial.name}; {count - outbreaks} withheld"
        heading(title, "Check", "Outbreaks", "Expected", "Found", "z")
        for column, level in enumerate((0.5, 0.9)):
            label = f"Next {_HORIZON} days in the {level:.0%} band"
            passed.append(_compare_shares(label, inside[:, column], due[:, column]))
            central, nominal = np.abs(ranks - 0.5) < level / 2, np.full(outbreaks, level)
            passed.append(_compare_shares("The same, with ties split", central, nominal))
        for low, high in pairwise(_BINS):
            if (chosen := (over >= low) & ((over < high) | (high == 1))).any():
                label = f"Over, given {low:g} to {high:g}"
                passed.append(_compare_shares(label, was_over[chosen], over[chosen]))
        for label, each in zip(("infective", "final size"), surprises.T, strict=True):
            score = each.mean() / stats.sem(each)
            row(f"True {label} less its mean", outbreaks, 0, f"{each.mean():+.2f}", f"{score:+.1f}")
            passed.append(abs(score) < stats.t.isf(FALSE_ALARM / 2, outbreaks - 1))
    return all_passed(passed)
