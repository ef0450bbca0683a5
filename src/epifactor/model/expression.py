"""Read a model from its text, through a whitelist over Python's syntax tree."""

import ast
import inspect
import re
import warnings
from pathlib import Path
from typing import Any

from epifactor.errors import ModelError, suggest
from epifactor.model.beta import Beta
from epifactor.model.compartments import Compartments
from epifactor.model.contacts import Contacts, read_network
from epifactor.model.distance import Distance
from epifactor.model.distributions import Distribution, Exp, Gamma, LogNormal, Uniform, Weibull
from epifactor.model.during import During
from epifactor.model.exposure import Exposure
from epifactor.model.measurements import Binomial, Exactly, Gaussian, NegativeBinomial, Poisson
from epifactor.model.models import SEIR, SIR, Model, Observed
from epifactor.model.modifiers import Decay, Step, Superspreading, TimeModifier
from epifactor.model.part import Part
from epifactor.model.person_factors import Infectiousness, Susceptibility
from epifactor.model.pooling import By, Varying
from epifactor.model.routes import Background, MassAction, Same
from epifactor.model.since import Since
from epifactor.model.weekends import Weekends
from epifactor.model.within import Within

MOST_CHARACTERS = 20_000
MOST_NESTING = 100
# An unquoted date, as `ast.unparse` spaces it. 2024-11-10 would be taken for the time 2003.
_BARE_DATE = re.compile(r"\b(\d{4}( [-/] \d\d?){2}|(\d\d? [-/] ){2}\d{4})\b")

_MODELS = (
    SIR,
    SEIR,
    Observed,
    Compartments,
    Poisson,
    NegativeBinomial,
    Gaussian,
    Binomial,
    Exactly,
)
_DISTRIBUTIONS = (Exp, Gamma, Uniform, Weibull, LogNormal, Beta, By, Varying)
_ROUTES = (MassAction, Same, Distance, Within, Contacts, Background, Exposure)
_MODIFIERS = (Decay, Step, During, Weekends, Susceptibility, Infectiousness, Superspreading, Since)
VOCABULARY = {word.__name__: word for word in (*_MODELS, *_DISTRIBUTIONS, *_ROUTES, *_MODIFIERS)}


def parse_model(text: str, folder: Path | None = None) -> Model:
    """The model that the text describes. Files that it names are looked for in `folder`."""
    model = _parse(text, folder)
    if not isinstance(model, Model):
        raise ModelError(
            f"{text!r} is not a whole model. Write SIR(...), SEIR(...) or Compartments(...), as in "
            "SIR(period=Gamma(10)) or SIR(transmission=MassAction() * Decay())."
        )
    return model


def parse_distribution(text: str) -> Distribution:
    distribution = _parse(text, None)
    if not isinstance(distribution, Distribution):
        raise ModelError(f"{text!r} is not a distribution. Write one such as Exp(1).")
    return distribution


def as_model(model: Model | str) -> Model:
    if isinstance(model, str):
        return parse_model(model)
    if not isinstance(model, Model):
        raise ModelError(f"{model!r} is not a model. Give SIR(...), SEIR(...) or the text of one.")
    return model


