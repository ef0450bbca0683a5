"""Compile a user's function on its own, so that the kernels can call it through its address."""

import hashlib
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epifactor.arrays import Floats
from epifactor.errors import ModelError

MOST_PARAMETERS = 4


def argument_names(name: str, function: Any) -> tuple[str, ...]:
    plain = getattr(function, "py_func", function)
    if not inspect.isfunction(plain):
        raise ModelError(f"{name} needs a Python function, not {function!r}.")
    arguments = inspect.signature(plain).parameters.values()
    simple = all(argument.kind <= argument.POSITIONAL_OR_KEYWORD for argument in arguments)
    if not simple or not 1 <= len(arguments) <= 1 + MOST_PARAMETERS:
        raise ModelError(
            f"The function for {name} must take one value and then at most {MOST_PARAMETERS} "
            "parameters, all as ordinary arguments."
        )
    return tuple(argument.name for argument in arguments)


def _padded(values: Sequence[float]) -> tuple[float, ...]:
    return (*map(float, values), *[0.0] * (MOST_PARAMETERS - len(values)))


def _with_all_parameters(function: Any, count: int) -> Any:
    """The function, compiled, taking the full number of parameters and ignoring the spares."""
    import numba

    inner = numba.njit(error_model="numpy")(getattr(function, "py_func", function))
    wrappers = [
        lambda x, a, b, c, d: inner(x),
        lambda x, a, b, c, d: inner(x, a),
        lambda x, a, b, c, d: inner(x, a, b),
        lambda x, a, b, c, d: inner(x, a, b, c),
        lambda x, a, b, c, d: inner(x, a, b, c, d),
    ]
    return numba.njit(wrappers[count])


class CompiledFunction:
    """A function of one number and its parameters, as machine code."""

    def __init__(self, name: str, function: Callable[..., float]) -> None:
        import numba

        if not (isinstance(name, str) and name.isidentifier()):
            raise ModelError(f"The first argument must be a one-word name, not {name!r}.")
        self.name, self._source = name, function
        self.parameters = argument_names(name, function)[1:]
        padded = _with_all_parameters(function, len(self.parameters))

        def guarded(x: float, a: float, b: float, c: float, d: float) -> float:
            try:
                return float(padded(x, a, b, c, d))
            except Exception:  # the kernels report a NaN, but could not see an exception
                return math.nan

        try:
            self._callback = callback = numba.cfunc(numba.float64(*[numba.float64] * 5))(guarded)
        except Exception as error:
            lines = [line.strip() for line in str(error).splitlines() if line.strip()]
            reason = next((line for line in lines if not line.startswith("Failed in")), "")
            raise ModelError(
                f"Numba cannot compile the function for {name}: {reason}\nIt must return one "
                "number, using only arithmetic, `math` and NumPy (not SciPy)."
            ) from error

        def each(points: Floats, a: float, b: float, c: float, d: float) -> Floats:
            results = np.empty(len(points))
            for position in range(len(points)):
                results[position] = callback(points[position], a, b, c, d)
            return results

        self._each = numba.njit(nogil=True)(each)

    @property
    def address(self) -> int:
        return self._callback.address

    @property
    def digest(self) -> str:
        """Tells one version of the function from another, by what it returns."""
        points = np.geomspace(1e-3, 1e4, 200)
        trials = np.random.default_rng(0).lognormal(size=(20, len(self.parameters)))
        results = b"".join(self.apply(points, trial).tobytes() for trial in trials)
        return hashlib.sha256(results).hexdigest()[:12]

    def apply(self, x: Floats, values: Any) -> Floats:
        flat = np.array(x, dtype=np.float64).ravel()
        return self._each(flat, *_padded(values)).reshape(np.shape(x))

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledFunction, (self.name, self._source)  # an address means nothing elsewhere


def compile_sampler(name: str, sample: Callable[..., float]) -> Callable[..., Floats]:
    """A function giving many draws. It is compiled if it can be, and plain Python if not."""
    import numba

    padded = _with_all_parameters(sample, len(argument_names(name, sample)) - 1)

    @numba.njit(nogil=True)
    def fill(draws: Floats, random: Any, a: float, b: float, c: float, d: float) -> None:
        for position in range(len(draws)):
            draws[position] = padded(random, a, b, c, d)

    try:
        fill.compile((numba.float64[::1], numba.types.npy_rng, *[numba.float64] * 4))
        compiled = True
    except Exception:
        compiled = False

    def draw(random: np.random.Generator, size: int, values: Sequence[float]) -> Floats:
        draws = np.empty(size)
        try:
            if compiled:
                fill(draws, random, *_padded(values))
            else:
                draws[:] = [float(sample(random, *values)) for _ in range(size)]
        except Exception as error:
            raise ModelError(f"The sampler of {name} must return one number: {error}") from error
        return draws

    return draw
