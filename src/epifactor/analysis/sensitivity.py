"""How the evidence moves as the priors are widened and narrowed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from scipy.special import logsumexp

from epifactor.analysis.results import ModelResult, PriorChange, Scenario
from epifactor.arrays import Floats
from epifactor.errors import ModelError
from epifactor.evidence.estimate import Estimation
from epifactor.evidence.importance import FIRST_BATCH
from epifactor.evidence.other_priors import OtherPrior, under_other_priors
from epifactor.evidence.records import Evidence, Ladder
from epifactor.likelihood.choice import for_wide_priors
from epifactor.likelihood.interface import Likelihood, Scored
from epifactor.likelihood.target import Target
from epifactor.model.measurements import DAYS
from epifactor.model.part import Prior, without_level
from epifactor.numerics.mode import OutOfReach
from epifactor.numerics.quadrature import weighted_total
from epifactor.numerics.weights import effective_count, log_mean
from epifactor.runtime import Run, working_time

FACTORS = (0.1, 10.0)
RERUN_PRECISION = 0.3  # enough to tell whether a conclusion changes
_LEAST_EFFECTIVE = 100.0
_RERUN_SHARE = 0.1  # of the time limit, for any one rerun
_LATTICE_ERROR = 0.05
_MOST_WIDENING_SPREAD = 0.3  # of the log weights
_CONFLICT_TAIL = 0.005
_CONFLICT_GAIN = 3.0

_Key = tuple[Any, ...]  # a change's factor, and the names of the priors that it changes
_Found = tuple[float, float] | None  # a log evidence and its error


def prior_changes(estimation: Estimation, evidence: Evidence, run: Run) -> tuple[PriorChange, ...]:
    """Reweight where that is reliable. Failing that, one wider sample serves all that are left, or
    if the likelihood cannot be sampled so, each is run again."""
    target, likelihood = estimation.target, estimation.likelihood
    variations = list(_variations(target, evidence))
    # With one slot, its change is that of every parameter.
    distinct: dict[_Key, dict[str, Prior]] = {
        (factor, *priors): priors for _, factor, priors in variations
    }
    found = {key: _reweighted(target, evidence, own, key[0] > 1) for key, own in distinct.items()}
    methods = {key: "rerun" if each is None else "reweighted" for key, each in found.items()}
    if evidence.error > 0:
        found |= _covered(
            likelihood, evidence, {k: distinct[k] for k in found if not found[k]}, run
        )
    is_affordable = _least_seconds(likelihood, evidence) < _RERUN_SHARE * run.time_limit
    changes = []
    for name, factor, priors in variations:
        key = factor, *priors
        if found[key] is None and methods[key] == "rerun":
            if is_affordable:
                run.report(f"prior of {name or 'every parameter'} × {factor:g}")
                found[key] = _rerun(target, priors, run)
            methods[key] = "rerun" if found[key] else "skipped"
        value, error = found[key] or (None, None)
        changes.append(PriorChange(name, factor, value, error, methods[key]))
    return tuple(changes)


def _least_seconds(likelihood: Likelihood, evidence: Evidence) -> float:
    """That a rerun would take, as far as a particle filter's cost shows it."""
    effort = int(evidence.details.get("particles", 0))
    if effort and isinstance(likelihood, Scored):
        return FIRST_BATCH * likelihood.cost(effort)
    return 0.0


def _variations(
    target: Target, evidence: Evidence
) -> Iterator[tuple[str | None, float, dict[str, Prior]]]:
    """The levels of one slot change together, and with that slot in models that have no levels.

    A range is not narrowed to one that the data rule out altogether.
    """
    parameters = target.space.parameters
    for names in [None, *dict.fromkeys(_slot(parameter.name) for parameter in parameters)]:
        for factor in FACTORS:
            priors = {
                p.name: p.prior.widened(factor, p.range.low, p.range.high)
                for p in parameters
                if names in (None, _slot(p.name))
            }
            usable = {
                name: prior
                for name, prior in priors.items()
                if prior is not None and _holds_any(prior, evidence.draws[name])
            }
            if usable:
                yield names, factor, usable


