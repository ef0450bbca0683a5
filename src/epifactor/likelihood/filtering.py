"""The exact evidence for even mixing and exponential periods, from removal times alone."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.evidence.direct import integrate, starting_points
from epifactor.evidence.records import Evidence
from epifactor.kernels.filter.removals import STATE_ROWS, Filter, Points, filter_points
from epifactor.likelihood.target import Target
from epifactor.model.binding import part_at, slot_values
from epifactor.model.distributions import Distribution, Gamma
from epifactor.model.modifiers import Decay, Step
from epifactor.model.part import Parameter
from epifactor.model.routes import Background, MassAction
from epifactor.model.transmission import Route
from epifactor.numerics.mode import OutOfReach, Peak, find_peak
from epifactor.runtime import Run

_TOLERANCES = (1e-11, 1e-25, 1e-80, 1e-280)
_FINEST = 16.0
_MOST_STATES = 250_000
_QUICKEST_SEIR = 1_500_000  # states x cases x points, in thousands: beyond it tempering is faster


def applies(target: Target) -> bool:
    seen = target.observation
    exponential = all(isinstance(law, Gamma) and law.shape == 1 for law in seen.latent_stages)
    even = all(
        isinstance(route, MassAction | Background)
        and all(isinstance(m, Decay | Step) for m in modifiers)
        for route, modifiers in target.terms
    )
    has_lag = isinstance(seen.before_start, float) and seen.before_start > 0
    return (
        seen.explains == ("removal",)
        and seen.before_known is not None
        and exponential
        and even
        and not has_lag
    )


def is_quick(target: Target) -> bool:
    """SEIR has a state for each pair of counts, so the filter's cost soon passes sampling's."""
    if len(target.observation.latent_stages) == 1:
        return True
    points = (1, 30, 600, 10_000, 20_000)[min(len(target.space), 4)]
    return target.outbreak.cases**3 * points <= _QUICKEST_SEIR * 1000


def log_infection_labellings(target: Target) -> float:
    """The log of the number of ways to choose, in order, who is infected after the index case."""
    outbreak = target.outbreak
    return float(np.log(outbreak.population - np.arange(1.0, outbreak.cases)).sum())


class Likelihood:
    """The posterior density, up to the evidence, at the accuracy set in `chain`."""

    def __init__(self, target: Target, run: Run, patience: float = 1.0) -> None:
        self.target, self.run, seen = target, run, target.observation
        cases, population = seen.cases, target.outbreak.population
        width = 1 if len(seen.latent_stages) == 1 else cases + 1
        if cases * width > _MOST_STATES:
            raise OutOfReach("it has too many hidden states for the filter")
        # Roughly what one point costs, in the filter's units of work.
        self.usual_work = 30.0 * cases * (width * min(cases / 2, 150 + cases / 8) + 32)
        self.chain = Filter(
            removals=np.array(seen.removal),
            population=float(population),
            width=width,
            lead_rate=target.lead_rate,
            survives=any(isinstance(route, Background) for route, _ in target.terms),
            tolerance=_TOLERANCES[1],
            fineness=1.0,
            most_work=patience * (3e7 + 300 * self.usual_work),
        )
        # The filter counts cases, whereas the evidence labels them.
        self.constant = target.start_constant - log_infection_labellings(target)

    def __call__(self, positions: Floats) -> Floats:
        heights = self.at(self.chain, positions)
        # No likelihood here is truly zero: the states that were needed had been dropped.
        if (lost := heights == -np.inf).any():
            heights[lost] = self.at(self.chain._replace(tolerance=_TOLERANCES[-1]), positions[lost])
        return heights

    def at(self, chain: Filter, positions: Floats) -> Floats:
        def evaluate(rows: Floats) -> Floats:
            states = np.zeros((STATE_ROWS, (len(chain.removals) + 3) * chain.width + 2))
            force, results = np.zeros(len(chain.removals) + 1), np.zeros(len(rows))
            filter_points(chain, self._points(rows), states, force, results, self.run.workers.stop)
            return results

        results = self.run.workers.map_rows(evaluate, positions, 4e-10 * self.usual_work)
        return results + self.constant + self.target.space.log_prior(positions)

    def _points(self, positions: Floats) -> Points:
        target, count = self.target, len(positions)
        values = target.space.values(positions)
        steps = max(sum(isinstance(m, Step) for m in term.modifiers) for term in target.terms)
        routes = np.tile([0.0, 0.0, *[np.inf, 1.0] * steps], (count, len(target.terms), 1))
        for number, (route, modifiers) in enumerate(target.terms):
            columns, filled = routes[:, number].T, 2
            columns[0] = slot_values(route, values)[
                "rate" if isinstance(route, Background) else "beta"
            ]
            for modifier in modifiers:
                slots = slot_values(modifier, values)
                if isinstance(modifier, Decay):
                    columns[1] += slots["rate"]
                else:
                    columns[filled] = slots["at"] - target.observation.clock_zero
                    columns[filled + 1], filled = slots["factor"], filled + 2
        responses = np.broadcast_arrays(
            *(self._response(route, values) for route, _ in target.terms)
        )
        rates = [_rate(law, values) * np.ones(count) for law in target.observation.latent_stages]
        return Points(
            rates[0],
            rates[1] if len(rates) > 1 else np.zeros(count),
            routes,
            np.stack(responses, axis=1),
        )

    def _response(self, route: Route, values: dict[str, Floats]) -> Floats:
        infective = np.arange(self.target.outbreak.cases + 1.0)
        if not isinstance(route, MassAction):
            return np.ones((1, len(infective)))
        unknown = [
            s for name, s in route.slots().items() if name != "beta" and isinstance(s, Parameter)
        ]
        if not unknown:
            table = route.respond(infective)[None]
        elif route.response is None:
            table = (infective > 0) * infective ** np.minimum(values[unknown[0].name], 30.0)[
                :, None
            ]
        else:
            points = [
                dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)
            ]
            table = np.array([part_at(route, point).respond(infective) for point in points])
        return table / max(self.target.outbreak.population - 1, 1)


def _rate(law: Distribution, values: dict[str, Floats]) -> Floats:
    return law.standard(**slot_values(law, values))[1]


def filtered(target: Target, run: Run, patience: float = 1.0) -> Evidence:
    """Integrate the filter's likelihood, raising its accuracy until a check shows it enough."""
    likelihood, starts = Likelihood(target, run, patience), starting_points(target)
    peak = find_peak(likelihood, starts)
    tolerance = _loosest_tolerance(likelihood, peak)
    searched_with, likelihood.chain = (
        likelihood.chain.tolerance,
        likelihood.chain._replace(tolerance=tolerance),
    )
    if tolerance < searched_with:
        peak = find_peak(likelihood, peak.position[None])
    while True:
        evidence = integrate(likelihood, target, None if target.has_unknown_step else peak, run)
        chain = likelihood.chain
        probes = target.space.positions({name: row[0, :6] for name, row in evidence.draws.items()})
        tighter = _TOLERANCES[min(_TOLERANCES.index(chain.tolerance) + 1, len(_TOLERANCES) - 1)]
        finer: dict[str, Any] = {"tolerance": tighter, "fineness": 2 * chain.fineness}
        used, patient = likelihood(probes), chain._replace(most_work=20 * chain.most_work)
        gaps = {
            name: float(
                np.abs(likelihood.at(patient._replace(**{name: value}), probes) - used).mean()
            )
            for name, value in finer.items()
        }
        allowed = run.precision / 3 if run.is_rough else min(0.003, run.precision / 3)
        if sum(gaps.values()) <= allowed:
            details = {"calculation": "forward filter", **evidence.details}
            error = evidence.error + 2 * sum(gaps.values())
            return replace(evidence, method="exact", error=error, details=details)
        if chain.fineness >= _FINEST or not math.isfinite(sum(gaps.values())):
            raise OutOfReach("the filter could not reach the accuracy needed")
        changes = {name: finer[name] for name, gap in gaps.items() if gap > allowed / 2}
        likelihood.chain = chain._replace(most_work=2 * chain.most_work, **changes)


def _loosest_tolerance(likelihood: Likelihood, peak: Peak) -> float:
    """States of tiny mass can matter later, as before many tied removals, so test for that at
    the peak and well out on each side of it."""
    chain = likelihood.chain._replace(most_work=20 * likelihood.chain.most_work)

    def heights(tolerance: float, positions: Floats) -> Floats:
        return likelihood.at(chain._replace(tolerance=tolerance), positions)

    points = peak.position + 3 * np.concatenate(
        [np.zeros((1, len(peak.root))), peak.root.T, -peak.root.T]
    )
    best = heights(_TOLERANCES[-1], points[:1])[0]
    for tolerance, tighter in pairwise(_TOLERANCES):
        found = heights(tolerance, points)
        if abs(found[0] - best) < 1e-6:
            change = np.exp(heights(tighter, points) - best) - np.exp(found - best)
            if not (np.abs(change) > 1e-6).any():
                return tolerance
    raise OutOfReach("the filter's probabilities are too small for floating-point numbers")
