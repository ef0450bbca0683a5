"""Checks on what a record says beyond times: who infected whom, who came ill, who was present."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from epifactor.arrays import Flags, Integers
from epifactor.errors import DataError
from epifactor.record.groups import Grouping
from epifactor.record.people import People
from epifactor.record.windows import Windows


def links_among(infectors: Integers, kept: Integers) -> Integers:
    """The infectors of the `kept` cases, as places among them. A link to anyone else is lost."""
    place = np.full(len(infectors) + 1, -1)  # the last stands for "not known"
    place[kept] = np.arange(len(kept))
    return place[infectors[kept]]


def in_circles(infectors: Integers) -> Flags:
    """Which cases are their own ancestors."""
    ancestors = np.append(infectors, -1)
    for _ in range(len(infectors).bit_length()):  # each pass goes twice as far back
        ancestors = ancestors[ancestors]
    return np.isin(np.arange(len(infectors)), ancestors)


def check_links(
    people: People, infectors: Integers, is_seed: Flags, grouping: Grouping | None
) -> None:
    cases = len(is_seed)
    if infectors.shape != (cases,) or not ((infectors >= -1) & (infectors < cases)).all():
        raise DataError("infectors must give, for each case, the row of a case or -1 if not known.")
    is_traced, mend = infectors >= 0, "Correct one of these, or name it with --untraced."
    _refuse(people, in_circles(infectors), "The infectors form a circle through", mend)
    fault = "An imported or index case has no infector here, but one is given for"
    _refuse(people, is_traced & is_seed, fault, "Blank the infector, or unmark the case.")
    if grouping is not None:
        noun, members = grouping.column, grouping.members
        fault = f"Groups are separate outbreaks, but the infector is in another {noun} for"
        mend = (
            "Blank the infector and mark the case with --imported; or leave out --group and use "
            f"Same({noun!r}) in the model."
        )
        _refuse(people, is_traced & (members[:cases] != members[infectors]), fault, mend)


def check_imports(
    people: People, imported: Flags, index: Sequence[int], windows: Sequence[Windows]
) -> None:
    is_dated = np.any([each.latest < np.inf for each in windows], axis=0)
    if imported.shape != is_dated.shape:
        raise DataError("imported must say yes or no for each case.")
    is_index = np.isin(np.arange(len(imported)), index)
    fault, mend = "--index and --imported both name", "An imported case needs no --index."
    _refuse(people, imported & is_index, fault, mend)
    fault = "Nothing else can date an imported case, and there is no time for"
    _refuse(people, imported & ~is_dated, fault, "Give a time, or a range with between().")


def check_presence(people: People, presence: Windows) -> None:
    entry, leaving = presence
    if not entry.shape == leaving.shape == (len(people),):
        raise DataError("presence must give an entry and an exit for each listed person.")
    _refuse(people, ~(entry <= leaving), "The exit comes before the entry for", "Correct these.")


def _refuse(people: People, faulty: ArrayLike, fault: str, mend: str) -> None:
    if np.any(faulty):
        raise DataError(f"{fault} {people.name(faulty)}. {mend}")
