"""The tables of a comparison, worded once for the terminal, notebooks and the report."""

import math
from collections.abc import Callable, Sequence

from epifactor.analysis.results import ComparisonRecord, Estimate, ModelResult, Scenario
from epifactor.errors import counted
from epifactor.present.text import (
    BLANK,
    Table,
    from_log,
    moment,
    number,
    probability,
    rounded_expression,
    with_error,
)
from epifactor.present.units import is_date, parameter_unit
from epifactor.record.outbreak import Outbreak

LOG_BAYES_FACTOR = "Log Bayes factor"
_ESTIMATE_HEADINGS = ("Mean", "Median", "95% interval")


def is_possible(model: ModelResult) -> bool:
    return model.log_evidence > -math.inf


def headline(outbreak: Outbreak) -> str:
    *earlier, last = outbreak.recorded
    kinds = f"{', '.join(earlier)} and {last}" if earlier else last
    people = f"{outbreak.population:,} {'person' if outbreak.population == 1 else 'people'}"
    return f"{counted(outbreak.cases, 'case')} among {people}, with {kinds} times"


def ranking(comparison: ComparisonRecord) -> Table:
    """The models, most probable first."""
    decimals = 3 if any(m.error < 0.005 for m in filter(is_possible, comparison.models)) else 2
    rows = [_ranking_row(model, decimals) for model in comparison.ranked]
    note = (
        "Bayes factors are against the model with the highest evidence. Logs are natural, and ± is "
        "one standard error of the computation."
    )
    if len({model.prior_probability for model in comparison.models}) > 1:
        weights = (f"{m.name} {number(m.prior_probability)}" for m in comparison.ranked)
        note += f" Prior probabilities: {'; '.join(weights)}."
    headings = ("Model", "Log evidence", LOG_BAYES_FACTOR, "Bayes factor", "Probability", "Method")
    return Table(headings, rows, "lrrrrl", note)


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
        show = _as_date(outbreak) if is_date(name, outbreak) else number
        rows.append([name, *_estimate_cells(estimate, show), parameter_unit(name, outbreak)])
    return Table(("Parameter", *_ESTIMATE_HEADINGS, "Unit"), rows, "lrrrl").without_empty_columns()


def prior_texts(model: ModelResult, outbreak: Outbreak) -> dict[str, str]:
    texts = {}
    for name, prior in model.priors.items():
        scale = f" days from {moment(0, outbreak.origin)}" if is_date(name, outbreak) else ""
        mark = " (default)" if prior.is_default else ""
        texts[name] = rounded_expression(prior.expression) + scale + mark
    return texts


def estimates_with_priors(model: ModelResult, outbreak: Outbreak) -> Table:
    table, priors = estimates(model, outbreak), prior_texts(model, outbreak)
    rows = [[*row, priors.get(row[0], "derived")] for row in table.rows]
    return Table((*table.headings, "Prior"), rows, f"{table.align}l")


def route_shares(model: ModelResult) -> Table:
    rows = [
        [route, *_estimate_cells(share, lambda value: f"{value:.1%}")]
        for route, share in model.route_shares.items()
    ]
    return Table(("Share of infections", *_ESTIMATE_HEADINGS), rows, "lrrr")


def _estimate_cells(estimate: Estimate, show: Callable[[float], str]) -> list[str]:
    interval = f"{show(estimate.low)} to {show(estimate.high)}"
    return [show(estimate.mean), show(estimate.median), interval]


def _as_date(outbreak: Outbreak) -> Callable[[float], str]:
    return lambda time: moment(time, outbreak.origin, clock=False)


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


def details(model: ModelResult) -> list[tuple[str, str]]:
    return [(key, _detail(value)) for key, value in model.details.items()]


def _detail(value: float | str) -> str:
    if isinstance(value, str):
        return value
    if float(value).is_integer():
        return f"{int(value):,}" if abs(value) < 1e15 else number(value)
    return f"{value:.3f}" if 1 <= abs(value) < 1e7 else number(value)


def temperatures(model: ModelResult) -> Table:
    curve = model.temperatures
    assert curve is not None
    steps = zip(curve.temperatures, curve.means, curve.variances, strict=True)
    rows = [[number(t), number(mean, 5), number(variance, 4)] for t, mean, variance in steps]
    return Table(("Temperature", f"Mean {curve.quantity}", "Variance"), rows, "rrr")


def reference_model(comparison: ComparisonRecord) -> ModelResult:
    """The model that the Bayes factors are against."""
    return max(comparison.models, key=lambda model: model.log_evidence)


def factor_words(factor: float) -> str:
    return "as given" if factor == 1 else f"×{factor:g}" if factor > 1 else f"÷{1 / factor:g}"


