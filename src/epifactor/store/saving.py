"""The results folder: write it, and restore a comparison from it."""

import hashlib
import json
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from epifactor.analysis.forecast import forecast
from epifactor.analysis.results import ComparisonRecord
from epifactor.errors import DataError, EpifactorError, SettingsError
from epifactor.present.html import page_mark
from epifactor.present.report import KIND, report_html
from epifactor.present.terminal import as_text
from epifactor.present.topics import SHEETS
from epifactor.store import arrays, draws, forecasts
from epifactor.store.document import FORMAT, PROGRAM, as_json, whole_document
from epifactor.store.encoding import decode, from_json, to_json
from epifactor.store.files import (
    bears_mark,
    csv_text,
    file_stems,
    locked,
    prepare_folder,
    write_atomically,
)

RESULT, REPORT, ARRAYS, DRAWS = "result.json", "report.html", "arrays.npz", "draws"
_DIGEST = "sha256"  # the key, in result.json, of the digest of all the rest
_MARKS = {RESULT: f'"{PROGRAM}"', REPORT: page_mark(KIND), ARRAYS: arrays.MARK}
_CHANGED = f"{RESULT} was changed after it was saved, so its figures may not be those of the run."
_EXTRAS = forecasts.MARKS | {sheet.name: sheet.mark for sheet in SHEETS}
# Only some data give the extras, and a user's own file may well be called groups.csv.
_MARKS["summary.csv"] = _EXTRAS.pop("summary.csv")


class _Unreadable(DataError):
    """A refusal that already names the saved file."""


@contextmanager
def claimed(folder: str | Path) -> Iterator[Path]:
    """Hold a folder in which a comparison can be saved without harm to anything else."""
    path = prepare_folder(folder, _MARKS)
    if (path / DRAWS).exists():
        prepare_folder(path / DRAWS)
    with locked(path):
        yield path


def save(comparison: ComparisonRecord, folder: str | Path) -> None:
    with claimed(folder) as path:
        prepare_folder(path / DRAWS)
        contents = _contents(comparison, path)
        # The numbers are made safe before the slow part, and no older file may outlive them.
        write_atomically(dict.fromkeys(_superseded(path, contents)) | contents)
        write_report(comparison, path)


def _superseded(path: Path, contents: Collection[Path]) -> list[Path]:
    """Our own files of an earlier comparison that the new one does not replace."""
    ours = [_free_path(path / name, mark) for name, mark in (_MARKS | _EXTRAS).items()]
    ours += [file for file in _listed_draws(path) if bears_mark(file, draws.MARK)]
    replaced = [file for file in contents if file.exists()]
    return [file for file in ours if file.exists() and not any(map(file.samefile, replaced))]


def _contents(comparison: ComparisonRecord, path: Path) -> dict[Path, str | bytes]:
    contents: dict[Path, str | bytes] = {}
    set_aside: list[Any] = []
    document = whole_document(comparison, set_aside)
    stems = file_stems(comparison)
    for model, entry, stem in zip(comparison.models, document["models"], stems, strict=True):
        if model.draws:
            file = _free_path(_draws_path(path, f"{stem}.nc"), draws.MARK)
            contents[file], index = draws.draws_file(model.draws)
            entry["draws_file"] = {"name": file.name, **index}
    if set_aside:
        contents[path / ARRAYS] = archive = arrays.packed(set_aside)
        document["arrays_sha256"] = hashlib.sha256(archive).hexdigest()
    for sheet in SHEETS:
        if rows := list(sheet.rows(comparison)):
            contents[_free_path(path / sheet.name, sheet.mark)] = csv_text([sheet.columns, *rows])
    document[_DIGEST] = _digest(document)
    return contents | {path / RESULT: to_json(document, exact=True)}


def write_report(comparison: ComparisonRecord, folder: str | Path) -> Path:
    file = prepare_folder(folder, {REPORT: _MARKS[REPORT]}) / REPORT
    with locked(file.parent):
        write_atomically({file: report_html(comparison)})
    return file


