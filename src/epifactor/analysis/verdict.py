"""Say in plain words what the comparison shows, and what to be wary of."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime

from epifactor.analysis.effectiveness import quoted_effectiveness
from epifactor.analysis.findings import Account, findings
from epifactor.analysis.outcome import is_weighted, named, outcome
from epifactor.analysis.quoted_r0 import after_changes, quoted_r0
from epifactor.analysis.reliability import is_reliable
from epifactor.analysis.results import Food, ModelResult, Scenario, Verdict
from epifactor.analysis.rhythm import RHYTHM, SCATTER
from epifactor.analysis.sources.account import framed
from epifactor.analysis.sources.foods import MEAL
from epifactor.analysis.sources.words import latent_advice, of_exposures, of_foods
from epifactor.errors import counted, joined
from epifactor.model.traits import Traits
from epifactor.numerics.diagnostics import is_about_precision
from epifactor.record.outbreak import Outbreak

_MOST_TOLD = 2  # misfits, or changes of prior, in one caution
_MORE_SAMPLING = re.compile("time limit|more time|iterations|noisy")  # signs of Monte Carlo error
_MISFITS = {
    RHYTHM: "the cases follow a weekly rhythm that it lacks",
    SCATTER: "the counts jump about more than it allows",
}


def verdict(
    models: Sequence[ModelResult],
    scenarios: Sequence[Scenario],
    cautions: Iterable[str] = (),
    traits: Mapping[str, Traits] | None = None,
    group: str = "",
    origin: datetime | None = None,
    outbreak: Outbreak | None = None,
    foods: Sequence[Food] = (),
    informed: Collection[str] = (),
) -> Verdict:
    """`cautions` are about the data or the whole comparison.

    With each model's `traits` the summary speaks of the outbreak, and names the models only
    where they differ in some way that it cannot put into words. `group` is as for `traits`.
    `informed` names the models that took a range for the latent period.
    """
    possible = [model for model in models if model.log_evidence > -math.inf]
    ranked = sorted(possible, key=lambda m: -m.log_evidence - math.log(m.prior_probability))
    first, is_alone = ranked[0], len(models) == 1
    alike = _alike(ranked, traits)
    # Whether there was a source is often unclear, so R0 is averaged over every model with spread.
    spreading = [model for model in ranked if model in alike or "R0" in model.parameters]
    r0, of_r0 = quoted_r0(spreading, group)
    of_r0 += after_changes(first, origin)
    if of_r0 and not first.is_withheld and traits and "weekends" in traits[first.name].parts:
        of_r0.append("That is at the rates of weekdays.")
    of_r0 += quoted_effectiveness(first)
    best, account = None, Account([], [], [], [])
    if not (doubts := _doubts(first, is_alone)) and not is_alone:
        best, account = _weighed(ranked, traits)
        if traits and len(alike) < len(ranked):
            others = [model for model in ranked if model not in alike]
            inner = _weighed(alike, traits, others)[1] if alike[1:] else Account([], [], [], [])
            account = framed(inner, ranked, traits, informed, latent_advice(outbreak))
    if outbreak is not None:
        is_sure = not any("exposure" in f.about and f.side != "for" for f in account.findings)
        is_meal = bool(foods) and first.name == MEAL
        of_r0 = of_exposures(first, outbreak, is_sure, is_meal) + of_r0
    if doubts:
        is_quoted = bool(of_r0) and not first.is_withheld
        sentences = doubts + _leanings(ranked, traits)
        sentences += ["The estimates are in doubt too."] * is_quoted + of_r0
    elif is_alone:
        lone = f"Only {named(first)} was run, so there is nothing to compare it with."
        sentences = of_r0 + [lone] * (not foods)
    else:
        sentences = account.sentences + of_r0
        if account.falls:
            is_told = any("on the priors" in each for each in sentences)
            sentences += ["The strength of the evidence depends on the priors."] * (not is_told)
        elif scenarios and account.gaps and not any(g.change or g.untried for g in account.gaps):
            sentences.append("The evidence is as strong under wider or narrower priors.")
        if not all(map(is_reliable, ranked)):
            sentences.append("Not every calculation was reliable, so treat this as provisional.")
    told = _cautions(ranked, [model for model in models if model not in ranked], cautions, account)
    opening, found = of_foods(foods) if foods else ([], [])
    return Verdict(
        best, " ".join(opening + sentences), tuple(told), (*found, *account.findings), r0
    )


def _alike(ranked: list[ModelResult], traits: Mapping[str, Traits] | None) -> list[ModelResult]:
    """Those that agree with the leader on whether there was a source, and whether it spread."""
    if not traits or is_weighted(ranked) or not all(traits[m.name].kind for m in ranked):
        return ranked
    return [model for model in ranked if traits[model.name].kind == traits[ranked[0].name].kind]


def _doubts(first: ModelResult, is_alone: bool) -> list[str]:
    """Why the leading model can bear no claim, if it cannot."""
    subject = f"the model {named(first)}" if is_alone else f"the leading model, {named(first)},"
    sentences = []
    if first.fit and first.fit.is_poor:
        known = (_MISFITS[name] for name in _MISFITS if name in first.fit.failed)
        reason = next(known, "outbreaks simulated from it are unlike this one")
        sentences.append(f"T{subject[1:]} fails its fit check: {reason}.")
    if not is_reliable(first):
        again = "Its calculation was unreliable too."
        sentences.append(again if sentences else f"The calculation for {subject} was unreliable.")
    if sentences and not is_alone:
        sentences.append("So the ranking may mislead, and no strength is claimed for it.")
    return sentences


def _leanings(ranked: Sequence[ModelResult], traits: Mapping[str, Traits] | None) -> list[str]:
    """Which way a comparison of misfits points. A weekly rhythm is known to turn that round."""
    first = ranked[0]
    if not (traits and first.fit and is_reliable(first)) or RHYTHM in first.fit.failed:
        return []
    found = findings(ranked, traits)[0].findings
    claims = [each.about for each in found if each.side in ("for", "either")]
    return [f"For what it is worth, it leans towards {joined(claims)}."] if claims else []


def _weighed(
    ranked: Sequence[ModelResult],
    traits: Mapping[str, Traits] | None,
    others: Sequence[ModelResult] = (),
) -> tuple[str | None, Account]:
    first, *rivals = ranked
    best, by_name = outcome(first, rivals)
    if rivals and (words := first.description):
        by_name.sentences.append(f"In {named(first)}: {words[0].lower()}{words[1:]}")
    if not traits:
        return best, by_name
    by_claim, is_whole = findings(ranked, traits, others)
    if is_whole and not is_weighted(ranked):
        return best, by_claim
    return best, Account(
        by_claim.sentences + by_name.sentences,
        by_claim.findings + by_name.findings,
        by_claim.falls + by_name.falls,
        by_claim.gaps + by_name.gaps,
    )


def _cautions(
    ranked: Sequence[ModelResult],
    impossible: Sequence[ModelResult],
    about_the_data: Iterable[str],
    account: Account,
) -> Iterator[str]:
    """What could change the conclusion comes first."""
    first, sampling = ranked[0], _sampling(ranked)
    misfit = " ".join(first.fit.warnings[:_MOST_TOLD]) if first.fit else ""
    is_poor, is_doubtful = first.fit and first.fit.is_poor, not all(map(is_reliable, ranked))
    if is_poor:
        yield f"{first.name}: {misfit}"
    yield from sampling * (not is_reliable(first))
    yield from about_the_data
    if account.falls:
        more = "; and so on" * (len(account.falls) > _MOST_TOLD)
        yield f"The priors matter: {'; '.join(account.falls[:_MOST_TOLD])}{more}."
    yield from _merged({m.name: [w for w in m.warnings if not _is_sampling(w)] for m in ranked})
    yield from sampling * (is_doubtful and is_reliable(first))
    yield from _merged({model.name: model.prior_conflicts for model in ranked})
    if misfit and not is_poor:  # why it could not be checked
        yield f"{first.name}: {misfit}"
    yield from _merged({model.name: model.warnings for model in impossible})
    if untried := max((gap.untried for gap in account.gaps), default=0):
        yield (
            f"The effect of {counted(untried, 'change')} of prior could not be found reliably in "
            "the time allowed. To see one, run it as a model of its own."
        )
    yield from sampling * (not is_doubtful)


def _is_sampling(warning: str) -> bool:
    return is_about_precision(warning) or _MORE_SAMPLING.search(warning) is not None


def _sampling(ranked: Sequence[ModelResult]) -> list[str]:
    """Every note on Monte Carlo error, as one line. Each model keeps its own in full."""
    noted = [model for model in ranked if any(map(_is_sampling, model.warnings))]
    clauses = []
    if withheld := [model for model in noted if model.is_withheld]:
        clauses.append(
            f"too few effective draws support {named(*withheld)}, whose intervals and forecasts "
            "are withheld"
        )
    if unreliable := [m for m in noted if not (is_reliable(m) or m.is_withheld)]:
        clauses.append(f"the evidence of {named(*unreliable)} is unreliable, and supports no claim")
    if rough := [f"{named(m)} (± {m.error:.2g})" for m in noted if is_reliable(m)]:
        clauses.append(f"the figures for {joined(rough)} are rougher than was asked")
    mend = "iterations" if any(m.method == "power-posterior" for m in noted) else "time limit"
    line = f"Monte Carlo error: {'; '.join(clauses)}. Raise the {mend}, or use tighter priors."
    return [line] if noted else []


def _merged(texts: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """Each text once, after the names of all the models that it is about."""
    for text in dict.fromkeys(text for own in texts.values() for text in own):
        yield f"{', '.join(name for name in texts if text in texts[name])}: {text}"
