"""Final sizes: the risks within a group and from outside, and how well the sizes are fitted."""

import numpy as np

from epifactor.analysis.results import ComparisonRecord, ModelResult
from epifactor.analysis.summaries import Estimate
from epifactor.errors import joined
from epifactor.present.sections import Plot, Section, Sheet
from epifactor.present.tables import estimate_cells, interval_text
from epifactor.present.text import Table, percent
from epifactor.record.final_sizes import FinalSizes

_RISKS = {
    "secondary_attack_rate": "secondary attack rate",
    "outside_risk": "risk from outside",
}
_MOST_QUOTED = 4
_MOST_SIZES = 24


def section(comparison: ComparisonRecord) -> Section | None:
    sizes, model = comparison.outbreak.sizes, comparison.ranked[0]
    if sizes is None:
        return None
    risks, noun = _risks(model), sizes.noun
    figures = [
        f"the {name} was {percent(e.median)} ({interval_text(e, percent)})"
        for name, e in list(risks.items())[:_MOST_QUOTED]
    ]
    paragraphs = [
        f"The secondary attack rate is the chance that a case infects a given member of their "
        f"{noun} directly, averaged over the people in the data. The risk from outside is the "
        f"chance of being infected by anything else. R0 counts only contacts within the {noun}.",
        *[f"Only {noun}s with a case could be in the data, and the fit allows for that."]
        * sizes.at_least_one_case,
    ]
    rows = [[n[0].upper() + n[1:], *estimate_cells(e, percent)[1:]] for n, e in risks.items()]
    caption = f"The {noun}s of each size and final size, seen and as expected under “{model.name}”."
    plot = Plot("final_sizes", caption, (model.name,), (6.4, 3.1))
    return Section(
        "Final sizes",
        f'Under "{model.name}", {joined(figures)}.' if figures and not model.is_withheld else "",
        paragraphs,
        [Table(("Risk", "Median", "95% interval"), rows, "lrr"), _counts(model, noun)],
        [plot] * bool(model.final_sizes),
    )


def _risks(model: ModelResult) -> dict[str, Estimate]:
    named = {}
    for name, estimate in model.parameters.items():
        stem, _, level = name.partition("[")
        if stem in _RISKS:
            named[_RISKS[stem] + f" for {level[:-1]}" * bool(level)] = estimate
    return named


def _counts(model: ModelResult, noun: str) -> Table:
    counts = [count for count in model.final_sizes if count.observed or count.expected >= 0.05]
    rows = [
        [c.size, c.cases, f"{c.observed:,}", f"{c.expected:,.1f}", f"{c.low:,.0f} to {c.high:,.0f}"]
        for c in counts
    ]
    outside = [
        row for row, c in enumerate(counts) if not round(c.low) <= c.observed <= round(c.high)
    ]
    return Table(
        ("Size", "Ill", f"{noun.capitalize()}s", "Expected", "95% range"),
        rows,
        "rrrrr",
        "About one count in twenty falls outside its range by chance.",
        frozenset((row, 2) for row in outside),
    )


def size_facts(sizes: FinalSizes) -> dict[str, str]:
    span = " to ".join(f"{end:,}" for end in dict.fromkeys([sizes.size.min(), sizes.size.max()]))
    found = {"Groups": f"{sizes.groups:,}, of {span} people"}
    if sizes.at_least_one_case:
        found["Groups"] += ", each found through a case"
    introduced = int(sizes.households @ sizes.introduced)
    return found | {"Introduced": f"{introduced:,} of the cases" if introduced else "nobody"}


def observed_sizes(sizes: FinalSizes) -> Table:
    """The usual triangle if the groups are small, and otherwise a summary of each size."""
    kinds = np.unique(sizes.size)[:_MOST_SIZES].tolist()
    each = [
        (size, sizes.cases[own], sizes.households[own])
        for size in kinds
        for own in [sizes.size == size]
    ]
    note = "Larger groups are not shown." * bool(sizes.size.max() > kinds[-1])
    if (most := int(sizes.cases.max())) > _MOST_SIZES / 2:
        rows = [
            [f"{number:,}" for number in (size, counts.sum(), cases.min(), cases.max())]
            for size, cases, counts in each
        ]
        return Table(("Size", "Groups", "Fewest ill", "Most ill"), rows, "rrrr", note)
    rows = [
        [
            f"{size:,}",
            *(f"{counts[cases == ill].sum():,}" * (ill <= size) for ill in range(most + 1)),
        ]
        for size, cases, counts in each
    ]
    headings = ("Size", "0 ill", *map(str, range(1, most + 1)))
    return Table(headings, rows, "r" * len(headings), note)


def _rows(comparison: ComparisonRecord) -> list[list[object]]:
    return [
        [model.name, c.size, c.cases, c.observed, c.expected, c.low, c.high]
        for model in comparison.models
        for c in model.final_sizes
    ]


SHEET = Sheet(
    "final_sizes.csv", ("model", "size", "cases", "observed", "expected", "low", "high"), _rows
)
