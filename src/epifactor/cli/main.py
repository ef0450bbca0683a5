"""The `epifactor` command. Each subcommand imports the library only when it runs."""

import errno
import gc
import os
import sys
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from epifactor import __version__
from epifactor.cli.compare import compare
from epifactor.cli.forecast import forecast
from epifactor.cli.inspect import inspect
from epifactor.cli.options import OnceOnly
from epifactor.cli.report import report
from epifactor.cli.reproduce import reproduce
from epifactor.cli.simulate import simulate
from epifactor.cli.study import study
from epifactor.errors import EpifactorError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

app = typer.Typer(
    help="Which account of how an outbreak spread do the data support, and how sure can we be?",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"epifactor {__version__}", flush=True)
        raise typer.Exit


_VERSION = typer.Option(
    "--version", callback=_show_version, is_eager=True, help="Show the version."
)


@app.callback()
def _options(version: Annotated[bool, _VERSION] = False) -> None:
    pass


for _command in (compare, inspect, forecast, report, simulate, study, reproduce):
    app.command(cls=OnceOnly)(_command)


def _fail(message: str) -> NoReturn:
    from epifactor.present.text import printable

    with suppress(OSError):
        print("Error:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    sys.exit(2)


def main() -> None:
    gc.set_threshold(100_000)  # at Python's default, collecting takes a seventh of compiling
    try:
        app(prog_name="epifactor")
    except EpifactorError as error:
        _fail(str(error))
    except MemoryError:
        _fail("This machine ran out of memory. Try fewer cases, models or draws.")
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        with suppress(OSError, ValueError):  # or what is unwritten would fail again at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        _fail(f"Cannot write the output: {error.strerror}. Free some space, or write elsewhere.")
    except SystemExit as stop:
        if stop.code != 130:
            raise
        # After Ctrl-C a thread may still be compiling, and a normal exit would wait for it.
        print("Interrupted.", file=sys.stderr, flush=True)
        os._exit(130)
