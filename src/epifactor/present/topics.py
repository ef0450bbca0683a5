"""The topics that follow the ranking, and the CSV files of a saved folder. Register one here."""

from collections.abc import Callable

from epifactor.analysis.results import ComparisonRecord
from epifactor.present import final_sizes, forecast, frames, groups, infectors
from epifactor.present.sections import Section, Sheet

# In the order shown. Each gives None when it has nothing to say of a comparison.
TOPICS: tuple[Callable[[ComparisonRecord], Section | None], ...] = (
    final_sizes.section,
    forecast.section,
    groups.section,
    infectors.section,
)

SHEETS = (
    Sheet("summary.csv", frames.COLUMNS, frames.summary_rows),
    Sheet("groups.csv", groups.COLUMNS, groups.rows),
    final_sizes.SHEET,
    Sheet("forecast.csv", forecast.COLUMNS, forecast.saved_rows),
    *infectors.SHEETS,
)


def sections(comparison: ComparisonRecord) -> list[Section]:
    return [section for topic in TOPICS if (section := topic(comparison))]
