"""Find the likeliest path of the totals, and from it how to steer the particles.

Each step's cost involves only its own two nodes. So Newton's equations are block tridiagonal, and
one sweep from the last step back eliminates them. What is left at a node is a quadratic for the
cost of the rest of the record, which is just what a particle there needs to know. The same sweep
gives the determinant for Laplace's approximation to the likelihood.
"""

import math

from epifactor.arrays import Floats
from epifactor.kernels.counts.costs import (
    NOTHING,
    expect,
    flow_slopes,
    lay_out_steps,
    moved_in,
    path_cost,
)
from epifactor.kernels.counts.layout import Guide, Points, Problem, find_sizes
from epifactor.kernels.counts.noise import add_count, carry_tally
from epifactor.kernels.jit import routine

_MOST_SWEEPS, _MOST_HALVINGS = 60, 12
_CLOSE_ENOUGH = 0.03  # the fall in cost that Newton's step still promises
# The barrier's weight falls as the search nears its end, as in any interior-point method.
_LEAST_BARRIER, _MOST_BARRIER = 0.004, 0.2
_LEAST_TILT, _MOST_TILT, _FEW = 0.05, 20.0, 0.003  # a flow of so few says little of its tilt
_KEPT = 0.15  # one step may shrink a flow or a size to this share of itself, and no further
# Whole people are lumpier than the path. So in steering, each size gains this much variance for
# each mean stay in its compartment, up to one stay a step.
_LUMPINESS = 0.15


@routine
def find_guide(
    problem: Problem, points: Points, row: int, guide: Guide, first: Floats, is_followed: bool
) -> float:
    """From the feasible path `first`. Returns the approximate log-likelihood, up to a constant.

    The steering is left unfinished unless the guide `is_followed` by particles.
    """
    lay_out_steps(problem, points, row, guide)
    _copy(first, guide.path)
    cost, barrier = path_cost(problem, points, row, guide, guide.path)
    weight = _LEAST_BARRIER
    for sweep in range(_MOST_SWEEPS):
        promised, _ = _sweep_back(problem, points, row, guide, weight, False)
        if not promised > _CLOSE_ENOUGH and weight == _LEAST_BARRIER:
            cost -= promised if promised > 0 else 0.0  # NaN, if rounding spoilt the sweep
            break
        share = 1.0
        for _ in range(_MOST_HALVINGS):
            _sweep_forward(problem, guide, share)
            new_cost, new_barrier = path_cost(problem, points, row, guide, guide.trial)
            if new_cost + weight * new_barrier < cost + weight * barrier:
                cost, barrier = new_cost, new_barrier
                _copy(guide.trial, guide.path)
                break
            share /= 2
        else:
            if weight == _LEAST_BARRIER:
                break
            promised = 0.0
        most = _MOST_BARRIER if sweep < 2 else weight
        weight = max(min(promised / guide.path.size, most), _LEAST_BARRIER)
    log_determinant = _sweep_back(problem, points, row, guide, 0.0, is_followed)[1]
    return -cost - _LEAST_BARRIER * barrier - log_determinant / 2


@routine
def _copy(source: Floats, target: Floats) -> None:
    for node in range(len(source)):
        for flow in range(source.shape[1]):
            target[node, flow] = source[node, flow]


@routine
def _sweep_back(
    problem: Problem, points: Points, row: int, guide: Guide, barrier: float, is_followed: bool
) -> tuple[float, float]:
    """Returns the fall in cost that Newton's step promises, and the log determinant.

    The upper triangle of `matrix` has the curvature by the totals at the step's end and then by
    those at its start. Its last column has the gradient. A sweep with no `barrier` is the last
    one, which sets the steering.
    """
    count, matrix, is_steering = len(problem.flows), guide.matrix, not barrier
    width, promised, log_determinant = 2 * count, 0.0, 0.0
    matrix[:] = 0.0
    for step in range(len(guide.path) - 2, -1, -1):
        for first in range(count):  # the start of the later step is the end of this one
            for second in range(count):
                matrix[first, second] = matrix[count + first, count + second]
                matrix[count + first, count + second] = matrix[first, count + second] = 0.0
            matrix[first, width], matrix[count + first, width] = matrix[count + first, width], 0.0
        guide.gradient[step, :] = 0.0
        if problem.settings[0].is_noisy:
            add_count(problem, guide, step, is_steering)
        determinant = _add_flows(problem, points, row, guide, step, barrier)
        if not is_steering:
            _add_barriers(problem, guide, barrier)
        for pivot in range(count):
            kept = guide.rows[step, pivot]
            if not problem.is_free[step + 1, pivot]:
                kept[:] = 0.0
                continue
            size = max(matrix[pivot, pivot], 1e-12)
            determinant *= size
            promised += matrix[pivot, width] ** 2 / size / 2
            for column in range(pivot + 1, width + 1):
                kept[column] = matrix[pivot, column] / size
            for below in range(pivot + 1, width):
                factor = matrix[pivot, below]
                if factor:
                    _subtract(matrix[below, below:], kept[below:], factor)
        if is_steering:
            log_determinant += math.log(determinant)
        if is_followed:
            _keep_steering(problem, guide, step)
    return promised, log_determinant