def _slot(name: str) -> str:
    part, _, slot = name.rpartition(".")
    return f"{part}.weekdays" if slot in DAYS else without_level(name)


def _holds_any(prior: Prior, draws: Floats) -> bool:
    low, high = prior.support
    return bool(((low <= draws) & (draws <= high)).any())


def _log_ratio(target: Target, priors: Mapping[str, Prior], values: Mapping[str, Floats]) -> Floats:
    ratios = [
        replace(p, prior=priors[p.name]).log_prior(values) - p.log_prior(values)
        for p in target.space.parameters
        if p.name in priors
    ]
    return np.nan_to_num(np.sum(ratios, axis=0), nan=-np.inf, neginf=-np.inf)


def _covered(
    likelihood: Likelihood,
    evidence: Evidence,
    changes: Mapping[_Key, Mapping[str, Prior]],
    run: Run,
) -> dict[_Key, _Found]:
    """The changes that share a sample are those that allow the same values of the parameters."""
    target = likelihood.target
    found: dict[_Key, _Found] = {}
    alike: dict[tuple[tuple[str, Prior], ...], list[_Key]] = {}
    for key, priors in changes.items():
        alike.setdefault(tuple(_wider_supports(target, priors).items()), []).append(key)
    for wider, keys in alike.items():
        changed = replace(target, bound=target.bound.with_priors(dict(wider))) if wider else target
        best, own, start = for_wide_priors(changed), likelihood, evidence
        if not issubclass(best.kind, Scored) or (wider and not likelihood.is_smooth):
            continue  # new ground may hold other modes, which only a new run would find
        if wider or best.kind is not type(likelihood):
            own, start = best.build(), replace(evidence, sample=None)
        others = [OtherPrior(partial(_log_ratio, own.target, changes[k]), k[0] > 1) for k in keys]
        with run.interrupted(), suppress(OutOfReach):
            found |= zip(
                keys, under_other_priors(cast(Scored, own), start, others, run), strict=True
            )
    return found


