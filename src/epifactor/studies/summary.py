"""From outcomes to a row for each candidate in each replicate, and a summary of each cell."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epifactor.analysis.strength import STRONG
from epifactor.studies.design import Cell
from epifactor.studies.replicate import Outcome, Score

_Z = 1.959963984540054
LEADING_COLUMNS = ("truth", "replicate", "model")
TRAILING_COLUMNS = (
    *("cases", "status", "method", "log_evidence", "error", "reference", "log_bayes_factor"),
    *("log_bayes_factor_error", "chosen", "dic", "dic_error", "dic_chosen", "message"),
)


class Rate(NamedTuple):
    """A share of the finished replicates, with Wilson's 95% interval.

    The interval reaches down as if every failed replicate were a miss, and up as if all were hits.
    """

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Summary:
    """One true model at one point of the grid.

    `log_bayes_factors` set `reference` against its best rival in each finished replicate. The
    reference is the true candidate or, if there is none, the first; the rates are then None.
    """

    truth: str
    point: Mapping[str, Any]
    reference: str
    replicates: int
    failures: Mapping[str, int]  # by reason
    median_cases: float | None
    log_bayes_factors: tuple[float, ...]
    chosen: Mapping[str, int]  # how often each candidate had the highest evidence
    rate: Rate | None
    dic_rate: Rate | None
    close_calls: int  # choices within two standard errors of going the other way
    warned: int  # replicates in which an estimator gave a warning
    strong_rate: Rate | None  # of strong evidence for the true model against every rival
    misled: int  # replicates with strong evidence for a rival

    @property
    def failed(self) -> int:
        return sum(self.failures.values())

    def quantile(self, probability: float) -> float | None:
        """Of the log Bayes factors. It is one of them, since some may be infinite."""
        if not self.log_bayes_factors:
            return None
        return float(np.quantile(self.log_bayes_factors, probability, method="inverted_cdf"))


def _reference(cell: Cell) -> str:
    return next(iter(cell.candidates)) if cell.true_candidate is None else cell.true_candidate


def _highest(values: Mapping[str, float]) -> str | None:
    """A tie is nobody's win, so that the order of the candidates decides nothing."""
    best = max(values.values(), default=None)
    leaders = [name for name, value in values.items() if value == best]
    return leaders[0] if len(leaders) == 1 else None


def _choice(outcome: Outcome) -> str | None:
    return _highest({name: score.log_evidence for name, score in outcome.scores.items()})


def _dic_choice(outcome: Outcome) -> str | None:
    """DIC6 makes no choice unless every possible candidate has one."""
    possible = {name: s.dic for name, s in outcome.scores.items() if s.log_evidence > -math.inf}
    known = {name: -dic for name, dic in possible.items() if dic is not None and math.isfinite(dic)}
    return _highest(known) if len(known) == len(possible) else None


def _against(first: Score, second: Score) -> tuple[float, float]:
    return first.log_evidence - second.log_evidence, math.hypot(first.error, second.error)


def grid_columns(point: Mapping[str, Any], taken: Collection[str]) -> dict[str, Any]:
    """A point's values by column. A name that the table uses for a result gets a prefix."""
    return {f"grid.{name}" if name in taken else name: value for name, value in point.items()}


def rows_of(cell: Cell, replicate: int, outcome: Outcome) -> list[dict[str, Any]]:
    reference = _reference(cell)
    shared = {"truth": cell.truth, "replicate": replicate, "cases": outcome.cases}
    shared |= grid_columns(cell.point, TRAILING_COLUMNS)
    shared |= {f"true.{name}": value for name, value in outcome.parameters.items()}
    rows = [shared | {"model": name, "reference": reference} for name in cell.candidates]
    if outcome.failure is not None:
        return [row | {"status": "failed", "message": outcome.failure} for row in rows]
    choice, dic_choice = _choice(outcome), _dic_choice(outcome)
    for row, name in zip(rows, cell.candidates, strict=True):
        score = outcome.scores[name]
        row |= {key: value for key, value in vars(score).items() if key != "warnings"}
        row["status"] = "ok" if score.log_evidence > -math.inf else "impossible"
        row["chosen"], row["message"] = name == choice, score.warnings or None
        row["dic_chosen"] = name == dic_choice if cell.settings.dic else None
        factor, error = _against(outcome.scores[reference], score)
        if name != reference and not math.isnan(factor):
            row["log_bayes_factor"], row["log_bayes_factor_error"] = factor, error
    return rows


def summarise(cell: Cell, outcomes: Sequence[Outcome]) -> Summary:
    finished = [outcome for outcome in outcomes if outcome.failure is None]
    reference = _reference(cell)
    margins = []
    for outcome in finished:
        rivals = (score for name, score in outcome.scores.items() if name != reference)
        best_rival = max(rivals, key=lambda score: score.log_evidence)
        margins.append(_against(outcome.scores[reference], best_rival))
    choices = Counter(map(_choice, finished))
    sizes = [outcome.cases for outcome in outcomes if outcome.cases is not None]
    rate = dic_rate = strong_rate = None
    if finished and cell.true_candidate is not None:
        rate = _rate(choices[reference], len(finished), len(outcomes))
        strong = sum(factor >= STRONG for factor, _ in margins)
        strong_rate = _rate(strong, len(finished), len(outcomes))
        if cell.settings.dic:
            hits = sum(_dic_choice(outcome) == reference for outcome in finished)
            dic_rate = _rate(hits, len(finished), len(outcomes))
    return Summary(
        truth=cell.truth,
        point=cell.point,
        reference=reference,
        replicates=len(outcomes),
        failures=dict(Counter(each.failure for each in outcomes if each.failure is not None)),
        median_cases=float(np.median(sizes)) if sizes else None,
        log_bayes_factors=tuple(factor for factor, _ in margins),
        chosen={name: choices[name] for name in cell.candidates},
        rate=rate,
        dic_rate=dic_rate,
        close_calls=sum(math.isfinite(f) and abs(f) <= 2 * error for f, error in margins),
        warned=sum(
            any(score.warnings and score.log_evidence > -math.inf for score in each.scores.values())
            for each in finished
        ),
        strong_rate=strong_rate,
        misled=sum(factor <= -STRONG for factor, _ in margins) if rate else 0,
    )


def _rate(hits: int, finished: int, tried: int) -> Rate:
    def wilson(count: int, sign: int) -> float:
        spread = _Z * math.sqrt(count * (tried - count) / tried + _Z**2 / 4)
        return min(1.0, max(0.0, (count + _Z**2 / 2 + sign * spread) / (tried + _Z**2)))

    value = hits / finished
    return Rate(value, min(value, wilson(hits, -1)), max(value, wilson(hits + tried - finished, 1)))
