"""The standard set for series: numbers ill, new cases and deaths, as their headers tell.

Its priors follow `model/default_priors.py`. Every model has the same one on R0 and on the
generation time, and a further stage adds only its ratio to the infectious period.
"""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from epifactor.errors import ModelError, joined
from epifactor.model.compartments import Compartments
from epifactor.model.default_priors import R0_PRIOR, RATIO_PRIOR, infectious_log_mean, ranged_prior
from epifactor.model.distributions import Exp, LogNormal, Uniform
from epifactor.model.measurements import NegativeBinomial
from epifactor.model.models import SEIR, SIR, Model
from epifactor.model.modifiers import Decay
from epifactor.model.pooling import Varying
from epifactor.model.traits import Claim, Traits
from epifactor.record.outbreak import Outbreak
from epifactor.tables import headers

Means = Mapping[str, tuple[float, float]]

_KINDS = {"ill": "the number ill", "cases": "new cases", "deaths": "new deaths"}
_ILL = {"ill", "sick", "infective", "infectives", "infectious", "infected", "i"}
_NEW = {"new", "daily", "weekly", "incidence"}
_DEATHS = re.compile("death|died|dead|deceased|fatal|mort|deces|muert|obito|fallecid|tote|todes")
_CLAIMS = {
    "latent": "a latent period",
    "bed": "a stage of illness that follows the infectious one",
    "waning": "transmission fading over time",
    "varying": "differences in R0 between groups",
}
_LEAST_GROUPS_TO_VARY = 3
_EXAMPLE = (
    'Compartments(["S -> I: beta * S * I / N", "I -> R: gamma * I"], initial={"I": 1}, '
    'parameters={"beta": Exp(1), "gamma": Exp(1)}, observe={...})'
)


class _Scale(NamedTuple):
    span: float
    generation: float


def series_models(outbreak: Outbreak, means: Means) -> dict[str, Model]:
    """Two questions, each asked with and without the other."""
    kinds, scale = _kinds(outbreak), _scale(outbreak)
    questions = ["latent", "bed" if list(kinds) == ["ill"] else "waning"]
    if sum(group.is_informative for group in outbreak.groups) >= _LEAST_GROUPS_TO_VARY:
        questions[1] = "varying"
    choices = [
        [each for each, is_asked in zip(questions, flags[::-1], strict=True) if is_asked]
        for flags in product((False, True), repeat=2)
    ]
    return {" and ".join(each) or "plain": _model(each, kinds, scale, means) for each in choices}


def series_notices(outbreak: Outbreak) -> list[str]:
    taken = joined([f"{name!r} as {_KINDS[kind]}" for kind, name in _kinds(outbreak).items()])
    return [
        f"No models were given, so a standard set was run. It takes {taken}, with negative "
        "binomial noise, from one infective among people who were all susceptible. For anything "
        "else, give Compartments(...) of your own."
    ]


def standard_name(model: Model, outbreak: Outbreak, means: Means) -> str | None:
    """Its name in the standard set, if it is one of those."""
    with suppress(ModelError):
        return next((n for n, own in series_models(outbreak, means).items() if own == model), None)
    return None


def series_traits(model: Model, outbreak: Outbreak, means: Means) -> Traits:
    """Only the standard models' differences can be put into words. Others go by their names."""
    if (name := standard_name(model, outbreak, means)) is None:
        return Traits({}, {"flows": repr(model)})
    claims = {key: Claim(key, _CLAIMS[key]) for key in name.split(" and ") if key in _CLAIMS}
    return Traits(claims, {"flows": "standard"})


