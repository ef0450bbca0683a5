"""Show on standard error that long work is moving."""

import math
import shutil
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO

from rich.cells import set_cell_size

from epifactor.analysis.results import ModelResult
from epifactor.present.tables import is_possible
from epifactor.present.text import number, printable, with_error
from epifactor.runtime import is_compiling, working_time

_REDRAW_SECONDS = 0.2
_LONG_SECONDS = 3.0
_LOG_SECONDS = 10.0


@contextmanager
def showing_progress(show: bool | None = None) -> Iterator["Display"]:
    """Yield a function that takes the latest status line. It is cheap, so call it freely.

    A terminal gets one line that is redrawn and finally cleared. Anything else gets a new line
    after ten seconds and then less often, so a short run stays silent unless `show` is true.
    False shows nothing.
    """
    display = Display(None if show is False else sys.stderr, eager=bool(show))
    if display.stream is None:
        yield display
        return
    # A thread keeps the clock moving while the caller is busy compiling.
    ticker = threading.Thread(target=display.tick, daemon=True)
    ticker.start()
    try:
        yield display
    finally:
        display.closed.set()
        ticker.join()
        display.clear()


def time_left(done: Sequence[float], running: float, remaining: int) -> float:
    """Seconds for the `remaining` models, given what others took and how long one has run."""
    typical = max(sum(done) / len(done), (sum(done) + running) / (len(done) + 1))
    return max(typical - running, running / 3) + typical * (remaining - 1)


class Display:
    def __init__(self, stream: TextIO | None, eager: bool) -> None:
        self.stream = stream
        self.is_terminal = stream is not None and stream.isatty()
        self.closed = threading.Event()
        self._is_eager, self._is_new = eager, True
        self._status, self._started, self._drawn = "starting", time.monotonic(), 0
        self._held: list[str] = []  # results wait here until the run has proved long
        self._seconds: list[float] = []
        self._remaining, self._last_finish = 0, working_time()
        self._lock = threading.Lock()

    def __call__(self, status: str) -> None:
        self._status = status
        if self._is_eager and self._is_new and not self.is_terminal:
            self._is_new = False
            self._draw()

    def finished(self, result: ModelResult, remaining: int) -> None:
        """Leave a model's result on show, in a line of its own."""
        words = "cannot produce the data"
        if is_possible(result):
            words = f"log evidence {with_error(result.log_evidence, result.error)}"
            if (reproduction := result.parameters.get("R0")) and not result.is_withheld:
                words += f", R0 {number(reproduction.median)}"
        with self._lock:
            self._seconds.append(result.seconds)
            self._remaining, self._last_finish = remaining, working_time()
            count = f"{len(self._seconds)} of {len(self._seconds) + remaining}"
            self._held.append(f"{self._clock()} {printable(result.name)}: {words} ({count}")
            if self._is_eager or self._is_long:
                self._held[-1] += self._time_left()
                self._release()

    def tick(self) -> None:
        pause = _REDRAW_SECONDS if self.is_terminal else _LOG_SECONDS
        while not self.closed.wait(pause):
            self._draw()
            if not self.is_terminal:
                pause = min(1.5 * pause, 6 * _LOG_SECONDS)

    def clear(self) -> None:
        if self._drawn:
            self._write(f"\r{' ' * self._drawn}\r")

    @property
    def _is_long(self) -> bool:
        patience = _LONG_SECONDS if self.is_terminal else _LOG_SECONDS
        return time.monotonic() - self._started >= patience

    def _release(self) -> None:
        while self._held:
            self.clear()
            self._write(f"{self._held.pop(0)})\n")

    def _clock(self) -> str:
        minutes, seconds = divmod(int(time.monotonic() - self._started), 60)
        return f"[{minutes}:{seconds:02}]"

    def _time_left(self) -> str:
        if not self._remaining:
            return ""
        left = time_left(self._seconds, working_time() - self._last_finish, self._remaining)
        amount = f"{left / 60:.0f} min" if left > 90 else f"{5 * math.ceil(left / 5) or 5} s"
        return f"; about {amount} left"

    def _draw(self) -> None:
        with self._lock:
            if self._is_long:
                self._release()
            status = "compiling; later runs reuse this" if is_compiling() else self._status
            line = f"{self._clock()} {printable(status)}{self._time_left()}"
            if self.is_terminal:
                self._drawn = max(shutil.get_terminal_size().columns - 1, 1)
                self._write(f"\r{set_cell_size(line, self._drawn)}")
            else:
                self._write(f"{line}\n")

    def _write(self, text: str) -> None:
        if self.stream is not None:
            with suppress(OSError, ValueError):  # a closed stream must not end the run
                self.stream.write(text)
                self.stream.flush()
