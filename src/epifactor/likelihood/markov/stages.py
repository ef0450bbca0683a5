"""The exponential stages that a case passes through, and their rates at each point."""

from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.likelihood.interface import Values
from epifactor.model.form import Form, Law


class Course(NamedTuple):
    """An Erlang period is several stages in a row. Boundary j is the entry to stage j."""

    laws: tuple[Law, ...]  # of the period that each stage is part of
    boundaries: tuple[int, int, int, int]  # of infection, infectiousness, onset and removal

    @classmethod
    def of(cls, form: Form) -> "Course":
        laws: list[Law] = []
        boundaries = [0]
        for period in (form.latent, form.incubation, form.period):
            if isinstance(period, Law):
                laws += [period] * (period.erlang_shape or 0)
            boundaries.append(len(laws))
        return cls(tuple(laws), tuple(boundaries))  # type: ignore[arg-type]

    @property
    def first_infective(self) -> int:
        return self.boundaries[1]

    def boundary(self, kind: str) -> int:
        return self.boundaries[2 if kind == "onset" else 3]

    def rates(self, values: Values, count: int) -> Floats:
        """As (stage, row)."""
        rates = np.empty((len(self.laws), count))
        for stage, law in enumerate(self.laws):
            is_new = stage == 0 or law is not self.laws[stage - 1]
            rates[stage] = law.arguments(values)[1] if is_new else rates[stage - 1]
        return rates


def response_table(form: Form, vectors: Floats, infective: Floats) -> Floats:
    """Each route's force at unit strength, as (number infective x route, row)."""
    table = np.empty((len(infective), len(form.routes), len(vectors)))
    for number, route in enumerate(form.routes):
        if route.response is None or route.response.family == "power":
            with np.errstate(over="ignore"):
                table[:, number] = route.respond(infective[:, None], vectors.T)
        else:
            table[:, number] = np.transpose([route.respond(infective, row) for row in vectors])
    return np.minimum(table, 1e100).reshape(-1, len(vectors))
