import csv
import errno
import json
import math
import os
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import made_up_results as made_up
import numpy as np
import pytest

import epifactor as ef
from epifactor.errors import DataError, SettingsError
from epifactor.store import saving
from epifactor.store.unfinished import Unfinished


@pytest.fixture(autouse=True)
def undrawn_report(monkeypatch):
    """Drawing is slow, and has tests of its own."""
    monkeypatch.setattr(saving, "report_html", lambda result: saving.page_mark(saving.KIND))


@pytest.fixture
def saved(tmp_path):
    made_up.comparison().save(tmp_path / "results")
    return tmp_path / "results"


def assert_same(left, right):
    assert type(left) is type(right)
    if is_dataclass(left):
        for field in (field for field in fields(left) if field.name != "_later"):
            assert_same(getattr(left, field.name), getattr(right, field.name))
    elif isinstance(left, dict):
        assert_same(tuple(left.items()), tuple(right.items()))
    elif isinstance(left, tuple):
        for pair in zip(left, right, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(left, right)


def files_in(folder):
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def test_everything_is_restored(saved):
    assert_same(ef.load(saved), made_up.comparison())
    assert ef.load(saved / "result.json")[made_up.IMPOSSIBLE].log_evidence == -math.inf


def test_names_stay_inside_the_folder(saved):
    assert files_in(saved.parent) == [
        "results/draws/_-bold-x-麻疹.nc",
        "results/draws/script-alert-1-script.nc",
        "results/draws/x.nc",
        "results/report.html",
        "results/result.json",
        "results/summary.csv",
    ]


def test_the_json_is_strict_and_the_csv_holds_no_formula(saved):
    document = json.loads((saved / "result.json").read_text(), parse_constant=pytest.fail)
    assert [model["log_evidence"] for model in document["models"]] == [-21.5, None, -20, -5020]
    with (saved / "summary.csv").open(encoding="utf-8") as file:
        rows = [(row["model"], row["log_evidence"]) for row in csv.DictReader(file)]
    assert rows[:2] == [(made_up.CLOSE, "-21.5"), ("'=1+1", "")]


@pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing")
def test_arviz_reads_the_draws(saved):
    import arviz

    posterior = arviz.from_netcdf(saved / "draws" / "x.nc").posterior
    draws = made_up.comparison()[made_up.FAR].draws
    assert posterior["beta"].dims == ("chain", "draw")
    np.testing.assert_array_equal(posterior["beta"], draws["beta"])
    escaped = made_up.LEVEL.replace("/", "%2F")
    np.testing.assert_array_equal(posterior[escaped], draws[made_up.LEVEL])


def test_a_user_defined_prior_keeps_its_name(saved):
    file = saved / "result.json"
    file.write_text(file.read_text().replace('"prior": "Exp(', '"prior": "Lomax(shape='))
    result = ef.load(saved)
    result.save(saved)
    assert repr(ef.load(saved).settings.prior) == "Lomax(shape=0.3333333333333333)"
    with pytest.raises(ef.EpifactorError, match="Define it again"):
        result.settings.prior.log_density(1.0)


@pytest.mark.parametrize("name", ["report.html", "result.json", "summary.csv"])
def test_unrelated_files_are_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("a year's work")
    with pytest.raises(SettingsError, match="in the way"):
        made_up.comparison().save(tmp_path)
    assert files_in(tmp_path) == [name]
    assert (tmp_path / name).read_text() == "a year's work"


def test_saving_again_removes_only_our_own_stale_draws(saved):
    (saved / "draws" / "x.nc").write_text("a year's work")
    whole = made_up.comparison()
    replace(whole, models=whole.models[3:]).save(saved)
    assert files_in(saved / "draws") == ["x.2.nc", "x.nc"]
    assert (saved / "draws" / "x.nc").read_text() == "a year's work"
    assert_same(ef.load(saved).models, whole.models[3:])


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("result.json", lambda data: data[:500], "Cannot read .*result.json"),
        ("result.json", lambda data: b"[1]", "Cannot read"),
        ("result.json", lambda data: b"{}", "not a comparison"),
        ("result.json", lambda data: data.replace(b": 0.04", b': "x"'), "unexpected value 'x'"),
        ("result.json", lambda data: data.replace(b'"format": ', b'"format": 9'), "Upgrade"),
        ("result.json", lambda data: data.replace(b'"x.nc"', b'"y.nc"'), "y.nc: No such file"),
        ("result.json", lambda data: data.replace(b'256": "', b'256": "0'), "another run"),
        ("draws/x.nc", lambda data: data[:500], r"Cannot read .*x\.nc"),
    ],
)
def test_damage_is_explained(saved, name, damage, message):
    (saved / name).write_bytes(damage((saved / name).read_bytes()))
    with pytest.raises(DataError, match=message):
        ef.load(saved)


