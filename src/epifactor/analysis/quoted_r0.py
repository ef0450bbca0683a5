"""What the verdict says of R0, and of the reproduction number after each change."""

import math
import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from epifactor.analysis.results import ModelResult, Stretch
from epifactor.analysis.summaries import Estimate
from epifactor.errors import joined
from epifactor.record.moments import moment

_R0 = re.compile(r"R0( ratio)?(\[.*\])?", re.DOTALL)  # a user's own may be R0_late
_MOST_QUOTED = 5
_NOTABLE = 0.1  # the share by which other models must move an end of the interval


def quoted_r0(ranked: Sequence[ModelResult], group: str) -> tuple[Estimate | None, list[str]]:
    """The estimate that is quoted, if there is just one, and the sentence."""
    first = ranked[0]
    quoted = {name: found for name, found in first.parameters.items() if _R0.fullmatch(name)}
    subject, average = "R0" + f" within each {group}" * bool(group), _averaged(ranked)
    if average and not quoted:  # such as a source alone, with a narrow lead
        return average, [
            f"The models with an {subject} are together likelier than the leading one, and put it "
            f"at about {figure(average, True)}."
        ]
    if not 0 < len(quoted) <= _MOST_QUOTED:
        return None, []
    if first.is_withheld:
        return None, ["R0 is withheld, as too few effective draws support it."]
    changes = _later(first) or (first.declared and first.declared.changes_in_time)
    was = f"was {'at first ' * bool(changes)}about"
    own = quoted.get("R0")
    if own and average and _differ(own, average):
        return average, [
            f"Over all the models, {subject} {was} {figure(average, True)}; the "
            f"leading one alone gives {figure(own)}."
        ]
    levels, ratios = [], []
    for place, (name, found) in enumerate(quoted.items()):
        label = name.partition("[")[2][:-1]
        if name.startswith("R0 ratio"):
            ratios.append(f"{figure(found, not place)} for {label}")
        else:
            level = f" for {label.replace('=', ' ', 1)}" * bool(label)
            levels.append(figure(found, not place) + level)
    subject = "Under the leading model, " * (len(ranked) > 1) + subject
    sentence = f"{subject} {was} {joined(levels)}"
    return own, [sentence + (f", a ratio of {joined(ratios)}." if ratios else ".")]


def after_changes(model: ModelResult, origin: datetime | None) -> list[str]:
    """A sentence on what became of the reproduction number, if it changed."""
    later, clauses = _later(model), []
    if not later or model.is_withheld:
        return []
    if len(later) > _MOST_QUOTED:
        values = [(each.faded_to or each.reproduction).median for each in later]
        low, high = (_rough(value, value) for value in (min(values), max(values)))
        return [f"The reproduction number was later between {low} and {high}."]
    for each in later:
        level = f" for {each.level.replace('=', ' ')}" * bool(each.level)
        opening = f"was {figure(each.reproduction)} {stretch_words(each, origin)}{level}"
        if each.faded_to is None:
            clauses.append(opening)
        elif each.since:
            clauses.append(f"{opening}, fading to {figure(each.faded_to)}")
        else:
            clauses.append(f"faded to {figure(each.faded_to)}{level}")
    return [f"The reproduction number then {joined(clauses)}."]


def _later(model: ModelResult) -> list[Stretch]:
    """The stretches in which the reproduction number is not simply what it was before."""
    found, before = [], None
    for each in model.stretches:
        if each.faded_to or (each.since and before != each.reproduction.median):
            found.append(each)
        before = (each.faded_to or each.reproduction).median
    return found


def stretch_words(stretch: Stretch, origin: datetime | None) -> str:
    return "at first" if stretch.since is None else f"from {start_words(stretch, origin)}"


def start_words(stretch: Stretch, origin: datetime | None) -> str:
    """When a stretch other than the first began."""
    assert stretch.since is not None
    time, is_dated = stretch.since.median, stretch.is_dated
    if origin is None:
        rounded = time if is_dated else _within(stretch.since)
        return f"{'about ' * (not is_dated)}time {moment(rounded, None)}"
    is_sharp = stretch.since.sd < 1 / 8  # of a day, so that the hour means something
    return moment(time, origin) if is_dated else f"about {moment(time, origin, clock=is_sharp)}"


def _within(time: Estimate) -> float:
    """The median, to the places that its spread warrants."""
    return round(time.median, -math.floor(math.log10(time.sd / 2)) if time.sd > 0 else 1)


def figure(found: Estimate, is_first: bool = False) -> str:
    low, median, high = (_rough(v, found.median) for v in (found.low, found.median, found.high))
    return f"{median} ({'95% interval ' * is_first}{low} to {high})"


def _averaged(ranked: Sequence[ModelResult]) -> Estimate | None:
    """The models' draws, mixed by their probabilities; None if the likely ones lack them."""
    odds = np.array([m.log_evidence + math.log(m.prior_probability) for m in ranked])
    shares = np.exp(odds - np.logaddexp.reduce(odds))
    parts = [
        (model.draws["R0"].ravel(), share)
        for model, share in zip(ranked, shares, strict=True)
        if "R0" in model.draws and not model.is_withheld and share > 1e-4
    ]
    if sum(share for _, share in parts) < 0.5:
        return None
    draws = np.concatenate([rows for rows, _ in parts])
    weights = np.concatenate([np.full(rows.size, share / rows.size) for rows, share in parts])
    levels = np.quantile(draws, [0.5, 0.025, 0.975], weights=weights, method="inverted_cdf")
    with np.errstate(over="ignore", invalid="ignore"):
        mean = np.average(draws, weights=weights)
        spread = np.sqrt(np.average((draws - mean) ** 2, weights=weights))
    return Estimate(float(mean), float(spread), *levels.tolist())


def _differ(own: Estimate, average: Estimate) -> bool:
    ends = (own.low, average.low), (own.high, average.high)
    return any(abs(one - other) > _NOTABLE * one for one, other in ends)


def _rough(value: float, typical: float) -> str:
    """To the places that give the typical value two figures, or three near the threshold of 1."""
    places = 2 if typical < 1.995 else 1 if typical < 9.95 else 0
    if round(value, places) == 1:  # which side of the threshold it lies on is the point
        places = 2
    return f"{value:,.{places}f}" if 10**-places <= value < 1e6 else f"{value:.1g}"
