"""Declared compartments: published evidences, exact likelihoods of tiny models, and error bars."""

import itertools
import math
from functools import partial

import numpy as np
from declared_problems import (
    CHANGES,
    CONSETT,
    IN_BED,
    MEASURED,
    SIR,
    log_likelihood,
    published,
    record,
    tiny,
)

import epifactor as ef
from validation.common import fit, heading, in_parallel, row
from validation.error_bars import report, together
from validation.rules import all_passed, rms, rms_limits

_LONG_RUN_SEED = 10**6


def consett_with_unknowns() -> tuple[ef.Outbreak, ef.Compartments]:
    """The data fix only products of beta, the share susceptible and the share reported."""
    model = ef.Compartments(
        SIR,
        {"S": "eta * N", "I": 1, "R": "N - S - I"},
        {"beta": ef.LogNormal(2, 1), "gamma": 2, "eta": ef.Uniform(0, 1), "rho": ef.Uniform(0, 1)},
        {"reports": ef.NegativeBinomial(ef.LogNormal(2, 1), mean="rho * flow(I, R)")},
        steps=7,
    )
    return record(38_000, range(1, 43), 1, reports=CONSETT), model


def _error_bars(seeds: int, only: str) -> bool | None:
    school = published()["the school"].model
    cases = {
        **published(),
        "Consett, four unknowns": (*consett_with_unknowns(), None, None),
        "the school, unknown start": (
            record(763, range(1, 15), None, in_bed=IN_BED),
            school,
            None,
            None,
        ),
    }
    if not (cases := {name: case for name, case in cases.items() if only in name}):
        return None
    columns = "Case", "Method", "Reference", "Error", "RMS", "Mean z", "Warned", "Passed"
    heading(f"Declared compartments, {seeds} seeds", *columns)
    rows = []
    for name, (outbreak, model, value, doubt) in cases.items():
        source = "published"
        if value is None:
            long = fit(outbreak, model, _LONG_RUN_SEED, precision=0.02)
            source, value, doubt = "a long run", long.log_evidence, long.error
        results = in_parallel(partial(fit, outbreak, model, precision=0.1), range(seeds))
        found, errors = np.array([(each.log_evidence, each.error) for each in results]).T
        warned = sum(bool(each.warnings) for each in results)
        rows.append(
            report(name, results[0].method, source, (found - value) / errors, errors, doubt, warned)
        )
    return together(rows)


def _tiny_models(count: int) -> bool:
    """Every measurement with every change in time, kind of time, start, cycle and gap."""
    options = MEASURED, CHANGES, (None, 2), (None, 0.5, 1.0, 1.5), (False, True), (False, True)
    every, scores = list(itertools.product(*options)), {}
    for seed, place in enumerate(np.random.default_rng(0).permutation(len(every))[:count]):
        outbreak, model, exact, doubt = tiny(*every[place])
        found, error = log_likelihood(outbreak, model, 1000, 64, seed)
        scores[every[place]] = (found - exact) / math.hypot(error, doubt)
    worst, (low, high) = max(scores, key=lambda key: abs(scores[key])), rms_limits(len(scores))
    mean, spread = np.mean(list(scores.values())), rms(scores.values())
    heading("Tiny models against matrices over every state", "Models", "RMS", "Mean z", "The worst")
    row(len(scores), f"{spread:.2f}", f"{mean:+.2f}", f"{scores[worst]:+.1f}: {worst}")
    return (
        low <= spread <= high and abs(mean) < 3.3 / len(scores) ** 0.5 and abs(scores[worst]) < 4.5
    )


def check(seeds: int, models: int, only: str) -> bool | None:
    passed = [_error_bars(seeds, only), _tiny_models(models) if only in "tiny models" else None]
    return all_passed(each for each in passed if each is not None)
