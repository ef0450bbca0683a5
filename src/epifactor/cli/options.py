"""What the commands' options share: a short way to declare one, and the refusal of repeats."""

from collections import Counter
from typing import Any

import typer
from typer.core import TyperCommand

from epifactor.errors import SettingsError


def option(placeholder: str, help_text: str) -> Any:
    return typer.Option(metavar=placeholder, help=help_text)


class OnceOnly(TyperCommand):
    """Refuses a repeated option that is not repeatable, where the last would silently win."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(given).items():
            is_switch = getattr(option, "is_flag", False) and not option.secondary_opts
            if times > 1 and not (option.multiple or is_switch):
                names = " or ".join([*option.opts, *option.secondary_opts])
                raise SettingsError(f"{names} is given {times} times, but takes one. Keep one.")
        return super().parse_args(ctx, args)
