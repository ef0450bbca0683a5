"""When an outbreak with no index cases starts.

Each run of the filter is told its start. If an exposure opens the outbreak at the flat start, the
likelihood is an integral over that time T, and the estimate is the mean over several runs of

    estimate(T) / q(T),

with T stratified under the proposal q. That is piecewise linear in v = lead / (scale + lead), where
the *lead* is how long T is before the latest possible start. It follows the pilot's own likelihood,
which is cheap, and only the variance depends on how well it does.
"""

from collections.abc import Callable

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.likelihood.interface import Values
from epifactor.likelihood.laws import stage_lengths
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.model.reach import Source
from epifactor.record.outbreak import KINDS

_LONG_AGO = 1e9  # spans of the record; imports alone have no start
_FIRST_POINTS, _MOST_HALVINGS = 6, 9
_STEEPEST = 2.5  # fall in the log height, from the highest point to the next
_FLATTENING, _EVEN_SHARE = 0.8, 0.08  # both in case the pilot is wrong
GUESSES = 12  # roughly, for each row


def opening_sources(target: Target) -> list[Source]:
    return [target.form.routes[place].reach for place in target.form.opening]  # type: ignore[misc]


def is_floating(target: Target) -> bool:
    form = target.form
    return bool(form.opening) and not form.dates_its_start and target.outbreak.start is None


def known_starts(target: Target, vectors: Floats) -> Floats:
    """On the outbreak's own axis, unless it `is_floating` or has index cases at a flat start."""
    if target.outbreak.start is not None:
        return np.full(len(vectors), target.outbreak.start)
    if target.form.dates_its_start:
        return target.form.opening_times(vectors)
    seen = target.observation
    return np.full(len(vectors), seen.clock_zero - _LONG_AGO * seen.span)


def closing_times(target: Target, vectors: Floats, starts: Floats) -> Floats:
    """When the opening exposures are over."""
    last = starts
    for source in opening_sources(target):
        begins = starts if source.at is None else vectors[:, source.at]
        if source.own is not None:
            begins = source.own[np.isfinite(source.own)].max(initial=-np.inf)
        last = np.maximum(
            last, begins + (0 if source.lasting is None else vectors[:, source.lasting])
        )
    return last


def draw_starts(
    target: Target,
    values: Values,
    limits: tuple[float, float, float],
    guess: Callable[[Floats, Floats], Floats],
    places: Floats,
) -> tuple[Floats, Floats]:
    """Starts and their log weights, for `places` in (0, 1) that are shaped (row, run).

    `limits` are the earliest and latest time of the first infection, and the width of any last
    window that a record ties it to. `guess` takes vectors and a start for each.
    """
    vectors, (earliest, latest, window) = np.atleast_2d(target.form.vector(values)), limits
    lasting = closing_times(target, vectors, np.zeros(len(vectors)))[:, None]
    longest = latest - earliest + lasting
    scale = _usual_lead(target, values).reshape(-1, 1) + lasting
    scale = np.where(scale > 0, scale, target.observation.span / 10)
    limit = 1 / (1 + scale / longest)

    def height(rows: Integers, v: Floats) -> Floats:
        starts = latest - scale[rows] * v / (1 - v)
        found = guess(np.repeat(vectors[rows], v.shape[1], axis=0), starts.ravel())
        return np.fmax(found.reshape(v.shape), -1e300) - 2 * np.log1p(-v)

    points = limit * (np.arange(_FIRST_POINTS) + 0.5) / _FIRST_POINTS
    if window:
        leads = np.minimum(window * np.array([0.5, 0.99, 1.01]), 0.999 * longest)
        points = np.column_stack([points, leads / (scale + leads)])
    v, density = _invert(*_survey(height, points, limit), places)
    v = np.minimum(v, 1 - 1e-12)
    return latest - scale * v / (1 - v), np.log(scale / density) - 2 * np.log1p(-v)


def _usual_lead(target: Target, values: Values) -> Floats:
    """The mean of the unknown lengths that come before a case's first recorded time."""
    first = KINDS.index(next(iter(target.observation.windows)))
    stages = stage_lengths(target.form)[: 2 if target.form.reporting is not None else first]
    return np.asarray(sum(stage.mean(values) for stage in stages if isinstance(stage, Law)), float)


def _survey(
    height: Callable[[Integers, Floats], Floats], points: Floats, limit: Floats
) -> tuple[Floats, Floats]:
    """Points from 0 to the limit, closer together where the peak is sharp, and their heights."""
    rows = np.arange(len(points))
    heights = height(rows, points)
    for halving in range(_MOST_HALVINGS + 1):
        order = np.argsort(points, axis=1)
        points, heights = (np.take_along_axis(each, order, axis=1) for each in (points, heights))
        edges = np.column_stack([0 * limit, points, limit])
        levels = np.column_stack([heights[:, :1], heights, heights[:, -1:]])
        around = np.clip(heights.argmax(axis=1)[:, None] + np.arange(-1, 4), 0, edges.shape[1] - 1)
        near, there = edges[rows[:, None], around[:, 1:4]], levels[rows[:, None], around]
        # A peak may hide between two level points, and show only in the fall beyond them.
        is_sharp = (there[:, 2:3] - there > _STEEPEST * np.array([4, 1, 1, 1, 4])).any(axis=1)
        if halving == _MOST_HALVINGS or not is_sharp.any():
            break
        # A row that needs no more points repeats its last.
        new, found = np.tile(points[:, -1:], 2), np.tile(heights[:, -1:], 2)
        new[is_sharp] = (near[is_sharp, :2] + near[is_sharp, 1:]) / 2
        found[is_sharp] = height(rows[is_sharp], new[is_sharp])
        points, heights = np.column_stack([points, new]), np.column_stack([heights, found])
    return edges, levels


def _invert(edges: Floats, levels: Floats, places: Floats) -> tuple[Floats, Floats]:
    """Draws from the piecewise linear density with these log heights, and its value at each."""
    density, widths = np.exp(_FLATTENING * (levels - levels.max(axis=1)[:, None])), np.diff(edges)

    def masses(density: Floats) -> Floats:
        return widths * (density[:, 1:] + density[:, :-1]) / 2

    density = (1 - _EVEN_SHARE) * density / masses(density).sum(axis=1)[:, None]
    density += _EVEN_SHARE / edges[:, -1:]
    mass, rows = masses(density), np.arange(len(edges))[:, None]
    ends = np.cumsum(mass, axis=1)
    cell = (ends[:, None, :-1] < places[..., None]).sum(axis=2)
    u = np.clip(1 - (ends[rows, cell] - places) / np.maximum(mass[rows, cell], 1e-300), 0, 1)
    left, right = density[rows, cell], density[rows, cell + 1]
    there = np.sqrt(left**2 + (right**2 - left**2) * u)
    return edges[rows, cell] + widths[rows, cell] * u * (left + right) / (left + there), there
