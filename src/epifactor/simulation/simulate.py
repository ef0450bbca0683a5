"""Draw outbreaks from a model, with its parameters fixed or drawn from their priors."""

import secrets
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from epifactor import datasets
from epifactor.analysis.settings import Settings, whole_number
from epifactor.arrays import Floats
from epifactor.errors import DataError, ModelError, SettingsError, suggest
from epifactor.model.binding import bind_without_data
from epifactor.model.distributions import Distribution
from epifactor.model.expression import as_model
from epifactor.model.form import form_of
from epifactor.model.models import Model, Observed
from epifactor.model.part import Parameter
from epifactor.reading.read import read_people
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People, label_key
from epifactor.simulation.engine import Engine, Run
from epifactor.simulation.layout import Layout

# The times that each observation scheme records.
SCHEMES = {
    "complete": ("infection", "onset", "removal"),
    "removals": ("removal",),
    "onsets": ("onset", "removal"),
    "infections": ("infection", "removal"),
}
_WORK_PER_OUTBREAK = 3e7  # several seconds; see `Run.work`
_WORK_OF_A_PRIOR_DRAW = 700.0
_FEWEST_ATTEMPTS = 30
_MOST_CASES = 50_000_000  # about 4 GB
_NOBODY = People(())


class SimulatedOutbreak(Outbreak):
    """An outbreak that knows how it was made.

    `parameters` holds the value drawn for each parameter that had a prior, under the name that
    `compare` gives it. `model` has those values filled in. `attempts` counts the outbreaks
    drawn to meet the condition on size, this one included.
    """

    model: Model
    parameters: Mapping[str, float]
    attempts: int
    seed: int | None
    _times: Mapping[str, Floats]

    def observed(self, scheme: str) -> "SimulatedOutbreak":
        """The same outbreak as another scheme records it; see `simulate`."""
        truth = {name: getattr(self, name) for name in SimulatedOutbreak.__annotations__}
        return _record(checked_scheme(scheme), self.population, self.people, self.notices, truth)


def _record(
    scheme: str, population: int, people: People | None, notices: tuple[str, ...], truth: Any
) -> SimulatedOutbreak:
    times = {kind: truth["_times"][kind] for kind in SCHEMES[scheme]}
    if scheme == "complete" and len(truth["model"].periods) == 1:
        del times["onset"]  # it would only repeat the infection
    outbreak = SimulatedOutbreak(
        population=population, people=people, name="simulated", notices=notices, **times
    )
    vars(outbreak).update(truth)
    return outbreak


def checked_scheme(scheme: Any) -> str:
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise SettingsError(f"Cannot observe {scheme!r}. {suggest(str(scheme), SCHEMES)}")
    return scheme


