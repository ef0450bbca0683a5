"""pypomp's filter for Consett's measles, with its own quick binomial draws. Prints each estimate
and its CPU time."""

import json
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pypomp
from jax.scipy.special import gammaln, xlogy
from pypomp.random import fast_binomial

TASK = json.loads(sys.argv[1])
TOGETHER = 10  # runs in one call, which is quicker for it


def rinit(theta_, key, covars, t0):
    return {"S": float(TASK["susceptible"]), "I": 1.0, "H": 0.0}


def rproc(X_, theta_, key, covars, t, dt):
    first, second = jax.random.split(key)
    risk = -jnp.expm1(-theta_["beta"] * X_["I"] / TASK["population"] * dt)
    infections = fast_binomial(first, X_["S"], risk)
    recoveries = fast_binomial(second, X_["I"], -jnp.expm1(-theta_["gamma"] * dt))
    return {
        "S": X_["S"] - infections,
        "I": X_["I"] + infections - recoveries,
        "H": X_["H"] + recoveries,
    }


def dmeas(Y_, X_, theta_, covars, t):
    count, size, mean = Y_["reports"], theta_["dispersion"], theta_["rho"] * X_["H"]
    constant = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
    return constant + xlogy(count, mean / (mean + size)) - size * jnp.log1p(mean / size)


weeks = np.arange(1.0, len(TASK["reports"]) + 1)
model = pypomp.Pomp(
    pd.DataFrame({"reports": np.array(TASK["reports"], float)}, index=weeks),
    pypomp.PompParameters({n: float(TASK[n]) for n in ("beta", "gamma", "rho", "dispersion")}),
    ["S", "I", "H"],
    0.0,
    rinit,
    rproc,
    dmeas=dmeas,
    nstep=TASK["steps"],
    accumvars=["H"],
)
for call in range(TASK["runs"] // TOGETHER + 1):
    began = time.process_time()
    model.pfilter(J=TASK["particles"], reps=TOGETHER, key=jax.random.key(call))
    found = np.asarray(model.results_history[-1].logLiks).ravel()
    seconds = (time.process_time() - began) / TOGETHER
    for estimate in found if call else ():  # the first call compiles
        print(json.dumps([float(estimate), seconds]), flush=True)
