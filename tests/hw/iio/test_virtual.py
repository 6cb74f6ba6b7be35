"""The backend on the virtual folding board."""

import subprocess

import numpy as np
import pytest

from rxapp.hw.virtual.adc import CLOCK_PPM, VirtualBoard
from rxapp.sim.adc.converter import Converter
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.channel import NoisySignal
from rxapp.sim.link import Link
from rxapp.sim.link_options import LinkOptions
from tests.hw.contract import BackendContract, read_blocks
from tests.hw.iio.devices import first_samples
from tests.hw.replaying import score
from tests.support import run_summary


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """An unpaced board loses nothing, however long a busy machine keeps it waiting."""
    monkeypatch.setattr("rxapp.hw.iio.acquirer._RATE_TOLERANCE", 1)


@pytest.fixture
def board(serve):
    def start(link, symbol_rate_hz=None):
        board = VirtualBoard(link, symbol_rate_hz, paced=False)
        return board, serve(*board.context.devices)

    return start


class TestOnTheSymbolClock(BackendContract):
    @pytest.fixture(params=[False, True], ids=["pam", "qam"])
    def backend(self, request, board, connect):
        _, server = board(Link(iq=request.param))
        return connect(server, LinkOptions(iq=request.param), symbol_rate_hz=None)


@pytest.mark.usefixtures("libiio_tools")
def test_iio_readdev_gets_the_converter_models_codes(board):
    link = Link(bits=6, flaws=Flaws(offset=0.1, hysteresis=0.2))
    command = ["iio_readdev", "-u", board(link)[1].uri, "-s", "512", "axi-folding-adc"]
    words = np.frombuffer(subprocess.check_output(command, timeout=60), ">u2")
    codes = Converter(link, 0).convert(0, NoisySignal(link, 0).samples(0, 512))
    np.testing.assert_array_equal(words >> 10, codes[:, 0])


def test_the_block_size_does_not_change_the_samples(board, connect):
    backends = [connect(board(Link())[1], symbol_rate_hz=None, block_size=n) for n in (None, 999)]
    for backend in backends:
        backend.open()
    np.testing.assert_array_equal(*(first_samples(backend, 30_000) for backend in backends))
    assert max(len(block.samples) for block in read_blocks(backends[1], 5000)) == 999


def test_a_flawed_board_is_received_through_an_overflow(board, connect):
    flaws = Flaws(step_error=0.08, offset=0.25, hysteresis=0.1, jitter=0.01)
    virtual, server = board(Link(bits=12, flaws=flaws), 20e3)
    backend = connect(server, symbol_rate_hz=20e3, sample_rate_hz=113e3)
    info = backend.open()
    assert info.samples_per_symbol == 5.65
    assert "cannot report overflows" not in " ".join(info.notes)
    blocks = read_blocks(backend, 25_000)
    virtual.queue.lose(12_345)
    blocks += read_blocks(backend, 35_000)
    counter = score(info, blocks)
    assert sum(block.overflows for block in blocks) == 1
    assert counter.symbols > 8000
    assert counter.errors / counter.symbols < 2e-3


def test_the_command_labels_the_virtual_board_and_finds_its_clock_and_step(libiio):
    flags = "--backend iio --uri virtual --symbol-rate 10000 --step-error 0.05 --symbols 10000"
    summary = run_summary(*flags.split())
    assert summary["source"].startswith("Virtual folding board (no hardware)")
    assert summary["ser"] < 2e-3
    assert summary["readings"]["fold_step_input"] == pytest.approx(2.1, rel=0.01)
    assert summary["readings"]["clock_offset_ppm"] == pytest.approx(CLOCK_PPM, abs=5)
