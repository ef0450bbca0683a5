"""The topics that follow the ranking, and the CSV files of a saved folder. Register one here."""

from collections.abc import Callable

from epifactor.analysis.results import ComparisonRecord
from epifactor.present import final_sizes, foods, forecast, frames, groups, infectors, stretches
from epifactor.present.sections import Section, Sheet
from epifactor.present.series import fitted
from epifactor.present.series import forecast as series_forecast

# In the order shown. Each gives None when it has nothing to say of a comparison.
TOPICS: tuple[Callable[[ComparisonRecord], Section | None], ...] = (
    foods.section,
    final_sizes.section,
    forecast.section,
    series_forecast.section,
    fitted.section,
    groups.section,
    infectors.section,
)

SHEETS = (
    Sheet("summary.csv", frames.COLUMNS, frames.summary_rows),
    foods.SHEET,
    groups.SHEET,
    stretches.SHEET,
    final_sizes.SHEET,
    forecast.SHEET,
    series_forecast.SHEET,
    fitted.SHEET,
    *infectors.SHEETS,
)


def sections(comparison: ComparisonRecord) -> list[Section]:
    return [section for topic in TOPICS if (section := topic(comparison))]
