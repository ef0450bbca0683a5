"""Run replicates of the compiled sampler on the worker threads."""

import copy
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import ModelError
from epifactor.kernels.routes import EVERYONE
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.history import SHORTEST
from epifactor.kernels.sampler.layout import Chains, Moves, Reference, Sweep, Trace
from epifactor.kernels.sampler.sweeps import evaluate_states, run_sweeps
from epifactor.kernels.sampler.workspace import Context, Workspace
from epifactor.likelihood.augmented.coordinates import Coordinates
from epifactor.likelihood.augmented.feasibility import feasible_coordinates
from epifactor.likelihood.augmented.fitting import Fit, provisional_fit
from epifactor.likelihood.augmented.packing import Packed
from epifactor.likelihood.augmented.schedule import schedule
from epifactor.likelihood.augmented.workspaces import new_workspace
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.record.history import History
from epifactor.runtime import Run

_FIRST_LOG_STEP = math.log(2.0)
_FEWEST_SWEEPS = 6
_ROOM_ABOVE_SHORTEST, _NEGLIGIBLE = 1000, 0.002  # a factor, and a share of the draws
_NO_MOVES = Moves(np.zeros(0, layout.MOVE), np.zeros((0, 0)), np.zeros(0), held=-1)
_NO_TRACE = Trace(np.zeros((0, 0, 0)), np.zeros((0, 0)), np.zeros((0, 0)))
_UNUSED, _NEVER = np.random.default_rng(0), np.zeros(1, np.int64)  # to swap rungs, and to stop
_SLICE_SECONDS = 0.2  # of work between two looks at the clock

Kept = tuple[int, int, bool]  # how many rows of terms and of states, and whether with histories


@dataclass
class Replicate:
    """Chains with a random stream of their own, so that no result depends on the threads."""

    chains: Chains
    random: np.random.Generator

    def keep(self, rungs: Integers) -> None:
        """Rebuild the ladder from copies of these rungs."""
        old, states = self.chains, self.chains.order[rungs]
        chains = new_chains(old.positions[states], old.latent[states])
        self.chains = chains._replace(log_steps=old.log_steps[rungs])


@dataclass
class Settled:
    """Chains that have reached the posterior, kept so that its histories need no new warm-up."""

    fit: Fit | None = None
    chains: list[Chains] = field(default_factory=list)


def new_chains(positions: Floats, latent: Floats, moves: int = 0) -> Chains:
    count = len(positions)
    return Chains(
        positions=np.array(positions, order="C"),
        latent=np.array(np.broadcast_to(latent, (count, latent.shape[-1])), order="C"),
        terms=np.zeros((count, layout.TERMS)),
        order=np.arange(count, dtype=np.int64),
        log_steps=np.full((count, moves), _FIRST_LOG_STEP),
    )


def rung_weights(
    *, reference: float = 0.0, prior: float = 0.0, likelihood: float = 0.0, lead: float = 0.0
) -> Floats:
    """The weights of a density that allows no violation."""
    return np.array([reference, prior, likelihood, lead, layout.FORBIDDEN])


def new_sweep(
    weights: Floats, moves: Moves, *, draws_first_rung: bool = False, adapts: bool = False
) -> Sweep:
    return Sweep(np.array(weights, ndmin=2, order="C"), moves, draws_first_rung, adapts, 1)


