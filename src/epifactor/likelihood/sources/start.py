"""The integral over a flat start, for many rows of parameters at once.

With many cases the integrand is a narrow peak, whose place moves with the parameters. So each row
closes in on its own, in the logarithm of the time by which the start leads its latest value.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from epifactor.arrays import Floats, Integers

# The log-likelihood of each of these rows, with the start that goes with it.
LogLikelihood = Callable[[Integers, Floats], Floats]

TRIALS = 9  # in each round of closing in
_DEPTH = 12.0  # how far below the peak the integrand is followed, in log units
_MOST_ROUNDS, _DRAWING_CELLS = 14, 48


class Leads(NamedTuple):
    """Each row's stretches, flattened. A start is `anchor` - exp(a position from low to high)."""

    rows: Integers
    anchor: Floats
    low: Floats
    high: Floats

    def heights(self, function: LogLikelihood, shares: Floats, chosen: Integers) -> Floats:
        """The log integrand at these shares of the way along, as (stretch, share)."""
        low, high = self.low[chosen, None], self.high[chosen, None]
        positions = low + shares * (high - low)
        starts = self.anchor[chosen, None] - np.exp(positions)
        rows = np.repeat(self.rows[chosen], positions.shape[1])
        return function(rows, starts.ravel()).reshape(starts.shape) + positions + np.log(high - low)


def closed_in(function: LogLikelihood, cuts: Floats, margin: Floats) -> Leads:
    """`cuts` are in order as (row, cut): the earliest start, any jumps, and the latest. Within the
    `margin` of the latest, the integrand is taken to change slowly."""
    anchor = cuts[:, -1] + margin
    positions = np.log(anchor[:, None] - cuts)
    rows, places = np.nonzero(positions[:, :-1] > positions[:, 1:])
    leads = Leads(rows, anchor[rows], positions[rows, places + 1], positions[rows, places])
    shares, busy = (np.arange(TRIALS) + 0.5) / TRIALS, np.arange(len(rows))
    marks = np.concatenate([[0.0], shares, [1.0]])
    for _ in range(_MOST_ROUNDS):
        if not len(busy):
            break
        heights = leads.heights(function, shares, busy)
        matters = heights >= heights.max(axis=1, keepdims=True) - _DEPTH
        first, last = marks[matters.argmax(axis=1)], marks[-1 - matters[:, ::-1].argmax(axis=1)]
        low, width = leads.low[busy], leads.high[busy] - leads.low[busy]
        leads.low[busy], leads.high[busy] = low + first * width, low + last * width
        busy = busy[last - first < 0.5]
    return leads


def log_integrals(function: LogLikelihood, leads: Leads, rows: int, nodes: int) -> Floats:
    points, weights = np.polynomial.legendre.leggauss(nodes)
    totals = np.full(rows, -np.inf)
    if len(leads.rows):
        heights = leads.heights(function, (points + 1) / 2, np.arange(len(leads.rows)))
        np.logaddexp.at(totals, leads.rows, logsumexp(heights + np.log(weights / 2), axis=1))
    return totals


def drawn_starts(
    function: LogLikelihood, leads: Leads, rows: int, random: np.random.Generator
) -> Floats:
    """One for each row: a narrow cell by its weight, and then any point of it that is possible."""
    middles = (np.arange(_DRAWING_CELLS) + 0.5) / _DRAWING_CELLS
    heights = leads.heights(function, middles, np.arange(len(leads.rows)))
    scores = heights + random.gumbel(size=heights.shape)
    order = np.lexsort((-scores.max(axis=1), leads.rows))
    chosen = order[np.searchsorted(leads.rows[order], np.arange(rows))]
    centres = middles[scores[chosen].argmax(axis=1)]
    shares = centres + (random.random(rows) - 0.5) / _DRAWING_CELLS
    is_possible = leads.heights(function, shares[:, None], chosen)[:, 0] > -np.inf
    low, high = leads.low[chosen], leads.high[chosen]
    return leads.anchor[chosen] - np.exp(
        low + np.where(is_possible, shares, centres) * (high - low)
    )
