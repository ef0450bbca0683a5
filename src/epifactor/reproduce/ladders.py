"""Tables 3 and 5: how the estimates depend on the number of temperatures."""

from collections.abc import Sequence
from itertools import product

from epifactor.reproduce import wording
from epifactor.reproduce.bench import (
    ALGORITHM,
    AS_WRITTEN,
    BEST,
    LOG_BF,
    PAPER,
    PEAKED,
    PRINTED,
    TWO_PRIORS,
    Bench,
    Contest,
    saturating,
    shortened,
    sir,
)
from epifactor.reproduce.findings import Cell, Findings, Grid, Value, judge, listed
from epifactor.reproduce.repeats import spread_grid
from epifactor.reproduce.tasks import Simulated

_RUNGS = (10, 20, 40, 100)
_ROWS = list(product(TWO_PRIORS, _RUNGS))

# By row: the log evidence of m₁ and of m₂, and log BF₁₂.
_TABLE_3 = (
    (-129.86, -152.25, 22.39), (-130.01, -150.87, 20.86),
    (-130.05, -151.15, 21.11), (-130.04, -150.24, 20.19),
    (-131.97, -150.71, 18.74), (-137.07, -151.98, 14.91),
    (-137.49, -153.04, 15.56), (-137.39, -152.36, 14.98),
)  # fmt: skip
_TABLE_5 = (
    (-113.35, -104.29, -9.06), (-114.05, -106.07, -7.99),
    (-114.09, -105.76, -8.33), (-113.80, -105.87, -7.93),
    (-81.087, -85.72, 4.63), (-120.70, -111.03, -9.67),
    (-122.22, -111.59, -10.63), (-122.28, -112.11, -10.17),
)  # fmt: skip


def table_3(bench: Bench) -> Findings:
    contest = Contest(Simulated(sir(1, "Exp(0.5)"), 30, 22), PEAKED, PAPER)
    design = (
        "22 removals among 30 people, simulated from m₁ with β = 1 and Exp(0.5) periods. m₂ has "
        "gamma periods of shape 10."
    )
    return _findings(bench, contest, _TABLE_3, design, true_model="m₁")


def table_5(bench: Bench) -> Findings:
    data = Simulated(sir(2, "Exp(0.2)", power=0.3), 100, 87)
    contest = Contest(data, saturating("Uniform(0, 0.5)"), shortened(2000))
    design = (
        "87 removals among 100 people, simulated from m₂ with β = 2, p = 0.3 and Exp(0.2) "
        "periods. When m₂ is fitted, p has a Uniform(0, 0.5) prior. m₁ has p = 1."
    )
    return _findings(bench, contest, _TABLE_5, design, "m₂", wording.COUNTS)


def _findings(
    bench: Bench,
    contest: Contest,
    table: Sequence[tuple[float, float, float]],
    design: str,
    true_model: str,
    *differences: str,
) -> Findings:
    printed = dict(zip(_ROWS, table, strict=True))
    runs = {(prior, rungs): bench.pair(contest, prior, rungs) for prior, rungs in _ROWS}
    best = {prior: bench.pair(contest, prior) for prior in TWO_PRIORS}

    def miss(prior: str, model: int) -> Value:
        """How far the trapezoid rule on the shortest ladder is from the best value."""
        run = runs[prior, _RUNGS[0]][model]
        return abs(run["as written"] + run["log z0"] - best[prior][model].evidence)

    misses = [[miss(prior, model) for model in (0, 1)] for prior in TWO_PRIORS]
    drifts = [
        abs(
            runs[prior, rungs].difference("as written")
            - runs[prior, _RUNGS[-1]].difference("as written")
        )
        for prior, rungs in product(TWO_PRIORS, _RUNGS[1:-1])
    ]
    factors = [pair.log_bayes_factor for pair in best.values()]
    conclusions = [
        judge(
            "Once there are 20 temperatures, their number matters little.",
            "As written, log BF₁₂ with r = 20 or 40 is within 1 of that with r = 100, as the "
            "printed values are.",
            (1 - drift for drift in drifts),
            f"The gaps are {listed(drifts)}.",
        ),
        judge(
            "A vaguer prior needs more temperatures.",
            "With r = 10, the trapezoid rule misses each model's log evidence by more under "
            "Exp(0.01) than under Exp(1).",
            (vague - firm for firm, vague in zip(*misses, strict=True)),
            f"It misses by {listed(misses[1])} against {listed(misses[0])}.",
        ),
        judge(
            f"The Bayes factor favours the true model, {true_model}.",
            f"Under both priors, the {BEST} log BF₁₂ has that sign.",
            (factor * (1 if true_model == "m₁" else -1) for factor in factors),
            f"It is {listed(factors)}.",
        ),
    ]

    sources = (PRINTED, AS_WRITTEN, ALGORITHM, BEST)
    rows: dict[str, list[list[Cell]]] = {
        LOG_BF: [],
        "Log evidence of m₁": [],
        "Log evidence of m₂": [],
    }
    for (prior, rungs), run in runs.items():
        ours = [
            (run.difference("as written").bare, run.log_bayes_factor, best[prior].log_bayes_factor),
            *(
                (r["as written"].bare, r.evidence, b.evidence)
                for r, b in zip(run, best[prior], strict=True)
            ),
        ]
        *evidences, factor = printed[prior, rungs]
        for lines, figure, values in zip(rows.values(), (factor, *evidences), ours, strict=True):
            lines.append([prior, str(rungs), figure, *values])
    grids = [
        Grid("", [("Prior", ""), ("r", ""), *product([quantity], sources)], lines)
        for quantity, lines in rows.items()
    ]
    longest = [printed[prior, _RUNGS[-1]][-1] for prior in TWO_PRIORS]
    grids.append(spread_grid(bench, {true_model: contest}, TWO_PRIORS, longest))
    return Findings(
        design, conclusions, grids, differences=[wording.ONE_OUTBREAK, wording.VOLUME, *differences]
    )
