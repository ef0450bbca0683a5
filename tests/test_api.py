import pytest

import epifactor as ef
from epifactor.present.methods import recipe
from epifactor.store import saving

OUTBREAK = ef.Outbreak([0, 0.7, 1.1, 2.4, 2.9], 50, notices=("Left out row 6.",))


def test_the_reports_recipe_repeats_a_run_from_python():
    models = {"it's plain": "SIR()", "peaked": ef.SIR(period=ef.Gamma(10))}
    first = ef.compare(OUTBREAK, models, prior="Exp(1)", precision=0.2, checks=False)
    names = {"outbreak": OUTBREAK}
    exec(recipe(first), names)
    assert repr(names["result"]) == repr(first)
    assert names["result"]["peaked"].log_evidence == first["peaked"].log_evidence


@pytest.mark.parametrize(("progress", "shown"), [(None, True), (False, False)])
def test_notices_are_shown_unless_silenced(capsys, progress, shown):
    ef.compare(OUTBREAK, ef.SIR(), checks=False, progress=progress)
    assert ("Left out row 6." in capsys.readouterr().err) == shown


def test_a_failed_save_keeps_the_finished_models(tmp_path, monkeypatch, capsys):
    def fill_the_disk(contents):
        raise ef.EpifactorError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(saving, "write_atomically", fill_the_disk)
        with pytest.raises(ef.EpifactorError, match="No space"):
            ef.compare(OUTBREAK, ef.SIR(), checks=False, out=tmp_path)
    result = ef.compare(OUTBREAK, ef.SIR(), checks=False, out=tmp_path)
    assert "reusing" in capsys.readouterr().err
    assert repr(ef.load(tmp_path)) == repr(result)


def test_a_refused_run_leaves_no_litter(tmp_path):
    with pytest.raises(ef.EpifactorError, match="no column"):
        ef.compare(ef.Outbreak([0, 1], 2), "SIR(transmission=Same('ward'))", out=tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_file_name_is_not_an_outbreak():
    with pytest.raises(ef.EpifactorError, match=r"ef\.read"):
        ef.compare("cases.csv")
