"""The filter against the sampler and the particle filter, with which it shares no code."""

import math

import numpy as np

import epifactor as ef
from validation.common import fit, heading, in_parallel, row
from validation.rules import rms, rms_limits

_PRECISION = 0.05
_SCORE_LIMIT = 4.0
_RATE, _MEAN = "MassAction(Gamma(6, 3))", "mean=LogNormal(0, 0.3)"
_SIR = f"SIR({_RATE}, Exp({_MEAN})"
_SEIR = f"SEIR({_RATE}, Exp(2), Exp({_MEAN})"
_DAYS = {"observe": "removals", "resolution": 1}

# The model, and how its simulated outbreaks are recorded.
_CASES = {
    "Days": (f"{_SIR})", _DAYS),
    "Three-day counts, gamma": (f"SIR({_RATE}, Gamma(2, {_MEAN}))", {**_DAYS, "resolution": 3}),
    "Days, decay": (f"SIR({_RATE} * Decay(0.2), Exp({_MEAN}))", _DAYS),
    "Days, step and outside": (
        f"SIR({_RATE} * Step(2.5, factor=0.4) + Background(0.02), Exp({_MEAN}))",
        {**_DAYS, "start": 0},
    ),
    "Onsets alone, SEIR": (f"{_SEIR})", {**_DAYS, "observe": "onsets-alone"}),
    "Two named index cases": (f"{_SIR}, index_cases=2)", {**_DAYS, "index": True}),
    "Unfinished": (f"{_SIR})", {**_DAYS, "until": 3}),
    "Exact times, reporting": (f"{_SIR}, reporting=0.7)", {"observe": "removals"}),
    "Onsets, unfinished, reporting": (
        f"{_SEIR}, reporting=0.7)",
        {**_DAYS, "observe": "onsets-alone", "until": 4},
    ),
}


def _score(model: str, recording: dict, seed: int) -> tuple[str, float]:
    outbreak = ef.simulate(model, 20, least_size=5, seed=seed, **recording)
    exact = fit(outbreak, model, seed, method="exact")
    other = fit(outbreak, model, seed, method="tempering", precision=_PRECISION)
    gap = other.log_evidence - exact.log_evidence
    return other.method, gap / math.hypot(other.error, exact.error)


def check(outbreaks: int, only: str) -> bool | None:
    heading("The filter against the samplers", "Record", "Against", "Outbreaks", "RMS z", "Worst z")
    scores = []
    for name, (model, recording) in _CASES.items():
        if only in name:
            found = in_parallel(lambda seed: _score(model, recording, seed), range(outbreaks))  # noqa: B023
            own = np.array([score for _, score in found])
            worst = own[np.abs(own).argmax()]
            row(name, found[0][0], outbreaks, f"{np.sqrt(np.mean(own**2)):.2f}", f"{worst:+.1f}")
            scores += own.tolist()
    if not scores:
        return None
    row("All", "", len(scores), f"{rms(scores):.2f}", "")
    return rms(scores) < rms_limits(len(scores))[1] and max(map(abs, scores)) < _SCORE_LIMIT
