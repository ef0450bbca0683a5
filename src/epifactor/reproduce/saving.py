"""The report, and the same numbers as JSON and CSV."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from epifactor import __version__
from epifactor.present.html import page_mark, picture, render
from epifactor.reproduce import text
from epifactor.reproduce.findings import Value
from epifactor.reproduce.items import Section
from epifactor.store import journal
from epifactor.store.files import csv_text, prepare_folder, write_atomically

REPORT = "report.html"
KIND = "reproduction"
_COLUMNS = ("item", "row", "quantity", "source", "value", "error", "table")


def claim(folder: str | Path) -> Path:
    marks = {
        REPORT: page_mark(KIND),
        "results.json": journal.kind_mark(KIND),
        "values.csv": ",".join(_COLUMNS),
        journal.FILE: journal.kind_mark(KIND),
    }
    return prepare_folder(folder, marks)


def save(
    sections: Sequence[Section], folder: Path, seed: int, quick: bool, full: bool = False
) -> None:
    document = {
        "kind": f"epifactor {KIND}",
        "format": 1,
        "version": __version__,
        "seed": seed,
        "quick": quick,
        "full": full,
        "items": [
            {
                "name": section.item.name,
                "conclusions": [asdict(each) for each in section.findings.conclusions],
                "values": list(_values(section)),
                "warnings": text.warnings(section),
                "failures": section.failures,
            }
            for section in sections
        ],
    }
    rows = [
        [({"item": section.item.name} | value)[column] for column in _COLUMNS]
        for section in sections
        for value in _values(section)
    ]
    page = render(
        "reproduction.html",
        title="The paper, reproduced",
        kind=KIND,
        sections=sections,
        seed=seed,
        quick=quick,
        full=full,
        text=text,
        pictures=lambda panels: [picture(panel.draw, panel.caption) for panel in panels],
    )
    write_atomically({
        folder / "results.json": json.dumps(document, indent=1, allow_nan=False) + "\n",
        folder / "values.csv": csv_text([_COLUMNS, *rows]),
        folder / REPORT: page,
    })  # fmt: skip


def _values(section: Section) -> Iterator[dict[str, Any]]:
    """Every number in the item's tables."""
    for grid in section.findings.grids:
        for row in grid.rows:
            cells = list(zip(grid.columns, row, strict=True))
            label = "; ".join(f"{name}: {cell}" for (name, source), cell in cells if not source)
            for (quantity, source), cell in cells:
                if isinstance(cell, str):
                    continue
                value = cell.value if isinstance(cell, Value) else cell
                error = cell.error if isinstance(cell, Value) and cell.known else None
                yield {
                    "table": grid.title,
                    "row": label,
                    "quantity": quantity,
                    "source": source,
                    "value": text.finite(value),
                    "error": None if error is None else text.finite(error),
                }
