"""Users' formulas, such as "beta * S * I / N", as trees. Nothing in them is ever run as code."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from epifactor.errors import ModelError, suggest

MOST_CHARACTERS, MOST_OPERATIONS, MOST_NESTING = 2000, 200, 30
NAME = r"[^\W\d]\w*"
OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
}
FUNCTIONS = {"exp": 1, "log": 1, "sqrt": 1, "min": 2, "max": 2, "flow": 2}  # and their arguments
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\*\*|\S")


class Moved(NamedTuple):
    """flow(source, target): how many made that move in a row's interval."""

    source: str
    target: str

    def __str__(self) -> str:
        return f"flow({self.source}, {self.target})"


class Operation(NamedTuple):
    symbol: str
    arguments: tuple["Tree", ...]


Tree: TypeAlias = float | str | Moved | Operation  # text is a name


def parse(text: Any, label: str) -> Tree:
    """`label` says in an error whose formula it is."""
    if not isinstance(text, str):
        raise ModelError(f'{label} must be a formula in quotes, such as "gamma * I", not {text!r}.')
    try:
        return _parsed(text)
    except ModelError as reason:
        raise ModelError(f"Cannot read {label}, {text[:200]!r}: {reason}") from None


@lru_cache(maxsize=1024)
def _parsed(text: str) -> Tree:
    if len(text) > MOST_CHARACTERS:
        raise ModelError(f"a formula can have at most {MOST_CHARACTERS:,} characters.")
    parser = _Parser(text)
    tree = parser.sum()
    parser.expect("")
    return tree


class _Parser:
    """By recursive descent, with the usual order of operations. A power is ** or ^."""

    def __init__(self, text: str) -> None:
        self.tokens = ["", *reversed(_TOKEN.findall(text))]  # the next is last, and "" is the end
        self.depth = self.operations = 0

    def expect(self, token: str) -> None:
        if self.tokens[-1] != token:
            raise self._unexpected(repr(token) if token else "an operator such as *")
        self.tokens.pop()

    def sum(self) -> Tree:
        tree = self._product()
        while self.tokens[-1] in ("+", "-"):
            tree = self._operation(self.tokens.pop(), tree, self._product())
        return tree

    def _product(self) -> Tree:
        tree = self._signed()
        while self.tokens[-1] in ("*", "/"):
            tree = self._operation(self.tokens.pop(), tree, self._signed())
        return tree

    def _signed(self) -> Tree:
        self.depth += 1
        if self.depth > MOST_NESTING:
            raise ModelError(f"a formula can nest at most {MOST_NESTING} deep.")
        if self.tokens[-1] in ("+", "-"):
            tree = self._operation(self.tokens.pop(), 0.0, self._signed())
        else:
            tree = self._atom()
            if self.tokens[-1] in ("**", "^"):
                self.tokens.pop()
                tree = self._operation("**", tree, self._signed())
        self.depth -= 1
        return tree

    def _atom(self) -> Tree:
        token = self.tokens[-1]
        if token == "(":
            self.tokens.pop()
            tree = self.sum()
            self.expect(")")
            return tree
        if re.fullmatch(_NUMBER, token):
            if float(token) >= 1e300:
                raise ModelError(f"the number {token[:20]} is too large.")
            return float(self.tokens.pop())
        if not re.fullmatch(NAME, token):
            raise self._unexpected("a number, a name or a bracket")
        self.tokens.pop()
        return self._call(token) if self.tokens[-1] == "(" else token

    def _call(self, name: str) -> Tree:
        if name not in FUNCTIONS:
            raise ModelError(
                f"{name!r} is not a function. To multiply, put * before the bracket. "
                f"{suggest(name, FUNCTIONS)}"
            )
        arguments: list[Any] = []
        while not arguments or self.tokens[-1] == ",":
            self.tokens.pop()
            arguments.append(self.sum())
        self.expect(")")
        if len(arguments) != FUNCTIONS[name]:
            raise ModelError(f"{name} takes {('one argument', 'two')[FUNCTIONS[name] - 1]}.")
        if name != "flow":
            return self._operation(name, *arguments)
        if not all(isinstance(each, str) for each in arguments):
            raise ModelError("flow takes the names of two compartments, as in flow(I, R).")
        return Moved(*arguments)

    def _operation(self, symbol: str, *arguments: Tree) -> Tree:
        self.operations += 1
        if self.operations > MOST_OPERATIONS:
            raise ModelError(f"a formula can have at most {MOST_OPERATIONS} operations.")
        return Operation(symbol, arguments)

    def _unexpected(self, wanted: str) -> ModelError:
        found = repr(self.tokens[-1][:20]) if self.tokens[-1] else "the end"
        return ModelError(
            f"found {found} where {wanted} should be. A formula holds numbers, names, + - * / **, "
            f"brackets and the functions {', '.join(FUNCTIONS)}."
        )


def leaves(tree: Tree) -> Iterator[str | Moved]:
    """Each name and flow that it mentions, in written order."""
    if isinstance(tree, Operation):
        for argument in tree.arguments:
            yield from leaves(argument)
    elif not isinstance(tree, float):
        yield tree


def evaluate(tree: Tree, values: Mapping[Any, Any]) -> Any:
    """For numbers or arrays, given by leaf. What is undefined comes out as NaN or infinite."""
    if isinstance(tree, Operation):
        with np.errstate(all="ignore"):
            return OPERATIONS[tree.symbol](*[evaluate(each, values) for each in tree.arguments])
    return tree if isinstance(tree, float) else values[tree]
