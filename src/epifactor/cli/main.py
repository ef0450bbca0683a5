"""The `epifactor` command. Each subcommand imports the library only when it runs."""

import os
import sys

import typer

from epifactor.cli.inspect import inspect
from epifactor.cli.simulate import simulate
from epifactor.errors import EpifactorError

app = typer.Typer(
    help="Which account of how an outbreak spread do the data support, and how sure can we be?",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


@app.callback()
def _options() -> None:
    pass


app.command()(inspect)
app.command()(simulate)


def main() -> None:
    try:
        app(prog_name="epifactor")
    except EpifactorError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except SystemExit as stop:
        if stop.code != 130:
            raise
        # After Ctrl-C a thread may still be compiling, and a normal exit would wait for it.
        print("Interrupted.", file=sys.stderr, flush=True)
        os._exit(130)
