"""What `ef.study` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from epifactor.errors import SettingsError
from epifactor.record.outbreak import Outbreak
from epifactor.studies.design import Cell
from epifactor.studies.replicate import Outcome, Task, outbreak_and_seed
from epifactor.studies.summary import (
    LEADING_COLUMNS,
    TRAILING_COLUMNS,
    Summary,
    grid_columns,
    rows_of,
    summarise,
)
from epifactor.studies.tables import as_text

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The results of `ef.study`: `summaries`, and the tidy `rows` behind them."""

    seed: int
    _cells: Sequence[Cell]
    _outcomes: Sequence[Sequence[Outcome]]  # by cell, then replicate

    @cached_property
    def summaries(self) -> tuple[Summary, ...]:
        return tuple(map(summarise, self._cells, self._outcomes))

    @cached_property
    def rows(self) -> tuple[dict[str, Any], ...]:
        """A row for each candidate in each replicate, failed or not. All have the same keys."""
        rows = [
            row
            for cell, outcomes in zip(self._cells, self._outcomes, strict=True)
            for replicate, outcome in enumerate(outcomes, start=1)
            for row in rows_of(cell, replicate, outcome)
        ]
        drawn = sorted({key for row in rows for key in row if key.startswith("true.")})
        axes = grid_columns(dict.fromkeys(self.axes), TRAILING_COLUMNS)
        columns = [*LEADING_COLUMNS, *axes, *TRAILING_COLUMNS, *drawn]
        return tuple({column: row.get(column) for column in columns} for row in rows)

    @cached_property
    def axes(self) -> tuple[str, ...]:
        """The names that the grid varies."""
        return tuple(dict.fromkeys(key for cell in self._cells for key in cell.point))

    def outbreak(self, row: Mapping[str, Any]) -> Outbreak:
        """The outbreak behind one of the `rows`, drawn again."""
        for cell in self._cells:
            point = {axis: cell.point.get(axis) for axis in self.axes}
            place = grid_columns(point, TRAILING_COLUMNS) | {"truth": cell.truth}
            if all(row.get(key) == value for key, value in place.items()):
                return outbreak_and_seed(Task(cell, int(row["replicate"]), self.seed))[0]
        raise SettingsError("That is not a row of this study. Give one of its `rows`.")

    def to_dataframe(self) -> "pandas.DataFrame":
        import pandas

        return pandas.DataFrame(list(self.rows))

    def plot_rates(self, ax: "Axes | None" = None) -> "Axes":
        """The rate of choosing the true model in each cell, with its interval."""
        from epifactor.studies.plots import rates  # Matplotlib is slow to load

        return rates(self.summaries, ax)

    def plot_bayes_factors(self, ax: "Axes | None" = None) -> "Axes":
        """The distribution of the log Bayes factor for the true model in each cell."""
        from epifactor.studies.plots import bayes_factors

        return bayes_factors(self.summaries, ax)

    def __repr__(self) -> str:
        return as_text(self.summaries, self.seed)
