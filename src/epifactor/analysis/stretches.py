"""The reproduction number in each stretch of time between changes in transmission.

It is R0 at the rates that then held: the contacts of a typical case, were everyone susceptible.
Anything that repeats, such as `Weekends`, is left out.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from epifactor.analysis.derived import r0_by_route, typical_draws
from epifactor.analysis.posterior import estimate
from epifactor.analysis.results import Stretch
from epifactor.arrays import Floats
from epifactor.likelihood.interface import Values, row_count
from epifactor.likelihood.target import Target
from epifactor.model.schedule import Change


def stretches(target: Target, draws: Mapping[str, Floats]) -> tuple[Stretch, ...]:
    """In order of time, for each level of any `By`; or none if transmission never changes."""
    if not target.outbreak.recorded or not any(
        route.schedule.without_repeats for route in target.groups[0].form.routes
    ):
        return ()
    kinds: dict[str, list[tuple[Target, Values]]] = {}
    for group, levels, values in zip(
        target.groups, target.levels, typical_draws(target, draws), strict=True
    ):
        level = ", ".join(f"{column}={each}" for column, each in levels.items())
        kinds.setdefault(level, []).append((group, values))
    return tuple(each for level, groups in kinds.items() for each in _of_kind(groups, level))


def _of_kind(groups: Sequence[tuple[Target, Values]], level: str) -> Iterator[Stretch]:
    """These groups share their changes, and the reproduction number is their mean."""
    form, values = groups[0][0].form, groups[0][1]
    vectors = form.vector(values).reshape(row_count(values), -1)
    # Changes at one known time begin one stretch. Those at unknown times go by their medians.
    together: dict[tuple[float, int], list[Change]] = {}
    for change in (change for route in form.routes for change in route.schedule.changes):
        slot = change.time if form.known(change.time) is None else -1
        together.setdefault((float(np.median(vectors[:, change.time])), slot), []).append(change)
    changes = [together[key] for key in sorted(together)]
    times = [vectors[:, each[0].time] for each in changes]
    ends = np.mean([_at_ends(*group, times) for group in groups], axis=0)
    for number, (opening, closing) in enumerate(ends):
        own = changes[number - 1] if number else []
        yield Stretch(
            estimate(times[number - 1]) if number else None,
            estimate(opening),
            estimate(closing) if np.mean(closing < opening) > 0.5 else None,
            tuple(dict.fromkeys(change.piece.label for change in own if not change.is_end)),
            tuple(dict.fromkeys(change.piece.label for change in own if change.is_end)),
            level,
            bool(own) and form.known(own[0].time) is not None,
        )


def _at_ends(group: Target, values: Values, times: Sequence[Floats]) -> Floats:
    """The reproduction number as each stretch opens and closes, as (stretch, end, draw)."""
    form, outbreak, zero = group.form, group.outbreak, group.observation.clock_zero
    vectors = form.vector(values).reshape(row_count(values), -1)
    by_route = list(zip(form.routes, r0_by_route(group, values), strict=True))

    def at(moments: Floats) -> Floats:
        factors = (
            r0 * route.schedule.without_repeats.at(moments, zero, vectors) for route, r0 in by_route
        )
        return sum(factors, np.zeros(len(vectors)))

    last = outbreak.dated.max(initial=zero) if outbreak.until is None else outbreak.until
    closings = [*times, np.full(len(vectors), last)]
    # A piece holds just after its start, and still at its end.
    openings = [np.minimum(closings[0], zero), *(np.nextafter(each, np.inf) for each in times)]
    found = np.array(
        [[at(a), at(np.maximum(a, b))] for a, b in zip(openings, closings, strict=True)]
    )
    # Where changes may come in either order, a later one must not pass for a fading.
    fades = any(route.schedule.decays for route in form.routes)
    return found if fades else found[:, [0, 0]]
