"""One row for each model: the DataFrame and the summary CSV."""

import math
from typing import TYPE_CHECKING, Any

from epifactor.analysis.results import ComparisonRecord, ModelResult

if TYPE_CHECKING:
    import pandas

COLUMNS = (
    "model",
    "log_evidence",
    "error",
    "log_bayes_factor",
    "log_bayes_factor_error",
    "probability",
    "prior_probability",
    "R0",
    "R0_low",
    "R0_high",
    "dic",
    "dic_error",
    "method",
    "expression",
    "warnings",
)


def summary_rows(comparison: ComparisonRecord) -> list[list[Any]]:
    """In the order the models were given, with NaN for a figure that a model lacks."""
    return [_row(model) for model in comparison.models]


def to_dataframe(comparison: ComparisonRecord) -> "pandas.DataFrame":
    import pandas

    return pandas.DataFrame(summary_rows(comparison), columns=list(COLUMNS)).set_index("model")


def _row(model: ModelResult) -> list[Any]:
    reproduction = model.parameters.get("R0")
    figures = [
        model.log_evidence,
        model.error,
        model.log_bayes_factor,
        model.log_bayes_factor_error,
        model.probability,
        model.prior_probability,
        *(getattr(reproduction, name, math.nan) for name in ("median", "low", "high")),
        *(getattr(model.dic, name, math.nan) for name in ("value", "error")),
    ]
    warnings = " ".join(model.warnings)
    return [model.name, *map(float, figures), model.method, model.expression, warnings]