def test_finished_models_and_the_seed_outlast_a_run(tmp_path):
    first = Unfinished(tmp_path)
    seed = first.seed()
    for key, model in zip("abcd", made_up.comparison().models, strict=True):
        first.put(key, model)
    second = Unfinished(tmp_path)
    assert second.seed() == seed
    assert_same(tuple(map(second.get, "abcd")), made_up.comparison().models)
    assert second.get("e") is None
    second.clear()
    assert list(tmp_path.iterdir()) == []


def test_another_stopped_run_is_left_alone(tmp_path):
    stopped = Unfinished(tmp_path)
    seed = stopped.seed()
    stopped.put("a", made_up.comparison().models[0])
    Unfinished(tmp_path).clear()
    assert stopped.get("a").name == made_up.CLOSE
    assert stopped.seed() == seed


@pytest.mark.parametrize("length", [0, 700])
def test_a_damaged_model_is_run_again(tmp_path, length):
    store = Unfinished(tmp_path)
    store.put("a", made_up.comparison().models[0])
    (file,) = store.folder.glob("*.npz")
    file.write_bytes(file.read_bytes()[:length])
    assert store.get("a") is None


def test_windows_and_groups_are_restored(tmp_path):
    made_up.grouped().save(tmp_path)
    assert_same(ef.load(tmp_path), made_up.grouped())
    assert f"{made_up.BEST},'=2,5,1,R0,0.5," in (tmp_path / "groups.csv").read_text()
    made_up.comparison().save(tmp_path)
    assert not (tmp_path / "groups.csv").exists()


def test_a_model_is_reused_only_if_every_field_of_the_record_is_the_same(tmp_path):
    outbreak = made_up.awkward_outbreak()
    Unfinished(tmp_path).put(outbreak, made_up.comparison().models[0])
    assert Unfinished(tmp_path).get(made_up.awkward_outbreak())
    changes = {
        "ends": {**outbreak.ends, "onset": [1, 3, math.nan, 3]},
        "until": 11,
        "start": -2,
        "index": [1],
        "is_automatic": True,
        "grouping": replace(outbreak.grouping, populations=[5, 6, 4]),
    }
    for field, value in changes.items():
        assert not Unfinished(tmp_path).get(made_up.awkward_outbreak(**{field: value})), field


def test_a_full_disk_leaves_the_earlier_results_whole(saved, monkeypatch):
    def refuse(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = files_in(saved)
    monkeypatch.setattr(os, "fsync", refuse)
    with pytest.raises(SettingsError, match="No space left"):
        made_up.grouped().save(saved)
    assert files_in(saved) == before
    assert_same(ef.load(saved), made_up.comparison())


@pytest.mark.parametrize("name", ["summary.csv", "groups.csv", "report.html", "result.json"])
def test_a_file_that_is_open_elsewhere_leaves_the_folder_as_it_was(tmp_path, monkeypatch, name):
    """Windows will not move, replace or remove such a file."""

    def unless_open(action):
        def attempt(*paths, **options):
            if tmp_path / name in map(Path, paths):
                raise PermissionError(errno.EACCES, "Permission denied")
            return action(*paths, **options)

        return attempt

    def contents():
        return {file: (tmp_path / file).read_bytes() for file in files_in(tmp_path)}

    made_up.grouped().save(tmp_path)
    before, other = contents(), made_up.comparison()
    for action in ("replace", "unlink"):
        monkeypatch.setattr(os, action, unless_open(getattr(os, action)))
    with pytest.raises(SettingsError, match=f"If {name} is open .* close it"):
        replace(other, models=other.models[2:]).save(tmp_path)
    assert contents() == before


def test_a_changed_result_says_so_but_a_new_layout_is_no_change(saved):
    file, notices = saved / "result.json", made_up.comparison().notices
    file.write_text(json.dumps(json.loads(file.read_text()), indent=4, sort_keys=True))
    assert ef.load(saved).notices == notices
    file.write_text(file.read_text().replace("-21.5", "-12.5"))
    assert "changed after it was saved" in ef.load(saved).notices[-1]


def test_a_users_own_groups_file_is_stepped_round(tmp_path):
    (tmp_path / "groups.csv").write_text("pen,size")
    made_up.grouped().save(tmp_path)
    assert (tmp_path / "groups.2.csv").read_text().startswith("model,group")
    made_up.comparison().save(tmp_path)
    assert [file.read_text() for file in tmp_path.glob("groups*")] == ["pen,size"]
