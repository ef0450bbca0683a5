"""When stays and traced links allow each case to have been infected.

The likelihood is 0 at other times anyway. But a coordinate that keeps within these bounds makes the
reference both possible more often and nearer the posterior, which shortens the ladder severalfold.
"""

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.kernels.sampler.layout import REMOVAL
from epifactor.likelihood.augmented.risks import infectors_of, stays
from epifactor.likelihood.target import Target

_LONG_STAY = 0.25  # of the time span; so early an entry seldom binds, and a length serves better


def infection_bounds(target: Target, low: Floats, high: Floats, may_be_first: Flags) -> Floats:
    """The earliest and the latest, as two rows, given the record's windows by (case, event)."""
    outbreak, seen, form = target.outbreak, target.observation, target.form
    (entry, exit), infectors = stays(target)[:, seen.rows], infectors_of(target)
    latest, is_traced = np.minimum(high.min(axis=1), exit), infectors >= 0
    bounds = np.array([np.where(entry > latest - _LONG_STAY * seen.span, entry, -np.inf), exit])
    begins = np.maximum(low[:, : 1 + form.is_seir].max(axis=1), entry)[infectors[is_traced]]
    ends = np.minimum(high[:, REMOVAL], exit)[infectors[is_traced]]
    bounds[0, is_traced] = np.maximum(bounds[0, is_traced], begins)
    bounds[1, is_traced] = np.minimum(bounds[1, is_traced], ends)

    # An index case need not be present. But one who is the only way in must come in time.
    is_free = may_be_first & ~is_traced
    if (
        target.index_cases == 1
        and not outbreak.imports
        and all(r.is_from_cases for r in form.routes)
    ):
        is_free &= entry <= np.sort(latest)[:2].max()
    is_free |= outbreak.is_seed[seen.rows] | (outbreak.cases == 1)
    bounds[:, is_free] = [[-np.inf], [np.inf]]
    return bounds
