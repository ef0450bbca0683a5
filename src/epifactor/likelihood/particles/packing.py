"""A target as the arrays that the particle filter reads."""

import math
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels import densities
from epifactor.kernels.particles import layout
from epifactor.kernels.particles.layout import Problem, Records
from epifactor.likelihood.laws import formula_fields, law_fields, stage_lengths
from epifactor.likelihood.particles.windows import case_records, start_range
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.model.reach import PersonFactor
from epifactor.record.outbreak import KINDS

MOST_UNRECORDED = 100_000  # cases in one history
_SHAPES = {
    "power": layout.POWER,
    "exponential": layout.EXPONENTIAL,
    "inverse power": layout.INVERSE_POWER,
}
_REACHES = {"outside": layout.OUTSIDE, "everyone": layout.EVERYONE}


def value_rows(target: Target, values: Any) -> Floats:
    """The form's slots, followed by each route's rate and its total decay."""
    vector = np.atleast_2d(target.form.vector(values))
    extra = [
        column
        for route in target.form.routes
        for column in (route.rate(vector), vector[:, list(route.decays)].sum(axis=1))
    ]
    return np.column_stack([vector, *extra])


def _is_anonymous(target: Target) -> bool:
    routes = target.form.routes
    return all(r.reach.kind in _REACHES and not r.susceptibility + r.infectiousness for r in routes)


def person_rows(target: Target) -> Integers:
    """The outbreak's row for each person whom the filter tells apart."""
    rows = target.observation.rows
    if _is_anonymous(target):
        return rows
    return np.concatenate([rows, np.arange(len(rows), target.outbreak.population)])


def pack(target: Target) -> Problem:
    form, rows = target.form, person_rows(target)
    slots = len(form.parameters) + len(form.slots.constants)
    routes = np.zeros(len(form.routes), layout.ROUTE)
    steps, factors = [], []
    people: list[PersonFactor] = []
    for number, (record, route) in enumerate(zip(routes, form.routes, strict=True)):
        record["reach"] = _REACHES.get(route.reach.kind, layout.PAIRS)
        record["rate"], record["decay"] = slots + 2 * number, slots + 2 * number + 1
        record["is_superspread"] = route.is_superspread
        if formula := route.response or getattr(route.reach, "kernel", None):
            kind = _SHAPES.get(formula.family, densities.CUSTOM)
            fields = zip(densities.FUNCTION.split(), formula_fields(formula, kind), strict=True)
            for name, value in fields:
                record[name] = value
        steps += [(number, *step) for step in route.steps]
        for is_susceptibility, own in enumerate((route.infectiousness, route.susceptibility)):
            factors += [(number, is_susceptibility)] * len(own)
            people += own
    settings, cases = _settings(target)
    named = [row for row in target.outbreak.index if row >= len(cases)]
    laws, lengths = _laws(target)
    return Problem(
        settings,
        cases,
        np.array(named, dtype=np.int64),
        laws,
        lengths,
        routes,
        np.array(steps, layout.STEP),
        np.array(factors, layout.FACTOR),
        np.array([each.slots[rows] for each in people], np.int64).reshape(len(people), len(rows)),
        np.array([each.exponents[rows] for each in people]).reshape(len(people), len(rows)),
        *_neighbours(target, rows),
    )


def _settings(target: Target) -> tuple[Records, Records]:
    form, seen, outbreak = target.form, target.observation, target.outbreak
    tolerance = seen.tolerance
    cases, first = case_records(target, tolerance), seen.known_at
    until = math.inf if seen.until is None else seen.until
    is_delayed = first == "removal" or (first == "onset" and not form.is_seir)
    may_hide = form.reporting is not None or (until < math.inf and is_delayed)
    earliest, latest, window = start_range(target, cases, may_hide, tolerance)
    fields = {
        "cases": seen.cases,
        "others": outbreak.population - seen.cases,
        "index_cases": target.index_cases,
        "named_others": sum(row >= seen.cases for row in outbreak.index),
        "first_kind": KINDS.index(first),
        "is_seir": form.is_seir,
        "is_anonymous": _is_anonymous(target),
        "has_outside": form.has_outside,
        "is_counted": all(route.is_homogeneous for route in form.routes),
        "has_window": window is not None,
        "window": window or 0.0,
        "reporting": form.slots.place(1.0) if form.reporting is None else form.reporting,
        "limit": MOST_UNRECORDED,
        "earliest_start": earliest,
        "latest_start": latest,
        "lead_rate": target.lead_rate,
        "lead_zero": seen.latest_start if target.lead_rate else 0.0,
        "until": until,
        # An event at the very end of an interval belongs to the next.
        "late_from": until + (-tolerance if outbreak.resolution else tolerance),
        "span": seen.span,
        "clock_zero": seen.clock_zero,
        "tolerance": tolerance,
    }
    return np.array([tuple(map(fields.get, layout.SETTINGS.names or ()))], layout.SETTINGS), cases


def _laws(target: Target) -> tuple[Records, Floats]:
    """Both periods and the multiplier. One with no distribution has a length, or a guess at it."""
    laws, lengths = [law_fields(stage) for stage in stage_lengths(target.form)], np.zeros((3, 2))
    for number, stage in enumerate(stage_lengths(target.form)):
        if stage is None:
            lengths[number] = layout.GIVEN, target.observation.span / 10
        elif not isinstance(stage, Law):
            lengths[number] = layout.FIXED, stage
    if (slot := target.form.dispersion) is None:
        lengths[layout.MULTIPLIER], slot = (layout.FIXED, 1.0), 0
    laws.append((densities.GAMMA, 0, slot, slot, 0, 0, densities.BY_SCALE, 0.0, math.inf))
    return np.array(laws, densities.LAW), lengths


def _neighbours(target: Target, rows: Integers) -> tuple[Records, Integers, Floats]:
    """For each pair route, whom each person reaches: a run of targets, and one of their values."""
    neighbours = np.zeros((len(target.form.routes), len(rows)), layout.NEIGHBOURS)
    targets, values = [np.zeros(0, np.int64)], [np.zeros(0)]
    for near, route in zip(neighbours, target.form.routes, strict=True):
        reach: Any = route.reach
        if reach.kind in _REACHES:
            continue
        everyone = np.arange(len(rows))
        if reach.kind == "spatial":
            positions = reach.places.positions[rows]
            reached, own = everyone, reach.places.separation(positions[:, None], positions).ravel()
            near["count"], near["offset"] = len(rows), everyone * len(rows)
        elif reach.kind == "blocks":
            blocks = reach.membership[rows]
            reached, own = np.argsort(blocks, kind="stable"), np.ones(len(rows))
            near["first"] = np.searchsorted(blocks[reached], blocks)
            near["count"] = np.where(blocks < 0, 0, np.bincount(blocks + 1)[blocks + 1])
        else:
            numbers = np.argsort(rows)
            order = np.argsort(sources := numbers[reach.source], kind="stable")
            reached, own = numbers[reach.target[order]], reach.weight[order]
            near["first"] = near["offset"] = np.searchsorted(sources[order], everyone)
            near["count"] = np.bincount(sources, minlength=len(rows))
        near["first"] += sum(map(len, targets))
        near["offset"] += sum(map(len, values))
        targets.append(reached)
        values.append(own)
    return neighbours, np.concatenate(targets), np.concatenate(values)
