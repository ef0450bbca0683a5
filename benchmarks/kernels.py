"""Timings within one process: the exact filter, one update, and two cores against one."""

import time
from collections.abc import Callable

import numpy as np

import epifactor as ef
from epifactor.kernels.sampler.layout import REDRAW
from epifactor.likelihood.augmented.sampler import Sampler, new_sweep
from epifactor.likelihood.augmented.schedule import of_kinds
from epifactor.likelihood.augmented.warm_up import warm_up
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.runtime import Run, Workers
from validation.common import fit, heading, row


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def _removals(cases: int) -> ef.Outbreak:
    model = "SIR(MassAction(beta=1.6), period=Gamma(5, 5))"
    return ef.simulate(model, round(cases / 0.64), seed=1, least_size=cases, observe="removals")


def _update_nanoseconds(outbreak: ef.Outbreak, model: ef.SIR) -> float:
    """A pass over the cases, shared out among them; it includes one evaluation of the state."""
    with Workers(1) as workers:
        run = Run(np.random.SeedSequence(1), workers, time_limit=4)
        sampler = Sampler(Target(outbreak, bind(model, outbreak)), run)
        (replicate, *_), fitted = warm_up(sampler, sampler.posterior, 2)
        moves = of_kinds(sampler.moves(fitted), REDRAW)._replace(visits=np.ones(outbreak.cases))
        sweep, sweeps = new_sweep(sampler.posterior, moves), 60_000 // outbreak.cases
        seconds = median_seconds(
            lambda: sampler.advance_one(replicate, fitted.reference, sweep, sweeps), 5
        )
    return 1e9 * seconds / sweeps / outbreak.cases


def measure() -> None:
    heading("Within one process", "Work", "Target", "Measured")
    abakaliki = ef.datasets.abakaliki()
    exact = median_seconds(lambda: fit(abakaliki, "SIR()", 1), 11)
    row("Abakaliki, exponential period, exact", "50 ms", f"{1000 * exact:.0f} ms")
    for outbreak in map(_removals, (30, 300, 3000)):
        cost = _update_nanoseconds(outbreak, ef.SIR(period=ef.Gamma(5)))
        row(f"One update, even mixing, {outbreak.cases:,} cases", "", f"{cost:,.0f} ns")
    routes = ef.Same("household") + ef.Same("classroom") + ef.Distance("x_m", "y_m")
    measles = ef.SIR(routes, incubation=ef.Gamma(30), period=ef.Observed())
    row(
        "One update, three routes, Hagelloch",
        "",
        f"{_update_nanoseconds(ef.datasets.hagelloch(), measles):,.0f} ns",
    )
    medium = _removals(300)
    one, two = (
        median_seconds(lambda n=n: fit(medium, "SIR(period=Gamma(5))", 1, workers=n), 3)
        for n in (1, 2)
    )
    row(f"Two cores against one, {medium.cases} cases", "1.8 times", f"{one / two:.2f} times")
