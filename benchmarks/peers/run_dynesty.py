"""Nested sampling, with dynesty's own choice of sampler for this many dimensions."""

import dynesty
import numba
import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri
from shared import CASES, SHAPE, log_likelihood, report

LIVE_POINTS = 200

# A table of the gamma quantiles, so that the prior transform is compiled too.
PROBABILITIES = ndtr(np.linspace(ndtri(1e-9), -ndtri(1e-9), 2000))
QUANTILES = gammaincinv(SHAPE, PROBABILITIES)


@numba.njit
def from_unit_cube(cube):
    point = np.interp(cube, PROBABILITIES, QUANTILES)
    point[0] = -np.log1p(-cube[0])
    return point


@numba.njit
def log_density(point):
    return log_likelihood(point[1:] / point[0])


def estimate(seed):
    random = np.random.default_rng(seed)
    sampler = dynesty.NestedSampler(
        log_density, from_unit_cube, CASES + 1, LIVE_POINTS, rstate=random
    )
    sampler.run_nested(print_progress=False)
    return float(sampler.results.logz[-1])


log_density(from_unit_cube(np.full(CASES + 1, 0.5)))
report(estimate)
