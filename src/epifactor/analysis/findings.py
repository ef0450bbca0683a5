"""What the comparison says of the outbreak itself: which of the models' claims hold up.

A claim is weighed between two models that differ in nothing else, so that their Bayes factor is
about that claim alone. They must be reliable, and must not lack what puts the leader far ahead.
The claim is then no stronger than the lead of the best model with it over the best without.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, permutations
from typing import NamedTuple

from epifactor.analysis.gaps import Gap, between, least, weakest
from epifactor.analysis.reliability import is_reliable
from epifactor.analysis.results import Finding, ModelResult
from epifactor.analysis.strength import MODERATE, STRONG, ratio
from epifactor.errors import joined
from epifactor.model.traits import Traits

_FAR = 10.0  # log units: needless parts alone do not put a model so far behind the leader


class Account(NamedTuple):
    """Sentences, the same findings as data, and how changes of prior bear on them."""

    sentences: list[str]
    findings: list[Finding]
    falls: list[str]  # each change of prior that alters a finding, in words
    gaps: list[Gap]  # behind every strength that is stated


class _Weighed(NamedTuple):
    keys: frozenset[str]  # claims that no model separates, so they stand or fall together
    words: str
    side: str  # as in `Finding`, or "hinted", "beaten", "untested" or "unreliable"
    gap: Gap | None = None  # for it, or against it
    rival: str = ""  # the other account that limits the gap, in words
    gain: Gap | None = None  # over the same model without it


def findings(
    models: Sequence[ModelResult], traits: Mapping[str, Traits], others: Sequence[ModelResult] = ()
) -> tuple[Account, bool]:
    """The account, and whether it covers every difference between these possible models.

    No claim is drawn from the `others`, but each must still lead them.
    """
    ranked = sorted([*models, *others], key=lambda model: -model.log_evidence)
    found = list(_weighed(ranked, traits, others))
    claims = [frozenset(traits[model.name].claims) for model in models]
    disputed = frozenset.union(*claims) - frozenset.intersection(*claims)
    is_whole = len(set(claims)) == len(claims) and disputed <= {k for f in found for k in f.keys}
    return _account(_with_either(found, ranked, traits)), is_whole and bool(found)


def _weighed(
    ranked: Sequence[ModelResult], traits: Mapping[str, Traits], others: Sequence[ModelResult]
) -> Iterator[_Weighed]:
    own = [place for place, model in enumerate(ranked) if model not in others]

    def holders(key: str) -> tuple[bool, ...]:
        return tuple(key in traits[ranked[place].name].claims for place in own)

    def order(places: tuple[int, ...]) -> tuple[bool, list[int]]:
        return not all(is_reliable(ranked[place]) for place in places), sorted(places)

    done = set()
    for places in sorted(permutations(own, 2), key=order):
        fuller, plainer = (ranked[place] for place in places)
        added = traits[fuller.name].added_to(traits[plainer.name])
        keys = frozenset(added)
        if len(set(map(holders, added))) == 1 and keys not in done:
            done.add(keys)
            claim = _Weighed(keys, _together(added), "undecided")
            yield _judged(claim, fuller, plainer, ranked, traits)


def _judged(
    claim: _Weighed,
    fuller: ModelResult,
    plainer: ModelResult,
    ranked: Sequence[ModelResult],
    traits: Mapping[str, Traits],
) -> _Weighed:
    having = [model for model in ranked if claim.keys <= traits[model.name].claims.keys()]
    lacking = [model for model in ranked if model not in having]
    if not all(map(is_reliable, (fuller, plainer, having[0]))):
        return claim._replace(side="unreliable")
    gain, lead = between(fuller, plainer), between(having[0], lacking[0])
    is_beaten = between(lacking[0], having[0]).is_clear and is_reliable(lacking[0])
    if not _is_in_play(fuller, plainer, ranked[0], ranked[0] is having[0], traits):
        return claim._replace(side="beaten" if is_beaten else "untested")
    if gain.is_clear and lead.is_clear:
        gain, leads = weakest(fuller, plainer), [weakest(having[0], each) for each in lacking]
        gap, rival = least([gain, *leads]), lacking[leads.index(min(leads))]
        if gain.size - gap.size < MODERATE:
            return claim._replace(side="for", gap=gap)
        other = _together(traits[rival.name].added_to(traits[plainer.name])) or f'"{rival.name}"'
        return claim._replace(side="for", gap=gap, rival=other, gain=gain)
    if gain.is_clear:
        return claim._replace(side="beaten" if is_beaten else "hinted")
    if between(plainer, fuller).is_clear and is_beaten:
        leads = [weakest(lacking[0], each) for each in having]
        return claim._replace(side="against", gap=least([weakest(plainer, fuller), *leads]))
    return claim


def _is_in_play(
    fuller: ModelResult,
    plainer: ModelResult,
    leader: ModelResult,
    leader_claims_it: bool,
    traits: Mapping[str, Traits],
) -> bool:
    """Whether these two may speak for a claim. What they credit to it may really be due to
    something that the leader has and they lack, so they must then be close behind, and fit."""
    better = max(fuller, plainer, key=lambda model: model.log_evidence)
    behind = leader.log_evidence - better.log_evidence
    if leader in (fuller, plainer) or traits[fuller.name].added_to(traits[leader.name]):
        return behind < _FAR
    if _misfits(better) and not _misfits(leader):
        return False
    return behind < (MODERATE if leader_claims_it else STRONG)


def _misfits(model: ModelResult) -> bool:
    return model.fit is not None and model.fit.is_poor


def _with_either(
    found: list[_Weighed], ranked: Sequence[ModelResult], traits: Mapping[str, Traits]
) -> list[_Weighed]:
    """Claims that each help, and do about as well as each other, are upheld as one."""
    level = [each for each in found if each.side == "hinted"]
    keys = frozenset(key for each in level for key in each.keys)
    lacking = [model for model in ranked if not keys & traits[model.name].claims.keys()]
    if len(level) < 2 or not lacking or not between(ranked[0], lacking[0]).is_clear:
        return found
    # Under each change of prior it is enough that one of them stays ahead.
    having = [m for m in ranked[: ranked.index(lacking[0])] if is_reliable(m)]
    if not having:
        return found
    gap = max(least(weakest(model, each) for each in lacking) for model in having)
    either = _Weighed(keys, f"either {_listed(level)}", "either", gap)
    return [either, *(each for each in found if each not in level)]


def _account(found: Sequence[_Weighed]) -> Account:
    def of(*sides: str) -> list[tuple[_Weighed, Gap]]:
        pairs = [(each, each.gap) for each in found if each.side in sides and each.gap]
        return sorted(pairs, key=lambda pair: (not pair[1].is_clear, -pair[1].size))

    sentences = _upheld([(each, gap) for each, gap in of("for") if gap.is_clear])
    sentences += [
        f"There is {gap.strength} evidence for {each.words} (Bayes factor {_figure(gap)}), but "
        "the data do not say which."
        for each, gap in of("either")
        if gap.is_clear
    ]
    if fragile := [each for each, gap in of("for", "either") if not gap.is_clear]:
        sentences.append(f"The data hint at {_listed(fragile)}, but that depends on the priors.")
    sentences += _plain(
        found, "hinted", "The data hint at {}, but other accounts do nearly as well."
    )
    sentences += _plain(found, "beaten", "The data are explained less well by {}.")
    if kinds := [
        f"{_listed([each for each, _ in same])} ({words})"
        for words, same in groupby(of("against"), lambda pair: _against(pair[1]))
    ]:
        sentences.append(f"There is no sign of {', nor of '.join(kinds)}.")
    for side, sentence in _WITHOUT_A_STRENGTH.items():
        sentences += _plain(found, side, sentence)
    falls = [
        gap.fall(f"the Bayes factor for {e.words}") for e, gap in of("for", "either") if gap.change
    ]
    falls += [
        gap.fall(f"the Bayes factor against {each.words}")
        for each, gap in of("against")
        if _is_overturned(gap)
    ]
    gaps = [gap for _, gap in of("for", "either", "against")]
    return Account(sentences, list(map(_finding, found)), falls, gaps)


_WITHOUT_A_STRENGTH = {
    "undecided": "There is no clear sign of {} (little evidence either way).",
    "untested": "The comparison does not weigh {}, as no model near the lead was run both with "
    "and without it; --drop-one does that.",
    "unreliable": "Nothing can be said of {}, as a calculation was unreliable.",
}


def _plain(found: Sequence[_Weighed], side: str, sentence: str) -> list[str]:
    chosen = [each for each in found if each.side == side]
    return [sentence.format(_listed(chosen))] if chosen else []


def _upheld(found: Sequence[tuple[_Weighed, Gap]]) -> list[str]:
    clauses, label = [], "Bayes factor "
    for word, same in groupby(found, lambda pair: pair[1].strength):
        items = []
        for each, gap in same:
            figures = _figure(gap)
            if each.gain:
                figures += f" over {each.rival}, and {ratio(each.gain.size)} over having neither"
            items.append(f"{each.words} ({label}{figures})")
            label = ""
        clauses.append(f"{word} evidence for {joined(items)}")
    return [f"There is {', and '.join(clauses)}."] if clauses else []


def _figure(gap: Gap) -> str:
    return ratio(gap.size) + " at its weakest" * bool(gap.change)


def _against(gap: Gap) -> str:
    return f"{gap.strength} evidence against" + ", at its weakest" * bool(gap.change)


def _is_overturned(against: Gap) -> bool:
    """A narrow enough prior makes any extra part harmless, and there is still no sign of it then.
    So the finding is altered only if strong evidence melts away, or the part gains support."""
    melts = against.given >= STRONG and not against.is_clear
    return bool(against.change) and (melts or against.size <= -MODERATE)


def _finding(each: _Weighed) -> Finding:
    keys = tuple(sorted(each.keys))
    if each.gap and each.gap.is_clear:
        return Finding(each.words, keys, each.side, each.gap.strength, each.gap.size)
    return Finding(each.words, keys, "undecided")


def _together(added: Mapping[str, str]) -> str:
    first, *others = [words for words in added.values() if words] or [""]
    return f"{first} together with {joined(others)}" if others else first


def _listed(found: Sequence[_Weighed]) -> str:
    return joined(list(dict.fromkeys(each.words for each in found)), "or")
