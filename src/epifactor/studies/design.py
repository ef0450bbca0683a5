"""Expand a study's true models and grid into cells, each checked before any work begins."""

import hashlib
import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from epifactor import __version__
from epifactor.analysis.settings import Settings
from epifactor.errors import EpifactorError, ModelError, SettingsError, suggest
from epifactor.model import tabled
from epifactor.model.binding import fingerprint
from epifactor.model.compartments import Compartments
from epifactor.model.expression import as_model, parse_model
from epifactor.model.models import Model
from epifactor.record.moments import as_date
from epifactor.simulation.population import listed_people, people_at_risk
from epifactor.simulation.recording import checked_scheme
from epifactor.simulation.simulate import simulator_for
from epifactor.simulation.simulator import Simulator

_SEEDING_KEYS: tuple[str, ...] = ("start", "index", "group", "groups", "at_least_one_case")
_SEEDING_KEYS += ("imported", "entry", "exit", "traced")
_RECORDING_KEYS = ("resolution", "until")
SIMULATION_KEYS = (
    *("population", "people", "least_size", "size", "index_case", "attempts"),
    *_SEEDING_KEYS,
    *_RECORDING_KEYS,
)
ANALYSIS_KEYS = (
    *("method", "precision", "start_rate", "prior", "dic", "time_limit", "ladder"),
    *("period_mean", "latent_mean"),
)
SETTING_KEYS: tuple[str, ...] = (*SIMULATION_KEYS, "observe", *ANALYSIS_KEYS)
# TOML has no way to write None.
_NOTHING = {"start_rate": "flat", "resolution": "exact", "until": "end", "start": "unknown"}
_NOTHING |= dict.fromkeys(("prior", "period_mean", "latent_mean"), "default")
_QUOTED_OR_VARIABLE = re.compile(r""""[^"]*"|'[^']*'|\$([A-Za-z_]\w*)""")
_MOST_CELLS = 10_000


@dataclass(frozen=True)
class Cell:
    """One true model at one point of the grid.

    `outbreak_key` is a digest of all that decides the outbreaks, so cells that differ only in
    how these are observed or analysed share them. `key` covers the analysis too.
    """

    truth: str
    true_candidate: str | None
    point: Mapping[str, Any]  # the grid's values, as numbers or text
    model: Model
    simulation: Mapping[str, Any]
    observe: str
    candidates: Mapping[str, Model]
    settings: Settings
    outbreak_key: str
    key: str

    def simulator(self) -> Simulator:
        return simulator_for(self.model, observe=self.observe, **self.simulation)


def describe(truth: str, point: Mapping[str, Any]) -> str:
    return ", ".join([f"true model {truth!r}", *(f"{key} = {point[key]}" for key in point)])


def make_cells(
    truths: Any, models: Any, grid: Any, settings: Mapping[str, Any], folder: Path | None = None
) -> list[Cell]:
    """Every true model at every point of the grid. Files are looked for in `folder`."""
    _check_named(models, "models", 2, "two candidate models")
    _check_named(truths, "truths", 1, "one true model")
    check_keys(settings, SETTING_KEYS, "A study")
    models = {name: _as_text(name, model) for name, model in models.items()}
    entries = {name: _truth_entry(name, truth, models) for name, truth in truths.items()}
    points = _points({} if grid is None else grid)
    templates = [*models.values(), *(entry["model"] for entry in entries.values())]
    variables = sorted({name for template in templates for name in _variables(template)})
    for point in points:
        check_keys(point, [*SETTING_KEYS, *variables], "The grid", "no model has a $ for it")
        for name in set(variables) - set(point):
            raise SettingsError(f"A model uses ${name}, so give {name} its values in the grid.")
    maker = _CellMaker(models, settings, folder)
    return [maker.cell(name, entry, point) for name, entry in entries.items() for point in points]


