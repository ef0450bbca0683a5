"""Groups in which the force is any function of the number infective.

Cases then cannot take turns. With exponential periods, the order of infections and removals is
a Markov chain, which is followed here instead.
"""

import math

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.jit import allocating_kernel


@allocating_kernel
def log_chances_markov(counts: Integers, forces: Floats) -> Floats:
    """For one group of (escaped, infected, introduced), a value for each row of `forces`.

    forces[row, y] is the rate of infection of one person by y cases, over their rate of removal.
    With s susceptible, the next event is a removal with chance 1 / (1 + s forces[row, y]), and the
    infection of any one of them with forces[row, y] times that. This sums over all the orders.
    """
    escaped, ill, introduced = counts[0], counts[1], counts[2]
    chances, entering = np.empty(len(forces)), np.empty(ill + introduced + 1)
    for row in range(len(forces)):
        for removed in range(len(entering)):
            entering[removed] = -np.inf if removed else 0.0
        here = -np.inf
        for infected in range(ill + 1):
            here, left = -np.inf, ill - infected
            for removed in range(introduced + infected):
                force = min(forces[row, introduced + infected - removed], 1e100)
                top = max(here, entering[removed])
                if top > -np.inf:
                    here = top + math.log1p(math.exp(-abs(here - entering[removed])))
                here -= math.log1p((escaped + left) * force)
                entering[removed] = here + math.log(left * force)
        chances[row] = here if introduced else (-np.inf if ill else 0.0)
    return chances
