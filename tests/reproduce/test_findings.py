"""The rulings and the report follow from the numbers, here made up so that nothing is sampled."""

import json
import math

import numpy as np
import pytest

import epifactor as ef
from epifactor.errors import SettingsError
from epifactor.reproduce import saving, text
from epifactor.reproduce.bench import PLAIN, Result
from epifactor.reproduce.findings import Value, judge, largest, listed, over_outbreaks
from epifactor.reproduce.hagelloch import _with_gamma, log_narrowing
from epifactor.reproduce.items import ITEMS, Section, chosen_items, tasks_of
from epifactor.reproduce.tasks import DiffuseCell, Fit, Outcome


def made_up(task, lead):
    """The plain model, or the full one, is ahead by `lead`, in evidence and in DIC6."""
    if isinstance(task, DiffuseCell):
        mean = lead if "power=1), period=Exp" in task.truth else -lead
        share = 0.9 if mean > 0 else 0.1
        return Outcome({"mean": [mean, 0.1], "share": [share, 0.01]})
    is_full = task.model.count("Same") == 3 and "decay=0" not in task.model
    wobble = math.sin(getattr(task.data, "copy", 0)) * (3 if task.observe == "complete" else 1)
    evidence = -100 + (lead + wobble) * (task.model == PLAIN or is_full)
    numbers = {name: [0.03, 0.001] for name in ("beta", "period.rate", "decay.rate")}
    numbers |= {"log evidence": [evidence, 0.01], "DIC6": [-2 * evidence, 0.1]}
    numbers["DIC6 in counts"] = [-2 * evidence - 300, 0.1]
    series = {"draws": np.linspace(0, 0.05 if lead > 0 else 2, 200).tolist()}
    if task.ladder:
        ladder = np.linspace(0, 1, task.ladder.rungs + 1) ** 5
        numbers |= {"as written": [evidence - 50, 0.01], "log z0": [50, 0.01]}
        rise = ladder**0.1 if lead > 0 else ladder
        series |= {"temperatures": ladder.tolist(), "means": (500 * rise - 600).tolist()}
    return Outcome(numbers, series)


def section(name, lead):
    (item,) = chosen_items([name])
    return Section.of(item, {t: made_up(t, lead) for t in tasks_of([item], False)}, False)


@pytest.mark.parametrize(
    ("margins", "status"),
    [
        ([1, 1], "held"),
        ([1, 1, -0.1], "held"),
        ([1, 0.1], "unresolved"),
        ([1, 1, math.nan], "unresolved"),
        ([1, 1, -1], "partly held"),
        ([0.1, -1], "did not hold"),
        ([math.nan], "not run"),
    ],
)
def test_a_margin_counts_only_when_clear_of_its_error(margins, status):
    assert judge("claim", "rule", [Value(margin, 0.1) for margin in margins]).status == status


def test_a_rough_value_shows_its_error_and_does_not_hide_a_clear_one():
    clear, rough = Value(10.3, 0.2), Value(21.7, 9.8)
    assert listed([clear, rough, Value()]) == f"10.30, {rough} and (not run)"
    assert "±" in str(rough)
    assert largest([clear, rough]) == rough
    assert largest([clear, rough], surely=True) == clear


def test_the_bootstrap_gives_the_standard_error_of_a_mean():
    sample = np.random.default_rng(1).normal(size=50)
    found = over_outbreaks(np.mean, [Value(each) for each in sample])
    # 400 resamples estimate a standard deviation to 3.5%.
    assert found.error == pytest.approx(sample.std() / math.sqrt(50), rel=4 * 0.035)


@pytest.mark.parametrize(
    ("name", "words", "holds_at"),
    [
        ("table1", "tells the two periods apart", 20),
        ("table3", "favours the true model", 20),
        ("table4", "supports it under every prior", 20),
        ("table4", "vaguer priors identify it", -20),
        ("table4", "DIC₆ is unsuitable", -20),
        ("table5", "favours the true model", -20),
        ("table7", "no reason to prefer", 20),
        ("table8", "classroom 1", 20),
        ("table8", "classroom 2", 20),
        ("table8", "θ = 0", -20),
        ("figure1", "change sharply", 20),
        ("figure2", "from removals alone", 20),
        ("figure4", "may not tell", -20),
        ("figure5", "problematic", -20),
        ("figure8", "close to zero", 20),
    ],
)
def test_a_ruling_turns_with_the_numbers(name, words, holds_at):
    def status(lead):
        (ruling,) = (c for c in section(name, lead).findings.conclusions if words in c.claim)
        return ruling.status

    assert (status(holds_at), status(-holds_at)) == ("held", "did not hold")


def test_nothing_is_concluded_without_numbers(tmp_path):
    sections = [Section.of(item, {}, False) for item in ITEMS]
    assert {c.status for s in sections for c in s.findings.conclusions} == {"not run"}
    saving.save(sections, tmp_path, 1, False)
    for item in json.loads((tmp_path / "results.json").read_text())["items"]:
        assert all(v["value"] is None for v in item["values"] if v["source"] != "printed")


