"""Whether a declared model suits a record of series, before any sampling."""

import numpy as np

from epifactor.arrays import Flags, Floats
from epifactor.errors import ModelError, joined, suggest
from epifactor.kernels.series.marks import on_steps
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.algebra import Moved, evaluate
from epifactor.model.measurements import Binomial, Count, Exactly, Gaussian
from epifactor.model.paths import marks_of
from epifactor.model.soundness import TRIALS, check_system, is_usable, trial_values
from epifactor.model.system import System, Values
from epifactor.record.moments import moment
from epifactor.record.outbreak import Group
from epifactor.record.series import Series


def check_model(target: Target) -> tuple[str, ...]:
    """Raises `ModelError` if it is unsound, and `ImpossibleData` for a value that it cannot give.
    Returns any warnings."""
    if target.outbreak.series is None:
        raise ModelError(
            "Compartments explains columns of numbers, and not cases. Name each column with "
            "--series, or use SIR(...) or SEIR(...)."
        )
    warnings: dict[str, None] = {}
    for group in target.groups:
        system, rows = group.system, group.outbreak.series
        assert rows is not None
        _check_names(system, rows)
        warnings |= dict.fromkeys(check_system(system))
        _check_times(group, rows)
        for name in rows.columns:
            _check_values(group, rows, name)
    return tuple(warnings)


def _check_names(system: System, rows: Series) -> None:
    observed = system.model.observe
    for name in observed:
        if name not in rows.columns:
            raise ModelError(
                f"observe has {name!r}, which is not a series of the data. "
                f"{suggest(name, rows.columns)} To read another column, name it with --series."
            )
    if left := [name for name in rows.columns if name not in observed]:
        raise ModelError(
            f"The model does not explain the series {joined(left)}. Give it a measurement, as in "
            f'observe={{"{left[0]}": Poisson(mean="I")}}, or leave it out of --series.'
        )


def _check_times(target: Target, rows: Series) -> None:
    system, start = target.system, target.outbreak.start
    steps = system.model.steps
    times = np.append(marks_of(rows), [] if start is None else start)
    if steps and (is_off := np.abs(on_steps(system, times) - times) * steps > 1e-5).any():
        raise ModelError(
            f"With steps={steps}, the start and every row must fall on the edge of a step, but "
            f"{_when(target, times[is_off][0])} does not. Choose a number of steps that fits the "
            "times, or leave steps out."
        )
    for name, measurement in system.model.observe.items():
        is_weekly = isinstance(measurement, Count) and measurement.weekdays
        if is_weekly and (rows.closes - rows.opens > 1 + 1e-9).any():
            raise ModelError(
                f"weekdays= needs rows of a day at most, but those of {name} are longer. Leave it "
                "out."
            )


def _when(target: Target, time: float) -> str:
    return "time " * (target.outbreak.origin is None) + moment(time, target.outbreak.origin)


def _check_values(target: Target, rows: Series, name: str) -> None:
    system, values = target.system, rows.columns[name]
    measurement = system.model.observe[name]

    def refuse(is_wrong: Flags, reason: str) -> None:
        if len(wrong := np.flatnonzero(is_wrong & ~np.isnan(values))):
            where = f" in {target.outbreak.name}" * isinstance(target.outbreak, Group)
            when = _when(target, rows.times[wrong[0]])
            raise ImpossibleData(f"{name} is {values[wrong[0]]:g} at {when}{where}, but {reason}")

    formula, is_fraction = measurement.measured, (values < 0) | (values % 1 != 0)
    if measurement.is_count:
        refuse(is_fraction, f"{type(measurement).__name__} gives only whole numbers, zero or more")
    if isinstance(measurement, Gaussian) or getattr(measurement, "background", 0) != 0:
        return
    trials, model = trial_values(system), system.model
    initial = system.initial(trials, TRIALS)
    is_never = (_amounts(system, name, trials, *_reachable(system, initial)) == 0).all()
    refuse((values != 0) & is_never, f"nothing can make {formula} other than 0")
    is_fixed = all(isinstance(given, float) for given in model.initial.values())
    if is_fixed and not system.counted(name) and not system.schedules:
        first = _amounts(system, name, trials, initial, np.zeros((TRIALS, len(system.moves))))
        differs = ~np.isclose(values, first[0], rtol=1e-9) & (first == first[0]).all()
        is_ruled_out = differs & (isinstance(measurement, Exactly) or first[0] == 0)
        is_at_start = rows.times == target.outbreak.start
        refuse(is_at_start & is_ruled_out, f"{formula} is {first[0]:g} at the start")
    tree = system.formulas(name)[0]
    is_plain = isinstance(tree, Moved) or tree in model.compartments
    if is_plain and isinstance(measurement, Exactly | Binomial):
        refuse(is_fraction, f"{formula} is a whole number of people")
        totals = initial[is_usable(initial)].sum(axis=1)
        if np.ptp(totals) == 0 and not (isinstance(tree, Moved) and _can_return(system, tree)):
            needed = np.nancumsum(values) if isinstance(tree, Moved) else values
            refuse(needed > totals[0], f"that needs more than the {totals[0]:,.0f} people")


def _amounts(system: System, name: str, values: Values, sizes: Floats, moved: Floats) -> Floats:
    """What a series measures, for each row."""
    named = system.named(values)
    named.update(zip(system.model.compartments, sizes.T, strict=True))
    named.update(zip(system.moves, moved.T, strict=True))
    return evaluate(system.formulas(name)[0], named) + np.zeros(len(sizes))


def _reachable(system: System, initial: Floats) -> tuple[Floats, Floats]:
    """Random sizes and counts, for each compartment and flow that a chain of flows leads to."""
    random, model = np.random.default_rng(0), system.model
    is_reached = np.array([isinstance(model.initial.get(name), str) for name in model.compartments])
    is_reached |= (initial > 0).any(axis=0)
    for _ in system.moves:
        for source, end in system.ends:
            is_reached[end] |= is_reached[source]
    is_open = np.append(is_reached, [is_reached[source] for source, _ in system.ends])
    numbers = is_open * system.population ** random.random((len(initial), len(is_open)))
    return numbers[:, : len(is_reached)], numbers[:, len(is_reached) :]


def _can_return(system: System, move: Moved) -> bool:
    """Whether one person can make this move twice."""
    reached = {move.target}
    for _ in system.moves:
        reached |= {each.target for each in system.moves if each.source in reached}
    return move.source in reached
