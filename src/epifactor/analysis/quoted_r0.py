"""What the verdict says of R0."""

import math
from collections.abc import Sequence

import numpy as np

from epifactor.analysis.results import ModelResult
from epifactor.analysis.summaries import Estimate
from epifactor.errors import joined

_MOST_QUOTED = 5
_NOTABLE = 0.1  # the share by which other models must move an end of the interval


def quoted_r0(
    ranked: Sequence[ModelResult], group: str, changes: bool
) -> tuple[Estimate | None, list[str]]:
    """The estimate that is quoted, if there is just one, and the sentence.

    R0 holds only at first if the leading model's transmission `changes` over time.
    """
    first = ranked[0]
    quoted = {name: found for name, found in first.parameters.items() if name.startswith("R0")}
    if not 0 < len(quoted) <= _MOST_QUOTED:
        return None, []
    if first.is_withheld:
        return None, ["R0 is withheld, as too few effective draws support it."]
    subject = "R0" + f" within each {group}" * bool(group)
    was = f"was {'at first ' * changes}about"
    own, average = quoted.get("R0"), _averaged(ranked)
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
