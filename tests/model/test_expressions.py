"""A model's repr is its expression, and a mistake in one is named."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from tiny_outbreaks import COMPLETE, fit

import epifactor as ef
from epifactor.model.expression import parse_model

EXPRESSIONS = [
    "SIR()",
    "SEIR()",
    "SIR(period=2.5)",
    "SIR(period=Gamma(10, rate=Exp(1)))",
    "SIR(period=Exp(rate=Gamma(2, 0.1)))",
    "SIR(period=Exp(mean=Uniform(1, 2)))",
    "SIR(period=Observed(), incubation=Gamma(30, rate=Exp(0.1)))",
    "SEIR(latent=Weibull(shape=Uniform(1, 3), mean=4), period=LogNormal(-1.5, 1e-07))",
    "SEIR(latent=0, period=Uniform(0, high=Uniform(1, 3)))",
    "SIR(transmission=MassAction(power=Uniform(0, 0.5)) * Decay(rate=Exp(1)))",
    "SIR(transmission=MassAction(power=None))",
    'SIR(transmission=(Same("a") + Same("b", only=1)) * Step("2024-03-01") + Background(0.1))',
    'SIR(transmission=MassAction() * Step(at=Uniform("2024-03-01", "2024-04-01"), factor=0))',
    'SIR(transmission=Distance("x", "y", unit=250, decay=0, kernel="power", geographic=True))',
    'SIR(transmission=Same("größe", only="it\'s") * Susceptibility("age", factor={"old": Exp(1)}))',
    'SIR(transmission=MassAction() * Infectiousness("age", factor=2, reference="old"))',
    'SIR(transmission=Contacts([("a", "b", 2), ("b", "c", 0.5)], beta=Exp(1), directed=True))',
]


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_round_trip(text):
    model = parse_model(text)
    assert repr(model) == text
    assert model == eval(
        text, {name: getattr(ef, name) for name in ef.__all__ if name[0].isupper()}
    )
    assert hash(model) == hash(parse_model(text))
    assert model.describe().endswith(".")


def test_numpy_numbers_are_written_plainly():
    route = ef.Same("room", only=np.int64(2), beta=np.float32(0.5))
    route *= ef.Susceptibility("age", reference=np.int64(1))
    route *= ef.Infectiousness("age", reference=np.float64(1.5))
    model = ef.SIR(route, period=np.int64(3))
    assert parse_model(repr(model)) == model


def test_every_form_of_contacts_is_one_network(tmp_path):
    ids, matrix = ["b", "a", "c"], np.array([[0, 2, 0], [0, 0, 0.5], [0, 0, 0]])
    (tmp_path / "edges.csv").write_text("from,to,weight\nb,a,2\na,c,0.5\n")
    (tmp_path / "matrix.csv").write_text(",b,a,c\nb,0,2,0\na,0,0,0.5\nc,0,0,0\n")
    listed = ef.Contacts([("b", "a", 2), ("a", "c", 0.5)], directed=True)
    for route in [
        ef.Contacts(matrix, ids=ids),
        ef.Contacts(sparse.csr_array(matrix), ids=ids),
        ef.Contacts(pd.DataFrame(matrix, index=ids, columns=ids)),
        ef.Contacts(pd.read_csv(tmp_path / "edges.csv"), directed=True),
        ef.Contacts(tmp_path / "edges.csv", directed=True),
        ef.Contacts(tmp_path / "matrix.csv"),
    ]:
        assert route == listed
        assert parse_model(repr(ef.SIR(route))).transmission == listed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SIRR()", "Unknown word 'SIRR'. Did you mean 'SIR'?"),
        ("SIR(period=gamma(3))", "Did you mean 'Gamma'?"),
        ("SIR(peroid=2)", "no argument 'peroid'. Did you mean 'period'?"),
        ("SIR(period=Gamma(3)", "brackets"),
        ("SIR", "needs brackets"),
        ("Gamma(3)", "not a whole model"),
        ("SIR(Same(house))", 'go in quotes: "house"'),
        ("SIR(MassAction() + Decay())", "Modifiers multiply"),
        ("SIR(MassAction() * Background())", "Routes are joined with +"),
        ("SIR(Decay())", "must be a route"),
        ("SIR(MassAction(beta=Exp(0)))", "improper"),
        ("SIR(MassAction(beta=Gamma(0, 0)))", "improper"),
        ("SIR(MassAction(beta=Uniform(0, 1e999)))", "improper"),
        ("SIR(MassAction(beta=Exp()))", "incomplete"),
        ("SIR(MassAction(beta=Uniform(-1, 1)))", "does not suit MassAction's beta"),
        ("SIR(MassAction(beta=Uniform(2, 1)))", "low end"),
        ("SIR(MassAction(power=-1))", "zero or more"),
        ("SIR(period=0)", "positive"),
        ("SIR(period=Uniform(-1, 1))", "negative lengths"),
        ("SIR(period=Gamma(2, 1, mean=2))", "not both"),
        ("SIR(period='5')", "fixed length or a distribution"),
        ("SEIR(latent=Observed())", "fixed length or a distribution"),
        ("SIR(MassAction() * Step('1 March'))", "not a date"),
        ("SIR(MassAction() * Step(2024-11-10))", "2024-11-10 looks like a date"),
        ("SIR(MassAction() * Step(10/11/2024))", "Put it in quotes"),
        ("SIR(Contacts([('a', 'b')], directed='no'))", "True or False"),
        ("SIR(Contacts([[0, 1], [1, 0]], ids=['a', 'a']))", "'a' among its ids twice"),
        ("SIR(Distance('x', 'y', kernel='powr'))", "Did you mean 'power'?"),
        ("SIR(Distance('x', 'y', unit=0))", "positive"),
        ("SIR(Background() * Infectiousness('age'))", "no one case does the infecting"),
        ("SIR(MassAction(power=0.5) * Infectiousness('age'))", "no one case does the infecting"),
        ("SIR(Contacts([('a', 'b', -1)]))", "Contact 1"),
        ("SIR(period=abs(-1))", "Unknown word 'abs'"),
        ("SIR(period=(2).real)", "Cannot use"),
        ("SIR(period=1 / 0)", "Cannot use"),
        ("SIR(period=" + "-" * 500 + "1)", "nest"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(ef.EpifactorError, match=re.escape(message)):
        parse_model(text)


def test_arithmetic_is_not_taken_for_a_date():
    model = parse_model("SIR(MassAction(1/2/1000) * Step('2024-11-10') * Step(30-7-1))")
    assert model == ef.SIR(ef.MassAction(0.0005) * ef.Step("2024-11-10") * ef.Step(22))


def test_weights_in_a_dictionary_are_not_dropped_unseen():
    assert ef.Contacts({("a", "b"): 3}) == ef.Contacts([("a", "b", 3)])
    with pytest.raises(ef.EpifactorError, match="must be two ids"):
        ef.Contacts({"a": ["b"]})


def test_ids_beside_a_table_of_contacts_are_said_to_be_unused():
    table = pd.DataFrame({"from": ["a"], "to": ["b"]})
    assert not ef.Contacts(table).notices
    assert "ids=" in ef.Contacts(table, ids=["b", "a"]).notices[-1]


@pytest.mark.parametrize(
    "route",
    [
        'MassAction(1) * Susceptibility("arm", factor={"x": 2, "X": 3})',
        'MassAction(By("arm", {"x": 2, "X": 3}))',
    ],
)
def test_two_spellings_of_a_level_cannot_have_different_values(route):
    people = pd.DataFrame({"id": range(4), "arm": list("xxyy")})
    group = "arm" if "By" in route else None
    with pytest.raises(ef.EpifactorError, match="level 'x' twice"):
        ef.simulate(f"SIR({route}, period=1)", people=people, group=group)


def expressions_of_priors(model, **settings):
    return {name: p.expression for name, p in fit(COMPLETE, model, **settings).priors.items()}


def test_a_blanket_prior_fills_only_the_rates_left_unset():
    model = "SIR(MassAction(power=None) * Decay() + Same('house', beta=Exp(5)), period=Gamma(3))"
    assert expressions_of_priors(model, prior="Exp(2)") == {
        "beta": "Exp(2)",
        "power": "Uniform(0, 1)",
        "decay.rate": "Exp(2)",
        "house.beta": "Exp(5)",
        "period.rate": "Exp(2)",
    }


def test_periods_of_unknown_shape_share_one_prior_on_their_mean():
    periods = ("Gamma()", "Weibull(2)", "LogNormal()")
    priors = {expressions_of_priors(f"SIR(period={p})")["period.inverse_mean"] for p in periods}
    assert len(priors) == 1
