"""The likelihood of several groups: the product of each one's, with the parameters shared."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.likelihood.groups.effects import GroupEffects, likeness
from epifactor.likelihood.history import Histories
from epifactor.likelihood.interface import (
    Estimated,
    Evaluated,
    Likelihood,
    Values,
    as_rows,
    paired_variance,
    row_count,
    rows_in_turn,
)
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.paths import Paths
from epifactor.runtime import Run

_LEAST_SHARE = 0.2

# Groups that have the same likelihood, and what makes it.
Parts = Sequence[tuple[list[Target], Callable[[], Likelihood]]]


@dataclass
class _Factor:
    """The likelihood that stands for every group with the same model and the same record."""

    part: Any
    effects: GroupEffects | None
    members: list[Target]
    share: float = 1.0  # multiplies the effort, if it is estimated

    @property
    def is_estimated(self) -> bool:
        return self.effects is not None or isinstance(self.part, Estimated)

    def cost(self, effort: int) -> float:
        """For all its copies. One that is evaluated is worked out only once."""
        copies = len(self.members) if self.is_estimated and effort else 1
        return copies * (self.effects or self.part).cost(math.ceil(effort * self.share))

    def log_estimates(self, values: Values, effort: int, run: Run) -> Floats:
        """As (copy, row). Each copy needs its own, since a power of one would be biased."""
        copies, effort = len(self.members), math.ceil(effort * self.share)
        tiled = rows_in_turn(as_rows(values, 1), row_count(values) * copies)
        return (self.effects or self.part).log_estimates(tiled, effort, run).reshape(copies, -1)


class Product(Likelihood):
    may_take_steps = True  # each part says whether it has

    def __init__(self, target: Target, parts: Parts) -> None:
        super().__init__(target)
        self.factors = []
        for members, build in parts:
            try:
                part: Any = build()
            except ImpossibleData as reason:
                raise ImpossibleData(f"in {group_name(target, members[0])}, {reason}") from None
            effects = GroupEffects(part) if members[0].bound.effects else None
            self.factors.append(_Factor(part, effects, members))
        names = {factor.part.calculation for factor in self.factors} - {None}
        self.calculation = names.pop() if len(names) == 1 else None

    @classmethod
    def obstacle(cls, target: Target) -> str | None:
        """It takes whatever its parts do."""
        return None if target.outbreak.grouping else ""

    def histories(self, values: Values, count: int, run: Run) -> Histories:
        raise TypeError("Each group has histories of its own; see histories_by_group.")

    def histories_by_group(self, values: Values, count: int, run: Run) -> tuple[Histories, ...]:
        return self._by_group("histories", values, count, run)

    def paths_by_group(self, values: Values, count: int, run: Run) -> tuple[Paths, ...]:
        return self._by_group("paths", values, count, run)

    def _by_group(self, method: str, values: Values, count: int, run: Run) -> tuple[Any, ...]:
        drawn = {}
        for factor in self.factors:
            for group in factor.members:
                part = factor.part if group is factor.part.target else type(factor.part)(group)
                if isinstance(part, Estimated):
                    part.share_of_time = 1 / len(self.target.groups)
                rows = values
                if factor.effects:
                    # Equal rows share a run of a particle filter, so they share own values too.
                    distinct = row_count(values) if values and part.is_noisy else count
                    shared = rows_in_turn(values, distinct)
                    own = factor.effects.draw(as_rows(shared, distinct), run)
                    rows = rows_in_turn(shared | own, count)
                drawn[id(group)] = getattr(part, method)(rows, count, run)
        return tuple(drawn[id(group)] for group in self.target.groups)

    def cautions(self, values: Values) -> tuple[str, ...]:
        plain = (factor.part for factor in self.factors if factor.effects is None)
        return tuple(dict.fromkeys(text for part in plain for text in part.cautions(values)))

    def step_error(self, values: Values, run: Run) -> float:
        """The groups' errors may all lean one way, so they add."""
        total = 0.0
        for factor in self.factors:
            if factor.part.may_take_steps:
                own = factor.effects.draw(values, run) if factor.effects else {}
                total += len(factor.members) * factor.part.step_error({**values, **own}, run)
        return total

    @property
    def is_smooth(self) -> bool:
        return all(factor.part.is_smooth for factor in self.factors)

    @property
    def span(self) -> float:
        return max(factor.part.span for factor in self.factors)