def _wider_supports(target: Target, priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """Those that allow values which the old prior ruled out, and for which no draw can speak."""
    old = {parameter.name: parameter.support for parameter in target.space.parameters}
    return {
        name: new
        for name, new in priors.items()
        if new.support[0] < old[name][0] or new.support[1] > old[name][1]
    }


def _reweighted(
    target: Target, evidence: Evidence, priors: Mapping[str, Prior], wider: bool
) -> _Found:
    if _wider_supports(target, priors):
        return None
    log_ratio = partial(_log_ratio, target, priors)
    points = evidence.points
    if evidence.details.get("calculation") == "closed form":
        return None  # a rerun is exact, and as quick
    if points is not None and points.cosets is not None and points.edge is not None:
        log_weights = points.log_weights + log_ratio(points.values)
        if np.isfinite(log_weights).any():
            total, error = weighted_total(
                log_weights, points.cosets, points.edge, len(target.space)
            )
            if error < _LATTICE_ERROR:
                return total, error + evidence.error
    # If the old prior shaped the posterior, a wider one opens ground that no draw has visited,
    # and the weights look harmless for that very reason.
    if wider and not np.std(np.maximum(log_ratio(evidence.draws), -1e100)) < _MOST_WIDENING_SPREAD:
        return None
    if points is not None and points.cosets is None:
        log_weights = points.log_weights + log_ratio(points.values)
        if not _are_reliable(log_weights):
            return None
        return float(logsumexp(log_weights)), log_mean(log_weights)[1]
    log_weights = log_ratio(evidence.draws)
    if not _are_reliable(log_weights.ravel()):
        return None
    # Batches, so that the error allows for the correlation within chains.
    batches = np.array_split(log_weights.ravel(), 16)
    means = np.array([np.exp(batch - log_weights.max()).mean() for batch in batches])
    error = float(means.std(ddof=1) / means.mean() / 4)
    change = float(logsumexp(log_weights) - math.log(log_weights.size))
    return (
        (evidence.log_evidence + change, math.hypot(error, evidence.error)) if error < 0.1 else None
    )


def _are_reliable(log_weights: Floats) -> bool:
    """Enough of the draws must count, and the largest weights must not have a heavy tail."""
    if not np.isfinite(log_weights).any() or effective_count(log_weights) < _LEAST_EFFECTIVE:
        return False
    tail = np.sort(log_weights)[-int(math.sqrt(len(log_weights))) :]
    return bool((tail[1:] - tail[0]).mean() < 0.6)  # Hill's tail index


def _rerun(target: Target, priors: Mapping[str, Prior], run: Run) -> _Found:
    seeds = run.seeds.spawn(1)[0]
    if run.seconds_left <= 0:
        return None
    try:
        changed = replace(target, bound=target.bound.with_priors(priors))
        # Its own limit sizes its work, and it ends no later than the run that it is part of.
        seconds = _RERUN_SHARE * run.time_limit
        began = working_time() + min(run.seconds_left - seconds, 0.0)
        rerun = Run(seeds, run.workers, RERUN_PRECISION, seconds, is_rough=True, began=began)
        evidence = Estimation(changed, rerun).evidence("auto", Ladder())
    except ModelError:  # the changed prior does not suit the model
        return None
    return None if evidence.warnings else (evidence.log_evidence, evidence.error)


def prior_conflicts(
    target: Target, evidence: Evidence, changes: Sequence[PriorChange]
) -> tuple[str, ...]:
    """The data pull a parameter into its prior's far tail, or a wider prior fits far better."""
    gains = {
        c.parameter: c.log_evidence - evidence.log_evidence
        for c in changes
        if c.factor > 1 and c.log_evidence is not None
    }
    conflicts = []
    for parameter in target.space.parameters:
        drawn, (law, scale) = evidence.draws[parameter.name], parameter.prior.split(evidence.draws)
        median, own, most = float(np.median(drawn)), np.median(drawn / scale), law.support[1]
        low, high = law.quantile([_CONFLICT_TAIL, 1 - _CONFLICT_TAIL])
        # A value near 0 under a density that is flat there is a vague prior, not a conflict.
        peaked = law.log_density(own) < law.log_density(law.quantile(0.5)) - 2
        outside = (own > high or own < low) and peaked
        if outside or gains.get(without_level(parameter.name), 0.0) > (
            _CONFLICT_GAIN if most == math.inf else 1.0
        ):
            conflicts.append(
                f"The prior on {parameter.name} conflicts with the data, which put it near "
                f"{median:.3g}, so the evidence is lower than it would be under a better prior."
            )
    return tuple(conflicts)


def scenarios(models: Sequence[ModelResult]) -> tuple[Scenario, ...]:
    """Apply each change to every model that has the parameter, and compare them again."""
    possible = [model for model in models if model.log_evidence > -math.inf]
    leader = max(possible, key=lambda model: model.log_evidence)
    keys = dict.fromkeys((c.parameter, c.factor) for model in possible for c in model.prior_changes)
    found = []
    for key in keys:
        changed = {model.name: _under(model, key) for model in possible}
        base, base_error = changed[leader.name]
        factors: dict[str, float | None] = {}
        errors: dict[str, float | None] = {}
        for name, (value, error) in changed.items():
            known = not math.isnan(value - base)
            factors[name] = value - base if known else None
            errors[name] = math.hypot(error, base_error) * (name != leader.name) if known else None
        odds = {m.name: changed[m.name][0] + math.log(m.prior_probability) for m in possible}
        known_odds = {name: value for name, value in odds.items() if not math.isnan(value)}
        best = leader.name if math.isnan(base) else max(known_odds, key=known_odds.__getitem__)
        found.append(Scenario(*key, factors, errors, best))
    return tuple(found)


def _under(model: ModelResult, key: tuple[str | None, float]) -> tuple[float, float]:
    for change in model.prior_changes:
        if (change.parameter, change.factor) == key:
            if change.log_evidence is None or change.error is None:
                return math.nan, math.nan
            return change.log_evidence, change.error
    return model.log_evidence, model.error
