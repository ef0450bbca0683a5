"""The forward filter as a likelihood: when it applies, what it costs, and how exact it is."""

import math
import threading
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels.filter import layout
from epifactor.kernels.filter.backward import name_people, run_backward
from epifactor.kernels.filter.forward import run_forward
from epifactor.kernels.filter.lanes import LANES
from epifactor.kernels.filter.layout import Chain, Points
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import Evaluated, Scored, Values, row_count, rows_in_turn
from epifactor.likelihood.markov import scope
from epifactor.likelihood.markov.histories import draw_histories
from epifactor.likelihood.markov.stages import response_table
from epifactor.likelihood.ridge import straightest_space
from epifactor.likelihood.space import Space
from epifactor.likelihood.target import Target
from epifactor.model.schedule import tabulate
from epifactor.numerics.mode import OutOfReach
from epifactor.record.outbreak import Group
from epifactor.runtime import Run

_TOLERANCES = (3e-7, 1e-8, 1e-11, 1e-16, 1e-30, 1e-80, 1e-280)
_FINEST = 16.0
_LEAST_WORK = 3e7
_FASTEST_RATE = 1e100
_LARGEST_TABLE = 2_000_000  # of responses, for one call of the kernel
_HISTORY_SECONDS = 0.04  # of filtering; drawing takes about five times as long
_DEAREST_HISTORY = 0.25  # seconds a row, past which the sweeps would not fit in the workspace
_QUICK = 4e-4  # seconds a row, below which accuracy is not worth saving on

_LOCAL = threading.local()


def _workspace() -> layout.Workspace:
    """The calling thread's, which all filters share."""
    if not hasattr(_LOCAL, "workspace"):
        _LOCAL.workspace = layout.workspace()
    return _LOCAL.workspace