class Simulator:
    """The checked arguments of `simulate`, ready to draw from."""

    def __init__(
        self,
        model: Model | str,
        population: int | None = None,
        *,
        people: Any = None,
        prior: Distribution | str | None = None,
        observe: str = "complete",
        least_size: int | None = None,
        size: int | None = None,
        index_case: object = None,
        attempts: int | None = None,
    ) -> None:
        model = as_model(model)
        if isinstance(model.periods["period"], Observed):
            raise ModelError(
                "period=Observed() takes removals from the data, so it cannot generate any. "
                "Give the period a length or a distribution, such as period=Gamma(10, mean=7)."
            )
        self._scheme = checked_scheme(observe)
        listed, self.population = people_at_risk(people, population)
        self._least, self._most = self._size_range(least_size, size)
        self._attempts = None if attempts is None else whole_number("attempts", attempts, 1)
        blanket = Settings(prior=prior).prior  # type: ignore[arg-type]
        self._bound = bind_without_data(model, listed, self.population, blanket)
        self._people, self._notices = _usable(listed, self.population)
        self._index = None if index_case is None else _row_of(index_case, self._people)
        self._layout = Layout(form_of(self._bound, listed, self.population), self.population)
        fixed = not self._bound.parameters
        self._engine = Engine(self._layout, {}) if fixed else None

    def _size_range(self, least_size: int | None, size: int | None) -> tuple[int, int]:
        if size is not None and least_size is not None:
            raise SettingsError("Give an exact size or a least size, not both.")
        if size is not None:
            least = most = whole_number("size", size, 1)
        else:
            least = 1 if least_size is None else whole_number("least_size", least_size, 1)
            most = self.population
        if least > self.population:
            raise SettingsError(
                f"An outbreak cannot have {least:,} cases among {self.population:,} people. "
                "Lower the size or raise the population."
            )
        return least, most

    def draw(self, random: np.random.Generator, seed: int | None = None) -> SimulatedOutbreak:
        """The first outbreak that meets the condition on size."""
        attempts, work, largest = 0, 0.0, 0
        while self._may_go_on(attempts, work):
            attempts += 1
            # Parameters are redrawn too, so that they follow the prior given the condition.
            values = {each.name: _draw(each, random) for each in self._bound.parameters}
            model = self._bound.at(values) if values else self._bound.model
            index = int(random.random() * self.population) if self._index is None else self._index
            engine = self._engine or Engine(self._layout, values)
            run = engine.run(random, min(self._most, _MOST_CASES), index)
            if run.stopped and self._most > _MOST_CASES:
                raise SettingsError(
                    f"The outbreak passed {_MOST_CASES:,} cases, which is more than can be held "
                    "in memory. Lower the population."
                )
            if run.cases >= self._least and not run.stopped:
                truth = {"model": model, "parameters": values, "attempts": attempts, "seed": seed}
                return self._outbreak(run, index, random, truth)
            work += run.work + _WORK_OF_A_PRIOR_DRAW * bool(values)
            largest = max(largest, run.cases + run.stopped)
        raise self._too_rare(attempts, largest)

    def _may_go_on(self, attempts: int, work: float) -> bool:
        if self._attempts is not None:
            return attempts < self._attempts
        return attempts < _FEWEST_ATTEMPTS or work < _WORK_PER_OUTBREAK

    def _too_rare(self, attempts: int, largest: int) -> SettingsError:
        wanted = f"{'exactly' if self._least == self._most else 'at least'} {self._least:,} cases"
        if largest < self._least:
            advice = f"The largest had {largest:,}. Ask for fewer cases, or raise transmission"
        else:
            advice = "Some had more. Ask for a least size instead, or for a likelier size"
        return SettingsError(
            f"None of {attempts:,} simulated outbreaks had {wanted}, so that is too rare under "
            f"this model. {advice}; or allow more attempts."
        )

    def _outbreak(
        self, run: Run, index: int, random: np.random.Generator, truth: dict[str, Any]
    ) -> SimulatedOutbreak:
        who, times = run.times()
        if not times["removal"].max() < np.inf:
            raise ModelError(
                f"{truth['model']!r} gave a period too long to be held as a number. "
                "Narrow the period's distribution or its priors."
            )
        # Rows in order of infection would give away what the scheme hides.
        order = np.argsort(times["removal"], kind="stable")
        people = None
        if self._people is not None:
            if self._layout.all_alike:
                others = random.choice(self.population - 1, len(who) - 1, replace=False)
                who = np.concatenate([[index], others + (others >= index)])
            people = _cases_first(self._people, who[order])
        truth["_times"] = {kind: values[order] for kind, values in times.items()}
        return _record(self._scheme, self.population, people, self._notices, truth)


def _draw(parameter: Parameter, random: np.random.Generator) -> float:
    """A draw from the prior. One that underflows to 0 is kept just positive."""
    value = float(parameter.prior.sample(random, 1)[0])
    return max(value, 1e-250) if parameter.range.low == 0 else value


