"""The reproduction number between changes in transmission, as rows of CSV."""

from collections.abc import Iterator

from epifactor.analysis.quoted_r0 import stretch_words
from epifactor.analysis.results import ComparisonRecord
from epifactor.present.sections import Sheet
from epifactor.record.moments import moment


def _rows(comparison: ComparisonRecord) -> Iterator[list[object]]:
    outbreak = comparison.outbreak
    for model in comparison.models:
        for each in model.stretches:
            since = each.since and (
                moment(each.since.median, outbreak.origin) if outbreak.origin else each.since.median
            )
            figures = [
                getattr(end, name)
                for end in (each.reproduction, each.faded_to or each.reproduction)
                for name in ("median", "low", "high")
            ]
            yield [model.name, stretch_words(each, outbreak.origin), since, each.level, *figures]


_FIGURES = ("R", "R_low", "R_high", "R_at_end", "R_at_end_low", "R_at_end_high")
SHEET = Sheet("stretches.csv", ("model", "stretch", "from", "level", *_FIGURES), _rows)
