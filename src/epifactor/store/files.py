"""Write output without losing anything: whole files or none, and never over someone else's."""

import csv
import errno
import io
import math
import os
import re
import secrets
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from epifactor.errors import SettingsError
from epifactor.present.text import printable
from epifactor.tables.cells import guarded

_DEVICE_NAMES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # reserved on Windows
_LONGEST_STEM = 50
_LOCK, _PART = ".epifactor.lock", f".{'[0-9a-f]' * 12}.part"
_NO_LOCKS = errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS


def prepare_folder(folder: str | Path, marks: Mapping[str, str] | None = None) -> Path:
    """Make the folder and check that it can be written, before any long work begins.

    `marks` maps each file that will be written to a text that our own copy of it holds. A file
    of that name without the text is someone else's, and is refused.
    """
    path = Path(folder).expanduser()
    if not str(folder).strip():
        raise SettingsError("The output folder has no name. Give one, such as 'results'.")
    with _explained(path):
        if path.exists() and not path.is_dir():
            raise SettingsError(f"{path} is a file, but the output needs a folder. Choose another.")
        for name, mark in (marks or {}).items():
            refuse_unrelated(path / name, mark)
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    return path


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The holder may enter again.

    The system lets go when a process dies, so what a killed run leaves is cleared away here.
    Some network drives have no locks, and there nothing is kept out or cleared away.
    """
    from filelock import FileLock, Timeout

    lock = FileLock(folder.resolve() / _LOCK, blocking=False, is_singleton=True)
    with _explained(folder):
        try:
            lock.acquire()
            if not Path(lock.lock_file).exists():  # its last holder removed it as we opened it
                lock.release()
                lock.acquire()
        except Timeout:
            raise SettingsError(
                f"Another run is writing to {folder}. Wait for it to finish, or choose another "
                "output folder."
            ) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
    if not lock.is_locked:
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        yield
        return
    is_outermost = lock.lock_counter == 1
    try:
        for stray in (*folder.glob(_PART), *folder.glob(f"*/{_PART}")) if is_outermost else ():
            # A folder inside this one may belong to a run of its own.
            if stray.parent == folder or not (stray.parent / _LOCK).exists():
                with suppress(OSError):
                    stray.unlink()
        yield
    finally:
        if is_outermost:
            with suppress(OSError):
                Path(lock.lock_file).unlink()
        lock.release()


def bears_mark(path: Path, mark: str) -> bool:
    with _explained(path):
        return path.is_file() and mark.encode() in path.read_bytes()


def refuse_unrelated(path: Path, mark: str) -> None:
    if os.path.lexists(path) and not bears_mark(path, mark):
        raise SettingsError(
            f"{path} is in the way, and this kind of run did not write it, so it will not be "
            "replaced. Move it, or choose another output folder."
        )


def write_atomically(contents: Mapping[Path, str | bytes | None]) -> None:
    """Write all of these files, and remove those given None; or else change nothing.

    Each is first written beside its place. The old ones are moved aside as the new go in, so that
    all can be put back if one is locked, as Windows does to a file that is open in Excel.
    """
    staged = {path: _beside(path) for path, content in contents.items() if content is not None}
    aside = {path: _beside(path) for path in contents if os.path.lexists(path)}
    if len(contents) == len(staged) == 1:  # one move is all or nothing by itself
        aside = {}
    moves: list[tuple[Path, Path]] = []
    try:
        for path, temporary in staged.items():
            with _explained(path), temporary.open("xb") as file:
                file.write(_encoded(contents[path] or b""))
                file.flush()
                os.fsync(file.fileno())
        for path in contents:
            with _explained(path):
                for source, destination in ((path, aside.get(path)), (staged.get(path), path)):
                    if source and destination:
                        source.replace(destination)
                        moves.append((source, destination))
    except BaseException:
        for source, destination in reversed(moves):
            with suppress(OSError):
                destination.replace(source)
        aside = {}  # any that could not be put back is the only copy
        raise
    finally:
        for temporary in (*staged.values(), *aside.values()):
            with suppress(OSError):
                temporary.unlink()


def _beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.part")


def file_stems(names: Iterable[str]) -> list[str]:
    """A harmless file name for each name, distinct even where the disk ignores case."""
    stems: list[str] = []
    for name in names:
        base = re.sub(r"[\W]+", "-", name).strip("-")[:_LONGEST_STEM] or "model"
        base += "_" if _DEVICE_NAMES.fullmatch(base) else ""
        stem, copy = base, 1
        while stem.casefold() in {taken.casefold() for taken in stems}:
            copy += 1
            stem = f"{base}-{copy}"
        stems.append(stem)
    return stems


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which no text is a formula or a control character. Give numbers as numbers."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_cell(value) for value in row] for row in rows)
    return buffer.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return guarded(printable(value)) if isinstance(value, str) else value


def _encoded(content: str | bytes) -> bytes:
    if isinstance(content, bytes):
        return content
    # A name typed in another encoding reaches Python as lone surrogates, which UTF-8 refuses.
    return content.encode("utf-8", errors="backslashreplace")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        mend = "Choose another output folder, or mend this one."
        if error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY) and os.path.isfile(path):  # noqa: PTH113
            mend = f"If {path.name} is open in a program such as Excel, close it and try again."
        raise SettingsError(f"Cannot write to {path}: {error.strerror or error}. {mend}") from error
