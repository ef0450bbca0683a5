"""Steer the particles towards the data. The weights undo it, so it decides only the variance.

The *outlook* of a state is the log density of the data still to come. About a path that the data
make likely, at the distance d, it is taken to be

    gradient . d - d . curvature . d / 2,

which is found by going back along the path through the linear model of `moments.py`. Its slope
along each flow, push - feedback . d, gives that flow's tilt. Going forward under the tilts gives a
better path, and the two passes alternate. Particles are resampled by weight x exp(outlook).

Two things keep it safe where counts are small or the model fits badly. A particle with s times
the path's number infected has s times the noise, so its distance is scaled by 2 / (1 + sqrt(s)),
which gives the outlook the tails of a branching process. And a tilt grows only in proportion to
its slope, beyond an *anchor* that follows it as far as the data clearly demand.
"""

import math

from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.series import layout
from epifactor.kernels.series.arithmetic import quick_log
from epifactor.kernels.series.layout import Guide, Lanes, Points, Problem
from epifactor.kernels.series.machine import copy, fill
from epifactor.kernels.series.moments import (
    add_square,
    advance,
    carry,
    find_effects,
    keep_positive,
    linearise_measurement,
    linearise_move,
    mark_map,
    sandwich,
    tilted_share,
)
from epifactor.kernels.vectors import dot

_MOST_TILT, _MOST_ANCHOR = 20.0, 3.0
_LEAST_TILT = 0.05  # in a particle's move, so that no one event carries a great weight
_CLEAR = 0.5  # times its variance, at which a squared log tilt is half anchored
_SETTLED = 1.0  # the sum over events of the squared change in their tilts, in a last pass
_MANY_INFECTIONS = 10.0
_LIKELY, _SHOWN = 1, 2  # how sure it is that someone must still be infected
_DOOMED = 5.0, 20.0  # taken off the outlook of a particle that has died out, in each case
_NEAR = 1.5  # the fall of the outlook within which it is quadratic
_FEW = 0.1  # added to each number infected
_LEAST_ROOT = 0.4  # in scaling a tilt


@inlined
def _tilt(slope: float) -> float:
    """1 + slope, bent so as to stay positive."""
    slope = min(max(slope, -_MOST_TILT), _MOST_TILT)
    return 1 + slope if slope > -0.5 else -0.25 / slope


@routine
def find_guide(
    problem: Problem, points: Points, row: int, lanes: Lanes, guide: Guide,
    first: int, count: int, start: float,
) -> bool:  # fmt: skip
    """From the path that the likeness left. Returns whether it is usable."""
    _go_back(problem, guide, first, count)
    _mark_need(problem, guide, first, count)
    for done in range(problem.settings[0].most_passes - 1):
        change = _go_forward(problem, points, row, lanes, guide, first, count, start, done > 2)
        _go_back(problem, guide, first, count)
        if not change > _SETTLED:
            break
    return abs(dot(guide.gradient[first], guide.gradient[first])) < math.inf


@routine
def _mark_need(problem: Problem, guide: Guide, first: int, count: int) -> None:
    """The moves after which the data show someone infected, or the path has many infections."""
    to_come = 0.0
    for at in range(count - 1, first - 1, -1):
        step = guide.steps[at]
        if step.kind == layout.MOVE:
            for number in range(len(problem.flows)):
                to_come += guide.means[at, number] * (problem.flows[number].gain > 0)
            is_witnessed = step.time <= problem.settings[0].needed_until
            step.needs_infected = _SHOWN if is_witnessed else _LIKELY * (to_come > _MANY_INFECTIONS)


@routine
def _go_back(problem: Problem, guide: Guide, first: int, count: int) -> None:
    size, vector = problem.settings[0].states, guide.vectors[1]
    gradient, landing, curvature = guide.vectors[0], guide.vectors[2], guide.matrices[0]
    carried, half = guide.matrices[1], guide.matrices[2]
    fill(gradient, 0.0, size)
    for place in range(size):
        fill(curvature[place], 0.0, size)
    for at in range(count - 1, first - 1, -1):
        kind = guide.steps[at].kind
        copy(landing, guide.path[at], size)
        if kind == layout.MOVE:
            find_effects(problem, guide, at, carried)
            _land_without_noise(problem, guide, at)
        elif kind in (layout.RESET, layout.HOLD):
            mark_map(problem, kind, carried)
            carry(carried, guide.path[at], landing)
        if at < count - 1:  # centre the outlook on where the step lands
            for place in range(size):
                landing[place] -= guide.path[at + 1, place]
            for place in range(size):
                gradient[place] -= dot(curvature[place], landing)
        if kind == layout.MEASURE:
            slopes, variance = guide.slopes[at, 0], guide.readings[at, 1]
            pull = (problem.marks[guide.steps[at].mark].value - guide.readings[at, 0]) / variance
            for place in range(size):
                gradient[place] += pull * slopes[place]
            add_square(curvature, slopes, 1 / variance)
        elif kind in (layout.MOVE, layout.RESET, layout.HOLD):
            if kind == layout.MOVE:
                _blur(problem, guide, at)
            sandwich(carried, curvature, half, False)
            copy(vector, gradient, size)
            for place in range(size):
                gradient[place] = dot(carried[place], vector)
            if kind == layout.MOVE:
                _finish_move(problem, guide, at)
        copy(guide.gradient[at], gradient, size)
        for place in range(size):
            copy(guide.curvature[at, place], curvature[place], size)


