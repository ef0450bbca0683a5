"""A comparison as plain text, 80 columns wide: one screen, or everything."""

from dataclasses import replace

from epifactor.analysis.results import ComparisonRecord, ModelResult
from epifactor.analysis.strength import SCALE
from epifactor.errors import counted
from epifactor.present import checks, record, tables, topics
from epifactor.present.sections import Section
from epifactor.present.text import Table, paragraph, rounded_expression, table_text
from epifactor.present.units import UNKNOWN_UNIT, time_unit

_INDENT = "  "
_MOST_CAUTIONS, _MOST_MODELS = 3, 10  # on the one screen


def as_text(comparison: ComparisonRecord, full: bool = False) -> str:
    outbreak, sections = comparison.outbreak, topics.sections(comparison)
    opening = [
        paragraph(
            f"{outbreak.name}: {record.headline(outbreak)}. Seed {comparison.settings.seed}."
        ),
        paragraph(comparison.verdict.summary),
    ]
    rest = _everything(comparison, sections) if full else _one_screen(comparison, sections)
    return "\n\n".join(filter(None, [*opening, *rest]))


def section_text(section: Section) -> str:
    texts = [paragraph(text, _INDENT) for text in (section.answer, *section.paragraphs) if text]
    blocks = [table_text(table, _INDENT) for table in section.tables if table.rows]
    return "\n\n".join(["\n".join([paragraph(section.title), *texts]), *blocks])


def _one_screen(comparison: ComparisonRecord, sections: list[Section]) -> list[str]:
    ranking, cautions = tables.brief_ranking(comparison), comparison.verdict.cautions
    estimates = tables.key_estimates(comparison.ranked[0], comparison.outbreak, most=4)
    left_off = [
        counted(extra, f"more {noun}")
        for noun, extra in (
            ("caution", len(cautions) - _MOST_CAUTIONS),
            ("model", len(ranking.rows) - _MOST_MODELS),
        )
        if extra > 0
    ]
    rest = ", ".join([*left_off, "each model's estimates and priors, and the checks"])
    closing = [_cautions(cautions[:_MOST_CAUTIONS]), paragraph(f"--full shows {rest}.")]
    return [
        *(paragraph(section.answer) for section in sections if not section.is_folded),
        *(table_text(table) for section in sections if section.is_main for table in section.tables),
        table_text(replace(ranking, rows=ranking.rows[:_MOST_MODELS], note="")),
        table_text(estimates) if estimates.rows else "",
        _deviances(comparison),
        "\n".join(filter(None, closing)),
    ]


def _everything(comparison: ComparisonRecord, sections: list[Section]) -> list[str]:
    ranking = tables.ranking(comparison).without(tables.LOG_BAYES_FACTOR)
    assumed = [_labelled(*assumption) for assumption in record.assumptions(comparison)]
    return [
        _cautions(comparison.verdict.cautions),
        table_text(replace(ranking, note=f"{ranking.note} {SCALE}")),
        *map(section_text, sections),
        "\n".join(["Assumptions", *assumed]),
        *(block for model in comparison.ranked for block in _model_blocks(model, comparison)),
        *_section("DIC6", tables.deviances(comparison)),
        *_section("Sensitivity to the priors", checks.sensitivity_range(comparison)),
        *_section("Fit to the data", checks.fit(comparison)),
    ]


def _deviances(comparison: ComparisonRecord) -> str:
    figures = "; ".join(f"{name} {dic}" for name, dic, _ in tables.deviances(comparison).rows)
    return figures and paragraph(f"DIC6 (lower is better, but prefer Bayes factors): {figures}.")


def _cautions(cautions: tuple[str, ...]) -> str:
    return "\n".join(paragraph(f"Caution: {text}", hanging=_INDENT) for text in cautions)


def _model_blocks(model: ModelResult, comparison: ComparisonRecord) -> list[str]:
    title = model.name
    if model.name != model.expression:
        title += f": {rounded_expression(model.expression)}"
    lines = [paragraph(title, hanging=2 * _INDENT), paragraph(model.description, _INDENT)]
    lines += [_labelled("Warning", warning) for warning in tables.model_cautions(model, brief=True)]
    blocks = ["\n".join(lines)]
    estimates = tables.estimates(model, comparison.outbreak)
    if time_unit(comparison.outbreak) == UNKNOWN_UNIT:
        estimates = estimates.without("Unit")
    for table in (
        estimates,
        tables.stretches(model, comparison.outbreak),
        tables.route_shares(model),
    ):
        blocks += [table_text(table, _INDENT)] if table.rows else []
    if priors := tables.prior_texts(model, comparison.outbreak):
        blocks.append(_listed("Priors", [f"{name} ~ {text}" for name, text in priors.items()]))
    if model.method == "power-posterior":
        if details := checks.details(model):
            blocks.append(_listed("Power posterior", [f"{key}: {text}" for key, text in details]))
        if model.temperatures:
            blocks.append(table_text(checks.temperatures(model), _INDENT))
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
