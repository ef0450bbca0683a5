"""Draw the course of one case: to match its record, or so that it goes unrecorded."""

import math

from epifactor.arrays import Floats
from epifactor.kernels.densities import Records, log_density
from epifactor.kernels.jit import inlined, routine
from epifactor.kernels.particles.layout import (
    DELAY,
    FIXED,
    GIVEN,
    INFECTION,
    MOST_LATE_BINS,
    MOST_LATE_CELLS,
    ONSET,
    PERIOD,
    RANDOM,
    REMOVAL,
    Plan,
)
from epifactor.kernels.particles.lengths import draw_between, quantile, survival
from epifactor.kernels.randomness import stretched, uniform

Course = tuple[float, float, float, float]  # infection, onset, removal and a log weight
_RULED_OUT = -100.0
_FOCUS = 0.75  # of a pool, on a wave of infection that is brief beside the periods


@routine
def _shares(
    table: Records, near: float, far: float, low: float, high: float
) -> tuple[float, float]:
    """Of the lengths from near to far, the shares below `low`, and from there to `high`."""
    top, bottom = survival(table, near), survival(table, far)
    upper, lower = min(survival(table, low), top), max(survival(table, high), bottom)
    return (top - upper) / (top - bottom), (upper - lower) / (top - bottom)


@inlined
def _focused(u: float, below: float, inside: float) -> tuple[float, float]:
    """A probability that falls in a narrow range most of the time, and its weight."""
    outside = (1 - inside) / (1 - _FOCUS)
    past = u - below / outside
    if past < 0:
        return u * outside, outside
    if past < _FOCUS:
        return below + past / _FOCUS * inside, inside / _FOCUS
    return min(below + inside + (past - _FOCUS) * outside, 1 - 1e-16), outside


@inlined
def next_time(
    table: Records, case: Records, role: int, kind: int, origin: float, sign: int, u: float,
    tolerance: float, grid: Records,
) -> tuple[float, float]:  # fmt: skip
    """The time of this kind, one length after or before the origin, and its log weight."""
    earliest, latest = case.earliest[role, kind], case.latest[role, kind]
    is_skipped = not case.has_delay[role] and kind == (ONSET if sign > 0 else INFECTION)
    if table.form == FIXED or is_skipped:
        time = origin if is_skipped else origin + sign * table.median
        end = latest + tolerance if earliest == latest else latest - tolerance
        fits = earliest - tolerance <= time <= end
        return min(max(time, earliest), latest), 0.0 if fits else -math.inf
    near, far = (
        (earliest - origin, latest - origin) if sign > 0 else (origin - latest, origin - earliest)
    )
    if far < -tolerance:
        return origin, -math.inf
    near = max(near, 0.0)
    if table.form == GIVEN:  # a flat density
        if earliest == latest or latest == math.inf:
            return latest, 0.0
        return origin + near + u * (far - near), math.log(max(far - near, 0.0))
    if earliest == latest:
        near = min(near, table.high) if near < table.high + tolerance else near
        near = max(near, table.low, 1e-300) if near > table.low - tolerance else near
        height = log_density(table, near, math.log(near))
        # A length of 0 that the law rules out must not set the scale of its case's weights.
        return latest, -math.inf if near <= tolerance and height < _RULED_OUT else height
    weight, below, inside = 1.0, 0.0, 0.0
    if sign < 0 and grid.wave_to - grid.wave_from < 3 * table.median:
        below, inside = _shares(table, near, far, origin - grid.wave_to, origin - grid.wave_from)
    if 0 < inside < _FOCUS:
        u, weight = _focused(u, below, inside)
    elif sign < 0 and far - near > 2 * table.median:
        u, weight = stretched(u)
    length, log_weight = draw_between(table, near, far, u)
    return origin + sign * length, log_weight if weight == 1 else log_weight + math.log(weight)


@inlined
def _anywhere(
    earliest: float, latest: float, centre: float, scale: float, u: float
) -> tuple[float, float]:
    """A time in an unbounded window, from Student's t with 2 degrees of freedom."""
    first, last = (earliest - centre) / scale, (latest - centre) / scale
    low = first / math.sqrt(2 + first * first) if first > -math.inf else -1.0
    high = last / math.sqrt(2 + last * last) if last < math.inf else 1.0
    score = low + (high - low) * u
    spread = max(1 - score * score, 1e-16)
    weight = (high - low) * scale * math.sqrt(2) / spread**1.5
    return centre + scale * score * math.sqrt(2 / spread), math.log(weight)


