from .api import convert as convert
from .api import detect as detect
from .detectors.result import Detection as Detection
from .detectors.settings import METHODS as METHODS
from .sim.adc.flaws import Flaws as Flaws
from .sim.constellation import Constellation as Constellation
from .sim.constellation import constellation as constellation
from .sim.core.errors import InputError as InputError
from .sim.link import Link as Link
from .sim.theory import ideal_ser as ideal_ser

__version__: str