@inlined
def _anchored(guide: Guide, at: int, flow: int) -> tuple[float, float]:
    """The mean and the variance of a count under its anchor's tilt, over its mean with none."""
    anchor, chance = guide.anchors[at, flow], guide.chances[at, flow]
    share = tilted_share(math.exp(anchor), chance) if anchor else 1.0
    return share, share * (1 - chance * share)


@routine
def _land_without_noise(problem: Problem, guide: Guide, at: int) -> None:
    """Where the move leads from the path, if each count has the mean of its Gaussian stand-in. That
    is the one which has the count's own mean and variance once both are tilted by the anchor."""
    landing = guide.vectors[2]
    advance(problem, guide, at, landing)
    for flow in range(len(problem.flows)):
        share, variance = _anchored(guide, at, flow)
        taken = tilted_share(guide.tilts[at, flow], guide.chances[at, flow])
        noise = guide.means[at, flow] * (taken - share + variance * guide.anchors[at, flow])
        for place in range(len(landing)):
            landing[place] -= noise * guide.effects[flow, place]


@routine
def _blur(problem: Problem, guide: Guide, at: int) -> None:
    """Average the outlook over the move's noise, one flow at a time."""
    gradient, bent, curvature = guide.vectors[0], guide.vectors[1], guide.matrices[0]
    for flow in range(len(problem.flows)):
        effect = guide.effects[flow]
        variance = guide.means[at, flow] * _anchored(guide, at, flow)[1]
        carry(curvature, effect, bent)
        guide.stiffness[at, flow] = stiffness = max(dot(effect, bent), 0.0)
        gain = variance / (1 + variance * stiffness)
        pull = gain * dot(effect, gradient)
        for place in range(len(gradient)):
            gradient[place] -= pull * bent[place]
        add_square(curvature, bent, -gain)
    for flow in range(len(problem.flows)):
        guide.pushes[at, flow] = dot(guide.effects[flow], gradient)


@routine
def _finish_move(problem: Problem, guide: Guide, at: int) -> None:
    gradient, half = guide.vectors[0], guide.matrices[2]
    for flow in range(len(problem.flows)):
        for place in range(len(gradient)):
            guide.feedback[at, flow, place] = dot(half[place], guide.effects[flow])
        # The stand-in leaves out that a tilt gains more where more events are expected.
        anchor, chance = guide.anchors[at, flow], max(guide.chances[at, flow], 1e-9)
        share, _ = _anchored(guide, at, flow)
        gained = math.log1p(chance * math.expm1(anchor)) / chance - anchor * share
        for place in range(problem.settings[0].compartments):
            gradient[place] += gained * guide.slopes[at, flow, place]


@routine
def _go_forward(
    problem: Problem, points: Points, row: int, lanes: Lanes, guide: Guide,
    first: int, count: int, start: float, is_damped: bool,
) -> float:  # fmt: skip
    """Returns how much the tilts changed."""
    state, stray, size, change = guide.vectors[0], guide.vectors[1], guide.path.shape[1], 0.0
    added = guide.vectors[3]
    copy(state, guide.path[first], size)
    fill(added, 0.0, size)
    for at in range(first, count):
        step = guide.steps[at]
        for place in range(size):
            stray[place] = state[place] - guide.path[at, place]
        copy(guide.path[at], state, size)
        if step.kind == layout.MOVE:
            for flow in range(len(problem.flows)):
                anchor, before = guide.anchors[at, flow], guide.tilts[at, flow]
                slope = guide.pushes[at, flow] - dot(guide.feedback[at, flow], stray)
                tilt = math.exp(anchor) * _tilt(slope - anchor)
                change += guide.means[at, flow] * (tilt - before) ** 2 / (tilt + before) * 2
                guide.tilts[at, flow] = tilt = (tilt + before) / 2 if is_damped else tilt
                log = min(max(math.log(tilt), -_MOST_ANCHOR), _MOST_ANCHOR)
                doubt = _CLEAR * guide.stiffness[at, flow] + 1e-100
                guide.anchors[at, flow] = log**3 / (log**2 + doubt)
            length = min(step.length, step.time + step.length - start)
            linearise_move(problem, points, row, lanes, guide, at, length)
            advance(problem, guide, at, state)
            keep_positive(state, guide.path[at])
            for flow in range(len(problem.flows)):
                counter = problem.flows[flow].counter
                if counter >= 0:
                    counted = state[counter] - guide.path[at, counter]
                    added[counter] += counted - guide.means[at, flow]
        elif step.kind == layout.MEASURE:
            linearise_measurement(problem, points, row, lanes, guide, at, added)
        elif step.kind in (layout.RESET, layout.HOLD):
            mark_map(problem, step.kind, guide.matrices[1])
            carry(guide.matrices[1], guide.path[at], state)
            fill(added, 0.0, size if step.kind == layout.RESET else 0)
    return change


