"""Traced links, imports, stays and `Since`: do the intervals cover what was simulated?"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import epifactor as ef
from validation.common import fit, heading, in_parallel, row
from validation.rules import all_passed, is_as_often_as_claimed

_BEDS, _STAY = 30, 8
_WARD_R0, _PERIOD, _EFFECTIVENESS = 1.5, 5, 0.7


def ward(stays: int, seed: int, imported: float = 0.04) -> ef.Outbreak:
    """Patients of a full ward, a share of whom were infected elsewhere. Cases are found, and
    isolated, some five days after infection."""
    random = np.random.default_rng([seed, stays])
    entry = np.sort(random.integers(0, stays * _STAY // _BEDS, stays))
    leaving = entry + 1 + random.poisson(_STAY - 1, stays)
    elsewhere = entry + random.uniform(-8, 4, stays)
    elsewhere[random.random(stays) > imported] = np.nan
    people = pd.DataFrame({"admitted": entry, "discharged": leaving, "elsewhere": elsewhere})
    return ef.simulate(
        f"SIR(MassAction({_WARD_R0 / _PERIOD * stays / _BEDS}), Gamma(3, mean={_PERIOD}))",
        people=people,
        entry="admitted",
        exit="discharged",
        imported="elsewhere",
        observe="removals",
        resolution=1,
        least_size=10,
        seed=random,
    )


def campaign(people: int, seed: int) -> ef.Outbreak:
    """Seven in ten are vaccinated, on days spread over the outbreak's first five weeks."""
    random = np.random.default_rng([seed, people])
    days = np.where(random.random(people) < 0.7, random.integers(0, 35, people), np.nan)
    spread = f"MassAction(0.5) * Since('vaccinated', {1 - _EFFECTIVENESS})"
    return ef.simulate(
        f"SIR({spread}, Gamma(3, mean={_PERIOD}))",
        people={"id": range(people), "vaccinated": days},
        observe="removals",
        resolution=1,
        start="Uniform(0, 1)",
        least_size=people // 10,
        seed=random,
    )


class Design(NamedTuple):
    name: str
    draw: Callable[[int], ef.Outbreak]
    model: str  # with default priors on all that is unknown
    truths: dict[str, float]


DESIGNS = (
    Design(
        "A ward of 400 stays",
        partial(ward, 400),
        f"SIR(period=Gamma(3, mean={_PERIOD}))",
        {"beta": _WARD_R0 / _PERIOD * 400 / _BEDS},
    ),
    Design(
        "A vaccination campaign among 200",
        partial(campaign, 200),
        f"SIR(MassAction() * Since('vaccinated'), Gamma(3, mean={_PERIOD}))",
        {"effectiveness[vaccinated]": _EFFECTIVENESS, "R0": 0.5 * _PERIOD},
    ),
)


def _trial(design: Design, seed: int) -> list[tuple[float, bool]]:
    found = fit(design.draw(seed), design.model, seed, precision=0.3).parameters
    return [
        (found[name].median, found[name].low <= truth <= found[name].high)
        for name, truth in design.truths.items()
    ]


def check(outbreaks: int, only: str) -> bool | None:
    columns = "Parameter", "Truth", "Median estimate", "Outbreaks", "95% interval covered"
    heading("Stays and vaccination", "Record", *columns)
    passed = []
    for design in (each for each in DESIGNS if only in each.name):
        trials = np.array(in_parallel(partial(_trial, design), range(outbreaks)))
        for (name, truth), (medians, covered) in zip(
            design.truths.items(), trials.transpose(1, 2, 0), strict=True
        ):
            figures = (
                f"{truth:.3g}",
                f"{np.median(medians):.3g}",
                outbreaks,
                f"{covered.mean():.0%}",
            )
            row(design.name, name, *figures)
            passed.append(is_as_often_as_claimed(int(covered.sum()), np.full(outbreaks, 0.95)))
    return all_passed(passed)
