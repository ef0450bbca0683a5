"""Say in plain words what the comparison shows, and what to be wary of."""

import math
from collections.abc import Iterable, Sequence

from epifactor.analysis.results import ModelResult, Scenario, Verdict

_ERRORS_TO_SEPARATE = 2.0
# The least odds for each word, after the scale of Kass and Raftery.
_STRENGTHS = ((150, "very strongly"), (20, "strongly"), (3, "moderately"))


def verdict(
    models: Sequence[ModelResult], scenarios: Sequence[Scenario], cautions: Iterable[str] = ()
) -> Verdict:
    """`cautions` are about the data or the whole comparison, and come before the models' own."""
    possible = [model for model in models if model.log_evidence > -math.inf]
    first, *rivals = sorted(possible, key=lambda model: -_log_odds(model))
    best, sentences = _outcome(first, rivals, alone=len(models) == 1)
    cautions = list(cautions)
    cautions += [f"{model.name}: {warning}" for model in models for warning in model.warnings]
    if any(model.warnings for model in possible):
        sentences.append("Not every calculation was reliable, so treat this as provisional.")
    if rivals and scenarios:
        upsets, draws = _challenges(first, rivals, scenarios)
        if upsets:
            sentences.append("The ranking depends on the priors.")
        elif best and not draws and not _unknown(scenarios):
            sentences.append("It stays ahead when the priors are made ten times wider or narrower.")
        if told := upsets + (draws if best else []):
            cautions.append(
                f"The priors matter: {_join(told[:4])}{', among others' * (len(told) > 4)}."
            )
        if unknown := _unknown(scenarios):
            cautions.append(
                f"The effect of {unknown} of the {len(scenarios)} changes of prior could not be "
                "found reliably in the time allowed. To see one, run it as a model of its own."
            )
    cautions += [f"{model.name}: {text}" for model in possible for text in model.prior_conflicts]
    if first.fit and first.fit.warnings:
        sentences.append(
            f"Even {_named(first.name)} fits the outbreak poorly."
            if rivals
            else "It fits the outbreak poorly."
        )
        cautions += [f"{first.name}: {warning}" for warning in first.fit.warnings]
    return Verdict(best, " ".join(sentences), tuple(cautions))


def _log_odds(model: ModelResult) -> float:
    return model.log_evidence + math.log(model.prior_probability)


def _outcome(
    first: ModelResult, rivals: list[ModelResult], alone: bool
) -> tuple[str | None, list[str]]:
    if alone:
        return None, [f"Only {_named(first.name)} was run, so there is nothing to compare it with."]
    if not rivals:
        return first.name, [f"Of these models only {_named(first.name)} can produce the data."]
    gaps = [_log_odds(first) - _log_odds(rival) for rival in rivals]
    tied = [
        rival.name
        for rival, gap in zip(rivals, gaps, strict=True)
        if gap <= _ERRORS_TO_SEPARATE * math.hypot(first.error, rival.error) + 1e-9
    ]
    close = [
        rival.name
        for rival, gap in zip(rivals, gaps, strict=True)
        if gap < math.log(3) or rival.name in tied
    ]
    unequal = len({model.prior_probability for model in (first, *rivals)}) > 1
    measure = "posterior odds" if unequal else "a Bayes factor"
    best, sentences = None, []
    if tied:
        sentences.append(
            f"{_all_named([first.name, *tied])} cannot be separated: they differ by no more than "
            "the error of the calculation."
        )
        if others := [name for name in close if name not in tied]:
            sentences.append(f"The data say little against {_all_named(others)} either.")
    elif close:
        sentences.append(
            f"The data do not choose clearly between {_all_named([first.name, *close])}: "
            f"{_named(first.name)} leads, but with {measure} of only {_ratio(gaps[0])}."
        )
    else:
        best, strength = (
            first.name,
            next(word for least, word in _STRENGTHS if gaps[0] >= math.log(least)),
        )
        subject = "With the prior probabilities given, the data" if unequal else "The data"
        sentences.append(
            f"{subject} {strength} favour {_named(first.name)}, with {measure} of "
            f"{_ratio(gaps[0])} over the next best, {_named(rivals[0].name)}."
        )
    beaten = [
        r.name
        for r, gap in zip(rivals, gaps, strict=True)
        if gap >= math.log(20) and r.name not in close
    ]
    if beaten and best is None:
        sentences.append(f"There is strong evidence against {_all_named(beaten)}.")
    return best, sentences


def _challenges(
    first: ModelResult, rivals: list[ModelResult], scenarios: Sequence[Scenario]
) -> tuple[list[str], list[str]]:
    """The changes of prior under which a rival leads, and those under which one draws level."""
    upsets, draws = [], []
    for scenario in scenarios:
        factors, errors = scenario.log_bayes_factors, scenario.errors
        odds = {
            model.name: factor + math.log(model.prior_probability)
            for model in (first, *rivals)
            if (factor := factors[model.name]) is not None
        }
        own = odds.pop(first.name, None)
        if own is None or not odds:
            continue
        rival = max(odds, key=odds.__getitem__)
        doubt = _ERRORS_TO_SEPARATE * math.hypot(errors[rival] or 0.0, errors[first.name] or 0.0)
        subject = (
            f"the prior on {scenario.parameter} is" if scenario.parameter else "all priors are"
        )
        change = f"{subject} ten times {'wider' if scenario.factor > 1 else 'narrower'}"
        if odds[rival] - own > doubt + 1e-9:
            upsets.append(f"{_named(rival)} leads if {change}")
        elif own - odds[rival] <= doubt:
            draws.append(f"{_named(rival)} draws level if {change}")
    return upsets, draws


def _unknown(scenarios: Sequence[Scenario]) -> int:
    return sum(None in scenario.log_bayes_factors.values() for scenario in scenarios)


def _ratio(log_ratio: float) -> str:
    if log_ratio > math.log(1e6):
        return f"about 10^{log_ratio / math.log(10):.0f}"
    # Two figures, rounded down so as not to seem past a threshold that was not reached.
    unit = 10.0 ** (math.floor(log_ratio / math.log(10)) - 1)
    ratio = math.floor(math.exp(log_ratio) / unit + 1e-9) * unit
    return f"{ratio:.1f}" if ratio < 10 else f"{ratio:,.0f}"


def _join(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _named(name: str) -> str:
    """In quotes, or a name such as `no household` would read as part of the sentence."""
    return f'"{name}"'


def _all_named(names: Sequence[str]) -> str:
    return _join([_named(name) for name in names])
