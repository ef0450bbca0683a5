"""Where the filter's weights have heavy tails, so that a run tends to be low without showing it."""

from collections.abc import Iterator

import numpy as np

from epifactor.likelihood.interface import Values
from epifactor.likelihood.target import Target
from epifactor.model.form import Law

_HUGE_R0 = 20.0
_BRIEF_PERIOD = 1 / 20  # of the latent one
_MATTERS = 0.25  # of the posterior; a loss of a fifth there is the default error
_MOST_DRAWS = 200


def corner_cautions(target: Target, draws: Values) -> Iterator[str]:
    form = target.form
    if form.period is None:
        return
    values = {name: row.ravel()[:: 1 + row.size // _MOST_DRAWS] for name, row in draws.items()}
    latent, incubation, period = (
        stage.mean(values) if isinstance(stage, Law) else stage
        for stage in (form.latent, form.incubation, form.period)
    )
    vector = form.vector(values)
    even = (route for route in form.routes if route.reach.kind == "everyone")
    r0 = sum(route.rate(vector) * route.size for route in even) * (incubation + period)
    if target.outbreak.start is None and np.mean(r0 > _HUGE_R0) > _MATTERS:
        yield (
            f"Much of the posterior has an R0 above {_HUGE_R0:g}, where the particle filter can "
            "be low by more than its error. Give --start, or rule that out with --period-mean."
        )
    if np.mean(period < _BRIEF_PERIOD * latent) > _MATTERS:
        yield (
            "Much of the posterior has an infectious period far shorter than the latent one, "
            "where the particle filter can be low by more than its error. Give --period-mean."
        )
