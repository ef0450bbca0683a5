"""Several outbreaks fitted together: each group's R0, and how the levels of a column differ."""

from epifactor.analysis.results import ComparisonRecord, ModelResult
from epifactor.present.sections import Plot, Section, Sheet
from epifactor.present.tables import estimate_cells
from epifactor.present.text import Table, number

MOST_PLOTTED, _MOST_LISTED = 40, 60


def shown_model(comparison: ComparisonRecord) -> ModelResult | None:
    """The most probable model in which the groups differ, or else the most probable of all."""
    grouped = [model for model in comparison.ranked if model.groups]
    return next(filter(_differs, grouped), grouped[0] if grouped else None)


def section(comparison: ComparisonRecord) -> Section | None:
    model, grouping = shown_model(comparison), comparison.outbreak.grouping
    if model is None or grouping is None:
        return None
    paragraphs = [f'These figures are from "{model.name}". {model.description}']
    if model is not comparison.ranked[0]:
        paragraphs.append(
            f'It is the best of the models in which R0 differs between groups, but "'
            f'{comparison.ranked[0].name}" is more probable.'
        )
    if empty := sum(not group.cases for group in model.groups):
        paragraphs.append(
            f"No case was recorded in {empty:,} of the {len(model.groups):,} groups, so their "
            "figures rest mostly on the others."
        )
    rows = min(len(model.groups), MOST_PLOTTED) + len(level_names(model))
    caption = f"R0 in each {grouping.column} under “{model.name}”: medians and 95% intervals."
    plot = Plot("forest", caption, (model.name,), (4.4, 1.0 + 0.19 * rows))
    has_plot = not model.is_withheld and all("R0" in group.parameters for group in model.groups)
    return Section(
        "The groups",
        paragraphs=paragraphs,
        tables=[_levels(model), _groups(model, grouping.column)],
        plots=[plot] * has_plot,
        is_folded=not _differs(model) or len(model.groups) > MOST_PLOTTED,
    )


def level_names(model: ModelResult) -> list[str]:
    return [name for name in model.parameters if name.startswith("R0[")]


def _differs(model: ModelResult) -> bool:
    return bool(level_names(model)) or any(name.endswith(".spread") for name in model.parameters)


def _levels(model: ModelResult) -> Table:
    rows = [
        [name, *estimate_cells(estimate, number)[1:]]
        for name, estimate in model.parameters.items()
        if name.startswith("R0") and name != "R0"
    ]
    return Table(("By level", "Median", "95% interval"), rows, "lrr")


def _groups(model: ModelResult, column: str) -> Table:
    rows = [
        [
            group.name,
            ", ".join(level for key, level in group.levels.items() if key != column),
            f"{group.cases:,} of {group.population:,}",
            *(estimate_cells(r0, number)[1:] if (r0 := group.parameters.get("R0")) else ("", "")),
        ]
        for group in model.groups[:_MOST_LISTED]
    ]
    left = len(model.groups) - len(rows)
    note = f"groups.csv has these and {left:,} more." if left else ""
    headings = (f"Each {column}", "Level", "Cases", "R0", "95% interval")
    return Table(headings, rows, "llrrr", note).without_empty_columns()


def _rows(comparison: ComparisonRecord) -> list[list[object]]:
    return [
        [model.name, group.name, group.population, group.cases, name, e.median, e.low, e.high]
        for model in comparison.models
        for group in model.groups
        for name, e in group.parameters.items()
    ]


_COLUMNS = ("model", "group", "population", "cases", "parameter", "median", "low", "high")
SHEET = Sheet("groups.csv", _COLUMNS, _rows)
