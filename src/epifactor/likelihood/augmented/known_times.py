"""The likelihood when the data and the model's fixed lengths pin every time down."""

import numpy as np

from epifactor.arrays import Floats
from epifactor.kernels.sampler.layout import LEAD, LIKELIHOOD, VIOLATIONS
from epifactor.likelihood.augmented.fitting import provisional_fit
from epifactor.likelihood.augmented.sampler import Sampler
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Evaluated, Values
from epifactor.likelihood.target import Target
from epifactor.runtime import Run


class KnownTimes(Evaluated):
    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        is_known = target.is_textbook and not target.observation.latent_stages
        return None if is_known else "a closed form needs every time to be known exactly"

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.costly, self.sampler = self.shapes, None

    @property
    def is_smooth(self) -> bool:
        """A recorded length at the edge of a support makes the likelihood jump."""
        laws = [self.target.form.law(law) for law, _ in self.target.observation.recorded_stages]
        return super().is_smooth and not any(
            law.formula.family == "uniform" and not law.distribution.is_known for law in laws
        )

    def log_likelihood(self, values: Values, run: Run) -> Floats:
        if self.sampler is None:
            self.sampler = Sampler(self.target, run)
            self.reference = provisional_fit(self.sampler, self.starting_points()[0]).reference
        target, sampler, positions = self.target, self.sampler, self.space.positions(values)

        def evaluate(positions: Floats) -> Floats:
            terms = sampler.terms(self.reference, positions, sampler.feasible)
            total = terms[:, LIKELIHOOD] - target.lead_rate * terms[:, LEAD] + target.log_constant
            return np.where(terms[:, VIOLATIONS] > 0, -np.inf, total)

        # A route is recomputed only when its shape changes, so rows that share one go together.
        rows = np.lexsort([np.zeros(len(positions)), *positions.T[self.costly]])
        heights = run.workers.map_rows(evaluate, positions[rows], sampler.sweep_seconds)
        return heights[np.argsort(rows)]

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        raise NotImplementedError
