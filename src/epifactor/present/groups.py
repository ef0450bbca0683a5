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
    if model is None or grouping is None or (model.declared and not model.groups[0].parameters):
        return None
    paragraphs = [f'These figures are from "{model.name}". {model.description}']
    if model is not comparison.ranked[0]:
        paragraphs.append(
            f'It is the best of the models in which the groups differ, but "'
            f'{comparison.ranked[0].name}" is more probable.'
        )
    if empty := sum(not (group.cases or model.declared) for group in model.groups):
        paragraphs.append(
            f"No case was recorded in {empty:,} of the {len(model.groups):,} groups, so their "
            "figures rest mostly on the others."
        )
    rows = min(len(model.groups), MOST_PLOTTED) + len(level_names(model))
    shown = _shown_parameter(model)
    caption = f"{shown} in each {grouping.column} under “{model.name}”: medians and 95% intervals."
    plot = Plot("forest", caption, (model.name, shown), (4.4, 1.0 + 0.19 * rows))
    has_plot = not model.is_withheld and all(shown in group.parameters for group in model.groups)
    return Section(
        "The groups",
        paragraphs=paragraphs,
        tables=[_levels(model), _groups(model, grouping.column)],
        plots=[plot] * has_plot,
        is_folded=not _differs(model) or len(model.groups) > MOST_PLOTTED,
    )


def _shown_parameter(model: ModelResult) -> str:
    """Declared compartments need have no R0, and an exposure alone has none."""
    own = model.groups[0].parameters
    return "R0" if "R0" in own else next(iter(own), "R0")


def level_names(model: ModelResult) -> list[str]:
    return [name for name in model.parameters if name.startswith("R0[")]


def _differs(model: ModelResult) -> bool:
    has_levels = model.declared and any(group.levels for group in model.groups)
    return bool(level_names(model) or has_levels) or any(
        name.endswith(".spread") for name in model.parameters
    )


def _levels(model: ModelResult) -> Table:
    rows = [
        [name, *estimate_cells(estimate, number)[1:]]
        for name, estimate in model.parameters.items()
        if name.startswith(("R0[", "R0 ratio"))
    ]
    return Table(("By level", "Median", "95% interval"), rows, "lrr")


def _groups(model: ModelResult, column: str) -> Table:
    shown = _shown_parameter(model)
    rows = [
        [
            group.name,
            ", ".join(level for key, level in group.levels.items() if key != column),
            f"{group.cases:,} of " * (not model.declared) + f"{group.population:,}",
            *(estimate_cells(r0, number)[1:] if (r0 := group.parameters.get(shown)) else ("", "")),
        ]
        for group in model.groups[:_MOST_LISTED]
    ]
    left = len(model.groups) - len(rows)
    note = f"groups.csv has these and {left:,} more." if left else ""
    headings = (
        f"Each {column}",
        "Level",
        "People" if model.declared else "Cases",
        shown,
        "95% interval",
    )
    return Table(headings, rows, "llrrr", note).without_empty_columns()


def _rows(comparison: ComparisonRecord) -> list[list[object]]:
    return [
        [model.name, group.name, group.population, cases, name, e.median, e.low, e.high]
        for model in comparison.models
        for group in model.groups
        for cases in ["" if model.declared else group.cases]
        for name, e in group.parameters.items()
    ]


_COLUMNS = ("model", "group", "population", "cases", "parameter", "median", "low", "high")
SHEET = Sheet("groups.csv", _COLUMNS, _rows)
