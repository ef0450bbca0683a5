"""Draw outbreaks from a model, with its parameters fixed or drawn from their priors."""

import secrets
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np

from epifactor.errors import SettingsError, whole_number
from epifactor.model.compartments import Compartments
from epifactor.model.distributions import Distribution
from epifactor.model.expression import as_model
from epifactor.model.models import Model
from epifactor.simulation.recording import FINAL_SIZE, SimulatedOutbreak
from epifactor.simulation.series_simulator import SeriesSimulator
from epifactor.simulation.simulator import Simulator
from epifactor.simulation.size_simulator import SizeSimulator
from epifactor.simulation.timed_simulator import TimedSimulator


def simulate(
    model: Model | str,
    population: int | Sequence[int] | str | None = None,
    *,
    people: Any = None,
    seed: int | np.random.Generator | None = None,
    prior: Distribution | str | None = None,
    observe: str = "complete",
    least_size: int | None = None,
    size: int | None = None,
    index_case: object = None,
    attempts: int | None = None,
    resolution: str | float | None = None,
    until: float | str | date | None = None,
    known_at: str | None = None,
    start: float | str | date | Distribution | None = None,
    index: object = None,
    group: str | None = None,
    groups: int | None = None,
    at_least_one_case: bool = False,
    imported: str | Sequence[float | str | date] | None = None,
    entry: str | None = None,
    exit: str | None = None,
    traced: float = 0.0,
) -> SimulatedOutbreak:
    """Draw one outbreak exactly, or one in each of several groups, as it would be recorded.

    `Compartments` give their series, with a row for each `resolution` up to `until`. Their size is
    the number of infections.

    Args:
        model: A model or its text. Slots that hold a prior are drawn from it.
        population: The number at risk, index cases included; by default, that of `people`. For
            groups it is the number in each, a list of them, or the name of a column.
        people: A file, DataFrame or `Outbreak` that lists everyone, with their covariates.
        seed: A whole number or a NumPy generator. The result's `seed` is the number used.
        prior: The prior of every rate left unset.
        observe: The times recorded: "complete", "removals", "onsets-alone", or "onsets" or
            "infections" with the removals. Or "final-size", for only who fell ill in each group.
        least_size: Keep the first outbreak with at least this many recorded cases.
        size: Keep the first outbreak with exactly this many recorded cases.
        index_case: The id of the first case, or a list of them; by default they are drawn at
            random. The record does not say who they were.
        attempts: How many outbreaks to try before giving up; by default, several seconds' worth.
        resolution: Round the times down to a "day", a "week" or multiples of a number.
        until: When recording stops. With a resolution, this time's own interval is included.
        known_at: The event that a case must reach by `until` to be recorded; by default the first.
        start: When the index cases become infectious: a time or a date, which is recorded, or a
            distribution, whose draw is not. By default it is time 0, and is not recorded.
        index: As `index_case`, but the record names them. True names those drawn at random.
        group: The column of `people` that divides them into separate outbreaks. `until` and
            `start` may then name columns too.
        groups: The number of separate outbreaks. With `group`, those listed are repeated in turn.
        at_least_one_case: With final sizes, draw each group given that it has a recorded case.
        imported: When each imported case was infected elsewhere: a list of times, or a column of
            `people` that is blank for everyone else. There is then no index case unless asked for.
        entry: The column of `people` with the time that each arrives. A blank is no bound.
        exit: The same for when each leaves.
        traced: The chance that a case's infector is recorded, if that is a recorded case.
    """
    given = dict(locals())
    return next(simulate_many(given.pop("model"), 1, **given))


def simulate_many(
    model: Model | str,
    count: int,
    population: int | Sequence[int] | str | None = None,
    *,
    seed: int | np.random.Generator | None = None,
    **options: Any,
) -> Iterator[SimulatedOutbreak]:
    """Draw `count` independent outbreaks, one at a time. The options are those of `simulate`."""
    count = whole_number("count", count, 0)
    simulator = simulator_for(model, population, **options)
    if isinstance(seed, np.random.Generator):
        random, number = seed, None
    else:
        number = secrets.randbelow(2**31) if seed is None else whole_number("seed", seed, 0)
        random = np.random.default_rng(number)
    return (simulator.draw(random, number) for _ in range(count))


def simulator_for(
    model: Model | str, population: Any = None, *, at_least_one_case: bool = False, **options: Any
) -> Simulator:
    if isinstance(model := as_model(model), Compartments):
        # The scheme has a default, which stands for none here.
        options["observe"] = options.get("observe") not in (None, "complete")
        return SeriesSimulator(model, population, at_least_one_case=at_least_one_case, **options)
    if options.get("observe") == FINAL_SIZE:
        for name in ("imported", "entry", "exit", "traced"):
            if options.pop(name, None):
                raise SettingsError(f"{name} needs times, and final sizes have none. Leave it out.")
        return SizeSimulator(model, population, at_least_one_case=at_least_one_case, **options)
    if at_least_one_case:
        raise SettingsError(f'at_least_one_case needs observe="{FINAL_SIZE}".')
    return TimedSimulator(model, population, **options)
