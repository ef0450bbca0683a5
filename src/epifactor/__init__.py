"""Bayes factors, with error bars, for stochastic epidemic models.

The names listed here are the whole public interface. They load on first use, so that the
command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from epifactor import datasets as datasets
    from epifactor.analysis.compare import diffuse_log_bayes_factor as diffuse_log_bayes_factor
    from epifactor.analysis.plan import read_analysis as read_analysis
    from epifactor.analysis.results import Comparison as Comparison
    from epifactor.analysis.results import ModelResult as ModelResult
    from epifactor.analysis.simulation.simulate import simulate as simulate
    from epifactor.analysis.simulation.simulate import simulate_many as simulate_many
    from epifactor.analysis.study.results import Study as Study
    from epifactor.api import compare as compare
    from epifactor.errors import EpifactorError as EpifactorError
    from epifactor.evidence.records import Ladder as Ladder
    from epifactor.model.contacts import Contacts as Contacts
    from epifactor.model.custom import define_distribution as define_distribution
    from epifactor.model.custom import define_kernel as define_kernel
    from epifactor.model.custom import define_response as define_response
    from epifactor.model.distributions import Exp as Exp
    from epifactor.model.distributions import Gamma as Gamma
    from epifactor.model.distributions import LogNormal as LogNormal
    from epifactor.model.distributions import Uniform as Uniform
    from epifactor.model.distributions import Weibull as Weibull
    from epifactor.model.models import SEIR as SEIR
    from epifactor.model.models import SIR as SIR
    from epifactor.model.models import Observed as Observed
    from epifactor.model.modifiers import Decay as Decay
    from epifactor.model.modifiers import Infectiousness as Infectiousness
    from epifactor.model.modifiers import Step as Step
    from epifactor.model.modifiers import Susceptibility as Susceptibility
    from epifactor.model.routes import Background as Background
    from epifactor.model.routes import Distance as Distance
    from epifactor.model.routes import MassAction as MassAction
    from epifactor.model.routes import Same as Same
    from epifactor.outbreak.outbreak import Outbreak as Outbreak
    from epifactor.outbreak.read import read as read
    from epifactor.outbreak.read import read_people as read_people
    from epifactor.present import plots as plots
    from epifactor.present.saving import load as load
    from epifactor.studies import study as study

_HOMES = {
    "diffuse_log_bayes_factor": "analysis.compare",
    "SIR": "model.models",
    "SEIR": "model.models",
    "Observed": "model.models",
    "Exp": "model.distributions",
    "Gamma": "model.distributions",
    "Uniform": "model.distributions",
    "Weibull": "model.distributions",
    "LogNormal": "model.distributions",
    "MassAction": "model.routes",
    "Same": "model.routes",
    "Distance": "model.routes",
    "Background": "model.routes",
    "Contacts": "model.contacts",
    "Decay": "model.modifiers",
    "Step": "model.modifiers",
    "Susceptibility": "model.modifiers",
    "Infectiousness": "model.modifiers",
    "define_distribution": "model.custom",
    "define_response": "model.custom",
    "define_kernel": "model.custom",
    "compare": "api",
    "load": "present.saving",
    "Ladder": "evidence.records",
    "Comparison": "analysis.results",
    "ModelResult": "analysis.results",
    "simulate": "analysis.simulation.simulate",
    "simulate_many": "analysis.simulation.simulate",
    "study": "studies",
    "Study": "analysis.study.results",
    "EpifactorError": "errors",
    "Outbreak": "outbreak.outbreak",
    "read": "outbreak.read",
    "read_analysis": "analysis.plan",
    "read_people": "outbreak.read",
}
_MODULES = {"datasets": "datasets", "plots": "present.plots"}

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"epifactor.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(import_module(f"epifactor.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'epifactor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
