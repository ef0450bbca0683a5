"""Stages, distributions and formulas as the fields of the records that the kernels read."""

from typing import Any

from epifactor.kernels import densities
from epifactor.model.form import Form, Law
from epifactor.model.formula import Formula

_DENSITIES = {
    "gamma": densities.GAMMA,
    "weibull": densities.WEIBULL,
    "log normal": densities.LOG_NORMAL,
    "uniform": densities.UNIFORM,
    "relative": densities.RELATIVE,
}
_SCALES = {
    "scale": densities.BY_SCALE,
    "mean": densities.BY_MEAN,
    "inverse mean": densities.BY_INVERSE_MEAN,
}


def stage_lengths(form: Form) -> tuple[Law | float, Law | float | None]:
    """From infection to onset, and from onset to removal."""
    return form.latent if form.is_seir else form.incubation, form.period


def formula_fields(formula: Formula, kind: int) -> tuple[int, ...]:
    address = formula.address if kind == densities.CUSTOM else 0
    return (kind, address, *formula.slots, *[0] * (4 - len(formula.slots)))


def law_fields(law: Law | float | None) -> tuple[Any, ...]:
    if not isinstance(law, Law):
        return (0,) * len(densities.LAW.names or ())
    function = formula_fields(law.formula, _DENSITIES.get(law.formula.family, densities.CUSTOM))
    return (*function, _SCALES[law.scale], *law.distribution.support)
