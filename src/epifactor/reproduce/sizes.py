"""Figures 2, 4, 5 and 6: the spread of Bayes factors over outbreaks of one size."""

import math
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

import epifactor as ef
from epifactor.reproduce import drawing, wording
from epifactor.reproduce.bench import (
    ALGORITHM,
    BEST,
    LOG_BF,
    PEAKED,
    TWO_PRIORS,
    Bench,
    Contest,
    saturating,
    shortened,
    sir,
)
from epifactor.reproduce.findings import (
    DECISIVE,
    STRONG,
    Cell,
    Conclusion,
    Findings,
    Grid,
    Panel,
    Value,
    judge,
    listed,
    over_outbreaks,
)
from epifactor.reproduce.tasks import Simulated

_OUTBREAKS, _QUICK_OUTBREAKS = 20, 3
_POPULATION, _RUNGS = 50, 20
_COMPLETE = "complete data"
_SUMMARY = ("median", "SD", "share above 0")
_DIFFERENCES = (
    f"{wording.UNPUBLISHED} The errors in the conclusions are those of a sample of outbreaks, "
    "by the bootstrap.",
)

Columns = dict[tuple[str, str], list[Value]]  # log BF₁₂ of each outbreak, by prior and source


class _Design(NamedTuple):
    beta: float
    size: int
    rival: str
    ladder: ef.Ladder

    def column(self, bench: Bench, prior: str, source: str) -> list[Value]:
        truth, values = sir(self.beta, "Exp(1)"), []
        for copy in range(_QUICK_OUTBREAKS if bench.quick else _OUTBREAKS):
            data = Simulated(truth, _POPULATION, self.size, copy)
            contest = Contest(data, self.rival, self.ladder)
            if source == _COMPLETE:
                pair = bench.pair(contest, prior, observe="complete", start_rate=None)
            else:
                pair = bench.pair(contest, prior, _RUNGS if source == ALGORITHM else None)
            values.append(pair.log_bayes_factor)
        return values

    def columns(self, bench: Bench) -> Columns:
        return {
            (prior, source): self.column(bench, prior, source)
            for prior in TWO_PRIORS
            for source in (_COMPLETE, ALGORITHM, BEST)
        }

    def findings(self, columns: Columns, conclusions: list[Conclusion], *panels: Panel) -> Findings:
        count = len(next(iter(columns.values())))
        rival = "gamma periods of shape 10" if self.rival == PEAKED else "p = 0.3"
        rows: list[list[Cell]] = [
            [str(number), *values]
            for number, values in enumerate(zip(*columns.values(), strict=True), 1)
        ]
        summary: list[list[Cell]] = [
            [*labels, *_summary(column)] for labels, column in columns.items()
        ]
        return Findings(
            f"{count} outbreaks of {self.size} cases among {_POPULATION} people, simulated from m₁ "
            f"with β = {self.beta:g} and Exp(1) periods. m₂ has {rival}. The values by "
            f"{ALGORITHM} and the {BEST} ones are from the removal times alone.",
            conclusions,
            [
                Grid("", [("Prior", ""), ("From", ""), *product([LOG_BF], _SUMMARY)], summary),
                Grid("log BF₁₂ of each outbreak", [("Outbreak", ""), *columns], rows, folded=True),
            ],
            panels,
            _DIFFERENCES,
        )


def _summary(column: list[Value]) -> list[Cell]:
    return [
        over_outbreaks(np.median, column),
        over_outbreaks(lambda values: values.std(ddof=1), column),
        over_outbreaks(lambda values: np.mean(values > 0), column).bare,
    ]


_FEW_PERIODS = _Design(1.15, 5, PEAKED, shortened(4000))
_SMALL = _Design(1.15, 7, saturating(0.3), shortened(4000))
_LARGE = _Design(2, 42, saturating(0.3), shortened(1200))
_FAST = _Design(5, 47, saturating(0.3), shortened(1200))


