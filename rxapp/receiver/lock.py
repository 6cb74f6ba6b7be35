"""All that the receiver knows of a signal, and the path from samples to equalised symbols."""

from collections import deque
from dataclasses import dataclass
from functools import partial

from rxapp.receiver.carrier import Oscillator
from rxapp.receiver.equaliser import REACH, Equaliser
from rxapp.receiver.filters import BlockerMask, band_edge, matched_filter
from rxapp.receiver.history import SampleHistory
from rxapp.receiver.nominal import Nominal
from rxapp.receiver.slicer import Symbols
from rxapp.receiver.timing import TAPS, SymbolClock, half_symbols
from rxapp.receiver.tuner import Filtered, Passband, Tuner

_RETUNE = 0.004  # symbol rates
_GRID_FRAMES = 8  # a longer window starts up to a frame early, to meet those of `Lookahead`
_EDGE_SYMBOLS = REACH + TAPS // 2


@dataclass(frozen=True, eq=False)
class Synchronisation:
    """The estimates of one lock, at some point of the stream."""

    clock: SymbolClock
    oscillator: Oscillator
    mask: BlockerMask
    passband: Passband
    dc: complex
    equaliser: Equaliser
    gain: float = 1.0
    """What brings the filtered signal to the equaliser's scale."""
    image: complex = 0
    """The share of their own conjugate that I/Q imbalance has added to the samples."""
    error_power: float = 1.0
    """Of the carrier loop's decisions, on a rail that carries data."""
    error_swing: float = 1.0
    """How far the error power rises above that at times."""
    contrast: float = 1.0
    clock_symbols: int = 0
    """The length of the stretch on which the symbol period was measured."""
    steady_frequency: float = 0.0
    """The carrier's, averaged over windows: what to coast on through a loss of lock."""
    frame_start: int | None = None
    """The number of a symbol that opens a preamble."""
    rates: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    """How fast the gain, the phase, the DC level and the noise change; see `smooth`."""


class Downconverter:
    """Tuner, matched filter and interpolator: from samples to two a symbol, at zero carrier."""

    def __init__(self, nominal: Nominal, history: SampleHistory) -> None:
        self.nominal, self.history = nominal, history
        self.tuner = Tuner(nominal, max(2, 3.2 * band_edge(nominal.pulse)))
        self.reach = self.tuner.reach + 1.1 * _EDGE_SYMBOLS * nominal.samples_per_symbol
        """How many samples beyond its symbols `halves` needs."""
        self.in_use: tuple[Passband, complex] | None = None
        """The passband and the image with which `halves` last tuned."""
        self.ahead: deque[Filtered] = deque()

    def forget(self, position: float) -> None:
        """`halves` will not be asked for symbols before this sample index."""
        self.history.forget(position - self.reach - self.tuner.hop)
        while len(self.ahead) > 1 and self.ahead[1].start <= self.history.start:
            self.ahead.popleft()

    def passband(self, carrier: float, period: float, mask: BlockerMask | None) -> Passband:
        """The matched filter at this carrier."""
        shape = partial(matched_filter, self.nominal.pulse)
        return self.tuner.passband(shape, carrier, period, mask)

    def passband_at(self, sync: Synchronisation, position: float) -> Passband:
        """The lock's filter, or a new one if by this sample index its carrier has moved away."""
        carrier = sync.oscillator.moved_to(position).frequency
        if abs(carrier - sync.passband.carrier) * sync.clock.period < _RETUNE:
            return sync.passband
        return self.passband(carrier, sync.clock.period, sync.mask)

    def halves(self, sync: Synchronisation, first: int, count: int) -> Symbols:
        """The equaliser's input for these symbols, as `half_symbols` lays it out."""
        clock = sync.clock
        start, stop = clock.at(first - _EDGE_SYMBOLS), clock.at(first + count + _EDGE_SYMBOLS)
        if stop - start > _GRID_FRAMES * self.tuner.hop:
            start = self.tuner.on_grid(start)
        self.in_use = passband, image = sync.passband, sync.image
        baseband = self.tuner.tune(self.history, start, stop, passband, sync.dc, image, self.ahead)
        halves = half_symbols(baseband, clock, first - REACH, count + 2 * REACH)
        rest = sync.oscillator + Oscillator(baseband.start, 0.0, -baseband.mixer)
        for half, row in enumerate(halves):
            rest.remove(row, clock.at(first - REACH + half / 2), clock.period)
        halves *= sync.gain
        return halves
