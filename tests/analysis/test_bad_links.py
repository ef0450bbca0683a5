"""Traced links that a model cannot produce."""

import pytest

import epifactor as ef
from epifactor.analysis.bad_links import bad_links, link_cautions
from epifactor.analysis.standard_models import standard_models
from epifactor.errors import DataError
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import parse_model

ROWS = {
    "id": list("abcd"),
    "onset": [0, 3, 2, 9],
    "removal": [4, 6, 7, 10],
    "by": [None, "a", "b", "c"],
    "house": list("xxxy"),
    "in": [None, None, None, 8],
}


def target(model, rows=ROWS, **options):
    outbreak = ef.read(rows, population=4, infector="by", resolution=1, **options)
    return Target(outbreak, bind(parse_model(model), outbreak))


@pytest.mark.parametrize(
    ("model", "options", "named"),
    [
        ("SIR(incubation=Exp())", {}, []),
        ("SEIR()", {}, ["bc"]),  # c was ill before b was infectious
        ("SEIR()", {"untraced": "c"}, []),
        ("SEIR(latent=Uniform(0.1, 1))", {}, ["bc", "cd"]),  # c had been removed
        ("SIR(Same('house'), incubation=Exp())", {}, ["cd"]),
        ("SIR(Same('house') + Background(), incubation=Exp())", {}, ["cd"]),
        ("SIR(incubation=Exp())", {"entry": "in"}, ["cd"]),  # d came as c's last day ended
    ],
)
def test_each_is_named(model, options, named):
    found = bad_links(target(model, **options))
    assert ["".join(link) for links in found.values() for link in links] == named


def test_links_that_hold_one_by_one_may_clash():
    rows = {"id": list("abcd"), "onset": [0, 1, 1, 1], "by": [None, "a", "b", "c"]}
    found = bad_links(target("SEIR(latent=0.6)", rows, removal="none"))
    assert [(reason[:16], links) for reason, links in found.items()] == [
        ("The times cannot", [("c", "d")])
    ]
    assert not bad_links(target("SEIR(latent=0.4)", rows, removal="none"))


def test_the_offer_covers_every_model_and_is_an_error_if_none_is_left():
    targets = {"latent": target("SEIR()"), "homes": target("SIR(Same('house'), incubation=Exp())")}
    (caution,) = link_cautions(targets | {"plain": target("SIR(incubation=Exp())")})
    assert caution.startswith("2 traced links ruled out 'latent'")
    assert caution.endswith("--untraced c,d")
    with pytest.raises(DataError, match=r"(?s)link b to c.*link c to d.*--untraced c,d"):
        link_cautions(targets)


def test_the_standard_set_can_produce_a_link_before_an_onset():
    outbreak = target("SEIR()", removal="none").outbreak
    models = standard_models(outbreak)
    assert "superspreading" in models
    assert [n for n, m in models.items() if bad_links(Target(outbreak, bind(m, outbreak)))] == [
        "latent"
    ]
