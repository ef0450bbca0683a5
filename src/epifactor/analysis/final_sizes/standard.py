"""The standard set for final sizes."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from epifactor.errors import DataError, list_some
from epifactor.likelihood.final_size.likelihood import MOST_STATES
from epifactor.model.distributions import Gamma
from epifactor.model.models import SIR, Model
from epifactor.model.person_factors import Infectiousness, Susceptibility
from epifactor.model.pooling import By
from epifactor.model.routes import Background, MassAction
from epifactor.model.transmission import Transmission
from epifactor.record.final_sizes import INFECTED, FinalSizes
from epifactor.record.outbreak import Outbreak

_MOST_LEVELS = 4
_MOST_COLUMNS = 3


def size_models(outbreak: Outbreak) -> tuple[dict[str, Model], list[str]]:
    """A plain model and one departure for each question, and what is left out."""
    sizes = outbreak.sizes
    assert sizes is not None
    # Where every outbreak has an introduced case, the outside is a question and not a need.
    needs_outside = bool((sizes.introduced == 0).any())

    def whole(within: Transmission, outside: Transmission | None = None) -> Transmission:
        return within + (outside or Background()) if needs_outside else within

    models: dict[str, Model] = {"plain": SIR(whole(MassAction()))}
    models["peaked"] = SIR(whole(MassAction()), Gamma(5))
    if not needs_outside:
        models["outside too"] = SIR(MassAction() + Background())
    models["outside only"] = SIR(Background())
    if len(np.unique(sizes.size[sizes.size > 1])) > 1:
        models["density"] = SIR(whole(MassAction(scaling=0)))
    usable: list[tuple[str, bool]] = []
    notes = []
    for column, is_constant, obstacle in _columns(outbreak, sizes):
        if obstacle is None and len(usable) < _MOST_COLUMNS:
            usable.append((column, is_constant))
        else:
            notes.append(f"{column} ({obstacle or f'it tries {_MOST_COLUMNS} columns at most'})")
    for column, is_constant in usable:
        if is_constant:
            models[f"by {column}"] = SIR(whole(MassAction(By(column))))
            if needs_outside:
                models[f"outside by {column}"] = SIR(MassAction() + Background(By(column)))
        else:
            models[f"susceptibility by {column}"] = SIR(
                whole(MassAction()) * Susceptibility(column)
            )
            models[f"infectiousness by {column}"] = SIR(
                whole(MassAction() * Infectiousness(column))
            )
    return models, [f"models for {list_some(notes)}"] * bool(notes)


def _columns(outbreak: Outbreak, sizes: FinalSizes) -> Iterator[tuple[str, bool, str | None]]:
    """Each column that varies, whether it describes whole groups, and any reason not to try it."""
    people, too_many = outbreak.people, f"it has over {_MOST_LEVELS} levels"
    for column in [*sizes.columns, *people.columns]:
        if column == sizes.column:
            continue
        with suppress(DataError):
            if (levels := len(outbreak.levels(column).levels)) > 1:
                yield column, True, too_many if levels > _MOST_LEVELS else None
            continue
        if column not in people.columns or (groups := people.groups(column)).codes.min() < 0:
            yield column, False, "it has blanks"
        elif len(groups.levels) > _MOST_LEVELS:
            yield column, False, too_many
        elif len(people) < sizes.population:
            yield column, False, "not everyone is listed"
        else:
            ill = np.zeros((len(sizes), len(groups.levels)))
            np.add.at(ill, (sizes.members, groups.codes), sizes.outcomes == INFECTED)
            is_quick = (ill + 1).prod(axis=1).max() <= MOST_STATES / 4
            yield column, False, None if is_quick else "some groups have too many cases"