def people_at_risk(
    people: Any, population: int | None, folder: Path | None = None
) -> tuple[People, int]:
    """Whoever is listed, and the population. A file is looked for in `folder`."""
    if isinstance(people, str) and people in datasets.BUILT_IN:
        people = getattr(datasets, people)()
    elif isinstance(people, str) and folder is not None:
        people = folder / Path(people).expanduser()
    if isinstance(people, Outbreak):
        people, population = people.people, people.population if population is None else population
    elif people is not None and not isinstance(people, People):
        people = read_people(people)
    if population is None and not people:
        raise SettingsError("Give the population, or a list of the people at risk.")
    count = whole_number("population", len(people) if population is None else population, 1)
    if count > 2**53:
        raise SettingsError(f"A population of {count:,} is too large. Check the number.")
    if people and len(people) > count:
        raise DataError(
            f"{len(people):,} people are listed, but the population is only {count:,}. "
            "Leave the population out to use the list."
        )
    return people or _NOBODY, count


def _usable(listed: People, population: int) -> tuple[People | None, tuple[str, ...]]:
    """The list if it covers everyone, and otherwise a notice of what is lost."""
    if len(listed) == population:
        return listed, ()
    partial = (
        f"Only {len(listed):,} of the {population:,} people are listed, so their ids and "
        "covariates are not used."
    )
    return None, (partial,) if listed.columns else ()


def _row_of(index_case: object, people: People | None) -> int:
    if people is None:
        raise SettingsError("index_case names one of the people, so it needs a list of them all.")
    keys, key = [label_key(name) for name in people.ids], label_key(str(index_case))
    if key not in keys:
        raise SettingsError(f"Nobody has the id {index_case!r}. {suggest(key, people.ids)}")
    return keys.index(key)


def _cases_first(people: People, cases: Any) -> People:
    escaped = np.ones(len(people), dtype=bool)
    escaped[cases] = False
    rows = np.concatenate([cases, np.flatnonzero(escaped)]).tolist()

    def reordered(cells: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(map(cells.__getitem__, rows))

    return People(reordered(people.ids), {k: reordered(v) for k, v in people.columns.items()})


def simulate(
    model: Model | str,
    population: int | None = None,
    *,
    people: Any = None,
    seed: int | np.random.Generator | None = None,
    prior: Distribution | str | None = None,
    observe: str = "complete",
    least_size: int | None = None,
    size: int | None = None,
    index_case: object = None,
    attempts: int | None = None,
) -> SimulatedOutbreak:
    """Draw one exact outbreak, with time 0 at the index infection and cases in order of removal.

    Args:
        model: A model or its text. Slots that hold a prior are drawn from it.
        population: The number at risk, the index case included; by default, that of `people`.
        people: A file, DataFrame or `Outbreak` that lists everyone, with their covariates.
        seed: A whole number or a NumPy generator. The result's `seed` is the number used.
        prior: The prior of every rate left unset.
        observe: The times recorded: "complete", "removals", or "onsets" or "infections" with
            the removals.
        least_size: Keep the first outbreak with at least this many cases.
        size: Keep the first outbreak with exactly this many cases.
        index_case: The id of the first case; by default a person drawn at random.
        attempts: How many outbreaks to try before giving up; by default, several seconds' worth.
    """
    return next(
        simulate_many(
            model,
            1,
            population,
            people=people,
            seed=seed,
            prior=prior,
            observe=observe,
            least_size=least_size,
            size=size,
            index_case=index_case,
            attempts=attempts,
        )
    )


def simulate_many(
    model: Model | str,
    count: int,
    population: int | None = None,
    *,
    seed: int | np.random.Generator | None = None,
    **options: Any,
) -> Iterator[SimulatedOutbreak]:
    """Draw `count` independent outbreaks, one at a time. The options are those of `simulate`."""
    count = whole_number("count", count, 0)
    simulator = Simulator(model, population, **options)
    if isinstance(seed, np.random.Generator):
        random, number = seed, None
    else:
        number = secrets.randbelow(2**31) if seed is None else whole_number("seed", seed, 0)
        random = np.random.default_rng(number)
    return (simulator.draw(random, number) for _ in range(count))
