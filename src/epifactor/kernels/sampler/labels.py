"""Which exposure infected a case, and so when.

An exposure at an instant gives a chance, and not a density, to one time of infection. So a case
whose infection is not known has a *label* among its coordinates: 0, or 1 + the number of the
exposure that infected it. A labelled case is infected at that exposure's time or, if it lasts, at
the share of the way through it that its *place* says. It then moves whenever the exposure does.

A label leaves the coordinate of the infection unused, and the lack of one the place. The target
gives an unused coordinate the reference's own density. That is normalised, so the evidence is
unaffected, and it is the pseudo-prior under which labels change most easily (Carlin and Chib).
"""

from epifactor.arrays import Floats
from epifactor.kernels.densities import bounded_exp
from epifactor.kernels.jit import routine
from epifactor.kernels.sampler.layout import LARGEST_LOG_LENGTH
from epifactor.kernels.sampler.reference import score_coordinates
from epifactor.kernels.sampler.workspace import Context, State


@routine
def time_exposures(context: Context, latent: Floats) -> bool:
    """Set when each exposure begins and how long it lasts. Returns whether any has moved."""
    record, rates, is_moved = context.record, context.work.rates, False
    start = record.start
    if record.lead >= 0:
        start = record.latest_start - bounded_exp(min(latent[record.lead], LARGEST_LOG_LENGTH))
    for number in range(len(context.model.routes)):
        route, rate = context.model.routes[number], rates.routes[number]
        if route.is_exposure:
            begin = 0.0 if route.has_own_times else start
            if route.at >= 0:
                begin = rates.values[route.at] - record.clock_zero
            lasting = max(rates.values[route.lasting], 1e-300) if route.lasting >= 0 else 0.0
            is_moved |= begin != rate.begin or lasting != rate.lasting
            rate.begin, rate.lasting = begin, lasting
            if route.is_opening:
                context.work.status[0].opening = begin
    return is_moved


@routine
def labelled_time(context: Context, case: int, label: int, latent: Floats) -> float:
    """When a case with this label was infected."""
    rate, model = context.work.rates.routes[label - 1], context.model
    time = rate.begin + model.own_times[label - 1, model.category[case]]
    if model.routes[label - 1].lasting < 0:
        return time
    return time + rate.lasting * latent[context.record.labels[case].place]


@routine
def score_unused(context: Context, state: State, cases: range) -> float:
    """The log density of the coordinates that these cases' labels leave unused, in the state
    that they were placed from."""
    history, total = context.work.history, 0.0
    for case in cases:
        known, label = context.record.labels[case], history.cases[case].label
        is_placed = label > 0 and context.model.routes[label - 1].lasting >= 0
        for unused in (known.infection if label else -1, -1 if is_placed else known.place):
            if unused >= 0:
                total += score_coordinates(context, state, range(unused, unused + 1))
    return total
