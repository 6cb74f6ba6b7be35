from .api import convert as convert
from .api import detect as detect
from .api import fold as fold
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
from .sim.channel_settings import Channel as Channel
from .sim.constellation import Constellation as Constellation
from .sim.constellation import constellation as constellation
from .sim.core.errors import InputError as InputError
from .sim.link import Link as Link
from .sim.theory import ideal_ser as ideal_ser
from .study.api import simulate as simulate
from .study.api import sweep as sweep
from .study.parts import count_errors as count_errors
from .study.parts import transmit as transmit
from .study.sweep.result import Result as Result
from .study.sweep.results import SweepResults as SweepResults

__version__: str
