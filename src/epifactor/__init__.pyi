# The whole public interface. `__init__.py` reads this list, and loads each name on first use.

from . import datasets as datasets
from .analysis.compare import diffuse_log_bayes_factor as diffuse_log_bayes_factor
from .analysis.plan import read_analysis as read_analysis
from .analysis.results import ModelResult as ModelResult
from .api import Comparison as Comparison
from .api import compare as compare
from .api import load as load
from .errors import EpifactorError as EpifactorError
from .evidence.records import Ladder as Ladder
from .model.beta import Beta as Beta
from .model.contacts import Contacts as Contacts
from .model.custom import define_distribution as define_distribution
from .model.custom import define_kernel as define_kernel
from .model.custom import define_response as define_response
from .model.distance import Distance as Distance
from .model.distributions import Exp as Exp
from .model.distributions import Gamma as Gamma
from .model.distributions import LogNormal as LogNormal
from .model.distributions import Uniform as Uniform
from .model.distributions import Weibull as Weibull
from .model.during import During as During
from .model.models import SEIR as SEIR
from .model.models import SIR as SIR
from .model.models import Observed as Observed
from .model.modifiers import Decay as Decay
from .model.modifiers import Step as Step
from .model.modifiers import Superspreading as Superspreading
from .model.person_factors import Infectiousness as Infectiousness
from .model.person_factors import Susceptibility as Susceptibility
from .model.pooling import By as By
from .model.pooling import Varying as Varying
from .model.routes import Background as Background
from .model.routes import MassAction as MassAction
from .model.routes import Same as Same
from .model.weekends import Weekends as Weekends
from .model.within import Within as Within
from .present import plots as plots
from .reading.read import read as read
from .reading.read import read_people as read_people
from .record.outbreak import Outbreak as Outbreak
from .simulation.simulate import simulate as simulate
from .simulation.simulate import simulate_many as simulate_many
from .studies.results import Study as Study
from .studies.run import study as study

__version__: str
