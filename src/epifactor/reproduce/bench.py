"""Where an item gets its numbers, and how much work goes into each.

An item is a function of a `Bench`. It is called twice: with no outcomes, to learn which tasks it
asks for, and again once they have run.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import epifactor as ef
from epifactor.reproduce.findings import Value
from epifactor.reproduce.tasks import Fit, Outcome, Simulated, Task

PAPER = ef.Ladder(replicates=1)  # its defaults are the paper's settings
_QUICK = ef.Ladder(iterations=60, burn_in=20, thin=1, replicates=1)
_QUICK_RUNGS = 0.2  # as a share of the paper's
_QUICK_PRECISION = 0.5
_QUICK_CASES = 10  # larger simulated outbreaks are scaled down to this

PLAIN = "SIR()"
PEAKED = "SIR(period=Gamma(10))"
VAGUER = ("Exp(1)", "Exp(0.1)", "Exp(0.01)")
TWO_PRIORS = (VAGUER[0], VAGUER[-1])

PRINTED, ALGORITHM, AS_WRITTEN, BEST = "printed", "Algorithm 1", "as written", "exact or tuned"
LOG_BF = "log BF₁₂"


def sir(beta: float, period: str, power: float = 1) -> str:
    return f"SIR(transmission=MassAction(beta={beta:g}, power={power:g}), period={period})"


def saturating(power: float | str) -> str:
    return f"SIR(transmission=MassAction(power={power}))"


def shortened(iterations: int) -> ef.Ladder:
    """Fewer iterations than the paper's, with none thinned away."""
    return ef.Ladder(iterations=iterations, burn_in=max(iterations // 8, 20), thin=1, replicates=1)


@dataclass(frozen=True)
class Result:
    """An outcome whose missing numbers read as not computed."""

    outcome: Outcome = field(default_factory=Outcome)

    def __getitem__(self, name: str) -> Value:
        return Value(*self.outcome.numbers.get(name, ()))

    def series(self, name: str) -> tuple[float, ...]:
        return self.outcome.series.get(name, ())

    @property
    def evidence(self) -> Value:
        return self["log evidence"]


class Pair(NamedTuple):
    """The paper's m₁ and m₂ on the same data, by the same method."""

    first: Result
    second: Result

    def difference(self, name: str) -> Value:
        return self.first[name] - self.second[name]

    @property
    def log_bayes_factor(self) -> Value:
        return self.difference("log evidence")


class Contest(NamedTuple):
    """Two models on one outbreak, with the ladder that is affordable for its size."""

    data: Simulated | str
    rival: str
    ladder: ef.Ladder


class Bench:
    def __init__(self, outcomes: Mapping[Task, Outcome], quick: bool, full: bool = False) -> None:
        self.quick, self.full = quick, full
        self._outcomes = outcomes
        self.asked: dict[Task, Result] = {}
        self.checks: dict[Fit, Value] = {}  # each run of Algorithm 1, less the best value

    def result(self, task: Task) -> Result:
        return self.asked.setdefault(task, Result(self._outcomes.get(task, Outcome())))

    def best(self, fit: Fit) -> Result:
        return self.result(self._affordable(fit))

    def algorithm(
        self, fit: Fit, ladder: ef.Ladder, rungs: int, best: Result | None = None
    ) -> Result:
        """The same fit by Algorithm 1. Its precision bears only on the estimate of z₀."""
        if self.quick:
            ladder, rungs = _QUICK, round(rungs * _QUICK_RUNGS)
        elif self.full:
            ladder = PAPER
        task = replace(
            self._affordable(fit),
            ladder=replace(ladder, rungs=rungs),
            precision=max(4 * fit.precision, 2 * _QUICK_PRECISION * self.quick),
        )
        self.checks[task] = self.result(task).evidence - (best or self.best(fit)).evidence
        return self.result(task)

    def pair(self, contest: Contest, prior: str, rungs: int | None = None, **more: object) -> Pair:
        """By Algorithm 1 if given its number of rungs. `more` are settings of a `Fit`."""
        fits = [Fit(contest.data, model, prior, **more) for model in (PLAIN, contest.rival)]  # type: ignore[arg-type]
        if rungs is None:
            return Pair(*map(self.best, fits))
        return Pair(*(self.algorithm(fit, contest.ladder, rungs) for fit in fits))

    def deviances(self, contest: Contest, prior: str) -> Pair:
        """DIC₆ takes seconds a model whatever the precision, so a quick run leaves it out."""
        if self.quick:
            return Pair(Result(), Result())
        return self.pair(contest, prior, dic=True, precision=_QUICK_PRECISION)

    def _affordable(self, fit: Fit) -> Fit:
        if not self.quick:
            return fit
        data = fit.data
        if isinstance(data, Simulated) and data.size > _QUICK_CASES:
            population = round(data.population * _QUICK_CASES / data.size)
            data = replace(data, population=population, size=_QUICK_CASES)
        return replace(fit, data=data, precision=max(fit.precision, _QUICK_PRECISION))
