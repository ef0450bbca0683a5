"""Was there a shared exposure, and did anyone infect anyone? The verdict's answers.

Each is weighed as the lead of the best model that says yes over the best that says no.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from epifactor.analysis.findings import Account
from epifactor.analysis.gaps import Gap, between, least, weakest
from epifactor.analysis.reliability import is_reliable
from epifactor.analysis.results import Finding, ModelResult
from epifactor.analysis.strength import ratio
from epifactor.model.traits import EXPOSED, SPREADS, Traits

_ONE_OR_MANY = "The curve cannot tell whether it began with one case or with a shared exposure"


class _Answer(NamedTuple):
    claim: str
    is_yes: bool  # as the leading model has it
    gap: Gap  # in the leader's favour
    is_sound: bool
    is_tested: bool  # a no needs a rival that has both, since one does not rule the other out

    @property
    def is_clear(self) -> bool:
        return self.is_sound and self.gap.is_clear

    @property
    def evidence(self) -> str:
        return f"{self.gap.strength} evidence"

    @property
    def figure(self) -> str:
        return f"Bayes factor {ratio(self.gap.size)}{' at its weakest' * bool(self.gap.change)}"


def framed(
    inner: Account,
    ranked: Sequence[ModelResult],
    traits: Mapping[str, Traits],
    informed: Collection[str],
    advice: str,
) -> Account:
    """The answers, around the `inner` account of the models that agree with the leader on both.

    `informed` names the models that took a range for the latent period, and `advice` asks for one.
    """
    first, kind = ranked[0], traits[ranked[0].name].kind
    rivals = [model for model in ranked if not (model.fit and model.fit.is_poor)]
    rivals = [m for m in ranked if m in rivals or between(first, m).is_clear]
    notes = []
    if EXPOSED in kind and any(EXPOSED not in traits[name].kind for name in informed):
        kept = [m for m in rivals if m.name in informed or EXPOSED in traits[m.name].kind]
        notes += ["Models with no latent period are set aside."] * (len(kept) < len(rivals))
        rivals = kept
    exposed, spreads = (_answer(claim, rivals, traits) for claim in (EXPOSED, SPREADS))
    answers = [each for each in (exposed, spreads) if each and each.is_tested]
    opening, closing = _sentences(exposed, spreads, rivals, traits)
    is_open = any(not each.is_clear for each in answers) and not informed
    opening += [advice] * (is_open and bool(opening)) + notes
    if spreads and spreads.is_yes and not spreads.is_clear and inner.sentences:
        opening.append("What follows takes it to have spread.")
    falls = [
        each.gap.fall(f"the Bayes factor {'for' if each.is_yes else 'against'} {each.claim}")
        for each in answers
        if each.is_yes and each.gap.change
    ]
    return Account(
        opening + inner.sentences + closing,
        [*map(_finding, answers), *inner.findings],
        falls + inner.falls,
        [each.gap for each in answers if each.is_clear and each.is_yes] + inner.gaps,
    )


def _answer(
    claim: str, ranked: Sequence[ModelResult], traits: Mapping[str, Traits]
) -> _Answer | None:
    is_yes = claim in traits[ranked[0].name].kind
    against = [model for model in ranked if (claim in traits[model.name].kind) != is_yes]
    if not against:
        return None
    gap = least(weakest(ranked[0], model) for model in against)
    is_tested = is_yes or any(traits[model.name].kind == {EXPOSED, SPREADS} for model in against)
    return _Answer(claim, is_yes, gap, is_reliable(against[0]), is_tested)


def _sentences(
    exposed: _Answer | None,
    spreads: _Answer | None,
    ranked: Sequence[ModelResult],
    traits: Mapping[str, Traits],
) -> tuple[list[str], list[str]]:
    """Those that open the summary, and those that follow the other findings."""
    if exposed and spreads and not (exposed.is_clear or spreads.is_clear):
        alone, spread = (
            next((m for m in ranked if traits[m.name].kind == {claim}), None)
            for claim in (EXPOSED, SPREADS)
        )
        sentence = "The curve cannot tell one shared exposure from spread between people"
        if alone and spread:
            size = between(alone, spread).size
            side = "the exposure" if size > 0 else "spread"
            sentence += f" (Bayes factor {ratio(abs(size))} for {side})"
            sentence += _doubt(exposed, spreads)
        return [f"{sentence}."], []
    if exposed and not exposed.is_yes:  # the leader has spread alone
        closing = []
        if spreads and spreads.is_clear:
            closing.append(f"There is {spreads.evidence} against a shared exposure alone.")
        elif exposed.is_clear:
            closing.append(f"There is {exposed.evidence} against a shared exposure as the start.")
        if exposed.is_tested and not exposed.is_clear:
            closing.append(f"{_ONE_OR_MANY}{_doubt(exposed)}.")
        return [], closing
    opening = []
    if exposed and exposed.is_yes and exposed.is_clear:
        opening.append(
            f"There is {exposed.evidence} that the outbreak began with a shared exposure, and not "
            f"with one case ({exposed.figure})."
        )
    spreads = spreads if spreads and spreads.is_tested else None
    if spreads and spreads.is_clear:
        then = "then " * bool(opening)
        opening.append(
            f"There is {spreads.evidence} that it {then}spread between people ({spreads.figure})."
            if spreads.is_yes
            else f"There is no sign of spread between people ({spreads.evidence} against)."
        )
    elif spreads:
        opening.append(f"The curve cannot tell whether any spread followed{_doubt(spreads)}.")
    if exposed and not exposed.is_clear:
        opening.append(f"{_ONE_OR_MANY}{_doubt(exposed)}.")
    return opening, []


def _doubt(*answers: _Answer) -> str:
    if not all(each.is_sound for each in answers):
        return ", as a calculation was unreliable"
    return ", since the answer depends on the priors" * any(
        bool(each.gap.change) for each in answers
    )


def _finding(answer: _Answer) -> Finding:
    if not answer.is_clear:
        return Finding(answer.claim, (answer.claim,), "undecided")
    side = "for" if answer.is_yes else "against"
    return Finding(answer.claim, (answer.claim,), side, answer.gap.strength, answer.gap.size)
