"""Which calculations can be trusted, and the withholding of what too few draws support."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from epifactor.analysis.links import Later, Transmission
from epifactor.analysis.predictions import Outlook
from epifactor.analysis.results import ModelResult, Stretch
from epifactor.analysis.summaries import Estimate
from epifactor.errors import counted, joined
from epifactor.numerics.diagnostics import is_about_precision

FEWEST_DRAWS = 50  # with fewer, barely one draw lies beyond each end of a 95% interval
NEGLIGIBLE = 0.05  # the probability of models that an average may leave out
_LARGEST_MISS = 0.5  # an error this large, and not asked for, is itself in doubt
# Any other warning about a calculation is a reason to distrust its evidence.
_HARMLESS = (
    "infect everyone at once",
    "stepping-stone estimate",
    "number of iterations short",
    "what its histories show",
    "what its paths show",
)
_MEND = "Raise the time limit, or use tighter priors."
_UNKNOWN = Estimate(*[math.nan] * 5)


def is_reliable(model: ModelResult) -> bool:
    """Whether its evidence may support a claim."""
    return not model.is_withheld and all(
        model.error <= _LARGEST_MISS
        if is_about_precision(warning)
        else any(words in warning for words in _HARMLESS)
        for warning in model.warnings
    )


def effective_draws(model: ModelResult) -> float:
    """The least of the sampler's own count, the chains' and that which repeated draws allow."""
    counts = [float(model.details.get("effective draws", math.inf))]
    counts += [each.ess for each in model.parameters.values() if each.ess is not None]
    if sampled := [model.draws[name].ravel() for name in model.priors if name in model.draws]:
        copies = np.array([*Counter(map(tuple, np.column_stack(sampled).tolist())).values()])
        counts.append(copies.sum() ** 2 / (copies**2).sum())
    return float(np.nanmin(counts))


def with_support_checked(model: ModelResult) -> ModelResult:
    """If its draws are too few, without the intervals, bands and futures that rest on them."""
    if model.is_withheld or (count := effective_draws(model)) >= FEWEST_DRAWS:
        return model
    warning = (
        "Intervals and forecasts are withheld, as the posterior rests on about "
        f"{counted(max(int(count), 1), 'effective draw')}, and {FEWEST_DRAWS} are needed. {_MEND}"
    )
    later, outlook = model._later, model.outlook
    return replace(
        model,
        is_withheld=True,
        warnings=(*model.warnings, warning),
        parameters=_without_intervals(model.parameters),
        route_shares=_without_intervals(model.route_shares),
        groups=tuple(
            replace(group, parameters=_without_intervals(group.parameters))
            for group in model.groups
        ),
        stretches=tuple(map(_rough, model.stretches)),
        infective=None,
        outlook=outlook and _unknown(outlook),
        restart=None,
        declared=model.declared and replace(model.declared, courses=()),
        transmission=_bare(model.transmission),
        _later=Later(lambda: _bare(later.find())) if later else None,
    )


def with_forecast_checked(models: Sequence[ModelResult]) -> tuple[ModelResult, ...]:
    """No model forecasts if the average would have to leave out much of the probability."""
    lacking = [model for model in models if model.is_withheld and model.outlook]
    if sum(model.probability for model in lacking) <= NEGLIGIBLE:
        return tuple(models)
    names = joined([f'"{model.name}"' for model in lacking])
    note = f"The forecast is withheld, as too few effective draws support {names}. {_MEND}"
    return tuple(
        replace(model, restart=None, outlook=replace(model.outlook, notes=(note,)))
        if model.outlook
        else model
        for model in models
    )


def _without_interval(estimate: Estimate) -> Estimate:
    return replace(estimate, sd=math.nan, low=math.nan, high=math.nan)


def _without_intervals(estimates: Mapping[str, Estimate]) -> dict[str, Estimate]:
    return {name: _without_interval(estimate) for name, estimate in estimates.items()}


def _rough(stretch: Stretch) -> Stretch:
    since, last = stretch.since, stretch.faded_to
    return replace(
        stretch,
        since=since if since is None or stretch.is_dated else _without_interval(since),
        reproduction=_without_interval(stretch.reproduction),
        faded_to=last and _without_interval(last),
    )


def _unknown(outlook: Outlook) -> Outlook:
    groups = {name: _unknown(each) for name, each in outlook.groups.items()}
    note = "An outlook is withheld where too few effective draws support it."
    return Outlook(math.nan, _UNKNOWN, _UNKNOWN, _UNKNOWN, outlook.histories, groups, (note,))


def _bare(found: Transmission | None) -> Transmission | None:
    if found is None:
        return None
    interval = found.generation_interval
    return replace(
        found,
        generation_interval=interval and _without_interval(interval),
        secondary_cases=found.secondary_cases * [1, math.nan, math.nan],
        case_reproduction=None,
    )
