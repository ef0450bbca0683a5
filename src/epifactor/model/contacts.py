"""The route along a given network of contacts."""

import hashlib
import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from epifactor.errors import DataError, ModelError, list_some
from epifactor.model.formula import Slotter
from epifactor.model.part import POSITIVE, Slot, check_flag, show
from epifactor.model.reach import Edges
from epifactor.model.setting import Setting
from epifactor.model.transmission import Route
from epifactor.record.people import People, label_key
from epifactor.tables.edges import Edge, read_edges

_MOST_EDGES_SHOWN = 200


@dataclass(frozen=True, repr=False)
class Network:
    """Edges between ids, sorted, with the file they came from if any."""

    edges: tuple[Edge, ...]
    from_matrix: bool = field(default=False, compare=False)
    file: str | None = field(default=None, compare=False)
    heading: tuple[str, ...] = field(default=(), compare=False)  # what was taken for a header
    notices: tuple[str, ...] = field(default=(), compare=False)

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(self.edges).encode()).hexdigest()[:12]

    def __repr__(self) -> str:
        if self.file is not None:
            return show(self.file)
        if len(self.edges) > _MOST_EDGES_SHOWN:
            return f"<{len(self.edges)} edges, {self.digest}>"
        return "[" + ", ".join(f"({', '.join(map(show, edge))})" for edge in self.edges) + "]"


@dataclass(frozen=True, repr=False)
class Contacts(Route):
    """Each infective infects each of their contacts at rate beta times the contact's weight.

    `network` is an edge list (rows of id, id and an optional weight) or a square matrix whose
    rows infect its columns. Either may be a file or a DataFrame. A bare NumPy or sparse
    matrix needs `ids`. Listed edges work both ways unless `directed` is true.
    """

    network: Any
    beta: Slot = None
    directed: bool = field(default=False, kw_only=True)
    ids: Sequence[object] | None = field(default=None, kw_only=True, repr=False, compare=False)

    ranges: ClassVar = {"beta": POSITIVE}
    positional = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag(self.directed, "Contacts' directed")
        network = read_network(self.network, self.ids)
        object.__setattr__(self, "network", network)
        object.__setattr__(self, "directed", self.directed or network.from_matrix)

    @property
    def label(self) -> str:
        return "contacts"

    @property
    def notices(self) -> tuple[str, ...]:
        """What was assumed in reading the network."""
        return tuple(self.network.notices)

    def describe(self) -> str:
        return "spread along the listed contacts"

    def placed(self, setting: Setting) -> Self:
        known = set(map(label_key, setting.people.ids))
        named = {name for edge in self.network.edges for name in edge[:2]}
        super().placed(setting)
        if self.network.heading and known.issuperset(map(label_key, self.network.heading)):
            raise DataError(
                f"The contacts' first row, {' and '.join(self.network.heading)}, names two people "
                "but was taken as the header. Put a header above it, such as from,to."
            )
        if strangers := sorted(name for name in named if label_key(name) not in known):
            raise DataError(
                f"The contacts name people who are not in the data: {list_some(strangers)}. "
                "Give everyone a row, the never infected included, or remove these contacts."
            )
        if setting.members is not None:
            links = self.links(setting.people)
            if (across := setting.members[links.source] != setting.members[links.target]).any():
                ids = [setting.people.ids[row[across][0]] for row in (links.source, links.target)]
                raise DataError(
                    f"The contact between {ids[0]} and {ids[1]} joins two groups, but groups are "
                    "separate outbreaks. Remove such contacts, or leave out --group."
                )
        return self

    def reach(self, slot: Slotter, people: People) -> Edges:
        return self.links(people)

    def links(self, people: People) -> Edges:
        """The contacts among these people."""
        row_of = {label_key(name): row for row, name in enumerate(people.ids)}
        if len(row_of) < len(people):
            raise DataError("Contacts needs each person to have an id of their own.")
        named = {name for edge in self.network.edges for name in edge[:2]}
        rows = {name: row_of.get(label_key(name), -1) for name in named}
        weights: dict[tuple[int, int], float] = {}
        for first, second, weight in self.network.edges:
            pair = rows[first], rows[second]
            if min(pair) < 0:
                continue
            for link in [pair] if self.directed else [pair, (pair[1], pair[0])]:
                if weights.setdefault(link, weight) != weight:
                    raise DataError(
                        f"The contact between {first} and {second} is listed with two weights. "
                        "Keep one, or pass directed=True if the two directions differ."
                    )
        kept = [(*link, weight) for link, weight in weights.items() if link[0] != link[1]]
        table = np.array([edge for edge in kept if edge[2] > 0], dtype=np.float64).reshape(-1, 3)
        return Edges(table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2])


