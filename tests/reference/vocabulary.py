"""The words of a model expression, each turned into arrays with one row for each prior draw."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special, stats

from reference.likelihood import Records, Term

EARTH_RADIUS_KM = 6371.0088


@dataclass
class Draws:
    """A batch of draws from the prior. `parameters` keeps them in the order they were asked for."""

    records: Records
    random: np.random.Generator
    size: int
    parameters: list = field(default_factory=list)

    def value(self, slot):
        if slot is None:
            raise ValueError("The reference has no default priors: fill every slot.")
        if not isinstance(slot, Distribution):
            return float(slot)
        values = slot.law(self).rvs(size=(self.size, 1), random_state=self.random)
        self.parameters.append(values[:, 0])
        return values

    def column(self, name):
        return list(self.records.columns[name])


class Distribution:
    """`law(draws)` gives a frozen SciPy distribution."""

    def __init__(self, build, **slots):
        self.build = build
        self.slots = {name: slot for name, slot in slots.items() if slot is not None}

    def law(self, draws):
        return self.build(**{name: draws.value(slot) for name, slot in self.slots.items()})


def Family(build, *names):
    """The word for a distribution whose slots are `names`, and whose law is `build(**slots)`."""
    return lambda *given, **named: Distribution(
        build, **dict(zip(names, given, strict=False)), **named
    )


def _gamma(shape=1, rate=None, mean=None):
    return stats.gamma(shape, scale=1 / rate if mean is None else mean / shape)


def _weibull(shape, scale=None, mean=None):
    return stats.weibull_min(
        shape, scale=scale if mean is None else mean / special.gamma(1 + 1 / shape)
    )


def _log_normal(sigma, mu=None, mean=None):
    return stats.lognorm(sigma, scale=np.exp(mu if mean is None else np.log(mean) - sigma**2 / 2))


class Transmission:
    """`terms(draws)` gives one `Term` for each route."""

    def __init__(self, terms):
        self.terms = terms

    def __add__(self, other):
        return Transmission(lambda draws: self.terms(draws) + other.terms(draws))

    def __mul__(self, modifier):
        def terms(draws):
            plain = self.terms(draws)
            modify = modifier(draws)  # once, so that a sum shares the modifier's parameters
            return [modify(term) for term in plain]

        return Transmission(terms)


def MassAction(beta, power=1, response=None, scaling=1):
    """`response` is a function and the slots of its further arguments."""

    def terms(draws):
        rate = draws.value(beta)
        function, *slots = response or (np.power, power)
        values = [draws.value(slot) for slot in slots]
        rate = rate / max(draws.records.population - 1, 1) ** draws.value(scaling)

        def pressure(infective):
            count = infective.sum(axis=1, keepdims=True)
            return rate * np.where(count > 0, function(count, *values), 0.0)

        return [Term(pressure, is_linear=response is None and power == 1)]

    return Transmission(terms)


def Background(rate):
    def terms(draws):
        value = draws.value(rate)
        return [Term(lambda infective: value * np.ones((len(infective), 1)))]

    return Transmission(terms)


def _pairwise(beta, weights):
    """A route whose `weights(draws)[..., i, j]` scale the rate from case i to person j."""

    def terms(draws):
        rate = draws.value(beta)
        matrix = np.asarray(weights(draws), float)[..., : len(draws.records.removal), :]
        if matrix.ndim == 2:
            return [Term(lambda infective: rate * (infective @ matrix))]
        return [Term(lambda infective: rate * np.einsum("di,dij->dj", infective, matrix))]

    return Transmission(terms)


def Same(column, only=None, beta=None):
    def weights(draws):
        groups = draws.column(column)
        return [[a is not None and a == b and only in (None, a) for b in groups] for a in groups]

    return _pairwise(beta, weights)


def Contacts(network, beta=None, directed=False):
    """`network` is rows of (id, id) or (id, id, weight), with ids in the column "id"."""

    def weights(draws):
        ids = draws.column("id")
        matrix = np.zeros((len(ids), len(ids)))
        for source, target, *weight in network:
            matrix[ids.index(source), ids.index(target)] = weight[0] if weight else 1
        return matrix if directed else np.maximum(matrix, matrix.T)

    return _pairwise(beta, weights)


def Pairs(matrix, beta):
    """Any rates at all: row i of `matrix` infects column j."""
    return _pairwise(beta, lambda draws: matrix)


KERNELS = {
    "exponential": lambda distance, decay: np.exp(-decay * distance),
    "power": lambda distance, decay: (1 + distance) ** -decay,
}


def Distance(x, y, unit=1, beta=None, decay=None, kernel="exponential", geographic=False):
    """`kernel` is a name, or a function and the slots of its further arguments."""

    def weights(draws):
        points = np.column_stack([draws.column(x), draws.column(y)]).astype(float)
        if geographic:
            east, north = np.radians(points.T)
            points = np.column_stack(
                [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
            )
        distance = np.linalg.norm(points[: len(draws.records.removal), None] - points, axis=2)
        if geographic:
            distance = 2 * EARTH_RADIUS_KM * np.arcsin(distance / 2)  # from chord to arc
        function, *slots = (KERNELS[kernel], decay) if isinstance(kernel, str) else kernel
        values = [np.reshape(draws.value(slot), (-1, 1, 1)) for slot in slots]
        return function(distance / unit, *values) * np.ones((draws.size, 1, 1))

    return _pairwise(beta, weights)


def Within(x, y, radius, beta):
    return Distance(x, y, beta=beta, kernel=(np.less_equal, radius))


def Decay(rate):
    def modifier(draws):
        value = draws.value(rate)
        return lambda term: replace(term, decay=term.decay + value)

    return modifier


def Step(at, factor):
    def modifier(draws):
        step = (draws.value(at), draws.value(factor))
        return lambda term: replace(term, steps=(*term.steps, step))

    return modifier


def Superspreading(dispersion):
    def modifier(draws):
        value = draws.value(dispersion)
        return lambda term: replace(term, dispersion=value) if term.is_linear else term

    return modifier


def _by_level(draws, column, factor, reference, per):
    levels = draws.column(column)
    if per is not None:
        numbers = np.array(levels, float)
        centre = numbers.mean() if reference is None else reference
        return draws.value(factor) ** ((numbers - centre) / per) * np.ones((draws.size, 1))
    if not isinstance(factor, dict):
        reference = max(levels, key=levels.count) if reference is None else reference
        factor = dict.fromkeys(sorted(set(levels) - {reference}), factor)
    values = {level: draws.value(slot) for level, slot in factor.items()}
    return np.hstack([np.broadcast_to(values.get(level, 1.0), (draws.size, 1)) for level in levels])


def Susceptibility(column, factor, reference=None, per=None):
    def modifier(draws):
        factors = _by_level(draws, column, factor, reference, per)
        return lambda term: replace(term, susceptibility=term.susceptibility * factors)

    return modifier


def Infectiousness(column, factor, reference=None, per=None):
    def modifier(draws):
        factors = _by_level(draws, column, factor, reference, per)[:, : len(draws.records.removal)]
        return lambda term: replace(term, infectiousness=term.infectiousness * factors)

    return modifier


@dataclass(frozen=True)
class Model:
    """`first` runs from infection to onset, and `period` from there to removal."""

    transmission: Transmission
    first: object
    period: object
    has_latency: bool
    index_cases: int | None = None
    reporting: object = 1


OBSERVED = object()

WORDS = {
    "SIR": lambda transmission, period, incubation=0, **more: Model(
        transmission, incubation, period, has_latency=False, **more
    ),
    "SEIR": lambda transmission, latent, period, **more: Model(
        transmission, latent, period, has_latency=True, **more
    ),
    "Observed": lambda: OBSERVED,
    "Exp": Family(_gamma, "rate"),
    "Gamma": Family(_gamma, "shape", "rate"),
    "Weibull": Family(_weibull, "shape", "scale"),
    "LogNormal": Family(_log_normal, "mu", "sigma"),
    "Uniform": Family(lambda low, high: stats.uniform(low, high - low), "low", "high"),
    **{word.__name__: word for word in (MassAction, Background, Same, Contacts, Distance)},
    "Beta": Family(stats.beta, "a", "b"),
    **{word.__name__: word for word in (Pairs, Within, Superspreading)},
    **{word.__name__: word for word in (Decay, Step, Susceptibility, Infectiousness)},
}
