"""A bootstrap filter in `particles` for Consett's measles. Prints estimates and CPU times."""

import json
import sys
import time

import numpy as np
import particles
from scipy.special import gammaln, xlogy

TASK = json.loads(sys.argv[1])
RANDOM = np.random.default_rng(0)


class Measles(particles.FeynmanKac):
    """A state is the susceptible, the infective, and the week's recoveries."""

    def M0(self, N):
        return self.M(0, np.tile([TASK["susceptible"], 1, 0], (N, 1)))

    def M(self, t, xp):
        susceptible, infective, recovered = xp[:, 0].copy(), xp[:, 1].copy(), 0
        recovery = -np.expm1(-TASK["gamma"] / TASK["steps"])
        for _ in range(TASK["steps"]):
            risk = -np.expm1(-TASK["beta"] / TASK["population"] / TASK["steps"] * infective)
            infections = RANDOM.binomial(susceptible, risk)
            recoveries = RANDOM.binomial(infective, recovery)
            susceptible -= infections
            infective += infections - recoveries
            recovered += recoveries
        return np.column_stack([susceptible, infective, recovered])

    def logG(self, t, xp, x):
        count, size, mean = TASK["reports"][t], TASK["dispersion"], TASK["rho"] * x[:, 2]
        constant = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
        return constant + xlogy(count, mean / (mean + size)) - size * np.log1p(mean / size)


def estimate():
    smc = particles.SMC(fk=Measles(T=len(TASK["reports"])), N=TASK["particles"], collect="off")
    smc.run()
    return float(smc.logLt)


estimate()  # compiles its resampling
for _ in range(TASK["runs"]):
    began = time.process_time()
    print(json.dumps([estimate(), time.process_time() - began]), flush=True)
