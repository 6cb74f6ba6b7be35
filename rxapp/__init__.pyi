from .api import convert as convert
from .api import detect as detect
from .detectors.result import Detection as Detection
from .detectors.settings import METHODS as METHODS
from .hw.files.read import Recording as Recording
from .hw.files.read import read as read
from .receiver.chain import Receiver as Receiver
from .receiver.chain import receive as receive
from .receiver.result import Reception as Reception
from .receiver.unfold.record import unfold as unfold
from .receiver.unfold.result import Unfolded as Unfolded
from .sim.adc.flaws import Flaws as Flaws
from .sim.constellation import Constellation as Constellation
from .sim.constellation import constellation as constellation
from .sim.core.errors import InputError as InputError
from .sim.link import Link as Link
from .sim.theory import ideal_ser as ideal_ser

__version__: str
