"""What `Since` says, where it says how well something protects."""

import re
from collections.abc import Mapping

import numpy as np

from epifactor.analysis.results import ModelResult
from epifactor.arrays import Floats
from epifactor.likelihood.target import Target
from epifactor.model.since import Since
from epifactor.model.transmission import labelled_parts

_PROTECTIVE = re.compile("vacc|vax|immuni[sz]|jab|boost|prophyl", re.IGNORECASE)
_NAME = re.compile(r"effectiveness\[(.*?)\](?:\[(.*)\])?", re.DOTALL)
_MOST_QUOTED = 4


def effectiveness(target: Target, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """1 - the factor, for each `Since` that is meant to lower the risk or was found to.

    It must act on every route. A factor on only some is no measure of a person's whole risk.
    """
    transmission, found = target.bound.model.transmission, dict[str, Floats]()
    for label, part in labelled_parts(transmission):
        is_whole = all(any(each is part for each in t.modifiers) for t in transmission.terms())
        if not (isinstance(part, Since) and is_whole):
            continue
        own = {
            name.removeprefix(f"{label}.factor"): rows
            for name, rows in draws.items()
            if name.partition("[")[0] == f"{label}.factor" and not name.endswith(".spread")
        }
        if _PROTECTIVE.search(part.column) or all(np.median(rows) < 1 for rows in own.values()):
            found |= {f"effectiveness[{part.column}]{level}": 1 - own[level] for level in own}
    return found


def quoted_effectiveness(model: ModelResult) -> list[str]:
    sentences = []
    for name, found in model.parameters.items():
        if (match := _NAME.fullmatch(name)) and not model.is_withheld:
            level = f" for {match[2].replace('=', ' ', 1)}" if match[2] else ""
            sentences.append(
                f"From each person's time in {match[1]}, the effectiveness{level} was about "
                f"{found.median:.0%} (95% interval {found.low:.0%} to {found.high:.0%})."
            )
    return sentences[:_MOST_QUOTED]
