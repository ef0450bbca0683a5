"""Draw series from the prior, cut each short, and set its forecast against what came next."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

import epifactor as ef
from validation.common import heading, in_parallel, row
from validation.rules import FALSE_ALARM, all_passed

_HORIZON = 5
_MOST_FALSE_ALARMS = 0.1  # the share of true models that may fail their fit check


class Trial(NamedTuple):
    name: str
    models: dict[str, ef.Compartments]
    population: int
    last_row: int


def _ill_and_admitted(is_latent: bool) -> ef.Compartments:
    first = ["S -> E: beta * S * I / N", "E -> I: E"] if is_latent else ["S -> I: beta * S * I / N"]
    return ef.Compartments(
        [*first, "I -> R: gamma * I", "I -> H: 0.15 * I"],
        initial={"I": 6},
        parameters={"beta": ef.Gamma(12, 10), "gamma": ef.Gamma(12, 40)},
        observe={
            "ill": ef.NegativeBinomial(20, mean="I"),
            "admitted": ef.Poisson(mean="flow(I, H)"),
        },
    )


_REINFECTION = ef.Compartments(
    ["S -> I: beta * S * I / N", "I -> R: 0.5 * I", "R -> S: waning * R"],
    initial={"I": 10},
    parameters={"beta": ef.Gamma(20, 16), "waning": ef.Gamma(4, 20)},
    observe={"reports": ef.Binomial(ef.Beta(12, 8), of="flow(S, I)")},
    steps=2,
)
TRIALS = (
    Trial(
        "Numbers ill and admissions among 300, two models averaged",
        {"plain": _ill_and_admitted(False), "latent": _ill_and_admitted(True)},
        300,
        6,
    ),
    Trial("Partly reported reinfections among 200, in steps", {"only": _REINFECTION}, 200, 12),
)


class Outcome(NamedTuple):
    """Each array has a row for each thing that was foretold."""

    labels: list[str]
    truths: np.ndarray
    means: np.ndarray
    bands: np.ndarray  # the ends of the 50% band, then those of the 90% one
    has_failed: bool  # the true model's fit check


def _outcome(trial: Trial, seed: int) -> Outcome | None:
    """None if the forecast was withheld."""
    random = np.random.default_rng([seed, trial.population])
    truth = list(trial.models)[random.integers(len(trial.models))]
    until = trial.last_row + _HORIZON
    whole = ef.simulate(trial.models[truth], trial.population, seed=random, start=0, until=until)
    is_seen = whole.series.times <= trial.last_row
    cut = replace(whole, series=whole.series.among(is_seen), until=trial.last_row + 1)
    options = {"precision": 0.2, "time_limit": 30, "workers": 1, "progress": False}
    result = ef.compare(cut, trial.models, seed=seed, **options)
    if result.projection is None or any(model.is_withheld for model in result.models):
        return None
    labels, figures = [], []
    for name, prospect in result.projection.series.items():
        came = whole.series.columns[name][~is_seen]
        later = f"total of {_HORIZON} rows" if prospect.total else f"row {_HORIZON}"
        last = came.sum() if prospect.total else came[-1]
        for label, value, band, at in (
            ("next row", came[0], prospect.values, 0),
            (later, last, prospect.total or prospect.values, _HORIZON - 1),
        ):
            ends = (band.mean, band.low_50, band.high_50, band.low_90, band.high_90)
            labels.append(f"{name}, {label}")
            figures.append([value, *(each[at] for each in ends)])
    table = np.array(figures)
    return Outcome(labels, table[:, 0], table[:, 1], table[:, 2:], result[truth].fit.is_poor)


def _is_within_chance(fewest: int, most: int, count: int, level: float) -> bool:
    """A band of whole numbers holds at most its share without its ends, and at least with them."""
    chances = stats.binom.sf(fewest - 1, count, level), stats.binom.cdf(most, count, level)
    return bool(min(chances) > FALSE_ALARM / 2)


def check(count: int, only: str = "") -> bool | None:
    passed = []
    for trial in (each for each in TRIALS if only in each.name):
        tried = in_parallel(lambda seed, trial=trial: _outcome(trial, seed), range(count))
        size = len(found := [each for each in tried if each is not None])
        passed.append(size >= 0.9 * count)
        title = f"Series forecasts: {trial.name}; {size} outbreaks, {count - size} withheld"
        heading(title, "Foretold", "In the 50% band", "In the 90% band", "z of truth less mean")
        for at, label in enumerate(found[0].labels):
            truths = np.array([each.truths[at] for each in found])
            ends, cells = np.array([each.bands[at] for each in found]).T, []
            for level, (low, high) in ((0.5, ends[:2]), (0.9, ends[2:])):
                fewest = int(((low < truths) & (truths < high)).sum())
                most = int(((low <= truths) & (truths <= high)).sum())
                passed.append(_is_within_chance(fewest, most, size, level))
                cells.append(f"{fewest / size:.0%} to {most / size:.0%}")
            surprises = truths - [each.means[at] for each in found]
            score = surprises.mean() / stats.sem(surprises)
            passed.append(abs(score) < stats.t.isf(FALSE_ALARM / 2, size - 1))
            row(label, *cells, f"{score:+.1f}")
        failures = sum(each.has_failed for each in found)
        passed.append(stats.binom.sf(failures - 1, size, _MOST_FALSE_ALARMS) > FALSE_ALARM)
        print(f"\nThe true model failed its fit check in {failures} of {size}.")
    return all_passed(passed)
