"""Damaged files and awkward names give clear errors and plain text."""

import base64
import json
import re
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import epifactor as ef
from epifactor.store import saving

RELEASE = Path(__file__).parents[1] / "release" / "format-2"
REMOVED = object()
WRONG = [REMOVED, None, [], {}, "", "x", 0, -1, 10**30, 1e308, [0], [[]], {"saved_array": 99}]


def places(value, path=()):
    """Every path into a document, taking only the ends of a list."""
    keys = value if isinstance(value, dict) else (0, -1) if value and type(value) is list else ()
    return [path, *(place for key in keys for place in places(value[key], (*path, key)))]


@pytest.fixture(scope="module", params=["unfinished", "groups", "final-sizes"])
def saved(request, tmp_path_factory):
    folder = shutil.copytree(RELEASE / request.param, tmp_path_factory.mktemp("damage") / "saved")
    return folder, (folder / "result.json").read_text()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(data=st.data())
@settings(max_examples=40, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
def test_a_damaged_result_opens_and_can_be_used_or_else_is_explained(saved, monkeypatch, data):
    monkeypatch.setattr(saving, "report_html", lambda result: "")  # drawing is slow
    folder, text = saved
    holder = document = json.loads(text)
    *route, last = data.draw(st.sampled_from(places(document)[1:]))
    for step in route:
        holder = holder[step]
    holder[last] = data.draw(st.sampled_from(WRONG))
    if holder[last] is REMOVED:
        del holder[last]
    (folder / "result.json").write_text(json.dumps(document))
    try:
        result = ef.load(folder)
    except ef.EpifactorError as error:
        assert str(folder) in str(error)
    else:
        assert result.summary(full=True) and len(result.to_dataframe())
        with suppress(ef.EpifactorError):
            result.forecast()


def test_damage_that_only_a_plot_meets_is_explained(tmp_path):
    file = shutil.copytree(RELEASE / "final-sizes", tmp_path / "saved") / "result.json"
    document = json.loads(file.read_text())
    document["models"][0]["priors"]["beta"]["grid"].pop()
    file.write_text(json.dumps(document))
    with pytest.raises(ef.EpifactorError, match=r"result\.json: it is damaged"):
        ef.load(file)


def test_control_characters_in_a_name_are_spelt_out_everywhere(tmp_path, capsys):
    name, plan = "a\x1b[2J\x07\r\x9b\u202eb", ef.read_analysis(RELEASE / "unfinished.toml")
    models = {name: "SIR(MassAction(0.5), Exp(0.3))", "other": "SIR(MassAction(0.1), Exp(0.3))"}
    result = ef.compare(plan.outbreak, models, out=tmp_path, progress=True, **plan.settings)
    shown = [result.summary(full=True), repr(result.forecast()), capsys.readouterr().err]
    shown += [file.read_bytes().decode() for file in tmp_path.glob("*.[chj]*")]
    images = re.findall(r"svg\+xml;base64,([^\"]+)", "".join(shown))
    for text in (*shown, *(base64.b64decode(image).decode() for image in images)):
        assert not re.search("[\x1b\x07\x9b\u202e]|\r(?!\n)", text)
    for text in (shown[0], (tmp_path / "summary.csv").read_text(encoding="utf-8")):
        assert "a\\x1b[2J" in text
    assert images and name in ef.load(tmp_path)
