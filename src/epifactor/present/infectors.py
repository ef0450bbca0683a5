"""Who infected whom, in words, tables and CSV files, for the most probable model."""

from collections.abc import Iterator, Sequence

import numpy as np

from epifactor.analysis.links import START, Transmission
from epifactor.analysis.results import ComparisonRecord
from epifactor.arrays import Integers
from epifactor.errors import counted
from epifactor.present.sections import Plot, Section, Sheet
from epifactor.present.tables import WITHHELD, interval_text
from epifactor.present.text import Table, number, probability
from epifactor.present.tree_layout import LIKELY, is_guesswork, tree_size
from epifactor.record.units import told_unit

_ROWS = 5
_MOST_DRAWN = 600  # cases in a report's tree
_MOST_COLOURS = 6
_MARGINS = 0.6, 0.6, 0.15, 0.3
_SOURCES = {
    "case": "known cases",
    "unrecorded": "unrecorded cases",
    "outside": "the outside",
    "exposure": "a shared exposure",
    "imported": "elsewhere (imported)",
    "start": "the start (index cases)",
}


def section(comparison: ComparisonRecord) -> Section | None:
    model = comparison.ranked[0]
    found = model.transmission
    if found is None or not (found.links.infector != START).any():
        return None
    if "exposure" in found.sources and not found.sources["case"] + found.sources["unrecorded"]:
        return None  # no one infected anyone
    (unit, size), is_running = told_unit(comparison.outbreak), model.outlook is not None

    def length(value: float) -> str:
        return number(value / size)

    paragraphs = [
        f'These follow from the model "{model.name}", averaged over '
        f"{counted(found.histories, 'inferred history', 'inferred histories')}. They rest on "
        "timing and on the model's routes, and are no proof of any one link."
        + " The traced links are taken as true."
        * bool(found.traced),
        _sources(found),
    ]
    plots = []
    if (
        (found.traced or not is_guesswork(found))
        and (found.links.infector[found.tree] >= 0).any()
        and len(found.ids) <= _MOST_DRAWN
    ):
        caption = "Each case is joined to its likeliest infector. Dotted links are doubtful."
        caption += " Orange links were traced." * bool(found.traced)
        arguments = model.name, _column(comparison, found)
        margins = None if found.groups else (0.2, 0.6, 0.2, 0.6)
        plots.append(Plot("tree", caption, arguments, tree_size(found), margins))
    if found.case_reproduction:
        caption = (
            f"How many people the cases infected within {number(found.window / 2 / size, 2)} "
            f"{unit}s of each time went on to infect, on average."
        )
        caption += " It stops where some were still infective." * is_running
        plots.append(Plot("case_reproduction", caption, (model.name,), margins=_MARGINS))
    if interval := found.generation_interval:
        paragraphs.append(
            f"The mean generation interval, from one infection to the next that it caused, was "
            f"{length(interval.median)} {unit}s ({interval_text(interval, length)}). That is as "
            "realised: running out of susceptibles, or stopping the record early, shortens it."
        )
        caption = "The time from an infector's infection to the case's."
        plots.append(Plot("generation_interval", caption, (model.name,), margins=_MARGINS))
    tables = [_spreaders(found, is_running), _surest(found)]
    tables = [table for table in tables if table.rows]
    return Section("Who infected whom", _answer(found), paragraphs, tables, plots, is_folded=True)


def _answer(found: Transmission) -> str:
    if not found.traced:
        return _inferred(found, "")
    traced = f"Tracing gave the infector of {counted(len(found.traced), 'case')}."
    return traced if found.expected_right is None else f"{traced} {_inferred(found, 'other ')}"


def _inferred(found: Transmission, other: str) -> str:
    if found.expected_right is None:
        how = "imported, or an index case" if "imported" in found.sources else "an index case"
        return f"Each case is likeliest to have been {how}."
    right = f"{found.expected_right:.0%}" if found.expected_right >= 0.01 else "under 1%"
    if is_guesswork(found):
        what = "The rest" if other else "Who infected whom"
        return f"{what} is guesswork under even mixing: {right} of best guesses are right."
    cases = len(set(found.links.case.tolist())) - len(found.traced)
    return (
        f"{len(_likely(found)):,} of {counted(cases, f'{other}case')} have an infector who is more "
        f"likely than not; expect {right} of the tree's {other}links to be right."
    )


