"""The limits within which floating-point numbers give a distribution's density faithfully."""

import numpy as np

from epifactor.errors import ModelError
from epifactor.model.distributions import Gamma
from epifactor.model.part import Parameter, Part

_SMALLEST, _LARGEST = 1e-30, 1e30
_NARROWEST = 1e-5  # of a prior's spread to its size
_LARGEST_SHAPE = 1e10


def check_prior(parameter: Parameter) -> None:
    prior, name = parameter.prior, parameter.name
    with np.errstate(all="ignore"):
        lower, upper, top = prior.quantile([0.16, 0.84, 1 - 1e-14])
    if not (min(abs(lower), abs(upper)) <= _LARGEST and max(abs(lower), abs(top)) >= _SMALLEST):
        raise ModelError(
            f"The prior {prior!r} puts {name} near {upper:.0e}, and its bulk must lie between "
            f"{_SMALLEST:g} and {_LARGEST:g}. Check its numbers, or use another unit of time."
        )
    low, high = prior.support
    if upper - lower < _NARROWEST * min(upper - low, high - lower):
        raise ModelError(
            f"The prior {prior!r} fixes {name} to within 1 part in {1 / _NARROWEST:,.0f}, which "
            f"is too narrow to compute with. Give the number {lower:.6g} in its place."
        )


def check_period(label: str, part: Part) -> None:
    if isinstance(part, Gamma) and isinstance(part.shape, float) and part.shape > _LARGEST_SHAPE:
        raise ModelError(
            f"The {label}'s gamma shape can be at most {_LARGEST_SHAPE:g}. Beyond that its length "
            "hardly varies, so give the length as a number."
        )
