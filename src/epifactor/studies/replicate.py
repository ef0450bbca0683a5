"""One replicate: simulate an outbreak and compare the candidates on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from epifactor.analysis.compare import run_comparison
from epifactor.errors import EpifactorError
from epifactor.simulation.recording import SimulatedOutbreak
from epifactor.studies.design import Cell


class Task(NamedTuple):
    cell: Cell
    replicate: int  # from 1
    seed: int  # of the whole study

    @property
    def name(self) -> str:
        """Equal for two tasks only if their outcomes are."""
        return f"{self.cell.key}-{self.seed}-{self.replicate}"


@dataclass(frozen=True)
class Score:
    """How one candidate fared."""

    method: str
    log_evidence: float
    error: float
    dic: float | None
    dic_error: float | None
    warnings: str


@dataclass(frozen=True)
class Outcome:
    """`failure` says why there are no scores, if there are none."""

    cases: int | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    scores: Mapping[str, Score] = field(default_factory=dict)
    failure: str | None = None


def outbreak_and_seed(task: Task) -> tuple[SimulatedOutbreak, int]:
    """The replicate's outbreak and the seed of its analysis, from what defines the outbreak."""
    entropy = [task.replicate, int(task.cell.outbreak_key, 16), task.seed]
    random = np.random.default_rng(entropy)
    seed = int(random.integers(2**31))
    return task.cell.simulator().draw(random), seed


def run_replicate(cell: Cell, replicate: int, seed: int) -> Outcome:
    outcome = Outcome()
    try:
        outbreak, own_seed = outbreak_and_seed(Task(cell, replicate, seed))
        outcome = Outcome(getattr(outbreak, "infections", outbreak.cases), outbreak.parameters)
        settings = replace(cell.settings, seed=own_seed)
        comparison = run_comparison(outbreak, cell.candidates, settings, workers=1)
    except Exception as error:  # one replicate must not cost the others; it is shown as failed
        return replace(outcome, failure=explain(error))
    scores = {
        model.name: Score(
            model.method,
            float(model.log_evidence),
            float(model.error),
            float(model.dic.value) if model.dic else None,
            float(model.dic.error) if model.dic else None,
            " ".join(model.warnings),
        )
        for model in comparison.models
    }
    return replace(outcome, scores=scores)


def explain(error: BaseException) -> str:
    return str(error) if isinstance(error, EpifactorError) else f"{type(error).__name__}: {error}"
