"""A target as the arrays that the filter for counts reads."""

import math

import numpy as np

from epifactor.arrays import Floats
from epifactor.kernels.counts import layout
from epifactor.kernels.counts.layout import Points, Problem
from epifactor.kernels.packing import route_records
from epifactor.likelihood.counts.graph import Graph
from epifactor.likelihood.counts.noisy import NoisyRecord
from epifactor.likelihood.counts.steps import Steps
from epifactor.likelihood.interface import Values, row_count
from epifactor.likelihood.markov.record import CountedRecord
from epifactor.likelihood.target import Target
from epifactor.model.form import Form
from epifactor.model.reach import Outside, RouteForm
from epifactor.model.schedule import tabulate

MOST_UNRECORDED = 200_000  # infections in one history, beyond ten for each case
_NEVER = 1 << 60
_RECENT_NODES = 5
# A few cases say little of those unrecorded. Steering less then lightens the weights' tails.
_FEW_CASES, _LOOSE_TRUST = 25, 0.7


def pack(
    target: Target, record: CountedRecord, graph: Graph, steps: Steps, noisy: NoisyRecord | None
) -> tuple[Problem, Floats]:
    """The problem, and a feasible path at which to begin looking for its guide."""
    population, index_cases = target.outbreak.population, graph.index_cases
    most = _most_totals(record, graph, population)
    path = _feasible_path(record, graph, steps, most)
    is_free = (path > 0) & (path < most)
    is_free[:, graph.tally or graph.recorded] = False if noisy else ~steps.is_known
    ceilings, counted = np.where(is_free, most, path), np.zeros(len(most))
    if noisy:
        counted[[graph.recorded, -1]] = 1, index_cases * graph.starts_recorded
    else:
        ceilings[1:, graph.recorded] = steps.nodes["total"][:-1]

    # Infection from outside lasts until `until`, or else until the last recorded case is removed.
    outside_flow, outside_total = graph.recorded, _NEVER
    if not target.form.has_outside:
        outside_total = 0
    elif record.until is None and not noisy:
        outside_flow = graph.recorded if record.kind == "removal" else len(graph.flows) - 2
        outside_total = record.cases
    is_loose = record.cases < _FEW_CASES and not is_closed(record, graph, population)
    fields = {
        "recorded": graph.tally or graph.recorded,
        "unrecorded": -1 if graph.unrecorded is None else graph.unrecorded,
        "index_cases": index_cases,
        "cases": 0 if noisy else steps.recorded[-1],
        "starts_recorded": graph.starts_recorded and not noisy,
        "first_start": steps.first_start,
        "last_start": steps.last_start,
        "is_open_before": steps.nodes["reach"][0] < 0,
        "is_open_after": steps.nodes["reach"][-1] > 0,
        "outside_flow": outside_flow,
        "outside_total": outside_total,
        "lead_rate": target.lead_rate,
        "latest_start": (noisy or record).latest_start if target.lead_rate else 0.0,
        "most_events": (MOST_UNRECORDED + 10 * target.outbreak.cases) * (graph.compartments - 1),
        "trust": noisy.trust if noisy else _LOOSE_TRUST if is_loose else 1.0,
        "earliest_start": noisy.earliest_start if noisy else -math.inf,
        "is_noisy": bool(noisy),
        "last_needed": steps.last_case if noisy else -1,
        "monday": noisy.monday if noisy else math.nan,
        "width": noisy.width if noisy else 0.0,
    }
    flows = [
        (flow.source, flow.target, flow.times.start, flow.times.stop, limit)
        for flow, limit in zip(graph.flows, most, strict=True)
    ]
    problem = Problem(
        settings=np.array([tuple(fields[n] for n in layout.SETTINGS.names or ())], layout.SETTINGS),
        flows=np.array(flows, layout.FLOW),
        changes=graph.changes,
        initial=population * np.eye(graph.compartments)[0],
        is_infective=graph.holds(graph.course.first_infective),
        is_infected=graph.holds(0),
        infected_gains=graph.holds(0) @ graph.changes,
        routes=route_records(_lasting_routes(target.form), layout.ROUTE),
        nodes=steps.nodes,
        is_free=is_free,
        ceilings=ceilings,
        exact_times=steps.exact_times.astype(np.float64),
        counted=counted,
    )
    return problem, path


