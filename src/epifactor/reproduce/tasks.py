"""The calculations behind the items. Each is plain data, so that equal ones run only once."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

import epifactor as ef
from epifactor.model.expression import parse_model

# Far beyond any task's need, so that results depend on the seed and not on the machine's speed.
_TIME_LIMIT = 7200.0
_AS_WRITTEN = "Algorithm 1 as written, without z0"


@dataclass(frozen=True)
class Outcome:
    """What a task found: (value, standard error) by name, longer series, and warnings."""

    numbers: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    series: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    failure: str | None = None


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _stream(*parts: object) -> int:
    """A seed that depends on what is computed, and not on what else is."""
    return int(digest(*parts)[:12], 16)


@dataclass(frozen=True)
class Simulated:
    """The first outbreak of the stated size. Each `copy` has a stream of its own."""

    model: str
    population: int
    size: int
    copy: int = 0

    def outbreak(self, seed: int, observe: str) -> ef.Outbreak:
        return ef.simulate(
            self.model, self.population, size=self.size, observe=observe, seed=_stream(seed, self)
        )


@dataclass(frozen=True)
class Fit:
    """One model on one outbreak: by Algorithm 1 if given a ladder, and otherwise the best way."""

    data: Simulated | str  # or the name of a built-in outbreak
    model: str
    prior: str | None
    start_rate: float | None = 1.0
    observe: str = "removals"
    precision: float = 0.05
    ladder: ef.Ladder | None = None
    dic: bool = False
    draws_of: str | None = None
    time_limit: float = field(default=_TIME_LIMIT, repr=False)  # out of the repr, which seeds it

    def run(self, seed: int) -> Outcome:
        if isinstance(self.data, str):
            outbreak = getattr(ef.datasets, self.data)()
        else:
            outbreak = self.data.outbreak(seed, self.observe)
        (result,) = ef.compare(
            outbreak,
            self.model,
            seed=_stream(seed, self),
            method="power-posterior" if self.ladder else "auto",
            ladder=self.ladder,
            precision=self.precision,
            prior=self.prior,
            start_rate=self.start_rate,
            dic=self.dic,
            checks=False,
            time_limit=self.time_limit,
            workers=1,
            progress=False,
        ).models
        return self._outcome(result)

    def _outcome(self, result: ef.ModelResult) -> Outcome:
        numbers = {"log evidence": (result.log_evidence, result.error)}
        series, warnings = {}, list(result.warnings)
        for name, draws in result.draws.items():
            estimate = result.parameters[name]
            numbers[name] = estimate.mean, estimate.sd / math.sqrt(estimate.ess or draws.size)
        if self.draws_of:
            series["draws"] = tuple(result.draws[self.draws_of].ravel().tolist())
        if result.dic:
            numbers["DIC6"] = result.dic.value, result.dic.error
            warnings += [f"DIC6: {warning}" for warning in result.dic.warnings]
        details = result.details
        if (name := "DIC6 in counts") in details:
            numbers[name] = float(details[name]), float(details[f"error of {name}"])
        if self.ladder and result.temperatures:
            numbers["log z0"] = float(details["log z0"]), float(details["error of log z0"])
            # The error is a rough guide, from the same draws.
            numbers["as written"] = float(details[_AS_WRITTEN]), result.error
            series["temperatures"] = tuple(result.temperatures.temperatures)
            series["means"] = tuple(result.temperatures.means)
        return Outcome(numbers, series, tuple(warnings))


@dataclass(frozen=True)
class DiffuseCell:
    """Diffuse-prior Bayes factors on complete outbreaks with at least one new infection."""

    truth: str
    population: int
    first: str
    second: str
    outbreaks: int

    def run(self, seed: int) -> Outcome:
        drawn = ef.simulate_many(
            self.truth, self.outbreaks, self.population, least_size=2, seed=_stream(seed, self)
        )
        models = parse_model(self.first), parse_model(self.second)
        logs = np.array([ef.diffuse_log_bayes_factor(outbreak, *models) for outbreak in drawn])
        columns = {"mean": logs, "share": logs > 0}
        return Outcome({
            name: (float(column.mean()), float(column.std(ddof=1) / math.sqrt(len(column))))
            for name, column in columns.items()
        })  # fmt: skip


Task: TypeAlias = Fit | DiffuseCell
