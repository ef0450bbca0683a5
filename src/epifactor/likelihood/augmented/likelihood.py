"""The likelihood of a finished outbreak, given the times that were not recorded exactly."""

import math

import numpy as np

from epifactor.kernels.sampler.sweeps import run_sweeps
from epifactor.likelihood.augmented.coordinates import has_coordinates
from epifactor.likelihood.augmented.fitting import stage_parameters
from epifactor.likelihood.augmented.labels import exposure_obstacle
from epifactor.likelihood.augmented.pair_tables import size_obstacle
from epifactor.likelihood.augmented.sampler import Replicate, Sampler, new_sweep
from epifactor.likelihood.augmented.warm_up import REPLICATES, warm_up
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Augmented, Values
from epifactor.likelihood.target import Target
from epifactor.record.history import START_TIME
from epifactor.record.outbreak import Outbreak
from epifactor.runtime import Run

MOST_LATENT_CASES = 20_000
SUPPORTED = frozenset({"traced", "imported", "presence", "since", "exposure", "rivalled"})
_SECONDS = 1.5  # of work, roughly, that a set of histories is worth
_SPACING, _FEWEST_DRAWS = (2, 10), 48  # the sweeps between two histories; and at whatever cost


def record_obstacle(target: Target) -> str | None:
    """Why the compiled likelihood of a history does not suit this target, if it does not."""
    outbreak = target.outbreak
    if not isinstance(outbreak, Outbreak) or not outbreak.recorded:
        return ""
    if outbreak.grouping is not None or outbreak.cases == 0:
        return "the sampler takes one outbreak with cases, not groups"
    if outbreak.until is not None or target.form.reporting is not None:
        return "the sampler needs a finished outbreak with every case recorded"
    if 0 < len(outbreak.index) != target.index_cases:
        return "the sampler needs all of the index cases named, or none"
    if outbreak.imports and target.index_cases > len(outbreak.index) and outbreak.start is None:
        return "index cases beside imported ones need --index or --start"
    return exposure_obstacle(target) or size_obstacle(target)


class LatentTimes(Augmented):
    """Data augmentation, as in section 3.1 of the paper, for any record of windows."""

    kernels, supports = (run_sweeps,), SUPPORTED

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        reason = record_obstacle(target)
        if reason is None and target.outbreak.cases > MOST_LATENT_CASES and has_coordinates(target):
            return f"models with unrecorded times take at most {MOST_LATENT_CASES:,} cases"
        return reason

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self._sampler = Sampler(target)

    def sampler(self, run: Run) -> Sampler:
        return self._sampler.within(run)

    def cautions(self, values: Values) -> tuple[str, ...]:
        """Unrecorded lengths are capped at e^100, so a posterior must not need anything like it."""
        columns = stage_parameters(self._sampler.coordinates)
        return tuple(
            f"The prior on {name} is so vague that its posterior reaches values too extreme to "
            "compute with, and the evidence cannot be trusted. Use a plausible prior."
            for name in (self.space.parameters[column].name for column in columns)
            if (np.abs(np.log(np.abs(values[name]) + 1e-300)) > 60).mean() > 0.002
        )

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        """The chains that gave the evidence run on, or else new ones, drawing their own values."""
        sampler, settled = self.sampler(run), self._sampler.settled
        if settled.fit is None:
            replicates, settled.fit = warm_up(sampler, sampler.posterior, REPLICATES)
            settled.chains = [replicate.chains for replicate in replicates]
        affordable = _SECONDS / sampler.sweep_seconds
        count = min(count, max(int(affordable / _SPACING[0]), _FEWEST_DRAWS))
        each = math.ceil(count / len(settled.chains))
        sweeps = each * int(np.clip(affordable / count, *_SPACING))
        trace = sampler.advance(
            [Replicate(chains, run.generator()) for chains in settled.chains],
            settled.fit.reference,
            new_sweep(sampler.posterior, sampler.moves(settled.fit)),
            sweeps,
            (each, each, True),
        )
        positions, latent = (np.concatenate(rows.swapaxes(0, 1))[-count:] for rows in trace[1:])
        draws, values = tuple(map(sampler.history, positions, latent)), self.space.values(positions)
        if (lead := sampler.coordinates.lead) >= 0:
            latest = sampler.coordinates.record.latest_start + self.target.observation.clock_zero
            values = {**values, START_TIME: latest - np.exp(latent[:, lead])}
        return Histories(self.target, values, draws)
