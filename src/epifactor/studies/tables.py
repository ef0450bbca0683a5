"""A study's findings as tables and sentences, for the terminal, the report and CSV."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from epifactor.errors import counted, list_some
from epifactor.present.text import BLANK, Table, paragraph, table_text
from epifactor.studies.summary import Rate, Summary, grid_columns

SUMMARY_START = ("truth", "reference", "replicates", "failed")
_QUANTILES = {"low": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "high": 0.975}
_MOST_REASONS = 5
_CLOSE_CALL_SHARE = 0.05


def point_label(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in point.items())


def headline(summaries: Sequence[Summary], seed: int) -> str:
    failed = sum(summary.failed for summary in summaries)
    return (
        f"{counted(summaries[0].replicates, 'replicate')} in each of "
        f"{counted(len(summaries), 'setting')}, seed {seed}; {failed or 'none'} failed."
    )


def finding(summaries: Sequence[Summary]) -> str:
    rates = [summary.rate.value for summary in summaries if summary.rate]
    if not rates:
        return "No rate of choosing the true model could be worked out."
    low, high = _percent(min(rates)), _percent(max(rates))
    share = f"{low}% of the time" if low == high else f"from {low}% to {high}% of the time"
    guess = _percent(1 / len(summaries[0].chosen))
    return f"The Bayes factor chose the true model {share}. Guessing would give {guess}%."


def _percent(share: float) -> str:
    """Never rounded to none or all."""
    return ">99" if 0.995 <= share < 1 else "<1" if 0 < share <= 0.005 else f"{100 * share:.0f}"


def _rate(rate: Rate | None) -> str:
    if rate is None:
        return ""
    return f"{_percent(rate.value)}% ({100 * rate.low:.0f}-{100 * rate.high:.0f})"


def _spread(summary: Summary) -> str:
    median, low, high = map(summary.quantile, (0.5, 0.025, 0.975))
    return BLANK if median is None else f"{median:z.1f} ({low:z.1f} to {high:z.1f})"


def by_truth(summaries: Sequence[Summary]) -> dict[str, list[Summary]]:
    groups: dict[str, list[Summary]] = {}
    for summary in summaries:
        groups.setdefault(summary.truth, []).append(summary)
    return groups


def rates_table(summaries: Sequence[Summary]) -> Table:
    rows = [
        [
            point_label(summary.point),
            BLANK if summary.median_cases is None else f"{summary.median_cases:,.0f}",
            _spread(summary),
            _rate(summary.rate),
            _rate(summary.strong_rate),
            _rate(summary.dic_rate),
            f"{summary.failed or ''}",
        ]
        for summary in summaries
    ]
    rates = ["Chose truth", "Strongly", "DIC6 did"]
    headings = ["Setting", "Cases", "Log Bayes factor", *rates, "Failed"]
    return Table(headings, rows, "lrrrrrr").without_empty_columns()


def choices_table(summaries: Sequence[Summary]) -> Table:
    names = list(summaries[0].chosen)
    rows = [
        [point_label(summary.point) or "all", *(f"{summary.chosen[name]:,}" for name in names)]
        for summary in summaries
    ]
    return Table(["Times chosen", *names], rows, "l" + "r" * len(names))


def shows_choices(summaries: Sequence[Summary]) -> bool:
    """With two candidates, the rate already says who won."""
    finished = [summary for summary in summaries if summary.log_bayes_factors]
    return any(len(summary.chosen) > 2 or summary.rate is None for summary in finished)


KEY = (
    "Cases is the median number recorded. The log Bayes factor is for the true model against its "
    "best rival: its median, and the range of 95% of the outbreaks. Above 3 (a factor of 20) it "
    "chose strongly. Rates have 95% intervals, widened to allow for any failed replicates."
)


def cautions(summaries: Sequence[Summary]) -> list[str]:
    reasons: Counter[str] = sum((Counter(each.failures) for each in summaries), Counter())
    common = reasons.most_common(_MOST_REASONS)
    texts = [f"{counted(count, 'replicate')} failed: {reason}" for reason, count in common]
    if others := reasons.total() - sum(count for _, count in common):
        texts.append(f"{counted(others, 'more replicate')} failed; their rows say why.")
    unmatched = {s.truth: s.reference for s in summaries if s.log_bayes_factors and not s.rate}
    texts += [
        f"No candidate is named {truth!r}, so none counts as true for it, and its Bayes factors "
        f"are for {reference!r}. If one of {list_some(list(summaries[0].chosen))} is true, name "
        "it with candidate = '...'."
        for truth, reference in unmatched.items()
    ]
    finished = sum(len(summary.log_bayes_factors) for summary in summaries)
    close = sum(summary.close_calls for summary in summaries)
    if close > _CLOSE_CALL_SHARE * finished:
        texts.append(
            f"In {close:,} of {finished:,} replicates the log Bayes factor was within two "
            "standard errors of 0, so computing noise could have made the choice. A smaller "
            "precision settles these, unless the models fit equally well."
        )
    if misled := sum(summary.misled for summary in summaries):
        texts.append(
            f"In {misled:,} of {finished:,} replicates there was strong evidence for a wrong model."
        )
    if warned := sum(summary.warned for summary in summaries):
        texts.append(
            f"In {warned:,} of {finished:,} replicates an estimate came with a warning. They are "
            "counted as they stand, and the message column of the rows has the words."
        )
    if any(summary.dic_rate for summary in summaries):
        texts.append("DIC6 is known to be unreliable for comparing the shapes of periods.")
    return texts


def as_text(summaries: Sequence[Summary], seed: int) -> str:
    blocks = [paragraph(f"{finding(summaries)} {headline(summaries, seed)}")]
    for truth, own in by_truth(summaries).items():
        blocks.append(f"{paragraph(f'True model: {truth}')}\n{_text(rates_table(own))}")
        if shows_choices(own):
            blocks.append(_text(choices_table(own)))
    blocks.append(paragraph(KEY))
    blocks += [paragraph(f"Caution: {text}", hanging="  ") for text in cautions(summaries)]
    return "\n\n".join(blocks)


def _text(table: Table) -> str:
    return table_text(table, indent="  ")


def summary_rows(summaries: Sequence[Summary], axes: Sequence[str]) -> list[dict[str, Any]]:
    """A row for each cell, for `summary.csv`."""
    rows = []
    for summary in summaries:
        row: dict[str, Any] = {"median_cases": summary.median_cases}
        for name in ("rate", "dic_rate", "strong_rate"):
            values = getattr(summary, name) or (None,) * 3
            row |= dict(zip([name, f"{name}_low", f"{name}_high"], values, strict=True))
        factors = summary.log_bayes_factors
        row["log_bayes_factor_mean"] = sum(factors) / len(factors) if factors else None
        row |= {f"log_bayes_factor_{k}": summary.quantile(p) for k, p in _QUANTILES.items()}
        row |= {"close_calls": summary.close_calls, "warned": summary.warned}
        row["misled"] = summary.misled
        row |= {f"chose.{name}": count for name, count in summary.chosen.items()}
        start = {name: getattr(summary, name) for name in SUMMARY_START}
        point = {axis: summary.point.get(axis) for axis in axes}
        rows.append(start | grid_columns(point, row) | row)
    return rows
