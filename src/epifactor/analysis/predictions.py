"""What an outlook and a forecast hold. They are plain data, so that they can be saved whole."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from epifactor.analysis.courses import State
from epifactor.analysis.summaries import Estimate
from epifactor.model.contacts import Network
from epifactor.record.snapshots import Snapshots


@dataclass(frozen=True)
class Outlook:
    """How things stood when recording stopped. The numbers include unrecorded cases."""

    over: float  # the chance that no one was latent or infective
    infective: Estimate
    final_size: Estimate
    latent: Estimate
    histories: int  # how many these rest on
    groups: Mapping[str, "Outlook"] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Restart:
    """All that a saved model needs in order to forecast; see `contacts.detached`."""

    expression: str
    networks: tuple[Network, ...]
    fingerprint: str
    snapshots: tuple[Snapshots, ...]  # of each group that is unfinished
    states: tuple[State, ...] = ()  # in their place, for series


@dataclass(frozen=True)
class Counts:
    """A number of cases for each interval of a forecast, with its central 50% and 90% bands."""

    mean: tuple[float, ...]
    low_90: tuple[int, ...]
    low_50: tuple[int, ...]
    median: tuple[int, ...]
    high_50: tuple[int, ...]
    high_90: tuple[int, ...]


@dataclass(frozen=True)
class Projection:
    """The recorded cases to come, under one model or averaged over them all.

    `over_by` is the time by which the outbreak is over with 95% probability, if no case is
    recorded before then. It is None if too few of the simulated futures were free of cases.
    """

    new_cases: Counts
    cumulative: Counts  # from the forecast's first edge
    no_more_cases: float  # the chance that none is ever recorded
    over_by: float | None


@dataclass(frozen=True)
class WhatIf:
    factor: float  # on every route
    from_time: float | None  # None for the moment recording stopped
    unchanged: Projection  # the average without it


@dataclass(frozen=True, repr=False)
class ForecastRecord:
    """The data of a forecast, to which `Comparison.forecast` adds the ways to show and save them.

    Interval k runs from `edges[k]` to `edges[k + 1]`, on the outbreak's own axis. If groups
    stopped recording at different times, `is_relative` is true and each counts from its own.
    """

    event: str  # the kind of time by which cases are counted
    edges: tuple[float, ...]
    origin: datetime | None
    unit: str | None
    is_relative: bool
    average: Projection
    models: Mapping[str, Projection]
    weights: Mapping[str, float]
    recorded_edges: tuple[float, ...]  # of intervals that lead up to the forecast
    recorded: tuple[float, ...]  # the cases in each, scaled to the forecast's width of interval
    groups: Mapping[str, Projection] = field(default_factory=dict)  # averaged over the models
    what_if: WhatIf | None = None
    notes: tuple[str, ...] = ()
    is_monthly: bool = False  # on a calendar, its intervals then differ in length

    @property
    def step(self) -> float:
        return self.edges[1] - self.edges[0]
