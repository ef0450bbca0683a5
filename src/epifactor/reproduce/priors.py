"""Tables 4 and 6: how Bayes factors and DIC₆ depend on the prior."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

from epifactor.reproduce import wording
from epifactor.reproduce.bench import (
    ALGORITHM,
    BEST,
    LOG_BF,
    PAPER,
    PEAKED,
    PRINTED,
    VAGUER,
    Bench,
    Contest,
    Pair,
    saturating,
    shortened,
    sir,
)
from epifactor.reproduce.findings import Cell, Findings, Grid, Value, judge, listed
from epifactor.reproduce.repeats import spread_grid
from epifactor.reproduce.tasks import Simulated

_UNKNOWN_POWER = saturating("Uniform(0, 0.5)")
PERIODS = {
    "m₁": Contest(Simulated(sir(2, "Exp(1)"), 50, 41), PEAKED, PAPER),
    "m₂": Contest(Simulated(sir(2, "Gamma(10, rate=10)"), 30, 22), PEAKED, PAPER),
}
MECHANISMS = {
    "m₁": Contest(Simulated(sir(0.5, "Exp(0.2)"), 100, 83), _UNKNOWN_POWER, shortened(2000)),
    "m₂": Contest(Simulated(sir(2.5, "Exp(0.2)", 0.3), 100, 88), _UNKNOWN_POWER, shortened(2000)),
}
PERIODS_DESIGN = (
    "m₁ has exponential periods and m₂ gamma periods of shape 10. One outbreak comes from each, "
    "with β = 2 and a mean period of 1: 41 removals among 50 people from m₁, and 22 among 30 "
    "from m₂."
)
MECHANISMS_DESIGN = (
    "Infections occur at rate βXY/n in m₁ and βXYᵖ/n in m₂, where p has a Uniform(0, 0.5) prior. "
    "One outbreak among 100 people comes from each, with Exp(0.2) periods: 83 removals from m₁ "
    "with β = 0.5, and 88 from m₂ with β = 2.5 and p = 0.3."
)

# By true model and then prior: log BF₁₂, and DIC₆ of m₁ and of m₂.
_TABLE_4 = (
    (22.48, 276.21, 291.01), (10.00, 261.25, 248.04), (9.27, 261.30, 247.73),
    (14.53, 123.60, 127.76), (-0.03, 115.02, 105.07), (-0.89, 114.63, 102.71),
)  # fmt: skip
_TABLE_6 = (
    (3.49, 51.49, 68.89), (1.94, 52.08, 68.09), (2.10, 51.74, 68.66),
    (-8.03, 76.57, 68.57), (-9.79, 76.98, 69.94), (-10.70, 77.37, 69.60),
)  # fmt: skip
_MEANS_OF_BETA_AND_DELTA = ((1.286, 6.629), (2.053, 11.490), (2.184, 12.133))


class Row(NamedTuple):
    """One outbreak under one prior."""

    algorithm: Value
    best: Value
    deviances: Pair

    @classmethod
    def of(cls, bench: Bench, contest: Contest, prior: str, rungs: int) -> "Row":
        return cls(
            bench.pair(contest, prior, rungs).log_bayes_factor,
            bench.pair(contest, prior).log_bayes_factor,
            bench.deviances(contest, prior),
        )

    @property
    def deviance_for_first(self) -> Value:
        return 0 - self.deviances.difference("DIC6")

    @property
    def deviance_for_first_in_counts(self) -> Value:
        return 0 - self.deviances.difference("DIC6 in counts")


def grids(
    labels: Sequence[str],
    rows: Mapping[tuple[str, ...], Row],
    printed: Sequence[Sequence[float]],
    in_counts: bool = True,
) -> list[Grid]:
    """The layout of Tables 4, 6 and 7."""
    factors: list[list[Cell]] = []
    deviances: list[list[Cell]] = []
    for (key, row), (factor, first, second) in zip(rows.items(), printed, strict=True):
        factors.append([*key, factor, row.algorithm, row.best])
        deviances.append([*key, first, row.deviances[0]["DIC6"], second, row.deviances[1]["DIC6"]])
        deviances[-1] += [round(second - first, 2), row.deviance_for_first]
        deviances[-1] += [row.deviance_for_first_in_counts] * in_counts
    names = [(label, "") for label in labels]
    columns = list(product(("DIC₆ of m₁", "DIC₆ of m₂", "m₂ less m₁"), (PRINTED, "ours")))
    columns += [("m₂ less m₁", "in counts")] * in_counts
    return [
        Grid("", [*names, *product([LOG_BF], (PRINTED, ALGORITHM, BEST))], factors),
        Grid(
            "",
            [*names, *columns],
            deviances,
            "A lower DIC₆ is better, so a positive difference favours m₁.",
        ),
    ]


def _rows(
    bench: Bench, contests: Mapping[str, Contest], ladders: Sequence[int]
) -> dict[tuple[str, ...], Row]:
    return {
        (truth, prior): Row.of(bench, contest, prior, rungs)
        for truth, contest in contests.items()
        for prior, rungs in zip(VAGUER, ladders, strict=True)
    }


def table_4(bench: Bench) -> Findings:
    rows = _rows(bench, PERIODS, (20, 20, 40))
    plain, peaked = ([rows[truth, prior].best for prior in VAGUER] for truth in PERIODS)
    misled = [rows["m₁", prior].deviance_for_first for prior in VAGUER[1:]]
    conclusions = [
        judge(
            "When m₁ is true, the Bayes factor supports it under every prior.",
            "log BF₁₂ is positive.",
            plain,
            f"It is {listed(plain)}.",
        ),
        judge(
            "That support falls as the prior grows vaguer.",
            "log BF₁₂ is lower under each vaguer prior than under Exp(1).",
            (plain[0] - vaguer for vaguer in plain[1:]),
        ),
        judge(
            "When m₂ is true, an Exp(1) prior conflicts with δ = 10 and picks the wrong model.",
            "log BF₁₂ is positive.",
            peaked[:1],
            f"It is {peaked[0]}.",
        ),
        judge(
            "When m₂ is true, the vaguer priors identify it.",
            "log BF₁₂ is negative under both.",
            (0 - factor for factor in peaked[1:]),
            f"It is {listed(peaked[1:])}.",
        ),
        judge(
            "DIC₆ is unsuitable here: under the vaguer priors it prefers m₂ even when m₁ is true.",
            "On the data from m₁, DIC₆ of m₂ less that of m₁ is negative under both.",
            (0 - difference for difference in misled),
            f"It is {listed(misled)}.",
        ),
    ]
    means: list[list[Cell]] = []
    for prior, (beta, delta) in zip(VAGUER, _MEANS_OF_BETA_AND_DELTA, strict=True):
        fit = bench.pair(PERIODS["m₂"], prior).second
        means.append([prior, beta, fit["beta"], delta, fit["period.rate"]])
    posterior = Grid(
        "Posterior means of m₂ on its own data, which the paper gives in its text",
        [("Prior", ""), *product(("β (true value 2)", "δ (true value 10)"), (PRINTED, "ours"))],
        means,
    )
    spread = spread_grid(bench, PERIODS, VAGUER, [row[0] for row in _TABLE_4])
    tables = [*grids(("Truth", "Prior"), rows, _TABLE_4, in_counts=False), posterior, spread]
    return Findings(PERIODS_DESIGN, conclusions, tables, differences=[wording.ONE_OUTBREAK])


def table_6(bench: Bench) -> Findings:
    rows = _rows(bench, MECHANISMS, (20, 40, 40))
    signs = [1 if truth == "m₁" else -1 for truth, _ in rows]
    factors = [row.best for row in rows.values()]
    deviances = [row.deviance_for_first_in_counts for row in rows.values()]
    shifts = [
        abs(rows[truth, VAGUER[-1]].best - rows[truth, VAGUER[0]].best) for truth in MECHANISMS
    ]
    conclusions = [
        judge(
            "The Bayes factor identifies the true model in every case.",
            "log BF₁₂ is positive on the data from m₁, and negative on those from m₂.",
            map(Value.__mul__, factors, signs),
            f"It is {listed(factors)}.",
        ),
        judge(
            "The Bayes factor is sensitive to the prior.",
            "From Exp(1) to Exp(0.01), it changes by more than a factor of 2 on each outbreak.",
            (shift - math.log(2) for shift in shifts),
            f"Its logarithm moves by {listed(shifts)}.",
        ),
        judge(
            "DIC₆ also performs well here.",
            "In counts, as the paper has it, it is lower for the true model in every case.",
            map(Value.__mul__, deviances, signs),
            f"m₂ less m₁ is {listed(deviances)}.",
        ),
    ]
    spread = spread_grid(bench, MECHANISMS, VAGUER, [row[0] for row in _TABLE_6])
    return Findings(
        MECHANISMS_DESIGN,
        conclusions,
        [*grids(("Truth", "Prior"), rows, _TABLE_6), spread],
        differences=[wording.ONE_OUTBREAK, wording.COUNTS],
    )
