"""What the comparison says of the outbreak itself: which of the models' claims hold up.

A claim is judged only where two models differ in nothing else, so that the Bayes factor between
them is about that claim alone. It is upheld only if no model without it does nearly as well.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, permutations
from typing import NamedTuple

from epifactor.analysis.results import ModelResult
from epifactor.analysis.strength import is_clear, ratio, strength
from epifactor.errors import joined
from epifactor.model.traits import Traits


class Gap(NamedTuple):
    """A log Bayes factor."""

    size: float
    error: float

    @classmethod
    def between(cls, one: ModelResult, other: ModelResult) -> "Gap":
        return cls(one.log_evidence - other.log_evidence, math.hypot(one.error, other.error))


class Finding(NamedTuple):
    keys: frozenset[str]  # claims that no model separates, so they stand or fall together
    words: str
    gain: Gap  # from adding the claim to a model
    lead: Gap  # of the best model with it over the best without


def findings(models: Sequence[ModelResult], traits: Mapping[str, Traits]) -> tuple[list[str], bool]:
    """Sentences, and whether they account for every difference between these possible models."""
    ranked = sorted(models, key=lambda model: -model.log_evidence)
    found = list(_judged(ranked, traits))
    claims = [frozenset(traits[model.name].claims) for model in ranked]
    disputed = frozenset.union(*claims) - frozenset.intersection(*claims)
    is_whole = len(set(claims)) == len(claims) and disputed <= {k for f in found for k in f.keys}

    helpful = [f for f in found if is_clear(*f.gain)]
    upheld = [f for f in helpful if is_clear(*f.lead)]
    beaten = [f for f in helpful if is_clear(-f.lead.size, f.lead.error)]
    level = [f for f in helpful if f not in upheld + beaten]
    refuted = [f for f in found if is_clear(-f.gain.size, f.gain.error)]
    undecided = [f for f in found if f not in helpful + refuted]

    sentences = [_upheld(upheld)] if upheld else []
    if level:
        sentences.append(_level(level, ranked, traits))
    if beaten:
        sentences.append(f"The data are explained less well by {_listed(beaten, 'or')}.")
    if refuted:
        against = sorted(refuted, key=lambda f: -f.gain.size)
        kinds = [
            f"{_listed(list(same), 'or')} ({word} evidence against)"
            for word, same in groupby(against, lambda f: strength(-f.gain.size))
        ]
        sentences.append(f"There is no sign of {', nor of '.join(kinds)}.")
    if undecided:
        sentences.append(
            f"There is no clear sign of {_listed(undecided, 'or')} (little evidence either way)."
        )
    return sentences, is_whole and bool(found)


def _judged(ranked: Sequence[ModelResult], traits: Mapping[str, Traits]) -> Iterator[Finding]:
    def holders(key: str) -> tuple[bool, ...]:
        return tuple(key in traits[model.name].claims for model in ranked)

    done = set()
    # The pairs that hold the best models come first.
    for places in sorted(permutations(range(len(ranked)), 2), key=sorted):
        fuller, plainer = (ranked[place] for place in places)
        added = traits[fuller.name].added_to(traits[plainer.name])
        patterns, keys = set(map(holders, added)), frozenset(added)
        if len(patterns) != 1 or keys in done:
            continue
        done.add(keys)
        (has,) = patterns
        yield Finding(
            keys,
            " together with ".join(filter(None, added.values())),
            Gap.between(fuller, plainer),
            Gap.between(ranked[has.index(True)], ranked[has.index(False)]),
        )


def _upheld(found: Sequence[Finding]) -> str:
    def size(finding: Finding) -> float:
        return min(finding.gain.size, finding.lead.size)

    clauses, label = [], "Bayes factor "
    for word, same in groupby(sorted(found, key=size, reverse=True), lambda f: strength(size(f))):
        items = []
        for finding in same:
            items.append(f"{finding.words} ({label}{ratio(size(finding))})")
            label = ""
        clauses.append(f"{word} evidence for {joined(items)}")
    return f"There is {', and '.join(clauses)}."


def _level(
    found: Sequence[Finding], ranked: Sequence[ModelResult], traits: Mapping[str, Traits]
) -> str:
    """Claims that each help, where some other account does about as well."""
    keys = {key for finding in found for key in finding.keys}
    without = [model for model in ranked if not keys & traits[model.name].claims.keys()]
    if len(found) > 1 and without and is_clear(*(gap := Gap.between(ranked[0], without[0]))):
        return (
            f"There is {strength(gap.size)} evidence for either {_listed(found, 'or')} (Bayes "
            f"factor {ratio(gap.size)}), but the data do not say which."
        )
    return f"The data hint at {_listed(found, 'or')}, but other accounts do nearly as well."


def _listed(found: Sequence[Finding], last: str) -> str:
    return joined(list(dict.fromkeys(finding.words for finding in found)), last)
