"""Fit each model of a comparison in turn, unless a store already has it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from epifactor import __version__
from epifactor.analysis.assess import assess
from epifactor.analysis.preparation import (
    stream_of,
    target_of,
)
from epifactor.analysis.recording import PRECISION
from epifactor.analysis.reliability import with_support_checked
from epifactor.analysis.results import ModelResult
from epifactor.analysis.settings import Settings
from epifactor.analysis.sources.standard import (
    THEN_SPREAD,
    fit_sparingly,
)
from epifactor.analysis.standard_models import (
    about,
)
from epifactor.errors import ModelError
from epifactor.evidence.estimate import Estimation, NoEstimate
from epifactor.evidence.records import Evidence
from epifactor.likelihood.target import Target
from epifactor.model.binding import fingerprint
from epifactor.model.models import Model
from epifactor.record.outbreak import Outbreak
from epifactor.runtime import FAR_BEHIND, Run, Workers

RunOf = Callable[[str, Model], Run]  # a fresh run for a model and its name


class Store(Protocol):
    """Keeps finished models. A key holds, as plain records, all that a result depends on."""

    def get(self, key: object) -> ModelResult | None: ...

    def put(self, key: object, result: ModelResult) -> None: ...


def run_for(
    settings: Settings,
    threads: Workers,
    progress: Callable[[str], None] | None,
    name: str,
    model: Model,
) -> Run:
    seeds = np.random.SeedSequence(settings.seed or 0, spawn_key=(stream_of(fingerprint(model)),))
    return Run(seeds, threads, settings.precision, settings.time_limit, _reporter(name, progress))


def rough_evidence(
    outbreak: Outbreak, settings: Settings, run_of: RunOf, name: str, model: Model
) -> Evidence | None:
    run = replace(run_of(name, model), precision=max(settings.precision, PRECISION), is_rough=True)
    return Estimation(target_of(outbreak, model, settings).fitted, run).quick_evidence()


def fit_each(
    outbreak: Outbreak,
    named: Mapping[str, Model],
    targets: Mapping[str, Target],
    settings: Settings,
    run_of: RunOf,
    store: Store | None,
    finished: Callable[[ModelResult, int], None] | None = None,
    is_standard: bool = False,
) -> tuple[list[ModelResult], dict[str, NoEstimate]]:
    """Each model in turn, unless the store has it. One that the user did not ask for by name does
    not void the others if it is out of reach, and is returned with the reason."""
    results: list[ModelResult] = []

    def fit(name: str, settings: Settings) -> ModelResult:
        model = named[name]
        key = _key(outbreak, fingerprint(model), settings)
        result = store.get(key) if store else None
        best = max((each.log_evidence for each in results), default=-math.inf)
        if result is None or (result.details.get("left rough") and not _is_behind(result, best)):
            run = replace(run_of(name, model), precision=settings.precision, best_so_far=best)
            with about(name):
                result = assess(name, model, targets[name], settings, run)
                _check_figures(result)
            if _is_behind(result, best) and result.error > settings.precision:
                reason = {"left rough": f"it is over {FAR_BEHIND:g} log units behind"}
                result = replace(result, details={**result.details, **reason})
            if store:
                store.put(key, result)
        return replace(with_support_checked(result), name=name)

    failures: dict[str, NoEstimate] = {}
    for place, name in enumerate(named, 1):
        try:
            is_spared = is_standard and name == THEN_SPREAD
            found = (
                fit_sparingly(results, settings, partial(fit, name))
                if is_spared
                else fit(name, settings)
            )
        except NoEstimate as failure:
            if not (is_standard and results):
                raise
            failures[name], found = failure, None
        results += [found] if found else []
        if found and finished:
            finished(found, len(named) - place)
    return results, failures


def _is_behind(result: ModelResult, best: float) -> bool:
    return result.log_evidence < best - FAR_BEHIND


def _check_figures(result: ModelResult) -> None:
    if not (result.log_evidence < math.inf and result.error >= 0):
        raise ModelError(
            f"The calculation broke down, giving {result.log_evidence} ± {result.error}. Check "
            "that its rates and priors suit the unit of time, or try another method."
        )


def _reporter(name: str, progress: Callable[[str], None] | None) -> Callable[[str], None]:
    return lambda status: progress(f"{name}: {status}") if progress else None


def _key(outbreak: Outbreak, identity: str, settings: Settings) -> object:
    relevant = replace(settings, prior_probabilities=None, drop_one=False)
    return __version__, outbreak, identity, relevant
