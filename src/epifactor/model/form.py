"""A bound model as arrays. Every likelihood and the simulator read this, and not the parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.model.bound import BoundModel, part_at, slot_values
from epifactor.model.distributions import Distribution
from epifactor.model.exposure import exposures
from epifactor.model.formula import Formula, Slots, Slotter
from epifactor.model.models import SEIR, Model, Observed
from epifactor.model.part import Parameter
from epifactor.model.reach import RouteForm, Source
from epifactor.model.recording import RecordingForm, recording_form
from epifactor.model.schedule import Schedule
from epifactor.model.transmission import labelled_parts, route_labels
from epifactor.record.people import People


@dataclass(frozen=True)
class Law:
    """A period's distribution, or a prior.

    The slots of `formula` are (shape, rate), (shape, scale), (sigma, mu) or (low, high) for the
    named families. `scale` says if the second holds the "mean" or the "inverse mean" instead.
    """

    distribution: Distribution
    formula: Formula
    scale: str

    @property
    def erlang_shape(self) -> int | None:
        """How many exponential stages it is the sum of, if it is such a sum: 1 if exponential."""
        shape = getattr(self.distribution, "shape", None)
        is_whole = isinstance(shape, float) and shape.is_integer()
        return int(shape) if is_whole and self.formula.family == "gamma" else None  # type: ignore[arg-type]

    def arguments(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        """The distribution's standard arguments, for numbers or arrays of the parameters."""
        return self.distribution.standard(**slot_values(self.distribution, values))

    def mean(self, values: Mapping[str, Any]) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum(self.distribution.expectation(*self.arguments(values)), 1e150)

    def at(self, values: Mapping[str, Any]) -> Distribution:
        """With every parameter fixed, ready to sample or to give densities."""
        return part_at(self.distribution, values)


@dataclass(frozen=True)
class Form:
    """A case is infected, waits `latent`, becomes infectious, has its onset `incubation` later,
    and is removed `period` after that. A number is a fixed length, and a stage that the model
    lacks has length 0. A `period` of None takes the removals as given.
    """

    parameters: tuple[Parameter, ...]
    slots: Slots
    routes: tuple[RouteForm, ...]
    latent: Law | float
    incubation: Law | float
    period: Law | float | None
    is_seir: bool
    priors: tuple[Law, ...]
    reporting: int | None  # a slot, unless every case is recorded or `recording` holds it
    dispersion: int | None  # a slot: each case's own multiplier is Gamma(k, k)
    # The places of the exposures that are the start, if any are. There are then no index cases,
    # and together they are known to have infected someone.
    opening: tuple[int, ...] = ()
    recording: RecordingForm | None = None

    def vector(self, values: Mapping[str, Any]) -> Floats:
        """Every slot's value along the last axis. The parameters come first, in order."""
        return self.slots.vector(values)

    def known(self, slot: int) -> float | None:
        """The number in a slot, or None for a parameter."""
        offset = slot - len(self.parameters)
        return self.slots.constants[offset] if offset >= 0 else None

    def law(self, distribution: Distribution) -> Law:
        stages = self.latent, self.incubation, self.period
        return next(s for s in stages if isinstance(s, Law) and s.distribution is distribution)

    def shaping(self, *routes: RouteForm) -> Flags:
        """Which parameters shape these routes, rather than just scale them."""
        slots = [slot for route in routes for slot in route.shape_slots]
        return np.isin(np.arange(len(self.parameters)), slots)

    @property
    def has_outside(self) -> bool:
        return any(route.reach.kind == "outside" for route in self.routes)

    @property
    def dates_its_start(self) -> bool:
        """Whether the opening exposures have a time of their own."""
        return any(self.routes[place].reach.is_dated for place in self.opening)  # type: ignore[union-attr]

    def opening_times(self, vectors: Floats) -> Floats:
        """The start, for slots along the last axis of `vectors`, if the form dates its own."""
        source: Any = self.routes[self.opening[0]].reach
        if source.own is None:
            return vectors[..., source.at]
        return np.full(vectors.shape[:-1], source.own.min())

    @property
    def is_smooth(self) -> bool:
        """If not, the likelihood may have kinks or jumps in the parameters, and several modes."""
        rough = [change.time for route in self.routes for change in route.schedule.changes]
        for route in self.routes:
            if isinstance(route.reach, Source) and route.reach.at is not None:
                rough.append(route.reach.at)
            if not getattr(route.reach, "is_smooth", True):
                rough += route.reach.kernel.slots  # type: ignore[union-attr]
        return all(self.known(slot) is not None for slot in rough)


def form_of(bound: BoundModel, people: People, population: int) -> Form:
    """For one outbreak: the bound model of several groups must first be narrowed to one."""
    model, slots, routes, dispersion = bound.model, Slots(bound.parameters), [], None
    labels = route_labels(model.transmission)
    label_of = {id(part): label for label, part in labelled_parts(model.transmission)}
    for label, (route, modifiers) in zip(labels, model.transmission.terms(), strict=True):
        form = route.form(slots.place, people, population)._replace(label=label)
        pieces = []
        for modifier in modifiers:
            own = label_of[id(modifier)]
            pieces += [piece._replace(label=own) for piece in modifier.pieces(slots.place)]
            form = modifier.applied(form, slots.place, people)
            if hasattr(modifier, "dispersion"):
                dispersion = slots.place(modifier.dispersion)
        routes.append(form._replace(schedule=Schedule(pieces)))
    stages: dict[str, Any] = {"latent": 0.0, "incubation": 0.0}
    for name, period in model.periods.items():
        if isinstance(period, Distribution):
            stages[name] = _law(period, slots.place)
        else:
            stages[name] = None if isinstance(period, Observed) else period
    return Form(
        bound.parameters,
        slots,
        tuple(routes),
        is_seir=isinstance(model, SEIR),
        priors=tuple(_law(parameter.prior, slots.place) for parameter in bound.parameters),
        reporting=None if model.reporting == 1 or model.recording else slots.place(model.reporting),  # type: ignore[arg-type]
        dispersion=dispersion,
        opening=_opening(model, people) if bound.opens else (),
        recording=recording_form(model.recording, model.reporting, slots.place)
        if model.recording
        else None,
        **stages,
    )


def _opening(model: Model, people: People) -> tuple[int, ...]:
    """The exposures with no time or else the earliest, along with any at that very time."""
    shared = exposures(model.transmission)
    first = min(shared.values(), key=lambda exposure: exposure.typical_time(people))
    return tuple(place for place, exposure in shared.items() if exposure.at == first.at)


def _law(distribution: Any, slot: Slotter) -> Law:
    mean = distribution.slots().get("mean") if distribution.scale_slot else None
    by_mean = "inverse mean" if getattr(mean, "inverted", False) else "mean"
    return Law(distribution, distribution.formula(slot), "scale" if mean is None else by_mean)
