import csv
import errno
import io
import os
import subprocess
import sys
import unicodedata

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from epifactor.errors import SettingsError
from epifactor.store.files import csv_text, file_stems, locked, prepare_folder, write_atomically
from epifactor.tables.cells import guarded, plain_number, unguarded


def test_a_failed_write_changes_no_file(tmp_path):
    (tmp_path / "first").write_text("old")
    with pytest.raises(SettingsError, match=r"Cannot write to .*second"):
        write_atomically({tmp_path / "first": "new", tmp_path / "absent" / "second": "new"})
    assert [path.name for path in tmp_path.iterdir()] == ["first"]
    assert (tmp_path / "first").read_text() == "old"


def test_only_marked_files_may_be_replaced(tmp_path):
    (tmp_path / "ours").write_text("a page, with our mark")
    (tmp_path / "theirs").write_text("a thesis")
    assert prepare_folder(tmp_path, {"ours": "our mark", "new": "our mark"}) == tmp_path
    with pytest.raises(SettingsError, match="theirs is in the way"):
        prepare_folder(tmp_path, {"theirs": "our mark"})


@pytest.mark.parametrize(("inside", "message"), [("", "is a file"), ("results", "Cannot write")])
def test_a_file_cannot_be_the_folder(tmp_path, inside, message):
    (tmp_path / "file").write_text("data")
    with pytest.raises(SettingsError, match=message):
        prepare_folder(tmp_path / "file" / inside)


@pytest.mark.skipif(os.name != "posix" or os.geteuid() == 0, reason="permissions do not bind")
def test_a_read_only_folder_is_refused(tmp_path):
    (tmp_path / "locked").mkdir(mode=0o555)
    with pytest.raises(SettingsError, match="Permission denied"):
        prepare_folder(tmp_path / "locked")


def test_file_stems_are_harmless_and_distinct():
    names = ["../x", "x", "X", "x-2", "", "<script>", "NUL", "é" * 300]
    expected = ["x", "x-2", "X-3", "x-2-2", "model", "script", "NUL_", "é" * 50]
    assert file_stems(names) == expected


def test_csv_text_is_never_a_formula_but_numbers_stay_numbers():
    row = ["=1+1", " @a", "-b", "a,\nb", -2.5, float("-inf"), None]
    (cells,) = csv.reader(io.StringIO(csv_text([row])))
    assert cells == ["'=1+1", "' @a", "'-b", "a,\\nb", "-2.5", "", ""]


@given(st.text(alphabet=[*"x1;,'\" \t\r\n\x1b=+-@＝＋－＠"], max_size=8))
@example("x;=1+1")
@example('x;"=1+1')
@example("＝1+1")
def test_no_separator_makes_a_formula_of_text(text):
    written = csv_text([[text, "next"]])
    assert written.removesuffix("\r\n").isprintable()
    for separator in ",;\t":
        (cells,) = csv.reader(io.StringIO(written), delimiter=separator)
        starts = {unicodedata.normalize("NFKC", cell).lstrip()[:1] for cell in cells}
        assert starts.isdisjoint("=+-@") or plain_number(text) is not None
    assert unguarded(guarded(text)) == text


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_with_no_locks_is_written_to(tmp_path, monkeypatch, number):
    def refuse(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    another_runs = tmp_path / ".0123456789ab.part"
    another_runs.touch()
    with locked(tmp_path), locked(tmp_path):
        write_atomically({tmp_path / "file": "new"})
    assert sorted(path.name for path in tmp_path.iterdir()) == [another_runs.name, "file"]


def test_a_folder_has_one_writer_and_a_killed_one_leaves_nothing_in_the_way(tmp_path):
    script = (
        "import pathlib, sys; from epifactor.store.files import locked\n"
        "with locked(pathlib.Path(sys.argv[1])): print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as other:
        other.stdout.readline()
        half_written = tmp_path / ".0123456789ab.part"
        half_written.touch()
        with pytest.raises(SettingsError, match="Another run is writing"), locked(tmp_path):
            pass
        assert half_written.exists()
        other.kill()
    (tmp_path / "film.part").touch()
    with locked(tmp_path), locked(tmp_path):
        assert not half_written.exists()
    assert [path.name for path in tmp_path.iterdir()] == ["film.part"]
