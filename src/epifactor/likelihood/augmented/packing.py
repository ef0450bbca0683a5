"""Turn a model's form into the arrays that the sampler reads."""

from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels import densities
from epifactor.kernels.packing import person_factors, piece_slots, route_records
from epifactor.kernels.routes import EVERYONE, EXPONENTIAL, INVERSE_POWER, LINEAR, POWER
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.layout import Links, Model
from epifactor.likelihood.augmented.pair_tables import PairTable, joins_pairs, pair_table
from epifactor.likelihood.laws import law_fields, stage_lengths
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.model.reach import PersonFactor

_VECTOR_WIDTH = 16
_DENSE_SHARE, _DENSE_CASES = 0.25, 48  # a route that joins more pairs is faster as a full matrix
# A power of a count or a distance is an exponential of its log, which is taken once and for all.
_AS_EXPONENTIAL: dict[int, Any] = {POWER: lambda count: -np.log(count), INVERSE_POWER: np.log1p}


def _categories(factors: list[PersonFactor], people: int) -> tuple[Integers, Integers]:
    """People whom these factors treat alike: an example of each kind, and each person's kind."""
    keys = np.column_stack([np.zeros(people), *(row for factor in factors for row in factor)])
    _, examples, kinds = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return examples, kinds.ravel()


class Packed:
    """A target's `Model`, with the starting values of the two tables that parameters change."""

    def __init__(self, target: Target) -> None:
        self.target, form, people = target, target.form, len(target.outbreak.people)
        self.width = _VECTOR_WIDTH * (1 + target.outbreak.cases // _VECTOR_WIDTH)
        factors = [f for route in form.routes for f in route.susceptibility + route.infectiousness]
        examples, categories = _categories(factors, people)
        population = np.bincount(categories).astype(np.float64)
        population[0] += target.outbreak.population - people  # those not listed
        self.tables: dict[int, PairTable] = {}
        for number, route in enumerate(form.routes):
            if joins_pairs(route):  # among the never infected, only susceptibility matters
                alike, kinds = _categories(list(route.susceptibility), people)
                self.tables[number] = pair_table(target, route, categories[alike][kinds])

        self.routes = route_records(form.routes, layout.ROUTE)
        nodes, self.table = self._tables()
        links, self.pairs = self._links()
        stages = stage_lengths(form)
        k = form.dispersion or 0
        multipliers = (densities.GAMMA, 0, k, k, 0, 0, densities.BY_SCALE, 0.0, np.inf)
        self.model = Model(
            laws=np.array([*map(law_fields, form.priors + stages), multipliers], densities.LAW),
            is_random=np.array(
                [*(isinstance(s, Law) for s in stages), form.dispersion is not None]
            ),
            routes=self.routes,
            depends=np.array([form.shaping(route) for route in form.routes], dtype=bool),
            pieces=piece_slots(form.routes),
            factors=person_factors(form.routes, examples),
            category=categories[target.observation.rows],
            population=population,
            nodes=nodes,
            escapes=self._escapes(),
            links=links,
            has_outside=form.has_outside,
        )

    def _tables(self) -> tuple[Floats, Floats]:
        """Each route's stretch of the table begins with a 0: nobody infective, or no pair."""
        form, counts = self.target.form, np.arange(1.0, self.target.outbreak.cases + 1)
        nodes, tables, start, timelines = [], [], 0, 0
        one = form.slots.place(1.0)
        for number, route in enumerate(form.routes):
            row, table = self.routes[number], self.tables.get(number)
            points = counts if table is None else table.nodes
            if table is not None and table.rates is not None:  # its kernel is known
                row["kind"] = LINEAR
            if row["reach"] == EVERYONE:
                row["row"], timelines = timelines, timelines + 1
            if transform := _AS_EXPONENTIAL.get(row["kind"]):
                row["kind"], points = EXPONENTIAL, transform(points)
            row["strength"], row["timed"] = route.strength, bool(route.schedule)
            row["weighted"] = not route.is_homogeneous
            row["scaling"] = one if route.scaling is None else route.scaling
            row["size"] = 1.0 if route.scaling is None else route.size
            row["table_start"], row["table_end"] = start, (start := start + 1 + len(points))
            nodes += [np.zeros(1), points]
            tables += [np.zeros(1), points if route.is_homogeneous else np.ones(len(points))]
        return np.concatenate(nodes), np.concatenate(tables)

    def _links(self) -> tuple[Links, Floats]:
        """Sparse rows come first, so that their entries line up with `others`."""
        cases = self.target.outbreak.cases
        starts = np.zeros((len(self.routes), 2, cases + 1), dtype=np.int64)
        pairs, others, nodes = [np.zeros(0)], [np.zeros(0)], [np.zeros(0)]
        for number, table in self.tables.items():
            is_full = table.rates is None or (
                cases >= _DENSE_CASES and table.rates.nnz > _DENSE_SHARE * cases**2
            )
            self.routes["reach"][number] = layout.DENSE if is_full else layout.SPARSE
        padding, offsets = ((0, 0), (0, self.width - cases)), np.arange(cases + 1) * self.width
        for number in sorted(self.tables, key=lambda each: self.routes["reach"][each]):
            table, row = self.tables[number], self.routes[number]
            row["rates_start"] = begin = sum(map(len, pairs))
            if table.pair_nodes is not None:
                row["nodes_start"] = sum(map(len, nodes))
                nodes.append(np.pad(table.pair_nodes + 1, padding).ravel() + row["table_start"])
                pairs.append(np.zeros(cases * self.width))
                starts[number], row["rates_end"] = begin + offsets, begin + offsets[-1]
                continue
            is_symmetric = (table.rates != table.rates.T).nnz == 0
            for side, rates in enumerate([table.rates.T.tocsr(), table.rates][is_symmetric:]):
                if row["reach"] == layout.DENSE:
                    starts[number, side:] = begin + offsets
                    pairs.append(np.pad(rates.toarray(), padding).ravel())
                else:
                    starts[number, side:] = begin + rates.indptr.astype(np.int64)
                    pairs.append(rates.data)
                    others.append(rates.indices)
                begin += len(pairs[-1])
        indices = (np.concatenate(rows).astype(np.uint32) for rows in (others, nodes))
        return Links(starts, *indices), np.concatenate(pairs)

    def _escapes(self) -> Any:
        blocks = [np.zeros((0, 4))]
        for number, table in self.tables.items():
            row = self.routes[number]
            row["escapes_start"] = sum(map(len, blocks))
            row["escapes_end"] = row["escapes_start"] + len(table.escapes)
            blocks.append(table.escapes + np.array([0, row["table_start"] + 1, 0, 0]))
        return np.rec.fromarrays(np.concatenate(blocks).T, dtype=layout.ESCAPE).view(np.ndarray)
