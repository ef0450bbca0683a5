"""A comparison of final sizes from end to end: the standard set, the checks and the output."""

import json

import numpy as np
import pytest
from household_data import table, tecumseh

import epifactor as ef
from epifactor.analysis.standard_models import standard_models


def compare(outbreak, models=None, **settings):
    return ef.compare(outbreak, models, seed=1, progress=False, **settings)


def test_tecumseh_is_shown_saved_and_loaded(tmp_path):
    standard = standard_models(tecumseh())
    assert {"peaked", "density", "by season", "outside by season"} <= set(standard)
    result = compare(tecumseh(), {n: standard[n] for n in ("plain", "outside only")}, out=tmp_path)
    assert result["outside only"].fit.is_poor and not result["plain"].fit.is_poor
    counts = result["plain"].final_sizes
    assert sum(c.observed for c in counts) == 578 == pytest.approx(sum(c.expected for c in counts))
    assert "secondary attack rate was 20%" in " ".join(str(result).split())
    assert "Final sizes" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "final_sizes.csv").read_text().startswith("model,size,cases,observed")
    assert json.loads((tmp_path / "result.json").read_text())
    loaded = ef.load(tmp_path)
    assert loaded["plain"].final_sizes == counts
    assert loaded.outbreak.levels("season").levels == ("1977-78", "1980-81")
    again = compare(loaded.outbreak, {"m": result["plain"].expression}, checks=False)
    assert again["m"].log_evidence == pytest.approx(result["plain"].log_evidence)


def test_known_values_give_the_risks_by_their_definitions():
    listed = {"home": list("aabbb"), "ill": [1, 0, 0, 1, 1], "age": list("cacaa")}
    model = "SIR((MassAction(0.6) + Background(0.1)) * Susceptibility('age', {'c': 2}), Exp(2))"
    found = compare(ef.read(listed, final_size=True), {"m": model})["m"].parameters

    def chance(rate):
        return rate / (rate + 2)

    sources = [chance(0.6), chance(1.2), chance(0.3), *[(chance(0.3) + chance(0.6)) / 2] * 2]
    assert found["secondary_attack_rate"].mean == pytest.approx(np.mean(sources))
    assert found["R0"].mean == pytest.approx(np.mean([0.6, 1.2, 0.6, 0.9, 0.9]) / 2)
    assert found["outside_risk"].mean == pytest.approx(1 - np.exp([-0.2, -0.1]) @ [0.4, 0.6])


def test_the_standard_set_finds_a_difference_in_susceptibility():
    people = {"home": np.repeat(np.arange(400), 4), "age": list("ccaa") * 400, "tag": range(1600)}
    model = "SIR((MassAction(0.8) + Background(0.1)) * Susceptibility('age', {'c': 2.5}))"
    outbreak = ef.simulate(model, people=people, group="home", observe="final-size", seed=1)
    result = compare(outbreak, checks=False)
    assert result.verdict.best == "susceptibility by age"
    factor = result[result.verdict.best].parameters["susceptibility[age=c]"]
    assert abs(factor.mean - 2.5) < 4 * factor.sd < 1.5
    assert any("tag (it has over 4 levels)" in notice for notice in result.notices)


def test_large_groups_are_checked_by_the_share_who_fell_ill():
    rows = [(40, cases, 1) for cases in (1, 1, 2, 1, 3, 1, 35, 38, 31, 37, 36, 1, 2, 39)]
    result = compare(table(rows), {"spread": "SIR()", "outside": "SIR(Background())"})
    assert result["outside"].fit.is_poor and not result["spread"].fit.is_poor
    seen = {count.cases: count.observed for count in result["spread"].final_sizes}
    assert (seen["0–10%"], seen["90–100%"]) == (8, 3)
    assert ef.plots.final_sizes(result).get_ylabel() == "Groups"


def test_what_needs_times_is_refused():
    with pytest.raises(ef.EpifactorError, match="Leave out --dic"):
        compare(tecumseh(), dic=True)


def test_small_risks_and_the_names_of_levels_are_shown_alike_everywhere():
    survey = {"village": ["Upper"] * 3 + ["LOWER"] * 3, "size": [2] * 6, "cases": [0, 1, 2] * 2}
    outbreak = ef.read(survey | {"households": [410, 9, 1, 250, 13, 2]}, final_size=True)
    model = "SIR(MassAction(0.014) + Background(By('village')))"
    result = compare(outbreak, {"m": model}, checks=False)
    assert "Secondary attack rate 1.4% 1.4% to 1.4%" in " ".join(result.summary().split())
    assert "Risk from outside for village=LOWER" in result.summary(full=True)
