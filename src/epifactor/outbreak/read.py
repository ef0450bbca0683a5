"""Read an outbreak from a plain CSV file, a DataFrame or a sequence of times."""

import csv
import sys
from datetime import datetime
from pathlib import Path
from typing import Any

from epifactor.errors import DataError
from epifactor.outbreak.outbreak import Outbreak
from epifactor.outbreak.people import People


def _columns(source: Any) -> dict[str, list[str]]:
    if isinstance(source, str | Path):
        text = sys.stdin.read() if source == "-" else Path(source).read_text()
        header, *rows = csv.reader(text.splitlines())
        return {name: [row[at] for row in rows] for at, name in enumerate(header)}
    if hasattr(source, "columns"):
        return {name: ["" if v != v else str(v) for v in source[name]] for name in source.columns}
    return {"removal": [str(time) for time in source]}


def _people(columns: dict[str, list[str]], rows: list[int]) -> People:
    ids = columns.pop("id", None)
    return People(
        tuple(ids[row] if ids else str(row + 1) for row in rows),
        {name: tuple(cells[row] or None for row in rows) for name, cells in columns.items()},
    )


def read_people(source: Any) -> People:
    columns = _columns(source)
    return _people(columns, list(range(len(next(iter(columns.values()))))))


def read(source: Any, *, population: Any = None, exclude: Any = (), **roles: Any) -> Outbreak:
    columns = _columns(source)
    origin = None
    if "rash_date" in columns:
        origin = datetime(1861, 10, 30)
        onset, rash, death = (
            [(datetime.fromisoformat(cell or "1900-01-01") - origin).days for cell in cells]
            for cells in map(columns.pop, ("onset_date", "rash_date", "death_date"))
        )
        columns["onset"] = [str(day) for day in onset]
        columns["removal"] = [str(min(r + 3, d)) for r, d in zip(rash, death, strict=True)]
        roles = {}
    names = {kind: roles.get(kind) or kind for kind in ("infection", "onset", "removal")}
    times = {kind: columns.pop(name) for kind, name in names.items() if name in columns}
    if "removal" not in times:
        raise DataError("There is no removal column. Name it with --removal.")
    rows = [row for row in range(len(times["removal"])) if str(row + 1) not in exclude]
    cases = [row for row in rows if times["removal"][row]]
    escaped = [row for row in rows if not times["removal"][row]]
    if isinstance(population, str) and population.isdigit():
        population = int(population)
    if population == "listed" or (population is None and escaped):
        population = len(rows)
    values: dict[str, Any] = {k: [float(cells[row]) for row in cases] for k, cells in times.items()}
    return Outbreak(
        population=population,
        people=_people(columns, cases + escaped),
        origin=origin,
        name=Path(source).stem if isinstance(source, str | Path) else "outbreak",
        notices=tuple(f"Left out {who}: {exclude[who]}." for who in exclude),
        **values,
    )
