from pathlib import Path

import numpy as np
import pytest

from rxapp.hw.files.capture import open_capture
from rxapp.hw.files.read import read
from rxapp.sim.core.errors import InputError

TABLE = np.random.default_rng(0).integers(-99, 99, (40, 2)) / 8
SIGNAL = TABLE @ [1, 1j]


def table_file(folder, headings):
    np.savetxt(path := folder / "a.csv", TABLE, "%.3f", ",", header=headings, comments="")
    return path


@pytest.mark.parametrize(
    "headings",
    ["I,Q", "real,imag", "Re,Im", "rx_i,rx_q", "I1,Q1", "In-phase,Quadrature", "dataI,dataQ"],
)
def test_columns_headed_as_i_and_q_are_one_signal(tmp_path, headings):
    path = table_file(tmp_path, headings)
    assert np.array_equal(read(path).samples, SIGNAL)
    swapped = table_file(tmp_path, ",".join(reversed(headings.split(","))))
    assert np.array_equal(read(swapped).samples, TABLE @ [1j, 1])


def test_other_columns_are_channels(tmp_path):
    path = table_file(tmp_path, "input,quiet")
    assert np.array_equal(read(path).samples, TABLE)
    assert np.array_equal(read(path, 2).samples, TABLE[:, 1])
    assert np.array_equal(read(path, "input,quiet").samples, SIGNAL)
    assert np.array_equal(read(path, iq=True).samples, SIGNAL)
    with pytest.raises(InputError, match="pick one with --channel"):
        open_capture(path).channels.signal(None)


def test_complex_files_and_their_halves(tmp_path):
    SIGNAL.astype("<c8").tofile(path := tmp_path / "a.cf32")
    whole = read(path, sample_rate="2.4M")
    assert np.array_equal(whole.samples, SIGNAL)
    assert whole.sample_rate == 2.4e6
    assert np.array_equal(read(path, "Q").samples, SIGNAL.imag)
    assert np.array_equal(read(path, channel_count=2).samples, SIGNAL.reshape(-1, 2))


def test_our_recording_keeps_its_link_and_its_gaps():
    path = Path(__file__).parents[2] / "captures/emulated-pam-gap.sigmf-meta"
    recording, (_, after) = read(path), open_capture(path).segments
    assert recording.gaps == ((after.position, after.stream_index - after.position),)
    assert recording.samples.max() == 2**recording.link.bits - 1
