"""What a comparison finds. These records hold plain data, so that they can be saved whole."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

from epifactor.analysis.courses import Declared, SeriesForecastRecord
from epifactor.analysis.links import WHEN_FOUND, Later, Transmission
from epifactor.analysis.predictions import ForecastRecord, Outlook, Restart
from epifactor.analysis.settings import Settings
from epifactor.analysis.summaries import BULK, Band, Estimate, Prior, Statistic
from epifactor.arrays import Floats
from epifactor.errors import SettingsError, suggest
from epifactor.evidence.records import Deviance, TemperatureCurve
from epifactor.model.models import Model
from epifactor.record.outbreak import Outbreak

if TYPE_CHECKING:
    import pandas

POOR_FIT = 0.01  # a tail probability below this fails the fit check


@dataclass(frozen=True)
class FitCheck:
    """Outbreaks simulated from the posterior, leaving out those that died out at once."""

    simulations: int  # how many were kept
    least_size: int  # the final size that an outbreak needed to be kept
    died_out: float  # the share that fell short of it
    # Cumulative cases, aligned at the first; None if none was kept.
    removal_curve: Band | None = field(metadata=BULK)
    # "final size" or "cases so far", "duration", "curve shape", for counts "weekly rhythm" and
    # "scatter", and for groups "spread of sizes"
    statistics: Mapping[str, Statistic]
    warnings: tuple[str, ...] = ()
    event: str = "removal"  # the kind of time in the curve
    recorded: tuple[float, ...] = field(default=(), metadata=BULK)  # its times, on the band's axis
    abrupt: tuple[str, ...] = ()  # the outbreaks whose records stop too suddenly to be finished
    failed: tuple[str, ...] = ()  # the names of the statistics that did

    @property
    def was_made(self) -> bool:
        """If not, the warning says why."""
        return bool(self.simulations or self.died_out)

    @property
    def is_poor(self) -> bool:
        return self.was_made and bool(self.warnings)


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


@dataclass(frozen=True)
class GroupResult:
    """One group's R0, and its value of each parameter that differs between groups."""

    name: str
    population: int
    cases: int
    parameters: Mapping[str, Estimate]
    levels: Mapping[str, str] = field(default_factory=dict)  # by the columns that `By` names


@dataclass(frozen=True)
class Stretch:
    """The time from one change in transmission to the next, or to the end of the record."""

    since: Estimate | None  # when it began, on the outbreak's axis; None for the first
    reproduction: Estimate  # R0 at the rates that held as it began
    faded_to: Estimate | None = None  # the same as it ended, if that differs
    starts: tuple[str, ...] = ()  # the modifiers that take effect as it begins, such as "step_2"
    ends: tuple[str, ...] = ()  # and those that cease
    level: str = ""  # of the groups that it is about, under `By`
    is_dated: bool = False  # its beginning was given, and not inferred


@dataclass(frozen=True)
class SizeCount:
    """How many groups of a size had so many cases: seen, expected, and a 95% predictive range.

    Large groups are pooled, so `size` and `cases` may be ranges.
    """

    size: str
    cases: str
    observed: int
    expected: float
    low: float
    high: float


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
    infective: Band | None = field(default=None, repr=False, metadata=BULK)
    fit: FitCheck | None = field(default=None, repr=False)
    prior_changes: tuple[PriorChange, ...] = field(default=(), repr=False)
    prior_conflicts: tuple[str, ...] = ()
    seconds: float = field(default=0.0, metadata=BULK)
    outlook: Outlook | None = None  # if recording stopped before the outbreak surely had
    restart: Restart | None = field(default=None, repr=False, metadata=BULK)
    groups: tuple[GroupResult, ...] = field(default=(), repr=False)
    final_sizes: tuple[SizeCount, ...] = field(default=(), repr=False)
    transmission: Transmission | None = field(default=None, repr=False)
    _later: Later | None = field(default=None, repr=False)  # in its place, without the checks
    is_withheld: bool = False  # too few effective draws: its intervals and outlook are NaN
    stretches: tuple[Stretch, ...] = field(default=(), repr=False)
    declared: Declared | None = field(default=None, repr=False)  # of `Compartments`

    @property
    def infectors(self) -> "pandas.DataFrame":
        """The `probability` of each `infector` of each `case`, which sums to 1 for each case."""
        import pandas

        return pandas.DataFrame(self.find_transmission().link_columns())

    @property
    def secondary_cases(self) -> "pandas.DataFrame":
        """How many people each `case` infected: the `mean`, and a 95% interval."""
        import pandas

        return pandas.DataFrame(self.find_transmission().case_columns())

    def find_transmission(self) -> Transmission:
        """`transmission`, which is worked out now if a run without the checks did not need it."""
        if self.declared:
            raise SettingsError("Series list no cases, so they do not say who infected whom.")
        found = self._later.find() if self._later else self.transmission
        if found is None:
            raise SettingsError(f"{self.name!r} has no infectors. {WHEN_FOUND}")
        return found


@dataclass(frozen=True)
class Finding:
    """One thing that the verdict says, with its strength and log Bayes factor at their weakest."""

    about: str  # a claim in words, or the name of a model
    claims: tuple[str, ...]  # keys that mean the same in every model; none for a model by name
    side: str  # "for", "against", "either" (for one of several claims) or "undecided"
    strength: str | None = None  # "moderate", "strong" or "very strong"
    log_bayes_factor: float | None = None


@dataclass(frozen=True)
class Food:
    """A yes-or-no column as the vehicle. The Bayes factor is against no column mattering, and the
    `probability` allows for all the columns that were tried."""

    column: str
    ill_exposed: int
    exposed: int
    ill_unexposed: int
    unexposed: int
    unanswered: int
    log_bayes_factor: float
    probability: float


@dataclass(frozen=True)
class Verdict:
    """The outcome in plain words. `best` is None when the data do not single a model out.

    If the leading model fails its fit check or is unreliable, there is no `best` and no finding.
    """

    best: str | None
    summary: str
    cautions: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    r0: Estimate | None = None  # as the summary quotes it, if it quotes just one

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
    command: str | None = field(default=None, metadata=BULK)  # the line that made it, if one did
    finished: datetime | None = field(default=None, metadata=BULK)
    projection: ForecastRecord | SeriesForecastRecord | None = None  # what the report shows
    # The models as they were given, since a user's own code cannot be saved.
    definitions: Mapping[str, Model] = field(default_factory=dict)
    foods: tuple[Food, ...] = ()  # the likeliest first, if they were asked about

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
