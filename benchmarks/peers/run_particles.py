"""Waste-free sequential Monte Carlo with adaptive tempering."""

import numpy as np
import particles
from particles import distributions, smc_samplers
from shared import CASES, SHAPE, log_likelihoods, report

CHAINS, CHAIN_LENGTH = 200, 250


class LogGammas(distributions.ProbDist):
    """The logs of the rate and of each standard period; much quicker than SciPy's densities."""

    dim = CASES + 1
    shapes = np.array([1.0] + [SHAPE] * CASES)

    def rvs(self, size=1):
        return np.log(np.random.standard_gamma(self.shapes, (size, self.dim)))  # noqa: NPY002

    def logpdf(self, x):
        return x @ self.shapes - np.exp(x).sum(axis=1)  # the constant cancels


class Epidemic(smc_samplers.StaticModel):
    def loglik(self, theta, t=None):
        logs = theta["logs"]
        return np.maximum(log_likelihoods(np.exp(logs[:, 1:] - logs[:, :1])), -1e100)


def estimate(seed):
    np.random.seed(seed)  # noqa: NPY002 - particles uses the global generator
    model = Epidemic(prior=distributions.StructDist({"logs": LogGammas()}))
    path = smc_samplers.AdaptiveTempering(model, wastefree=True, len_chain=CHAIN_LENGTH)
    sampler = particles.SMC(fk=path, N=CHAINS)
    sampler.run()
    return float(sampler.logLt)


report(estimate)
