"""Take the best likelihood for a target, and run the integrator that suits its kind."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import chain

from epifactor.errors import ModelError
from epifactor.evidence import direct
from epifactor.evidence.plateau import with_plateau
from epifactor.evidence.power_posterior import power_posterior
from epifactor.evidence.pseudo_marginal import pseudo_marginal
from epifactor.evidence.records import Evidence, Ladder
from epifactor.evidence.tempering import tempering
from epifactor.likelihood.augmented.sampler import Sampler
from epifactor.likelihood.choice import Kinds, candidates, obstacles
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import (
    Augmented,
    Estimated,
    Evaluated,
    Likelihood,
    Values,
)
from epifactor.likelihood.target import Target
from epifactor.numerics.mode import OutOfReach
from epifactor.runtime import Run

_KINDS: dict[str, Kinds] = {
    "auto": (Likelihood,),
    "exact": (Evaluated,),
    "tempering": (Augmented, Estimated),
    "power-posterior": (Augmented,),
}
_EVALUATING_SECONDS = 0.3
_PATIENCE = {"exact": 100.0, "rough": 0.3}
_HISTORIES_A_ROW = 8
_LEAST_DISTINCT, _ESTIMATING_SECONDS = 200, 0.02  # values of the parameters; at unit effort


def check_method(target: Target, method: str) -> None:
    """Refuse, before any sampling, what cannot be done."""
    if not candidates(target, _KINDS[method]):
        kinds = _KINDS["tempering" if method == "auto" else method]
        name = "method" if method == "auto" else f"{method} method"
        mend = " Use the method auto." if candidates(target) else ""
        reasons = "; ".join(obstacles(target, kinds)) or "it does not apply to such data"
        raise ModelError(f"There is no {name} for it: {reasons}.{mend}")


class Estimation:
    """Raises `ImpossibleData` when the model cannot produce the data."""

    likelihood: Likelihood  # the one that gave the evidence

    def __init__(self, target: Target, run: Run, near: Values | None = None) -> None:
        """`near` has draws from a posterior much like the target's."""
        self.target, self.run, self.near = target, run, near

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(self.target, self.run)

    def evidence(self, method: str, ladder: Ladder) -> Evidence:
        """Each likelihood that proves out of reach gives way to the next."""
        check_method(self.target, method)
        passed_over: dict[str, str] = {}
        ranked = candidates(self.target, _KINDS[method])
        if method == "tempering":  # asked for by name, however slow it is
            ranked.sort(key=lambda each: not issubclass(each, Augmented))
        for candidate in ranked:
            try:
                self.likelihood = candidate(self.target)
                if self.near:
                    self.likelihood.near = self.likelihood.space.positions(self.near)
                if method == "exact" or self.run.is_rough:
                    self.likelihood.patience = _PATIENCE["exact" if method == "exact" else "rough"]
                found = self._integrate(method, ladder)
            except OutOfReach as reason:
                passed_over["not direct because"] = str(reason)
                if self.run.is_rough and self.run.seconds_left < 0:
                    break
                self.run = self.run if self.run.is_rough else self.run.afresh()
                continue
            warnings = found.warnings + self.likelihood.cautions(found.draws)
            return replace(found, warnings=warnings, details={**found.details, **passed_over})
        mend = "Use the method auto." if method == "exact" else "Use tighter priors."
        raise ModelError(f"The {method} method failed: {passed_over.popitem()[1]}. {mend}")

    def histories(self, values: Values, count: int, run: Run) -> tuple[Histories, ...]:
        """For each group, from the likelihood that gave the evidence or else from another."""
        others = (each for each in candidates(self.target) if each is not type(self.likelihood))
        for likelihood in chain([self.likelihood], (each(self.target) for each in others)):
            distinct = _distinct_rows(likelihood, count)
            try:
                rows = {name: row[:distinct] for name, row in values.items()}
                return likelihood.histories_by_group(rows, count, run)
            except OutOfReach as reason:
                last = str(reason)
        raise ModelError(f"No histories could be drawn: {last}. Use tighter priors.")

    def _integrate(self, method: str, ladder: Ladder) -> Evidence:
        likelihood, run = self.likelihood, self.run
        if isinstance(likelihood, Evaluated):
            return direct.integrate(likelihood, run)
        if isinstance(likelihood, Estimated):
            found = pseudo_marginal(likelihood, run)
        else:
            assert isinstance(likelihood, Augmented)
            if method == "power-posterior":
                return power_posterior(likelihood.sampler(run), ladder)
            found = tempering(likelihood.sampler(run))
        return with_plateau(self.target, found, self._of_another, run)

    def _of_another(self, target: Target) -> Evidence:
        return Estimation(target, self.run.afresh()).evidence("auto", Ladder())


def _distinct_rows(likelihood: Likelihood, count: int) -> int:
    """How many values of the parameters the histories use. One dear run can give several."""
    if isinstance(likelihood, Estimated):
        least = min(math.ceil(count / _HISTORIES_A_ROW), _LEAST_DISTINCT)
        return max(int(_ESTIMATING_SECONDS / likelihood.seconds), least)
    if isinstance(likelihood, Evaluated) and likelihood.target.outbreak.grouping:
        return max(int(_EVALUATING_SECONDS / likelihood.seconds), _LEAST_DISTINCT // 2)
    return count
