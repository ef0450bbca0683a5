"""The pieces that results are made of. They are plain data, so that they can be saved whole."""

from dataclasses import dataclass, field

from epifactor.arrays import Floats

# As a field's metadata: it is saved, but `--json` leaves it out.
BULK = {"bulk": True}
BAND_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)


@dataclass(frozen=True)
class Estimate:
    """A posterior summary, with the central 95% interval.

    `rhat` and `ess` are None for independent draws and for derived quantities.
    """

    mean: float
    sd: float
    median: float
    low: float
    high: float
    rhat: float | None = None
    ess: float | None = None


@dataclass(frozen=True)
class Prior:
    """A parameter's prior: its expression, and its density on a grid that spans the posterior."""

    expression: str
    is_default: bool
    grid: tuple[float, ...] = field(metadata=BULK)
    density: tuple[float, ...] = field(metadata=BULK)


@dataclass(frozen=True)
class Band:
    """Quantiles of a curve, at each of these times on the outbreak's own axis."""

    times: tuple[float, ...]
    low: tuple[float, ...]  # 2.5%
    lower_quartile: tuple[float, ...]
    median: tuple[float, ...]
    upper_quartile: tuple[float, ...]
    high: tuple[float, ...]  # 97.5%


def band_of(times: Floats, quantiles: Floats) -> Band:
    """`quantiles` has a row for each of `BAND_LEVELS`."""
    return Band(*(tuple(row.tolist()) for row in (times, *quantiles)))


@dataclass(frozen=True)
class Statistic:
    """An observed summary set against its simulated values."""

    observed: float
    simulated: tuple[float, ...] = field(metadata=BULK)
    tail_probability: float  # two-sided, except for the curve's shape