class EvaluatedProduct(Product, Evaluated):
    def __init__(self, target: Target, parts: Parts) -> None:
        super().__init__(target, parts)
        self.seconds = sum(factor.part.seconds for factor in self.factors)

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
        self.seconds = sum(factor.part.seconds for factor in self.factors)
        return any(changes)


class EstimatedProduct(Product, Estimated):
    """The product of independent unbiased estimates is unbiased."""

    too_costly = "the likelihood of some group costs too much to estimate"

    def __init__(self, target: Target, parts: Parts) -> None:
        super().__init__(target, parts)
        noisy = [factor.part for factor in self.factors if factor.part.is_noisy]
        self.is_guided = bool(noisy) and all(part.is_guided for part in noisy)
        self.roughness = math.sqrt(max(len(noisy), 1))
        self.is_irregular = any(part.is_irregular for part in noisy)
        self.calculation = self.calculation if noisy else None
        self.most_lost = min((part.most_lost for part in noisy), default=0.25)

    def cost(self, effort: int) -> float:
        return sum(factor.cost(effort) for factor in self.factors)

    def approximate(self, values: Values, run: Run) -> Floats:
        total = np.zeros(row_count(values))
        for factor in self.factors:
            own = factor.effects.approximate if factor.effects else partial(likeness, factor.part)
            total += len(factor.members) * own(values, run)
        return total

    def refine(self, values: Values, allowed: float, run: Run) -> bool:
        has_changed = False
        for factor in (each for each in self.factors if each.part.is_irregular):
            own = factor.effects.draw(values, run) if factor.effects else {}
            each = allowed / len(self.target.groups)
            has_changed |= factor.part.refine({**values, **own}, each, run)
        return has_changed

    def focus(self, values: Values, run: Run) -> None:
        for factor in self.factors:
            if factor.is_estimated:
                (factor.effects or factor.part).focus(values, run)

    def log_estimates(self, values: Values, effort: int, run: Run) -> Floats:
        total = np.zeros(row_count(values))
        for factor in self.factors:
            if factor.is_estimated:
                total += factor.log_estimates(values, effort, run).sum(axis=0)
            else:
                total += len(factor.members) * factor.part.log_likelihood(values, run)
        return total

    def variance(self, values: Values, effort: int, run: Run) -> float:
        """Also moves effort to the noisy groups, towards the split with the least variance."""
        factors = [factor for factor in self.factors if factor.is_estimated]
        if not factors:
            return 0.0
        twice = rows_in_turn(values, 2 * row_count(values))
        found = (factor.log_estimates(twice, effort, run) for factor in factors)
        variances = np.array([len(each) * paired_variance(each.T.ravel()) for each in found])
        shares, costs = np.array(
            [(factor.share, factor.cost(effort) / factor.share) for factor in factors]
        ).T
        best = np.sqrt(variances * shares / costs) + 1e-300
        moved = np.clip(np.sqrt(shares * best * costs.sum() / (best @ costs)), _LEAST_SHARE, None)
        for factor, share in zip(factors, moved * costs.sum() / (moved @ costs), strict=True):
            factor.share = float(share)
        return float(variances @ (shares / [factor.share for factor in factors]))


def group_name(target: Target, group: Target) -> str:
    assert target.outbreak.grouping is not None
    return f"{target.outbreak.grouping.column} {group.outbreak.name}"


def alike_groups(target: Target) -> list[list[Target]]:
    """The groups, gathered into those that have the same likelihood."""
    gathered: dict[Hashable, list[Target]] = {}
    for group in target.groups:
        gathered.setdefault(_signature(group), []).append(group)
    return list(gathered.values())


def _signature(group: Target) -> Hashable:
    if group.needs:
        return id(group)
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
        seen.clock_zero if any(route.schedule.is_dated for route in routes) else None,
        seen.start,
        seen.until,
        len(outbreak.index),
        np.isin(seen.rows, outbreak.index).tobytes(),
        np.array(list(seen.windows.values())).tobytes(),
        group.log_constant,
    )
