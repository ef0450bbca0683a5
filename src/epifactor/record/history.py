"""One way that an outbreak may have unfolded."""

from typing import NamedTuple

import numpy as np

from epifactor.arrays import Flags, Floats, Integers

# Beside the parameters of some histories: the flat start of each, where no index case shows it.
START_TIME = "(start)"


class History(NamedTuple):
    """The event times of everyone infected, on the outbreak's own axis.

    Drawn for a record, it lists the recorded cases first, in the order of the outbreak's rows.
    An event that had not happened when recording stopped is at infinity.
    """

    person: Integers  # a row of the people, or a number past them for someone not listed
    infection: Floats
    start: Floats  # of infectiousness; an index case is infected then too
    onset: Floats  # `start`, unless the model has an incubation
    removal: Floats
    is_index: Flags
    infectiousness: Floats  # each one's own multiplier: 1 without superspreading

    def infective(self, times: Floats) -> Integers:
        """How many are infective just after each of these times."""
        begun = np.searchsorted(np.sort(self.start), times, "right")
        return begun - np.searchsorted(np.sort(self.removal), times, "right")
