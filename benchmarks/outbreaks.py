"""The time to read a line list, and to simulate one."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import epifactor as ef
from benchmarks.kernels import median_seconds
from validation.common import heading, row, village


def _line_list(rows: int) -> pd.DataFrame:
    """An id, four covariates, and dates of onset and removal."""
    days = np.random.default_rng(1).binomial(200, 0.5, rows)
    onset = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, unit="D")
    return village(rows).assign(onset=onset, removal=onset + pd.Timedelta(days=5))


def measure() -> None:
    heading("Reading and simulating", "Work", "Target", "Measured")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cases.csv"
        for rows, target in ((100_000, "2 s"), (400_000, "")):
            _line_list(rows).to_csv(path, index=False, date_format="%d/%m/%Y")
            seconds = median_seconds(lambda: ef.read(path, population=10**6), 3)
            row(f"Read {rows:,} rows of CSV, with day-first dates", target, f"{seconds:.1f} s")
    even = "SIR(MassAction(beta=2), period=Exp(1))"
    seconds = median_seconds(lambda: ef.simulate(even, 10**6, least_size=1000, seed=1), 3)
    row("Simulate even mixing among a million people", "1 s", f"{seconds:.1f} s")
    seconds = median_seconds(lambda: list(ef.simulate_many(even, 1000, 50, seed=1)), 3)
    row("Simulate 1,000 outbreaks among 50 people", "", f"{seconds:.2f} s")
