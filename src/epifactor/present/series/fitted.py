"""What declared compartments show: the hidden sizes, the fit of each series, and their plots."""

import math

from epifactor.analysis.courses import Course, Declared
from epifactor.analysis.results import POOR_FIT, ComparisonRecord, ModelResult
from epifactor.analysis.series.statistics import MEANINGS
from epifactor.present.sections import Plot, Section, Sheet
from epifactor.present.series.layout import laid_out
from epifactor.present.tables import fit_word, interval_text
from epifactor.present.text import BLANK, Table, moment

_MOST_PANELS = 12
_MOST_ROWS = 60
_MARGINS = (0.9, 0.56, 0.2, 0.28)  # with room for seven digits


def section(comparison: ComparisonRecord) -> Section | None:
    model = comparison.ranked[0]
    if model.declared is None or not model.declared.courses:
        return None
    words = (
        f'How many were in each compartment, as "{model.name}" infers it from the data. Each '
        "model's own are under its name."
    )
    plots = [diagram(model), *compartment_plots(model, (4.4, 2.2))]
    return Section("The compartments", "", [words], [_last_sizes(model.declared)], plots)


def diagram(model: ModelResult) -> Plot:
    assert model.declared is not None
    caption = f"The compartments and flows of “{model.name}”. What is measured is in blue."
    return Plot("diagram", caption, (model.name,), laid_out(model.declared).size, (0, 0, 0, 0))


def series_plots(comparison: ComparisonRecord, model: ModelResult) -> list[Plot]:
    """Each series of each group, as many as there is room for."""
    outbreak, plots = comparison.outbreak, []
    assert outbreak.series is not None
    courses = model.declared.courses if model.declared else ()
    is_checked = any(course.simulated for course in courses)
    against = f", against the bands of new outbreaks simulated from “{model.name}”" * is_checked
    for group in (group for group in outbreak.groups if group.is_informative):
        place = f" in {outbreak.group_noun} {group.name}" * bool(outbreak.grouping)
        plots += [
            Plot(
                "series",
                f"{name}{place}{against}.",
                (name, model.name, group.name),
                (4.4, 2.7),
                _MARGINS,
            )
            for name in outbreak.series.columns
        ]
    return plots[:_MOST_PANELS]


def compartment_plots(model: ModelResult, size: tuple[float, float] = (3.0, 2.05)) -> list[Plot]:
    """Of the first group."""
    courses = model.declared.courses if model.declared else ()
    place = f" in {courses[0].name}" if courses[1:] else ""
    return [
        Plot(
            "compartment",
            f"{name}{place}, as inferred.",
            (name, model.name, course.name),
            size,
            _MARGINS,
        )
        for course in courses[:1]
        for name in list(course.compartments)[:_MOST_PANELS]
    ]


def _last_sizes(declared: Declared) -> Table:
    def people(value: float) -> str:
        return f"{value:,.0f}"

    is_grouped = len(declared.courses) > 1
    rows = [
        [course.name * is_grouped, name, people(size.median), interval_text(size, people)]
        for course in declared.courses
        for name, size in course.last_sizes.items()
    ]
    note = "As the last row ended. compartments.csv has every time, model and group."
    headings = ("Group", "Compartment", "Median", "95% interval")
    return Table(headings, rows[:_MOST_ROWS], "llrr", note).without_empty_columns()


def fit_table(comparison: ComparisonRecord) -> Table:
    """A row for each model and series."""
    assert comparison.outbreak.series is not None
    names, marked = comparison.outbreak.series.columns, set()
    rows: list[list[str]] = []
    for model, check in ((each.name, each.fit) for each in comparison.ranked if each.fit):
        for series in names:
            found = [check.statistics.get(f"{series}: {summary}") for summary in MEANINGS]
            tails = [each.tail_probability if each else math.nan for each in found]
            marked |= {(len(rows), 2)} if check.is_poor else set()
            marked |= {(len(rows), at) for at, tail in enumerate(tails, 3) if tail < POOR_FIT}
            rows.append([model, series * (len(names) > 1), fit_word(check), *map(_tail, tails)])
    note = (
        "The chance that a series simulated from the fitted model is as extreme as the real one; "
        f"below {POOR_FIT} fails. Simulations that died out at once are left out."
    )
    headings = ("Model", "Series", "Check", *map(str.capitalize, MEANINGS))
    table = Table(headings, rows, "lll" + "r" * len(MEANINGS), note, frozenset(marked))
    unused = (name for at, name in enumerate(headings) if {r[at] for r in rows} <= {"", BLANK})
    return table.without(*unused)


def _tail(chance: float) -> str:
    return BLANK if math.isnan(chance) else f"<{POOR_FIT}" if chance < POOR_FIT else f"{chance:.2f}"


def _band_rows(comparison: ComparisonRecord) -> list[list[object]]:
    origin = comparison.outbreak.origin

    def rows(model: str, course: Course) -> list[list[object]]:
        group = course.name * bool(comparison.outbreak.grouping)
        return [
            [model, group, name, moment(time, origin), *levels]
            for name, band in course.compartments.items()
            for time, *levels in zip(band.times, band.median, band.low, band.high, strict=True)
        ]

    models = [(m.name, m.declared) for m in comparison.models if m.declared]
    return [row for name, own in models for course in own.courses for row in rows(name, course)]


_COLUMNS = ("model", "group", "compartment", "time", "median", "low", "high")
SHEET = Sheet("compartments.csv", _COLUMNS, _band_rows)
