"""A `Compartments` model laid out as a table of a TOML file, so that it reads like equations."""

import ast
from collections.abc import Mapping
from datetime import date
from typing import Any

from epifactor.errors import ModelError, suggest

KEYS = ("flows", "initial", "parameters", "observe", "derived", "steps")
_OF_WORDS = ("parameters", "observe")  # their text is a prior or a measurement, and not a formula


def expression_of(table: Mapping[str, Any]) -> str:
    """The same model as text. A study's $variable may stand for any number."""
    for key in table if table.keys() & set(KEYS) else ():
        if key not in KEYS:
            raise ModelError(f"A table of compartments has no key {key!r}. {suggest(key, KEYS)}")
    if "flows" not in table:
        raise ModelError(
            "A model that is a table needs its flows, as in flows = ['S -> I: beta * S * I / N']. "
            "Any other must be an expression in quotes, as in plain = 'SIR()'. A name that holds "
            "a dot or a space needs quotes too."
        )
    flows = table["flows"]
    if isinstance(flows, str):
        flows = [line.strip() for line in flows.splitlines() if line.strip()]
    arguments = [_written(flows)]
    for key in KEYS[1:]:
        if key in table:
            arguments.append(f"{key}={_written(table[key], key * (key in _OF_WORDS))}")
    return f"Compartments({', '.join(arguments)})"


def _written(value: Any, words_of: str = "") -> str:
    if isinstance(value, Mapping):
        items = (
            f"{key!r}: {_written(item, words_of and f'{words_of}.{key}')}"
            for key, item in value.items()
        )
        return "{" + ", ".join(items) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, str) and words_of:
        return _one_expression(" ".join(value.split("\n")).strip(), words_of)
    if isinstance(value, str) and value[:1] == "$" and value[1:].isidentifier():
        return value
    return repr(str(value) if isinstance(value, date) else value)


def _one_expression(text: str, key: str) -> str:
    """Checked alone, so that a stray bracket is reported where it is."""
    try:
        ast.parse(f"({text.replace('$', '_')},)", mode="eval")
        ast.parse(text.replace("$", "_"), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(
            f"Cannot read {key}, {text[:200]!r}. Check its brackets, commas and quotes."
        ) from None
    return text