def _check_named(models: Any, key: str, least: int, words: str) -> None:
    named = isinstance(models, Mapping) and all(isinstance(name, str) for name in models)
    if not named or len(models) < least:
        raise SettingsError(f"A study needs at least {words} in {key}, each under a name.")


def check_keys(given: Mapping[str, Any], known: Any, owner: str, also: str = "") -> None:
    for key in given:
        if key not in known:
            raise SettingsError(
                f"{owner} has no setting {key!r}{also and f', and {also}'}. "
                f"{suggest(str(key), known)}"
            )


def _as_text(name: str, model: Any) -> Any:
    """A table of compartments becomes its expression."""
    try:
        return tabled.expression_of(model) if isinstance(model, Mapping) else model
    except ModelError as error:
        raise ModelError(f"In model {name!r}: {error}") from None


def _truth_entry(name: str, truth: Any, models: Mapping[str, Any]) -> dict[str, Any]:
    entry = dict(truth) if isinstance(truth, Mapping) else {"model": truth}
    if "model" not in entry and "flows" in entry:
        entry["model"] = {key: entry.pop(key) for key in tabled.KEYS if key in entry}
        if not isinstance(entry["model"].get("observe"), Mapping | None):
            raise SettingsError(f"The true model {name!r} needs a table of series as its observe.")
    if "model" in entry:
        entry["model"] = _as_text(name, entry["model"])
    check_keys(entry, ["model", "candidate", *SETTING_KEYS], f"The true model {name!r}")
    if "model" not in entry:
        raise SettingsError(f"The true model {name!r} needs its expression, as model = '...'.")
    if "candidate" in entry and entry["candidate"] not in list(models):
        raise SettingsError(
            f"The true model {name!r} names the candidate {entry['candidate']!r}, but there is "
            f"none. {suggest(str(entry['candidate']), models)}"
        )
    return {"candidate": name if name in models else None} | entry


def _points(grid: Any) -> list[dict[str, Any]]:
    """Every combination of the axes. An axis of tables sets several keys together."""
    if not isinstance(grid, Mapping):
        raise SettingsError("The grid must map each name to a list of values.")
    axes: list[list[Any]] = []
    size = 1
    for name, values in grid.items():
        values = values.tolist() if hasattr(values, "tolist") else values
        if not isinstance(values, list | tuple | range) or not values:
            raise SettingsError(f"The grid's {name} must be a list of values, such as [1, 2].")
        linked = name != "ladder" and all(isinstance(value, Mapping) for value in values)
        axes.append(list(values) if linked else [{name: value} for value in values])
        size *= len(values)
    if size > _MOST_CELLS:
        raise SettingsError(f"The grid has {size:,} points, and can have {_MOST_CELLS:,} at most.")
    points = []
    for parts in product(*axes):
        keys = [key for part in parts for key in part]
        for key in {key for key in keys if keys.count(key) > 1}:
            raise SettingsError(f"Two axes of the grid both set {key}. Keep it in one.")
        points.append({key: value for part in parts for key, value in part.items()})
    return points


def _variables(template: Any) -> list[str]:
    if isinstance(template, str):
        return [name for name in _QUOTED_OR_VARIABLE.findall(template) if name]
    return list(inspect.signature(template).parameters) if callable(template) else []


