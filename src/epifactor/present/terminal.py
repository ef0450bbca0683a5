"""A comparison as plain text, 80 columns wide."""

from epifactor.analysis.results import ComparisonRecord, ModelResult
from epifactor.present import tables, topics
from epifactor.present.text import Table, paragraph, rounded_expression, table_text

_INDENT = "  "


def as_text(comparison: ComparisonRecord) -> str:
    outbreak = comparison.outbreak
    blocks = [
        paragraph(
            f"{outbreak.name}: {tables.headline(outbreak)}. Seed {comparison.settings.seed}."
        ),
        table_text(tables.ranking(comparison).without(tables.LOG_BAYES_FACTOR)),
    ]
    for section in topics.sections(comparison):
        texts = [paragraph(text, _INDENT) for text in (section.answer, *section.paragraphs) if text]
        blocks.append("\n".join([paragraph(section.title), *texts]))
        blocks += [table_text(table, _INDENT) for table in section.tables if table.rows]
    for model in comparison.ranked:
        blocks += _model_blocks(model, comparison)
    blocks += _section("DIC6", tables.deviances(comparison))
    blocks += _section("Sensitivity to the priors", tables.sensitivity_range(comparison))
    blocks += _section("Fit to the data", tables.fit(comparison))
    verdict = [paragraph(comparison.verdict.summary, _INDENT)]
    verdict += [_labelled("Caution", caution) for caution in comparison.verdict.cautions]
    return "\n\n".join([*blocks, "\n".join(["Verdict", *verdict])])


def _model_blocks(model: ModelResult, comparison: ComparisonRecord) -> list[str]:
    title = model.name
    if model.name != model.expression:
        title += f": {rounded_expression(model.expression)}"
    lines = [paragraph(title, hanging=2 * _INDENT), paragraph(model.description, _INDENT)]
    lines += [_labelled("Warning", warning) for warning in tables.model_cautions(model, brief=True)]
    blocks = ["\n".join(lines)]
    estimates = tables.estimates(model, comparison.outbreak)
    if comparison.outbreak.origin is None:  # only dates tell us the unit
        estimates = estimates.without("Unit")
    for table in (estimates, tables.route_shares(model)):
        blocks += [table_text(table, _INDENT)] if table.rows else []
    if priors := tables.prior_texts(model, comparison.outbreak):
        blocks.append(_listed("Priors", [f"{name} ~ {text}" for name, text in priors.items()]))
    if model.method == "power-posterior":
        if details := tables.details(model):
            blocks.append(_listed("Power posterior", [f"{key}: {text}" for key, text in details]))
        if model.temperatures:
            blocks.append(table_text(tables.temperatures(model), _INDENT))
    return blocks


def _section(title: str, table: Table) -> list[str]:
    return [f"{title}\n{table_text(table, _INDENT)}"] if table.rows else []


def _labelled(label: str, text: str) -> str:
    return paragraph(f"{label}: {text}", _INDENT, 2 * _INDENT)


def _listed(label: str, items: list[str]) -> str:
    first = f"{_INDENT}{label}: "
    margins = [first, *[" " * len(first)] * (len(items) - 1)]
    hanging = " " * len(first) + _INDENT
    return "\n".join(paragraph(*line, hanging) for line in zip(items, margins, strict=True))
