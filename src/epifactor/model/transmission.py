"""How transmission is put together: routes add, and modifiers multiply."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from epifactor.errors import ModelError
from epifactor.model.formula import Slots, Slotter
from epifactor.model.part import Part
from epifactor.model.reach import Reach, RouteForm
from epifactor.model.schedule import Piece
from epifactor.model.setting import Setting
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People


@dataclass(frozen=True, repr=False)
class Modifier(Part):
    """A factor on the rate of one or more routes."""

    @property
    def label(self) -> str:
        return type(self).__name__.lower()

    def describe(self) -> str:
        raise NotImplementedError

    def check_route(self, route: "Route") -> None:
        """Refuse a route on which this modifier has no meaning."""

    def applied(self, route: RouteForm, slot: Slotter, people: People) -> RouteForm:
        """The route's arrays with this factor on them, if it is a factor on people."""
        return route

    def pieces(self, slot: Slotter) -> list[Piece]:
        """What it adds to the route's schedule, if it is a factor in time."""
        return []

    def __mul__(self, other: Any) -> "Transmission":
        if isinstance(other, Transmission):
            return other * self
        raise ModelError(f"{self!r} must multiply a route, as in MassAction() * {self!r}.")

    def __add__(self, other: Any) -> "Transmission":
        raise ModelError(f"{self!r} is a modifier: join it to a route with *, not +.")


class Term(NamedTuple):
    """One route with every modifier that applies to it."""

    route: "Route"
    modifiers: tuple[Modifier, ...]


@dataclass(frozen=True, repr=False)
class Transmission(Part):
    def terms(self) -> Iterator[Term]:
        raise NotImplementedError

    def rebuilt(self, change: Callable[[Any], Any]) -> "Transmission | None":
        """A copy with each route and modifier passed through `change`, in written order.

        Whatever becomes None is left out. A modifier of several routes is visited once.
        """
        raise NotImplementedError

    def __add__(self, other: Any) -> "Transmission":
        if not isinstance(other, Transmission):
            raise ModelError(f"Only routes can be added, not {other!r}. Modifiers multiply with *.")
        return Sum((*_summands(self), *_summands(other)))

    def __mul__(self, other: Any) -> "Transmission":
        if not isinstance(other, Modifier):
            raise ModelError(
                f"A route can be multiplied only by a modifier such as Decay(), not {other!r}. "
                "Routes are joined with +."
            )
        for term in self.terms():
            other.check_route(term.route)
            term.route.check_modifier(other)
        return Modified(self, other)


@dataclass(frozen=True, repr=False)
class Route(Transmission):
    """One way of being infected."""

    strength_slot: ClassVar[str] = "beta"

    @property
    def is_linear(self) -> bool:
        """Whether the force is a sum over infectives, so that each can have its own weight."""
        return True

    def form(self, slot: Slotter, people: People, population: int) -> RouteForm:
        return RouteForm(slot(getattr(self, self.strength_slot)), self.reach(slot, people))

    def check_modifier(self, modifier: Modifier) -> None:
        """Refuse a modifier that has no meaning on this route."""

    def reach(self, slot: Slotter, people: People) -> Reach:
        raise NotImplementedError

    def placed(self, setting: Setting) -> Self:
        setting.require_everyone(type(self).__name__)
        return self

    def reductions(self, label: str) -> "dict[str, Route]":
        """The simpler routes that `drop_one` tries in its place, by name."""
        return {}

    def typical_contacts(self, outbreak: Outbreak) -> float:
        """The rate at which a typical case makes contacts when beta is 1, for known slots."""
        slots = Slots(())
        reach = self.reach(slots.place, outbreak.people)
        return reach.typical_contacts(outbreak, slots.vector({}))

    @property
    def label(self) -> str:
        raise NotImplementedError

    def describe(self) -> str:
        raise NotImplementedError

    def terms(self) -> Iterator[Term]:
        yield Term(self, ())

    def rebuilt(self, change: Callable[[Any], Any]) -> Transmission | None:
        return change(self)


@dataclass(frozen=True, repr=False)
class Sum(Transmission):
    summands: tuple[Transmission, ...]

    def terms(self) -> Iterator[Term]:
        for summand in self.summands:
            yield from summand.terms()

    def rebuilt(self, change: Callable[[Any], Any]) -> Transmission | None:
        kept = [new for old in self.summands if (new := old.rebuilt(change)) is not None]
        return sum(kept[1:], kept[0]) if kept else None

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.summands))


@dataclass(frozen=True, repr=False)
class Modified(Transmission):
    base: Transmission
    modifier: Modifier

    def terms(self) -> Iterator[Term]:
        for route, modifiers in self.base.terms():
            yield Term(route, (*modifiers, self.modifier))

    def rebuilt(self, change: Callable[[Any], Any]) -> Transmission | None:
        base, modifier = self.base.rebuilt(change), change(self.modifier)
        return base if base is None or modifier is None else Modified(base, modifier)

    def __repr__(self) -> str:
        base = f"({self.base!r})" if isinstance(self.base, Sum) else repr(self.base)
        return f"{base} * {self.modifier!r}"


def _summands(transmission: Transmission) -> tuple[Transmission, ...]:
    return transmission.summands if isinstance(transmission, Sum) else (transmission,)


def labelled_parts(transmission: Transmission) -> list[tuple[str, Any]]:
    """Each route and modifier in written order, under a label that is its own."""
    parts: list[tuple[str, Any]] = []
    seen: dict[str, int] = {}

    def note(part: Any) -> Any:
        seen[part.label] = count = seen.get(part.label, 0) + 1
        parts.append((part.label if count == 1 else f"{part.label}_{count}", part))
        return part

    transmission.rebuilt(note)
    return parts


def route_labels(transmission: Transmission) -> list[str]:
    """The label of each term, in the order of `terms`."""
    return [label for label, part in labelled_parts(transmission) if isinstance(part, Route)]