def _parse(text: str, folder: Path | None) -> Any:
    if not isinstance(text, str):
        raise ModelError(f"An expression must be text, not {text!r}.")
    if len(text) > MOST_CHARACTERS:
        raise ModelError(f"An expression can have at most {MOST_CHARACTERS:,} characters.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip(), mode="eval")
    except (RecursionError, MemoryError):
        raise ModelError(f"An expression can nest at most {MOST_NESTING} deep.") from None
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", error)
        raise ModelError(
            f"Cannot read {text[:200]!r}: {reason}. Check its brackets, commas and quotes."
        ) from None
    _check_depth(tree)
    return _evaluate(tree.body, folder)


def _check_depth(tree: ast.AST) -> None:
    level = [tree]
    for _ in range(MOST_NESTING):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise ModelError(f"An expression can nest at most {MOST_NESTING} deep.")


def _evaluate(node: ast.expr | None, folder: Path | None) -> Any:
    match node:
        case ast.Constant(value=int() | float() | str() | None as value):
            if isinstance(value, int) and abs(value) > 1e300:
                raise ModelError("A number in the expression is too large.")
            return value
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_evaluate(item, folder) for item in items]
        case ast.Dict(keys=keys, values=values) if all(isinstance(k, ast.Constant) for k in keys):
            pairs = zip(keys, values, strict=True)
            return {_evaluate(key, folder): _evaluate(item, folder) for key, item in pairs}
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return _combine(ast.Sub(), 0, _evaluate(operand, folder), node)
        case ast.BinOp(left=left, op=operator, right=right):
            return _combine(operator, _evaluate(left, folder), _evaluate(right, folder), node)
        case ast.Call(func=ast.Name(id=word) | ast.Attribute(value=ast.Name(id="ef"), attr=word)):
            return _call(word, node, folder)
        case ast.Name(id=word) if word in VOCABULARY:
            raise ModelError(f"{word} needs brackets: write {word}(...).")
        case ast.Name(id=word):
            raise ModelError(
                f'Unknown word {word!r}. Names of columns go in quotes: "{word}". '
                f"{suggest(word, VOCABULARY)}"
            )
    raise _not_allowed(node)


def _combine(operator: ast.operator, left: Any, right: Any, node: ast.expr) -> Any:
    if isinstance(left, int | float) and isinstance(right, int | float):
        match operator:
            case ast.Add():
                return float(left) + right
            case ast.Sub():
                return float(left) - right
            case ast.Mult():
                return float(left) * right
            case ast.Div() if right != 0:
                return left / right
    elif isinstance(left, Part):
        if isinstance(operator, ast.Add) and hasattr(left, "__add__"):
            return left + right
        if isinstance(operator, ast.Mult) and hasattr(left, "__mul__"):
            return left * right
    if isinstance(operator, ast.Mult) and isinstance(right, TimeModifier):
        return right.__rmul__(left)
    raise _not_allowed(node)


def _call(word: str, node: ast.Call, folder: Path | None) -> Any:
    if word not in VOCABULARY:
        raise ModelError(f"Unknown word {word!r}. {suggest(word, VOCABULARY)}")
    arguments = inspect.signature(VOCABULARY[word]).parameters.values()
    signature = inspect.Signature([each for each in arguments if not each.name.startswith("_")])
    named: dict[str, Any] = {}
    for keyword in node.keywords:
        if keyword.arg is None or keyword.arg not in signature.parameters:
            advice = suggest(keyword.arg or "", signature.parameters)
            raise ModelError(f"{word} has no argument {keyword.arg!r}. {advice}")
        if keyword.arg in named:
            raise ModelError(f"{word} is given {keyword.arg} twice. Keep one.")
        named[keyword.arg] = _evaluate(keyword.value, folder)
    try:
        given = signature.bind(*[_evaluate(item, folder) for item in node.args], **named).arguments
    except TypeError as error:
        raise ModelError(f"{word}: {error}. It takes {', '.join(signature.parameters)}.") from None
    if issubclass(VOCABULARY[word], TimeModifier | Exposure) and (
        bare := _BARE_DATE.search(ast.unparse(node))
    ):
        raise ModelError(
            f"{word}'s {bare[0].replace(' ', '')} looks like a date. Put it in quotes, year "
            'first, as in "2024-03-01".'
        )
    if word == "Contacts":
        given["network"] = read_network(given["network"], given.get("ids"), folder)
    return VOCABULARY[word](**given)


def _not_allowed(node: ast.expr | None) -> ModelError:
    try:
        text = ast.unparse(node)[:200] if node else "**"
    except ValueError:
        text = "that number"
    return ModelError(
        f"Cannot use {text!r} in a model. Expressions hold numbers, quoted names, the words "
        f"{', '.join(VOCABULARY)}, + between routes and * before a modifier."
    )
