"""The part of the evidence at rates so high that everyone is infected at once.

If nobody escaped, the likelihood levels off as beta grows. That plateau lies far from the main
mode, out of any sampler's reach, and only a vague prior gives it weight. For an SIR model its
height is the likelihood of the same model with every case an index case.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import ModelError
from epifactor.evidence.records import Evidence
from epifactor.likelihood.observation import ImpossibleData
from epifactor.likelihood.target import Target
from epifactor.model.part import Parameter
from epifactor.runtime import Run

_EDGE = 20.0  # times N log N / span: the rate from which the plateau is level to about...
_UNEVENNESS = 0.1  # ...this share of its height
_VISITED, _NEGLIGIBLE, _WORTH_SAYING = 0.025, 1e-3, 0.02
_PROBABILITIES = (np.arange(2000) + 0.5) / 2000


def with_plateau(
    target: Target, found: Evidence, estimate: Callable[[Target], Evidence], run: Run
) -> Evidence:
    """`found` as a sampler gave it. `estimate` gives the evidence of another target."""
    if (rate := _even_rate(target)) is None:
        return found
    people, drawn = target.outbreak.population, found.draws[rate.name]
    edge = _EDGE * people * math.log(people) / target.observation.span
    reached, prior = np.quantile(drawn, 1 - _VISITED), rate.prior.quantile(_PROBABILITIES)
    mass = float(np.mean(prior > edge))
    if reached < edge and mass > _NEGLIGIBLE and _has_known_height(target):
        model = replace(target.bound.model, index_cases=people)
        try:
            level = estimate(replace(target, bound=replace(target.bound, model=model)))
        except ImpossibleData:
            return found
        except ModelError:  # its height is out of reach, or time has run out
            return _with_warning(found, rate)
        # The plateau's own draws of the other parameters say how much of the prior lies on it.
        law, scale = rate.prior.split({name: rows.ravel() for name, rows in level.draws.items()})
        quantiles, scales = (
            law.quantile(_PROBABILITIES),
            np.broadcast_to(scale, level.draws[rate.name].size),
        )
        masses, nearer = (
            1 - quantiles.searchsorted(x / scales) / len(prior) for x in (edge, reached)
        )
        if not masses.any():
            return found
        slope = float(nearer.mean() / masses.mean()) - 1  # which neither estimate covers
        return _joined(found, level, rate, edge, masses, slope, run.generator())
    return _with_warning(found, rate) if np.median(prior) > 30 * reached else found


def _with_warning(found: Evidence, rate: Parameter) -> Evidence:
    warning = (
        f"Everyone was infected and the prior on {rate.name} is vague, so some of the evidence "
        "may lie at huge rates that the sampler does not reach. Use a plausible prior."
    )
    return replace(found, warnings=(*found.warnings, warning))


def _even_rate(target: Target) -> Parameter | None:
    """The unknown rate of even mixing, if everyone was infected and some by others."""
    outbreak = target.outbreak
    if outbreak.grouping is not None or not (
        target.index_cases < outbreak.cases == outbreak.population
    ):
        return None
    form = target.form
    slots = (route.strength for route in form.routes if route.reach.kind == "everyone")
    return next((form.parameters[slot] for slot in slots if form.known(slot) is None), None)


def _has_known_height(target: Target) -> bool:
    return not target.form.is_seir and "infection" not in target.observation.windows


def _joined(
    found: Evidence,
    level: Evidence,
    rate: Parameter,
    edge: float,
    masses: Floats,
    slope: float,
    random: np.random.Generator,
) -> Evidence:
    """`masses` has the prior's above the `edge` at each draw of the `level`, and `slope` is how
    much more lies on the way there."""
    drawn, mass = found.draws[rate.name], float(masses.mean())
    below = found.log_evidence + math.log(np.mean(drawn <= edge))
    total = float(np.logaddexp(below, level.log_evidence + math.log(mass)))
    share = -math.expm1(below - total)
    if share < _NEGLIGIBLE:
        return found
    doubt = math.hypot(level.error, _UNEVENNESS, slope / 2)
    is_replaced = (random.random(drawn.shape) < share) | (drawn > edge)
    donors = random.choice(len(masses), drawn.shape, p=masses / masses.sum())
    others = {name: rows.ravel()[donors] for name, rows in level.draws.items()}
    law, scale = rate.prior.split(others)
    others[rate.name] = scale * law.quantile(1 - masses[donors] * random.random(drawn.shape))
    warning = (
        f"Everyone was infected and the prior on {rate.name} is vague, so {share:.0%} of the "
        "posterior lies at rates that infect everyone at once. Use a plausible prior."
    )
    return replace(
        found,
        log_evidence=total,
        error=math.hypot((1 - share) * found.error, share * doubt),
        draws={name: np.where(is_replaced, others[name], own) for name, own in found.draws.items()},
        warnings=found.warnings + (*level.warnings, warning) * (share > _WORTH_SAYING),
        replicates=(),
        details={**found.details, "share on the plateau": round(share, 3)},
        points=None,
    )
