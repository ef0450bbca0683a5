"""Known times under even mixing, whose likelihood has a closed form. With gamma priors on the
rates, so has the evidence."""

import math
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import ModelError
from epifactor.likelihood.augmented.feasibility import infective_before, refuse_orphans
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Evaluated, Values, row_count, rows_in_turn
from epifactor.likelihood.target import Target
from epifactor.record.history import History
from epifactor.runtime import Run


class RateFactor(NamedTuple):
    """One rate enters the likelihood as rate ** events x exp(-rate x exposure)."""

    slot: int
    events: float
    exposure: float


class ClosedForm(Evaluated):
    seconds = 1e-6

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        if not target.is_textbook or target.observation.infection is None:
            return "a closed form needs every time to be known exactly"
        form = target.form
        route, rates = form.routes[0], {form.routes[0].strength}
        is_even = route.reach.kind == "everyone" and route.is_homogeneous
        if len(form.routes) > 1 or not is_even or route.susceptibility:
            return "a closed form needs even mixing alone"
        for distribution, _ in target.observation.recorded_stages:
            law = form.law(distribution)
            if law.formula.family == "gamma" and law.scale == "scale":
                rates.add(law.formula.slots[1])
        is_simple = rates >= set(range(len(form.parameters)))
        if route.schedule or not is_simple:
            return "a closed form needs every unknown to be a constant rate"
        return None

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        seen, form, population = target.observation, target.form, target.outbreak.population
        # With every unknown rate at 1, what is left of the likelihood is its constant.
        ones = {parameter.name: 1.0 for parameter in form.parameters}
        (route,), vector = form.routes, form.vector(ones)

        def force(times: Floats) -> Floats:
            infective = infective_before(times, seen.known_time, seen.removal)
            return route.rate(vector) * route.respond(infective, vector)

        assert seen.infection is not None
        forces = force(seen.infection)
        refuse_orphans(seen, forces == 0)
        times = np.unique(np.concatenate([seen.infection, seen.known_time, seen.removal]))
        susceptible = population - np.searchsorted(np.sort(seen.infection), times[1:])
        exposure = float(susceptible * force(times[1:]) @ np.diff(times))
        factors = [RateFactor(route.strength, seen.cases - 1, exposure)]
        total = float(np.log(forces[forces > 0]).sum())
        total += target.log_constant + target.lead_rate * float(seen.known_time.min())
        for distribution, lengths in seen.recorded_stages:
            law = form.law(distribution)
            if distribution.is_known:
                total += float(distribution.log_density(lengths).sum())
                continue
            shape = vector[law.formula.slots[0]]
            powers = 0.0 if shape == 1 else (shape - 1) * float(np.log(lengths).sum())
            total += powers - len(lengths) * math.lgamma(shape)
            factors.append(RateFactor(law.formula.slots[1], shape * len(lengths), lengths.sum()))
        self.factors = [factor for factor in factors if form.known(factor.slot) is None]
        self.constant = total - (0.0 if factors[0] in self.factors else exposure)

    def log_likelihood(self, values: Values, run: Run) -> Floats:
        total = np.full(row_count(values), self.constant)
        for slot, events, exposure in self.factors:
            rate = values[self.space.parameters[slot].name]
            total += events * np.log(rate) - rate * exposure
        return total

    def integrated(self, random: np.random.Generator, count: int) -> tuple[float, Values] | None:
        if any(prior.formula.family != "gamma" for prior in self.target.form.priors):
            return None
        total, draws = self.constant, {}
        for slot, events, exposure in self.factors:
            parameter = self.space.parameters[slot]
            shape, rate = parameter.prior.numbers()
            total += _log_gamma_integral(shape + events, rate + exposure)
            total -= _log_gamma_integral(shape, rate)
            draws[parameter.name] = random.standard_gamma(shape + events, count) / (rate + exposure)
        return float(total), draws

    def diffuse_evidence(self) -> tuple[float, int]:
        """The log evidence under the prior 1 / rate for each unknown rate, and how many there are.

        Only a ratio of two of these, with as many rates in each, means anything.
        """
        if any(events == 0 or exposure == 0 for _, events, exposure in self.factors):
            raise ModelError(
                "The diffuse limit needs at least two cases, and periods longer than 0."
            )
        integrals = [_log_gamma_integral(*factor[1:]) for factor in self.factors]
        return self.constant + sum(integrals), len(integrals)

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        seen, form = self.target.observation, self.target.form
        assert seen.infection is not None
        rows, is_index = np.argsort(seen.rows), np.arange(seen.cases) == seen.known_time.argmin()
        infection = np.where(is_index, seen.known_time, seen.infection)
        has_onset = not form.is_seir and "onset" in seen.windows
        onset = seen.windows["onset"].earliest if has_onset else seen.known_time
        times = [
            t[rows] + seen.clock_zero for t in (infection, seen.known_time, onset, seen.removal)
        ]
        history = History(np.arange(seen.cases), *times, is_index[rows], np.ones(seen.cases))  # type: ignore[call-arg, arg-type]
        return Histories(self.target, rows_in_turn(values, count), (history,) * count)


def _log_gamma_integral(shape: float, rate: float) -> float:
    return math.lgamma(shape) - shape * math.log(rate)
