"""The particle filter on records whose evidence is known by another method."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

import epifactor as ef
from epifactor.evidence.records import Evidence
from epifactor.likelihood.particles.likelihood import Particles
from validation.common import by_engine, fit, heading, in_parallel, row
from validation.error_bars import Scored, report, together
from validation.reference_values import Value, abakaliki, four_cases
from validation.rules import all_passed

_PRECISION = 0.1
_FOR_ERROR_BARS = ("until 3, gamma", "60% reported, gamma", "Abakaliki, until 45")


def _estimate(value: Value, seed: int, precision: float) -> Evidence:
    return by_engine(
        Particles, value.outbreak, value.model, seed, precision=precision, time_limit=30
    )


def _slow_values(only: str) -> Iterator[tuple[str, Value]]:
    """Each with the source of its reference, which is worked out here.

    Default priors reach outbreaks that are far larger, and slower, than they look. The last two are
    finished outbreaks with two hidden periods.
    """
    smallpox, early = ef.datasets.abakaliki(), ef.datasets.abakaliki(until=45)
    truth, gamma = "SIR(MassAction(0.53), Exp(0.33))", "SEIR(latent=Gamma(5), period=Gamma(5))"
    daily = ef.simulate(truth, 156, seed=1, least_size=100, observe="removals", resolution=1)
    for name, outbreak, model, method, precision in (
        ("Abakaliki until 45, period unknown", early, "SIR()", "exact", 0.01),
        ("Abakaliki until 45, SEIR", early, "SEIR()", "exact", 0.01),
        ("Abakaliki, half reported", smallpox, "SIR(reporting=0.5)", "exact", 0.01),
        ("Abakaliki, gamma SEIR", smallpox, gamma, "tempering", 0.015),
        (f"{daily.cases} daily removals, SEIR", daily, "SEIR()", "exact", 0.05),
    ):
        if only in name:
            found = fit(outbreak, model, 0, method=method, precision=precision)
            source = "filter" if method == "exact" else "long tempering run"
            yield source, Value(name, outbreak, model, found.log_evidence, found.error)


def _agrees(seed: int, value: Value) -> bool:
    found = _estimate(value, seed, 0.03)
    allowed = 4 * math.hypot(found.error, value.error) + 0.002
    agrees = abs(found.log_evidence - value.expected) <= allowed
    figure = f"{found.log_evidence:.3f} ± {found.error:.3f}"
    row(value.name, figure, f"{value.expected:.3f}", "yes" if agrees else "NO")
    return agrees


def _error_bars(source: str, value: Value, seeds: int) -> Scored:
    results = in_parallel(lambda seed: _estimate(value, seed, _PRECISION), range(seeds))
    estimates, errors = np.array([(r.log_evidence, r.error) for r in results]).T
    scores, warned = (estimates - value.expected) / errors, sum(bool(r.warnings) for r in results)
    return report(value.name, "particles", source, scores, errors, value.error, warned)


def check(seeds: int, only: str, quick: bool) -> bool | None:
    heading("Reference values by the particle filter", "Case", "Found", "Expected", "Agrees")
    known = {
        n: value for n, value in enumerate([*four_cases(), *abakaliki()]) if only in value.name
    }
    passed = [_agrees(seed, value) for seed, value in known.items()]

    columns = "Case", "Method", "Reference", "Error", "RMS", "Mean", "Warned", "Passed"
    heading(f"The particle filter's error bars over {seeds} seeds", *columns)
    chosen = [("separate code", v) for v in known.values() if v.name.endswith(_FOR_ERROR_BARS)]
    rows = [
        _error_bars(*each, seeds) for each in chain(chosen, () if quick else _slow_values(only))
    ]
    return all_passed([*passed, bool(together(rows))] if rows else passed)
