"""Choose the estimator that suits a target, and run it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from epifactor.errors import ModelError
from epifactor.evidence.direct import without_latent_times
from epifactor.evidence.power_posterior import power_posterior
from epifactor.evidence.records import Evidence, Ladder
from epifactor.evidence.tempering import tempering
from epifactor.likelihood import closed_form, filtering
from epifactor.likelihood.augmented.sampler import Sampler
from epifactor.likelihood.target import Target
from epifactor.model.part import Parameter
from epifactor.numerics.mode import OutOfReach
from epifactor.runtime import Run

MOST_LATENT_CASES = 20_000
_PATIENCE_IF_FORCED = 100.0


def check_method(target: Target, method: str) -> None:
    """Refuse, before any sampling, what cannot be done."""
    latent = bool(target.observation.latent_stages)
    if latent and target.outbreak.cases > MOST_LATENT_CASES:
        raise ModelError(
            f"Models with unrecorded times take at most {MOST_LATENT_CASES:,} cases; there are "
            f"{target.outbreak.cases:,}. Fix the lengths of the periods, or analyse a part."
        )
    if method == "exact" and latent and not filtering.applies(target):
        raise ModelError(
            "There is no exact method for it: with unrecorded times, that needs removals alone, "
            "even mixing and exponential periods. Use the method auto or tempering."
        )


def _range_warnings(target: Target, evidence: Evidence) -> tuple[str, ...]:
    """Unrecorded lengths are capped at e^100, so a posterior must not need anything like it."""
    stages = target.observation.latent_stages
    names = [s.name for law in stages for s in law.slots().values() if isinstance(s, Parameter)]
    return tuple(
        f"The prior on {name} is so vague that its posterior reaches values too extreme to "
        "compute with, and the evidence cannot be trusted. Use a plausible prior."
        for name in names
        if (np.abs(np.log(np.abs(evidence.draws[name]) + 1e-300)) > 60).mean() > 0.002
    )


class Estimation:
    """Raises `ImpossibleData` when the model cannot produce the data."""

    def __init__(self, target: Target, run: Run) -> None:
        self.target, self.run = target, run

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(self.target, self.run)

    def evidence(self, method: str, ladder: Ladder) -> Evidence:
        found = self._estimate(method, ladder)
        return replace(found, warnings=found.warnings + _range_warnings(self.target, found))

    def _estimate(self, method: str, ladder: Ladder) -> Evidence:
        if method == "power-posterior":
            return power_posterior(self.sampler, ladder)
        if method == "tempering":
            return tempering(self.sampler)
        try:
            return self._direct(forced=method == "exact") or tempering(self.sampler)
        except OutOfReach as reason:
            if method == "exact":
                raise ModelError(
                    f"The exact method failed: {reason}. Use the method tempering."
                ) from None
            evidence = tempering(self.sampler.within(self.run.afresh()))
            return replace(
                evidence, details={**evidence.details, "not direct because": str(reason)}
            )

    def _direct(self, forced: bool) -> Evidence | None:
        target = self.target
        if closed_form.applies(target):
            return closed_form.closed_form(target, self.run.generator())
        if not target.observation.latent_stages:
            return without_latent_times(self.sampler)
        if filtering.applies(target) and (forced or filtering.is_quick(target)):
            return filtering.filtered(target, self.run, _PATIENCE_IF_FORCED if forced else 1.0)
        return None
