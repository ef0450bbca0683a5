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

_LONG_AGO = -1e30  # stands for the start of an outbreak that has none, being all from imports


def new_workspace(coordinates: Coordinates, packed: Packed) -> Workspace:
    form, model, record = packed.target.form, packed.model, coordinates.record
    cases, routes, size = len(record.cases), len(model.routes), len(coordinates)
    parameters = len(form.parameters)
    departures = len(model.departures)
    width, events = packed.width + departures, (3 - model.is_merged) * cases + departures
    most_own = int((model.risks["end"] - model.risks["first"]).max())
    timelines = int((model.routes["reach"] == EVERYONE).sum())
    timeline = np.zeros((timelines, events + 2), workspace.ENTRY)
    timeline["time"][:, 0], timeline["time"][:, -1] = -np.inf, np.inf
    times = np.zeros((4, cases))
    times[layout.MULTIPLIER] = 1.0
    status = np.zeros(1, workspace.STATUS)
    status["fault_at"], status["opening"] = math.nan, _LONG_AGO
    moments = np.zeros((4, width))
    moments[layout.INFECTION, packed.width :] = model.departures["time"]

    frames = STAGES + coordinates.allowed.shape[1], 3

    def state() -> State:
        return State(np.zeros(parameters), np.zeros(size), np.zeros(frames), np.zeros(TERMS))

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
            factors=np.ones((routes, 2, len(model.population))),
            readings=np.zeros((routes, departures)),
            susceptibility=np.zeros((routes, width)),
            infectiousness=np.zeros((routes, width)),
            escaped=np.zeros((routes, cases)),
            pairs=packed.pairs.copy() if len(model.links.nodes) else packed.pairs,
        ),
        Forces(
            times=moments,
            clocks=np.zeros((routes, 4, width)),
            gain=np.zeros((routes, width)),
            unit=np.zeros((routes, width)),
            total=np.zeros(width),
            touched=np.zeros((6 + most_own) * cases + 2 * width, dtype=np.int64),
            timeline=timeline,
            places=np.zeros((timelines, 4 * width), dtype=np.int64),
            frozen=np.zeros((timelines, 2 + cases // 4, frozen.CURVES)),
        ),
        Scored(np.zeros(size), np.zeros(size), np.zeros(frames)),
        current=state(),
        proposal=state(),
        saved=state(),
        block=np.zeros(cases + 1, dtype=np.int64),
        changed=np.zeros(cases + 2, dtype=np.int64),
        straight=np.zeros(parameters),
        scratch=np.zeros((4, cases + 3)),
    )
