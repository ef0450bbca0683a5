"""The general estimator: bridge sampling along a short path from a reference to the posterior.

A low estimate tends to come with a small error and with chains that look well mixed, so a run that
stopped as soon as it looked good would lean low. Instead a pilot fixes the run's length, and is
then left out as burn-in. Only a run that still falls short goes on.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from epifactor.arrays import Floats
from epifactor.evidence.path import Path
from epifactor.evidence.records import Evidence
from epifactor.evidence.tally import Tally
from epifactor.likelihood.augmented.sampler import Sampler
from epifactor.numerics import diagnostics


class _Mixing(NamedTuple):
    """The effective draws to plan for; and the fewest, with the largest R-hat, that will do."""

    planned: int
    effective: int
    rhat: float


# As a rule, for a loose precision, and for a rough run.
_USUAL, _LESSER, _ROUGH = _Mixing(320, 200, 1.08), _Mixing(150, 150, 1.08), _Mixing(40, 40, 1.2)
_LOOSE, _UNSEEN_IF_LOOSE = 0.2, 0.15  # a precision, or any that a model far behind is allowed
_FEWEST_SWEEPS, _FEWEST_PILOT_SWEEPS = 40, 16
_FORESIGHT = 6  # a pilot can size a run of up to this many times its own length
_ROUND_SECONDS = 4.0
_MOST_OVERRUN = 16  # how far past its precision a run goes for the sake of mixing
_UNSETTLED = (
    "The time limit ran out before the chains had settled, so the evidence cannot be trusted. "
    "Raise it."
)


class _Measurement:
    """The rounds along a tuned path, and how many more they call for."""

    def __init__(self, path: Path, constants: Floats, precision: float) -> None:
        self.path, self.sampler, self.tally = path, path.sampler, Tally(constants)
        self._asked = precision

    @property
    def error(self) -> float:
        return math.hypot(self.tally.error(), self.tally.unseen())

    @property
    def precision(self) -> float:
        if self.path.target is not self.sampler.posterior:
            return self._asked
        log_evidence = self.tally.estimate() + self.sampler.target.log_constant
        return self.sampler.run.precision_at(log_evidence)

    @property
    def is_loose(self) -> bool:
        return self.precision > self._asked or self.precision >= _LOOSE

    def add(self, sweeps: float) -> None:
        """In rounds of equal length, of which the first is made even if time has run out."""
        longest = max(_FEWEST_SWEEPS, _ROUND_SECONDS / self.path.sweep_seconds)
        rounds = math.ceil(sweeps / longest)
        for _ in range(rounds):
            self.tally.add(self.path.measure(self.tally.constants, math.ceil(sweeps / rounds)))
            self.sampler.run.report(f"tempering, ± {self.tally.error():.2g} so far")
            if self.sampler.is_out_of_time:
                return

    def needed(self, is_plan: bool) -> float:
        """The sweeps that would give the precision and the mixing, to judge by those so far."""
        mixing = _ROUGH if self.sampler.run.is_rough else _LESSER if self.is_loose else _USUAL
        draws, sweeps = self.tally.draws(), self.tally.sweeps
        for_precision = sweeps * (self.error / self.precision) ** 2
        effective = mixing.planned if is_plan else mixing.effective
        # Each chain counts for about one draw even if it never moves; only the rest grow with time.
        gained = max(diagnostics.least_effective_size(draws) - len(draws), 1.0)
        for_mixing = sweeps * (effective - len(draws)) / gained
        if not is_plan and diagnostics.worst_rhat(draws) > mixing.rhat:
            for_mixing = max(for_mixing, 1.3 * sweeps)
        return max(for_precision, min(for_mixing, _MOST_OVERRUN * max(for_precision, 200)))

    def complete(self, pilot_sweeps: int) -> None:
        tally, sampler = self.tally, self.sampler
        self.add(pilot_sweeps)
        while (length := self.needed(is_plan=True)) > _FORESIGHT * tally.sweeps:
            if sampler.is_out_of_time:
                return
            self.add(min(max(length / _FORESIGHT - tally.sweeps, tally.sweeps / 2), tally.sweeps))
        if sampler.is_out_of_time:
            return
        pilot_end = tally.dropped + tally.sweeps
        self.add(max(length, _FEWEST_SWEEPS))
        if sampler.is_out_of_time:  # every sweep is then needed
            return
        tally.drop_first(pilot_end)
        while (length := self.needed(is_plan=False)) > tally.sweeps and not sampler.is_out_of_time:
            self.add(max(tally.sweeps * min(max(1.05 * length / tally.sweeps - 1, 0.15), 1), 16))


def tempering(sampler: Sampler) -> Evidence:
    found = log_normaliser(sampler, sampler.posterior, sampler.run.precision)
    start = sampler.target.log_constant
    replicates = tuple(estimate + start for estimate in found.replicates)
    warnings = found.warnings + sampler.rounding_warnings(found.draws)
    return replace(
        found, log_evidence=found.log_evidence + start, replicates=replicates, warnings=warnings
    )


def log_normaliser(sampler: Sampler, weights: Floats, precision: float) -> Evidence:
    """The log integral of the density with these weights."""
    path = Path(sampler, weights)
    constants, tuning_sweeps, curve = path.tune(precision)
    is_unsettled = sampler.is_out_of_time
    measured = _Measurement(path, constants, precision)
    measured.complete(max(tuning_sweeps // 2, _FEWEST_PILOT_SWEEPS))
    tally, error, precision = measured.tally, measured.error, measured.precision
    draws = tally.draws()
    is_excused = sampler.run.is_rough and measured.needed(is_plan=False) <= tally.sweeps
    doubts = () if is_excused else diagnostics.mixing_warnings(draws)
    doubts += (_UNSETTLED,) * is_unsettled
    if doubts:  # replicates that have not settled drift together, which their spread hides
        error = math.hypot(error, tally.drift())
    if measured.is_loose and not path.is_direct:  # a run cut short may have missed a whole corner
        error = max(error, min(precision / 2, _UNSEEN_IF_LOOSE))
    warnings = diagnostics.precision_warnings(error, precision, "Raise the time limit.") + doubts
    # As four long chains, the form that R-hat's usual threshold assumes.
    chains = draws[..., :-1].reshape(4, len(draws) // 4 * draws.shape[1], draws.shape[2] - 1)
    details = {"rungs": len(path.stations), "sweeps of each replicate": tally.sweeps}
    if weights is sampler.posterior:
        path.hand_over()
    return Evidence(
        log_evidence=tally.estimate(),
        error=error,
        method="tempering",
        draws=sampler.target.space.values(chains),
        warnings=warnings,
        replicates=tally.by_replicate(),
        details=details,
        temperatures=curve,
    )