@routine
def find_strays(problem: Problem, lanes: Lanes, guide: Guide, at: int, width: int) -> None:
    """Each lane's scaled distance from the path; and in `spare[0]`, the root of its number infected
    over the path's."""
    roots, scales, infected, usual = lanes.spare[0], lanes.spare[1], lanes.spare[3], _FEW
    fill(infected, 0.0, width)
    for number in range(len(problem.infected) if guide.steps[at].needs_infected else 0):
        sizes = lanes.registers[problem.infected[number]]
        usual += guide.path[at, problem.infected[number]]
        for lane in range(width):
            infected[lane] += sizes[lane]
    inverse = 1 / usual
    for lane in range(width):
        roots[lane] = math.sqrt((infected[lane] + _FEW) * inverse)
        scales[lane] = 2 / (1 + roots[lane])
    for place in range(problem.settings[0].states):
        strays, sizes, centre = lanes.strays[place], lanes.registers[place], guide.path[at, place]
        for lane in range(width):
            strays[lane] = (sizes[lane] - centre) * scales[lane]


@routine
def set_tilts(problem: Problem, lanes: Lanes, guide: Guide, at: int, width: int) -> None:
    """Once the strays are found."""
    roots, scales = lanes.spare[0], lanes.spare[1]
    for lane in range(width):
        scales[lane] = 1 / max(roots[lane], _LEAST_ROOT)
    for flow in range(len(problem.flows)):
        tilts, anchor = lanes.tilts[flow], guide.anchors[at, flow]
        fill(tilts, guide.pushes[at, flow], width)
        for place in range(problem.settings[0].states):
            strays, feedback = lanes.strays[place], guide.feedback[at, flow, place]
            if feedback:
                for lane in range(width):
                    tilts[lane] -= feedback * strays[lane]
        level = math.exp(anchor)
        for lane in range(width):
            tilts[lane] = max(level * _tilt(tilts[lane] * scales[lane] - anchor), _LEAST_TILT)


@routine
def find_outlooks(problem: Problem, lanes: Lanes, guide: Guide, at: int, width: int) -> None:
    """In `spare[2]`, once the strays are found."""
    slopes, outlooks, lines = lanes.spare[1], lanes.spare[2], lanes.spare[4]
    fill(outlooks, 0.0, width)
    fill(lines, 0.0, width)
    for place in range(problem.settings[0].states):
        gradient = guide.gradient[at, place]
        fill(slopes, gradient, width)
        for other in range(place + 1):
            bend = guide.curvature[at, place, other] * (0.5 if other == place else 1.0)
            strays = lanes.strays[other]
            if bend:
                for lane in range(width):
                    slopes[lane] -= bend * strays[lane]
        strays = lanes.strays[place]
        for lane in range(width):
            outlooks[lane] += slopes[lane] * strays[lane]
            lines[lane] += gradient * strays[lane]
    for lane in range(width):
        # Far from the path the quadratic falls too fast, so it goes on as a cone. Otherwise a rare
        # particle from out there could prove right, and carry a great weight.
        fall = max(lines[lane] - outlooks[lane], _NEAR)
        lifted = outlooks[lane] + (math.sqrt(fall) - math.sqrt(_NEAR)) ** 2
        outlooks[lane] = min(lifted, max(outlooks[lane], 0.0))
    if guide.steps[at].needs_infected and problem.settings[0].can_die_out:
        # A branching process's density has the fourth root of its number as a factor.
        infected, doomed = lanes.spare[3], _DOOMED[guide.steps[at].needs_infected - 1]
        for lane in range(width):
            outlooks[lane] += quick_log(infected[lane]) / 4 if infected[lane] > 0 else -doomed
