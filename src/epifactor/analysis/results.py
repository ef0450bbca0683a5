"""What a comparison finds. These records hold plain data, so that they can be saved whole."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from epifactor.analysis.settings import Settings
from epifactor.arrays import Floats
from epifactor.errors import suggest
from epifactor.evidence.records import Deviance, TemperatureCurve
from epifactor.record.outbreak import Outbreak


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
    grid: tuple[float, ...]
    density: tuple[float, ...]


@dataclass(frozen=True)
class Band:
    """Quantiles of a curve, at each of these times on the outbreak's own axis."""

    times: tuple[float, ...]
    low: tuple[float, ...]  # 2.5%
    lower_quartile: tuple[float, ...]
    median: tuple[float, ...]
    upper_quartile: tuple[float, ...]
    high: tuple[float, ...]  # 97.5%


@dataclass(frozen=True)
class Statistic:
    """An observed summary set against its simulated values."""

    observed: float
    simulated: tuple[float, ...]
    tail_probability: float  # two-sided, except for the curve's shape


@dataclass(frozen=True)
class FitCheck:
    """Outbreaks simulated from the posterior, leaving out those that died out at once."""

    simulations: int  # how many were kept
    least_size: int  # the final size that an outbreak needed to be kept
    died_out: float  # the share that fell short of it
    removal_curve: Band | None  # cumulative removals, aligned at the first; None if none was kept
    statistics: Mapping[str, Statistic]  # "final size", "duration", "curve shape"
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class PriorChange:
    """The log evidence after one prior, or all of them, is widened or narrowed."""

    parameter: str | None  # None for all together
    factor: float  # above 1 is wider
    log_evidence: float | None  # None if it could not be had within the time limit
    error: float | None
    method: str  # "reweighted", "rerun" or "skipped"


@dataclass(frozen=True)
class Scenario:
    """The whole comparison under one change of priors.

    Each log Bayes factor is against the model that was best under the original priors, and is
    None where a model's evidence is not known.
    """

    parameter: str | None
    factor: float
    log_bayes_factors: Mapping[str, float | None]
    errors: Mapping[str, float | None]
    best: str


@dataclass(frozen=True, eq=False)
class ModelResult:
    """One model's evidence and posterior.

    A model that cannot produce the data has `log_evidence` -inf, probability 0, no draws, and a
    warning that names the cases at fault. `log_bayes_factor` is against the model with the
    highest evidence, so it is never positive. `draws` are arrays of (chain, draw), for the
    parameters and for whatever follows from them draw by draw.
    """

    name: str
    expression: str
    description: str
    method: str
    log_evidence: float
    error: float
    probability: float = 0.0
    prior_probability: float = 0.0
    log_bayes_factor: float = 0.0
    log_bayes_factor_error: float = 0.0
    parameters: Mapping[str, Estimate] = field(default_factory=dict)  # R0 and means included
    priors: Mapping[str, Prior] = field(default_factory=dict)
    route_shares: Mapping[str, Estimate] = field(default_factory=dict)  # with several routes
    draws: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    warnings: tuple[str, ...] = ()
    replicates: tuple[float, ...] = ()  # the log evidence from each independent replicate
    details: Mapping[str, float | str] = field(default_factory=dict)  # particular to the method
    temperatures: TemperatureCurve | None = field(default=None, repr=False)
    dic: Deviance | None = None
    infective: Band | None = field(default=None, repr=False)
    fit: FitCheck | None = field(default=None, repr=False)
    prior_changes: tuple[PriorChange, ...] = field(default=(), repr=False)
    prior_conflicts: tuple[str, ...] = ()
    seconds: float = 0.0


@dataclass(frozen=True)
class Verdict:
    """The outcome in plain words. `best` is None when the data do not single a model out."""

    best: str | None
    summary: str
    cautions: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "\n".join([self.summary, *(f"Caution: {caution}" for caution in self.cautions)])


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonRecord(Mapping[str, ModelResult]):
    """The data of an `ef.Comparison`, which adds the ways to show and save them."""

    outbreak: Outbreak
    settings: Settings
    models: tuple[ModelResult, ...]
    verdict: Verdict
    sensitivity: tuple[Scenario, ...] = ()
    notices: tuple[str, ...] = ()  # about the comparison; the outbreak has its own
    version: str = ""
    command: str | None = None  # the command line that made it, if one did

    def __getitem__(self, name: str) -> ModelResult:
        for model in self.models:
            if model.name == name:
                return model
        raise KeyError(f"No model is named {name!r}. {suggest(str(name), self)}")

    def __iter__(self) -> Iterator[str]:
        return (model.name for model in self.models)

    def __len__(self) -> int:
        return len(self.models)

    @property
    def ranked(self) -> tuple[ModelResult, ...]:
        """The most probable model first."""
        return tuple(sorted(self.models, key=lambda m: (-m.probability, -m.log_evidence)))
