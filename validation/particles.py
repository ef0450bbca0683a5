"""The particle filter on records whose evidence is known by another method."""

import math
from collections.abc import Iterator
from itertools import chain, repeat

import numpy as np

import epifactor as ef
from epifactor.evidence.pseudo_marginal import pseudo_marginal
from epifactor.evidence.records import Evidence
from epifactor.likelihood.particles.likelihood import Particles
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model
from epifactor.runtime import Run, Workers
from validation.common import fit, heading, in_parallel, row
from validation.error_bars import report
from validation.reference_values import Value, abakaliki, four_cases

_PRECISION = 0.1
_FOR_ERROR_BARS = ("until 3, gamma", "60% reported, gamma", "Abakaliki, until 45")


def _estimate(value: Value, seed: int, precision: float) -> Evidence:
    target = Target(value.outbreak, bind(as_model(value.model), value.outbreak))
    with Workers(1) as workers:
        run = Run(np.random.SeedSequence(seed), workers, precision, time_limit=30)
        return pseudo_marginal(Particles(target), run)


def _by_the_forward_filter() -> Iterator[Value]:
    """Default priors reach outbreaks that are far larger, and slower, than they look."""
    early = ef.datasets.abakaliki(until=45)
    for name, outbreak, model in (
        ("Abakaliki until 45, period unknown", early, "SIR()"),
        ("Abakaliki until 45, SEIR", early, "SEIR()"),
        ("Abakaliki, half reported", ef.datasets.abakaliki(), "SIR(reporting=0.5)"),
    ):
        exact = fit(outbreak, model, 0, method="exact", precision=0.01)
        yield Value(name, outbreak, model, exact.log_evidence, exact.error)


def _two_periods() -> Iterator[tuple[str, Value]]:
    """Finished outbreaks for which `auto` takes particles, or would at a larger size."""
    model = "SEIR(latent=Gamma(5), period=Gamma(5))"
    smallpox = ef.datasets.abakaliki()
    long = fit(smallpox, model, 0, method="tempering", precision=0.015)
    name = "Abakaliki, gamma SEIR"
    yield "long tempering run", Value(name, smallpox, model, long.log_evidence, long.error)
    truth = "SIR(MassAction(0.53), Exp(0.33))"
    daily = ef.simulate(truth, 156, seed=1, least_size=100, observe="removals", resolution=1)
    exact = fit(daily, "SEIR()", 0, method="exact")
    name = f"{daily.cases} daily removals, SEIR"
    yield "filter", Value(name, daily, "SEIR()", exact.log_evidence, exact.error)


def check(seeds: int, only: str) -> bool:
    heading("Reference values by the particle filter", "Case", "Found", "Expected", "Agrees")
    known, passed = [*four_cases(), *abakaliki()], True
    for seed, value in enumerate(known):
        if only in value.name:
            found = _estimate(value, seed, 0.03)
            allowed = 4 * math.hypot(found.error, value.error) + 0.002
            passed &= (agrees := abs(found.log_evidence - value.expected) <= allowed)
            figure = f"{found.log_evidence:.3f} ± {found.error:.3f}"
            row(value.name, figure, f"{value.expected:.3f}", "yes" if agrees else "NO")

    columns = "Case", "Method", "Reference", "Error", "RMS", "Mean", "Warned", "Passed"
    heading(f"The particle filter's error bars over {seeds} seeds", *columns)
    chosen = [value for value in known if value.name.endswith(_FOR_ERROR_BARS)]
    for source, value in chain(
        zip(repeat("separate code"), chosen),
        zip(repeat("filter"), _by_the_forward_filter()),
        _two_periods(),
    ):
        if only in value.name:
            results = in_parallel(lambda s, v=value: _estimate(v, s, _PRECISION), range(seeds))
            estimates, errors = np.array([(r.log_evidence, r.error) for r in results]).T
            scores, warned = (
                (estimates - value.expected) / errors,
                sum(bool(r.warnings) for r in results),
            )
            passed &= report(value.name, "particles", source, scores, errors, value.error, warned)
    return passed