def _layered(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, each from the last layer that has it. The two sizes count as one."""
    chosen: dict[str, Any] = {}
    for layer in layers:
        if "size" in layer or "least_size" in layer:
            chosen["size"] = chosen["least_size"] = None
        chosen |= {key: layer[key] for key in SETTING_KEYS if key in layer}
    return {k: v for k, v in chosen.items() if not (v is None or _means_nothing(k, v))}


def _means_nothing(key: str, value: Any) -> bool:
    return isinstance(value, str) and value == _NOTHING.get(key)


def _label(key: str, value: Any) -> Any:
    if value is None:
        return _NOTHING.get(key)
    if isinstance(value, Mapping):
        return ", ".join(f"{name}={item}" for name, item in value.items())
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    return value if isinstance(value, int | float | str) else str(value)


def _given(settings: Mapping[str, Any], keys: tuple[str, ...]) -> list[Any]:
    """Only what is set counts, so that a new setting leaves saved replicates and seeds alone."""
    return [(key, settings[key]) for key in keys if key in settings]


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


class _CellMaker:
    """Reads each expression and each list of people once, however many cells use it."""

    def __init__(
        self, models: Mapping[str, Any], settings: Mapping[str, Any], folder: Path | None
    ) -> None:
        self._models, self._settings, self._folder = models, settings, folder
        self._parse = cache(lambda text: parse_model(" ".join(text.splitlines()), folder))
        self._lists: dict[Any, tuple[Any, Any, str]] = {}

    def cell(self, truth: str, entry: Mapping[str, Any], point: Mapping[str, Any]) -> Cell:
        labels = {key: _label(key, value) for key, value in point.items()}
        try:
            for key in set(entry) & set(point) & set(SETTING_KEYS):
                raise SettingsError(f"{key} is set by the true model and by the grid. Keep one.")
            chosen = _layered({"least_size": 2}, self._settings, entry, point)
            model = self._model(truth, entry["model"], point)
            candidates = {name: self._model(name, it, point) for name, it in self._models.items()}
            simulation = {key: chosen[key] for key in SIMULATION_KEYS if key in chosen}
            people, population, listing = self._people(simulation)
            simulation |= {"people": people, "population": population}
            usual = "complete" if isinstance(model, Compartments) else "removals"
            observe = checked_scheme(chosen.get("observe", usual))
            settings = Settings(
                checks=False, **{k: chosen[k] for k in ANALYSIS_KEYS if k in chosen}
            )
        except EpifactorError as error:
            raise type(error)(f"For {describe(truth, labels)}: {error}") from None
        conditions = [simulation.get(key) for key in ("least_size", "size", "index_case")]
        conditions += _given(simulation, _SEEDING_KEYS)
        outbreak_key = _digest(fingerprint(model), population, listing, *map(str, conditions))
        custom_prior = getattr(getattr(settings.prior, "function", None), "digest", None)
        analysis = [(name, fingerprint(each)) for name, each in candidates.items()]
        recording = _given(simulation, _RECORDING_KEYS)
        key = _digest(
            __version__, outbreak_key, observe, analysis, settings, custom_prior, *recording
        )
        return Cell(
            truth,
            entry["candidate"],
            labels,
            model,
            simulation,
            observe,
            candidates,
            settings,
            outbreak_key,
            key,
        )

    def _model(self, name: str, template: Any, point: Mapping[str, Any]) -> Model:
        def filled(match: re.Match[str]) -> str:
            if not match[1]:
                return match[0]
            value = point[match[1]]
            return f'"{value}"' if as_date(value) else f"({value})"

        try:
            if isinstance(template, str):
                return self._parse(_QUOTED_OR_VARIABLE.sub(filled, template))
            if callable(template):
                return as_model(template(**{key: point[key] for key in _variables(template)}))
            return as_model(template)
        except EpifactorError as error:
            raise ModelError(f"in model {name!r}: {error}") from None

    def _people(self, simulation: Mapping[str, Any]) -> tuple[Any, Any, str]:
        source = simulation.get("people")
        population: Any = simulation.get("population")
        population = population.tolist() if hasattr(population, "tolist") else population
        is_grouped = bool({"group", "groups"} & set(simulation)) or isinstance(
            population, list | tuple
        )
        key = source if isinstance(source, str) else id(source), repr(population), is_grouped
        if key not in self._lists:
            if is_grouped:
                people = listed_people(source, self._folder)
            else:
                people, population = people_at_risk(source, population, self._folder)
            listing = _digest(people.ids, sorted(people.columns.items()))
            self._lists[key] = people or None, population, listing
        return self._lists[key]
