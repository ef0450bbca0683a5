"""The meanings and units of parameters, as far as their names and the data tell them."""

import re

from epifactor.record.outbreak import Outbreak
from epifactor.record.units import UNKNOWN_UNIT as UNKNOWN_UNIT
from epifactor.record.units import in_days, told_unit
from epifactor.record.units import time_unit as time_unit

_PERIOD = r"(period|latent|incubation)"
_LEVEL = r"(\[.*\])?"  # a level has the unit of its parameter
_RATE = re.compile(rf"(.*\.)?(beta|rate|inverse_mean|background){_LEVEL}")
_LENGTH = re.compile(rf"({_PERIOD}\.(mean|scale|low|high)|delay\.mean|exposure.*\.lasting){_LEVEL}")
_SHARE = re.compile(
    rf"(exposure.*\.risk|reporting|secondary_attack_rate|outside_risk|effectiveness|"
    rf".*\.share_behind_80){_LEVEL}"
)
_MOMENT = re.compile(rf".*\.(at|start|end|after){_LEVEL}")
# Rates that R0 and the mean periods already sum up have no entry.
_MEANINGS = {
    r"R0": "R0",
    r"R0(.+)": r"R0\1",
    r"exposure((?:\[.*\])?(?:_\d+)?)\.at(.*)": r"Time of the exposure\1\2",
    r"exposure((?:\[.*\])?(?:_\d+)?)\.lasting(.*)": r"How long the exposure\1 lasted\2",
    r"exposure((?:\[.*\])?(?:_\d+)?)\.risk(.*)": r"Risk from the exposure\1\2",
    r"delay\.mean": "Mean time from infection to removal",
    r"period\.mean(.*)": r"Mean infectious period\1",
    r"(latent|incubation)\.mean(.*)": r"Mean \1 period\2",
    r"period\.shape(.*)": r"Shape of the infectious period\1",
    r"(latent|incubation)\.shape(.*)": r"Shape of the \1 period\2",
    r"(?:mass_action\.)?power(.*)": r"Power of the number infective\1",
    r"(?:mass_action\.)?scaling(.*)": r"Power of the group's size\1",
    r"secondary_attack_rate(.*)": r"Secondary attack rate\1",
    r"outside_risk(.*)": r"Risk from outside\1",
    r"reporting(.*)": r"Share of cases recorded\1",
    r"recording\.dispersion(.*)": r"Dispersion of the counts (lower is more scatter)\1",
    r"recording\.background(.*)": r"Recorded cases that were not infections\1",
    r"recording\.(\w+day)(.*)": r"Weight of \1 in the counts\2",
    r"decay(?:_\d+)?\.rate(.*)": r"Rate at which transmission faded\1",
    r"decay(?:_\d+)?\.after(.*)": r"When transmission began to fade\1",
    r"distance\.decay(.*)": r"Fall in risk with distance\1",
    r"\w+\.(?:at|start)(\[.*)?": r"When transmission changed\1",
    r"\w+\.end(\[.*)?": r"When transmission changed back\1",
    r"weekends(?:_\d+)?\.factor(.*)": r"Factor on transmission at weekends\1",
    r"(?:step|during)(?:_\d+)?\.factor(.*)": r"Factor on transmission\1",
    r"effectiveness(.*)": r"Effectiveness\1",
    r"since(?:_\d+)?\.factor(.*)": r"Factor on a person's risk from their own date\1",
    r"((?:susceptibility|infectiousness).*)": r"Relative \1",
    r"superspreading\.dispersion(.*)": r"Dispersion k (lower is more superspreading)\1",
    r"superspreading\.share_behind_80(.*)": r"Share of cases behind 80% of transmission\1",
}


def meaning(name: str) -> str:
    """A parameter's name in plain words, or nothing if it is of no first interest."""
    if name.endswith(".spread"):
        return f"Spread of {name.removesuffix('.spread')} between groups (log scale)"
    for pattern, words in _MEANINGS.items():
        if match := re.fullmatch(pattern, name, re.DOTALL):
            return match.expand(words)
    return ""


def length_words(length: float, outbreak: Outbreak, one: str = "") -> str:
    """Such as "day", "week" or "3 days". `one` goes before a single unit."""
    unit = time_unit(outbreak)
    if unit == "day":
        return in_days(length, one)
    return f"{one}{unit}" if length == 1 else f"{length:g} {unit}s"


def parameter_unit(name: str, outbreak: Outbreak) -> str:
    """Empty for a pure number or a date."""
    if outbreak.series is not None:  # only its user knows what a declared parameter stands for
        return f"{time_unit(outbreak)}s" if name.partition("[")[0].endswith("_period") else ""
    if not outbreak.recorded:  # final sizes hold no time scale
        return ""
    if _RATE.fullmatch(name):
        return f"per {told_unit(outbreak).name}"
    return f"{told_unit(outbreak).name}s" if _LENGTH.fullmatch(name) else ""


def parameter_scale(name: str, outbreak: Outbreak) -> float:
    """What turns a value on the outbreak's axis into one in `parameter_unit`."""
    if not outbreak.recorded:
        return 1.0
    size = told_unit(outbreak).size
    if is_moment(name):
        return 1 / outbreak.typed_unit
    return size if _RATE.fullmatch(name) else 1 / size if _LENGTH.fullmatch(name) else 1.0


def is_share(name: str) -> bool:
    return _SHARE.fullmatch(name) is not None


def is_moment(name: str) -> bool:
    return _MOMENT.fullmatch(name) is not None


def is_date(name: str, outbreak: Outbreak) -> bool:
    return outbreak.origin is not None and is_moment(name)
