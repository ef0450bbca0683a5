"""An outbreak as a CSV line list that reads back exactly."""

import csv
import io

from epifactor.outbreak.outbreak import Outbreak


def line_list(outbreak: Outbreak) -> str:
    """A row for each case and, when there is more to say of them, each person who escaped.

    Ids and covariates are data for a program to read, so they are written just as they came.
    """
    people, recorded = outbreak.people, outbreak.recorded
    blanks = [None] * (len(people) - outbreak.cases)
    times = [values.tolist() + blanks for values in recorded.values()]
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(["id", *recorded, *people.columns])
    writer.writerows(zip(people.ids, *times, *people.columns.values(), strict=True))
    return buffer.getvalue()
