"""Findings as words and tables, for the terminal and the report."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from epifactor.errors import counted
from epifactor.present.text import BLANK, Table, number, paragraph, table_text
from epifactor.reproduce.bench import PAPER
from epifactor.reproduce.findings import (
    FAILED,
    HELD,
    HUGE,
    NOT_RUN,
    PARTLY,
    UNRESOLVED,
    Cell,
    Grid,
    Value,
    largest,
)
from epifactor.reproduce.items import Section
from epifactor.reproduce.tasks import Fit

QUICK = (
    "This was a quick run, for testing. It uses fewer and smaller outbreaks than each design "
    "says, short ladders and very short chains, and leaves out DIC₆ and all but the first row of "
    "Table 8. Draw no conclusion from it."
)
_STATUSES = (HELD, PARTLY, FAILED, UNRESOLVED, NOT_RUN)
# The estimator's advice to raise the iterations, which are the point of the exercise here.
_ADVICE = "misses the requested precision"


def tally(sections: Sequence[Section]) -> str:
    counts = Counter(c.status for section in sections for c in section.findings.conclusions)
    return ", ".join(f"{counts[status]} {status}" for status in _STATUSES if counts[status])


def headline(sections: Sequence[Section]) -> str:
    total = sum(len(section.findings.conclusions) for section in sections)
    return f"Of the paper's {counted(total, 'claim')} checked here: {tally(sections)}."


def summary(sections: Sequence[Section], quick: bool) -> str:
    """What standard output gets: one item's main table and claims, or a line for each item and
    the claims that were contradicted."""
    if len(sections) == 1:
        item, findings = sections[0].item, sections[0].findings
        main = [_grid_text(grid) for grid in findings.grids[:1] if not grid.folded]
        blocks = [f"{item.label}. {item.subject}", *main]
        claims = [(c.status.capitalize(), c) for c in findings.conclusions]
    else:
        blocks = [_overview(sections), paragraph(headline(sections))]
        claims = [
            (f"{section.item.label}, {c.status}", c)
            for section in sections
            for c in section.findings.conclusions
            if c.status in (PARTLY, FAILED) and not quick
        ]
    lines = (paragraph(f"{lead}: {c.claim} {c.found}", hanging="  ") for lead, c in claims)
    return "\n\n".join(filter(None, [*blocks, "\n".join(lines), paragraph(QUICK) * quick]))


def _overview(sections: Sequence[Section]) -> str:
    rows = []
    for section in sections:
        statuses = [conclusion.status for conclusion in section.findings.conclusions]
        counts = [statuses.count(status) for status in (HELD, PARTLY, FAILED)]
        counts.append(len(statuses) - sum(counts))
        rows.append([section.item.label, section.item.subject, *(str(n or "") for n in counts)])
    headings = ["Item", "Subject", "Held", "Partly", "Not held", "Open"]
    return table_text(Table(headings, rows, "llrrrr").without_empty_columns())


def _grid_text(grid: Grid) -> str:
    """Each quantity is named once: with its first source or, if it is the only one, above."""
    quantities = {quantity for quantity, source in grid.columns if source}
    lone = quantities.pop() if len(quantities) == 1 else ""
    headings = []
    for quantity, columns in groupby(grid.columns, key=lambda column: column[0]):
        first, *others = (source for _, source in columns)
        headings += [first if quantity == lone else f"{quantity} {first}".strip(), *others]
    align = "".join("r" if source else "l" for _, source in grid.columns)
    title = ". ".join(filter(None, [grid.title, lone]))
    return f"{title}\n{table_text(Table(headings, cells(grid), align))}".strip()


def header(grid: Grid) -> list[tuple[str, int]]:
    """The quantities above the sources, each with the number of columns that it spans."""
    names = (quantity if source else "" for quantity, source in grid.columns)
    return [(name, len(list(run))) for name, run in groupby(names)]


def cells(grid: Grid) -> list[list[str]]:
    """Numbers without errors get as many decimals as any in their column has."""
    columns = list(zip(*grid.rows, strict=True))
    decimals = [max(map(_decimals, column)) for column in columns]
    return [[_cell(*each) for each in zip(row, decimals, strict=True)] for row in grid.rows]


def _decimals(cell: Cell) -> int:
    if isinstance(cell, str | Value) or not abs(cell) < HUGE:
        return 0
    return len(f"{cell:.3f}".rstrip("0").partition(".")[2])


def _cell(cell: Cell, decimals: int) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Value):
        shown = str(cell)
    else:
        shown = f"{cell:z.{decimals}f}" if abs(cell) < HUGE else number(cell)
    return "not run" if shown == BLANK else shown.replace("-", "−")


def effort(section: Section) -> str:
    """How Algorithm 1 was run, and how it compares with the exact or tuned values."""
    ladders = [task.ladder for task in section.bench.checks if task.ladder]
    if not ladders:
        return ""
    ladder = ladders[0]  # that of the item's own runs, which come before any that it borrows
    if ladder.iterations == PAPER.iterations:
        words = (
            f"Algorithm 1 ran at the paper's settings: {ladder.iterations:,} iterations at each "
            f"temperature, less {ladder.burn_in:,} of burn-in, thinned by {ladder.thin}."
        )
    else:
        words = (
            f"To save time, Algorithm 1 ran {ladder.iterations:,} iterations at each temperature, "
            f"less {ladder.burn_in:,} of burn-in and unthinned, where the paper has "
            f"{PAPER.iterations:,}; --full runs them all."
        )
    gaps = [abs(gap) for gap in section.bench.checks.values() if gap.known]
    within = sum(gap.value <= 3 * gap.error for gap in gaps)
    return (
        f"{words} In {within} of {counted(len(gaps), 'run')}, its log evidence is within three "
        f"standard errors of the exact or tuned one; the largest gap is {largest(gaps)}."
    )


def warnings(section: Section) -> list[str]:
    """One example of each kind of warning that the estimators gave, with how often."""
    kinds: dict[tuple[str, str], list[str]] = {}
    for task, result in section.bench.asked.items():
        climbs = isinstance(task, Fit) and task.ladder is not None
        for warning in result.outcome.warnings:
            if not (climbs and _ADVICE in warning):
                source = "Algorithm 1" if climbs else "Exact or tuned"
                kinds.setdefault((source, re.sub(r"[\d.]+", "", warning)), []).append(warning)
    return [
        f"{source}, {counted(len(alike), 'run')}{', such as' * (len(set(alike)) > 1)}: {alike[0]}"
        for (source, _), alike in kinds.items()
    ]


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
