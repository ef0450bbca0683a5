"""Keep each model as it finishes, so that a run that is killed can pick up where it stopped."""

import hashlib
import json
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from epifactor.analysis.results import ModelResult
from epifactor.errors import SettingsError
from epifactor.store import arrays
from epifactor.store.encoding import decode, encode, from_json, to_json
from epifactor.store.files import prepare_folder, write_atomically

FOLDER = "epifactor-unfinished"


class Unfinished:
    """A store for `run_comparison`, whose keys change with the data, model, settings and seed."""

    def __init__(self, results: Path) -> None:
        self.folder = prepare_folder(results / FOLDER)
        self.reused: list[str] = []
        self._used: set[Path] = set()

    def seed(self) -> int:
        """The seed of the stopped run, if it chose its own; otherwise a new one, remembered."""
        file = self.folder / "seed.txt"
        with suppress(OSError, ValueError):
            return int(file.read_text())
        seed = secrets.randbelow(10**9)
        write_atomically({file: f"{seed}\n"})
        return seed

    def get(self, key: object) -> ModelResult | None:
        try:
            *set_aside, text = arrays.unpacked(self._file(key).read_bytes())
            result = decode(ModelResult, from_json(text.tobytes()), set_aside)
        except (OSError, EOFError, BadZipFile, ValueError, TypeError, LookupError):
            return None  # absent or damaged: either way the model is run again
        self.reused.append(result.name)
        return result

    def put(self, key: object, result: ModelResult) -> None:
        set_aside: list[Any] = []
        record = encode(result, set_aside) | {"draws": encode(result.draws, set_aside)}
        text = np.frombuffer(to_json(record, exact=True).encode(), np.uint8)
        with suppress(SettingsError):  # a full disk must not cost the answer as well
            write_atomically({self._file(key): arrays.packed([*set_aside, text])})

    def clear(self) -> None:
        """Remove what this run kept. The models of any other stopped run stay, with their seed."""
        for file in self._used:
            file.unlink(missing_ok=True)
        self.remove_if_empty()

    def remove_if_empty(self) -> None:
        if not any(self.folder.glob("*.npz")):
            (self.folder / "seed.txt").unlink(missing_ok=True)
            with suppress(OSError):
                self.folder.rmdir()

    def _file(self, key: object) -> Path:
        # Every field of every record counts, so none that is added later can be forgotten.
        digest = hashlib.sha256(json.dumps(encode(key)).encode())
        file = self.folder / f"{digest.hexdigest()}.npz"
        self._used.add(file)
        return file
