"""A route as arrays: whom an infective reaches, and what multiplies the rate."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from epifactor.arrays import Floats, Integers
from epifactor.model.formula import Formula
from epifactor.model.places import Places
from epifactor.model.schedule import Schedule
from epifactor.record.outbreak import Outbreak

# Each reach gives the `weights` of pairs of different people, whose two arrays broadcast.


@dataclass(frozen=True, eq=False)
class Outside:
    """Every susceptible is reached, by no case at all."""

    kind: ClassVar[str] = "outside"

    def weights(self, sources: Integers, targets: Integers, vector: Floats) -> Floats:
        return np.zeros(np.broadcast_shapes(np.shape(sources), np.shape(targets)))

    def typical_contacts(self, outbreak: Outbreak, vector: Floats) -> float:
        return 0.0


@dataclass(frozen=True, eq=False)
class Source(Outside):
    """Those exposed share out the route's strength, its dose, evenly from their time until
    `lasting` later. With no `lasting`, they take it all at that instant.

    Times are on the outbreak's own axis. With neither `at` nor `own`, the time is the start.
    """

    at: int | None  # a slot
    own: Floats | None  # each person's time, infinite for never
    lasting: int | None  # a slot
    # Each person's chance of having been exposed: 1, 0, or for a blank the share who said yes.
    exposed: Floats | None  # None for everyone
    kind: ClassVar[str] = "source"

    @property
    def is_dated(self) -> bool:
        return self.at is not None or self.own is not None

    @property
    def has_blanks(self) -> bool:
        return self.exposed is not None and bool((self.exposed % 1).any())

    @property
    def slots(self) -> set[int]:
        return {slot for slot in (self.at, self.lasting) if slot is not None}


@dataclass(frozen=True, eq=False)
class Everyone:
    kind: ClassVar[str] = "everyone"

    def weights(self, sources: Integers, targets: Integers, vector: Floats) -> Floats:
        return 1.0 * (sources != targets)

    def typical_contacts(self, outbreak: Outbreak, vector: Floats) -> float:
        return outbreak.population - 1.0


@dataclass(frozen=True, eq=False)
class Blocks:
    """Those who share a block. Someone in block -1 is in none."""

    membership: Integers
    kind: ClassVar[str] = "blocks"

    def weights(self, sources: Integers, targets: Integers, vector: Floats) -> Floats:
        own = self.membership[sources]
        return 1.0 * ((own == self.membership[targets]) & (own >= 0) & (sources != targets))

    def typical_contacts(self, outbreak: Outbreak, vector: Floats) -> float:
        sizes = np.bincount(self.membership[self.membership >= 0])
        return float(sizes @ (sizes - 1) / max(sizes.sum(), 1))


@dataclass(frozen=True, eq=False)
class Edges:
    """Directed edges between rows of `People`, with positive weights."""

    source: Integers
    target: Integers
    weight: Floats
    kind: ClassVar[str] = "edges"

    def __iter__(self) -> Iterator[Any]:
        return iter((self.source, self.target, self.weight))

    def weights(self, sources: Integers, targets: Integers, vector: Floats) -> Floats:
        keys, wanted = (self.source << 32) + self.target, (np.int64(1 << 32) * sources) + targets
        order = np.argsort(keys)
        found = np.searchsorted(keys[order], wanted)
        is_edge = np.append(keys[order], -1)[found] == wanted
        return np.append(self.weight[order], 0.0)[found] * is_edge

    def typical_contacts(self, outbreak: Outbreak, vector: Floats) -> float:
        return float(self.weight.sum()) / outbreak.population


@dataclass(frozen=True, eq=False)
class Spatial:
    """Everyone, weighted by a kernel of distance. Only a smooth one may be interpolated."""

    places: Places
    kernel: Formula
    is_smooth: bool = True
    kind: ClassVar[str] = "spatial"

    def weights(self, sources: Integers, targets: Integers, vector: Floats) -> Floats:
        positions = self.places.positions
        distances = self.places.separation(positions[sources], positions[targets])
        return self.kernel(distances, vector) * (sources != targets)

    def typical_contacts(self, outbreak: Outbreak, vector: Floats) -> float:
        rows = self.places.from_cases(outbreak)
        return float(np.mean([self.kernel(row, vector).sum() for row in rows]))


Reach: TypeAlias = Outside | Source | Everyone | Blocks | Edges | Spatial


class PersonFactor(NamedTuple):
    """Each person's factor is the value in their slot, raised to their exponent."""

    slots: Integers
    exponents: Floats

    def __call__(self, vector: Floats) -> Floats:
        return vector[..., self.slots] ** self.exponents


class PersonChange(NamedTuple):
    """Each person's risk is multiplied by the value in `slot` from their own time on."""

    slot: int
    times: Floats  # on the outbreak's own axis, and infinite for never


class RouteForm(NamedTuple):
    """The force on susceptible j at time t is the product of

    - `rate`, which is strength / size ** scaling;
    - the `schedule`'s factor at t;
    - j's susceptibility, and the factor of each of `since` whose time for j is at or before t;
    - the sum, over the infectives i, of i's infectiousness times the reach's weight for (i, j).
      A `response` to their number takes the sum's place, and from `Outside` it is 1.

    From a `Source`, the rate is a whole dose, and there is no schedule. Every integer is a slot.
    """

    strength: int
    reach: Reach
    response: Formula | None = None
    size: float = 1.0
    scaling: int | None = None
    schedule: Schedule = Schedule()
    susceptibility: tuple[PersonFactor, ...] = ()
    infectiousness: tuple[PersonFactor, ...] = ()
    is_superspread: bool = False  # each case's own multiplier is part of its infectiousness
    label: str = ""
    since: tuple[PersonChange, ...] = ()

    @property
    def is_from_cases(self) -> bool:
        return not isinstance(self.reach, Outside)

    @property
    def is_homogeneous(self) -> bool:
        """Whether the force depends on how many are infective, and not on who."""
        weighted = self.infectiousness or self.is_superspread
        return self.reach.kind in ("outside", "everyone") and not weighted

    @property
    def formula(self) -> Formula | None:
        """Its response to the number infective, or its kernel of distance."""
        return self.response or getattr(self.reach, "kernel", None)

    @property
    def shape_slots(self) -> set[int]:
        """The slots that do more than scale the route."""
        slots = set(self.formula.slots if self.formula else ())
        for factor in self.susceptibility + self.infectiousness:
            slots.update(np.unique(factor.slots).tolist())
        slots.update(change.slot for change in self.since)
        return slots | self.schedule.slots | getattr(self.reach, "slots", set())

    def rate(self, vector: Floats) -> Floats:
        strength = vector[..., self.strength]
        return (
            strength if self.scaling is None else strength / self.size ** vector[..., self.scaling]
        )

    def respond(self, infective: Floats, vector: Floats) -> Floats:
        """A homogeneous route's sum over the infectives, for each number of them."""
        if self.reach.kind == "outside":
            return np.ones(np.shape(infective))
        if self.response is None:
            return 1.0 * infective
        return np.where(infective > 0, self.response(np.maximum(infective, 1.0), vector), 0.0)


def product(factors: tuple[PersonFactor, ...], people: int, vector: Floats) -> Floats:
    """Each person's susceptibility or infectiousness, along the last axis."""
    total: Any = np.ones((*vector.shape[:-1], people))
    for factor in factors:
        total = total * factor(vector)
    return total
