"""Take the best likelihood for a target, and run the integrator that suits its kind."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import chain

from epifactor.errors import ModelError
from epifactor.evidence import direct
from epifactor.evidence.importance import PartlyReached, importance_sampling
from epifactor.evidence.plateau import with_plateau
from epifactor.evidence.power_posterior import power_posterior
from epifactor.evidence.records import Evidence, Ladder
from epifactor.evidence.steps import with_step_error
from epifactor.evidence.tempering import tempering
from epifactor.likelihood.augmented.sampler import Sampler
from epifactor.likelihood.choice import Engine, engines, obstacles
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Augmented, Estimated, Evaluated, Likelihood, Values
from epifactor.likelihood.markov.filtering import ForwardFilter
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.particles.likelihood import Particles
from epifactor.likelihood.target import Target
from epifactor.numerics.mode import OutOfReach
from epifactor.runtime import OutOfTime, Run

_EVALUATING_SECONDS = 0.3
_PATIENCE = {"exact": 100.0, "rough": 0.3}
_HISTORIES_A_ROW = 8
_LEAST_DISTINCT, _ESTIMATING_SECONDS = 200, 0.4  # values of the parameters; at a usual effort
_USUAL_EFFORT = 32


class NoEstimate(ModelError):
    """The model may be sound, but its evidence was out of reach."""


def check_method(target: Target, method: str) -> None:
    """Refuse, before any sampling, what cannot be done."""
    if not engines(target, method):
        name = "method" if method == "auto" else f"{method} method"
        mend = " Use the method auto." if engines(target) else ""
        reasons = "; ".join(obstacles(target, "tempering" if method == "auto" else method))
        reasons = reasons or "it does not apply to such data, or would take far too long"
        raise ModelError(f"There is no {name} for it: {reasons}.{mend}")


class Estimation:
    """Raises `ImpossibleData` when the model cannot produce the data."""

    likelihood: Likelihood  # the one that gave the evidence

    def __init__(self, target: Target, run: Run) -> None:
        self.target, self.run = target, run

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(self.target, self.run)

    def evidence(self, method: str, ladder: Ladder) -> Evidence:
        """Each likelihood that proves out of reach gives way to the next."""
        check_method(self.target, method)
        passed_over: dict[str, str] = {}
        tried: list[Engine] = []
        fallback: tuple[Likelihood, Evidence] | None = None
        mend = "Use the method auto." if method == "exact" else "Use tighter priors."
        for engine in engines(self.target, method, self.run.precision):
            if self.run.is_rough and len(tried) > 1:  # not worth a third, and slower, engine
                break
            tried.append(engine)
            try:
                self.likelihood = engine.build()
                if method == "exact" or self.run.is_rough:
                    self.likelihood.patience = _PATIENCE["exact" if method == "exact" else "rough"]
                return self._finished(self._integrate(method, ladder), passed_over)
            except OutOfTime:
                if fallback is None:
                    raise NoEstimate(
                        "The time limit ran out before there was any estimate. Raise it."
                    ) from None
                self.likelihood, found = fallback
                return self._finished(found, {})
            except OutOfReach as reason:
                passed_over["not direct because"] = str(reason)
                if isinstance(reason, PartlyReached):
                    fallback = self.likelihood, reason.evidence
        raise NoEstimate(f"The {method} method failed: {passed_over.popitem()[1]}. {mend}")

    def quick_evidence(self) -> Evidence | None:
        """From the filters over counts alone, over what they can reach. A record that defeats
        them fits the model so badly that the slower engines would only confirm it."""
        for engine in engines(self.target, "auto", self.run.precision):
            if issubclass(engine.kind, Augmented | Particles):
                continue
            try:
                self.likelihood = engine.build()
                return self._integrate("auto", Ladder())
            except PartlyReached as reason:
                return reason.evidence
            except OutOfReach:
                if engine.kind is not ForwardFilter:  # which may only have overrun its budget
                    break
            except (OutOfTime, ImpossibleData):
                break
        return None

    def _finished(self, found: Evidence, passed_over: dict[str, str]) -> Evidence:
        likelihood = self.likelihood
        named = {"calculation": likelihood.calculation} if likelihood.calculation else {}
        warnings = found.warnings + likelihood.cautions(found.draws)
        return replace(found, warnings=warnings, details={**named, **found.details, **passed_over})

    def histories(self, values: Values, count: int, run: Run) -> tuple[Histories, ...]:
        """For each group, from the likelihood that gave the evidence or else from another."""
        others = (e.build() for e in engines(self.target) if e.kind is not type(self.likelihood))
        for likelihood in chain([self.likelihood], others):
            distinct = _distinct_rows(likelihood, count)
            try:
                rows = {name: row[:distinct] for name, row in values.items()}
                with run.interrupted(not isinstance(likelihood, Augmented)):
                    return likelihood.histories_by_group(rows, count, run)
            except OutOfReach as reason:
                last = str(reason)
        raise ModelError(f"No histories could be drawn: {last}. Use tighter priors.")

    def _integrate(self, method: str, ladder: Ladder) -> Evidence:
        likelihood, run = self.likelihood, self.run
        with run.interrupted(not isinstance(likelihood, Augmented)):
            if isinstance(likelihood, Evaluated):
                return direct.integrate(likelihood, run)
            if isinstance(likelihood, Estimated):
                found = importance_sampling(likelihood, run)
            else:
                assert isinstance(likelihood, Augmented)
                if method == "power-posterior":
                    return power_posterior(likelihood.sampler(run), ladder)
                found = tempering(likelihood.sampler(run))
            found = with_step_error(found, likelihood, run)
        return with_plateau(self.target, found, self._of_another, run)

    def _of_another(self, target: Target) -> Evidence:
        return Estimation(target, self.run).evidence("auto", Ladder())


def _distinct_rows(likelihood: Likelihood, count: int) -> int:
    """How many values of the parameters the histories use. One dear run can give several."""
    if isinstance(likelihood, Estimated):
        least = min(math.ceil(count / _HISTORIES_A_ROW), _LEAST_DISTINCT)
        return max(int(_ESTIMATING_SECONDS / likelihood.cost(_USUAL_EFFORT)), least)
    if isinstance(likelihood, Evaluated) and likelihood.target.outbreak.grouping:
        return max(int(_EVALUATING_SECONDS / likelihood.seconds), _LEAST_DISTINCT // 2)
    return count
