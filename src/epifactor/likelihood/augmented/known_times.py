"""The likelihood when the data and the model's fixed lengths pin every time down."""

import numpy as np

from epifactor.arrays import Floats
from epifactor.kernels.sampler.layout import LEAD, LIKELIHOOD, VIOLATIONS
from epifactor.kernels.sampler.sweeps import evaluate_states
from epifactor.likelihood.augmented.coordinates import has_coordinates
from epifactor.likelihood.augmented.likelihood import SUPPORTED, record_obstacle
from epifactor.likelihood.augmented.sampler import Sampler
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Evaluated, Values, rows_in_turn
from epifactor.likelihood.laws import stage_lengths
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.runtime import Run


class KnownTimes(Evaluated):
    kernels, supports = (evaluate_states,), SUPPORTED

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        if (reason := record_obstacle(target)) is None and has_coordinates(target):
            return "a closed form needs every time to be known exactly"
        return reason

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.costly, self.sampler = self.shapes, Sampler(target)
        self.seconds = self.sampler.evaluation_seconds

    @property
    def is_smooth(self) -> bool:
        """A recorded length at the edge of a support makes the likelihood jump."""
        laws = [law for law in stage_lengths(self.target.form) if isinstance(law, Law)]
        return super().is_smooth and not any(
            law.formula.family == "uniform" and not law.distribution.is_known for law in laws
        )

    def log_likelihood(self, values: Values, run: Run) -> Floats:
        target, sampler, positions = self.target, self.sampler, self.space.positions(values)

        def evaluate(positions: Floats) -> Floats:
            terms = sampler.terms(positions, sampler.feasible)
            total = terms[:, LIKELIHOOD] - target.lead_rate * terms[:, LEAD] + target.log_constant
            return np.where(terms[:, VIOLATIONS] > 0, -np.inf, total)

        # A route is recomputed only when its shape changes, so rows that share one go together.
        rows = np.lexsort([np.zeros(len(positions)), *positions.T[self.costly]])
        return run.workers.map_rows(evaluate, positions[rows], self.seconds)[np.argsort(rows)]

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        history = self.sampler.history(self.starting_points()[0], self.sampler.feasible)
        return Histories(self.target, rows_in_turn(values, count), (history,) * count)