def _likely(found: Transmission) -> Integers:
    """The inferred links to a named person that are more likely than not."""
    links = found.links
    return np.flatnonzero((links.infector >= 0) & (links.probability > LIKELY) & ~found.is_traced)


def _sources(found: Transmission) -> str:
    parts = [
        f"{words} {round(found.sources[kind], 1):,g}"
        for kind, words in _SOURCES.items()
        if found.sources.get(kind, 0) >= 0.05 or kind == "case"
    ]
    return f"The expected number of recorded cases from each source: {'; '.join(parts)}."


def _name(found: Transmission, person: int) -> str:
    name, group = found.ids[person], found.groups[person] if found.groups else ""
    return f"{name} in group {group}" if group and not name.startswith(f"{group}/") else name


def _spreaders(found: Transmission, is_running: bool) -> Table:
    top = np.argsort(-found.secondary_cases[:, 0], kind="stable")[:_ROWS]
    traced = np.bincount(found.links.infector[found.is_traced], minlength=len(found.ids))
    rows = [
        [
            _name(found, person),
            f"{mean:.1f}",
            f"{low:.0f} to {high:.0f}" if low >= 0 else WITHHELD,
            f"{traced[person]:,}",
        ]
        for person, (mean, low, high) in zip(top, found.secondary_cases[top], strict=True)
        if mean >= 0.05
    ]
    note = f"The cases expected to have infected the most people{' so far' * is_running}."
    table = Table(["Case", "Secondary cases", "95% interval", "Traced"], rows, "lrrr", note)
    return table if found.traced else table.without("Traced")


def _surest(found: Transmission) -> Table:
    links, likely = found.links, _likely(found)
    rows = [
        [
            _name(found, links.case[link]),
            found.ids[links.infector[link]],
            probability(min(links.probability[link], 0.9999)),
            found.routes[links.by_route[link].argmax()],
        ]
        for link in likely[np.argsort(-links.probability[likely], kind="stable")[:_ROWS]]
    ]
    which = "links that were not traced" if found.traced else "links"
    note = f"The surest {which}. A saved folder has the rest in infectors.csv."
    table = Table(["Case", "Infector", "Probability", "Route"], rows, "llrl", note)
    return table if len(found.routes) > 1 else table.without("Route")


def _column(comparison: ComparisonRecord, found: Transmission) -> str | None:
    """That of the route which carried the most cases, among those with few enough levels."""
    people = comparison.outbreak.people
    for route in np.argsort(-found.links.by_route.sum(axis=0), kind="stable"):
        column = found.routes[route].partition("[")[0]
        if column in people.columns and len(people.groups(column).levels) <= _MOST_COLOURS:
            return column
    return None


def _link_rows(comparison: ComparisonRecord) -> Iterator[Sequence[object]]:
    for model in comparison.models:
        for group, case, infector, chance, source, route, part in (
            model.transmission.link_rows() if model.transmission else ()
        ):
            # Six figures keep the file small, and are more than the histories can vouch for.
            chance, part = (value and float(f"{value:.6g}") for value in (chance, part))
            yield model.name, case, infector, chance, source, route, part, group


def _case_rows(comparison: ComparisonRecord) -> Iterator[Sequence[object]]:
    for model in comparison.models:
        if found := model.transmission:
            for person, figures in enumerate(found.secondary_cases.round(4).tolist()):
                group = found.groups[person] if found.groups else None
                yield model.name, found.ids[person], *figures, group


SHEETS = (
    Sheet(
        "infectors.csv",
        ("model", "case", "infector", "probability", "source", "route", "by_that_route", "group"),
        _link_rows,
    ),
    Sheet("secondary-cases.csv", ("model", "case", "mean", "low", "high", "group"), _case_rows),
)
