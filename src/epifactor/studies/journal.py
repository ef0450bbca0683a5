"""The log of finished replicates, from which a stopped study carries on."""

import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from epifactor.errors import SettingsError
from epifactor.store.files import write_atomically
from epifactor.studies.replicate import Outcome, Score

FILE = "journal.jsonl"
MARK = '"epifactor study"'
_FORMAT = 1


class Journal:
    """One line of JSON for each run's seed and for each replicate. Lines are only ever added.

    A replicate is named by a digest of all that decides it, so those of other settings are kept
    but never reused. A line cut short by a kill is ignored, and its replicate is run again.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE
        self.seed: int | None = None
        self.finished: dict[str, Outcome] = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            with suppress(ValueError, KeyError, TypeError, AttributeError):
                self._note(json.loads(line))

    def _note(self, entry: dict[str, Any]) -> None:
        if "task" not in entry:
            self.seed = int(entry["seed"])
        elif entry["failure"] is None:  # a failure may have been the machine's, so it is retried
            scores = {name: Score(**score) for name, score in entry["scores"].items()}
            self.finished[entry["task"]] = Outcome(entry["cases"], entry["parameters"], scores)

    def begin(self, seed: int) -> None:
        heading = json.dumps({"kind": MARK.strip('"'), "format": _FORMAT, "seed": seed})
        if self._path.exists():
            self._append(f"\n{heading}")  # the last line may have no end
        else:
            write_atomically({self._path: f"{heading}\n"})

    def add(self, task: str, outcome: Outcome) -> None:
        self._append(json.dumps({"task": task, **asdict(outcome)}))

    def _append(self, line: str) -> None:
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(f"{line}\n")
        except OSError as error:
            raise SettingsError(
                f"Cannot write to {self._path}: {error.strerror or error}. The replicates saved "
                "so far are kept, and the same command carries on once this is mended."
            ) from error
