"""A target as the arrays that the particle filter reads."""

import math
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels import densities
from epifactor.kernels.densities import Records
from epifactor.kernels.packing import person_factors, piece_slots, route_records
from epifactor.kernels.particles import layout
from epifactor.kernels.particles.layout import Problem
from epifactor.kernels.routes import OUTSIDE
from epifactor.likelihood.laws import law_fields, stage_lengths
from epifactor.likelihood.particles.opening import closing_times
from epifactor.likelihood.particles.people import (
    lay_out_tree,
    own_exposures,
    own_schedules,
    share_present,
)
from epifactor.likelihood.particles.windows import case_records, start_range
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.model.reach import RouteForm, Source
from epifactor.record.outbreak import KINDS

MOST_UNRECORDED = 100_000  # cases in one history
_UNSTRUCTURED = "outside", "source", "everyone"  # the reaches that have no neighbours


def value_rows(target: Target, vectors: Floats, starts: Floats) -> tuple[Floats, Floats]:
    """The form's slots, each route's rate, and then the settings' `start`, `lift` and `closes`.

    With them comes what to add to each row's log estimate.
    """
    rates = (route.rate(vectors) for route in target.form.routes)
    log_lift = -target.log_opening(vectors, starts)
    log_lift = np.where(log_lift < np.inf, log_lift, -np.inf)  # it can infect nobody
    lift = np.exp(np.clip(log_lift, 0, 200))
    closes = closing_times(target, vectors, starts) - target.observation.clock_zero
    return np.column_stack([vectors, *rates, starts, lift, closes]), log_lift + target.log_constant


def _is_anonymous(target: Target) -> bool:
    return target.outbreak.presence is None and not any(map(_tells_apart, target.form.routes))


def _tells_apart(route: RouteForm) -> bool:
    reach = route.reach
    if isinstance(reach, Source) and (reach.own is not None or reach.exposed is not None):
        return True
    return reach.kind not in _UNSTRUCTURED or any(
        (route.susceptibility, route.infectiousness, route.since)
    )


def may_hide_first(target: Target) -> bool:
    """Whether the first to be infected may have gone unrecorded."""
    form, seen = target.form, target.observation
    has_rivals = form.opening and sum(not route.is_from_cases for route in form.routes) > 1
    # Unless something else can infect, the first case must have become infective.
    is_hidden_at_onset = not form.is_seir or bool(has_rivals)
    is_delayed = seen.known_at == "removal" or (seen.known_at == "onset" and is_hidden_at_onset)
    return form.reporting is not None or (seen.until is not None and is_delayed)


def person_rows(target: Target) -> Integers:
    """The outbreak's row for each person whom the filter tells apart."""
    rows = target.observation.rows
    if _is_anonymous(target):
        return rows
    return np.concatenate([rows, np.arange(len(rows), target.outbreak.population)])


def pack(target: Target) -> Problem:
    form, rows = target.form, person_rows(target)
    slots = len(form.parameters) + len(form.slots.constants)
    routes = route_records(form.routes, layout.ROUTE)
    routes["rate"] = slots + np.arange(len(routes))
    settings, cases = _settings(target, slots + len(routes))
    for number, route in enumerate(form.routes):
        if isinstance(source := route.reach, Source):
            at = source.at if source.is_dated else slots + len(routes)
            fields = OUTSIDE, 1, number in form.opening, _slot(at), _slot(source.lasting)
            routes[["reach", "is_source", "is_opening", "at", "lasting"]][number] = fields
    named = [row for row in target.outbreak.index if row >= len(cases)]
    laws, lengths = _laws(target)
    return Problem(
        settings,
        cases,
        np.array(named, dtype=np.int64),
        laws,
        lengths,
        routes,
        piece_slots(form.routes),
        person_factors(form.routes, rows),
        *_neighbours(target, rows),
        lay_out_tree(cases),
        *own_schedules(target, rows),
        *own_exposures(target, rows),
    )


def _slot(slot: int | None) -> int:
    return -1 if slot is None else slot


def _settings(target: Target, start_slot: int) -> tuple[Records, Records]:
    form, seen, outbreak = target.form, target.observation, target.outbreak
    tolerance = seen.tolerance
    cases, first = case_records(target, tolerance), seen.known_at
    until = math.inf if seen.until is None else seen.until
    earliest, latest, window = start_range(target, cases, may_hide_first(target), tolerance)
    sources = sum(isinstance(route.reach, Source) for route in form.routes)
    fields = {
        "cases": seen.cases,
        "others": outbreak.population - seen.cases,
        "index_cases": target.index_cases,
        "named_others": sum(row >= seen.cases for row in outbreak.index),
        "first_kind": KINDS.index(first),
        "is_seir": form.is_seir,
        "is_anonymous": _is_anonymous(target),
        "has_outside": form.has_outside or sources > 0,
        "is_counted": outbreak.infectors is None
        and all(route.is_homogeneous for route in form.routes if route.is_from_cases),
        "has_window": window is not None,
        "window": window or 0.0,
        "reporting": form.slots.place(1.0) if form.reporting is None else form.reporting,
        "limit": MOST_UNRECORDED,
        "sources": sources,
        "imports": outbreak.imports,
        "links": (cases["infector"] >= 0).sum(),
        "has_start": bool(target.index_cases or form.opening) or seen.start is not None,
        "has_opening": bool(form.opening),
        "has_rivals": sum(not route.is_from_cases for route in form.routes) > len(form.opening),
        "is_rough": False,
        "dispersion": _slot(form.dispersion),
        "start": -1 if target.index_cases else start_slot,
        "lift": start_slot + 1,
        "closes": start_slot + 2,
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
        # A dose at the very start still acts, though the index cases infect only after it.
        "start_slack": -tolerance if sources and target.index_cases else tolerance,
        "share_present": share_present(target),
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
        if reach.kind in _UNSTRUCTURED:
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
