"""Final-size records made in code, and their likelihood at known values."""

import numpy as np

import epifactor as ef
from epifactor.likelihood.final_size.likelihood import FinalSize
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import as_model

# Influenza A(H3N2) in Tecumseh, Michigan (Addy, Longini and Haber, 1991): for each season and
# size of household from 1, how many households had 0, 1, 2, ... cases.
TECUMSEH = {
    "1977-78": [
        [66, 13], [87, 14, 4], [25, 15, 4, 4], [22, 9, 9, 3, 1], [4, 4, 2, 1, 1], [0, 0, 1, 1],
        [0, 0, 0, 1],
    ],
    "1980-81": [
        [44, 10], [62, 13, 9], [47, 8, 2, 3], [38, 11, 7, 5, 1], [9, 5, 3, 1, 0, 1], [3, 3], [2],
    ],
}  # fmt: skip


def tecumseh(**options):
    rows = [
        (season, size, cases, households)
        for season, sizes in TECUMSEH.items()
        for size, counts in enumerate(sizes, start=1)
        for cases, households in enumerate(counts)
    ]
    return table(rows, "season size cases households", **options)


def table(rows, header="size cases introduced", **options):
    columns = dict(zip(header.split(), map(list, zip(*rows, strict=True)), strict=True))
    return ef.read(columns, final_size=True, **options)


def log_likelihood(outbreak, model, **values):
    target = Target(outbreak, bind(as_model(model), outbreak))
    rows = {name: np.atleast_1d(np.asarray(row, float)) for name, row in values.items()}
    return FinalSize(target).log_likelihood(rows, None).squeeze()
