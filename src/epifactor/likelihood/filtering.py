"""The exact evidence for even mixing and exponential periods, from removal times alone."""

import math
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.kernels.filter.removals import STATE_ROWS, Filter, Points, filter_points
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Evaluated, Values, row_count
from epifactor.likelihood.target import Target
from epifactor.model.binding import part_at, slot_values
from epifactor.model.distributions import Distribution, Gamma
from epifactor.model.modifiers import Decay, Step
from epifactor.model.part import Parameter
from epifactor.model.routes import Background, MassAction
from epifactor.model.transmission import Route
from epifactor.numerics.mode import OutOfReach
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
        and getattr(route, "scaling", 1) == 1
        and all(isinstance(m, Decay | Step) for m in modifiers)
        for route, modifiers in target.terms
    )
    has_lag = isinstance(seen.before_start, float) and seen.before_start > 0
    return (
        target.is_textbook
        and seen.explains == ("removal",)
        and seen.before_known is not None
        and exponential
        and even
        and not has_lag
    )


def log_infection_labellings(target: Target) -> float:
    """The log of the number of ways to choose, in order, who is infected after the index case."""
    outbreak = target.outbreak
    return float(np.log(outbreak.population - np.arange(1.0, outbreak.cases)).sum())


class ForwardFilter(Evaluated):
    calculation = "forward filter"

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        return None if applies(target) else "it needs even mixing and exponential periods"

    @classmethod
    def is_quick(cls, target: Target) -> bool:
        """SEIR has a state for each pair of counts, so the filter's cost soon passes sampling's."""
        if len(target.observation.latent_stages) == 1:
            return True
        points = (1, 30, 600, 10_000, 20_000)[min(len(target.space), 4)]
        return target.outbreak.cases**3 * points <= _QUICKEST_SEIR * 1000

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        raise NotImplementedError

    def __init__(self, target: Target) -> None:
        self.target, seen = target, target.observation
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
            tolerance=_TOLERANCES[0],
            fineness=1.0,
            most_work=3e7 + 300 * self.usual_work,
        )
        # The filter counts cases, whereas the evidence labels them.
        self.constant = target.start_constant - log_infection_labellings(target)

    def log_likelihood(self, values: Values, run: Run) -> Floats:
        heights = self._at(self.chain, values, run)
        # No likelihood here is truly zero: the states that were needed had been dropped.
        if (lost := heights == -np.inf).any():
            rows = {name: row[lost] for name, row in values.items()}
            heights[lost] = self._at(self.chain._replace(tolerance=_TOLERANCES[-1]), rows, run)
        return heights

    def refine(self, values: Values, allowed: float, run: Run) -> bool:
        first = self.chain
        while True:
            chain, used = self.chain, self.log_likelihood(values, run)
            tighter = _TOLERANCES[min(_TOLERANCES.index(chain.tolerance) + 1, 3)]
            finer: dict[str, Any] = {"tolerance": tighter, "fineness": 2 * chain.fineness}
            patient = chain._replace(most_work=20 * chain.most_work)
            gaps = {
                k: np.abs(self._at(patient._replace(**{k: v}), values, run) - used).mean()
                for k, v in finer.items()
            }
            self.error = float(sum(gaps.values()))
            if self.error <= allowed:
                return chain is not first
            if chain.fineness >= _FINEST or math.isnan(self.error):
                raise OutOfReach("the filter could not reach the accuracy needed")
            changes = {name: finer[name] for name, gap in gaps.items() if gap > allowed / 2}
            self.chain = chain._replace(most_work=2 * chain.most_work, **changes)

    def _at(self, chain: Filter, values: Values, run: Run) -> Floats:
        chain = chain._replace(most_work=self.patience * chain.most_work)

        def evaluate(rows: Any) -> Floats:
            states = np.zeros((STATE_ROWS, (len(chain.removals) + 3) * chain.width + 2))
            force, results = np.zeros(len(chain.removals) + 1), np.zeros(len(rows))
            points = self._points({name: row[rows] for name, row in values.items()})
            filter_points(chain, points, states, force, results, run.workers.stop)
            return results

        rows: Any = np.arange(row_count(values))
        return run.workers.map_rows(evaluate, rows, 4e-10 * self.usual_work) + self.constant

    def _points(self, values: dict[str, Floats]) -> Points:
        target, count = self.target, row_count(values)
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
