"""Show on standard error that long work is moving."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.cells import set_cell_size

from epifactor.present.text import printable
from epifactor.runtime import is_compiling

_REDRAW_SECONDS = 0.2
_LOG_SECONDS = 10.0


@contextmanager
def showing_progress(show: bool | None = None) -> Iterator[Callable[[str], None]]:
    """Yield a function that takes the latest status line. It is cheap, so call it freely.

    A terminal gets one line that is redrawn and finally cleared. Anything else gets a new line
    every ten seconds, so a short run stays silent unless `show` is true. False shows nothing.
    """
    if show is False or sys.stderr is None:
        yield lambda status: None
        return
    display = _Display(eager=bool(show))
    # A thread keeps the clock moving while the caller is busy compiling.
    ticker = threading.Thread(target=display.tick, daemon=True)
    ticker.start()
    try:
        yield display.update
    finally:
        display.finished.set()
        ticker.join()
        display.clear()


class _Display:
    def __init__(self, eager: bool) -> None:
        self.stream = sys.stderr
        self.is_terminal = self.stream.isatty()
        self.eager = eager
        self.status = "starting"
        self.started = time.monotonic()
        self.finished = threading.Event()
        self.drawn = 0

    def update(self, status: str) -> None:
        self.status = status
        if self.eager and not self.is_terminal:
            self.eager = False
            self._draw()

    def tick(self) -> None:
        while not self.finished.wait(_REDRAW_SECONDS if self.is_terminal else _LOG_SECONDS):
            self._draw()

    def clear(self) -> None:
        if self.drawn:
            self._write(f"\r{' ' * self.drawn}\r")

    def _draw(self) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self.started), 60)
        status = "compiling; later runs reuse this" if is_compiling() else self.status
        line = f"[{minutes}:{seconds:02}] {printable(status)}"
        if self.is_terminal:
            self.drawn = max(shutil.get_terminal_size().columns - 1, 1)
            self._write(f"\r{set_cell_size(line, self.drawn)}")
        else:
            self._write(f"{line}\n")

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):  # a closed stream must not end the run
            self.stream.write(text)
            self.stream.flush()
