"""The built-in outbreaks and analysis files."""

import csv
from datetime import date, timedelta
from pathlib import Path

import pytest

import epifactor as ef
from epifactor.analysis.plan import load_plan

EXAMPLES = Path(__file__).parents[2] / "examples"
DATA = '[data]\nfile = "cases.csv"\npopulation = 9\n'


@pytest.fixture
def analysis(tmp_path):
    (tmp_path / "cases.csv").write_text("id,ward,start,end\na,A,1,4\nb,B,2,6\nc,A,3,5\n")

    def write(text, encoding="utf-8"):
        (tmp_path / "plan.toml").write_text(text, encoding=encoding)
        return tmp_path / "plan.toml"

    return write


def test_abakaliki():
    outbreak = ef.datasets.abakaliki()
    assert (outbreak.cases, outbreak.population, outbreak.notices) == (30, 120, ())
    assert (outbreak.removal[1], outbreak.removal[-1], outbreak.removal.sum()) == (13, 76, 1312)
    assert load_plan("abakaliki", {}).models == {}


def test_hagelloch_against_its_raw_dates():
    outbreak = ef.datasets.hagelloch(all_cases=True)
    assert (outbreak.cases, outbreak.population, outbreak.notices) == (188, 188, ())
    with (EXAMPLES / "hagelloch.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row, onset, removal in zip(rows, outbreak.onset, outbreak.removal, strict=True):
        end = date.fromisoformat(row["rash_date"]) + timedelta(3)
        if row["death_date"]:
            end = min(end, date.fromisoformat(row["death_date"]))
        assert outbreak.origin.date() + timedelta(removal) == end
        assert str(outbreak.origin.date() + timedelta(onset)) == row["onset_date"]


def test_hagelloch_leaves_out_case_141_and_can_put_it_back():
    outbreak = ef.datasets.hagelloch()
    assert (outbreak.cases, outbreak.population) == (187, 187)
    assert "141" not in outbreak.people.ids
    assert "case 141" in outbreak.notices[0] and "40 days" in outbreak.notices[0]
    restored = load_plan("hagelloch", {"exclude": ["none"]}).outbreak
    assert (restored.cases, restored.population) == (188, 188)
    assert restored.onset.max() - outbreak.onset.max() == 40


@pytest.mark.parametrize(("name", "models"), [("abakaliki", 4), ("hagelloch", 5)])
def test_the_examples_match_the_built_in_outbreaks(name, models):
    example, built_in = ef.read_analysis(EXAMPLES / f"{name}.toml"), load_plan(name, {})
    assert example.outbreak.removal.tolist() == built_in.outbreak.removal.tolist()
    assert example.outbreak.people == built_in.outbreak.people
    assert example.outbreak.population == built_in.outbreak.population
    assert len({repr(model) for model in example.models.values()}) == models
    for model in built_in.models:
        assert repr(built_in.models[model]) == repr(example.models[model])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_whole_analysis_file(analysis, encoding):
    text = f"""format = 1
{DATA}onset = "start"
removal = "end + 1"
where = ["ward=A"]
exclude = ["c"]
[models]
"two words" = '''
  SIR(period=Gamma(10))
'''
[settings]
seed = 3
prior = "Exp(1)"
workers = 1
ladder = {{ rungs = 10 }}
"""
    plan = ef.read_analysis(analysis(text, encoding))
    assert (plan.outbreak.onset.tolist(), plan.outbreak.removal.tolist()) == ([1], [5])
    assert repr(plan.models["two words"]) == repr(ef.SIR(period=ef.Gamma(10)))
    assert plan.settings == {"seed": 3, "prior": "Exp(1)", "workers": 1, "ladder": {"rungs": 10}}


def test_given_options_win_over_the_file(analysis):
    path = analysis(DATA + 'onset = "start"\nremoval = "end"\nexclude = "a"')
    outbreak = load_plan(
        str(path), {"population": "20", "exclude": ["b"], "ignore": ["start"]}
    ).outbreak
    assert (outbreak.population, outbreak.people.ids, outbreak.onset) == (20, ("a", "c"), None)
    assert "--exclude replaces" in outbreak.notices[0]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (DATA + "removel = 'end'", "Did you mean 'removal'?"),
        (DATA + "[setings]", "Did you mean 'settings'?"),
        (DATA + "[settings]\nsead = 1", "Did you mean 'seed'?"),
        (DATA + "seed = 1", "belongs under [settings]"),
        (DATA + "[settings]\nladder = { rung = 3 }", "Did you mean 'rungs'?"),
        (DATA + "[settings]\nprecision = -1", "positive"),
        (DATA + "where = { a = 1 }", "--where takes text"),
        (DATA + "[models]\nbad = 'SRI()'", "In model 'bad'"),
        (DATA + "[models]\nbad = 3", "expression in quotes"),
        ("format = 2\n" + DATA, "only format = 1"),
        ("data = 3", "must be a table"),
        ("[data]\npopulation = 3", "must name its file"),
        ("[data]\nfile = 'absent.csv'", "absent.csv"),
        ("[data\n", "line 1"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
)
def test_faulty_analysis_files(analysis, text, advice):
    with pytest.raises(ef.EpifactorError) as caught:
        ef.read_analysis(analysis(text))
    assert advice in str(caught.value)


def test_a_misspelt_built_in_name():
    with pytest.raises(ef.EpifactorError, match="built-in 'hagelloch'"):
        load_plan("hageloch", {})
