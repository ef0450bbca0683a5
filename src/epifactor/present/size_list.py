"""Simulated final sizes as the columns of a CSV file, and the options that read it back."""

from epifactor.record.final_sizes import ESCAPED, INTRODUCED, FinalSizes
from epifactor.tables.cells import guarded


def size_columns(sizes: FinalSizes) -> dict[str, list[object]]:
    """For each listed person, or if there are none, for each group."""
    if len(sizes.members):
        marks = {"ill": sizes.outcomes != ESCAPED, "introduced": sizes.outcomes == INTRODUCED}
        return {name: ["yes" if mark else "no" for mark in row] for name, row in marks.items()}
    numbers = {name: getattr(sizes, name).tolist() for name in ("size", "cases", "introduced")}
    return {guarded(sizes.column): list(map(guarded, sizes.names)), **numbers}


def size_options(sizes: FinalSizes) -> list[str]:
    options = ["--final-size", *["--at-least-one-case"] * sizes.at_least_one_case]
    if len(sizes.members):
        options += ["--group", sizes.column] * (len(sizes) > 1)
        options += ["--count", "ill", "--introduced", "introduced", "--population", "listed"]
    return options
