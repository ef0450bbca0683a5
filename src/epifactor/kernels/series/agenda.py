"""Cut the time between marks into moves."""

import math

from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.schedule import stretch_after
from epifactor.kernels.series.layout import MEASURE, MOVE, Points, Problem, Records

_MOVES_TO_RESAMPLE = 4
_FADED = 1e-4  # a factor so small may as well be constant


@routine
def make_agenda(problem: Problem, points: Points, row: int, steps: Records) -> int:
    """Returns the number of steps, or 0 if there is no room for them."""
    settings, marks, start = problem.settings[0], problem.marks, points.starts[row]
    time = settings.earliest_start if math.isnan(start) else start
    count = unchecked = 0
    for number in range(len(marks)):
        mark = marks[number]
        while time < mark.time:
            end, longest = _next_stretch(problem, points, row, time, mark.time)
            moves = max(math.ceil((end - time) / longest - 1e-6), 1)
            halvings = mark.halvings if end == mark.time else 0
            if count + moves + halvings >= len(steps):
                return 0
            length = (end - time) / moves
            for move in range(moves + halvings):
                length /= 2 if moves - 1 <= move < moves + halvings - 1 else 1
                resamples = unchecked >= _MOVES_TO_RESAMPLE or move >= moves
                unchecked = 1 if resamples else unchecked + 1
                later = end if move == moves + halvings - 1 else time + length
                _put(steps[count], MOVE, number, resamples, time, later - time)
                time, count = later, count + 1
        if count == len(steps):
            return 0
        _put(steps[count], mark.kind, number, False, mark.time, 0.0)
        unchecked += _MOVES_TO_RESAMPLE * (mark.kind == MEASURE)
        count += 1
    return count


@inlined
def _put(step: Records, kind: int, mark: int, resamples: bool, time: float, length: float) -> None:
    step.kind, step.mark, step.resamples, step.needs_infected = kind, mark, resamples, False
    step.time, step.length = time, length


@routine
def _next_stretch(
    problem: Problem, points: Points, row: int, time: float, end: float
) -> tuple[float, float]:
    """How far the rates go on with no sudden change, and the longest move within that."""
    settings, longest = problem.settings[0], points.longest[row]
    if settings.step > 0:
        return end, settings.step
    for number in range(len(problem.scheduled)):
        stretch = stretch_after(points.schedules[row, number], time)
        end = min(end, stretch.end)
        if stretch.decay * longest > settings.fading and stretch.factor > _FADED:
            longest = settings.fading / stretch.decay
            end = min(end, time + (math.log(stretch.factor / _FADED) + 1) / stretch.decay)
    return end, longest


@inlined
def time_of_rates(problem: Problem, step: Records) -> float:
    """In discrete time the rates are those of a step's start."""
    return step.time if problem.settings[0].step > 0 else step.time + step.length / 2
