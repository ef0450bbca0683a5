"""Run a model's programs over a block of lanes."""

import math

from epifactor.arrays import Floats, Integers
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.schedule import stretch_after
from epifactor.kernels.series import layout
from epifactor.kernels.series.layout import LANES, Lanes, Points, Problem

_FASTEST = 1e100
_ROUNDING = 1e-9  # a rate this far below 0 is no fault


@routine
def run(program: Integers, registers: Floats, width: int) -> None:
    for line in range(len(program)):
        code, result = program[line, 0], registers[program[line, 1]]
        first, second = registers[program[line, 2]], registers[program[line, 3]]
        if code == layout.MULTIPLY:
            for lane in range(width):
                result[lane] = first[lane] * second[lane]
        elif code == layout.ADD:
            for lane in range(width):
                result[lane] = first[lane] + second[lane]
        elif code == layout.SUBTRACT:
            for lane in range(width):
                result[lane] = first[lane] - second[lane]
        elif code == layout.DIVIDE:
            for lane in range(width):
                result[lane] = first[lane] / second[lane]
        else:
            for lane in range(width):
                result[lane] = _function(code, first[lane], second[lane])


@routine
def _function(code: int, x: float, y: float) -> float:
    if code == layout.POWER:
        return x**y
    if code == layout.EXP:
        return math.exp(x)
    if code == layout.LOG:
        return math.log(x)
    if code == layout.SQRT:
        return math.sqrt(x)
    return x if math.isnan(x) or (x < y if code == layout.MINIMUM else x > y) else y


@inlined
def fill(row: Floats, value: float, width: int) -> None:
    for lane in range(width):
        row[lane] = value


@inlined
def copy(row: Floats, source: Floats, width: int) -> None:
    for lane in range(width):
        row[lane] = source[lane]


@inlined
def first_input(problem: Problem) -> int:
    return problem.settings[0].states + 1 + len(problem.flows)


@routine
def set_inputs(problem: Problem, points: Points, row: int, lanes: Lanes) -> None:
    for number in range(points.inputs.shape[1]):
        fill(lanes.registers[first_input(problem) + number], points.inputs[row, number], LANES)
    run(problem.setup, lanes.registers, LANES)


@routine
def set_time(problem: Problem, points: Points, row: int, lanes: Lanes, time: float) -> None:
    """Each parameter that changes in time takes its value from just after this one."""
    has_changed = False
    for number in range(len(problem.scheduled)):
        place = problem.scheduled[number]
        after = time + 1e-9 * max(abs(time), 1.0)
        value = points.inputs[row, place] * stretch_after(points.schedules[row, number], after)[0]
        register = lanes.registers[first_input(problem) + place]
        if register[0] != value:
            fill(register, value, LANES)
            has_changed = True
    if has_changed:
        run(problem.setup, lanes.registers, LANES)


@routine
def find_rates(problem: Problem, lanes: Lanes, width: int) -> None:
    """Each flow's, from the sizes in the registers. One that is out of range counts as 0, and is
    noted as a fault."""
    registers, flows = lanes.registers, problem.flows
    run(problem.rates, registers, width)
    for number in range(len(flows)):
        given, source = registers[flows[number].rate], registers[flows[number].source]
        rates, faults = lanes.rates[number], 0
        for lane in range(width):
            rate, is_filled = given[lane], source[lane] > 0
            is_sound = (rate > -_ROUNDING) & (rate < _FASTEST)
            rates[lane] = rate if is_sound & is_filled & (rate > 0) else 0.0
            faults += (is_filled & ~is_sound) | (~is_filled & (rate > _ROUNDING))
        if faults:
            lanes.fault[0] = number + 1


@routine
def find_leaving(problem: Problem, lanes: Lanes, length: float, width: int) -> None:
    """For each compartment, the rate at which one person leaves it, times `length`."""
    for place in range(problem.settings[0].compartments):
        fill(lanes.leaving[place], 0.0, width)
    for number in range(len(problem.flows)):
        place, rates = problem.flows[number].source, lanes.rates[number]
        leaving, sizes = lanes.leaving[place], lanes.registers[place]
        for lane in range(width):
            leaving[lane] += rates[lane] * length / max(sizes[lane], 1e-100)