@routine
def _subtract(row: Floats, other: Floats, factor: float) -> None:
    for column in range(len(row)):
        row[column] -= factor * other[column]


@routine
def _add_flows(
    problem: Problem, points: Points, row: int, guide: Guide, step: int, barrier: float
) -> float:
    """Add each flow's cost to the matrix. In steering, returns the step's own determinant.

    The cost is about (a · d)² / 2f, where a · d is the change in f less that expected of it. In
    steering, `feedback` is left holding a / f by the totals at the start, and `matrix` is not
    yet eliminated, so the part by the totals at the end waits in `curvature`.
    """
    count, matrix, slopes, places = len(problem.flows), guide.matrix, guide.slopes[0], guide.places
    is_steering = not barrier
    force_slopes = expect(problem, points, row, guide, guide.path, step)
    length, variances = guide.times[step + 1] - guide.times[step], 1.0
    for flow in range(count):
        moved, expected = moved_in(problem, guide.path, step, flow), guide.expected[flow]
        flow_slopes(problem, guide, step, flow, force_slopes, slopes)
        is_idle = moved <= NOTHING
        variance, shortfall, excess = moved, expected - moved, 0.0
        if is_steering:
            turns = points.rates[row, flow] * length or length / points.lengths[row, 1]
            variance += _LUMPINESS * min(turns, 1.0) * max(1 - moved * slopes[flow], 1.0) ** 2
            tilt = min(max((moved + _FEW) / (expected + _FEW), _LEAST_TILT), _MOST_TILT)
            guide.tilt[step, flow] = tilt
            if not is_idle:
                shortfall, excess = expected * (1 - tilt), math.log(tilt)
        elif not is_idle:
            excess = math.log(moved / expected) - barrier / (moved * (1 + moved))
        used = 0
        for place in range(2 * count):
            own = (place == flow) * 1.0 - (place == count + flow)
            pull = shortfall * slopes[place] + own * excess
            slopes[place] = 0.0 if is_idle else own - moved * slopes[place]
            if not is_steering:
                matrix[place, 2 * count] += pull
            elif place < count:
                guide.curvature[step, flow, place] = slopes[place] / variance
                guide.rows[step, flow, place] = own if is_idle else slopes[place]
            else:
                guide.feedback[step, flow, place - count] = slopes[place] / variance
                guide.gradient[step, place - count] += pull
            if abs(slopes[place]) > 1e-12:
                places[used], used = place, used + 1
        if is_idle:
            continue
        variances *= variance
        for first in range(used):
            factor = slopes[places[first]] / variance
            for second in range(first, used):
                matrix[places[first], places[second]] += factor * slopes[places[second]]
        if not is_steering:
            bend = barrier * (1 / moved**2 - 1 / (1 + moved) ** 2)
            matrix[flow, flow] += bend
            matrix[flow, count + flow] -= bend
            matrix[count + flow, count + flow] += bend
    return variances / _jacobian(guide.rows[step]) ** 2 if is_steering else 1.0


@routine
def _jacobian(slopes: Floats) -> float:
    """Each m moves with the step's own flows, so its density has the determinant of f - m."""
    count, determinant = len(slopes), 1.0
    for pivot in range(count):
        size = max(slopes[pivot, pivot], 0.3)
        determinant *= size
        for below in range(pivot + 1, count):
            if slopes[below, pivot]:
                factor = slopes[below, pivot] / size
                _subtract(slopes[below, pivot:count], slopes[pivot, pivot:count], factor)
    return determinant


@routine
def _add_barriers(problem: Problem, guide: Guide, barrier: float) -> None:
    """Those of the sizes at the step's end."""
    count, matrix, changes = len(problem.flows), guide.matrix, problem.changes
    for place in range(len(problem.initial)):
        size = guide.sizes[1, place]
        if size <= NOTHING:
            continue
        bend = barrier * (1 / size**2 - 1 / (1 + size) ** 2)
        for first in range(count):
            if changes[place, first]:
                matrix[first, 2 * count] -= changes[place, first] * barrier / (size * (1 + size))
                for second in range(first, count):
                    matrix[first, second] += bend * changes[place, first] * changes[place, second]


@routine
def _follow(rows: Floats, shift: Floats, share: float) -> None:
    """Given how the totals at a step's start are shifted, in the second half of `shift`, put in the
    first half how those at its end had best follow. `share` of Newton's own step is added."""
    count = len(rows)
    for flow in range(count - 1, -1, -1):
        total = share * rows[flow, 2 * count]
        for column in range(flow + 1, 2 * count):
            total += rows[flow, column] * shift[column]
        shift[flow] = -total


@routine
def _keep_steering(problem: Problem, guide: Guide, step: int) -> None:
    count, shift, path = len(problem.flows), guide.slopes[0], guide.path
    recorded = problem.settings[0].recorded
    now = path[step + 1, recorded] - path[step, recorded]
    later = problem.nodes[step].total - path[step + 1, recorded]
    guide.tilt[step, recorded] = now / max(later, NOTHING)
    guide.occupancy[step] = guide.sizes[2, problem.flows[recorded].source]
    for strayed in range(count):
        shift[:] = 0.0
        shift[count + strayed] = 1.0
        _follow(guide.rows[step], shift, 0.0)
        for flow in range(count):
            for other in range(count):
                guide.feedback[step, flow, strayed] += (
                    guide.curvature[step, flow, other] * shift[other]
                )
        gained = shift[recorded] - shift[count + recorded]
        guide.feedback[step, recorded, strayed] = gained / (now + 1) + shift[recorded] / (later + 1)
    for first in range(count):
        for second in range(first, count):
            bend = guide.matrix[count + first, count + second]
            guide.curvature[step, first, second] = guide.curvature[step, second, first] = bend


@routine
def _sweep_forward(problem: Problem, guide: Guide, share: float) -> None:
    """Take this share of Newton's step into `trial`, bending it wherever it would not be feasible.

    The trial is `_KEPT` of the path plus the rest of a path that is feasible, or only just.
    """
    count, path, trial, shift = len(problem.flows), guide.path, guide.trial, guide.slopes[0]
    bold = guide.slopes[1, :count]
    for flow in range(count):
        trial[0, flow] = bold[flow] = path[0, flow]
    for step in range(len(path) - 1):
        before, node = guide.slopes[1, count:], step + 1
        for flow in range(count):
            shift[count + flow], before[flow] = trial[step, flow] - path[step, flow], bold[flow]
        _follow(guide.rows[step], shift, share)
        for flow in range(count):
            wanted = path[node, flow] + shift[flow] / (1 - _KEPT)
            bold[flow] = min(max(wanted, before[flow]), problem.ceilings[node, flow])
        _mend_sizes(problem, node, before, bold, guide.sizes[0])
        for flow in range(count):
            mixed = _KEPT * path[node, flow] + (1 - _KEPT) * bold[flow]
            trial[node, flow] = mixed if problem.is_free[node, flow] else path[node, flow]
        if problem.settings[0].is_noisy:
            carry_tally(problem, trial, step)


@routine
def _mend_sizes(problem: Problem, node: int, before: Floats, totals: Floats, sizes: Floats) -> None:
    """Make up any negative size: first by holding back its outflows, and then from upstream."""
    flows, last = problem.flows, len(problem.flows) - 1
    find_sizes(problem, totals, sizes)
    for turn in range(2 * last):
        is_holding = turn < last
        flow = turn if is_holding else 2 * last - 1 - turn
        source, target = flows[flow].source, flows[flow].target
        if is_holding:
            extra = max(sizes[source], before[flow] - totals[flow])
        else:
            extra = min(-sizes[target], problem.ceilings[node, flow] - totals[flow])
        if problem.is_free[node, flow] and (extra < 0 if is_holding else extra > 0):
            totals[flow] += extra
            sizes[source] -= extra
            sizes[target] += extra