def load(folder: str | Path) -> ComparisonRecord:
    path = results_folder(folder)
    with _reading(path / RESULT):
        document = from_json((path / RESULT).read_bytes())
        if document.get("program") != PROGRAM:
            raise _Unreadable(f"{path / RESULT} is not a comparison saved by epifactor.")
        if document["format"] > FORMAT:
            raise _Unreadable(
                f"{path} was saved in format {document['format']}, and this version reads up to "
                f"format {FORMAT}. Upgrade epifactor to open it."
            )
        digest = document.pop(_DIGEST, None)
        is_as_saved = digest == _digest(document)
        set_aside = _read_arrays(path / ARRAYS, document.get("arrays_sha256"))
        comparison: ComparisonRecord = decode(ComparisonRecord, document, set_aside)
        models = [
            replace(model, draws=_read_draws(path, entry.get("draws_file")))
            for model, entry in zip(comparison.models, document["models"], strict=True)
        ]
        comparison = replace(comparison, models=tuple(models))
        if not is_as_saved:  # or it is of an older format, which has no digest
            _try_every_view(comparison)
        if digest and not is_as_saved and _CHANGED not in comparison.notices:
            comparison = replace(comparison, notices=(*comparison.notices, _CHANGED))
    return comparison


def _digest(document: dict[str, Any]) -> str:
    """Of the values, so that the file's layout and line endings do not count."""
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def _try_every_view(comparison: ComparisonRecord) -> None:
    """Values of the right types may still not fit together, which only using them shows."""
    as_text(comparison, full=False)
    as_text(comparison, full=True)
    as_json(comparison)
    report_html(comparison)
    for sheet in SHEETS:
        list(sheet.rows(comparison))
    with suppress(EpifactorError):  # most results give no forecast, and say why
        forecast(comparison)


def results_folder(folder: str | Path) -> Path:
    """The folder that holds saved results, given it or its `result.json`."""
    path = Path(folder).expanduser()
    path = path.parent if path.name == RESULT and path.is_file() else path
    if not (path / RESULT).is_file():
        raise SettingsError(
            f"There is no {RESULT} in {path}. Give the folder that `compare --out` wrote; if "
            "that run was stopped part-way, run it again to finish it."
        )
    return path


def _read_arrays(file: Path, digest: str | None) -> list[Any]:
    if digest is None:
        return []
    with _reading(file):
        content = file.read_bytes()
        if hashlib.sha256(content).hexdigest() != digest:
            raise ValueError("or it belongs to another run")
        return arrays.unpacked(content)


def _read_draws(folder: Path, index: dict[str, Any] | None) -> dict[str, Any]:
    if index is None:
        return {}
    file = _draws_path(folder, index["name"])
    with _reading(file):
        return draws.read_draws(file, index)


def _draws_path(folder: Path, name: str) -> Path:
    return folder / DRAWS / Path(name).name


def _free_path(wanted: Path, mark: str) -> Path:
    """Not every file is known of before the run, so step round one that is not ours."""
    file, copy = wanted, 1
    while os.path.lexists(file) and not bears_mark(file, mark):
        copy += 1
        file = wanted.with_suffix(f".{copy}{wanted.suffix}")
    return file


def _listed_draws(folder: Path) -> list[Path]:
    """The draws of the comparison already saved here, if there is one."""
    with suppress(DataError), _reading(folder):
        entries = from_json((folder / RESULT).read_bytes())["models"]
        return [_draws_path(folder, e["draws_file"]["name"]) for e in entries if "draws_file" in e]
    return []


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    try:
        yield
    except _Unreadable:
        raise
    except Exception as error:  # damage can break the code that uses a value in any way at all
        reason = getattr(error, "strerror", None) or f"it is damaged ({str(error).rstrip('.')})"
        raise _Unreadable(
            f"Cannot read {file}: {reason}. Restore the whole folder from a copy, or run the "
            "comparison again."
        ) from error
