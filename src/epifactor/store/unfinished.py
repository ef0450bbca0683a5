"""Keep each model as it finishes, so that a run that is killed can pick up where it stopped."""

import io
import secrets
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from epifactor.analysis.results import ModelResult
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

    def get(self, key: str) -> ModelResult | None:
        try:
            with self._file(key).open("rb") as stream, np.load(stream) as arrays:
                record = from_json(arrays["record"].tobytes())
                draws = {name: arrays[f"arr_{row}"] for row, name in enumerate(record["drawn"])}
            result = replace(decode(ModelResult, record), draws=draws)
        except (OSError, EOFError, BadZipFile, ValueError, TypeError, LookupError):
            return None  # absent or damaged: either way the model is run again
        self.reused.append(result.name)
        return result

    def put(self, key: str, result: ModelResult) -> None:
        record = to_json({**encode(result), "drawn": list(result.draws)}, exact=True)
        buffer = io.BytesIO()
        np.savez(buffer, *result.draws.values(), record=np.frombuffer(record.encode(), np.uint8))
        write_atomically({self._file(key): buffer.getvalue()})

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

    def _file(self, key: str) -> Path:
        file = self.folder / f"{key}.npz"
        self._used.add(file)
        return file
