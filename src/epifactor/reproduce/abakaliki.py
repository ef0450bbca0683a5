"""Table 7 and Figures 7 and 8: did the infection rate fall during the Abakaliki smallpox?"""

import math
from functools import partial

import numpy as np

import epifactor as ef
from epifactor.reproduce import curves, drawing, priors
from epifactor.reproduce.bench import (
    ALGORITHM,
    AS_WRITTEN,
    BEST,
    PAPER,
    TWO_PRIORS,
    Bench,
    Contest,
)
from epifactor.reproduce.findings import Cell, Findings, Grid, Panel, Value, judge, listed
from epifactor.reproduce.tasks import Fit

_CONTEST = Contest("abakaliki", "SIR(transmission=MassAction() * Decay(Exp(1)))", PAPER)
_DECAY = "decay.rate"
_RUNGS = dict(zip(TWO_PRIORS, (curves.RUNGS, 40), strict=True))
_TABLE_7 = ((-0.51, -105.8, -105.9), (-0.86, -105.8, -105.8))
_DESIGN = (
    "The 30 removal times among 120 people, as the paper lists them. m₁ is the standard model, "
    "and m₂ multiplies its infection rate by exp(−bt). b and the time from the first infection "
    "to the first removal have Exp(1) priors."
)
_TRAPEZOID = (
    "Infections before time 0 make exp(−bt) huge when b is drawn from its prior, so the expected "
    "log-likelihood of m₂ at temperature 0 is −∞. A sample's mean there is erratic, and so is the "
    "trapezoid rule. For m₂, our Algorithm 1 figure is the stepping-stone estimate from the same "
    "draws. The exact value uses no sampling."
)


def table_7(bench: Bench) -> Findings:
    rows: dict[tuple[str, ...], priors.Row] = {
        (prior,): priors.Row.of(bench, _CONTEST, prior, rungs) for prior, rungs in _RUNGS.items()
    }
    factors = [row.best for row in rows.values()]
    printed = [figures[0] for figures in _TABLE_7]
    labelled = [row.deviance_for_first for row in rows.values()]
    counted = [row.deviance_for_first_in_counts for row in rows.values()]
    conclusions = [
        judge(
            "The printed Bayes factors are reproduced.",
            "Each log BF₁₂ is within 1 of the exact value.",
            (1 - abs(ours - theirs) for ours, theirs in zip(factors, printed, strict=True)),
            f"The exact values are {listed(factors)}, against the printed {listed(printed)}.",
        ),
        judge(
            "There is little to choose between the two models.",
            "Under each prior, BF₁₂ is between 1/3 and 3.",
            (math.log(3) - abs(factor) for factor in factors),
            f"It is {listed(math.exp(factor.value) for factor in factors)}.",
        ),
        judge(
            "The data give no reason to prefer a falling infection rate.",
            "Under each prior, BF₁₂ is above 1/3.",
            (factor + math.log(3) for factor in factors),
        ),
        judge(
            "DIC₆ does not separate the models.",
            "Under each prior, the two values are within 2. The paper does not say whether it "
            "labels the cases here or counts them, so both are tried.",
            (2 - abs(difference) for difference in labelled + counted),
            f"m₂ less m₁ is {listed(labelled)} with labels, and {listed(counted)} in counts.",
        ),
    ]
    opposite = all(ours.value * theirs < 0 for ours, theirs in zip(factors, printed, strict=True))
    differences = [
        *(["The exact log Bayes factors have the opposite sign to the printed ones."] * opposite),
        _TRAPEZOID,
        "The printed DIC₆ is negative, and so is not on the scale of −2 times this "
        "log-likelihood. Only the difference between the models can be compared with ours.",
        "The paper states r = 20 for the Exp(1) prior. For Exp(0.01) we take 40, as it does in "
        "Tables 4 and 6.",
    ]
    grids = [*priors.grids(["Prior"], rows, _TABLE_7), _evidence_grid(bench, *TWO_PRIORS)]
    return Findings(_DESIGN, conclusions, grids, differences=differences)


def _evidence_grid(bench: Bench, *shown: str) -> Grid:
    rows: list[list[Cell]] = []
    for prior in shown:
        runs, exact = bench.pair(_CONTEST, prior, _RUNGS[prior]), bench.pair(_CONTEST, prior)
        for model, run, best in zip(("m₁", "m₂"), runs, exact, strict=True):
            figures = run["as written"].bare, run["log z0"], run.evidence, best.evidence
            rows.append([prior, model, *figures])
    columns = [("Log evidence", source) for source in (AS_WRITTEN, "log z₀", ALGORITHM, BEST)]
    return Grid("What lies behind the Bayes factor", [("Prior", ""), ("Model", ""), *columns], rows)


def figure_7(bench: Bench) -> Findings:
    runs = bench.pair(_CONTEST, curves.PRIOR, curves.RUNGS)
    exact = bench.pair(_CONTEST, curves.PRIOR)
    conclusions = []
    for model, run, best in zip(("m₁", "m₂"), runs, exact, strict=True):
        gap = run["as written"] + run["log z0"] - best.evidence
        conclusions.append(
            judge(
                f"The trapezoid rule on the curve of {model} gives its log evidence.",
                "Once log z₀ is added, it is within 1 of the exact value.",
                [1 - abs(gap)],
                f"It is off by {listed([gap])}.",
            )
        )
    named = {"Abakaliki": runs}
    return Findings(
        f"{_DESIGN} So do β and γ.",
        conclusions,
        [_evidence_grid(bench, curves.PRIOR), curves.curve_grid(named)],
        curves.curve_panels(named),
        [_TRAPEZOID],
    )


def figure_8(bench: Bench) -> Findings:
    fit = bench.best(Fit(_CONTEST.data, _CONTEST.rival, curves.PRIOR, draws_of=_DECAY))
    draws, mean = np.array(fit.series("draws")), fit[_DECAY]
    small = Value()
    if draws.size:
        share = float(np.mean(draws < 0.1))
        small = Value(share, math.sqrt(share * (1 - share) / draws.size))
    near_zero = judge(
        "b is close to zero.",
        "At least 95% of its posterior lies below 0.1, a tenth of its prior mean.",
        [small - 0.95],
        f"{small.value:.1%} does, and the posterior mean is {mean.value:.3f} a day.",
    )
    days = float(np.ptp(ef.datasets.abakaliki().recorded["removal"]))
    scale = (
        f"b is small beside its prior, but the outbreak lasted {days:g} days. At the posterior "
        f"mean, the infection rate falls to {math.exp(-mean.value * days):.0%} of its starting "
        "value over that time. The Exp(1) prior puts most of its weight on far faster falls, "
        "which counts against m₂ in Table 7."
    )
    rows: list[list[Cell]] = [["Mean of 100 b", mean * 100], ["Share below 0.1", small]]
    caption = "The posterior of b, from independent draws, against its prior."
    return Findings(
        f"{_DESIGN} So do β and γ.",
        [near_zero],
        [Grid("", [("Summary", ""), ("Posterior", "ours")], rows)],
        [Panel(partial(drawing.decay_posterior, draws), caption)] if draws.size else [],
        [scale] if draws.size else [],
    )
