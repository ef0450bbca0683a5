"""Calibration of a source against spread, and of the chances that --foods gives."""

import numpy as np
import pandas as pd

import epifactor as ef
from epifactor.analysis.settings import Settings
from epifactor.analysis.sources.foods import compare_foods
from validation import calibration
from validation.calibration import Contest
from validation.common import heading, row
from validation.rules import all_passed, is_as_often_as_claimed

_GUESTS, _FOODS, _MEALS_AN_OUTBREAK = 50, 6, 5


def contests() -> list[Contest]:
    latent, period = "latent=Gamma(4, mean=LogNormal(1, 0.3))", "period=Exp(0.5)"
    dose, spread = "Gamma(3, 10)", "MassAction(Gamma(6, 8))"
    kinds = {
        "spread": spread,
        "source": f"Exposure({dose})",
        "lasting source": f"Exposure({dose}, lasting=Gamma(4, 0.6))",
        "source then spread": f"Exposure({dose}) + MassAction(Gamma(4, 12))",
    }
    by_day = {"observe": "onsets-alone", "resolution": 1}
    guests = pd.DataFrame({"id": range(30), "ate": ["yes", "no"] * 15, "came": [0, 1, 2] * 10})
    marked = {
        "everyone": f"Exposure({dose})",
        "those who ate": 'Exposure(Gamma(4, 8), among="ate") + Exposure(Gamma(2, 20))',
        "as each came": f'Exposure({dose}, at="came")',
        "twice": "Exposure(Gamma(3, 20)) + Exposure(Gamma(3, 15), at=Uniform(1, 4))",
    }
    return [
        Contest(
            "A source or spread, daily onsets among 40",
            {name: f"SEIR({routes}, {latent}, {period})" for name, routes in kinds.items()},
            {"population": 40, "start": "Uniform(0, 1)", **by_day},
        ),
        Contest(
            "Who was exposed, unfinished and partly reported",
            {n: f"SEIR({r}, {latent}, {period}, reporting=0.8)" for n, r in marked.items()},
            {"people": guests, "start": 0, "until": 5, **by_day},
        ),
    ]


def _meal(seed: int) -> list[tuple[float, bool]]:
    """Each food's chance, and whether it was the vehicle. A tenth of the answers are blank."""
    random = np.random.default_rng([25, seed])
    while True:
        ate = random.random((_GUESTS, _FOODS)) < random.uniform(0.2, 0.8, _FOODS)
        vehicle = int(random.integers(_FOODS)) if random.random() < 0.5 else None
        doses = np.ones(_GUESTS)
        if vehicle is not None:
            doses = np.where(ate[:, vehicle], 1, random.beta(1, 3))
        doses *= random.exponential() / doses.mean()
        is_ill = random.random(_GUESTS) > np.exp(-doses)
        said = np.where(random.random(ate.shape) < 0.1, "", np.where(ate, "yes", "no"))
        if 0 < is_ill.sum() < _GUESTS and (said == "yes").any(axis=0).all():
            break
    frame = pd.DataFrame(said).add_prefix("food_")
    columns = tuple(frame.columns)
    frame["removal"] = np.where(is_ill, random.lognormal(size=_GUESTS), np.nan)
    outbreak = ef.read(frame, population=_GUESTS)
    foods, _ = compare_foods(outbreak, Settings(foods=columns))
    return [(food.probability, food.column == f"food_{vehicle}") for food in foods]


def _check_foods(meals: int) -> bool:
    claimed, true = np.array([_meal(seed)[0] for seed in range(meals)]).T
    heading("Which food", "Chance of the likeliest", "Meals", "Claimed", "True")
    passed = True
    for low, high in ((0.0, 0.2), (0.2, 0.8), (0.8, 1.0)):
        if (chosen := (low < claimed) & (claimed <= high)).any():
            passed &= is_as_often_as_claimed(int(true[chosen].sum()), claimed[chosen])
            means = (f"{each[chosen].mean():.3f}" for each in (claimed, true))
            row(f"{low:g} to {high:g}", chosen.sum(), *means)
    return passed


def check(outbreaks: int, only: str) -> bool | None:
    found = [calibration.check(outbreaks, only, contests())]
    found += [_check_foods(_MEALS_AN_OUTBREAK * outbreaks)] if only in "Which food" else []
    return all_passed(each for each in found if each is not None)
