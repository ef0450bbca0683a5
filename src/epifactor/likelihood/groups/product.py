"""The likelihood of several groups: the product of each one's, with the parameters shared."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.likelihood.groups.effects import GroupEffects, log_values
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import (
    Estimated,
    Evaluated,
    Likelihood,
    Values,
    row_count,
    rows_in_turn,
)
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.runtime import Run


@dataclass
class _Factor:
    """The likelihood that stands for every group with the same model and the same record."""

    part: Any
    effects: GroupEffects | None
    members: list[Target]


class Product(Likelihood):
    # Set by the registry, which holds this class too.
    candidates: ClassVar[Callable[..., list[type[Likelihood]]]]
    obstacles: ClassVar[Callable[..., list[str]]]
    kinds: ClassVar[tuple[type[Likelihood], ...]]

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        kinds, self.factors = self._kinds_to_use(), []
        for members in _alike(target):
            try:
                part: Any = type(self).candidates(members[0], kinds)[0](members[0])
            except ImpossibleData as reason:
                raise ImpossibleData(f"in {_called(target, members[0])}, {reason}") from None
            effects = GroupEffects(part) if members[0].bound.effects else None
            self.factors.append(_Factor(part, effects, members))

    def _kinds_to_use(self) -> tuple[type[Likelihood], ...]:
        return self.kinds

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        for group, *_ in _alike(target):
            if not cls.candidates(group, cls.kinds):
                return f"in {_called(target, group)}, {'; '.join(cls.obstacles(group, cls.kinds))}"
        return None

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        raise TypeError("Each group has histories of its own; see histories_by_group.")

    def histories_by_group(self, values: Values, count: int, run: Run) -> tuple[Histories, ...]:
        shared, drawn = rows_in_turn(values, count), {}
        for factor in self.factors:
            for group in factor.members:
                part = factor.part if group is factor.part.target else type(factor.part)(group)
                # With no shared parameter, a spare name carries the number of rows.
                own = (
                    factor.effects.draw(shared or {"": np.ones(count)}, run)
                    if factor.effects
                    else {}
                )
                drawn[id(group)] = part.histories(shared | own, count, run)
        return tuple(drawn[id(group)] for group in self.target.groups)

    def cautions(self, values: Values) -> tuple[str, ...]:
        plain = (factor.part for factor in self.factors if factor.effects is None)
        return tuple(dict.fromkeys(text for part in plain for text in part.cautions(values)))

    @property
    def is_smooth(self) -> bool:
        return all(factor.part.is_smooth for factor in self.factors)

    @property
    def shapes(self) -> Flags:
        names = {
            parameter.name
            for part in (factor.part for factor in self.factors)
            for parameter, shapes in zip(part.space.parameters, part.shapes, strict=True)
            if shapes
        }
        return np.array([parameter.name in names for parameter in self.space.parameters], bool)

    @property
    def span(self) -> float:
        return max(factor.part.span for factor in self.factors)


class EvaluatedProduct(Product, Evaluated):
    kinds = (Evaluated,)

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self.seconds = sum(factor.part.seconds for factor in self.factors)
        names = {factor.part.calculation for factor in self.factors} - {"closed form"}
        self.calculation = names.pop() if len(names) == 1 else None

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        if target.groups[0].bound.effects:
            return "each group's own value under Varying must be sampled"
        return super().obstacle(target)

    @classmethod
    def is_quick(cls, target: Target) -> bool:
        groups = (members[0] for members in _alike(target))
        return all(cls.candidates(group, cls.kinds)[0].is_quick(group) for group in groups)

    def log_likelihood(self, values: Values, run: Run) -> Floats:
        total = np.zeros(row_count(values))
        for factor in self.factors:
            factor.part.patience = self.patience
            total += len(factor.members) * factor.part.log_likelihood(values, run)
        return total

    def refine(self, values: Values, allowed: float, run: Run) -> bool:
        each = allowed / len(self.target.groups)
        changes = [factor.part.refine(values, each, run) for factor in self.factors]
        self.error = sum(len(factor.members) * factor.part.error for factor in self.factors)
        return any(changes)


class EstimatedProduct(Product, Estimated):
    """The product of independent unbiased estimates is unbiased."""

    kinds = (Evaluated, Estimated)

    def _kinds_to_use(self) -> tuple[type[Likelihood], ...]:
        """If every group could be evaluated, this is a second opinion, or that has failed."""
        target = self.target
        is_second = EvaluatedProduct.obstacle(target) is None and EvaluatedProduct.is_quick(target)
        can = all(type(self).candidates(group, (Estimated,)) for group, *_ in _alike(target))
        return (Estimated,) if is_second and can else self.kinds

    @property
    def seconds(self) -> float:
        return sum(len(factor.members) * factor.part.seconds for factor in self.factors)

    def log_estimates(self, values: Values, effort: int, run: Run) -> Floats:
        rows = row_count(values)
        total = np.zeros(rows)
        for factor in self.factors:
            copies = len(factor.members)
            if factor.effects is None and isinstance(factor.part, Evaluated):
                total += copies * factor.part.log_likelihood(values, run)
                continue
            # Each copy needs its own estimate, since a power of one would be biased.
            tiled = rows_in_turn(values or {"": np.ones(1)}, rows * copies)
            if factor.effects:
                estimates = factor.effects.log_estimates(tiled, effort, run)
            else:
                estimates = log_values(factor.part, tiled, effort, run)
            total += estimates.reshape(copies, rows).sum(axis=0)
        return total


def _called(target: Target, group: Target) -> str:
    assert target.outbreak.grouping is not None
    return f"{target.outbreak.grouping.column} {group.outbreak.name}"


def _alike(target: Target) -> list[list[Target]]:
    """The groups, gathered into those that have the same likelihood."""
    gathered: dict[Hashable, list[Target]] = {}
    for group in target.groups:
        gathered.setdefault(_signature(group), []).append(group)
    return list(gathered.values())


def _signature(group: Target) -> Hashable:
    routes = group.form.routes
    if not all(route.is_homogeneous and not route.susceptibility for route in routes):
        return id(group)
    try:
        seen, outbreak = group.observation, group.outbreak
    except ImpossibleData:
        return id(group)
    return (
        id(group.bound),
        outbreak.population,
        seen.clock_zero if any(route.steps for route in routes) else None,
        seen.start,
        seen.until,
        len(outbreak.index),
        np.isin(seen.rows, outbreak.index).tobytes(),
        np.array(list(seen.windows.values())).tobytes(),
        group.log_constant,
    )
