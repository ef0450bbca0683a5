"""An exposure as an investigator would tell it: when, to whom, how soon, and what followed."""

import math
from collections.abc import Sequence

from epifactor.analysis.results import Finding, Food, ModelResult
from epifactor.analysis.sources.foods import log_odds
from epifactor.analysis.strength import MODERATE, ratio, strength
from epifactor.analysis.summaries import Estimate
from epifactor.errors import counted, joined
from epifactor.record.moments import moment
from epifactor.record.outbreak import Outbreak
from epifactor.record.units import HOUR, UNKNOWN_UNIT, time_unit, told_unit

_ORDINALS = ("", "second ", "third ")  # no more exposures are told
_MOST_SUSPECTS = 3
_DELAYS = {
    "incubation.mean": "The mean incubation period",
    "delay.mean": "The mean time from infection to removal",
    "latent.mean": "The mean incubation period",
}


def latent_advice(outbreak: Outbreak | None) -> str:
    unit = time_unit(outbreak) if outbreak else UNKNOWN_UNIT
    return (
        "Knowing the incubation period would help: give its mean as --latent-mean LOW..HIGH"
        f"{f', in {unit}s' * (unit != UNKNOWN_UNIT)}."
    )


def of_exposures(model: ModelResult, outbreak: Outbreak, is_sure: bool, is_meal: bool) -> list[str]:
    """What the model found, if it has an exposure. Of a meal, the stray cases are left out."""
    found = model.parameters
    labels = [name.rpartition(".")[0] for name in found if name.endswith((".risk", ".at"))]
    labels = [label for label in dict.fromkeys(labels) if label.startswith("exposure")]
    labels = [label for label in labels if not (is_meal and f"{label}.dose" == _last_dose(model))]
    if model.is_withheld or not labels:
        return []
    sentences: list[str] = []
    for ordinal, label in zip(_ORDINALS, labels, strict=False):
        column = label.partition("[")[2].rpartition("]")[0]
        clauses, note = [], "95% interval " * (not sentences)
        if at := found.get(f"{label}.at"):
            when = [_time(each, at, outbreak) for each in (at.median, at.low, at.high)]
            day = when[0].partition(" ")[0] + " "
            if outbreak.origin and all(each.startswith(day) for each in when):
                when[1:] = [each.removeprefix(day) for each in when[1:]]
            clauses.append(f"began about {when[0]} ({note}{when[1]} to {when[2]})")
            note = ""
        if lasting := found.get(f"{label}.lasting"):
            clauses.append(f"lasted about {_length(lasting, outbreak, note)}")
            note = ""
        if risk := found.get(f"{label}.risk"):
            low, median, high = map(percent, (risk.low, risk.median, risk.high))
            clauses.append(f"infected about {median} of those exposed ({note}{low} to {high})")
        subject = f"exposure to {column}" if column else f"{ordinal}exposure"
        opening = "The" if is_sure or sentences else "If there was one, the"
        sentences.append(f"{opening} {subject} {joined(clauses)}.")
    if name := next((name for name in _DELAYS if name in found), None):
        subject = _DELAYS[name]
        sentences.append(f"{subject} was about {_length(found[name], outbreak)}.")
    if is_meal and f"{labels[0]}.at" in found:
        sentences.append("That rests on the curve's shape alone; --served would make it surer.")
    if (share := _share_from_spread(model)) and "R0" in found:
        low, median, high = map(percent, share)
        sentences.append(f"Spread between people caused about {median} of cases ({low} to {high}).")
    return sentences


def _last_dose(model: ModelResult) -> str:
    return [name for name in model.priors if name.endswith(".dose")][-1]


def _share_from_spread(model: ModelResult) -> tuple[float, float, float] | None:
    """Shares are held by route, so it is known if either side has just one."""
    shares = model.route_shares
    others = [name for name in shares if name.startswith(("exposure", "background"))]
    if len(shares) - len(others) == 1:
        own = next(each for name, each in shares.items() if name not in others)
        return own.low, own.median, own.high
    if len(others) == 1 < len(shares):
        own = shares[others[0]]
        return 1 - own.high, 1 - own.median, 1 - own.low
    return None


def of_foods(foods: Sequence[Food]) -> tuple[list[str], list[Finding]]:
    tried = f"the {len(foods)} columns tried" if len(foods) > 1 else "the column tried"
    first = foods[0]
    rates = f"{_rate(first.ill_exposed, first.exposed)} who had it fell ill"
    if first.unexposed:
        rates += f", against {_rate(first.ill_unexposed, first.unexposed)} who did not"
    for count in range(1, min(len(foods), _MOST_SUSPECTS) + 1):
        if (odds := log_odds(foods, count)) < MODERATE:
            continue
        names = [food.column for food in foods[:count]]
        figures = f"Bayes factor {ratio(odds)}" + f", allowing for {tried}" * (len(foods) > 1)
        lead = f"There is {strength(odds)} evidence that the vehicle was {joined(names, 'or')}"
        sentence = f"{lead} ({figures}): {rates}."
        if count > 1:
            sentence = f"{lead} ({figures}), but the data do not say which."
        side = "for" if count == 1 else "either"
        return [sentence], [Finding(joined(names, "or"), tuple(names), side, strength(odds), odds)]
    sentence = (
        f"No food stands out among {counted(len(foods), 'column')}. The likeliest is "
        f"{first.column}, with a chance of {percent(first.probability)}: {rates}."
    )
    return [sentence], [Finding(first.column, (first.column,), "undecided")]


def _rate(ill: int, size: int) -> str:
    return f"{ill:,} of {size:,} ({percent(ill / size)})"


def percent(share: float) -> str:
    places = 0 if share >= 0.01 or share <= 0 else -math.floor(math.log10(share)) - 1
    return f"{100 * share:.{places}f}%"


def _length(found: Estimate, outbreak: Outbreak, note: str = "") -> str:
    unit = told_unit(outbreak)
    low, median, high = (each / unit.size for each in (found.low, found.median, found.high))
    places = max(1 - math.floor(math.log10(median)), 0) if median > 0 else 0
    name = "" if unit.name == UNKNOWN_UNIT else f" {unit.name}s"
    return f"{median:,.{places}f}{name} ({note}{low:,.{places}f} to {high:,.{places}f})"


def _time(time: float, found: Estimate, outbreak: Outbreak) -> str:
    """To the precision that its spread warrants."""
    unit = told_unit(outbreak)
    if outbreak.origin:
        is_timed = unit == HOUR or found.high - found.low < 1
        return moment(round(time * 144) / 144 if is_timed else time, outbreak.origin, is_timed)
    spread = (found.high - found.low) / outbreak.typed_unit
    places = max(1 - math.floor(math.log10(spread)), 0) if spread > 0 else 1
    name = "week" if outbreak.typed_unit == 7 else time_unit(outbreak).removesuffix(" unit")
    return f"{name} " * (time == found.median) + f"{time / outbreak.typed_unit:z.{places}f}"
