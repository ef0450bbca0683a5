"""Which engine runs. A likelihood's `obstacle` says what it cannot do; only this weighs speed."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from epifactor.likelihood.augmented.known_times import KnownTimes
from epifactor.likelihood.augmented.likelihood import LatentTimes
from epifactor.likelihood.closed_form import ClosedForm
from epifactor.likelihood.counts.likelihood import Counts
from epifactor.likelihood.final_size.likelihood import FinalSize
from epifactor.likelihood.groups.product import (
    EstimatedProduct,
    EvaluatedProduct,
    alike_groups,
    group_name,
)
from epifactor.likelihood.interface import Augmented, Estimated, Evaluated, Likelihood
from epifactor.likelihood.markov import scope
from epifactor.likelihood.markov.filtering import ForwardFilter
from epifactor.likelihood.markov.record import counted_record
from epifactor.likelihood.particles.likelihood import Particles
from epifactor.likelihood.series.likelihood import SeriesFilter
from epifactor.likelihood.sources.likelihood import Sources
from epifactor.likelihood.target import Target
from epifactor.model.form import Law
from epifactor.record.outbreak import Group
from epifactor.runtime import USUAL_PRECISION

Kinds = tuple[type[Likelihood], ...]

# In order of preference. A new likelihood is one module and one line here.
LIKELIHOODS: Kinds = (
    ClosedForm,
    Sources,
    KnownTimes,
    ForwardFilter,
    Counts,
    LatentTimes,
    Particles,
)
METHODS: dict[str, Kinds] = {
    "auto": (Likelihood,),
    "exact": (Evaluated,),
    "tempering": (Augmented, Estimated),
    "power-posterior": (Augmented,),
}

# The values of an exact likelihood that its integral takes, by the number of parameters.
_POINTS = (8, 50, 100, 250, 1500)
# An exact answer is worth waiting for, up to these seconds of one core: as a rule, where no
# quick engine can take its place, and for each group's share of a product.
_EXACT_SECONDS, _EXACT_SECONDS_IF_ALONE, _EXACT_SECONDS_A_GROUP = 1.5, 15.0, 1.0
_OVERRUN = 2.0  # times those seconds, after which the exact filter gives way
_HOPELESS_SECONDS = 30.0  # for one value
_FEWEST_TO_GUIDE = 20  # people
_MOST_CASES_TO_FOLLOW = 50
_NEARLY_ALL = 0.97
# The sampler is quick up to so many cases: with two hidden periods, and with one. The fullest
# interval may hold this share of them.
_TWO_PERIOD_CASES, _MOST_CASES_TO_SAMPLE, _FULLEST_SHARE = 25, 2000, 0.15


class Engine(NamedTuple):
    kind: type[Likelihood]
    build: Callable[[], Likelihood]
    is_quick: bool = True


def engines(
    target: Target, method: str = "auto", precision: float = USUAL_PRECISION
) -> list[Engine]:
    """Those that apply and that the method allows, best first."""
    kinds = METHODS[method]
    if target.outbreak.grouping:
        return _products(target, kinds, precision)
    found = _single(target, kinds, precision)
    if method == "tempering":  # asked for by name, however slow it is
        return sorted(found, key=lambda engine: not issubclass(engine.kind, Augmented))
    return found


def for_wide_priors(target: Target) -> Engine:
    """Wide priors reach fast rates, which slow the exact filter but not the one for counts. Unlike
    the sampler, it can serve them all with one sample."""
    found = engines(target)
    counts = (engine for engine in found if engine.kind is Counts and engine.is_quick)
    is_staged_exactly = target.outbreak.is_exact and found[0].kind is LatentTimes
    return found[0] if is_staged_exactly else next(counts, found[0])


def obstacles(target: Target, method: str) -> list[str]:
    """Why the method's likelihoods do not apply. One that is meant for other data has no reason."""
    kinds = METHODS[method]
    if not target.outbreak.grouping:
        reasons = (each.refusal(target) for each in _registered(target, kinds))
        return list(dict.fromkeys(reason for reason in reasons if reason))
    if method == "exact" and target.groups[0].bound.effects:
        return ["each group's own value under Varying must be sampled"]
    for group, *_ in alike_groups(target):
        if method != "power-posterior" and not _single(group, _parts_of(kinds), USUAL_PRECISION):
            return [f"in {group_name(target, group)}, {'; '.join(obstacles(group, method))}"]
    return []


def _registered(target: Target, kinds: Kinds) -> list[type[Likelihood]]:
    every = LIKELIHOODS if target.outbreak.sizes is None else (FinalSize,)
    every = every if target.outbreak.series is None else (SeriesFilter,)
    return [each for each in every if issubclass(each, kinds)]


def _single(target: Target, kinds: Kinds, precision: float) -> list[Engine]:
    found, again = [], None
    for kind in _registered(target, kinds):
        if kind.refusal(target) is not None:
            continue
        if kind is not ForwardFilter:
            found.append(Engine(kind, partial(kind, target), _is_quick(kind, target)))
        elif (seconds := scope.usual_seconds(target)) < _HOPELESS_SECONDS or Estimated in kinds:
            guide = None if Counts.refusal(target) else partial(Counts, target)
            has_counts = bool(guide) and _is_quick(Counts, target)
            allowed = _exact_seconds(target, has_counts, precision)
            # Its cost grows with the rates, which are not known yet, so it is held to a budget too.
            is_budgeted = (
                has_counts and Likelihood in kinds and not isinstance(target.outbreak, Group)
            )
            budget = _OVERRUN * allowed if is_budgeted else math.inf
            is_quick = seconds * _POINTS[min(len(target.space), 4)] < allowed
            found.append(Engine(kind, partial(ForwardFilter, target, guide, budget), is_quick))
            if is_budgeted and is_quick:  # its second turn, should the filter for counts decline
                again = Engine(kind, partial(ForwardFilter, target, guide))
    if again:
        found.insert([engine.kind for engine in found].index(Counts) + 1, again)
    last = _tried_last(target) if any(engine.kind is Counts for engine in found) else ()
    return sorted(found, key=lambda engine: (not engine.is_quick, engine.kind in last))


