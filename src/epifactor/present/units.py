"""The units of parameters, as far as their names and the data tell them."""

import re

from epifactor.record.outbreak import Outbreak

_PERIOD = r"(period|latent|incubation)"
_RATE = re.compile(r"(.*\.)?(beta|rate|inverse_mean)")
_LENGTH = re.compile(rf"{_PERIOD}\.(mean|scale|low|high)")
_MOMENT = re.compile(r"(.*\.)?step\w*\.at")


def time_unit(outbreak: Outbreak) -> str:
    return "day" if outbreak.origin else "time unit"


def parameter_unit(name: str, outbreak: Outbreak) -> str:
    """Empty for a pure number or a date."""
    if _RATE.fullmatch(name):
        return f"per {time_unit(outbreak)}"
    return f"{time_unit(outbreak)}s" if _LENGTH.fullmatch(name) else ""


def is_date(name: str, outbreak: Outbreak) -> bool:
    return outbreak.origin is not None and _MOMENT.fullmatch(name) is not None