class ForwardFilter(Evaluated):
    calculation = "forward filter"
    kernels = run_forward, run_backward, name_people

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        return scope.obstacle(target)

    def __init__(
        self, target: Target, guide: Callable[[], Scored] | None = None, budget: float = math.inf
    ) -> None:
        """`guide` makes a likelihood of the same target that has a cheap approximation. It gives
        way to that one once its work, as counted and not timed, would pass `budget` seconds."""
        super().__init__(target)
        self.layout, self.is_guided = scope.layout_of(target), guide is not None
        self._guide, self._budget = cache(guide) if guide else None, budget
        scope.refuse_impossible(target, self.layout.record)
        work = scope.usual_work(self.layout)
        self.seconds = work * scope.SECONDS_PER_UNIT
        self._seconds_per_unit = scope.SECONDS_PER_UNIT * (1 + len(self.layout.moves) / 4)
        most_work = _LEAST_WORK + min(100 * work, 10 * work + 1e9)
        self.chain = self.layout.chain(target.lead_rate)._replace(most_work=most_work)
        self.constant = scope.log_constant(target, self.layout.record)
        self.shares = np.array([move[3:] for move in self.layout.moves], float).T[:, :, None]

    @cached_property
    def space(self) -> Space:
        return straightest_space(self.target)

    def log_likelihood(self, values: Values, run: Run) -> Floats:
        heights, _ = self._evaluate(self._chain_for(run), values, run)
        # A zero is more often a state that was dropped than a record that cannot happen.
        if (heights == -np.inf).any() and not (heights > -np.inf).any():
            heights, _ = self._evaluate(self.chain._replace(tolerance=_TOLERANCES[-1]), values, run)
        return heights

    def refine(self, values: Values, allowed: float, run: Run) -> bool:
        """A state of tiny mass can matter later, as before many ties, so try keeping more."""
        first, routes = self._chain_for(run), self.target.form.routes
        while True:
            chain, trials = self.chain, dict[str, Any]()
            if chain.tolerance > _TOLERANCES[-1]:
                trials["tolerance"] = _TOLERANCES[_TOLERANCES.index(chain.tolerance) + 1]
            if any(route.schedule for route in routes):
                trials["fineness"] = 2 * chain.fineness
            patient = chain._replace(most_work=20 * chain.most_work)
            used, work = self._evaluate(chain, values, run)
            gaps = {
                name: _mean_gap(used, self._evaluate(patient._replace(**{name: v}), values, run)[0])
                for name, v in trials.items()
            }
            if "tolerance" in gaps and (used == -np.inf).any():
                tightest = patient._replace(tolerance=_TOLERANCES[-1])
                gaps["tolerance"] = _mean_gap(used, self._evaluate(tightest, values, run)[0])
            self.error = sum(gaps.values())
            if self.error <= allowed:
                self.seconds = work * self._seconds_per_unit
                return chain is not first
            if chain.fineness >= _FINEST or math.isnan(self.error):
                raise OutOfReach("the filter could not reach the accuracy needed")
            changes = {name: trials[name] for name, gap in gaps.items() if gap > allowed / 2}
            self.chain = chain._replace(most_work=2 * chain.most_work, **changes)

    def _chain_for(self, run: Run) -> Chain:
        """Its first use decides how finely to begin."""
        if not self.chain.tolerance:
            is_cheap = self.seconds < _QUICK
            level = is_cheap if run.is_rough else 1 + is_cheap
            self.chain = self.chain._replace(tolerance=_TOLERANCES[level], fineness=2**level / 4)
        return self.chain

    def approximate(self, values: Values, run: Run) -> Floats:
        assert self._guide is not None
        return self._guide().approximate(values, run)

    def focus(self, values: Values, run: Run) -> None:
        if self._guide:
            self._guide().focus(values, run)

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        """Each row takes a filter of its own, so a dear one draws many histories from few rows.
        The groups of one fit must all use the same rows."""
        if self.seconds > _DEAREST_HISTORY:
            raise OutOfReach("its histories would take too much memory")
        random = run.generator()
        values = {name: row[:count] for name, row in values.items()}
        affordable = max(int(_HISTORY_SECONDS / self.seconds / LANES), 3) * LANES
        if row_count(values) > affordable and not isinstance(self.target.outbreak, Group):
            values = self._spread_over(values, affordable, random)
        points, order = self._points(values)
        chain = self._chain_for(run)._replace(most_work=20 * self.patience * self.chain.most_work)

        def draw(_: object) -> Any:
            work, stop = _workspace(), run.workers.stop
            blocks = self._blocks(points)
            return draw_histories(
                self.target, self.layout, chain, blocks, order, count, work, random, stop
            )

        (draws,) = run.workers.map(draw, [None])
        return Histories(self.target, rows_in_turn(values, count), draws)

    def _spread_over(self, values: Values, count: int, random: np.random.Generator) -> Values:
        """A sample of the rows, stratified by how many a case infects."""
        form = self.target.form
        order = np.argsort(form.routes[0].rate(form.vector(values)) * self._durations(values))
        places = (random.permutation(count) + random.random(count)) * len(order) / count
        return {name: row[order[places.astype(np.int64)]] for name, row in values.items()}

    def _durations(self, values: Values) -> Floats:
        course = self.layout.course
        return (1 / course.rates(values, row_count(values))[course.first_infective :]).sum(axis=0)

    def _evaluate(self, chain: Chain, values: Values, run: Run) -> tuple[Floats, float]:
        """The log-likelihoods, and the mean work for one."""
        if self._budget < row_count(values) * self.seconds / 2:
            raise OutOfReach("the exact filter would take longer than sampling")
        points, order = self._points(values)
        chain = chain._replace(most_work=self.patience * chain.most_work)

        def evaluate(blocks: Any) -> Floats:
            results = np.empty((len(blocks), 2, LANES))
            for done, part in self._blocks(points, blocks[0], blocks[-1] + 1):
                own = results[done - blocks[0] :][: len(part.rates)]
                run_forward(chain, part, 0, _workspace(), own, False, run.workers.stop)
            return results

        blocks: Any = np.arange(len(points.rates))
        if len(blocks) * LANES * self.seconds < 4e-4:
            results = evaluate(blocks)
        else:
            results = run.workers.map_rows(evaluate, blocks, LANES * self.seconds)
        logs = results[:, 0] - np.log(points.rates[:, layout.START]) + self.constant
        heights = np.empty(len(order))
        heights[order] = logs.ravel()[: len(order)]
        self._budget -= float(results[:, 1].sum()) * self._seconds_per_unit
        return heights, float(results[:, 1].ravel()[: len(order)].mean())

    def _points(self, values: Values) -> tuple[Points, Integers]:
        """The rows in blocks, with the slots in place of the responses; and where each row went.

        Rows with like rates visit like states, so they go together.
        """
        form, count, stages = self.target.form, row_count(values), self.layout.stages
        vectors = form.vector(values).reshape(count, -1)
        stage_rates = np.clip(self.layout.course.rates(values, count), 1e-100, _FASTEST_RATE)
        reporting = 1.0 if form.reporting is None else vectors[:, form.reporting]
        rates = np.empty((layout.FIRST_STAGE + len(stages), count))
        rates[layout.FIRST_STAGE :] = stage_rates[[stage for _, stage in stages]]
        rates[layout.START] = 1 / (1 / stage_rates).sum(axis=0)  # any rate of this size would do
        rates[layout.FORGETTING] = np.sqrt(reporting) * rates[layout.START]
        ways, recorded, unrecorded = self.shares
        shares = ways * reporting**recorded * (1 - reporting) ** unrecorded * np.ones(count)
        strengths = np.minimum([route.rate(vectors) for route in form.routes], _FASTEST_RATE)
        clock_zero = self.target.observation.clock_zero
        schedules = tabulate([route.schedule for route in form.routes], vectors, clock_zero)
        order = np.argsort(rates[layout.START] * reporting, kind="stable")
        lanes = np.append(order, [order[-1]] * (-count % LANES)).astype(np.int64).reshape(-1, LANES)
        tables = rates, shares, strengths, np.moveaxis(schedules, 0, -1), vectors.T
        return Points(*(np.moveaxis(t[..., lanes], -2, 0).copy() for t in tables)), order

    def _blocks(self, points: Points, first: int = 0, last: int | None = None) -> Any:
        """Runs of blocks with their responses filled in, each after its first block's number."""
        last = len(points.rates) if last is None else last
        size = (self.layout.most_infected + 1) * len(self.target.form.routes) * LANES
        length = last if self._known_response is not None else max(_LARGEST_TABLE // size, 1)
        for begin in range(first, last, length):
            part = Points(*(table[begin : min(begin + length, last)] for table in points))
            response = self._known_response
            if response is None:
                response = self._response(part.response.transpose(0, 2, 1))
            yield begin, part._replace(response=response)

    @cached_property
    def _known_response(self) -> Floats | None:
        form = self.target.form
        slots = [slot for route in form.routes if route.response for slot in route.response.slots]
        if any(form.known(slot) is None for slot in slots):
            return None
        vector = form.vector({parameter.name: 1.0 for parameter in form.parameters})
        return self._response(vector[None, None]).repeat(LANES, axis=-1)

    def _response(self, vectors: Floats) -> Floats:
        """From slots as (block, lane, slot)."""
        flat = vectors.reshape(-1, vectors.shape[-1])
        table = response_table(self.target.form, flat, np.arange(self.layout.most_infected + 1.0))
        return table.reshape(len(table), len(vectors), -1).transpose(1, 0, 2).copy()


def _mean_gap(used: Floats, better: Floats) -> float:
    """Over the rows that could be computed both ways; NaN if there are none."""
    known = ~np.isnan(used) & ~np.isnan(better)
    if not known.any():
        return math.nan
    differ = known & (used != better)
    return float(np.abs(used[differ] - better[differ]).sum() / known.sum())
