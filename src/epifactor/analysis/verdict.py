"""Say in plain words what the comparison shows, and what to be wary of."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

from epifactor.analysis.findings import findings
from epifactor.analysis.results import ModelResult, Scenario, Verdict
from epifactor.analysis.strength import ERRORS_TO_SEPARATE, MODERATE, STRONG, ratio, strength
from epifactor.errors import joined
from epifactor.model.traits import Traits

_MOST_QUOTED = 5


def verdict(
    models: Sequence[ModelResult],
    scenarios: Sequence[Scenario],
    cautions: Iterable[str] = (),
    traits: Mapping[str, Traits] | None = None,
    group: str = "",
) -> Verdict:
    """`cautions` are about the data or the whole comparison, and come before the models' own.

    With each model's `traits` the summary speaks of the outbreak, and names the models only
    where they differ in some way that it cannot put into words. `group` is as for `traits`.
    """
    possible = [model for model in models if model.log_evidence > -math.inf]
    first, *rivals = ranked = sorted(possible, key=lambda model: -_log_odds(model))
    best, by_name = _outcome(first, rivals, alone=len(models) == 1)
    sentences, is_whole = findings(possible, traits) if traits else ([], False)
    if not is_whole or _is_weighted(possible):
        sentences += by_name
        if rivals and first.description:
            sentences.append(f"In {_named(first.name)}: {_continued(first.description)}")
    changes = bool(traits and traits[first.name].parts.keys() & {"step", "decay"})
    r0 = _reproduction(first, rivals, group, changes)
    sentences = r0 + sentences if len(models) == 1 else sentences + r0

    cautions = list(cautions)
    if first.fit and first.fit.is_poor:
        subject = "Even the leading model" if rivals else "The model"
        sentences.append(f"{subject} fits the outbreak poorly.")
    cautions += [f"{first.name}: {text}" for text in (first.fit.warnings if first.fit else ())]
    if any(model.warnings for model in possible):
        sentences.append("Not every calculation was reliable, so treat this as provisional.")
    everyone = [*ranked, *(model for model in models if model not in possible)]
    cautions += _merged({model.name: model.warnings for model in everyone})
    if rivals and scenarios:
        upsets, draws = _challenges(first, rivals, scenarios)
        if upsets:
            close = {model.name for model in _close(first, rivals)}
            what = "order of the closest models" if upsets.keys() <= close else "ranking"
            sentences.append(f"The {what} depends on the priors.")
        elif best and not draws and not _unknown(scenarios):
            sentences.append(
                "The leading model stays ahead when the priors are made ten times wider or "
                "narrower."
            )
        if told := list((upsets or (draws if best else {})).values()):
            more = ", among others" * (len(told) > 2)
            cautions.append(f"The priors matter: {joined(told[:2])}{more}.")
        if unknown := _unknown(scenarios):
            cautions.append(
                f"The effect of {unknown} of the {len(scenarios)} changes of prior could not be "
                "found reliably in the time allowed. To see one, run it as a model of its own."
            )
    cautions += _merged({model.name: model.prior_conflicts for model in ranked})
    return Verdict(best, " ".join(sentences), tuple(cautions))


def _merged(texts: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """Each text once, after the names of all the models that it is about."""
    for text in dict.fromkeys(text for own in texts.values() for text in own):
        yield f"{', '.join(name for name in texts if text in texts[name])}: {text}"


def _reproduction(
    first: ModelResult, rivals: Sequence[ModelResult], group: str, changes: bool
) -> list[str]:
    """A sentence on R0, which holds only at first if transmission `changes` over time."""
    quoted = {name: found for name, found in first.parameters.items() if name.startswith("R0")}
    if not 0 < len(quoted) <= _MOST_QUOTED:
        return []
    levels, ratios = [], []
    for place, (name, found) in enumerate(quoted.items()):
        low, median, high = (_rough(v, found.median) for v in (found.low, found.median, found.high))
        figure = f"{median} ({'95% interval ' * (not place)}{low} to {high})"
        label = name.partition("[")[2][:-1]
        if name.startswith("R0 ratio"):
            ratios.append(f"{figure} for {label}")
        else:
            levels.append(figure + f" for {label.replace('=', ' ', 1)}" * bool(label))
    subject = (
        "Under the leading model, " * bool(rivals) + "R0" + f" within each {group}" * bool(group)
    )
    sentence = f"{subject} was {'at first ' * changes}about {joined(levels)}"
    if ratios:
        sentence += f", a ratio of {joined(ratios)}"
    close = _close(first, rivals)
    if own := quoted.get("R0"):
        others = [model.parameters["R0"].median for model in close if "R0" in model.parameters]
        if outside := [median for median in others if not own.low <= median <= own.high]:
            sentence += f", but a close rival puts it at {_rough(outside[0], outside[0])}"
    return [f"{sentence}."]


def _close(first: ModelResult, rivals: Sequence[ModelResult]) -> list[ModelResult]:
    return [model for model in rivals if _log_odds(first) - _log_odds(model) < MODERATE]


def _rough(value: float, typical: float) -> str:
    """To the places that give the typical value two figures, or three near the threshold of 1."""
    places = 2 if typical < 1.995 else 1 if typical < 9.95 else 0
    if round(value, places) == 1:  # which side of the threshold it lies on is the point
        places = 2
    return f"{value:,.{places}f}" if 10**-places <= value < 1e6 else f"{value:.1g}"


def _continued(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]


def _is_weighted(models: Sequence[ModelResult]) -> bool:
    return len({model.prior_probability for model in models}) > 1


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
        if gap <= ERRORS_TO_SEPARATE * math.hypot(first.error, rival.error) + 1e-9
    ]
    near = _close(first, rivals)
    close = [rival.name for rival in rivals if rival in near or rival.name in tied]
    unequal = _is_weighted([first, *rivals])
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
            f"{_named(first.name)} leads, but with {measure} of only {ratio(gaps[0])}."
        )
    else:
        best = first.name
        subject = "With the prior probabilities given, the data" if unequal else "The data"
        sentences.append(
            f"{subject} {strength(gaps[0])}ly favour {_named(first.name)}, with {measure} of "
            f"{ratio(gaps[0])} over the next best, {_named(rivals[0].name)}."
        )
    beaten = [(gap, r.name) for r, gap in zip(rivals, gaps, strict=True) if gap >= STRONG]
    beaten = [(gap, name) for gap, name in beaten if name not in close]
    for word, same in groupby(beaten if best is None else [], lambda pair: strength(pair[0])):
        sentences.append(f"There is {word} evidence against {_all_named([n for _, n in same])}.")
    return best, sentences


def _challenges(
    first: ModelResult, rivals: list[ModelResult], scenarios: Sequence[Scenario]
) -> tuple[dict[str, str], dict[str, str]]:
    """By rival: a change of prior under which it leads, and one under which it draws level."""
    upsets: dict[str, str] = {}
    draws: dict[str, str] = {}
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
        doubt = ERRORS_TO_SEPARATE * math.hypot(errors[rival] or 0.0, errors[first.name] or 0.0)
        subject = (
            f"the prior on {scenario.parameter} is" if scenario.parameter else "all priors are"
        )
        change = f"{subject} ten times {'wider' if scenario.factor > 1 else 'narrower'}"
        if odds[rival] - own > doubt + 1e-9:
            upsets.setdefault(rival, f"{_named(rival)} leads if {change}")
        elif own - odds[rival] <= doubt:
            draws.setdefault(rival, f"{_named(rival)} draws level if {change}")
    return upsets, draws


def _unknown(scenarios: Sequence[Scenario]) -> int:
    return sum(None in scenario.log_bayes_factors.values() for scenario in scenarios)


def _named(name: str) -> str:
    """In quotes, or a name such as `no household` would read as part of the sentence."""
    return f'"{name}"'


def _all_named(names: Sequence[str]) -> str:
    return joined([_named(name) for name in names])
