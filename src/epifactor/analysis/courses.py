"""What is found of declared compartments. It is plain data, so that it can be saved whole."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from epifactor.analysis.summaries import BULK, Band, Estimate
from epifactor.arrays import Floats
from epifactor.model.compartments import Compartments


@dataclass(frozen=True)
class Course:
    """How one outbreak or group went. The first two are given the data."""

    name: str
    compartments: Mapping[str, Band] = field(metadata=BULK)
    fitted: Mapping[str, Band] = field(metadata=BULK)  # the mean of each series
    simulated: Mapping[str, Band] = field(metadata=BULK)  # each series in new outbreaks
    last_sizes: Mapping[str, Estimate]  # of the compartments, as the last row ended


@dataclass(frozen=True)
class Declared:
    """A `Compartments` model's diagram, and the course of each group if paths were drawn."""

    flows: tuple[tuple[str, str, str], ...]  # each one's source, target and rate
    measured: Mapping[str, str]  # the formula behind each series
    derived: tuple[str, ...] = ()
    changes_in_time: bool = False
    courses: tuple[Course, ...] = ()


def declared_by(model: Compartments) -> Declared:
    return Declared(
        tuple((flow.source, flow.target, flow.formula) for flow in model.arrows),
        {name: each.measured for name, each in model.observe.items()},
        tuple(model.derived),
        any(map(model.modifiers, model.parameters)),
    )


@dataclass(frozen=True)
class State:
    """Posterior draws of one group's parameters, and of its compartments as its last row ended."""

    name: str
    values: Mapping[str, Floats]
    sizes: Floats  # [draw, compartment]


@dataclass(frozen=True)
class Range:
    """A value for each interval of a forecast, with its central 50% and 90% bands."""

    mean: tuple[float, ...]
    low_90: tuple[float, ...]
    low_50: tuple[float, ...]
    median: tuple[float, ...]
    high_50: tuple[float, ...]
    high_90: tuple[float, ...]


@dataclass(frozen=True)
class Prospect:
    """One series as it will be recorded, noise included. Only a count of flows has a `total`,
    which runs from the forecast's first edge."""

    values: Range
    total: Range | None


@dataclass(frozen=True, repr=False)
class SeriesForecastRecord:
    """Each series in the rows to come. Every `Prospect` is under the name of its series.

    Interval k runs from `edges[k]` to `edges[k + 1]`, and a size is taken at `times[k]`. If the
    groups' rows ended at different times, `is_relative` is true and each counts from its own.
    """

    times: tuple[float, ...]
    edges: tuple[float, ...]
    origin: datetime | None
    unit: str | None
    is_relative: bool
    is_monthly: bool
    series: Mapping[str, Prospect]  # averaged over the models, and summed over the groups
    models: Mapping[str, Mapping[str, Prospect]]
    weights: Mapping[str, float]
    groups: Mapping[str, Mapping[str, Prospect]]
    no_more_infections: float | None  # the chance of none up to the horizon
    recorded_times: tuple[float, ...]
    recorded: Mapping[str, tuple[float, ...]]  # in intervals like the forecast's, where known
    factor: float | None = None  # of a what-if, on every flow of infection
    from_time: float | None = None
    unchanged: Mapping[str, Prospect] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def step(self) -> float:
        return self.edges[1] - self.edges[0]
