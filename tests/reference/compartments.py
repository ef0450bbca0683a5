"""The exact chance of series under a small model of compartments, from matrices over every state.

A state is each compartment's size, and the count of one flow since the row's interval opened.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm

MOST_COUNTED = 9  # in one interval. A higher count is dropped, so the data must rule it out


@dataclass
class Chain:
    """Each flow is (source, target, rate(sizes, time)). Rates are constant between `changes`."""

    flows: Sequence[tuple[int, int, Callable]]
    initial: tuple[int, ...]
    counted: int
    steps: int | None = None
    changes: Sequence[float] = ()

    @cached_property
    def states(self):
        total, places = sum(self.initial), len(self.initial)
        return [x for x in itertools.product(range(total + 1), repeat=places) if sum(x) == total]

    @cached_property
    def _place(self):
        return {state: number for number, state in enumerate(self.states)}

    @cached_property
    def _found(self):
        return {}

    def _moved(self, state, counts):
        sizes = list(state)
        for (source, target, _), count in zip(self.flows, counts, strict=True):
            sizes[source] -= count
            sizes[target] += count
        return self._place[tuple(sizes)]

    def _outcomes(self, state, time):
        """Each set of counts in one step, with its chance."""
        rates = [rate(state, time) if state[source] else 0.0 for source, _, rate in self.flows]
        ranges = [range(state[flow[0]] + 1 if r else 1) for flow, r in zip(self.flows, rates)]  # noqa: B905
        for counts in itertools.product(*ranges):
            chance = 1.0
            for place, size in enumerate(state):
                own = [(n, r) for n, r, f in zip(counts, rates, self.flows) if f[0] == place and r]  # noqa: B905
                total, staying = sum(r for _, r in own), size - sum(n for n, _ in own)
                if staying < 0:
                    break
                stays = math.exp(-total / size / self.steps) if total else 1.0
                chance *= math.factorial(size) / math.factorial(staying) * stays**staying
                for count, rate in own:
                    chance *= ((1 - stays) * rate / total) ** count / math.factorial(count)
            else:
                yield counts, chance

    def _piece(self, begin, end):
        """As [count, from, to]."""
        size, time = len(self.states), begin + 1e-9 if self.steps else (begin + end) / 2
        key = round(end - begin, 9), tuple(r(x, time) for *_, r in self.flows for x in self.states)
        if key not in self._found:
            blocks = np.zeros((MOST_COUNTED + 1, size, size))
            for row, state in enumerate(self.states):
                if self.steps:
                    for counts, chance in self._outcomes(state, time):
                        blocks[counts[self.counted], row, self._moved(state, counts)] += chance
                    continue
                for number, (source, _, rate) in enumerate(self.flows):
                    if state[source]:
                        to = self._moved(state, np.arange(len(self.flows)) == number)
                        blocks[int(number == self.counted), row, to] += rate(state, time)
                        blocks[0, row, row] -= rate(state, time)
            if not self.steps:
                whole = sum(np.kron(np.eye(len(blocks), k=k), blocks[k]) for k in (0, 1))
                blocks = np.stack(np.hsplit(expm(whole * (end - begin))[:size], len(blocks)))
            self._found[key] = blocks
        return self._found[key]

    def over(self, begin, end):
        """The chance of each [count, from, to] between these times."""
        edges = [begin, *(time for time in self.changes if begin < time < end), end]
        if self.steps:
            edges = np.linspace(begin, end, round((end - begin) * self.steps) + 1)
        total = np.zeros((MOST_COUNTED + 1, len(self.states), len(self.states)))
        total[0] = np.eye(len(self.states))
        for piece in itertools.starmap(self._piece, itertools.pairwise(edges)):
            total = np.stack(
                [sum(total[j] @ piece[k - j] for j in range(k + 1)) for k in range(len(total))]
            )
        return total

    def chance(self, rows, density, start):
        """Rows are (opens, closes), and have the `density(row, sizes as it opens, count)`."""
        idle = (sum(self.initial), *[0] * (len(self.initial) - 1))
        mass, time = np.eye(len(self.states))[self._place[self.initial]], start
        for row, (opens, closes) in enumerate(rows):
            if closes <= start:
                mass = mass * density(row, idle, 0)
                continue
            if time < opens:
                mass = mass @ self.over(time, opens).sum(axis=0)
            sizes = self.states if start <= opens else [idle] * len(self.states)
            weights = [[density(row, x, k) for x in sizes] for k in range(MOST_COUNTED + 1)]
            mass = np.einsum("i,ki,kij->j", mass, weights, self.over(max(opens, start), closes))
            time = closes
        return mass.sum()

    def chance_with_uniform_start(self, rows, density, low, high):
        """Both ends are whole numbers, as are the rows' edges."""
        if self.steps:
            starts = low + np.arange(round((high - low) * self.steps)) / self.steps
            return np.mean([self.chance(rows, density, start) for start in starts])
        nodes, weights = np.polynomial.legendre.leggauss(4)
        found = [
            [self.chance(rows, density, t + (1 + x) / 2) for x in nodes] for t in range(low, high)
        ]
        return np.mean(np.array(found) @ weights) / 2
