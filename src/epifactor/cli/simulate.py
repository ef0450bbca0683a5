"""`epifactor simulate`: one outbreak from a model, as a line list."""

import os
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from epifactor.cli.options import option
from epifactor.errors import SettingsError, counted, list_some


def simulate(
    model: Annotated[
        str,
        option("EXPRESSION", "Such as 'SIR(transmission=MassAction(beta=2), period=Exp(1))'."),
    ],
    population: Annotated[
        str | None,
        option("N", "People at risk, cases included. For groups: in each, N,N,... or a column."),
    ] = None,
    people: Annotated[
        str | None, option("FILE", "Everyone at risk with their covariates, or hagelloch.")
    ] = None,
    seed: Annotated[int | None, option("S", "The same seed gives the same outbreak.")] = None,
    prior: Annotated[
        str | None, option("DISTRIBUTION", "Draw every rate left unset from this prior.")
    ] = None,
    observe: Annotated[
        str,
        option("SCHEME", "complete, removals, onsets, infections, onsets-alone or final-size."),
    ] = "complete",
    least_size: Annotated[
        int | None, option("M", "Keep the first outbreak with at least this many cases.")
    ] = None,
    size: Annotated[
        int | None, option("M", "Keep the first outbreak with exactly this many cases.")
    ] = None,
    index_case: Annotated[
        list[str] | None, option("ID", "A first case, if not a person drawn at random. Repeat it.")
    ] = None,
    index: Annotated[
        list[str] | None, option("ID", "The same, to be named when the file is read. Repeat it.")
    ] = None,
    name_index: Annotated[
        bool, typer.Option("--name-index", help="Say who the index cases drawn at random were.")
    ] = False,
    resolution: Annotated[
        str | None, option("day|week|NUMBER", "Round the times down to this.")
    ] = None,
    start: Annotated[
        str | None, option("TIME", "When it starts: a time, date, column or distribution.")
    ] = None,
    until: Annotated[
        str | None, option("TIME", "When recording stops: a time, a date or a column.")
    ] = None,
    known_at: Annotated[
        str | None, option("EVENT", "With --until: the event by which a case is recorded.")
    ] = None,
    group: Annotated[
        str | None, option("COLUMN", "Divide the people into separate outbreaks.")
    ] = None,
    groups: Annotated[
        int | None, option("COUNT", "This many separate outbreaks; listed groups are repeated.")
    ] = None,
    at_least_one_case: Annotated[
        bool, typer.Option("--at-least-one-case", help="Final sizes: every group has a case.")
    ] = False,
    imported: Annotated[
        str | None, option("TIMES", "When imported cases were infected: T,T,... or a column.")
    ] = None,
    entry: Annotated[str | None, option("COLUMN", "When each of the people arrives.")] = None,
    leaving: Annotated[
        str | None, typer.Option("--exit", metavar="COLUMN", help="When each of them leaves.")
    ] = None,
    traced: Annotated[
        float, option("SHARE", "The chance that a case's infector is recorded.")
    ] = 0.0,
    attempts: Annotated[
        int | None, option("COUNT", "Outbreaks to try for the size before giving up.")
    ] = None,
    out: Annotated[
        Path | None, option("FILE", "A new file to write, in place of standard output.")
    ] = None,
) -> None:
    """Draw an outbreak from a model, and write a CSV line list that `compare` reads."""
    from epifactor.present.line_list import line_list, reading_options, stale_columns
    from epifactor.present.progress import showing_progress
    from epifactor.present.text import show_notices
    from epifactor.simulation.simulate import simulate as draw
    from epifactor.store.files import prepare_folder, write_atomically

    # A model's name means nothing here, but the form is familiar from `compare`.
    name, _, rest = model.partition("=")
    expression = rest if rest and "(" not in name else model
    if out is not None:
        prepare_folder(out.parent)
    with showing_progress() as progress:
        progress("simulating")
        outbreak = draw(
            expression,
            _sizes(population),
            people=people,
            seed=seed,
            prior=prior,
            observe=observe,
            least_size=least_size,
            size=size,
            index_case=index_case or None,
            index=index or name_index,
            resolution=resolution,
            start=start,
            until=until,
            known_at=known_at,
            group=group,
            groups=groups,
            attempts=attempts,
            at_least_one_case=at_least_one_case,
            imported=imported,
            entry=entry,
            exit=leaving,
            traced=traced,
        )
        stale = stale_columns(outbreak, expression)
        text = line_list(outbreak, stale).encode("utf-8", errors="backslashreplace")
    if out is None:
        sys.stdout.buffer.write(text)
        sys.stdout.buffer.flush()
    elif os.path.lexists(out) and not (out.is_file() and out.read_bytes() == text):
        raise SettingsError(f"{out} already exists, and is not replaced. Choose another name.")
    else:
        write_atomically({out: text})

    count = counted(
        getattr(outbreak, "infections", outbreak.cases), "infection" if outbreak.series else "case"
    )
    notices = [
        f"{count} in a population of {outbreak.population:,}, from seed "
        f"{outbreak.seed} in {counted(outbreak.attempts, 'attempt')}. "
        f"Read it with {reading_options(outbreak)}"
    ]
    if stale:
        notices.append(f"Left out the people's own {list_some(stale)}, as not of this outbreak.")
    if outbreak.parameters:
        drawn = [f"{name} = {value:.6g}" for name, value in outbreak.parameters.items()]
        notices.append(f"Drawn from the priors: {list_some(drawn, 60)}.")
    is_free = (size, least_size, until, outbreak.grouping, outbreak.sizes) == (None,) * 5
    if is_free and outbreak.cases**2 < min(outbreak.population, 100):
        notices.append("It died out early. --least-size asks for one that takes off.")
    show_notices([*outbreak.notices, *notices])


def _sizes(text: str | None) -> Any:
    """A number, a list of them, or else the name of a column."""
    if text is None or not re.fullmatch(r"[\d\s,._eE+-]*\d", text):
        return text
    if re.fullmatch(r"\d{1,3}(,\d{3})+", text):
        raise SettingsError(
            f"--population {text} could be one number or several. Write one without commas, or "
            "put a space after each comma of a list."
        )
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        return text
    sizes = [int(number) if number.is_integer() else number for number in numbers]
    return sizes if len(sizes) > 1 else sizes[0]
