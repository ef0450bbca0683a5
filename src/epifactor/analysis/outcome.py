"""Which model the data favour, by name."""

import math
from collections.abc import Sequence
from itertools import groupby

from epifactor.analysis.findings import Account
from epifactor.analysis.gaps import Gap, between, least, weakest
from epifactor.analysis.reliability import is_reliable
from epifactor.analysis.results import Finding, ModelResult
from epifactor.analysis.strength import ERRORS_TO_SEPARATE, STRONG, ratio
from epifactor.errors import joined


def named(*models: ModelResult) -> str:
    """In quotes, or a name such as `no household` would read as part of the sentence."""
    return joined([f'"{model.name}"' for model in models])


def is_weighted(models: Sequence[ModelResult]) -> bool:
    return len({model.prior_probability for model in models}) > 1


def outcome(first: ModelResult, rivals: Sequence[ModelResult]) -> tuple[str | None, Account]:
    """The model that is singled out, if one is. `rivals` are the other possible ones, in order."""
    account = Account([], [], [], [])
    say = account.sentences.append
    if not rivals:
        say(f"Of these models only {named(first)} can produce the data.")
        return first.name, account
    odds = {rival: math.log(first.prior_probability / rival.prior_probability) for rival in rivals}
    given = {rival: between(first, rival, odds[rival]) for rival in rivals}
    gaps = {rival: weakest(first, rival, odds[rival]) for rival in rivals}
    sound = [rival for rival in rivals if is_reliable(rival)]
    tied = [r for r, gap in given.items() if gap.size <= ERRORS_TO_SEPARATE * gap.error + 1e-9]
    close = [rival for rival in rivals if not given[rival].is_clear]
    lead, runner_up = least(gaps.values()), min(gaps, key=gaps.__getitem__)
    runner_up = runner_up if lead.change else rivals[0]
    unequal = is_weighted([first, *rivals])
    measure = "posterior odds" if unequal else "a Bayes factor"
    best = None
    if not is_reliable(runner_up):
        say(f"{named(first)} leads, but the calculation for {named(runner_up)} was unreliable.")
    elif tied:
        say(
            f"{named(first, *tied)} cannot be separated: they differ by no more than the error of "
            "the calculation."
        )
        if others := [rival for rival in close if rival not in tied]:
            say(f"The data say little against {named(*others)} either.")
    elif close:
        say(
            f"The data do not choose clearly between {named(first, *close)}: {named(first)} "
            f"leads, but with {measure} of only {ratio(given[rivals[0]].size)}."
        )
    else:
        if lead.change:
            account.falls.append(lead.fall(f"the lead of {named(first)} over {named(runner_up)}"))
        if lead.is_clear:
            best = first.name
            subject = "With the prior probabilities given, the data" if unequal else "The data"
            say(
                f"{subject} {lead.strength}ly favour {named(first)}, with {measure} of "
                f"{ratio(lead.size)}{' at its weakest' * bool(lead.change)} over the next best, "
                f"{named(runner_up)}."
            )
            _record(account, first, "for", lead)
        else:
            say(f"{named(first)} leads {named(runner_up)}, but that depends on the priors.")
    beaten = [r for r in sound if best is None and gaps[r].is_clear and gaps[r].size >= STRONG]
    beaten.sort(key=gaps.__getitem__)
    for word, same in groupby(beaten, lambda rival: gaps[rival].strength):
        say(f"There is {word} evidence against {named(*same)}.")
    for rival in beaten:
        _record(account, rival, "against", gaps[rival])
    return best, account


def _record(account: Account, model: ModelResult, side: str, gap: Gap) -> None:
    account.findings.append(Finding(model.name, (), side, gap.strength, gap.size))
    account.gaps.append(gap)