def _tried_last(target: Target) -> Kinds:
    """Where the filter for counts applies, it gives way to any that suits the target better."""
    if _is_best_sampled(target):
        return Counts, Particles
    return (Counts,) if _is_best_followed(target) else ()


def _exact_seconds(target: Target, has_counts: bool, precision: float) -> float:
    """Sampling takes four times as long for half the error, and the exact filter does not."""
    if isinstance(target.outbreak, Group):
        return _EXACT_SECONDS_A_GROUP
    usual = _EXACT_SECONDS if has_counts else _EXACT_SECONDS_IF_ALONE
    if has_counts and not scope.layout_of(target).is_closed:
        usual /= 5  # its reckoning leaves out the priors' reach to many unrecorded cases
    is_one_stage = len(scope.layout_of(target).course.laws) == 1 and target.form.reporting is None
    if is_one_stage and not has_counts:
        return math.inf
    if _is_quick_to_sample(target):
        usual = _EXACT_SECONDS
    least = 1 / 3 if has_counts else 1.0  # sampling takes a while at any precision
    return usual * max((USUAL_PRECISION / precision) ** 2, least)


def _is_quick(kind: type[Likelihood], target: Target) -> bool:
    """Whether it is likely to be faster than those listed after it."""
    if kind is Counts:
        # Plausible rates could infect a few people all at once, which it declines.
        return target.outbreak.population >= _FEWEST_TO_GUIDE or target.outbreak.start is not None
    return _is_quick_to_sample(target) if kind is LatentTimes else True


def _is_best_sampled(target: Target) -> bool:
    """With one hidden period of several stages, the sampler is as quick as the filter for counts,
    and surer if the model fits badly. It starts from exact times, which the filter must hit."""
    period = target.form.period
    if target.form.opening:
        return False
    is_staged = isinstance(period, Law) and period.erlang_shape != 1
    is_modest = target.outbreak.cases < _MOST_CASES_TO_SAMPLE or target.outbreak.is_exact
    if not (is_staged and is_modest and target.has_one_time and _is_quick_to_sample(target)):
        return False
    outbreak = target.outbreak
    if outbreak.cases > _NEARLY_ALL * outbreak.population and not outbreak.is_exact:
        return False  # the rate then has a long tail, along which the sampler is slow
    # A few long intervals leave it too much to fill in.
    fullest = max(window.cases for window in counted_record(target).windows)
    return fullest <= max(_FULLEST_SHARE * target.outbreak.cases, _TWO_PERIOD_CASES)


def _is_best_followed(target: Target) -> bool:
    """A few exact times, after two hidden periods of several stages each, are far easier to hit by
    following people than by following the numbers in every stage."""
    laws = target.form.latent, target.form.period
    is_staged = all(isinstance(law, Law) and law.erlang_shape != 1 for law in laws)
    is_few = _TWO_PERIOD_CASES < target.outbreak.cases <= _MOST_CASES_TO_FOLLOW
    return is_staged and is_few and target.outbreak.is_exact


def _is_quick_to_sample(target: Target) -> bool:
    """With two hidden periods to a case, the sampler mixes ever more slowly as cases mount."""
    if LatentTimes.refusal(target) is not None:
        return False
    form = target.form
    has_two = isinstance(form.latent, Law) and isinstance(form.period, Law)
    is_even = all(route.is_homogeneous for route in form.routes)
    is_large = target.outbreak.cases > _TWO_PERIOD_CASES
    return not (has_two and is_even and is_large and target.has_one_time)


def _parts_of(kinds: Kinds) -> Kinds:
    """A group's likelihood must give a number, which the sampler does not."""
    return tuple(kind for kind in (Evaluated, Estimated) if issubclass(kind, kinds))


def _products(target: Target, kinds: Kinds, precision: float) -> list[Engine]:
    """The best likelihood for each group; then, for all, exact ones, estimates, or particles."""
    groups, allowed = alike_groups(target), _parts_of(kinds)
    found: dict[tuple[object, ...], Engine] = {}
    has_effects = bool(target.groups[0].bound.effects)
    options = [_single(members[0], (Evaluated, Estimated), precision) for members in groups]
    # Each group's own value is sampled whatever its likelihood, so any method but exact allows all.
    allowed = (Evaluated, Estimated) if has_effects and Estimated in allowed else allowed
    general = (Particles,) if Estimated in allowed else allowed
    for wanted in (allowed, *((kind,) for kind in allowed), general):
        parts = [next((e for e in own if issubclass(e.kind, wanted)), None) for own in options]
        if None in parts:
            continue
        chosen = [
            (members, part.build) for members, part in zip(groups, parts, strict=True) if part
        ]
        is_exact = not has_effects and all(
            part and issubclass(part.kind, Evaluated) for part in parts
        )
        product = EvaluatedProduct if is_exact else EstimatedProduct
        if issubclass(product, kinds):
            key = tuple(part and part.kind for part in parts)
            found.setdefault(key, Engine(product, partial(product, target, chosen)))
    return list(found.values())
