"""Turn a target into the arrays that the sampler reads."""

import math
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.errors import ModelError
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.layout import Problem, Workspace
from epifactor.likelihood.augmented.pair_tables import PairTable, check_size, pair_table
from epifactor.likelihood.target import Target
from epifactor.model.custom import CustomPart
from epifactor.model.distributions import Distribution, Gamma, LogNormal, Uniform, Weibull
from epifactor.model.models import Model
from epifactor.model.modifiers import Decay, Infectiousness, LevelModifier, Step
from epifactor.model.part import Parameter
from epifactor.model.routes import Background, Distance, MassAction
from epifactor.model.transmission import Term
from epifactor.record.outbreak import Outbreak

_VECTOR_WIDTH = 32
_MOST_MATRIX_ENTRIES = 40_000_000
_SLOT_FIELDS = ("first", "second", "third", "fourth")
# Each family's code, and the slot that comes before its scale.
_FAMILIES = {
    Gamma: (layout.GAMMA, "shape"),
    Weibull: (layout.WEIBULL, "shape"),
    LogNormal: (layout.LOG_NORMAL, "sigma"),
    Uniform: (layout.UNIFORM, "low"),
}


def is_homogeneous(term: Term) -> bool:
    weighted = any(isinstance(modifier, Infectiousness) for modifier in term.modifiers)
    return isinstance(term.route, MassAction | Background) and not weighted


def check_limits(model: Model, outbreak: Outbreak) -> None:
    pairs = [term.route for term in model.transmission.terms() if not is_homogeneous(term)]
    for route in pairs:
        check_size(route, outbreak)
    if len(pairs) * outbreak.cases**2 > _MOST_MATRIX_ENTRIES:
        raise ModelError(
            f"The number of pair routes times the square of the number of cases can be at most "
            f"{_MOST_MATRIX_ENTRIES:,}. Use fewer routes."
        )


