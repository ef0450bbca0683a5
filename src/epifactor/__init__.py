"""Bayes factors, with error bars, for stochastic epidemic models.

The names listed here are the whole public interface. They load on first use, so that the
command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from epifactor import datasets as datasets
    from epifactor.errors import EpifactorError as EpifactorError
    from epifactor.outbreak.outbreak import Outbreak as Outbreak
    from epifactor.outbreak.read import read as read
    from epifactor.outbreak.read import read_people as read_people

_HOMES = {
    "EpifactorError": "errors",
    "Outbreak": "outbreak.outbreak",
    "read": "outbreak.read",
    "read_people": "outbreak.read",
}
_MODULES = {"datasets": "datasets"}

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"epifactor.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(import_module(f"epifactor.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'epifactor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
