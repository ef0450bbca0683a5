"""The model as the peers get it, and the way they are timed.

SIR with a Gamma(shape, rate) period, Exp(1) priors on beta and the rate, and a start rate of 1.
Each period is a standard gamma variate over the rate, which takes the ridge out of the posterior,
and beta is integrated out exactly. The likelihood is compiled.
"""

import json
import math
import sys
import time

import numba
import numpy as np

TASK = json.loads(sys.argv[1])
REMOVALS = np.sort(np.array(TASK["removals"], dtype=float))
CASES, POPULATION, SHAPE = len(REMOVALS), TASK["population"], TASK["shape"]


@numba.njit
def log_likelihood(periods):
    infections = np.sort(REMOVALS - periods)
    time, infected, removed, exposure, total = infections[0], 1, 0, 0.0, 0.0
    while removed < CASES:
        infects = infected < CASES and infections[infected] <= REMOVALS[removed]
        event = infections[infected] if infects else REMOVALS[removed]
        pressure = (infected - removed) / (POPULATION - 1)
        if pressure <= 0:
            return -math.inf
        exposure += (event - time) * (POPULATION - infected) * pressure
        total += math.log(pressure) if infects else 0.0
        time, infected, removed = event, infected + infects, removed + (not infects)
    beta_integral = math.lgamma(CASES) - CASES * math.log1p(exposure)
    return total + beta_integral + infections[0] - REMOVALS[0] - math.log(CASES)


@numba.njit
def log_likelihoods(periods):
    return np.array([log_likelihood(row) for row in periods])


def report(estimate):
    """Print each seed's log evidence and CPU time, with compiling left out."""
    log_likelihoods(np.ones((1, CASES)))
    for seed in range(TASK["seeds"]):
        began = time.process_time()
        print(json.dumps([estimate(seed), time.process_time() - began]), flush=True)
