"""Columns that seem to be for an option that was not given. None gets that role unasked."""

import json
import re

from epifactor.reading.columns.contents import holds_counts, holds_times
from epifactor.reading.columns.roles import Roles
from epifactor.tables import headers
from epifactor.tables.cells import quote
from epifactor.tables.problems import as_argument
from epifactor.tables.table import Table

_TIME = "(?:date|day|time|datetime|dt|of|on|at|ward|hospital|hosp|icu|farm)*"
_NAMES = {
    "infector": "(?:id)?(?:(?:likely|probable|suspected|putative|traced)?(?:infector|infectedby|"
    "source(?:case|patient|ofinfection)?|parent(?:case)?|ancestor|contactof|linkedto|epilink))"
    "(?:id|no|number)?",
    "imported": "(?:is|n|num|new)?(?:import(?:ed|s|ation)?|travel(?:related|associated|acquired))"
    "(?:cases?)?|casesimported|(?:infected|acquired)(?:abroad|elsewhere)",
    "entry": f"{_TIME}(?:entry|entered|admission|admitted|admit|arrival|arrived|joined|checkin|"
    f"embark(?:ed|ation)|stocked){_TIME}|(?:date|day|time)in",
    "exit": f"{_TIME}(?:exit(?:ed)?|discharged?|departure|departed|left|checkout|"
    f"disembark(?:ed|ation)|cull(?:ed|ing)?){_TIME}|(?:date|day|time)out",
    "since": f"{_TIME}(?:vaccin(?:e|ated|ation)|vacc|vax|immuni[sz](?:ed|ation)|"
    f"prophylaxis){_TIME}",
}
_MEANINGS = {
    "infector": "name each case's infector",
    "imported": "show the cases infected elsewhere",
    "entry": "say when each person arrived",
    "exit": "say when each person left",
    "since": "say when each person was protected",
}


def suggestions(table: Table, roles: Roles, spare: list[str]) -> list[str]:
    """A sentence for each of the `spare` columns whose name and contents suit an option."""
    found = []
    given = {"infector": roles.infector, "imported": roles.imported, **roles.stay}
    for option, pattern in _NAMES.items():
        for column in spare if not given.get(option) else ():
            is_named = len(column) < 80 and re.fullmatch(pattern, headers.squash(column))
            if is_named and _suits(option, table, column, roles):
                use = f"give --{option} {as_argument(column)}"
                if option == "since":
                    name = json.dumps(column, ensure_ascii=False)
                    use = f"multiply the model's routes by Since({name})"
                found.append(f"Column {quote(column)} may {_MEANINGS[option]}. To use it, {use}.")
    return found


def _suits(option: str, table: Table, column: str, roles: Roles) -> bool:
    if roles.counts:
        return option == "imported" and holds_counts(table, column)
    if option == "infector":
        return bool(roles.id and {*table.filled(column)} & {*table.filled(roles.id)})
    return len(table.filled(column)) <= 4 if option == "imported" else holds_times(table, column)
