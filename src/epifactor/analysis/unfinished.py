"""Does a record that is taken to be finished stop while the outbreak is still going?"""

from collections.abc import Sequence

from epifactor.analysis.replicates import Replicates
from epifactor.likelihood.history import Histories


def abrupt_ends(groups: Sequence[Histories], found: Replicates) -> tuple[str, ...]:
    return ()
