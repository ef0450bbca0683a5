"""Figures 1 and 3: the expected log-likelihood at each temperature."""

from collections.abc import Mapping
from functools import partial
from itertools import product

import numpy as np

from epifactor.reproduce import drawing, priors, wording
from epifactor.reproduce.bench import Bench, Contest, Pair, Result
from epifactor.reproduce.findings import (
    Cell,
    Conclusion,
    Findings,
    Grid,
    Panel,
    Value,
    judge,
    listed,
)

PRIOR, RUNGS = "Exp(1)", 20
_SETTINGS = f"Every rate has an {PRIOR} prior."
_UNSEEN = "The manuscript we worked from lacks its images, so we compare with what its text says."


def figure_1(bench: Bench) -> Findings:
    return _findings(f"{priors.PERIODS_DESIGN} {_SETTINGS}", _runs(bench, priors.PERIODS))


def figure_3(bench: Bench) -> Findings:
    runs = _runs(bench, priors.MECHANISMS)
    areas, earlier = (
        [abs(pair.difference("as written")) for pair in each.values()]
        for each in (runs, _runs(bench, priors.PERIODS))
    )
    closer = judge(
        "The two curves are much closer than in Figure 1: mechanisms are harder to tell apart.",
        "For each true model, the net area between the curves is less than in Figure 1.",
        (before - now for before, now in zip(earlier, areas, strict=True)),
        f"The areas are {listed(areas)} against {listed(earlier)}.",
    )
    return _findings(f"{priors.MECHANISMS_DESIGN} {_SETTINGS}", runs, closer)


def _runs(bench: Bench, contests: Mapping[str, Contest]) -> dict[str, Pair]:
    return {
        f"Data from {truth}": bench.pair(contest, PRIOR, RUNGS)
        for truth, contest in contests.items()
    }


def _findings(design: str, runs: Mapping[str, Pair], *claims: Conclusion) -> Findings:
    shares = [_early_share(result) for pair in runs.values() for result in pair]
    steep = judge(
        "The curves change sharply near temperature 0, which calls for the ladder (j/r)⁵.",
        "Each makes most of its rise below temperature 0.1.",
        (share - 0.5 for share in shares),
        f"The shares are {listed(shares)}.",
    )
    return Findings(
        design,
        [*claims, steep],
        [curve_grid(runs)],
        curve_panels(runs),
        [wording.ONE_OUTBREAK, _UNSEEN],
    )


def _early_share(result: Result) -> Value:
    if not (means := result.series("means")):
        return Value()
    early = np.interp(0.1, result.series("temperatures"), means)
    return Value(float((early - means[0]) / (means[-1] - means[0])))


def curve_panels(runs: Mapping[str, Pair]) -> list[Panel]:
    captions = {
        False: "the expected log-likelihood against temperature.",
        True: "the same curves against j/r, which spreads out the low temperatures.",
    }
    return [
        Panel(partial(drawing.curves, pair, by_rung), f"{data}: {caption}")
        for data, pair in runs.items()
        for by_rung, caption in captions.items()
        if all(result.series("means") for result in pair)
    ]


def curve_grid(runs: Mapping[str, Pair]) -> Grid:
    results = [result for pair in runs.values() for result in pair]
    rows: list[list[Cell]] = [
        [f"{temperature:.3g}", *(round(mean, 2) for mean in means)]
        for temperature, *means in zip(
            results[0].series("temperatures"), *(r.series("means") for r in results), strict=False
        )
    ]
    columns = [("Temperature", ""), *product(runs, ("m₁", "m₂"))]
    return Grid("The points of the curves", columns, rows, folded=True)
