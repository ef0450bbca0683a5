"""Run replicates of the compiled sampler on the worker threads."""

import copy
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import ModelError
from epifactor.kernels.routes import EVERYONE
from epifactor.kernels.sampler import layout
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
from epifactor.record.history import History
from epifactor.runtime import Run

_FIRST_LOG_STEP = math.log(2.0)
_FEWEST_SWEEPS = 6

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
        self.feasible = feasible_coordinates(self.coordinates, self.packed)
        self.posterior = rung_weights(prior=1, likelihood=1, lead=-target.lead_rate)
        self.pace = 0.0  # seconds for all the replicates to sweep one rung
        if run is not None:
            self.run = run

    def within(self, run: Run) -> "Sampler":
        """The same likelihood, for another calculation."""
        other = copy.copy(self)
        other.run = run
        return other

    def moves(self, fit: Fit, weights: Floats | None = None) -> Moves:
        stretches = weights is not None and weights[layout.LIKELIHOOD] < 1
        return schedule(self.coordinates, self.packed, fit, stretches)

    @cached_property
    def evaluation_seconds(self) -> float:
        """A rough cost for sizing rounds of work. It is not timed, so that results repeat."""
        model, cases = self.packed.model, len(self.coordinates.cases)
        passes = 3e-8 * (cases * len(model.routes) + len(self.coordinates))
        tables = 1e-9 * (len(self.packed.pairs) + len(model.escapes)) + 5e-9 * len(model.nodes)
        return 5e-7 + passes + tables

    @cached_property
    def sweep_seconds(self) -> float:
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
    ) -> Trace:
        """Advance all the replicates. Each array of the trace gains a first axis for them."""
        began, turns = self.run.elapsed, len(sweep.weights) + sweep.last_rung_turns - 1
        traces = self.each(
            lambda one: self.advance_one(one, reference, sweep, sweeps, kept), replicates
        )
        self.pace = (self.run.elapsed - began) / max(sweeps * turns, 1)
        return Trace(*map(np.stack, zip(*traces, strict=True)))

    def affordable(self, sweeps: int, rungs: int, share: float) -> int:
        """Fewer sweeps if, at the last pace, they would take over this share of the time limit."""
        seconds = min(share * self.run.time_limit, self.run.seconds_left)
        return min(sweeps, max(int(seconds / max(self.pace * rungs, 1e-9)), _FEWEST_SWEEPS))

    def each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return self.run.workers.map(function, items)

    def terms(
        self, positions: Floats, latent: Floats, reference: Reference | None = None
    ) -> Floats:
        """Evaluate states in the calling thread, whose workspace is left holding the last."""
        chains = new_chains(positions, latent)
        self._call(evaluate_states, reference or self._plain_reference, chains)
        return chains.terms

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
