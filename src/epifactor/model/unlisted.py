"""Rows for the people whom a list of cases leaves out, where a model can do without their own."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from epifactor.arrays import Integers
from epifactor.errors import DataError, counted
from epifactor.model.contacts import Contacts
from epifactor.model.exposure import Exposure
from epifactor.model.models import Model
from epifactor.model.modifiers import Superspreading, TimeModifier
from epifactor.model.person_factors import Infectiousness
from epifactor.model.routes import Background, MassAction, Same
from epifactor.model.setting import Setting
from epifactor.model.transmission import labelled_parts
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People, label_key

_MOST_PEOPLE = 2_000_000


def completed(model: Model, outbreak: Outbreak) -> Outbreak:
    """The record with a row for everyone, if the model needs one and need know nothing from it.

    Those added are on no route of the list's. If they fall ill unrecorded they need a level of
    `Infectiousness`, so they take the cases' levels in the cases' proportions. So does anyone
    listed who is not a case and has a blank.
    """
    parts = _parts(model, outbreak)
    borrowed, missing = _borrowed(parts, outbreak), outbreak.population - len(outbreak.people)
    if not (borrowed or (missing and any(isinstance(part, Contacts | Same) for part in parts))):
        return outbreak
    people = outbreak.people
    for part in parts if missing else ():
        if _needs_own_rows(part, people, borrowed):
            Setting(people, outbreak.population).require_everyone(type(part).__name__)
    if outbreak.population > _MOST_PEOPLE and missing:
        raise DataError(
            f"This model tells people apart, which it can do for up to {_MOST_PEOPLE:,} of them. "
            "While few are infected the population hardly matters, so give a smaller one."
        )
    columns = {name: [*cells, *[None] * missing] for name, cells in people.columns.items()}
    donors = _donors([people.column(name) for name in borrowed], outbreak)
    for name in borrowed:
        cells = columns[name]
        for row, donor in enumerate(donors.tolist(), outbreak.cases):
            cells[row] = cells[row] or cells[donor]
    ids = (*people.ids, *(f"(unlisted {number + 1})" for number in range(missing)))
    changes: dict[str, Any] = {
        "people": replace(
            people,
            ids=ids,
            columns={name: tuple(cells) for name, cells in columns.items()},
            rows=people.rows and people.rows + (0,) * missing,
        )
    }
    if outbreak.presence is not None:
        always = np.full((2, missing), [[-np.inf], [np.inf]])
        changes["presence"] = np.hstack([outbreak.presence, always])
    if (grouping := outbreak.grouping) is not None:
        gaps = grouping.populations - np.bincount(grouping.members, minlength=len(grouping))
        members = np.append(grouping.members, np.repeat(np.arange(len(grouping)), gaps))
        changes["grouping"] = replace(grouping, members=members)
    return replace(outbreak, **changes)


def borrowing_notices(model: Model, outbreak: Outbreak) -> Iterator[str]:
    for column in _borrowed(_parts(model, outbreak), outbreak):
        yield (
            f"Not everyone who escaped has a value of {column!r}. Infectiousness needs one only "
            "for cases that are unrecorded, forecast or simulated, so it takes the recorded cases' "
            "shares for those."
        )


def route_cautions(model: Model, outbreak: Outbreak) -> Iterator[str]:
    missing = outbreak.population - len(outbreak.people)
    for part in _parts(model, outbreak) if missing else ():
        if isinstance(part, Contacts | Same):
            yield (
                f"The route {part.label!r} is taken to reach none of the "
                f"{counted(missing, 'person', 'people')} not listed. If it reached anyone who "
                "escaped, add their rows: without them the route looks stronger than it was."
            )


def _parts(model: Model, outbreak: Outbreak) -> list[Any]:
    return [part for _, part in labelled_parts(model.transmission)] if outbreak.recorded else []


def _borrowed(parts: list[Any], outbreak: Outbreak) -> list[str]:
    """The columns of `Infectiousness` that no other part reads, and that some non-case lacks."""
    people = outbreak.people
    own = [part.column for part in parts if isinstance(part, Infectiousness)]
    others = (part for part in parts if not isinstance(part, Infectiousness))
    shared = {label_key(getattr(part, "column", "")) for part in others}
    lacking = {
        column if column in people.columns else _spelling(column, people): None
        for column in own
        if None in people.column(column)[outbreak.cases :] or len(people) < outbreak.population
    }
    return [column for column in lacking if label_key(column) not in shared]


def _spelling(column: str, people: People) -> str:
    people.column(column)  # it names the nearest, if there is none
    return next(name for name in people.columns if label_key(name) == label_key(column))


def _needs_own_rows(part: Any, people: People, borrowed: list[str]) -> bool:
    match part:
        case Same():  # with no blank, the column is one that everybody has, such as a household
            return None not in people.column(part.column)
        case Infectiousness():
            return label_key(part.column) not in map(label_key, borrowed)
        case Exposure():
            return part.among is not None or part.time_column is not None
    return not isinstance(part, MassAction | Background | Contacts | Superspreading | TimeModifier)


def _donors(columns: list[tuple[str | None, ...]], outbreak: Outbreak) -> Integers:
    """A case for each other person: evenly through the cases sorted by level, and then shuffled."""
    cases, others = outbreak.cases, outbreak.population - outbreak.cases
    order = np.array(sorted(range(cases), key=lambda row: [cells[row] or "" for cells in columns]))
    places = ((np.arange(others) + 0.5) * cases / max(others, 1)).astype(np.int64)
    return np.random.default_rng(0).permutation(order[places])