def _kinds(outbreak: Outbreak) -> dict[str, str]:
    """The series of each kind."""
    assert outbreak.series is not None
    kinds: dict[str, str] = {}
    for name, values in outbreak.series.columns.items():
        kind, known = _kind(name), values[~np.isnan(values)]
        reason = ""
        if kind is None or kind in kinds:
            reason = "it knows one column each of numbers ill, new cases and new deaths"
        elif (known < 0).any() or (known % 1).any():
            reason = "its values are not counts"
        elif kind != "ill" and outbreak.until is None and _looks_cumulative(known):
            reason = "it looks like a running total (if it is still growing, give --until)"
        if reason or kind is None:
            raise ModelError(
                f"The standard set cannot explain the series {name!r}, as {reason}. Say what each "
                f"series measures with a model of your own, such as {_EXAMPLE}."
            )
        kinds[kind] = name
    return kinds


def _kind(header: str) -> str | None:
    words, squashed = set(headers.words(header)), headers.squash(header)
    if squashed.startswith("cum") or "cumul" in squashed or words & {"s", "e", "r", "susceptible"}:
        return None
    if headers.is_prevalence(header) or (words & _ILL and not words & _NEW):
        return "ill"
    if _DEATHS.search(squashed):
        return "deaths"
    if headers.event_counted(header) != "cases":
        return None
    is_new = words & _NEW or headers.is_tally(header) or headers.time_kind(header)
    return "cases" if is_new else "ill"


def _looks_cumulative(values: Any) -> bool:
    return bool((np.diff(values) >= 0).all() and (np.diff(values) > 0).sum() >= 5)


def _scale(outbreak: Outbreak) -> _Scale:
    """From the group whose series were above 0 for longest, by the rule of `Scales.generation`."""
    found = []
    for group in outbreak.groups:
        assert group.series is not None
        rows, values = group.series, np.nan_to_num(group.series.values)
        if (stirring := values.any(axis=1)).any():
            span = rows.closes[stirring].max() - rows.opens[stirring].min()
            found.append((float(span), min(float(values.sum(axis=0).max()), group.population)))
    if not found:
        raise ModelError("Every value is 0, so there is no outbreak for a standard set to explain.")
    span, cases = max(found)
    return _Scale(span, span / (1 + 2 * math.log(cases)))


def _model(claims: list[str], kinds: Mapping[str, str], scale: _Scale, means: Means) -> Model:
    is_latent, has_bed = "latent" in claims, "bed" in claims
    r0: Any = Varying(R0_PRIOR) if "varying" in claims else R0_PRIOR
    period = LogNormal(*infectious_log_mean(SEIR() if is_latent else SIR(), scale.generation))
    parameters: dict[str, Any] = {
        "R0": r0 * Decay(Exp(scale.span / 2)) if "waning" in claims else r0,
        "infectious_period": _ranged(means["period"]) if "period" in means else period,
    }
    derived = {}
    flows = [f"S -> {'E' if is_latent else 'I'}: R0 * S * I / (N * infectious_period)"]
    if is_latent:
        flows.append("E -> I: E / latent_period")
        if "latent" in means:
            parameters["latent_period"] = _ranged(means["latent"])
        else:
            parameters["latent_ratio"] = RATIO_PRIOR
            derived["latent_period"] = "latent_ratio * infectious_period"
    if has_bed:
        flows += ["I -> B: I / infectious_period", "B -> R: B / bed_period"]
        parameters["bed_ratio"] = RATIO_PRIOR
        derived["bed_period"] = "bed_ratio * infectious_period"
    elif "deaths" in kinds:
        flows.append("I -> R: (1 - fatality) * I / infectious_period")
        flows.append("I -> D: fatality * I / infectious_period")
        parameters["fatality"] = Uniform(0, 1)
    else:
        flows.append("I -> R: I / infectious_period")
    measured = {
        "ill": "B" if has_bed else "I",
        "cases": f"flow({'E' if is_latent else 'S'}, I)",
        "deaths": "flow(I, D)",
    }
    observe = {name: NegativeBinomial(mean=measured[kind]) for kind, name in kinds.items()}
    return Compartments(flows, {"I": 1}, parameters, observe, derived)


def _ranged(ends: tuple[float, float]) -> Any:
    """For a mean, which is the inverse of the rate that `ranged_prior` is for."""
    return ranged_prior(1 / ends[1], 1 / ends[0], 1.0)
