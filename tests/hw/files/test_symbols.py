import contextlib
import csv

import numpy as np
import pytest
import scipy.io

from rxapp.hw.files.reference import read_reference
from rxapp.hw.files.symbols import SymbolWriter
from rxapp.sim.core.errors import InputError
from rxapp.sim.link import Link

LINK, IQ_LINK = Link(), Link(iq=True)
SENT = np.random.default_rng(3).integers(0, 8, (30, 2))
LEVELS = np.array(LINK.alphabet)[SENT]


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def reference(folder, content, link=LINK):
    (folder / "sent.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_reference(folder / "sent.txt", link)


ONE_RAIL = {
    "indices": lines(SENT[:, :1]),
    "levels": lines(LEVELS[:, :1]),
    "rounded levels": lines(LEVELS[:, :1].round(2)),
    "one line": lines([SENT[:, 0]], ", "),
    "one line of levels": lines([LEVELS[:, 0]], " "),
    "titled": "Sent on Monday\n# by hand\n\nsymbol\n" + lines(SENT[:, :1]) + "\n\n",
    "numbered": "n,value\n" + lines(enumerate(LEVELS[:, 0])),
    "headed index": "index,other\n" + lines(SENT),
    "decimal commas": lines(LEVELS[:, :1]).replace(".", ",").replace("\n", "\r\n"),
    "utf-16": lines(SENT[:, :1]).encode("utf-16"),
    "bom": lines(SENT[:, :1]).encode("utf-8-sig"),
    "code page": ("émis\n" + lines(SENT[:, :1])).encode("cp1252"),
}
TWO_RAILS = {
    "indices": "I,Q\n" + lines(SENT),
    "Q first": "Q;I\n" + lines(SENT[:, ::-1], ";"),
    "no header": lines(SENT),
    "levels": lines(LEVELS, "\t"),
}


@pytest.mark.parametrize("name", ONE_RAIL)
def test_variations_give_the_same_symbols(tmp_path, name):
    pattern = reference(tmp_path, ONE_RAIL[name])
    np.testing.assert_array_equal(pattern.indices, SENT[:, :1])
    assert pattern.is_payload.all()


@pytest.mark.parametrize("name", TWO_RAILS)
def test_two_rails(tmp_path, name):
    np.testing.assert_array_equal(reference(tmp_path, TWO_RAILS[name], IQ_LINK).indices, SENT)


def test_arrays(tmp_path):
    np.save(tmp_path / "sent.npy", LEVELS @ [1, 1j])
    scipy.io.savemat(tmp_path / "sent.mat", {"sent": SENT})
    for name in ("sent.npy", "sent.mat"):
        np.testing.assert_array_equal(read_reference(tmp_path / name, IQ_LINK).indices, SENT)


@pytest.mark.parametrize(
    ("content", "link", "message"),
    [
        ("1\n8\n3\n", LINK, "Symbol 1 is 8. Give indices from 0 to 7"),
        ("2.125\n3.5\n", LINK, "Symbol 1 is 3.5"),
        ("1\n2\n", Link(alphabet=[1, 2, 3]), "may be indices or levels"),
        ("1\nx\n3\n", LINK, "Line 2"),
        (TWO_RAILS["indices"], LINK, "2 column"),
        ("I,Q\n1,2\n3,4\n5", IQ_LINK, r"truncated\.$"),
        ("# rxapp symbols, version 2\nindex\n1\n", LINK, "version 2"),
    ],
    ids=range(7),
)
def test_faults_are_reported(tmp_path, content, link, message):
    with pytest.raises(InputError, match=f"--reference: .*{message}"):
        reference(tmp_path, content, link)


@pytest.mark.parametrize("name", ["out.csv", "out.npy"])
@pytest.mark.parametrize("link", [LINK, IQ_LINK], ids=["pam", "qam"])
def test_output_is_whole_before_closing_and_serves_as_a_reference(tmp_path, name, link):
    sent = SENT[:, : link.rails].astype(np.int16)
    erased = np.zeros(sent.shape, bool)
    erased[12, -1] = True
    with contextlib.closing(SymbolWriter(tmp_path / name, link, overwrite=False)) as writer:
        for start, stop in ((0, 11), (11, 11), (11, 30)):
            writer.write(95 + start, sent[start:stop], erased[start:stop])
        if name.endswith("npy"):
            rows = np.load(tmp_path / name)
        else:
            rows = list(csv.DictReader((tmp_path / name).read_text().splitlines()[1:]))
    assert [int(row["symbol"]) for row in rows] == list(range(95, 125))
    assert [int(row["erased"]) for row in rows] == [int(n == 12) for n in range(30)]
    assert [float(row["level_i" if link.iq else "level"]) for row in rows] == list(LEVELS[:, 0])
    np.testing.assert_array_equal(read_reference(tmp_path / name, link).indices, sent)
    with pytest.raises(InputError, match="--overwrite"):
        SymbolWriter(tmp_path / name, link, overwrite=False)


def test_a_newer_npy_is_refused(tmp_path):
    path = tmp_path / "out.npy"
    with contextlib.closing(SymbolWriter(path, IQ_LINK, overwrite=False)) as writer:
        writer.write(0, SENT, np.zeros(SENT.shape, bool))
    records = np.load(path)
    records["format_version"] += 1
    np.save(path, records)
    with pytest.raises(InputError, match="It has version 2"):
        read_reference(path, IQ_LINK)
