"""Allocate what one thread of the sampler writes to."""

import math

import numpy as np

from epifactor.kernels.densities import DENSITY
from epifactor.kernels.routes import EVERYONE
from epifactor.kernels.sampler import frozen, layout, workspace
from epifactor.kernels.sampler.layout import STAGES, TERMS
from epifactor.kernels.sampler.workspace import Forces, History, Rates, Scored, State, Workspace
from epifactor.likelihood.augmented.coordinates import Coordinates
from epifactor.likelihood.augmented.packing import Packed
from epifactor.model.schedule import ROW


def new_workspace(coordinates: Coordinates, packed: Packed) -> Workspace:
    form, model, record, width = packed.target.form, packed.model, coordinates.record, packed.width
    cases, routes, size = len(record.cases), len(model.routes), len(coordinates)
    parameters = len(form.parameters)
    # Infection and start can be one event, unless infections may tie, and so miss each other.
    is_merged = (not form.is_seir or form.latent == 0) and not np.any(
        record.events["kind"][:, layout.INFECTION] == layout.PINNED
    )
    timelines = int((model.routes["reach"] == EVERYONE).sum())
    timeline = np.zeros((timelines, (3 - is_merged) * cases + 2), workspace.ENTRY)
    timeline["time"][:, 0], timeline["time"][:, -1] = -np.inf, np.inf
    times = np.zeros((4, cases))
    times[layout.MULTIPLIER] = 1.0
    status = np.zeros(1, workspace.STATUS)
    status["fault_at"] = math.nan

    def state() -> State:
        return State(np.zeros(parameters), np.zeros(size), np.zeros((STAGES, 3)), np.zeros(TERMS))

    return Workspace(
        status,
        History(
            latent=np.zeros(size),
            nominal=np.zeros((cases, 3)),
            times=times,
            cases=np.zeros(cases, workspace.PLACED),
            stages=np.zeros((STAGES, cases), workspace.STAGE),
            index=np.zeros(record.index_cases, dtype=np.int64),
        ),
        Rates(
            values=form.vector({parameter.name: 1.0 for parameter in form.parameters}),
            densities=np.zeros(len(model.laws), DENSITY),
            seen=np.zeros((routes, parameters + 1)),
            routes=np.zeros(routes, workspace.RATE),
            schedules=np.zeros(model.pieces.shape, ROW),
            table=packed.table.copy(),
            factors=np.ones((2, len(model.population))),
            susceptibility=np.zeros((routes, width)),
            infectiousness=np.zeros((routes, width)),
            escaped=np.zeros((routes, cases)),
            pairs=packed.pairs.copy() if len(model.links.nodes) else packed.pairs,
        ),
        Forces(
            times=np.zeros((4, width)),
            clocks=np.zeros((routes, 4, width)),
            gain=np.zeros((routes, width)),
            unit=np.zeros((routes, width)),
            total=np.zeros(width),
            touched=np.zeros(6 * cases + 2 * width, dtype=np.int64),
            timeline=timeline,
            places=np.zeros((timelines, 4 * cases), dtype=np.int64),
            frozen=np.zeros((timelines, 2 + cases // 4, frozen.CURVES)),
        ),
        Scored(np.zeros(size), np.zeros(size), np.zeros((STAGES, 3))),
        current=state(),
        proposal=state(),
        saved=state(),
        block=np.zeros(cases + 1, dtype=np.int64),
        changed=np.zeros(cases + 2, dtype=np.int64),
        straight=np.zeros(parameters),
        scratch=np.zeros((4, cases + 3)),
    )
