"""Who infected whom with links, imports, stays and exposures, against shares worked out by hand."""

import numpy as np
import pytest

import epifactor as ef
from epifactor.analysis.infectors import who_infected_whom
from epifactor.likelihood.history import Histories
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.model.expression import parse_model
from epifactor.record.history import History

ROWS = {
    "id": list("abcdefg"),
    "infection": [0, 0.5, 1, 2, 3, 3.5, 4],
    "removal": [9.5] * 7,
    "abroad": ["yes", "yes", *["no"] * 5],
    "by": [None, None, None, None, None, "c", None],
    "in": [None, 2.5, None, None, None, None, None],
    "out": [3.2, None, None, None, None, None, None],
    "jab": [None, None, None, None, 2, None, 5],
}
ROUTES = (
    "MassAction(6) * Since('jab', 0.5) + Background(0.25)"
    "+ Exposure(1, at=2) + Exposure(1.5, at=2.5, lasting=3)"
)


def test_each_infection_is_shared_among_those_who_could_have_caused_it():
    outbreak = ef.read(
        ROWS, population=7, start=0, imported="abroad", infector="by", entry="in", exit="out"
    )
    target = Target(outbreak, bind(parse_model(f"SIR({ROUTES}, period=Exp(1))"), outbreak))
    times, nobody = outbreak.infection, np.zeros(7, dtype=bool)
    history = History(np.arange(7), times, times, times, outbreak.removal, nobody, np.ones(7))
    found = who_infected_whom([Histories(target, {}, (history,))], np.random.default_rng(1))
    forces = {
        "a": {"(imported)": 1},
        "b": {"(imported)": 1},
        "c": {"a": 1, "(outside)": 0.25},  # b has not arrived
        "d": {"(exposure)": 1},  # at the instant
        "e": {**dict.fromkeys("abcd", 0.5), "(outside)": 0.25, "(exposure)": 0.5},  # vaccinated
        "f": {"c": 1},  # traced
        "g": {**dict.fromkeys("bcdef", 1), "(outside)": 0.25, "(exposure)": 0.5},  # a has left
    }
    columns = found.transmission.link_columns()
    links = zip(columns["case"], columns["infector"], strict=True)
    assert dict(zip(links, columns["probability"], strict=True)) == pytest.approx(
        {
            (case, infector): force / sum(own.values())
            for case, own in forces.items()
            for infector, force in own.items()
        }
    )
    kinds = dict(zip(columns["case"], columns["source"], strict=True))
    assert [kinds[case] for case in "adf"] == ["imported", "exposure", "traced"]
    assert found.transmission.sources["imported"] == 2
    assert found.route_shares["exposure"].mean == pytest.approx(1 / 5)
