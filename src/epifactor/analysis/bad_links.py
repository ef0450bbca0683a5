"""The traced links that a model cannot produce, whatever its parameters.

A link needs a route between the two, and an infection time for the case at which the infector was
infectious and both were present. Each case's four times are bounded by the record, and by the
least and greatest lengths of the periods between them. The links form trees, so passing the bounds
along them until nothing changes shows exactly whether they can all hold.
"""

import shlex
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from epifactor.arrays import Flags, Floats, Integers
from epifactor.errors import DataError, counted, list_some
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.model.reach import product

_INFECTION, _START, _ONSET, _REMOVAL = range(4)
_PLACES = {"infection": _INFECTION, "onset": _ONSET, "removal": _REMOVAL}
_MOST_CLASHES = 50  # among links that could each hold alone; the engines refuse any more
_NO_ROUTE = "No route of the model joins"
_MISTIMED = "The infector was not infectious and present when the case can have been infected in"
_CLASHING = "The times cannot suit the other links as well as"


def bad_links(target: Target) -> dict[str, list[tuple[str, str]]]:
    """The ids of the infector and the case of each, by the reason."""
    found: dict[str, list[tuple[str, str]]] = {}
    for group in target.groups if target.outbreak.infectors is not None else ():
        ids, infectors = group.outbreak.people.ids, group.outbreak.infectors
        if infectors is None:
            continue
        with suppress(ImpossibleData):  # the periods alone rule the model out
            for reason, cases in _faults(group, infectors):
                for case in cases:
                    found.setdefault(reason, []).append((ids[infectors[case]], ids[case]))
    return found


def check_links(target: Target) -> None:
    if found := bad_links(target):
        raise ImpossibleData(_named(found))


def link_cautions(targets: Mapping[str, Target]) -> list[str]:
    """An offer to do without any links that rule out a model. It is an error if none is left."""
    found = {name: own for name, target in targets.items() if (own := bad_links(target))}
    if not found:
        return []
    cases = {case: None for own in found.values() for links in own.values() for _, case in links}
    is_plain = not any("," in case for case in cases)
    flags = " ".join(
        f"--untraced {shlex.quote(each)}" for each in ([",".join(cases)] if is_plain else cases)
    )
    those = "that link" if len(cases) == 1 else "those links"
    offer = f"Tracing can be wrong. To take {those} as not known in every model, give {flags}"
    if len(found) < len(targets):
        models = list_some(list(map(repr, found)))
        links = counted(len(cases), "traced link")
        return [f"{links} ruled out {models}, however well the rest may fit. {offer}"]
    names: dict[str, list[str]] = {}
    for name, own in found.items():
        names.setdefault(_named(own), []).append(repr(name))
    lines = [f"In {list_some(models)}, {text}" for text, models in names.items()]
    raise DataError("\n".join(["No model can produce the traced links.", *lines, offer]))


def _named(found: Mapping[str, list[tuple[str, str]]]) -> str:
    text = " ".join(
        f"{reason} the traced link{'s' * (len(links) > 1)} "
        f"{list_some([f'{infector} to {case}' for infector, case in links], 100)}."
        for reason, links in found.items()
    )
    return text[0].lower() + text[1:]


def _faults(target: Target, infectors: Integers) -> Iterator[tuple[str, Integers]]:
    cases = np.flatnonzero(infectors >= 0)
    is_joined = _is_joined(target, infectors[cases], cases)
    yield _NO_ROUTE, cases[~is_joined]
    times, cases = _Times(target, infectors), cases[is_joined]
    if not times.allow(cases[:0]):
        return
    is_timely = times.allow_each(cases)
    yield _MISTIMED, cases[~is_timely]
    cases = cases[is_timely]
    for _ in range(_MOST_CLASHES):
        if times.allow(cases):
            return
        first = bisect_left(range(len(cases)), True, key=lambda n: not times.allow(cases[: n + 1]))
        yield _CLASHING, cases[[first]]
        cases = np.delete(cases, first)


