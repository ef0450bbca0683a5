"""Turn a model's form into the arrays that the sampler reads."""

from itertools import product
from typing import Any

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.kernels import densities
from epifactor.kernels.packing import piece_slots, route_records
from epifactor.kernels.routes import EVERYONE, EXPONENTIAL, INVERSE_POWER, LINEAR, OUTSIDE, POWER
from epifactor.kernels.sampler import layout
from epifactor.kernels.sampler.layout import INFECTION, Links, Model
from epifactor.kernels.sampler.workspace import IN
from epifactor.likelihood.augmented.labels import exposures_of, pinned_events
from epifactor.likelihood.augmented.pair_tables import PairTable, joins_pairs, pair_table
from epifactor.likelihood.augmented.risks import Risks
from epifactor.likelihood.laws import law_fields, stage_lengths
from epifactor.likelihood.target import Target
from epifactor.model.form import Law

_VECTOR_WIDTH = 16
_DENSE_SHARE, _DENSE_CASES = 0.25, 48  # a route that joins more pairs is faster as a full matrix
# A power of a count or a distance is an exponential of its log, which is taken once and for all.
_AS_EXPONENTIAL: dict[int, Any] = {POWER: lambda count: -np.log(count), INVERSE_POWER: np.log1p}


class Packed:
    """A target's `Model`, with the starting values of the two tables that parameters change."""

    def __init__(self, target: Target) -> None:
        self.target, form, cases = target, target.form, target.outbreak.cases
        self.width = _VECTOR_WIDTH * (1 + cases // _VECTOR_WIDTH)
        self.risks = risks = Risks(target, self.width)
        self.tables: dict[int, PairTable] = {}
        examples: dict[int, Integers] = {}
        for number, route in enumerate(form.routes):
            if joins_pairs(route):  # among the never infected, only susceptibility matters
                examples[number], kinds = risks.kinds(route)
                self.tables[number] = pair_table(target, route, kinds)

        self.routes = route_records(form.routes, layout.ROUTE)
        self.ties = np.zeros((len(form.routes), cases), layout.TIES)
        self._mark_exposures()
        nodes, self.table = self._tables()
        links, self.pairs = self._links()
        self._trace(links)
        factors, own_times = risks.by_category()
        # Infection and start can be one event, unless infections may tie, and so miss each other.
        is_merged = not (form.is_seir and form.latent != 0) and not risks.has_stays
        is_rival = (self.routes["reach"] == OUTSIDE) & (self.routes["is_opening"] == 0)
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
            factors=factors,
            category=risks.category[target.observation.rows],
            population=risks.population,
            own_times=own_times,
            risks=risks.cases,
            departures=risks.departures,
            ties=self.ties,
            width=self.width,
            nodes=nodes,
            escapes=self._escapes(examples),
            links=links,
            is_merged=is_merged and not pinned_events(target)[INFECTION].any(),
            has_outside=form.has_outside,
            has_exposures="exposure" in target.needs,
            has_opening=bool(form.opening),
            is_rivalled=bool(form.opening and is_rival.any()),
            has_stays=risks.has_stays,
            has_causes=bool(risks.cases["has_cause"].any()),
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

    def _escapes(self, examples: dict[int, Integers]) -> Any:
        """Each route's rows for categories, and then those for departures."""
        blocks, cases = [np.zeros((0, 4))], np.arange(self.target.outbreak.cases + 1)
        for number, table in self.tables.items():
            row = self.routes[number]
            moved = table.escapes + np.array([0, row["table_start"] + 1, 0, 0])
            lasting, leaving = self.risks.split(moved, examples[number])
            row["escapes_start"] = sum(map(len, blocks))
            row["escapes_end"] = row["escapes_start"] + len(lasting)
            edges = row["escapes_end"] + np.searchsorted(leaving[:, 0], cases)
            self.ties["first"][number], self.ties["end"][number] = edges[:-1], edges[1:]
            blocks += [lasting, leaving]
        return np.rec.fromarrays(np.concatenate(blocks).T, dtype=layout.ESCAPE).view(np.ndarray)

    def _trace(self, links: Links) -> None:
        """Find each traced infector in its case's rows."""
        self.ties["traced"], infectors = -1, self.risks.cases["infector"]
        for number, case in product(self.tables, np.flatnonzero(infectors >= 0)):
            begin, end = links.starts[number, IN, case : case + 2]
            is_dense = self.routes["reach"][number] == layout.DENSE
            sources = np.arange(end - begin) if is_dense else links.others[begin:end]
            for entry in np.flatnonzero(sources == infectors[case]):
                self.ties["traced"][number, case] = begin + entry

    def _mark_exposures(self) -> None:
        self.routes["at"] = self.routes["lasting"] = -1
        for number, source in exposures_of(self.target).items():
            row = self.routes[number]
            row["is_exposure"], row["is_opening"] = True, number in self.target.form.opening
            row["has_own_times"] = source.own is not None
            row["at"], row["lasting"] = (
                -1 if s is None else s for s in (source.at, source.lasting)
            )
