"""How far one model is ahead of another: as given, and at its weakest over plausible priors."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from epifactor.analysis.results import ModelResult, PriorChange
from epifactor.analysis.strength import ERRORS_TO_SEPARATE, MODERATE, is_clear, ratio, strength


class Gap(NamedTuple):
    """A log Bayes factor, or log odds."""

    size: float
    error: float
    given: float  # the size under the priors as given
    change: str = ""  # the change of prior that lowered its strength, if one did
    untried: int = 0  # changes of prior whose effect could not be found

    @property
    def is_clear(self) -> bool:
        return is_clear(self.size, self.error)

    @property
    def strength(self) -> str:
        return strength(self.size) if self.is_clear else "little"

    def fall(self, subject: str) -> str:
        """What the change of prior does to the Bayes factor for or against the subject."""
        after = ratio(self.size) if self.size >= 0 else f"{ratio(-self.size)} the other way"
        return f"if {self.change}, {subject} falls from {ratio(self.given)} to {after}"


def between(one: ModelResult, other: ModelResult, offset: float = 0.0) -> Gap:
    """`offset` is the log of any prior odds."""
    size = one.log_evidence - other.log_evidence + offset
    return Gap(size, math.hypot(one.error, other.error), size)


def weakest(one: ModelResult, other: ModelResult, offset: float = 0.0) -> Gap:
    """The gap as given, unless a plausible change of prior would earn it a weaker word."""
    given = between(one, other, offset)
    if not given.is_clear:
        return given
    found, untried = [given], 0
    keys = [(c.parameter, c.factor) for c in (*one.prior_changes, *other.prior_changes)]
    for parameter, factor in dict.fromkeys(keys):
        first, second = (_under(model, parameter, factor) for model in (one, other))
        if is_contradicted(one, parameter, factor):
            continue
        if first.log_evidence is None or second.log_evidence is None:
            untried += 1
            continue
        size = first.log_evidence - second.log_evidence + offset
        error = math.hypot(first.error or 0.0, second.error or 0.0)
        if strength(size) != given.strength and given.size - size > ERRORS_TO_SEPARATE * error:
            subject = f"the prior on {parameter} is" if parameter else "all priors are"
            change = f"{subject} ten times {'wider' if factor > 1 else 'narrower'}"
            found.append(Gap(size, error, given.size, change))
    return min(found)._replace(untried=untried)


def least(gaps: Iterable[Gap]) -> Gap:
    """The smallest of several that a claim rests on. It names a change of prior only if that
    leaves the claim weaker than any of them made it already."""
    gaps = list(gaps)
    found = min(gaps, key=lambda gap: (gap.is_clear, gap.size))
    given, untried = min(gap.given for gap in gaps), max(gap.untried for gap in gaps)
    if found.change and strength(found.size) == strength(given):
        unchanged = min(gaps, key=lambda gap: gap.given)
        return Gap(given, unchanged.error, given, untried=untried)
    return found._replace(given=given, untried=untried)


def is_contradicted(model: ModelResult, parameter: str | None, factor: float) -> bool:
    """A narrower prior is not plausible if the data are clearly less likely under it. A wider
    one always lowers the evidence a little, and that is no fault of it."""
    changed = _under(model, parameter, factor).log_evidence
    return factor < 1 and changed is not None and changed < model.log_evidence - MODERATE


def _under(model: ModelResult, parameter: str | None, factor: float) -> PriorChange:
    """A model that lacks the parameter keeps its evidence."""
    same = PriorChange(parameter, factor, model.log_evidence, model.error, "")
    changes = (c for c in model.prior_changes if (c.parameter, c.factor) == (parameter, factor))
    return next(changes, same)
