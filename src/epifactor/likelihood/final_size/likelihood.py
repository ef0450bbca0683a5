"""The chance that exactly these people fell ill, given those introduced, over all the groups."""

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.errors import ModelError, list_some
from epifactor.likelihood.final_size.recorded import Recorded
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Evaluated, Values, row_count
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.strata import Stratum
from epifactor.record.final_sizes import ESCAPED, INFECTED, INTRODUCED, FinalSizes
from epifactor.runtime import Run

MOST_CASES = 1_000
MOST_STATES = 1_024
LARGEST_UNDER_REPORTED = 100
MOST_EFFECTS = 2


class FinalSize(Evaluated):
    calculation = "final sizes"

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        assert target.outbreak.sizes is not None
        self.sizes: FinalSizes = target.outbreak.sizes
        self.strata = target.strata
        for stratum in self.strata:
            self._check_limits(stratum)
            self._check_sources(stratum)
        conditioned = self.sizes.at_least_one_case
        self._recorded = [Recorded(each, each.makeups, conditioned) for each in self.strata]
        # Rows that differ only in a typical value or its spread share their groups' own values.
        shared = {p.name for each in self.strata if each.effects for p in each.form.parameters}
        self.costly = self.shapes | np.isin([p.name for p in self.space.parameters], list(shared))

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        return "" if target.outbreak.sizes is None else None

    def log_likelihood(self, values: Values, run: Run) -> Floats:
        rows = row_count(values)
        return sum(  # type: ignore[return-value]
            recorded(values, rows) @ recorded.stratum.households for recorded in self._recorded
        )

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        raise ModelError("Final sizes hold no times, so they give no histories.")

    @property
    def is_smooth(self) -> bool:
        return True

    @property
    def shapes(self) -> Flags:
        """The parameters of a case's infectiousness, each value of which needs its own points."""
        names = {each.form.slots.names[slot] for each in self.strata for slot in each.law_slots}
        return np.array([parameter.name in names for parameter in self.space.parameters], bool)

    def starting_points(self) -> Floats:
        """The prior's median, and points with every value lower or higher."""
        return self.space.central(np.outer([0.5, 0.02, 0.2, 0.8], np.ones(len(self.space))))

    def _named(self, stratum: Stratum, faulty: Flags) -> str:
        names = [self.sizes.names[row] for row in stratum.rows[faulty[stratum.places]]]
        return f"{self.sizes.column} {list_some(names)}"

    def _check_limits(self, stratum: Stratum) -> None:
        counts, size = stratum.makeups.counts, stratum.makeups.size
        ill, is_partial = counts[..., INFECTED], stratum.form.reporting is not None
        if (faulty := counts[..., INFECTED:].sum(axis=(1, 2)) > MOST_CASES).any():
            raise ModelError(
                f"Final sizes are computed for up to {MOST_CASES:,} cases in a group, and there "
                f"are more in {self._named(stratum, faulty)}. Leave those out."
            )
        if is_partial and (faulty := size > LARGEST_UNDER_REPORTED).any():
            raise ModelError(
                f"With final sizes, reporting takes groups of up to {LARGEST_UNDER_REPORTED} "
                f"people, and there are more in {self._named(stratum, faulty)}. Leave those out."
            )
        states = (1.0 + ill + is_partial * counts[..., ESCAPED]).prod(axis=1)
        if (faulty := states > MOST_STATES).any():
            raise ModelError(
                f"There are too many cases of different types in {self._named(stratum, faulty)}: "
                f"the product over types of (cases + 1) may be {MOST_STATES:,} at most. Use fewer "
                "levels, or leave those out."
            )
        if len(stratum.effects) > MOST_EFFECTS:
            raise ModelError(f"With final sizes, at most {MOST_EFFECTS} slots can be Varying.")

    def _check_sources(self, stratum: Stratum) -> None:
        """Every case must be joined by positive rates to an introduced one, or to the outside."""
        counts, form = stratum.makeups.counts, stratum.form
        medians = {p.name: max(float(p.prior.quantile(0.5)), 1e-9) for p in form.parameters}
        pairs, outside = stratum.rates(stratum.makeups, form.vector(medians)[None, None])
        may_be_ill = counts[..., INFECTED] + counts[..., ESCAPED] * (form.reporting is not None) > 0
        is_reached = outside[0] > 0
        for _ in range(min(counts.shape[1], 12)):
            is_source = (is_reached & may_be_ill) | (counts[..., INTRODUCED] > 0)
            is_reached |= ((pairs[0] > 0) & is_source[..., None]).any(axis=1)
        if (faulty := ((counts[..., INFECTED] > 0) & ~is_reached).any(axis=1)).any():
            advice = "" if form.has_outside else " Add Background(), or give --introduced."
            raise ImpossibleData(
                f"nobody can have infected the cases in {self._named(stratum, faulty)}.{advice}"
            )
