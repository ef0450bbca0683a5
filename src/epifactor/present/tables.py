"""The tables of a comparison, worded once for the terminal, notebooks and the report."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial

from epifactor.analysis.quoted_r0 import start_words, stretch_words
from epifactor.analysis.reliability import is_reliable
from epifactor.analysis.results import ComparisonRecord, FitCheck, ModelResult
from epifactor.analysis.summaries import Estimate
from epifactor.errors import joined
from epifactor.present.text import (
    BLANK,
    Table,
    from_log,
    moment,
    number,
    percent,
    probability,
    rounded_expression,
    with_error,
)
from epifactor.present.units import (
    is_date,
    is_moment,
    is_share,
    meaning,
    parameter_scale,
    parameter_unit,
)
from epifactor.record.outbreak import Outbreak
from epifactor.record.units import HOUR, told_unit

LOG_BAYES_FACTOR = "Log Bayes factor"
WITHHELD = "withheld"
_LONGEST_NAME_IN_HEADING = 40  # an unnamed model goes by its whole expression
_ESTIMATE_HEADINGS = ("Mean", "Median", "95% interval")


def is_possible(model: ModelResult) -> bool:
    return model.log_evidence > -math.inf


def ranking(comparison: ComparisonRecord) -> Table:
    """The models, most probable first."""
    decimals = 3 if any(m.error < 0.005 for m in filter(is_possible, comparison.models)) else 2
    rows = [_ranking_row(model, decimals) for model in comparison.ranked]
    note = "Bayes factors are against the best model. ± is the computation's standard error."
    if len({model.prior_probability for model in comparison.models}) > 1:
        weights = (f"{m.name} {number(m.prior_probability)}" for m in comparison.ranked)
        note += f" Prior probabilities: {'; '.join(weights)}."
    if flaw := flaw_of(comparison.ranked[0]):
        note += f" The leading model {flaw}, so these figures may mislead."
    if doubted := [f'"{m.name}"' for m in comparison.ranked[1:] if _is_doubted(m)]:
        note += f" The evidence of {joined(doubted)} is unreliable."
    headings = ("Model", "Log evidence", LOG_BAYES_FACTOR, "Bayes factor", "Probability", "Method")
    return Table(headings, rows, "lrrrrl", note)


def brief_ranking(comparison: ComparisonRecord) -> Table:
    """With the outcome of the fit check in place of the method."""
    table = ranking(comparison).without(LOG_BAYES_FACTOR, "Method")
    rows, marked = [], set()
    for row, (cells, model) in enumerate(zip(table.rows, comparison.ranked, strict=True)):
        fit = fit_word(model.fit) if model.fit else ""
        rows.append([*cells, fit, "UNRELIABLE" * _is_doubted(model)])
        marked |= {(row, 4)} if model.fit and model.fit.is_poor else set()
        marked |= {(row, 5)} if _is_doubted(model) else set()
    headings = (*table.headings, "Fit check", "Sampling")
    whole = Table(headings, rows, f"{table.align}ll", table.note, frozenset(marked))
    return whole.without_empty_columns()


def flaw_of(model: ModelResult) -> str:
    """What stops a model from bearing a claim, as words that follow its name; or nothing."""
    if model.fit and model.fit.is_poor:
        return "fails its fit check"
    return "was not computed reliably" * _is_doubted(model)


def _is_doubted(model: ModelResult) -> bool:
    return is_possible(model) and not is_reliable(model)


def fit_word(check: FitCheck) -> str:
    return "FAILED" if check.is_poor else "passed" if check.was_made else "not made"


def _ranking_row(model: ModelResult, decimals: int) -> list[str]:
    if not is_possible(model):
        return [model.name, "impossible", BLANK, "0", "0", BLANK]
    chance = probability(model.probability) if model.probability else "<0.001"  # it underflowed
    return [
        model.name,
        with_error(model.log_evidence, model.error, decimals),
        with_error(model.log_bayes_factor, model.log_bayes_factor_error),
        from_log(model.log_bayes_factor) if model.log_bayes_factor else "1",
        chance,
        model.method,
    ]


def estimates(model: ModelResult, outbreak: Outbreak) -> Table:
    rows = []
    for name, estimate in model.parameters.items():
        show = _shown(name, outbreak)
        rows.append([name, *estimate_cells(estimate, show), parameter_unit(name, outbreak)])
    return Table(("Parameter", *_ESTIMATE_HEADINGS, "Unit"), rows, "lrrrl").without_empty_columns()


def key_estimates(model: ModelResult, outbreak: Outbreak, most: int = 6) -> Table:
    """What an investigator asks first: R0, then the periods, then whatever else has a meaning."""
    named = sorted(
        (name for name in model.parameters if meaning(name)),
        key=lambda name: (not name.startswith("R0"), not name.endswith(".mean")),
    )
    if model.declared:  # its user chose the names, and said what to report
        named = sorted(model.parameters, key=partial(_rank, model.declared.derived))
    rows = []
    for name in (named or list(model.parameters))[:most]:
        show = percent if is_share(name) else _shown(name, outbreak)
        _, median, interval = estimate_cells(model.parameters[name], show)
        if is_date(name, outbreak) and interval.count(day := median[:6]) == 2 and ":" in median:
            interval = interval.replace(day, "")  # times on the median's own day
        unit = parameter_unit(name, outbreak)
        label = _spoken((not model.declared and meaning(name)) or name, model)
        label += _dates_of(name, model, outbreak)
        rows.append([label + (f" ({unit})" if unit else ""), median, interval])
    for route, share in list(model.route_shares.items())[:most]:
        label = _spoken(route.replace("mass_action", "even mixing"), model)
        rows.append([f"Share of infections: {label}", *estimate_cells(share, percent)[1:]])
    under = (
        f'"{model.name}"' if len(model.name) <= _LONGEST_NAME_IN_HEADING else "the leading model"
    )
    is_poor = model.fit and model.fit.is_poor
    note = "This model fails its fit check, so these may mislead." if is_poor else ""
    return Table((f"Under {under}", "Median", "95% interval"), rows, "lrr", note)


def _rank(derived: Sequence[str], name: str) -> tuple[bool, ...]:
    stem = name.partition("[")[0]
    return stem not in ("R0", "R0 ratio"), not (stem in derived or stem.endswith("_period"))


def _spoken(label: str, model: ModelResult) -> str:
    """The words for exposures. If one is of those marked in a column, each says whom it reached."""
    label = re.sub(r"(?:the )?exposure_(\d+)", r"exposure \1", label)
    if "delay to the recorded time" in model.description:
        label = label.replace("infectious period", "delay")
    if not any(name.startswith("exposure[") for name in model.parameters):
        return label
    label = re.sub(r"exposure\[(.*?)\]", r"\1", label.replace("the exposure[", "exposure["))
    return re.sub(r"\bexposure\b", "exposure of everyone", label)


def _dates_of(name: str, model: ModelResult, outbreak: Outbreak) -> str:
    """When the modifier that has this parameter held, if that was the same for every group."""
    if is_moment(name):
        return ""
    label, origin = name.partition(".")[0], outbreak.origin
    starts = {start_words(each, origin) for each in model.stretches if label in each.starts}
    ends = {start_words(each, origin) for each in model.stretches if label in each.ends}
    pairs = ("from", starts), ("to", ends)
    return "".join(f" {word} {min(dates)}" for word, dates in pairs if len(dates) == 1)


def stretches(model: ModelResult, outbreak: Outbreak) -> Table:
    """The reproduction number between changes, each of which is named beside its date."""
    rows = []
    for each in model.stretches:
        change = ", ".join([*(f"{label} ends" for label in each.ends), *each.starts])
        when = stretch_words(each, outbreak.origin).capitalize()
        rows.append([when, each.level, change, *estimate_cells(each.reproduction, number)[1:]])
        if each.faded_to:
            rows.append(["Fading to", each.level, "", *estimate_cells(each.faded_to, number)[1:]])
    note = "This is R0 at the rates that then held, as if everyone were still susceptible."
    headings = ("Reproduction number", "Level", "Change", "Median", "95% interval")
    return Table(headings, rows, "lllrr", note).without_empty_columns()


def prior_texts(model: ModelResult, outbreak: Outbreak) -> dict[str, str]:
    texts = {}
    for name, prior in model.priors.items():
        scale = f" days from {moment(0, outbreak.origin)}" if is_date(name, outbreak) else ""
        if parameter_unit(name, outbreak) and parameter_scale(name, outbreak) != 1:
            scale = ", in days"
        mark = " (default)" if prior.is_default else ""
        texts[name] = rounded_expression(prior.expression) + scale + mark
    return texts


def estimates_with_priors(model: ModelResult, outbreak: Outbreak) -> Table:
    table, priors = estimates(model, outbreak), prior_texts(model, outbreak)
    rows = [[*row, priors.get(row[0], "derived")] for row in table.rows]
    return Table((*table.headings, "Prior"), rows, f"{table.align}l")


def route_shares(model: ModelResult) -> Table:
    rows = [
        [route, *estimate_cells(share, lambda value: f"{value:.1%}")]
        for route, share in model.route_shares.items()
    ]
    return Table(("Share of infections", *_ESTIMATE_HEADINGS), rows, "lrrr")


def estimate_cells(estimate: Estimate, show: Callable[[float], str]) -> list[str]:
    return [show(estimate.mean), show(estimate.median), interval_text(estimate, show)]


def interval_text(estimate: Estimate, show: Callable[[float], str]) -> str:
    return (
        WITHHELD if math.isnan(estimate.low) else f"{show(estimate.low)} to {show(estimate.high)}"
    )


def _shown(name: str, outbreak: Outbreak) -> Callable[[float], str]:
    if is_date(name, outbreak):
        if told_unit(outbreak) == HOUR:  # the year would not fit beside the time of day
            return lambda time: moment(time, outbreak.origin).partition("-")[2]
        return lambda time: moment(time, outbreak.origin, clock=False)
    return lambda value: number(value * parameter_scale(name, outbreak))


def deviances(comparison: ComparisonRecord) -> Table:
    found = [(model.name, model.dic) for model in comparison.ranked if model.dic]
    least = min((dic.value for _, dic in found if math.isfinite(dic.value)), default=math.nan)
    rows = [
        [name, with_error(dic.value, dic.error, 1), with_error(dic.value - least, None, 1)]
        for name, dic in found
    ]
    note = (
        "Lower is better. Alharthi, Kypraios and O'Neill themselves find DIC6 unreliable for "
        "comparing period distributions, so prefer the Bayes factors."
    )
    note += "".join(f" {name}: {warning}" for name, dic in found for warning in dic.warnings)
    return Table(("Model", "DIC6", "Above the lowest"), rows, "lrr", note)


def reference_model(comparison: ComparisonRecord) -> ModelResult:
    """The model that the Bayes factors are against."""
    return max(comparison.models, key=lambda model: model.log_evidence)


def rivals(comparison: ComparisonRecord) -> list[ModelResult]:
    best = reference_model(comparison)
    return [model for model in comparison.ranked if model is not best and is_possible(model)]


def model_cautions(model: ModelResult, brief: bool = False) -> list[str]:
    """`brief` leaves out the misfits that the table of fit already shows."""
    fitting = model.fit.warnings if model.fit and not (brief and model.fit.statistics) else ()
    return list(dict.fromkeys([*model.warnings, *model.prior_conflicts, *fitting]))
