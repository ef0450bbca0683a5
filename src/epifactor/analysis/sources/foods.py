"""Which food? Each yes-or-no column as the vehicle, weighed by who fell ill.

Those who said yes take a dose d, and those who said no the dose f d, so that a wrong answer rules
nothing out. The mean dose of all has the prior Exp(1), as it does if no column matters, so a column
gains only by telling the ill from the well. The fraction f is Beta(1, 3). Someone who left a blank
said yes with the same chance as those who answered.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.special import log_expit, logsumexp, xlogy

from epifactor.analysis.results import Food
from epifactor.analysis.settings import Settings
from epifactor.analysis.sources.standard import source_alone
from epifactor.analysis.strength import MODERATE
from epifactor.arrays import Floats
from epifactor.errors import DataError, SettingsError, list_some
from epifactor.model.distributions import Exp, Uniform
from epifactor.model.exposure import Exposure, answers
from epifactor.model.models import Model
from epifactor.model.setting import Scales, Setting
from epifactor.record.outbreak import Outbreak
from epifactor.tables.headers import is_status

MEAL = "the meal"
_POINTS, _ROUNDS, _DEPTH = 161, 3, 25.0
_FEWEST_TO_SUGGEST = 3


def yes_or_no_columns(outbreak: Outbreak) -> list[str]:
    """Those that hold both answers, and do not say who was ill."""
    found = []
    for column in outbreak.people.columns:
        with suppress(DataError):
            said = answers(outbreak.people, column)
            found += [column] * bool(
                (said == 0).any() and (said == 1).any() and not is_status(column)
            )
    return found


def suggestion(outbreak: Outbreak) -> list[str]:
    columns = yes_or_no_columns(outbreak) if len(outbreak.people) == outbreak.population else []
    hint = (
        f"To ask which of the {len(columns)} yes-or-no columns ({list_some(columns, 3)}) carried "
        "the infection, give --foods all."
    )
    return [hint] * (len(columns) >= _FEWEST_TO_SUGGEST and outbreak.cases < outbreak.population)


def compare_foods(outbreak: Outbreak, settings: Settings) -> tuple[tuple[Food, ...], list[str]]:
    """The likeliest first, and notices. Half the prior is that none was the vehicle, and the
    columns share the rest."""
    if settings.foods is None:
        return (), []
    columns, notices = _columns(outbreak, settings.foods)
    is_local = np.ones(len(outbreak.people), bool)
    is_local[: outbreak.cases] = True if outbreak.imported is None else ~outbreak.imported
    is_ill = (np.arange(len(is_local)) < outbreak.cases)[is_local]
    tables = []
    for column in columns:
        said = answers(outbreak.people, column)[is_local]
        kinds = np.array([said == 1, said == 0, np.isnan(said)])
        if not kinds[0].any():
            raise DataError(f"Nobody has yes in column {column!r}. Leave it out of --foods.")
        tables.append((kinds @ (1 * is_ill), kinds.sum(axis=1)))
    factors = np.array([log_bayes_factor(*table) for table in tables])
    odds = factors - math.log(len(columns))
    chances = np.exp(odds - np.logaddexp(0.0, logsumexp(odds)))
    foods = [
        Food(column, int(ill[0]), int(size[0]), int(ill[1]), int(size[1]), int(size[2]), *figures)
        for column, (ill, size), *figures in zip(
            columns, tables, factors.tolist(), chances.tolist(), strict=True
        )
    ]
    return tuple(sorted(foods, key=lambda food: -food.log_bayes_factor)), notices


def _columns(outbreak: Outbreak, named: Sequence[str]) -> tuple[list[str], list[str]]:
    if outbreak.grouping or not outbreak.recorded:
        raise SettingsError(
            "--foods needs one outbreak, as a list of people in which each case has a time. Leave "
            "out --group, --final-size and --series."
        )
    Setting(outbreak.people, outbreak.population).require_everyone("--foods")
    if outbreak.cases == outbreak.population:
        raise DataError(
            "--foods compares the ill with the well, but everyone listed is a case. Add those who "
            "stayed well as rows with blank times."
        )
    if tuple(named) != ("all",):
        return list(dict.fromkeys(named)), []
    if not (columns := yes_or_no_columns(outbreak)):
        raise DataError("--foods all needs columns that hold yes and no, and there are none.")
    others = [name for name in outbreak.people.columns if name not in columns]
    if not (others := [name for name in others if not is_status(name)]):
        return columns, []
    return columns, [
        f"--foods all leaves out {list_some(list(map(repr, others)))}, as it takes only columns "
        "that hold both yes and no, and nothing else. Name a column in --foods to learn why."
    ]


def log_bayes_factor(ill: Sequence[int], sizes: Sequence[int]) -> float:
    """Against no column mattering, from those who said yes, said no, and left a blank."""
    share = sizes[0] / (sizes[0] + sizes[1])

    def log_density(log_dose: Floats, logit: Floats) -> Floats:
        dose, log_fraction = np.exp(log_dose), log_expit(logit)
        fraction = np.exp(log_fraction)
        of_yes = dose / (share + (1 - share) * fraction)
        risks = [-np.expm1(-of_yes), -np.expm1(-of_yes * fraction)]
        risks.append(share * risks[0] + (1 - share) * risks[1])
        total = log_dose - dose + math.log(3) + log_fraction + 3 * log_expit(-logit)
        for cases, size, risk in zip(ill, sizes, risks, strict=True):
            total = total + xlogy(cases, risk) + xlogy(size - cases, np.maximum(1 - risk, 0))
        return total

    # The trapezoid rule, on a grid that closes in on the peak.
    limits = [(-25.0, 4.0), (-35.0, 12.0)]
    for _ in range(_ROUNDS):
        axes = [np.linspace(low, high, _POINTS) for low, high in limits]
        heights = log_density(axes[0][:, None], axes[1])
        for place, axis in enumerate(axes):
            kept = np.flatnonzero(heights.max(axis=1 - place) > heights.max() - _DEPTH)
            limits[place] = axis[max(kept[0] - 1, 0)], axis[min(kept[-1] + 1, _POINTS - 1)]
    cases, size = sum(ill), sum(sizes)
    without = math.lgamma(cases + 1) + math.lgamma(size - cases + 1) - math.lgamma(size + 2)
    return float(logsumexp(heights) + sum(math.log(axis[1] - axis[0]) for axis in axes)) - without


def log_odds(foods: Sequence[Food], count: int = 1) -> float:
    """That the vehicle is among the first so many, against any other or none."""
    odds = [food.log_bayes_factor - math.log(len(foods)) for food in foods]
    return float(logsumexp(odds[:count]) - logsumexp([0.0, *odds[count:]]))


def food_model(
    outbreak: Outbreak, foods: Sequence[Food], settings: Settings, plain: Model
) -> dict[str, Model]:
    """The likeliest food at one time, to learn that time and the incubation. Stray cases may come
    at any time to anyone, or a single early one would drag the exposure back before it."""
    scales, unit = Scales(outbreak), outbreak.typed_unit
    first, last = scales.extent
    begin = first - scales.span if outbreak.start is None else outbreak.start
    end = last + (outbreak.resolution or 0.0) if outbreak.until is None else outbreak.until
    places = 3 - math.floor(math.log10(scales.span))
    earliest, latest = (round(time / unit, places) for time in (begin, last))
    strays = Exposure(Exp(4), at=earliest, lasting=round(end - begin, places))
    is_named = log_odds(foods, len(foods)) >= MODERATE
    at = Uniform(earliest, latest) if settings.served is None else settings.served
    meal = Exposure(Exp(1), at=at, among=foods[0].column if is_named else None)
    return {MEAL: source_alone(meal + strays, outbreak, plain)}
