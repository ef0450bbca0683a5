"""A model of even mixing as a graph of compartments and flows."""

from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.likelihood.interface import Values, row_count
from epifactor.likelihood.markov.stages import Course
from epifactor.model.form import Form


class Flow(NamedTuple):
    source: int
    target: int
    times: range  # which of a person's infection, infectiousness, onset and removal it is
    stage: int | None = None  # of the course, whose rate it has; none for infection and the start
    share: str = "all"  # of those who leave that stage: "all", "recorded" or "unrecorded"


class Graph(NamedTuple):
    """Compartment 0 is the susceptible, the last is the removed, and each between is one of the
    course's exponential stages. Infection is the first flow, and the start is the last."""

    form: Form
    course: Course
    flows: tuple[Flow, ...]
    recorded: int
    unrecorded: int | None  # its twin, which takes the cases that are missed
    index_cases: int
    tally: int | None = None  # a flow that moves nobody, if counts are noisy

    @property
    def compartments(self) -> int:
        return len(self.course.laws) + 2

    @property
    def starts_recorded(self) -> bool:
        """Whether the event that was recorded is, for an index case, the start itself."""
        return self.index_cases > 0 and self.flows[self.recorded].target == self.flows[-1].target

    @property
    def changes(self) -> Floats:
        """What one event does to each size, as (compartment, flow)."""
        changes: Floats = np.zeros((self.compartments, len(self.flows)))
        for number, flow in enumerate(self.flows):
            changes[flow.source, number] -= 1
            changes[flow.target, number] += 1
        changes[:, -1] *= self.index_cases
        return changes

    def holds(self, first_stage: int) -> Floats:
        """1 for each compartment from this stage until removal, and 0 for the others."""
        places = np.arange(self.compartments)
        return ((places > first_stage) & (places < self.compartments - 1)).astype(np.float64)

    def reporting(self, values: Values) -> Floats:
        vectors = self.form.vector(values).reshape(row_count(values), -1)
        if self.form.recording:  # about the chance that a lone event shows in the counts
            return -np.expm1(-vectors[:, self.form.recording.reporting])
        slot = self.form.reporting
        return np.ones(len(vectors)) if slot is None else vectors[:, slot]

    def mean_times(self, values: Values) -> tuple[Floats, Floats]:
        """Latent, and infectious."""
        stays = 1 / np.clip(self.course.rates(values, row_count(values)), 1e-30, 1e30)
        first = self.course.first_infective
        return stays[:first].sum(axis=0), stays[first:].sum(axis=0)

    def contact_rate(self, values: Values) -> Floats:
        """Of a lone case among susceptibles, before any change in time."""
        vectors = self.form.vector(values).reshape(row_count(values), -1)
        routes = (route for route in self.form.routes if route.reach.kind == "everyone")
        return sum((route.rate(vectors) * route.size for route in routes), np.zeros(len(vectors)))

    def time_to_spread(self, values: Values) -> Floats:
        """From when a lone case becomes infectious until the first whom it infects does."""
        return self.mean_times(values)[0] + 1 / np.clip(self.contact_rate(values), 1e-30, 1e30)

    def rates(self, values: Values) -> Floats:
        """For one person in each flow's source, as (row, flow)."""
        stages = np.clip(self.course.rates(values, row_count(values)), 1e-30, 1e30)
        reporting = self.reporting(values)
        shares = {"all": 1.0, "recorded": reporting, "unrecorded": 1 - reporting}
        rates = np.zeros((len(reporting), len(self.flows)))
        for number, flow in enumerate(self.flows):
            if flow.stage is not None:
                rates[:, number] = stages[flow.stage] * shares[flow.share]
        return rates


def graph_of(form: Form, kind: str, index_cases: int) -> Graph:
    """For a record of this kind of time."""
    course = Course.of(form)

    def times(first: int, last: int) -> range:
        """Those of someone who enters these stages, from the first to the last."""
        passed = np.searchsorted(course.boundaries, [first, last + 1])
        return range(*passed.tolist())

    flows = [Flow(0, 1, times(0, 0))]
    for stage in range(len(course.laws)):
        flow = Flow(stage + 1, stage + 2, times(stage + 1, stage + 1), stage)
        if stage + 1 != course.boundary(kind):
            flows.append(flow)
            continue
        recorded, is_partial = len(flows), form.reporting is not None
        flows += (
            [flow._replace(share=s) for s in ("recorded", "unrecorded")] if is_partial else [flow]
        )
    tally, removed = len(flows) if form.recording else None, len(course.laws) + 1
    flows += [Flow(removed, removed, range(0))] * (tally is not None)
    flows.append(Flow(0, course.first_infective + 1, times(0, course.first_infective)))
    unrecorded = recorded + 1 if is_partial else None
    return Graph(form, course, tuple(flows), recorded, unrecorded, index_cases, tally)
