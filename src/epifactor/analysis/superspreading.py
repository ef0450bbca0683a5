"""How unevenly cases share the transmission, when each has its own Gamma(k, k) multiplier."""

from collections.abc import Mapping

import numpy as np
from scipy.special import gammaincc, gammaincinv

from epifactor.arrays import Floats
from epifactor.likelihood.target import Target

_DISPERSION, _SHARE = "superspreading.dispersion", "superspreading.share_behind_80"


def share_behind(dispersion: Floats | float, part: float = 0.8) -> Floats:
    """The share of cases, most infectious first, that is expected to cause this part of the spread.

    Weighted by its own value, a Gamma(k) is a Gamma(k + 1), whose quantile gives the cut-off.
    """
    return gammaincc(dispersion, gammaincinv(np.add(dispersion, 1), 1 - part))


def shares(target: Target, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """For each dispersion: one that is known, the typical one, or that of each level."""
    found = {
        name.replace(_DISPERSION, _SHARE): share_behind(rows)
        for name, rows in draws.items()
        if name.partition("[")[0] == _DISPERSION and not name.endswith(".spread")
    }
    forms = [group.form for group in target.groups] if target.outbreak.recorded else []
    known = {form.known(form.dispersion) for form in forms if form.dispersion is not None}
    if not found and len(known) == 1 and (dispersion := known.pop()):
        like = next(iter(draws.values()), np.zeros((1, 1)))
        return {_SHARE: np.full(like.shape, share_behind(dispersion))}
    return found
