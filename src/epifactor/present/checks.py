"""The tables that say how far to trust a comparison: its priors, its fit and its computation."""

import math
from collections.abc import Callable, Sequence

from epifactor.analysis.gaps import is_contradicted
from epifactor.analysis.results import POOR_FIT, ComparisonRecord, ModelResult, Scenario
from epifactor.errors import counted
from epifactor.present.series.fitted import fit_table
from epifactor.present.tables import fit_word, is_possible, reference_model, rivals
from epifactor.present.text import BLANK, Table, number, with_error

# So that a column for each statistic fits the terminal.
_SHORT = {
    "final size": "size",
    "cases so far": "cases",
    "curve shape": "shape",
    "weekly rhythm": "rhythm",
    "spread of sizes": "spread",
}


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
        change += " *" * _is_implausible(scenario, best)
        if set(cells) != {BLANK}:  # the note counts the rest
            rows.append([change, *cells, scenario.best])
    note = (
        f'Log Bayes factors against "{best.name}"; above 0 favours the other model. × widens a '
        f"prior and ÷ narrows it.{_gap_words(comparison.sensitivity, others)}"
    )
    if any(_is_implausible(scenario, best) for scenario in comparison.sensitivity):
        note += " * The data contradict this prior, so the verdict does not count it."
    headings = ("Priors", *(model.name for model in others), "Best")
    return Table(headings, rows, f"l{'r' * len(others)}l", note)


def sensitivity_range(comparison: ComparisonRecord) -> Table:
    """The least and greatest log Bayes factor of each rival, over plausible changes of priors."""
    best, rows = reference_model(comparison), []
    scenarios = [each for each in comparison.sensitivity if not _is_implausible(each, best)]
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
    if left := len(comparison.sensitivity) - len(scenarios):
        note += f" That leaves out {left} that the data contradict."
    return Table(("Model", "As given", "Lowest", "Highest", "Best in"), rows, "lrrrr", note)


def _is_implausible(scenario: Scenario, best: ModelResult) -> bool:
    return is_contradicted(best, scenario.parameter, scenario.factor)


def _gap_words(scenarios: Sequence[Scenario], others: Sequence[ModelResult]) -> str:
    gaps = sum(s.log_bayes_factors.get(m.name) is None for s in scenarios for m in others)
    return f" {counted(gaps, 'figure')} could not be computed." if gaps else ""


def fit(comparison: ComparisonRecord) -> Table:
    if comparison.outbreak.series is not None:
        return fit_table(comparison)
    checks = [(model.name, model.fit) for model in comparison.ranked if model.fit]
    names = list(dict.fromkeys(name for _, check in checks for name in check.statistics))
    rows, marked = [], set()
    for row, (model, check) in enumerate(checks):
        tails = [getattr(check.statistics.get(n), "tail_probability", math.nan) for n in names]
        died_out = f"{check.died_out:.0%}" if check.was_made else BLANK
        rows.append([model, fit_word(check), *map(_tail, tails), died_out])
        marked |= {(row, 1)} if check.is_poor else set()
        marked |= {(row, column) for column, tail in enumerate(tails, 2) if tail < POOR_FIT}
        marked |= {(row, column) for column, name in enumerate(names, 2) if name in check.failed}
    is_selective = any(check.least_size for _, check in checks)
    note = (
        "The chance that data simulated from the fitted model are as extreme as the real data; "
        f"below {POOR_FIT} fails."
    ) + " Simulations that died out at once are left out." * is_selective
    headings = ("Model", "Check", *(_SHORT.get(n, n).capitalize() for n in names), "Died out")
    table = Table(headings, rows, "ll" + "r" * (len(names) + 1), note, frozenset(marked))
    return table if is_selective else table.without("Died out")


def _tail(chance: float) -> str:
    if math.isnan(chance):
        return BLANK
    return f"<{POOR_FIT}" if chance < POOR_FIT else f"{chance:.2f}"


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