def _box_panels(columns: Columns) -> list[Panel]:
    labels = {_COMPLETE: "Complete\ndata", ALGORITHM: "Removals,\nAlgorithm 1"}
    return [
        Panel(
            partial(
                drawing.boxes,
                {
                    labels.get(source, f"Removals,\n{BEST}"): values
                    for (among, source), values in columns.items()
                    if among == prior
                },
                [each for values in columns.values() for each in values],
            ),
            f"{prior} priors. Each dot is an outbreak; above the line, it favours the true model.",
        )
        for prior in TWO_PRIORS
    ]


def _medians(columns: Columns, source: str) -> list[Value]:
    return [over_outbreaks(np.median, columns[prior, source]) for prior in TWO_PRIORS]


def figure_2(bench: Bench) -> Findings:
    columns = _FEW_PERIODS.columns(bench)
    complete, removals = _medians(columns, _COMPLETE), _medians(columns, BEST)
    falls = [
        over_outbreaks(
            lambda firm, vague: np.mean(firm - vague), *(columns[p, source] for p in TWO_PRIORS)
        )
        for source in (_COMPLETE, BEST)
    ]
    spreads = [
        over_outbreaks(
            lambda one, other: math.log(one.std() / other.std()),
            *(columns[prior, source] for source in (_COMPLETE, BEST)),
        )
        for prior in TWO_PRIORS
    ]
    conclusions = [
        judge(
            f"Even five cases give decisive support to the true model, from {data}.",
            "Under each prior, the median BF₁₂ is above 100.",
            (median - DECISIVE for median in medians),
            f"The median log BF₁₂ is {listed(medians)}, against log 100 = {DECISIVE:.2f}.",
        )
        for data, medians in ((_COMPLETE, complete), ("removals alone", removals))
    ]
    conclusions += [
        judge(
            "The prior matters as in Table 4: the vaguer one gives less support.",
            "With complete data and with removals, log BF₁₂ is lower on average under Exp(0.01).",
            falls,
            f"It is lower by {listed(falls)}.",
        ),
        judge(
            "The Bayes factors vary more with complete data than with removals alone.",
            "Under each prior, the ratio of standard deviations is above 1.",
            spreads,
            f"It is {listed(math.exp(spread.value) for spread in spreads)}.",
        ),
    ]
    return _FEW_PERIODS.findings(columns, conclusions, *_box_panels(columns))


def _too_weak(bench: Bench, design: _Design, claim: str) -> Findings:
    columns = design.columns(bench)
    medians = _medians(columns, BEST)
    weak = judge(
        claim,
        "Under each prior, the median BF₁₂ from removals alone is below 10.",
        (STRONG - median for median in medians),
        f"The median log BF₁₂ is {listed(medians)}, against log 10 = {STRONG:.2f}.",
    )
    return design.findings(columns, [weak], *_box_panels(columns))


def figure_4(bench: Bench) -> Findings:
    return _too_weak(bench, _SMALL, "Small outbreaks may not tell the mechanisms apart.")


def figure_5(bench: Bench) -> Findings:
    return _too_weak(bench, _LARGE, "Even larger outbreaks are problematic.")


def figure_6(bench: Bench) -> Findings:
    prior = TWO_PRIORS[0]
    columns = {(prior, source): _FAST.column(bench, prior, source) for source in (ALGORITHM, BEST)}
    fast = over_outbreaks(np.median, columns[prior, BEST])
    slow = over_outbreaks(np.median, _LARGE.column(bench, prior, BEST))
    clearer = judge(
        "A fast outbreak gives much clearer evidence for the true model.",
        "The median log BF₁₂ is positive, and above that of Figure 5 under the same prior.",
        [fast, fast - slow],
        f"It is {fast} against {slow}.",
    )
    everything = [each for values in columns.values() for each in values]
    panels = [
        Panel(partial(drawing.histogram, values, everything), f"{prior} priors, {source}.")
        for (_, source), values in columns.items()
    ]
    return _FAST.findings(columns, [clearer], *panels)
