"""The flags that say how to read a data file, declared once for every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

Source = Annotated[
    str,
    typer.Argument(
        metavar="DATA",
        help="A CSV, TSV or Excel file, - for standard input, an analysis .toml, "
        "or a built-in outbreak: abakaliki or hagelloch.",
        show_default=False,
    ),
]

# Keyword argument of `read`: the placeholder and the help of its flag.
_FLAGS = {
    "population": ("N", "People at risk, cases included; 'listed'; or each group's, as a column."),
    "removal": ("COLUMN", "Removal times: a column, a formula like 'between(a, b)', or none."),
    "infection": ("COLUMN", "Infection times, if they are known."),
    "onset": ("COLUMN", "Onset times, if they are known."),
    "count": ("COLUMN", "New cases in each row, or none. Repeat to add columns up."),
    "count_kind": ("KIND", "What doubtful counts are: new, daily, rough, cumulative or latest."),
    "blanks": ("WHERE", "A blank count's cases are in the next count (next), or are zero."),
    "corrections": ("earlier", "Take a negative count, or a fall in a total, from earlier cases."),
    "suppressed": ("N", "The number of cases that a count such as <5 stands for."),
    "series": ("COLUMN", "Numbers to keep as they are, such as people in bed. Repeatable."),
    "time": ("COLUMN", "With --series: each row's time, if no header says."),
    "id": ("COLUMN", "The column that identifies each person."),
    "resolution": ("STEP", "How times were rounded: auto, exact, day, week, month or a number."),
    "regroup": ("week", "Widen each time to its week, if reporting depends on the weekday."),
    "unit": ("UNIT", "What plain-number times count: hour, day, week or month."),
    "until": ("TIME", "When recording stopped, if the outbreak may have gone on; or a column."),
    "known_at": ("EVENT", "With --until: when a case gets listed: infection, onset or removal."),
    "start": ("TIME", "When the index cases became infectious; or a column."),
    "index": ("ID", "An index case, or a yes-or-no column that marks them. Repeatable."),
    "infector": ("COLUMN", "The id of who infected each case, where tracing found it."),
    "untraced": ("ID", "Take this case's infector as not known. Repeatable, or ID,ID,..."),
    "imported": ("COLUMN", "Yes for a case infected elsewhere; in a table of counts, how many."),
    "entry": ("COLUMN", "When each person arrived, as on a ward."),
    "exit": ("COLUMN", "When each person left."),
    "group": ("COLUMN", "Divides the rows into separate outbreaks, such as pens or households."),
    "final_size": (None, "No times: read only who fell ill in each group."),
    "introduced": ("N", "With --final-size: the cases that each group began with; or a column."),
    "at_least_one_case": (None, "With --final-size: groups were found through a case."),
    "ignore": ("COLUMN", "Give this column no role. Repeatable."),
    "where": ("TEST", "Keep only rows that pass, like 'village=A' or 'age<15'. Repeatable."),
    "exclude": ("ID", "Leave this person out. Repeatable; 'none' undoes an analysis's list."),
    "missing": ("CODE", "A further code for no value, like 0, -99 or 'age=99'. Repeatable."),
    "undated": ("WHAT", "What rows with no time are: escaped, drop, or unknown (cases)."),
    "date_order": ("ORDER", "day-first, month-first or year-first, if the dates do not show it."),
    "decimal": ("MARK", "comma or point, if the numbers do not show it."),
    "sheet": ("NAME", "The sheet of a workbook, by name or by number from 1."),
    "encoding": ("NAME", "The text encoding, if not UTF-8, UTF-16 or cp1252."),
}
_REPEATABLE = {"count", "series", "index", "untraced", "ignore", "where", "exclude", "missing"}
_UNSET: tuple[object, ...] = (None, False, [], ())


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Put the reading flags in the place of a command's `reading` parameter.

    The command gets `reading`, a dict of the keyword arguments of `read` that were given.
    """

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        flags = {name: arguments.pop(name, None) for name in _FLAGS}
        reading = {name: value for name, value in flags.items() if value not in _UNSET}
        command(reading=reading, **arguments)

    parameters = []
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        if parameter.name == "reading":
            parameters += [_flag(name) for name in _FLAGS]
        else:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flag(name: str) -> inspect.Parameter:
    placeholder, help_text = _FLAGS[name]
    option = typer.Option(f"--{name.replace('_', '-')}", metavar=placeholder, help=help_text)
    kind: Any = list[str] if name in _REPEATABLE else str if placeholder else bool
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )
