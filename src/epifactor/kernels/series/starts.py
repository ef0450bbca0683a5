"""The Gaussian likeness from the start onward, and where an unknown start probably lies.

The stretch of possible starts is cut into *cells*, which widen going back. The likeness is run
from the middle of each until the data have said most of what they can about the start. That gives
each cell's chance, from which the particles' starts are drawn, and then the runs are merged.
"""

import math

from epifactor.kernels.jit import routine
from epifactor.kernels.series import layout
from epifactor.kernels.series.layout import Guide, Lanes, Points, Problem
from epifactor.kernels.series.machine import copy, fill
from epifactor.kernels.series.measuring import AMOUNTS, NOISES, log_constant, log_kernel, read
from epifactor.kernels.series.moments import add_square, filter_moments

_WIDENING = 0.2  # a cell is at least this share of its distance from the latest start
_HOPELESS, _PATIENCE = 25.0, 3  # it stops after so many cells in a row this far below the best
_FLATTENING, _EVEN_SHARE = 0.7, 0.1  # so that no start that matters is drawn too seldom


@routine
def _begin(problem: Problem, points: Points, row: int, guide: Guide) -> None:
    state = guide.vectors[0]
    fill(state, 0.0, len(state))
    copy(state, points.initial[row], problem.settings[0].compartments)
    for place in range(len(state)):
        fill(guide.matrices[0, place], 0.0, len(state))


@routine
def _score_idle(
    problem: Problem, points: Points, row: int, lanes: Lanes, guide: Guide, count: int, until: float
) -> None:
    """Before the start, everyone is in the first compartment."""
    total = 0.0
    for place in range(problem.settings[0].states):
        lanes.registers[place, 0] = 0.0 if place else points.population[row]
    for at in range(count):
        guide.idle[at], step = total, guide.steps[at]
        if step.time > until:
            return
        if step.kind == layout.MEASURE:
            mark = problem.marks[step.mark]
            read(problem, points, row, lanes, mark, 1)
            kind, noise = problem.series[mark.number].kind, lanes.spare[NOISES, 0]
            found = log_kernel(kind, mark.value, lanes.spare[AMOUNTS, 0], noise)
            found += log_constant(kind, mark.value, noise)
            total += found if found > -1e6 else -1e6


@routine
def approximate(
    problem: Problem, points: Points, row: int, lanes: Lanes, guide: Guide, count: int, merges: bool
) -> tuple[float, int, float]:
    """The likeness of the log-likelihood; and the step and the time at which the guide begins.

    If it `merges` the cells the likeness is smooth. If not, the path is that from the best cell.
    """
    settings, start, first, doubt = problem.settings[0], points.starts[row], 0, 0.0
    is_known = not math.isnan(start)
    _score_idle(
        problem, points, row, lanes, guide, count, start if is_known else settings.latest_start
    )
    if is_known:
        while first < count - 1 and guide.steps[first].time < start:
            first += 1
    else:
        settled = 0
        while settled < count and guide.steps[settled].mark <= settings.settled:
            settled += 1
        total, first, start, doubt = _try_cells(problem, points, row, lanes, guide, settled)
        if merges:
            rest = filter_moments(
                problem, points, row, lanes, guide, settled, count, -math.inf, 0.0
            )
            return total + rest, first, start
    _begin(problem, points, row, guide)
    total = filter_moments(problem, points, row, lanes, guide, first, count, start, doubt)
    return guide.idle[first] + total, first, start


@routine
def _try_cells(
    problem: Problem, points: Points, row: int, lanes: Lanes, guide: Guide, settled: int
) -> tuple[float, int, float, float]:
    """Returns the log density up to the step `settled`, and the best cell's step, middle and
    variance. Leaves the merged mean and covariance, and each cell's chance."""
    settings, steps, cells = problem.settings[0], guide.steps, guide.cells
    state, covariance = guide.vectors[0], guide.matrices[0]
    mean, gap, merged = guide.vectors[2], guide.vectors[3], guide.matrices[3]
    span, size = settings.latest_start - settings.earliest_start, len(state)
    total = best = -math.inf
    end, used, misses = settings.latest_start, 0, 0
    best_step, best_start, best_doubt = 0, settings.earliest_start, 0.0
    for at in range(settled - 1, -1, -1):
        begin = steps[at].time
        is_last = begin <= settings.earliest_start
        is_wide = end - begin > _WIDENING * (settings.latest_start - end)
        if steps[at].kind != layout.MOVE or begin >= end or not (is_wide or is_last):
            continue
        if used == len(cells) - 2 and not is_last:
            continue
        score = -math.inf
        if misses < _PATIENCE:
            start, doubt, first = (begin + end) / 2, (end - begin) ** 2 / 12, at
            while (
                steps[first].kind != layout.MOVE or steps[first].time + steps[first].length <= start
            ):
                first += 1
            if settings.step > 0:
                start, doubt = steps[first].time, max(doubt - settings.step**2 / 12, 0.0)
            _begin(problem, points, row, guide)
            score = filter_moments(problem, points, row, lanes, guide, first, settled, start, doubt)
            score += guide.idle[first] + math.log((end - begin) / span)
            score = score if score > -math.inf else -math.inf
            misses = misses + 1 if score < best - _HOPELESS else 0
            if score > best:
                best, best_step, best_start, best_doubt = score, first, start, doubt
        if score > -math.inf:
            before, total = total, max(total, score) + math.log1p(math.exp(-abs(total - score)))
            share, is_first = math.exp(score - total), before == -math.inf
            for place in range(size):
                gap[place] = 0.0 if is_first else state[place] - mean[place]
                mean[place] = state[place] - (1 - share) * gap[place]
                for other in range(size):
                    kept = 0.0 if is_first else (1 - share) * merged[place, other]
                    merged[place, other] = kept + share * covariance[place, other]
            add_square(merged, gap, share * (1 - share))
        cells[used, 0], cells[used, 1], cells[used, 2] = begin, end, score
        end, used = begin, used + 1
    copy(state, mean, size)
    for place in range(size):
        copy(covariance[place], merged[place], size)
    _set_chances(guide, used, best, span)
    return total, best_step, best_start, best_doubt


@routine
def _set_chances(guide: Guide, used: int, best: float, span: float) -> None:
    cells, total = guide.cells, 0.0
    for cell in range(used):
        width = cells[cell, 1] - cells[cell, 0]
        height = (
            _FLATTENING * (cells[cell, 2] - best - math.log(width)) if best > -math.inf else 0.0
        )
        cells[cell, 2] = width * math.exp(height)
        total += cells[cell, 2]
    for cell in range(used):
        even = ((cells[cell, 1] - cells[cell, 0]) / span + 1 / used) / 2
        cells[cell, 2] = (1 - _EVEN_SHARE) * cells[cell, 2] / total + _EVEN_SHARE * even
    cells[used, 2] = 0.0


@routine
def start_at(problem: Problem, guide: Guide, share: float) -> tuple[float, float]:
    """The start at this share of the cells' chances, and the log of its prior over its proposal.
    In discrete time it is the beginning of the step that it falls in."""
    settings, cells, cell = problem.settings[0], guide.cells, 0
    while share >= cells[cell, 2] and cells[cell + 1, 2] > 0:
        share, cell = share - cells[cell, 2], cell + 1
    width = cells[cell, 1] - cells[cell, 0]
    offset = width * min(share / cells[cell, 2], 1 - 1e-9)
    if settings.step > 0:
        offset = offset // settings.step * settings.step
    span = settings.latest_start - settings.earliest_start
    return cells[cell, 0] + offset, math.log(width / span / cells[cell, 2])
