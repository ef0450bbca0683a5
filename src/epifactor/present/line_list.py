"""An outbreak as a CSV line list that reads back exactly."""

import csv
import io
import re
from collections.abc import Collection

from epifactor.record.outbreak import Outbreak
from epifactor.tables import headers


def stale_columns(outbreak: Outbreak, expression: str) -> list[str]:
    """Covariates that tell of the outbreak the people were listed for, and not of this one.

    Written out, they would be taken for its times or would contradict them. One that the
    model's expression names is kept if it can be.
    """

    def is_stale(name: str) -> bool:
        if headers.time_kind(name) or headers.squash(name) == "id":
            return True
        telling = headers.names_a_time(name) or headers.is_status(name)
        return telling and name.casefold() not in quoted

    quoted = re.split("[\"']", expression.casefold())
    return list(filter(is_stale, outbreak.people.columns))


def line_list(outbreak: Outbreak, without: Collection[str] = ()) -> str:
    """A row for each case and, when there is more to say of them, each person who escaped.

    Ids and covariates are data for a program to read, so they are written just as they came.
    """
    people, recorded = outbreak.people, outbreak.recorded
    columns = {name: cells for name, cells in people.columns.items() if name not in without}
    blanks = [None] * (len(people) - outbreak.cases)
    times = [values.tolist() + blanks for values in recorded.values()]
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(["id", *recorded, *columns])
    writer.writerows(zip(people.ids, *times, *columns.values(), strict=True))
    return buffer.getvalue()
