"""What to analyse: an outbreak, with the models and run settings that came with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epifactor.datasets import BUILT_IN
from epifactor.outbreak.outbreak import Outbreak
from epifactor.outbreak.read import read

if TYPE_CHECKING:
    from epifactor.model.model import Model


@dataclass(frozen=True)
class Plan:
    outbreak: Outbreak
    models: "dict[str, Model]"
    settings: dict[str, Any]


def load_plan(source: str | Path, reading: Mapping[str, Any]) -> Plan:
    if source not in BUILT_IN:
        return Plan(read(source, **reading), {}, {})
    from epifactor.model.expression import parse_model

    file, defaults, models = BUILT_IN[str(source)]
    parsed = {name: parse_model(text) for name, text in models.items()}
    return Plan(read(file, **{**defaults, **reading}), parsed, {})
