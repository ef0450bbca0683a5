"""Stretches of time, one for each person."""

from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats


class Windows(NamedTuple):
    """When each case's event can have happened. The two ends of an exact time are equal."""

    earliest: Floats
    latest: Floats

    @property
    def widths(self) -> Floats:
        return self.latest - self.earliest

    @property
    def is_pending(self) -> Flags:
        """Whether it had not happened when recording stopped."""
        return (self.earliest > -np.inf) & (self.latest == np.inf)

    def over_by(self, moment: Floats | float) -> Flags:
        """An interval does not hold its own end, though a point holds itself."""
        return (self.latest < moment) | ((self.latest == moment) & (self.widths > 0))
