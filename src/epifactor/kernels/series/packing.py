"""Pack a model, a record and values of the parameters for the filter, and run it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.series import layout
from epifactor.kernels.series.filter import estimate
from epifactor.kernels.series.layout import LANES, Guide, Lanes, Points, Problem, Records, Swarm
from epifactor.kernels.series.program import Programs
from epifactor.model.schedule import tabulate
from epifactor.model.system import System, Values

FADING = 0.02  # the most that a parameter decays in a move, through which it is held constant
_MOST_CELLS = 64
_STEPS_TO_FADE = 12  # times 1 / FADING, for each piece that decays
_TIMES_TO_PROBE = 7


class Outcome(NamedTuple):
    found: Floats  # (row, `layout.FINDINGS`)
    paths: Floats  # (path, kept time, compartments and then flows' totals); NaN if none was found
    starts: Floats


@dataclass(frozen=True)
class Packed:
    """`series` are those that `programs` and `marks` number. `window` holds any unknown start."""

    system: System
    programs: Programs
    marks: Records
    window: tuple[float, float]
    series: tuple[str, ...] = ()

    def problem(self, **given: float) -> Problem:
        """With these of the `layout.SETTINGS`."""
        programs, model = self.programs, self.system.model
        fields = {
            "compartments": len(model.compartments),
            "counters": programs.counters,
            "states": len(model.compartments) + programs.counters + len(programs.held),
            "step": 1 / model.steps if model.steps else 0.0,
            "earliest_start": self.window[0],
            "latest_start": self.window[1],
            "fading": FADING,
        }
        settings = np.zeros(1, layout.SETTINGS)
        for name, value in (fields | given).items():
            settings[name] = value
        scheduled = np.arange(len(self.system.schedules))
        return Problem(settings, *programs[:7], scheduled, self.marks)

    def points(self, values: Values, initial: Floats, **given: Any) -> Points:
        """`given` has `starts`, `longest` and `leap_above`: a number, or one for each row."""
        system, rows, named = self.system, len(initial), self.system.named(values)
        inputs = np.empty((rows, len(self.programs.inputs)))
        for number, key in enumerate(self.programs.inputs):
            inputs[:, number] = named.get(key, key)
        schedules, vector = list(system.schedules.values()), system.vector(values)
        vectors = np.broadcast_to(vector, (rows, vector.shape[-1]))
        weights = np.ones((rows, len(self.series), 7))
        backgrounds = np.zeros((rows, len(self.series)))
        for number, name in enumerate(self.series):
            weights[:, number], backgrounds[:, number] = system.adjustments(name, values, rows)
        return Points(
            inputs=inputs,
            initial=np.ascontiguousarray(initial, np.float64),
            population=np.full(rows, float(system.population)),
            schedules=tabulate(schedules, vectors, system.clock_zero, 0.0),
            weights=weights,
            backgrounds=backgrounds,
            **{name: np.zeros(rows) + value for name, value in given.items()},
        )

    def run(
        self, problem: Problem, points: Points, particles: int, seeds: Any, wanted: Integers,
        stop: Integers,
    ) -> Outcome:  # fmt: skip
        kept = int((self.marks["kind"] == layout.KEEP).sum())
        columns = len(self.system.model.compartments) + len(problem.flows)
        outcome = Outcome(
            np.full((len(seeds), layout.FINDINGS), np.nan),
            np.full((wanted.sum(), kept, columns), np.nan),
            np.full(wanted.sum(), np.nan),
        )
        memory = self._workspace(problem, self._most_steps(problem, points), particles, kept)
        found, paths, starts = outcome
        estimate(problem, points, *memory, particles, seeds, found, wanted, paths, starts, stop)
        return outcome

    def _most_steps(self, problem: Problem, points: Points) -> int:
        settings, pieces = problem.settings[0], points.schedules
        span = max(self.marks["time"][-1] - np.nanmin([*points.starts, self.window[0]]), 0.0)
        moves = span / (settings["step"] or points.longest.min())
        changes = (2 + 2 * span * (pieces["every"] > 0) / np.maximum(pieces["every"], 1e-9))[
            0
        ].sum()
        fading = np.minimum(pieces["decay"].max(axis=0) * span, _STEPS_TO_FADE).sum()
        own = 2 * len(self.marks) + self.marks["halvings"].sum()
        return math.ceil(moves + 2 * changes + fading / settings["fading"] + own) + 8

    def _workspace(
        self, problem: Problem, steps: int, particles: int, kept: int
    ) -> tuple[Lanes, Guide, Swarm]:
        settings, flows = problem.settings[0], len(problem.flows)
        places, states = int(settings["compartments"]), int(settings["states"])
        lanes = Lanes(
            registers=np.zeros((self.programs.registers, LANES)),
            rates=np.zeros((flows, LANES)),
            sums=np.zeros((flows, LANES)),
            quotas=np.zeros((flows, LANES)),
            fits=np.zeros((flows, LANES)),
            exact=np.zeros(flows),
            tilts=np.zeros((flows, LANES)),
            counts=np.zeros((flows, LANES)),
            leaving=np.zeros((places, LANES)),
            strays=np.zeros((states, LANES)),
            durations=np.zeros(LANES),
            log_weights=np.zeros(LANES),
            spare=np.zeros((10, LANES)),
            pending=np.zeros(LANES, np.int64),
            random=np.zeros(1, np.uint64),
            fault=np.zeros(1, np.int64),
        )
        nodes = steps if self.series else 1
        by_flow = ("means", "chances", "tilts", "anchors", "pushes", "stiffness")
        shapes: Mapping[str, tuple[int, ...]] = {
            "idle": (nodes,),
            **dict.fromkeys(("path", "gradient"), (nodes, states)),
            **dict.fromkeys(by_flow, (nodes, flows)),
            **dict.fromkeys(("slopes", "feedback"), (nodes, flows, states)),
            "readings": (nodes, 2),
            "curvature": (nodes, states, states),
            "cells": (_MOST_CELLS, 3),
            "vectors": (4, states),
            "matrices": (4, states, states),
            "effects": (flows, states),
        }
        tables = {name: np.empty(shape) for name, shape in shapes.items()}
        swarm = Swarm(
            states=np.empty((2, states + 1 + flows, particles)),
            log_weights=np.empty(particles),
            outlooks=np.empty(particles),
            shares=np.empty(particles),
            origins=np.empty((2, particles), np.int64),
            history=np.empty((kept, places + flows, particles)),
            ancestors=np.empty((kept, particles), np.int64),
        )
        return lanes, Guide(np.empty(steps, layout.STEP), **tables), swarm


def paces(system: System, values: Values, initial: Floats, first: float, last: float) -> Floats:
    """For each row, roughly the fastest rate at which one person moves, or moves another, between
    these times. It is probed at the initial sizes, and with everyone spread evenly."""
    rows, places = initial.shape
    even = np.broadcast_to(initial.mean(axis=1, keepdims=True), initial.shape)
    nudges = np.vstack([np.zeros(places), np.eye(places)])
    sizes = (np.stack([initial, even], axis=1)[:, :, None] + nudges)[:, None]
    times = np.linspace(first, last, _TIMES_TO_PROBE if system.schedules else 1)[:, None, None]
    columns = {name: np.reshape(row, (-1, 1, 1, 1)) for name, row in values.items()}
    rates = system.rates(system.named(columns, times), sizes)  # (row, time, probe, nudge, flow)
    with np.errstate(invalid="ignore"):
        slopes = np.nan_to_num(np.abs(rates[..., 1:, :] - rates[..., :1, :]), posinf=0.0)
    is_own = np.arange(places)[:, None] == [source for source, _ in system.ends]
    fastest = np.maximum(slopes.max(axis=-1), (slopes * is_own).sum(axis=-1))
    return fastest.reshape(rows, -1).max(axis=1)
