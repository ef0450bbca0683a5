"""Awkward priors and data must give the right answer or a warning."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from reference import Records, brute_force

import epifactor as ef
from validation.common import FIVE, fit, heading, in_parallel, row, village
from validation.rules import all_passed

_TIME_LIMIT = 30.0


class Case(NamedTuple):
    name: str
    outbreak: ef.Outbreak
    model: str = "SIR()"
    prior: str | None = None
    second_opinion: str = "exact"
    same_as: str | None = None  # the model written in a way that suits the second method


def cases() -> Iterator[Case]:
    abakaliki = ef.datasets.abakaliki()
    removals = abakaliki.removal
    yield Case("Priors Exp(0.001)", abakaliki, prior="Exp(0.001)")
    yield Case("Priors Exp(0.001), five removals", FIVE, prior="Exp(0.001)")
    yield Case("Priors Exp(0.001), two cases of two", ef.Outbreak([0, 1], 2), prior="Exp(0.001)")
    yield Case(
        "Priors Exp(0.001), gamma(10)",
        abakaliki,
        "SIR(period=Gamma(10))",
        "Exp(0.001)",
        "power-posterior",
    )
    yield Case("Priors in conflict, too low", abakaliki, prior="Exp(1000)")
    yield Case("Priors in conflict, too high", abakaliki, prior="Gamma(100, 100)")
    peaked = "SIR(MassAction(beta=Exp(1)), period=Gamma(50, rate=Gamma(4, 0.1)))"
    yield Case("Shape 50, five removals", FIVE, peaked, second_opinion="brute force")
    yield Case("Shape 50", abakaliki, "SIR(period=Gamma(50))", second_opinion="power-posterior")
    gap = ef.Outbreak(np.concatenate([removals, removals + 200]), 240)
    yield Case("A gap of 124 days", gap)
    yield Case(
        "A gap of 124 days, gamma(5)", gap, "SIR(period=Gamma(5))", second_opinion="power-posterior"
    )
    yield Case("Ties: rounded to 20 days", ef.Outbreak(np.round(removals / 20) * 20, 120))
    yield Case("Ties: 100 cases on one day", ef.Outbreak([0, *[5] * 100, 9], 300))
    yield Case("Ties: all 30 at once", ef.Outbreak(np.zeros(30), 120))
    yield Case("Everyone infected", ef.Outbreak(removals, 30))
    yield Case(
        "Everyone infected, priors Exp(0.001)", ef.Outbreak(removals, 30), prior="Exp(0.001)"
    )
    yield Case("A population of 5 million", ef.Outbreak(removals, 5_000_000))
    yield Case(
        "A population of 5 million, decay",
        ef.Outbreak(removals, 5_000_000),
        "SIR(MassAction() * Decay())",
    )
    halves = 'SIR(MassAction(0.8) + Same("town", beta=0.001), period=Exp(rate={}))'
    people = village(800).assign(town="one")
    town = ef.simulate(halves.format(1), people=people, seed=1, least_size=500, observe="removals")
    yield Case(
        "A crowd, with half of even mixing as a pair route",
        town,
        halves.format("Exp(1)"),
        same_as="SIR(MassAction(1.6), period=Exp(rate=Exp(1)))",
    )


def _run(case: Case) -> tuple[list[object], bool]:
    options = {"prior": case.prior, "time_limit": _TIME_LIMIT}
    first = fit(case.outbreak, case.model, 1, method="tempering", **options)
    if case.second_opinion == "brute force":
        second, doubted = (
            brute_force(
                case.model, Records(case.outbreak.removal, case.outbreak.population), seed=1
            ),
            False,
        )
    else:
        ladder = ef.Ladder(rungs=40, iterations=6000, burn_in=1000, replicates=1)
        second = fit(
            case.outbreak,
            case.same_as or case.model,
            1,
            method=case.second_opinion,
            ladder=ladder,
            precision=0.2,
            **options,
        )
        doubted = bool(second.warnings)
    score = (first.log_evidence - second.log_evidence) / math.hypot(first.error, second.error)
    warned = " and ".join(["tempering"] * bool(first.warnings) + [case.second_opinion] * doubted)
    # To say that an error is large excuses nothing.
    passed = abs(score) < 3.5 or any("requested precision" not in each for each in first.warnings)
    figures = (f"{each.log_evidence:.2f} ± {each.error:.2f}" for each in (first, second))
    return [
        case.name,
        *figures,
        case.second_opinion,
        f"{score:+.1f}",
        warned or "none",
        "yes" if passed else "NO",
    ], passed


def check(only: str, quick: bool) -> bool | None:
    heading(
        "Hard cases", "Case", "Tempering", "Second opinion", "From", "Score", "Warnings", "Passed"
    )
    chosen = [case for case in cases() if only in case.name]
    outcomes = in_parallel(_run, chosen[::2] if quick else chosen)
    for cells, _ in outcomes:
        row(*cells)
    return all_passed(passed for _, passed in outcomes)