def test_the_report_holds_every_table_and_figure(tmp_path):
    sections = [section(item.name, 20) for item in ITEMS]
    saving.save(sections, tmp_path, 1, False)
    parts = (tmp_path / "report.html").read_text(encoding="utf-8").split('<h2 id="')[1:]
    assert [part.split('"')[0] for part in parts] == [item.name for item in ITEMS]
    assert all('class="r printed"' in part for part in parts[:8])
    assert all('src="data:image/svg' in part for part in parts[8:])
    for shown in (sections, *([each] for each in sections)):
        assert max(map(len, text.summary(shown, False).splitlines())) <= 80


def test_shortened_chains_are_owned_up_to():
    assert "at the paper's settings: 27,000" in text.effort(section("table3", 1))
    assert "where the paper has 27,000" in text.effort(section("table5", 1))


def test_a_full_run_has_the_papers_settings_everywhere():
    usual, full = (tasks_of(ITEMS, False, full) for full in (False, True))
    climbs = [task for task in full if isinstance(task, Fit) and task.ladder]
    assert {(t.ladder.iterations, t.ladder.burn_in, t.ladder.thin) for t in climbs} == {
        (27_000, 2_000, 5)
    }
    assert sum("Gamma(30" in task.model for task in climbs) == 15
    assert full.keys() - climbs < usual.keys()  # so a usual run's journal is reused


def test_classroom_1_is_ruled_on_all_six_figures():
    (item,) = chosen_items(["table8"])
    outcomes = {task: made_up(task, 20) for task in tasks_of([item], False)}
    reduced = [task for task in outcomes if "only=1" not in task.model and not task.ladder]
    assert len(reduced) == 6
    for task in reduced:
        found = Section.of(item, outcomes | {task: Outcome({"log evidence": (0, 0.1)})}, False)
        (ruling,) = (c for c in found.findings.conclusions if "classroom 1" in c.claim)
        assert ruling.status == "partly held"


def test_figures_share_the_runs_of_their_tables():
    for table, figure in (("table4", "figure1"), ("table7", "figure7")):
        alone, together = (tasks_of(chosen_items(n), False) for n in ([table], [table, figure]))
        assert alone.keys() == together.keys()


def test_the_data_do_not_depend_on_how_they_are_analysed():
    task = next(t for t in tasks_of(chosen_items(["figure2"]), False) if isinstance(t, Fit))
    complete, removals = (task.data.outbreak(1, scheme) for scheme in ("complete", "removals"))
    assert (complete.cases, complete.population) == (5, 50)
    assert all(
        each.is_exact for each in (removals, ef.datasets.abakaliki(), ef.datasets.hagelloch())
    )
    assert complete.removal.tolist() == removals.removal.tolist()
    assert complete.removal.tolist() != task.data.outbreak(2, "complete").removal.tolist()


def test_items_are_named_as_people_write_them():
    chosen = chosen_items(["Fig.", "2", "table-7", "Table 1,", "table7"])
    assert [item.name for item in chosen] == ["table1", "table7", "figure2"]
    assert len(chosen_items(["figures"])) == 8
    assert len(chosen_items([])) == 16
    with pytest.raises(SettingsError, match="table1 to table8"):
        chosen_items(["table9"])


@pytest.mark.parametrize("fall", [0, 20])
def test_a_prior_is_widened_from_draws(fall):
    """For the likelihood exp(-fall x rate), the evidence under Exp(a) is a / (a + fall)."""
    draws = -np.log1p(-(np.arange(100_000) + 0.5) / 100_000) / (1 + fall)
    found = log_narrowing(draws)
    assert found.value == pytest.approx(np.log((0.1 + fall) / (1 + fall) / 0.1), abs=1e-3)
    assert found.error == pytest.approx(0 if fall else -np.log(1 - np.exp(-0.1)), abs=1e-3)


def test_the_vaguest_cell_widens_the_priors_of_all_three_rates():
    """The same likelihood in each rate: the household's falls by 8, and the others' by 1,000."""
    falls = np.array([8.0, 1000.0, 1000.0])
    draws = -np.log1p(-(np.arange(100_000) + 0.5) / 100_000) / (1 + falls[0])

    class Narrow:
        def best(self, fit):
            assert fit.model.count("beta=Exp(1)") == len(falls) == fit.model.count("beta=")
            evidence = np.log(1 / (1 + falls)).sum()
            return Result(Outcome({"log evidence": (evidence, 0.0)}, {"draws": tuple(draws)}))

    found = _with_gamma(Narrow(), "Exp(0.1)", "classroom 1").evidence
    assert found.value == pytest.approx(np.log(0.1 / (0.1 + falls)).sum(), abs=0.01)
