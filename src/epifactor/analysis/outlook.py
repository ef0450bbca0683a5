"""How things stood when recording stopped, and how large the outbreak will turn out."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from epifactor.analysis.predictions import Outlook, Restart
from epifactor.analysis.summaries import Estimate
from epifactor.arrays import Floats
from epifactor.likelihood.history import Histories
from epifactor.likelihood.target import Target
from epifactor.model.binding import fingerprint
from epifactor.model.contacts import detached
from epifactor.model.models import Model
from epifactor.record.history import START_TIME
from epifactor.record.snapshots import Snapshots, snapshots_of
from epifactor.simulation.continuation import Continuation, Futures
from epifactor.simulation.engine import FIRST_ROOM, NO_CHANGE
from epifactor.simulation.layout import Layout

_MOST_RUNS, _FEWEST_RUNS = 4000, 200
_WORK = 4e6  # about a second; see `Layout.work`
_MOST_ROWS, _FEWEST_SNAPSHOTS = 500_000, 100
_FEW_FOLLOWED = 100


def look_ahead(
    model: Model, groups: Sequence[Histories], random: np.random.Generator
) -> tuple[Outlook | None, Restart | None]:
    """The outlook, and what a forecast needs. There is neither if the record is finished."""
    if all(each.target.outbreak.until is None for each in groups):
        return None, None
    snapshots = _snapshots(groups)
    count, form = len(snapshots[0].infected), groups[0].target.form
    continuations = [
        continuation(g.target, each) for g, each in zip(groups, snapshots, strict=True)
    ]
    runs = max(affordable_runs(continuations) // count, 1) * count
    notes: list[str] = []
    sizes: list[Any] = []
    for each, going_on in zip(snapshots, continuations, strict=True):
        if each.until == math.inf:
            sizes.append(np.repeat(each.infected, runs // count))
        elif form.period is None:
            sizes.append(np.full(runs, math.nan))
        else:
            futures = going_on.futures(runs, random)
            sizes.append(futures.final_size)
            notes += shortcuts(futures, "final size")
    if form.period is None:
        notes.append(
            "period=Observed() does not say how long cases last, so there is no final size or "
            "forecast. Give the period a distribution for those."
        )
    elif form.has_outside:
        notes.append(
            "The final size, and the date by which it is over, leave out any infection from "
            "outside after recording stopped. The forecast of new cases includes it."
        )
    if any(each.target.outbreak.imports for each in groups):
        notes.append("The outlook and any forecast assume that no more cases are imported.")
    rows = [(s.infective, s.latent, size) for s, size in zip(snapshots, sizes, strict=True)]
    own = {s.name: _outlook(*row) for s, row in zip(snapshots, rows, strict=True)}
    whole = _outlook(
        *map(sum, zip(*rows, strict=True)),
        groups=own if len(own) > 1 else {},
        notes=tuple(dict.fromkeys(notes)),
    )
    unfinished = tuple(each for each in snapshots if each.until < math.inf)
    restart = Restart(*detached(model), fingerprint(model), unfinished)
    return whole, None if form.period is None else restart


def _snapshots(groups: Sequence[Histories]) -> list[Snapshots]:
    """Of as many draws as can be kept, if each has thousands of people infected."""
    unrecorded = sum(
        np.mean([len(each.person) for each in group.draws[:20]]) - group.recorded
        for group in groups
    )
    count = max(int(_MOST_ROWS / (1 + unrecorded)), _FEWEST_SNAPSHOTS)
    chosen = slice(None, None, math.ceil(len(groups[0]) / count))
    found = []
    for group in groups:
        outbreak, form = group.target.outbreak, group.target.form
        values = {each.name: group.values[each.name][chosen] for each in form.parameters}
        if any(route.reach.kind == "source" for route in form.routes):
            values[START_TIME] = group.starts[chosen]
        all_alike = Layout(form, outbreak.population, outbreak.presence).all_alike
        found.append(snapshots_of(outbreak, group.recorded, group.draws[chosen], values, all_alike))
    return found


def continuation(
    target: Target, snapshots: Snapshots, change: tuple[float, float] = NO_CHANGE
) -> Continuation:
    seen, outbreak = target.observation, target.outbreak
    layout = Layout(target.form, outbreak.population, outbreak.presence)
    return Continuation(layout, snapshots, seen.known_at, seen.clock_zero, change)


def affordable_runs(continuations: Sequence[Continuation]) -> int:
    work = 0.0
    for each in continuations:
        layout, snapshots = each.layout, each.snapshots
        new = min(layout.population - snapshots.cases, FIRST_ROOM if layout.all_alike else math.inf)
        work += layout.work(new + len(snapshots.draw) / len(snapshots.infected))
    return int(np.clip(_WORK / work, _FEWEST_RUNS, _MOST_RUNS))


def shortcuts(futures: Futures, what: str) -> list[str]:
    """What the user should know of how the longest futures were cut down."""
    if futures.is_cut_short:
        return [
            f"Some futures were still going after millions of cases and were stopped, so the "
            f"{what} may be larger than shown."
        ]
    if futures.followed < _FEW_FOLLOWED:
        return [
            f"Only {futures.followed} of the longest futures were simulated throughout, so the "
            f"upper end of the {what} is rough."
        ]
    return []


def _outlook(infective: Any, latent: Any, sizes: Any, **rest: Any) -> Outlook:
    over = float(np.mean(infective + latent == 0))
    return Outlook(over, _count(infective), _count(sizes), _count(latent), len(infective), **rest)


def _count(draws: Floats) -> Estimate:
    low, median, high = np.quantile(1.0 * draws, [0.025, 0.5, 0.975], method="inverted_cdf")
    return Estimate(*map(float, (draws.mean(), draws.std(), median, low, high)))
