"""One model set against one record: the input of every likelihood."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epifactor.arrays import Floats
from epifactor.likelihood.observation import ImpossibleData, Observation, observe
from epifactor.likelihood.space import Space
from epifactor.model.bound import BoundModel
from epifactor.model.compartments import Compartments
from epifactor.model.exposure import exposures
from epifactor.model.form import Form, form_of
from epifactor.model.opening import is_rivalled, log_chance_of_opening
from epifactor.model.since import Since
from epifactor.model.strata import Stratum, strata_of
from epifactor.model.system import System, system_of
from epifactor.model.unlisted import completed
from epifactor.record.outbreak import Outbreak

# What only some likelihoods can do, each with the words for a refusal.
FEATURES = {
    "exposure": "Exposure",
    "unanswered": "blanks in an Exposure's among column",
    "rivalled": "an Exposure that starts the outbreak while another route from outside acts",
    "since": "Since",
    "presence": "--entry or --exit",
    "traced": "--infector",
    "imported": "--imported",
    "recording": "recording=",
    "compartments": "Compartments",
}


@dataclass(frozen=True)
class Target:
    """With several groups, only `space` and `groups` apply: each group has the rest."""

    outbreak: Outbreak
    bound: BoundModel
    start_rate: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "outbreak", completed(self.bound.model, self.outbreak))

    @cached_property
    def observation(self) -> Observation:
        if self.outbreak.has_excess and self.bound.model.recording is None:
            raise ImpossibleData("more cases were counted than there are people.")
        return observe(self.bound.model, self.outbreak)

    @cached_property
    def form(self) -> Form:
        return form_of(self.bound, self.outbreak.people, self.outbreak.population)

    @cached_property
    def system(self) -> System:
        """What stands for `form` and `observation` when the record is of series."""
        outbreak = self.outbreak
        assert outbreak.series is not None
        first = float(outbreak.series.times[0])
        return system_of(self.bound, outbreak.population, first, outbreak.origin)

    @cached_property
    def strata(self) -> tuple[Stratum, ...]:
        """What stands for `form` and `groups` when the record is of final sizes."""
        assert self.outbreak.sizes is not None
        return strata_of(self.bound, self.outbreak.sizes, self.outbreak.people)

    @cached_property
    def space(self) -> Space:
        return Space(self.bound.parameters)

    @cached_property
    def groups(self) -> tuple["Target", ...]:
        """A plain target for each group that says anything about the spread."""
        if self.outbreak.grouping is None:
            return (self,)
        kinds = {tuple(levels.values()): levels for levels in self.levels}
        narrowed = {key: self.bound.for_group(levels) for key, levels in kinds.items()}
        groups = (group for group in self.outbreak.groups if group.is_informative)
        return tuple(
            Target(group, narrowed[tuple(levels.values())], self.start_rate)
            for group, levels in zip(groups, self.levels, strict=True)
        )

    @cached_property
    def levels(self) -> tuple[dict[str, str], ...]:
        """For each of `groups`, its level of every column that a `By` names."""
        columns = {column: self.outbreak.levels(column) for column in self.bound.by_columns}
        return tuple(
            {column: each.levels[each.codes[number]] for column, each in columns.items()}
            for number, group in enumerate(self.outbreak.groups)
            if group.is_informative
        )

    @property
    def fitted(self) -> "Target":
        """Itself or, if that comes to the same, its only group, which every method suits."""
        first, *others = self.groups
        return self if others or first.bound.parameters != self.bound.parameters else first

    @cached_property
    def needs(self) -> frozenset[str]:
        """Those of the `FEATURES` that the model or the record has."""
        if isinstance(self.bound.model, Compartments):
            return frozenset({"compartments"})
        found: set[str] = set()
        if self.outbreak.sizes is None and exposures(self.bound.model.transmission):
            found.add("exposure")
            for form in (group.form for group in self.groups):
                if any(getattr(route.reach, "has_blanks", False) for route in form.routes):
                    found.add("unanswered")
                if is_rivalled(form, self.outbreak.start):
                    found.add("rivalled")
        outbreak, terms = self.outbreak, self.bound.model.transmission.terms()
        if any(isinstance(modifier, Since) for term in terms for modifier in term.modifiers):
            found.add("since")
        if self.bound.model.recording is not None:
            found.add("recording")
        if outbreak.presence is not None:
            found.add("presence")
        if outbreak.infectors is not None:
            found.add("traced")
        if outbreak.imported is not None:
            found.add("imported")
        return frozenset(found)

    @property
    def index_cases(self) -> int:
        count = self.bound.model.index_cases
        return self.outbreak.usual_index_cases if count is None else count

    @property
    def is_textbook(self) -> bool:
        """One finished outbreak, fully and exactly recorded, from one unknown index case."""
        outbreak = self.outbreak
        return (
            outbreak.grouping is None
            and not self.needs
            and outbreak.is_exact
            and outbreak.removal is not None
            and (outbreak.until, outbreak.start, outbreak.index) == (None, None, ())
            and (self.index_cases, self.bound.model.reporting) == (1, 1)
        )

    @property
    def has_one_time(self) -> bool:
        """Onsets alone or removals alone, so that the length of every period is hidden."""
        return list(self.observation.windows) in (["onset"], ["removal"])

    @property
    def lead_rate(self) -> float:
        """A flat start is weighed by exp(-this x how long it came before `latest_start`)."""
        is_fixed = self.observation.is_conditional or self.outbreak.start is not None
        is_fixed |= self.form.dates_its_start or self.outbreak.imports > 0
        return 0.0 if is_fixed else self.start_rate or 0.0

    def log_opening(self, vectors: Floats, starts: Floats | None = None) -> Floats:
        """The log of the chance that the opening exposures infect someone, or 0 if there are none.
        Each likelihood subtracts it, since `log_constant` cannot hold what the parameters move."""
        return log_chance_of_opening(self.form, self.outbreak, vectors, starts)

    @cached_property
    def log_constant(self) -> float:
        """What a likelihood adds once it has integrated over the start and every window, and
        summed over which people were the index cases and which were infected unrecorded.

        It is the chance of one set of index cases, times N / m, over the widths of the windows.
        With infection times recorded, the evidence is conditional on the first, and N stands
        for N / m. A model that dates its own start is multiplied by the span, in place of the
        integral over a flat start that its rivals have.
        With imports there is no N / m, and they cannot be index cases.
        """
        outbreak, seen, count = self.outbreak, self.observation, self.index_cases
        total, population = math.log(self.lead_rate or 1.0), outbreak.population
        if not outbreak.index:
            local = population - outbreak.imports
            total -= sum(math.log((local - k) / (k + 1)) for k in range(count))
            if outbreak.cases and not outbreak.imports:
                total += math.log(population / (1 if seen.is_conditional else outbreak.cases))
        is_flat = outbreak.start is None and (seen.is_conditional or not self.start_rate)
        if is_flat and self.form.dates_its_start:
            total += math.log(self.bound.span)
        for kind in seen.windows:
            widths = outbreak.windows(kind).widths
            total -= float(np.log(widths[(widths > 0) & (widths < np.inf)]).sum())
        return total