def points_of(target: Target, graph: Graph, values: Values) -> Points:
    form, rates = target.form, graph.rates(values)
    slots = form.vector(values).reshape(row_count(values), -1)
    latent, infectious = graph.mean_times(values)
    # The first case to be recorded is the index case, unless that one is missed, or the outbreak
    # grows so fast that another is sooner.
    reporting = np.maximum(graph.reporting(values), 1e-4)
    soonest = 3 * graph.time_to_spread(values) + infectious / target.outbreak.population
    lead = np.minimum(infectious, soonest) + (1 - reporting) * latent
    if form.opening:  # many are infected together, and the first of them is early
        is_removal = graph.flows[graph.recorded].target == graph.compartments - 1
        lead = 0.4 * (latent + infectious * (is_removal or not form.is_seir))
    routes, unused = _lasting_routes(form), np.zeros((len(slots), 1))
    doses = sum((form.routes[place].rate(slots) for place in form.opening), unused[:, 0])
    return Points(
        slots=slots,
        rates=rates,
        strengths=np.minimum(
            np.column_stack([route.rate(slots) for route in routes]),
            1e30 * (len(form.routes) > len(form.opening)),
        ),
        schedules=tabulate([r.schedule for r in routes], slots, target.observation.clock_zero),
        lengths=np.column_stack([lead, latent + infectious]) / np.sqrt(reporting)[:, None],
        noise=np.ascontiguousarray(form.recording.noise(slots)) if form.recording else unused,
        weekdays=np.ascontiguousarray(form.recording.weights(slots)) if form.recording else unused,
        doses=np.clip(doses, 1e-200 * bool(form.opening), 1e3),
    )


def _lasting_routes(form: Form) -> list[RouteForm]:
    """All but the exposures at the start. If there are no others, one to be given no strength."""
    routes = [route for place, route in enumerate(form.routes) if place not in form.opening]
    return routes or [RouteForm(form.routes[0].strength, Outside())]


def is_closed(record: CountedRecord, graph: Graph, population: int) -> bool:
    """Whether the recorded cases are all that there were."""
    is_whole = graph.unrecorded is None and graph.tally is None
    return (is_whole and record.until is None) or record.cases == population


def _most_totals(record: CountedRecord, graph: Graph, population: int) -> Floats:
    """Of each flow."""
    infected = record.cases if is_closed(record, graph, population) else population
    most = np.zeros(len(graph.flows))
    for number, flow in enumerate(graph.flows):
        is_skipped = flow.target <= graph.flows[-1].target  # by the index cases
        is_past = graph.unrecorded is None and graph.tally is None and number >= graph.recorded
        most[number] = (record.cases if is_past else infected) - graph.index_cases * is_skipped
    if graph.unrecorded is not None:
        most[graph.recorded], most[graph.unrecorded] = record.cases, infected - record.cases
        if graph.starts_recorded:  # an index case that is recorded counts against this flow
            most[graph.unrecorded] = max(most[graph.unrecorded] - graph.index_cases, 0)
    most[-1] = 1
    return np.maximum(most, 0)


def _feasible_path(record: CountedRecord, graph: Graph, steps: Steps, most: Floats) -> Floats:
    """Totals that rise at every step in which they may, and leave someone in every compartment.

    Each stage leads or trails the recorded one by a step or two, and by a share of those left.
    Only the order of the totals matters, since the search for the guide moves them all.
    """
    count, recorded = len(steps.nodes), graph.recorded
    progress = np.arange(count) / (count - 1)
    path = np.zeros((count, len(graph.flows)))
    path[:, -1] = 1.0
    if steps.first_start >= 0:
        # It is all but sure to have come by the time that the first case may be recorded.
        early = max(int(np.searchsorted(steps.nodes["reach"], 0)), 1)
        marks = np.array([0, min(early, steps.last_start + 0.5), steps.last_start + 1])
        path[:, -1] = np.interp(np.arange(count), marks, [0, 1 - 1e-4, 1]) ** 3
    begun = path[:, -1] * (progress > 0)
    path[:, recorded] = steps.recorded * (1.0 if graph.tally is None else begun)
    passed = steps.recorded.copy()  # through the recorded boundary, recorded or not
    if graph.unrecorded is not None:
        share = min(0.5, most[graph.unrecorded] / (record.cases + 1) / 2)
        missed = share * (steps.recorded + progress / 2)
        path[:, graph.unrecorded], passed = missed * begun, passed + missed
    # People in all who have crossed each boundary, the index cases included.
    start, index_cases = graph.flows[-1].target, graph.index_cases
    passed += index_cases * graph.starts_recorded
    everyone = most[0] + index_cases
    is_all_seen = everyone == record.cases or math.isclose(passed[-1], everyone)
    end = steps.last_case if is_all_seen else count - 1
    ahead = passed
    for number in range(recorded - 1, -1, -1):
        ahead = ahead.copy()
        if not is_all_seen:  # a stage left empty at the end would trap the search there
            recent = np.diff(ahead[-_RECENT_NODES:]).mean()
            ahead[-1] += min(recent, 0.2 * (everyone - ahead[-1]))
        limit = everyone if is_all_seen else min(everyone, 1.5 * ahead[-1] + index_cases + 2)
        for node in range(count - 2, -1, -1):
            ahead[node] += 0.4 * (ahead[node + 1] - ahead[node])
        ahead += (limit - ahead) * (0.001 + 0.01 * progress)
        ahead[end + (not is_all_seen) :] = limit
        own = ahead * (1 - index_cases / limit * (graph.flows[number].target <= start))
        path[:, number] = np.where(ahead < limit, own * begun, most[number] * (progress > 0))
    behind = passed
    for number in range((graph.unrecorded or recorded) + 1, len(graph.flows) - 1):
        behind = behind * (0.8 + 0.15 * progress)
        path[:, number] = behind * begun
    return path
