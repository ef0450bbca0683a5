"""What exposures add to the coordinates. `kernels/sampler/labels.py` says what a label means."""

import math
from typing import Any

import numpy as np

from epifactor.arrays import Flags, Integers
from epifactor.kernels.sampler.layout import INFECTION
from epifactor.likelihood.augmented.risks import infectors_of, is_reached
from epifactor.likelihood.laws import stage_lengths
from epifactor.likelihood.target import Target
from epifactor.model.reach import Source
from epifactor.record.outbreak import KINDS


def exposures_of(target: Target) -> dict[int, Source]:
    """By their places among the routes."""
    reaches = enumerate(route.reach for route in target.form.routes)
    return {number: reach for number, reach in reaches if isinstance(reach, Source)}


def pinned_events(target: Target) -> Flags:
    """By (event, case): whether the record and the model's fixed lengths give its exact time."""
    seen = target.observation
    blocks = np.cumsum([0, *(not isinstance(law, float) for law in stage_lengths(target.form))])
    is_pinned = np.zeros((3, seen.cases), bool)
    for kind, windows in seen.windows.items():
        is_pinned[blocks[KINDS.index(kind)]] |= windows.widths == 0
    return is_pinned[blocks]


def has_lead(target: Target) -> bool:
    """Whether exposures begin the outbreak at a flat start."""
    form = target.form
    return bool(form.opening) and not form.dates_its_start and target.outbreak.start is None


def exposure_obstacle(target: Target) -> str | None:
    if any(source.lasting is None for source in exposures_of(target).values()):
        is_seed = target.outbreak.is_seed[target.observation.rows]
        if pinned_events(target)[INFECTION, ~is_seed].any():
            return "an Exposure at one instant needs times of infection that are not exact"
    return None


def known_ends(target: Target) -> list[float]:
    """When lasting exposures are known to begin and end, as the kernels would reckon it."""
    form, seen, found = target.form, target.observation, []
    for source in exposures_of(target).values():
        begins: Any = [] if seen.start is None else [seen.start]
        if source.own is not None:
            begins = np.unique(source.own[np.isfinite(source.own)]) - seen.clock_zero
        elif source.at is not None:
            begins = [] if (at := form.known(source.at)) is None else [at - seen.clock_zero]
        lasting = source.lasting is not None and form.known(source.lasting)
        found += [*begins, *(begin + lasting for begin in begins if lasting)]
    return found


def known_start(target: Target) -> float:
    """When the outbreak began, or NaN if that is not known."""
    form, seen = target.form, target.observation
    if seen.start is not None or not form.dates_its_start:
        return math.nan if seen.start is None else float(seen.start)
    first = exposures_of(target)[form.opening[0]]
    at = first.own.min() if first.own is not None else form.known(first.at)  # type: ignore[arg-type]
    return math.nan if at is None else float(at - seen.clock_zero)


def allowed_labels(target: Target, is_open: Flags, named: Integers) -> Flags:
    """By (case, label). A lasting exposure is an ordinary force on a case unless the record
    leaves its infection open on one side, since few places in the exposure would fit."""
    form, rows = target.form, target.observation.rows
    exposures = exposures_of(target)
    if not exposures:
        return np.zeros((len(rows), 0), bool)
    allowed = np.zeros((len(rows), 1 + len(form.routes)), bool)
    is_free = ~pinned_events(target)[INFECTION] & (infectors_of(target) < 0)
    is_free[named] = False
    allowed[:, 0] = len(exposures) < len(form.routes) or target.index_cases > 0
    for number, source in exposures.items():
        reached = is_free & is_reached(target, form.routes[number])[rows]
        allowed[:, 1 + number] = reached & (is_open | (source.lasting is None))
        allowed[:, 0] |= reached & ~allowed[:, 1 + number]
    return allowed
