"""How the evidence moves as the priors are widened and narrowed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import logsumexp

from epifactor.analysis.results import ModelResult, PriorChange, Scenario
from epifactor.arrays import Floats, Integers
from epifactor.errors import ModelError
from epifactor.evidence.estimate import Estimation
from epifactor.evidence.records import Evidence, Ladder
from epifactor.likelihood.target import Target
from epifactor.model.part import Prior, without_level
from epifactor.numerics.quadrature import weighted_total
from epifactor.numerics.weights import effective_count, flattening, log_mean, resample
from epifactor.runtime import Run

FACTORS = (0.1, 10.0)
RERUN_PRECISION = 0.3  # enough to tell whether a conclusion changes
_LEAST_EFFECTIVE = 100.0
_RERUN_SHARE = 0.1  # of the time limit, for any one rerun
_UNSEEN = 0.15
_LATTICE_ERROR = 0.05
_MOST_WIDENING_SPREAD = 0.3  # of the log weights
_CONFLICT_TAIL = 0.005
_CONFLICT_GAIN = 3.0


def prior_changes(target: Target, evidence: Evidence, run: Run) -> tuple[PriorChange, ...]:
    """Reweight where that is reliable, and rerun within the run's time limit where it is not."""
    changes: dict[tuple[object, ...], PriorChange] = {}
    every = []
    for name, factor, priors in _variations(target):
        key = factor, *priors  # with one slot, its change is that of every parameter
        if key not in changes:
            found, method = _reweighted(target, evidence, priors, factor > 1), "reweighted"
            if found is None:
                run.report(f"prior of {name or 'every parameter'} × {factor:g}")
                found, method = _rerun(target, evidence, priors, run), "rerun"
            value, error = found or (None, None)
            changes[key] = PriorChange(name, factor, value, error, method if found else "skipped")
        every.append(replace(changes[key], parameter=name))
    return tuple(every)


def _variations(target: Target) -> Iterator[tuple[str | None, float, dict[str, Prior]]]:
    """The levels of one slot change together, and with that slot in models that have no levels."""
    parameters = target.space.parameters
    for names in [None, *dict.fromkeys(without_level(parameter.name) for parameter in parameters)]:
        for factor in FACTORS:
            priors = {
                p.name: p.prior.widened(factor, p.range.low, p.range.high)
                for p in parameters
                if names in (None, without_level(p.name))
            }
            if usable := {name: prior for name, prior in priors.items() if prior is not None}:
                yield names, factor, usable


def _log_ratio(target: Target, priors: Mapping[str, Prior], values: Mapping[str, Floats]) -> Floats:
    ratios = [
        replace(p, prior=priors[p.name]).log_prior(values) - p.log_prior(values)
        for p in target.space.parameters
        if p.name in priors
    ]
    return np.nan_to_num(np.sum(ratios, axis=0), nan=-np.inf, neginf=-np.inf)


def _reweighted(
    target: Target, evidence: Evidence, priors: Mapping[str, Prior], wider: bool
) -> tuple[float, float] | None:
    old = {parameter.name: parameter.prior for parameter in target.space.parameters}
    # No draw can speak for values that the old prior ruled out.
    if any(
        new.support[0] < old[name].support[0] or new.support[1] > old[name].support[1]
        for name, new in priors.items()
    ):
        return None

    log_ratio = partial(_log_ratio, target, priors)
    points = evidence.points
    if evidence.details.get("calculation") == "closed form":
        return None  # a rerun is exact, and as quick
    if points is not None and points.cosets is not None and points.edge is not None:
        log_weights = points.log_weights + log_ratio(points.values)
        if np.isfinite(log_weights).any():
            total, error = weighted_total(log_weights, points.cosets, points.edge, len(old))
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


def _rerun(
    target: Target, before: Evidence, priors: Mapping[str, Prior], run: Run
) -> tuple[float, float] | None:
    seeds = run.seeds.spawn(1)[0]
    log_ratios = _log_ratio(target, priors, before.draws).ravel()
    if run.seconds_left <= 0:
        return None
    try:
        changed = replace(target, bound=target.bound.with_priors(priors))
        seconds = min(run.seconds_left, _RERUN_SHARE * run.time_limit)
        rerun = Run(seeds, run.workers, RERUN_PRECISION, seconds, is_rough=True)
        near = _drawn_towards(log_ratios, rerun)
        values = {name: rows.ravel()[near] for name, rows in before.draws.items()}
        evidence = Estimation(changed, rerun, values if len(near) else None).evidence(
            "auto", Ladder()
        )
    except ModelError:  # the changed prior does not suit the model
        return None
    # So few draws can miss a minor mode, which their own spread would not show.
    is_thin = float(evidence.details.get("effective draws", math.inf)) < 2 * _LEAST_EFFECTIVE
    error = math.hypot(evidence.error, _UNSEEN * is_thin)
    return None if evidence.warnings else (evidence.log_evidence, error)


def _drawn_towards(log_weights: Floats, run: Run) -> Integers:
    """Draws that lean towards the new posterior as far as they can; none if too few can."""
    if np.isfinite(log_weights).sum() < 4 * _LEAST_EFFECTIVE:
        return np.zeros(0, np.int64)
    power = flattening(log_weights, 2 * _LEAST_EFFECTIVE, 1.0, step=0.8)
    return resample(power * log_weights, 4 * int(_LEAST_EFFECTIVE), run.generator())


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
