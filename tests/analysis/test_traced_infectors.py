"""Results with links, imports, stays and exposures, against figures worked out by hand."""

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


def fitted(model, rows=ROWS, checks=False, **options):
    outbreak = ef.read(rows, population=7, imported="abroad", **options)
    return ef.compare(outbreak, model, seed=1, checks=checks)


def test_the_evidences_for_every_infector_of_a_case_add_up_to_the_one_without():
    model = "SIR(MassAction(Gamma(2, 2)) * Since('jab', 0.5), period=Exp(0.2))"
    stays = {"entry": "in", "exit": "out"}
    traced = [
        fitted(model, ROWS | {"by": [None] * 6 + [source]}, infector="by", **stays).models[0]
        for source in "bcdef"
    ]
    total = np.logaddexp.reduce([each.log_evidence for each in traced])
    assert total == pytest.approx(fitted(model, **stays).models[0].log_evidence, abs=1e-3)
    with pytest.raises(ef.EpifactorError, match=r"(?s)link a to g.*--untraced g"):
        fitted(model, ROWS | {"by": [None] * 6 + ["a"]}, infector="by", **stays)


def test_r0_counts_those_present_and_since_is_an_effectiveness(tmp_path):
    model = "SIR(MassAction(1.2) * Since('jab', Uniform(0, 2)), period=Exp(0.2))"
    fitted(model, checks=True, entry="in", exit="out", infector="by").save(tmp_path / "saved")
    result = ef.load(tmp_path / "saved")
    found, outbreak = result.models[0].parameters, result.outbreak
    others = [5, 6, 5, 5, 6, 5, 5]  # b is counted when it arrives
    assert found["R0"].median == pytest.approx(1.2 / 6 * 5 * np.mean(others))
    assert found["effectiveness[jab]"].median == pytest.approx(1 - found["since.factor"].median)
    assert "the effectiveness was about" in result.verdict.summary
    assert (outbreak.infectors[5], outbreak.imports, outbreak.presence.latest[0]) == (2, 2, 3.2)
    assert result.models[0].transmission.traced == (5,)

    partly = "SIR(MassAction(1) * Since('jab') + MassAction(1), period=Exp(0.2))"
    assert "effectiveness[jab]" not in fitted(partly).models[0].parameters
