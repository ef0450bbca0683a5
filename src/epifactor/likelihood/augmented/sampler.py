"""Run replicates of the compiled sampler on the worker threads."""

import copy
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import ModelError
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.layout import Chains, Reference, Sweep, Trace, Workspace
from epifactor.kernels.sampler.sweeps import run_sweeps
from epifactor.likelihood.augmented.feasibility import feasible_log_lengths
from epifactor.likelihood.augmented.packing import Packed
from epifactor.likelihood.target import Target
from epifactor.runtime import Run

_FIRST_LOG_STEP = math.log(2.0)


@dataclass
class Replicate:
    """Chains with a random stream of their own, so that no result depends on the threads."""

    chains: Chains
    random: np.random.Generator

    def keep(self, rungs: Integers, moves: int | None = None) -> None:
        """Rebuild the ladder from copies of these rungs; `moves` starts their step sizes anew."""
        old = self.chains
        states = old.order[rungs]
        self.chains = new_chains(old.positions[states], old.log_lengths[states], moves or 0)
        if moves is None:
            self.chains = self.chains._replace(log_steps=old.log_steps[rungs])


def new_chains(positions: Floats, log_lengths: Floats, moves: int = 0) -> Chains:
    count = len(positions)
    return Chains(
        positions=np.array(positions, order="C"),
        log_lengths=np.array(
            np.broadcast_to(log_lengths, (count, *log_lengths.shape[-2:])), order="C"
        ),
        terms=np.zeros((count, layout.TERMS)),
        order=np.arange(count, dtype=np.int64),
        log_steps=np.full((count, moves), _FIRST_LOG_STEP),
    )


def rung_weights(
    *, reference: float = 0.0, prior: float = 0.0, likelihood: float = 0.0, lead: float = 0.0
) -> Floats:
    """The weights of a density that allows no violation."""
    return np.array([reference, prior, likelihood, lead, layout.FORBIDDEN])


class Sampler:
    """The compiled likelihood of one target. Raises `ImpossibleData` if it is zero everywhere."""

    def __init__(self, target: Target, run: Run) -> None:
        self.target, self.run = target, run
        self.packed = Packed(target)
        self.feasible = feasible_log_lengths(self.packed)
        self.posterior = rung_weights(prior=1, likelihood=1, lead=-target.lead_rate)
        self._local = threading.local()

    def within(self, run: Run) -> "Sampler":
        """The same likelihood, for another calculation."""
        other = copy.copy(self)
        other.run = run
        return other

    @cached_property
    def sweep_seconds(self) -> float:
        """A rough cost for sizing rounds of work. It is not timed, so that results repeat."""
        problem = self.packed.problem
        cases, pairs = problem.cases, len(problem.routes) - problem.homogeneous_routes
        per_update = 1e-7 + 7e-10 * cases * problem.homogeneous_routes + 1.5e-9 * cases * pairs
        fixed = 1e-6 + 5e-8 * cases + 2e-9 * problem.pair_nodes.size + 1e-8 * len(problem.nodes)
        return fixed + per_update * self.feasible.size

    @property
    def workspace(self) -> Workspace:
        """The calling thread's."""
        if not hasattr(self._local, "workspace"):
            self._local.workspace = self.packed.workspace()
        return self._local.workspace

    def sweep(
        self, weights: Floats, moves: tuple[Floats, Any] | None = None, **options: Any
    ) -> Sweep:
        none = np.zeros((0, len(self.target.space))), np.zeros(0, dtype=layout.MOVE)
        settings: dict[str, Any] = {
            "updates_lengths": True,
            "draws_first_rung": False,
            "adapts": False,
            "held": -1,
        }
        return Sweep(np.array(weights, ndmin=2, order="C"), *(moves or none), **settings | options)

    def advance_one(
        self,
        replicate: Replicate,
        reference: Reference,
        sweep: Sweep,
        sweeps: int,
        kept: tuple[int, int, bool] = (0, 0, False),
    ) -> Trace:
        """`kept` is how many rows of terms and of states to keep, and whether with lengths."""
        terms, states, with_lengths = min(kept[0], sweeps), min(kept[1], sweeps), kept[2]
        trace = Trace(
            np.zeros((terms, len(sweep.weights), layout.TERMS)),
            np.zeros((states, len(self.target.space))),
            np.zeros((states * with_lengths, *self.feasible.shape)),
        )
        work, chains, stop = self.workspace, replicate.chains, self.run.workers.stop
        assert chains.log_steps.shape[1] >= len(sweep.moves) and len(chains.order) == len(
            sweep.weights
        )
        problem, pairs = self.packed.problem, bool(self.packed.tables) or None
        run_sweeps(
            problem, work, reference, sweep, chains, trace, sweeps, replicate.random, stop, pairs
        )
        if work.status["faults"][0]:
            names = [parameter.name for parameter in self.target.space.parameters]
            where = ", ".join(f"{n} = {v:.4g}" for n, v in zip(names, work.values, strict=False))
            raise ModelError(
                f"A function that you defined failed at {work.status['fault_at'][0]:.4g}"
                f"{f', with {where}' if where else ''}. It must not raise an error or give NaN or "
                "+inf (or, for a response or kernel, a negative number) anywhere the priors allow."
            )
        return trace

    def advance(
        self,
        replicates: Sequence[Replicate],
        reference: Reference,
        sweep: Sweep,
        sweeps: int,
        kept: tuple[int, int, bool] = (0, 0, False),
    ) -> Trace:
        """Advance all the replicates. Each array of the trace gains a first axis for them."""
        traces = self.each(
            lambda one: self.advance_one(one, reference, sweep, sweeps, kept), replicates
        )
        return Trace(*map(np.stack, zip(*traces, strict=True)))

    def each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return self.run.workers.map(function, items)

    def terms(self, reference: Reference, positions: Floats, log_lengths: Floats) -> Floats:
        """Evaluate states in the calling thread, whose workspace is left holding the last."""
        replicate = Replicate(new_chains(positions, log_lengths), _UNUSED)
        sweep = self.sweep(np.zeros((len(positions), layout.TERMS)), updates_lengths=False)
        self.advance_one(replicate, reference, sweep, 1)
        return replicate.chains.terms


_UNUSED = np.random.default_rng(0)  # evaluation draws nothing, but the kernel takes a generator