@inlined
def recorded_course(
    plan: Plan, settings: Records, case: Records, role: int, u: float, v: float, w: float
) -> Course:
    """Outwards from the best known time. The weight estimates the density of the record,
    integrated over the time of infection."""
    anchor, tolerance, tables, grid = (
        case.anchor[role],
        settings.tolerance,
        plan.tables,
        plan.grid[0],
    )
    earliest, latest = case.earliest[role, max(anchor, 0)], case.latest[role, max(anchor, 0)]
    if anchor < 0:
        scale = settings.span / 3 + tables[DELAY].median + tables[PERIOD].median / 2
        centre = settings.span / 2 - tables[DELAY].median - tables[PERIOD].median / 2
        time, total = _anywhere(earliest, latest, centre, scale, w)
    else:
        time = earliest + w * (latest - earliest)
        total = math.log(latest - earliest) if latest > earliest else 0.0
    infection = onset = removal = time
    for step in range(2):
        if anchor == ONSET:
            kind, origin = (INFECTION if step == 0 else REMOVAL), time
        else:
            kind = ONSET if step == 0 else (INFECTION if anchor == REMOVAL else REMOVAL)
            origin = onset
        sign = 1 if kind > anchor else -1
        table = tables[kind - (sign > 0)]
        found, weight = next_time(table, case, role, kind, origin, sign, u, tolerance, grid)
        if kind == INFECTION:
            infection = found
        elif kind == ONSET:
            onset = found
        else:
            removal = found
        total, u = total + weight, v
    return infection, onset, removal, total


@routine
def tabulate_lateness(plan: Plan, settings: Records) -> None:
    """The rough chance that a case infected in each cell is still unrecorded at `until`.

    If two random lengths come before its first recorded time, the chance is split into bins of
    the first. Each entry is the mean of its two extreme corners, which bounds the weights by 2.
    """
    grid, edges, chances = plan.grid[0], plan.late_edges, plan.late_chances
    delay, period = plan.tables[DELAY], plan.tables[PERIOD]
    grid.late_cells = grid.late_bins = 1
    edges[0], edges[1], chances[0, 0], chances[0, 1] = 0.0, math.inf, 0.0, 0.0
    if settings.until == math.inf or settings.first_kind == INFECTION:
        return
    by_removal = settings.first_kind == REMOVAL
    randoms = (delay.form == RANDOM) + (by_removal and period.form == RANDOM)
    cells = grid.late_cells = min(10 + settings.cases // 2, MOST_LATE_CELLS) if randoms else 2
    bins = grid.late_bins = min(cells // 2, MOST_LATE_BINS) if randoms == 2 else 1
    for cell in range(1, cells):
        u = stretched(cell / cells)[0]
        edges[cell] = quantile(delay, u) + (quantile(period, u) if by_removal else 0.0)
    edges[cells] = math.inf
    last, first = (period, delay) if by_removal and period.form == RANDOM else (delay, period)
    shortest = 0.0 if randoms == 2 or not by_removal else first.median
    longest, below = shortest, 0.0
    for cell in range(cells):
        chances[cell, 0] = 0.0
    for place in range(bins):
        above = stretched((place + 1) / bins)[0]
        if bins > 1:
            longest = quantile(first, above) if place + 1 < bins else 1e300
        for cell in range(cells):
            chance = survival(last, edges[cell] - longest) + survival(
                last, edges[cell + 1] - shortest
            )
            chance = chance / 2 if randoms else 1.0 - cell
            chances[cell, place + 1] = chances[cell, place] + (above - below) * chance
        shortest, below = longest, above


@routine
def unrecorded_course(
    tables: Records, settings: Records, time: float, has_delay: bool, reporting: float,
    chances: Floats, random: Floats,
) -> Course:  # fmt: skip
    """The course of a case born at the rate 1 - reporting + reporting x the last of `chances`.

    Its weight is the ratio of the true rate to that. What comes after `until` is not drawn.
    """
    delay, period, bins = tables[DELAY], tables[PERIOD], len(chances) - 1
    unreported = 1 - reporting
    mark = (uniform(random) * (unreported + reporting * chances[bins]) - unreported) / reporting
    is_late, log_weight, u = mark >= 0, 0.0, uniform(random)
    wait = settings.late_from - time if is_late else 0.0
    if is_late:
        place, above = 0, bins
        while above - place > 1:
            middle = (place + above) // 2
            place, above = (middle, above) if chances[middle] <= mark else (place, middle)
        low, high = stretched(place / bins)[0], stretched(above / bins)[0]
        u = low + u * (high - low)
        log_weight = math.log((high - low) / (chances[above] - chances[place]))
    length = delay.median if has_delay else 0.0
    if has_delay and delay.form == RANDOM:
        least = wait if settings.first_kind == ONSET else 0.0
        least = (
            wait - period.median
            if settings.first_kind == REMOVAL and period.form == FIXED
            else least
        )
        length, weight = draw_between(delay, max(least, 0.0), math.inf, u)
        log_weight += weight
    onset = time + length
    if onset >= settings.until or period.form == GIVEN:
        return time, onset, math.inf, log_weight
    wait = wait - length if settings.first_kind == REMOVAL else 0.0
    length = period.median
    if period.form == RANDOM:
        length, weight = draw_between(period, max(wait, 0.0), math.inf, uniform(random))
        log_weight += weight
    return time, onset, onset + length, log_weight