class Sampler:
    """The compiled likelihood of one target. Raises `ImpossibleData` if it is zero everywhere."""

    run: Run

    def __init__(self, target: Target, run: Run | None = None) -> None:
        self.target, self.settled, self._local = target, Settled(), threading.local()
        self.coordinates, self.packed = Coordinates(target), Packed(target)
        self.feasible, self._timing = feasible_coordinates(self.coordinates, self.packed)
        self.posterior = rung_weights(prior=1, likelihood=1, lead=-target.lead_rate)
        self.work_done = 0.0  # in the units of `sweep_seconds`
        self._seconds_reserved = 0.0  # of the run's time, for what comes after this calculation
        if run is not None:
            self.run = run

    def within(self, run: Run) -> "Sampler":
        """The same likelihood, for another calculation."""
        other = copy.copy(self)
        other.run, other.work_done, other._seconds_reserved = run, 0.0, 0.0
        return other

    def for_share(self, share: float) -> "Sampler":
        """The same calculation, but with only this share of the time that is left."""
        other = self.within(self.run)
        left = max(self.run.seconds_left - self._seconds_reserved, 0.0)
        other._seconds_reserved = self._seconds_reserved + (1 - share) * left
        return other

    @property
    def is_out_of_time(self) -> bool:
        return self.run.seconds_left <= self._seconds_reserved

    def moves(self, fit: Fit, weights: Floats | None = None) -> Moves:
        stretches = weights is not None and weights[layout.LIKELIHOOD] < 1
        return schedule(self.coordinates, self.packed, fit, stretches)

    @cached_property
    def evaluation_seconds(self) -> float:
        """A rough cost for sizing rounds of work. It is not timed, so that results repeat."""
        model, cases = self.packed.model, len(self.coordinates.cases)
        columns = cases + len(model.departures) / 2
        passes = 3e-8 * (columns * len(model.routes) + len(self.coordinates))
        tables = 1e-9 * (len(self.packed.pairs) + len(model.escapes)) + 5e-9 * len(model.nodes)
        return 5e-7 + passes + tables

    @cached_property
    def sweep_seconds(self) -> float:
        """For one chain, as its part of a run on two cores. This too is never timed."""
        cases, reaches = len(self.coordinates.cases), self.packed.routes["reach"]
        update = 2e-7 + 1e-9 * min(cases, 300) * (reaches == EVERYONE).sum()
        update += 5e-8 * len(reaches) + 2e-9 * len(self.packed.pairs) / cases
        whole = (3 + len(self.target.space)) * self.evaluation_seconds
        return whole + update * len(self.coordinates)

    @cached_property
    def _plain_reference(self) -> Reference:
        space = self.target.space
        return provisional_fit(self.coordinates, space.central(np.full(len(space), 0.5))).reference

    @property
    def workspace(self) -> Workspace:
        """The calling thread's."""
        if not hasattr(self._local, "workspace"):
            self._local.workspace = new_workspace(self.coordinates, self.packed)
        return self._local.workspace

    def _call(self, kernel: Any, reference: Reference, *arguments: Any) -> None:
        work = self.workspace
        kernel(Context(self.coordinates.record, self.packed.model, reference, work), *arguments)
        if work.status["faults"][0]:
            names = [parameter.name for parameter in self.target.space.parameters]
            values = zip(names, work.rates.values, strict=False)
            where = ", ".join(f"{name} = {value:.4g}" for name, value in values)
            raise ModelError(
                f"A function that you defined failed at {work.status['fault_at'][0]:.4g}"
                f"{f', with {where}' if where else ''}. It must not raise an error or give NaN or "
                "+inf (or, for a response or kernel, a negative number) anywhere the priors allow."
            )

    def advance_one(
        self,
        replicate: Replicate,
        reference: Reference,
        sweep: Sweep,
        sweeps: int,
        kept: Kept = (0, 0, False),
    ) -> Trace:
        terms, states, chains = min(kept[0], sweeps), min(kept[1], sweeps), replicate.chains
        trace = Trace(
            np.zeros((terms, len(sweep.weights), layout.TERMS)),
            np.zeros((states, len(self.target.space))),
            np.zeros((states * kept[2], len(self.feasible))),
        )
        assert chains.log_steps.shape[1] >= len(sweep.moves.table)
        assert len(chains.order) == len(sweep.weights)
        stop = self.run.workers.stop
        self._call(run_sweeps, reference, sweep, chains, trace, sweeps, replicate.random, stop)
        return trace

    def advance(
        self,
        replicates: Sequence[Replicate],
        reference: Reference,
        sweep: Sweep,
        sweeps: int,
        kept: Kept = (0, 0, False),
        least: int = _FEWEST_SWEEPS,
    ) -> Trace:
        """Advance all the replicates. Each array of the trace gains a first axis for them.

        Once the time limit is reached it stops early, and the trace is shorter: it still has
        `least` rows, if so many were asked for.
        """
        seconds = self.sweep_seconds * len(replicates)
        seconds *= len(sweep.weights) + sweep.last_rung_turns - 1
        step = 2 * math.ceil(_SLICE_SECONDS / seconds / 2)  # even and odd swaps take turns
        wanted, slices = np.minimum(kept[:2], sweeps), []
        for start in range(0, sweeps, step) or [0]:
            length, rows_so_far = min(step, sweeps - start), wanted * start // max(sweeps, 1)
            rows = wanted * (start + length) // max(sweeps, 1) - rows_so_far
            if is_last := self.is_out_of_time:
                rows = np.maximum(np.minimum(wanted, least) - rows_so_far, 0)
                length = int(max(*rows, min(least, sweeps) - start))
            slices.append(
                self._slice(replicates, reference, sweep, length, (rows[0], rows[1], kept[2]))
            )
            self.work_done += length * seconds
            if is_last:
                break
        return Trace(*(np.concatenate(parts, axis=1) for parts in zip(*slices, strict=True)))

    def _slice(
        self,
        replicates: Sequence[Replicate],
        reference: Reference,
        sweep: Sweep,
        sweeps: int,
        kept: Kept,
    ) -> Trace:
        room = max(kept[0], 1), max(kept[1], 1), kept[2]  # the kernel writes both or neither
        traces = self.each(
            lambda one: self.advance_one(one, reference, sweep, sweeps, room), replicates
        )
        terms, positions, latent = map(np.stack, zip(*traces, strict=True))
        return Trace(terms[:, : kept[0]], positions[:, : kept[1]], latent[:, : kept[1]])

    def affordable(self, sweeps: int, chains: int, share: float) -> int:
        """Fewer sweeps if, for so many chains, they should take over this share of the limit."""
        most = share * self.run.time_limit / (self.sweep_seconds * chains)
        return int(min(sweeps, max(most, _FEWEST_SWEEPS)))

    @property
    def has_prepared_enough(self) -> bool:
        """Warming up and tuning must leave time for measuring, even on one busy core."""
        return self.work_done > self.run.time_limit / 7 or self.is_out_of_time

    def rounding_warnings(self, values: Mapping[str, Floats]) -> tuple[str, ...]:
        """A posterior must keep clear of the shortest length that the sampler can hold."""
        least = _ROOM_ABOVE_SHORTEST * SHORTEST * self.target.observation.span
        laws = [law for law in self.coordinates.laws if isinstance(law, Law)]
        if all(np.mean(law.mean(values) < least) < _NEGLIGIBLE for law in laws):
            return ()
        return (
            "The posterior reaches periods too short to compute with, so the evidence cannot be "
            "trusted. Tied times can do that: if they are rounded, give --resolution.",
        )

    def each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return self.run.workers.map(function, items)

    def terms(
        self, positions: Floats, latent: Floats, reference: Reference | None = None
    ) -> Floats:
        """Evaluate states in the calling thread, whose workspace is left holding the last."""
        chains = new_chains(positions, latent)
        reference = reference or self._plain_reference
        if len(self.feasible):  # it is sampled too, so a sweep with no moves saves compiling
            sweep = new_sweep(np.ones(chains.terms.shape), _NO_MOVES)
            self._call(run_sweeps, reference, sweep, chains, _NO_TRACE, 1, _UNUSED, _NEVER)
        else:
            self._call(evaluate_states, reference, chains)
        return chains.terms

    def retimed(self, positions: Floats) -> Floats:
        """Where these do not suit the `feasible` history, give its exposures their times."""
        if not self._timing:
            return positions
        space = self.target.space
        timing = {name: np.full(len(positions), value) for name, value in self._timing.items()}
        suited = space.positions({**space.values(positions), **timing})
        old, new = (
            self.terms(rows, self.feasible)[:, layout.VIOLATIONS] for rows in (positions, suited)
        )
        return np.where((new < old)[:, None], suited, positions)

    def history(self, position: Floats, latent: Floats) -> History:
        """The history of one state, in the order of the outbreak's rows."""
        self.terms(position[None], latent)
        seen, placed = self.target.observation, self.workspace.history
        rows = np.argsort(seen.rows)
        infection, onset, removal = placed.times[:3, rows] + seen.clock_zero
        start = onset if self.target.form.is_seir else infection
        is_index, multipliers = placed.cases["is_index"][rows] > 0, placed.times[3, rows]
        infection = np.where(is_index, start, infection)
        return History(
            np.arange(seen.cases), infection, start, onset, removal, is_index, multipliers
        )