def sensitivity(comparison: ComparisonRecord) -> Table:
    """Every change of priors, with a column for each rival of the best model."""
    best = reference_model(comparison)
    others = rivals(comparison)
    given = [with_error(model.log_bayes_factor, model.log_bayes_factor_error) for model in others]
    rows = [["as given", *given, best.name]] if comparison.sensitivity and others else []
    for scenario in comparison.sensitivity if others else ():
        factors, errors = scenario.log_bayes_factors, scenario.errors
        cells = [with_error(factors.get(m.name), errors.get(m.name)) for m in others]
        change = f"{scenario.parameter or 'all priors'} {factor_words(scenario.factor)}"
        rows.append([change, *cells, scenario.best if set(cells) != {BLANK} else BLANK])
    note = (
        f'Log Bayes factors against "{best.name}"; above 0 favours the other model. × widens a '
        f"prior and ÷ narrows it.{_gap_words(comparison.sensitivity, others)}"
    )
    headings = ("Priors", *(model.name for model in others), "Best")
    return Table(headings, rows, f"l{'r' * len(others)}l", note)


def sensitivity_range(comparison: ComparisonRecord) -> Table:
    """The least and greatest log Bayes factor of each rival, over all changes of priors."""
    scenarios, rows = comparison.sensitivity, []
    for model in rivals(comparison) if scenarios else ():
        found = [(model.log_bayes_factor, model.log_bayes_factor_error)]
        for scenario in scenarios:
            if (factor := scenario.log_bayes_factors.get(model.name)) is not None:
                found.append((factor, scenario.errors.get(model.name) or 0.0))
        extremes = [with_error(*pick(found)) if found[1:] else BLANK for pick in (min, max)]
        wins = sum(scenario.best == model.name for scenario in scenarios)
        rows.append([model.name, with_error(*found[0]), *extremes, f"{wins} of {len(found) - 1}"])
    note = (
        f'Log Bayes factors against "{reference_model(comparison).name}" over '
        f"{counted(len(scenarios), 'change')} that widen or narrow the priors, together and one "
        f"at a time.{_gap_words(scenarios, rivals(comparison))}"
    )
    return Table(("Model", "As given", "Lowest", "Highest", "Best in"), rows, "lrrrr", note)


def rivals(comparison: ComparisonRecord) -> list[ModelResult]:
    best = reference_model(comparison)
    return [model for model in comparison.ranked if model is not best and is_possible(model)]


def _gap_words(scenarios: Sequence[Scenario], others: Sequence[ModelResult]) -> str:
    gaps = sum(s.log_bayes_factors.get(m.name) is None for s in scenarios for m in others)
    return f" {counted(gaps, 'figure')} could not be computed." if gaps else ""


def fit(comparison: ComparisonRecord) -> Table:
    checks = [(model.name, model.fit) for model in comparison.ranked if model.fit]
    names = list(dict.fromkeys(name for _, check in checks for name in check.statistics))
    rows = []
    for model, check in checks:
        tails = [getattr(check.statistics.get(name), "tail_probability", None) for name in names]
        rows.append([model, *map(_tail, tails), f"{check.died_out:.0%}"])
    note = (
        "The chance that an outbreak simulated from the fitted model is as extreme as the real "
        "one; below 0.01 marks a poor fit. Simulations that died out at once are left out."
    )
    headings = ("Model", *(name.capitalize() for name in names), "Died out")
    return Table(headings, rows, "l" + "r" * (len(names) + 1), note)


def _tail(chance: float | None) -> str:
    if chance is None or math.isnan(chance):
        return BLANK
    return "<0.01" if chance < 0.01 else f"{chance:.2f}"


def diagnostics(comparison: ComparisonRecord) -> Table:
    rows = []
    for model in filter(is_possible, comparison.ranked):
        rhats = [e.rhat for e in model.parameters.values() if e.rhat is not None]
        sizes = [e.ess for e in model.parameters.values() if e.ess is not None]
        spread = (min(model.replicates), max(model.replicates)) if model.replicates[1:] else ()
        rows.append(
            [
                model.name,
                model.method,
                _worst(rhats, max, ".3f"),
                _worst(sizes, min, ",.0f"),
                str(len(model.replicates) or BLANK),
                " to ".join(f"{value:.2f}" for value in spread) or BLANK,
                f"{model.seconds:.1f}",
            ]
        )
    note = (
        "Chains that agree have an R-hat below about 1.05, and the effective sample size (ESS) "
        "should be in the hundreds. Independent "
        "draws need neither. Replicates are independent estimates of the log evidence."
    )
    headings = ("Model", "Method", "Highest R-hat", "Lowest ESS", "Replicates", "Their range")
    return Table((*headings, "Seconds"), rows, "llrrrrr", note)


def mixing(model: ModelResult) -> Table:
    rows = [
        [name, f"{estimate.rhat:.3f}", f"{estimate.ess:,.0f}"]
        for name, estimate in model.parameters.items()
        if estimate.rhat is not None and estimate.ess is not None
    ]
    return Table(("Parameter", "R-hat", "ESS"), rows, "lrr")


def _worst(values: Sequence[float], pick: Callable[..., float], form: str) -> str:
    if any(map(math.isnan, values)):
        return "undefined"
    return format(pick(values), form) if values else BLANK


def model_cautions(model: ModelResult, brief: bool = False) -> list[str]:
    """`brief` leaves out the misfits that the table of fit already shows."""
    fitting = model.fit.warnings if model.fit and not (brief and model.fit.statistics) else ()
    return list(dict.fromkeys([*model.warnings, *model.prior_conflicts, *fitting]))
