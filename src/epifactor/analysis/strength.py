"""The one scale of words for the strength of evidence, after Kass and Raftery."""

import math

MODERATE, STRONG, VERY_STRONG = math.log(3), math.log(20), math.log(150)  # log Bayes factors
SCALE = (
    "A Bayes factor below 3 is little evidence, 3 to 20 is moderate, 20 to 150 is strong, and "
    "more is very strong."
)
ERRORS_TO_SEPARATE = 2.0


def strength(log_factor: float) -> str:
    steps = ((VERY_STRONG, "very strong"), (STRONG, "strong"), (MODERATE, "moderate"))
    return next((word for least, word in steps if log_factor >= least), "little")


def is_clear(log_factor: float, error: float) -> bool:
    """At least moderate, and more than the error of the calculation could explain."""
    return log_factor >= MODERATE and log_factor > ERRORS_TO_SEPARATE * error


def ratio(log_ratio: float) -> str:
    if log_ratio > math.log(1e7):
        return f"about 10^{log_ratio / math.log(10):.0f}"
    # Two figures, rounded down so as not to seem past a threshold that was not reached.
    unit = 10.0 ** (math.floor(log_ratio / math.log(10)) - 1)
    rounded = math.floor(math.exp(log_ratio) / unit + 1e-9) * unit
    return f"{rounded:.1f}" if rounded < 10 else f"{rounded:,.0f}"
