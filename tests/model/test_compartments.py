"""Declared compartments as words: their formulas, their expression and their refusals."""

import math
import random

import numpy as np
import pytest
from declared_problems import SIR, record

import epifactor as ef
from epifactor.errors import ModelError
from epifactor.kernels.series import layout
from epifactor.kernels.series.program import programs_of
from epifactor.model import algebra
from epifactor.model.binding import bind, fingerprint
from epifactor.model.expression import parse_model
from epifactor.model.system import System

NAMES = {"a": 0.7, "β": 1.9, "S": 3.0, "I": 5.0}


def formula(dice, depth):
    if not depth or dice.random() < 0.15:
        return dice.choice([*NAMES, "2.0", ".5", "1e-1"])
    first, second = formula(dice, depth - 1), formula(dice, depth - 1)
    shapes = [
        "{}+{}",
        "{} - {}",
        "{} * {}",
        "{}/{}",
        "({}) * ({})",
        "{} / ({})",
        "-{}",
        "{}**2 * {}",
    ]
    return dice.choice(
        [*shapes, "min({}, {})", "max({},{})", "exp(-({})**2)", "sqrt(1 + ({})**2)"]
    ).format(first, second)


def by_program(text):
    """The rate as the kernel's programs would work it out."""
    model = ef.Compartments([f"S -> I: {text}", "I -> S: a * β"], parameters={"a": 0.7, "β": 1.9})
    programs = programs_of(System(bind(model, record(8, [0], y=[0])), 8), [])
    inputs = [NAMES.get(key, key) for key in programs.inputs]
    registers = [3.0, 5.0, 0, 0, 0, *inputs, *[None] * programs.registers]
    operations = list(algebra.OPERATIONS.values())
    for code, result, first, second in [*programs.setup, *programs.rates]:
        arguments = [registers[first], registers[second]][: 1 + (code < layout.EXP)]
        registers[result] = operations[code](*arguments)
    return registers[programs.flows["rate"][0]]


def test_formulas_mean_what_python_means():
    dice, functions = random.Random(0), {"exp": math.exp, "sqrt": math.sqrt}
    for _ in range(150):
        text = formula(dice, 4)
        try:
            expected = eval(text, functions | NAMES)
        except (ZeroDivisionError, OverflowError):
            continue
        assert algebra.evaluate(algebra.parse(text, ""), NAMES) == pytest.approx(expected), text
        assert by_program(text) == pytest.approx(expected, abs=1e-9), text
    assert algebra.evaluate(algebra.parse("-2^3^2 + lambda", ""), {"lambda": 1}) == -511


def test_any_text_is_a_tree_of_the_whitelist_or_a_clear_error():
    dice = random.Random(0)
    pieces = [*"+-*/^(),.[]'\"=;_ 1eS²٣\n\0", "**", "flow(", "exp(", "open(", "I", "1e999", "if"]
    accepted = 0
    for _ in range(5000):
        try:
            tree = algebra.parse("".join(dice.choices(pieces, k=dice.randint(0, 6))), "the rate")
        except ModelError as error:
            assert str(error).startswith("Cannot read the rate")
            continue
        accepted += 1
        assert np.ndim(algebra.evaluate(tree, dict.fromkeys(algebra.leaves(tree), 2.0))) == 0
    assert 100 < accepted < 2500


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1" * 2001, "2,000 characters"),
        ("+".join("1" * 202), "200 operations"),
        ("(" * 31 + "1" + ")" * 31, "30 deep"),
        ("S.real", "found '.'"),
        ("beta (S)", "'beta' is not a function"),
        ("beta S", "an operator such as"),
        ("min(S)", "min takes two"),
        ("flow(S, 2)", "two compartments"),
    ],
    ids=lambda text: text[:12],
)
def test_limits_and_slips_in_a_formula(text, words):
    with pytest.raises(ModelError, match=words):
        algebra.parse(text, "it")


def test_the_expression_round_trips_and_names_its_unknowns():
    model = ef.Compartments(
        "S→I:beta*S*I/N\n I -> R : gamma * I",
        {"I": "seeds"},
        {
            "R0": ef.Exp(1) * ef.Step(3) * ef.Decay(0.1),
            "gamma": 2 * ef.Step(1, 3),
            "seeds": ef.Uniform(1, 5),
        },
        {"y": ef.NegativeBinomial(background=None, mean="flow(I, R)")},
        {"beta": "R0 * gamma"},
        steps=2,
    )
    assert parse_model(repr(model)) == model and fingerprint(model) == repr(model)
    assert model.describe().startswith("Flows S → I → R, in steps of 1/2")
    names = [parameter.name for parameter in bind(model, record(20, [1, 2], y=[3, 4])).parameters]
    assert names == ["R0", "R0.step.factor", "seeds", "y.dispersion", "y.background"]


RATES = {"beta": 1, "gamma": 1}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"flows": ["S - I: 1"]}, "Cannot read the flow"),
        ({"flows": ["S -> S: 1"]}, "leads nowhere"),
        ({"flows": [*SIR, SIR[0]]}, "S -> I is given twice"),
        ({"parameters": {"beta": 1, "gama": 1}}, "'gamma' in the rate of I -> R.*mean 'gama'"),
        ({"parameters": RATES | {"delta": 1}}, "No formula uses delta"),
        ({"parameters": RATES | {"S": 1}}, "S is both a compartment and a parameter"),
        ({"parameters": RATES | {"beta": "2 * gamma"}}, "goes in derived"),
        ({"initial": {"E": 1}}, "'E' in initial is not a compartment"),
        ({"initial": {"I": ef.Exp(1)}}, "give I0 a prior"),
        ({"observe": {"y": ef.Poisson()}}, "does not say what y measures"),
        ({"observe": {"y": ef.Poisson(mean="flow(S, R)")}}, r"'flow\(S, R\)' in the measurement"),
        ({"derived": {"R": "1"}}, "R is both"),
        ({"derived": {"x": "beta * S"}}, "derived x cannot use S"),
        ({"steps": 0.5}, "steps must be a whole number"),
    ],
)
def test_a_mistake_is_named(arguments, words):
    with pytest.raises(ModelError, match=words):
        ef.Compartments(**{"flows": SIR, "parameters": RATES} | arguments)
