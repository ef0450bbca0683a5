"""The log of finished tasks, from which a stopped study or reproduction carries on."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic, TypeVar

from epifactor import __version__
from epifactor.errors import SettingsError
from epifactor.store.encoding import decode, encode
from epifactor.store.files import write_atomically

FILE = "journal.jsonl"
_FORMAT = 1
Outcome = TypeVar("Outcome")


def kind_mark(kind: str) -> str:
    """What a JSON file of this kind holds, for `files.prepare_folder`."""
    return f'"kind": "epifactor {kind}"'


class Journal(Generic[Outcome]):
    """One line of JSON for each run's seed and for each task. Lines are only ever added.

    A task is named by a digest of all that decides it, so those of other settings are kept but
    never reused. A line cut short by a kill is ignored. So is an outcome with a `failure`, which
    may have been the machine's. Their tasks are run again.
    """

    def __init__(self, folder: Path, kind: str, record: type[Outcome]) -> None:
        self._path, self._kind = folder / FILE, f"epifactor {kind}"
        self.seed: int | None = None  # of the last run
        self._version: str | None = __version__
        self.finished: dict[str, Outcome] = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            with suppress(ValueError, KeyError, TypeError, AttributeError):
                entry = json.loads(line)
                outcome = entry.get("outcome", entry)  # some journals nest it
                if "task" not in entry:
                    self._version = entry.get("version")
                    self.seed = int(entry["seed"])
                elif outcome["failure"] is None:
                    self.finished[entry["task"]] = decode(record, outcome)

    @property
    def notices(self) -> list[str]:
        if self._version == __version__ or not self.finished:
            return []
        return [
            f"The last run in {self._path.parent} was by another version of epifactor, whose "
            "results may differ. They stay in the journal, and are worked out afresh."
        ]

    def begin(self, seed: int) -> None:
        heading = {"kind": self._kind, "format": _FORMAT, "version": __version__, "seed": seed}
        if self._path.exists():
            self._append(heading, lead="\n")  # the last line may have no end
        else:
            write_atomically({self._path: f"{json.dumps(heading)}\n"})

    def add(self, task: str, outcome: Outcome) -> None:
        self._append({"task": task, **encode(outcome)})

    def _append(self, entry: dict[str, Any], lead: str = "") -> None:
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(f"{lead}{json.dumps(entry)}\n")
        except OSError as error:
            raise SettingsError(
                f"Cannot write to {self._path}: {error.strerror or error}. What has finished is "
                "kept, and the same command carries on once this is mended."
            ) from error