def read_network(source: Any, ids: Sequence[object] | None, folder: Path | None = None) -> Network:
    if isinstance(source, Network):
        return source
    if isinstance(source, str | os.PathLike):
        return _from_table((folder or Path()) / source, os.fspath(source))
    if hasattr(source, "columns"):
        network = _from_table(source)
        unused = ("The contacts' table names its own people, so ids= was not used.",)
        return replace(network, notices=network.notices + unused * (ids is not None))
    shape = getattr(source, "shape", None)
    if ids is not None or (isinstance(shape, tuple) and len(shape) == 2 and shape[0] == shape[1]):
        if ids is None:
            raise ModelError("A contact matrix needs ids=[...] to say who each row and column is.")
        return _from_matrix(source, ids)
    if isinstance(source, dict):  # of weights, by pair
        return _from_rows(
            (*pair, weight) if isinstance(pair, tuple) else pair for pair, weight in source.items()
        )
    if not isinstance(source, Iterable):
        raise ModelError(f"Contacts needs an edge list, a matrix or a CSV file, not {source!r}.")
    return _from_rows(source)


def _from_table(source: Any, name: str | None = None) -> Network:
    notices: list[str] = []
    try:
        edges, from_matrix, heading = read_edges(source, notices)
    except DataError as error:
        raise DataError(f"In the contacts{f' file {name!r}' if name else ''}: {error}") from None
    return Network(tuple(sorted(edges)), from_matrix, name, heading, tuple(notices))


def _from_matrix(matrix: Any, ids: Sequence[object]) -> Network:
    try:
        if hasattr(matrix, "tocoo"):
            sparse = matrix.tocsr().tocoo()
            shape, rows, columns, weights = sparse.shape, sparse.row, sparse.col, sparse.data
        else:
            dense = np.asarray(matrix, dtype=np.float64)
            shape, (rows, columns) = dense.shape, np.nonzero(dense)
            weights = dense[rows, columns]
        fits = shape == (len(ids), len(ids))
    except (TypeError, ValueError):
        fits = False
    if not fits:
        raise DataError("A contact matrix must be square, all numbers, with one id for each row.")
    counts = Counter(label_key(str(name)) for name in ids)
    if repeated := [name for name in map(str, ids) if counts[label_key(name)] > 1]:
        raise DataError(
            f"The contact matrix has {repeated[0]!r} among its ids twice. Give each row its own."
        )
    entries = zip(rows, columns, weights, strict=True)
    edges = _from_rows((ids[row], ids[column], weight) for row, column, weight in entries).edges
    return Network(edges, from_matrix=True)


def _from_rows(rows: Iterable[Any]) -> Network:
    edges = []
    for number, row in enumerate(rows, start=1):
        try:
            first, second, *rest = [row] if isinstance(row, str) else row
            (weight,) = map(float, rest or [1.0])
        except (TypeError, ValueError, OverflowError):
            weight = math.nan
        if not 0 <= weight < math.inf:
            raise DataError(
                f"Contact {number} is {row!r}. Each must be two ids and, if you wish, a finite "
                "weight of zero or more."
            )
        edges.append((str(first).strip(), str(second).strip(), weight))
    return Network(tuple(sorted(edges)))


def detached(model: Any) -> tuple[str, tuple[Network, ...]]:
    """A model's expression with a stand-in for each network, and the networks themselves.

    Together they restore the model where the file or the table that it was given is gone.
    """
    networks = tuple(part.network for _, part in model.parts() if isinstance(part, Contacts))
    return repr(attached(model, [Network((("a", "b", 1.0),))] * len(networks))), networks


def attached(model: Any, networks: Sequence[Network]) -> Any:
    left = iter(networks)
    return model.rebuilt(
        lambda _, part: replace(part, network=next(left)) if isinstance(part, Contacts) else part
    )