class Packed:
    """A target's `Problem`, and a maker of workspaces for it."""

    def __init__(self, target: Target) -> None:
        self.target, seen = target, target.observation
        self._slots = {p.name: slot for slot, p in enumerate(target.space.parameters)}
        self._values = [1.0] * (len(self._slots) + 1)
        self.order = sorted(
            range(len(target.terms)), key=lambda n: not is_homogeneous(target.terms[n])
        )
        terms = [target.terms[number] for number in self.order]
        homogeneous = sum(map(is_homogeneous, terms))
        separate = seen.before_start != 0 or (
            seen.infection is not None and not np.array_equal(seen.infection, seen.known_time)
        )
        categories, modifiers, level_slots = self._modifiers(terms)
        self.tables = {
            number: pair_table(terms[number].route, target.outbreak, seen.rows, categories)
            for number in range(homogeneous, len(terms))
        }
        population = np.bincount(categories).astype(np.float64)
        population[0] += target.outbreak.population - len(categories)  # those not listed
        routes, nodes, self._table = self._routes(terms)
        stages = [(law, seen.cases) for law in seen.latent_stages]
        stages += [(law, len(lengths)) for law, lengths in seen.recorded_stages]
        laws = [(parameter.prior, 0) for parameter in target.space.parameters] + stages
        escapes, escape_starts = self._escapes(routes)
        varying = [
            table.pair_nodes + routes["table_start"][number] + 1
            for number, table in self.tables.items()
            if table.pair_nodes is not None
        ]
        self.problem = Problem(
            cases=seen.cases,
            homogeneous_routes=homogeneous,
            before_known=-1 if seen.before_known is None else 0,
            before_start=-1
            if isinstance(seen.before_start, float)
            else len(seen.latent_stages) - 1,
            separate_start=bool(separate),
            lag=max(seen.before_start, separate * 1e-13 * seen.span)
            if isinstance(seen.before_start, float)
            else 0.0,
            shortest=1e-13 * seen.span,
            clock_zero=seen.clock_zero,
            known_time=np.array(seen.known_time),
            laws=np.array([self._law(*law) for law in laws], dtype=layout.LAW),
            routes=routes,
            depends=np.array([target.shaping(term) for term in terms], dtype=bool),
            modifiers=modifiers,
            level_slots=level_slots,
            category=categories[seen.rows],
            population=population,
            changes=_changes(terms[:homogeneous], seen.cases, bool(separate)),
            nodes=nodes,
            pair_nodes=np.array(varying, dtype=np.uint32).reshape(-1, seen.cases, seen.cases),
            escapes=escapes,
            escape_starts=escape_starts,
        )

    def workspace(self) -> Workspace:
        problem, seen = self.problem, self.target.observation
        cases, routes, homogeneous = problem.cases, len(problem.routes), problem.homogeneous_routes
        parameters, latent = len(self._slots), len(seen.latent_stages)
        width = _VECTOR_WIDTH * math.ceil(cases / _VECTOR_WIDTH)
        lengths = np.ones((len(problem.laws) - parameters, cases))
        for stage, (_, recorded) in enumerate(seen.recorded_stages, start=latent):
            lengths[stage, : len(recorded)] = recorded
        log_lengths = np.log(np.maximum(lengths, 1e-300))
        log_lengths[:latent] = np.nan  # unlike any state, so the first is loaded in full
        times = np.zeros((3, width))
        infection = seen.known_time if seen.infection is None else seen.infection
        times[:, :cases] = infection, seen.known_time, seen.removal
        events = np.zeros((homogeneous, problem.changes.shape[1] + 2), dtype=layout.EVENT)
        events["time"][:, 0], events["time"][:, -1] = -np.inf, np.inf
        matrices = np.zeros((problem.routes["incoming"].max() + 1, cases, width))
        for number, table in self.tables.items():
            if table.rates is not None:
                matrices[problem.routes["outgoing"][number], :, :cases] = table.rates
                matrices[problem.routes["incoming"][number], :, :cases] = table.rates.T
        return Workspace(
            status=np.array([(1, 0, 0, math.nan)], dtype=layout.STATUS),
            values=np.array(self._values),
            densities=np.zeros(len(problem.laws), dtype=layout.DENSITY),
            log_lengths=log_lengths,
            lengths=lengths,
            times=times,
            seen=np.zeros((routes, parameters + 1)),
            rates=np.zeros(routes, dtype=layout.RATE),
            steps=np.zeros((routes, len(problem.modifiers), 2)),
            table=self._table.copy(),
            category_factors=np.ones((len(problem.population), 2)),
            susceptibility=np.zeros((routes, width + 1)),
            infectiousness=np.zeros((routes, width)),
            gain=np.zeros((routes, cases + 1)),
            unit_force=np.zeros((routes, cases + 1)),
            parts=np.zeros((homogeneous + (routes > homogeneous), cases + 1)),
            force=np.zeros(cases + 1),
            events=events,
            places=np.zeros(problem.changes.shape, dtype=np.int64),
            scratch=np.zeros(6 * cases + 2, dtype=np.int64),
            matrices=matrices,
            clocks=np.zeros((routes, 3, width)),
            escaped=np.zeros((routes, cases)),
            reference_terms=np.zeros((latent, cases)),
            position=np.zeros(parameters),
            proposal=np.zeros((latent, cases)),
            spare=np.zeros((2, cases)),
            terms=np.zeros(layout.TERMS),
        )

    def _slot(self, content: Any) -> int:
        if isinstance(content, Parameter):
            return self._slots[content.name]
        self._values.append(content)
        return len(self._values) - 1

    def _function(self, kind: int, contents: list[Any], custom: Any = None) -> tuple[int, ...]:
        slots = [self._slot(content) for content in contents]
        address = custom.function.address if custom else 0
        return (kind, address, *slots, *[0] * (len(_SLOT_FIELDS) - len(slots)))

    def _law(self, law: Distribution, count: int) -> tuple[Any, ...]:
        slots, scale = law.slots(), layout.BY_SCALE
        if isinstance(law, CustomPart):
            function = self._function(layout.CUSTOM, list(slots.values()), law)
        else:
            kind, name = next(row for family, row in _FAMILIES.items() if isinstance(law, family))
            if "mean" in slots:
                inverted = getattr(slots["mean"], "inverted", False)
                scale = layout.BY_INVERSE_MEAN if inverted else layout.BY_MEAN
            function = self._function(kind, [slots.pop(name, 1.0), *slots.values()])
        return (*function, scale, count, *law.support)

    def _modifiers(self, terms: list[Term]) -> tuple[Integers, Any, Integers]:
        """People who share every level that a modifier looks at form one category."""
        people = self.target.outbreak.people
        listed = [(number, m) for number, term in enumerate(terms) for m in term.modifiers]
        groups = {m.column: m.groups(people) for _, m in listed if isinstance(m, LevelModifier)}
        codes = np.column_stack([np.zeros(len(people), int), *(g.codes for g in groups.values())])
        _, examples, categories = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        rows, level_slots = [], np.zeros((len(listed), len(examples)), dtype=np.int64)
        for row, (number, modifier) in enumerate(listed):
            if isinstance(modifier, Decay):
                rows.append((number, layout.DECAY, self._slot(modifier.rate), 0))
            elif isinstance(modifier, Step):
                rows.append(
                    (number, layout.STEP, self._slot(modifier.at), self._slot(modifier.factor))
                )
            else:
                assert isinstance(modifier, LevelModifier)
                levels, factors = groups[modifier.column], modifier.slots()
                by_level = np.array([self._slot(factors.get(name, 1.0)) for name in levels.levels])
                level_slots[row] = by_level[levels.codes[examples]]
                infects = isinstance(modifier, Infectiousness)
                rows.append(
                    (number, layout.INFECTIOUSNESS if infects else layout.SUSCEPTIBILITY, 0, 0)
                )
        return categories.ravel(), np.array(rows, dtype=layout.MODIFIER), level_slots

    def _routes(self, terms: list[Term]) -> tuple[Any, Floats, Floats]:
        """Each route's stretch of the table begins with a 0: nobody infective, or no pair."""
        rows, nodes, tables = [], [], []
        start, varying = 0, 0
        matrices = sum(table.rates is None for table in self.tables.values())
        for number, (route, modifiers) in enumerate(terms):
            pairs, outgoing, incoming, scale = self.tables.get(number), -1, -1, 1.0
            custom = getattr(route, "custom", None)
            shape = [s for name, s in route.slots().items() if name not in ("beta", "rate")]
            if pairs is None:
                kind, points = layout.POWER, np.arange(1.0, self.target.outbreak.cases + 1)
                if isinstance(route, MassAction):
                    scale = 1 / max(self.target.outbreak.population - 1, 1)
                points, shape = points if custom else np.log(points), shape or [0.0]
            elif pairs.rates is None:
                assert isinstance(route, Distance)
                points = np.log1p(pairs.nodes) if route.kernel == "power" else pairs.nodes
                kind, outgoing, incoming, varying = (
                    layout.EXPONENTIAL,
                    varying,
                    varying,
                    varying + 1,
                )
            else:
                kind, points, custom, shape = layout.FIXED, pairs.nodes, None, []
                outgoing = matrices
                incoming = outgoing + (not np.array_equal(pairs.rates, pairs.rates.T))
                matrices = incoming + 1
            function = self._function(layout.CUSTOM if custom else kind, shape, custom)
            beta = self._slot(
                route.rate if isinstance(route, Background) else route.slots()["beta"]
            )
            timed = any(isinstance(modifier, Decay | Step) for modifier in modifiers)
            end = start + 1 + len(points)
            rows.append((*function, beta, timed, start, end, outgoing, incoming, scale))
            nodes += [np.zeros(1), points]
            tables += [np.zeros(1), np.ones(len(points))]
            start = end
        return np.array(rows, dtype=layout.ROUTE), np.concatenate(nodes), np.concatenate(tables)

    def _escapes(self, routes: Any) -> tuple[Any, Integers]:
        none = PairTable(np.zeros(0), np.zeros((0, 4)))
        blocks = [self.tables.get(number, none).escapes for number in range(len(routes))]
        sizes, joined = [len(block) for block in blocks], np.concatenate(blocks)
        escapes = np.zeros(len(joined), dtype=layout.ESCAPE)
        for column, name in enumerate(layout.ESCAPE.names or ()):
            escapes[name] = joined[:, column]
        escapes["node"] += np.repeat(routes["table_start"] + 1, sizes)
        return escapes, np.cumsum([0, *sizes], dtype=np.int64)


def _changes(terms: list[Term], cases: int, separate_start: bool) -> Integers:
    """Background counts the cases ever infectious, so that it starts with the first of them."""
    rows = [[0, 1, 0 if isinstance(term.route, Background) else -1] for term in terms]
    kinds = np.array(rows, dtype=np.int64).reshape(-1, 3)[:, 0 if separate_start else 1 :]
    return np.repeat(kinds, cases, axis=1)