def _is_joined(target: Target, sources: Integers, cases: Integers) -> Flags:
    form, listed = target.form, len(target.outbreak.people)
    medians = {p.name: max(float(p.prior.quantile(0.5)), 1e-9) for p in form.parameters}
    vector, is_joined = form.vector(medians), np.zeros(len(cases), dtype=bool)
    for route in form.routes:
        is_open = product(route.infectiousness, listed, vector)[sources] > 0
        is_open &= product(route.susceptibility, listed, vector)[cases] > 0
        kernel = getattr(route.reach, "kernel", None)
        if kernel is None or all(form.known(slot) is not None for slot in kernel.slots):
            is_open &= route.reach.weights(sources, cases, vector) > 0
        is_joined |= is_open
    return is_joined


class _Times:
    """Bounds as (event, case), on the clock of the observation."""

    def __init__(self, target: Target, infectors: Integers) -> None:
        seen, outbreak, form = target.observation, target.outbreak, target.form
        self._infectors, self._gap = infectors, 100 * seen.tolerance  # by which "before" is before
        self._low, self._high = (np.full((4, seen.cases), end) for end in (-np.inf, np.inf))
        for kind, windows in seen.windows.items():
            inset = self._gap * (windows.widths > 0)
            self._low[_PLACES[kind], seen.rows] = windows.earliest + inset
            self._high[_PLACES[kind], seen.rows] = windows.latest - inset
        supports = [_support(stage) for stage in (form.latent, form.incubation, form.period)]
        self._least, self._most = np.array(supports).T[:, :, None].repeat(seen.cases, axis=2)
        self._least[0, infectors < 0] = 0  # an index case has no latent period
        self._entry, self._exit = np.full(seen.cases, -np.inf), np.full(seen.cases, np.inf)
        if outbreak.presence is not None:
            self._entry, self._exit = np.array(outbreak.presence)[:, : seen.cases] - seen.clock_zero
        if seen.start is not None:
            self._entry = np.maximum(self._entry, seen.start)
        self._tighten(self._low, self._high)

    def _tighten(self, low: Floats, high: Floats) -> None:
        for event in range(3):
            low[event + 1] = np.maximum(low[event + 1], low[event] + self._least[event])
            high[event + 1] = np.minimum(high[event + 1], high[event] + self._most[event])
        for event in reversed(range(3)):
            low[event] = np.maximum(low[event], low[event + 1] - self._most[event])
            high[event] = np.minimum(high[event], high[event + 1] - self._least[event])

    def _moment(self, cases: Integers, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The bounds on when each was infected by its infector."""
        sources, gap = self._infectors[cases], self._gap
        after = low[_INFECTION, cases], low[_START, sources] + gap
        before = high[_INFECTION, cases], high[_REMOVAL, sources]
        first = np.max([*after, self._entry[cases], self._entry[sources]], axis=0)
        return first, np.min([*before, self._exit[cases] - gap, self._exit[sources] - gap], axis=0)

    def allow_each(self, cases: Integers) -> Flags:
        first, last = self._moment(cases, self._low, self._high)
        return first <= last + self._gap / 2

    def allow(self, cases: Integers) -> bool:
        """Whether the links to these cases can all hold at once."""
        low, high, sources = self._low.copy(), self._high.copy(), self._infectors[cases]
        for _ in range(2 * len(cases) + 2):
            before = np.array([low, high])
            first, last = low[_INFECTION, cases], high[_INFECTION, cases] = self._moment(
                cases, low, high
            )
            np.minimum.at(high[_START], sources, last - self._gap)
            np.maximum.at(low[_REMOVAL], sources, first)
            self._tighten(low, high)
            if (low > high + self._gap / 2).any():
                return False
            if np.allclose(before, [low, high], rtol=0, atol=self._gap / 100):
                break
        return True


def _support(stage: Law | float | None) -> tuple[float, float]:
    if isinstance(stage, Law):
        return stage.distribution.support
    return (0.0, np.inf) if stage is None else (stage, stage)
