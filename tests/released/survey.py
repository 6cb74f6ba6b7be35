"""What a program or a user can see of rxapp, taken in the same way from any version of it.

Run as a script, it made stored/ and interface.json from the first release:

    mkdir ../first && git archive a84e78b | tar -x -C ../first
    PYTHONPATH=../first python -P tests/released/survey.py

Those files stand for what users have, so they are never made again. None comes from hardware.
"""

import contextlib
import inspect
import io
import json
import shutil
import socket
import struct
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import typer
import zmq

import rxapp
from rxapp.cli.app import app, exit_status

HERE = Path(__file__).resolve().parent
STORED = HERE / "stored"
HEADER = struct.Struct("<4sHHQdI")
HELLO, START, DATA, ACK, END, DONE = range(1, 7)

SWEEP = "sweep --bits 4,5 --detector ideal,conventional --symbols 2000 --workers 1"
MAKING = [
    "run --config bench.toml --record codes --output decided.csv",
    "run --backend replay --input codes --output decided.npy",
    "run --backend pluto --uri virtual --symbols 6000 --record air --record-raw",
    "waveform signal.wav --oversampling 2 --sample-rate 200000",
    "calibrate board.csv --folded y --reference x --output board.json",
    "run --backend replay --input board.npy --sample-rate 8e5 --symbol-rate 1e5 --record readings",
    f"{SWEEP} --output sweep.csv",
    "keys keys.json",
]
USING = {
    "config": "run --config bench.toml --reference decided.csv --max-ser 1 --record again",
    "codes": "run --backend replay --input codes --reference decided.npy --output again.npy",
    "raw": "run --backend replay --input air --bits 6",
    "readings": "run --backend replay --input readings",
    "info": "info air-raw",
    "own info": "info codes",
    "waveform": "waveform again.wav --oversampling 2 --sample-rate 200000",
    "calibrate": "calibrate board.csv --folded y --reference x",
    "sweep": f"{SWEEP} --output sweep.csv",
    "design": "design --alphabet pam4",
    "probe": "probe --uri virtual",
    "no such file": "info absent.csv",
    "no such flag": "run --no-such-flag",
    "bad value": "run --bits 0",
    "no radio": "probe --uri ip:127.0.0.1:{port}",
}
CONFIG = """version = 1
symbols = 960
seed = 7

[link]
fold-threshold = 2
bits = 6
oversampling = 5
sigma = "2/3"
alphabet = [-6.75, -2.25, 2.25, 6.75]
pulse = "rrc:0.35"
iq = true
"""


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, repr(p.default)] for p in parameters]


def python_names():
    """Each public name, with its arguments and its public members."""
    names = {}
    for name in rxapp.__all__:
        value = getattr(rxapp, name)
        entry = names[name] = {}
        if isinstance(value, tuple):
            entry["items"] = list(value)
        elif inspect.isclass(value) and issubclass(value, Exception):
            entry["items"] = [base.__name__ for base in value.__mro__]
        elif callable(value):
            entry["arguments"] = signature(value)
            members = [*vars(value), *getattr(value, "__dataclass_fields__", ())]
            entry["items"] = sorted({m for m in members if m[0] != "_" or m == "__len__"})
    return names


def commands():
    """Each command's arguments, its flags and whether each is a switch, and its config keys."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        options = [p for p in command.params if p.param_type_name == "option"]
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        flags = {flag: bool(option.is_flag) for option in options for flag in option.opts}
        keys = {}
        if "--config" in flags:
            with mock.patch("rxapp.cli.options.read_config", side_effect=typer.Exit) as read:
                exit_status([name, "--config", "a.toml", *["file"] * len(arguments)])
            keys = {key: kind.__name__ for key, kind in read.call_args.args[1].items()}
        found[name] = {"arguments": len(arguments), "flags": flags, "config": keys}
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def outcome(line):
    """A command's exit status and its last line of JSON."""
    arguments = line.format(port=free_port()).split()
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = exit_status(arguments + ["--json"] * (arguments[0] != "keys"))
    lines = out.getvalue().splitlines() if arguments[0] != "keys" else []
    return {"status": status, "json": json.loads(lines[-1]) if lines else None}


def unpack(frame):
    """A frame as docs/wire-format.md describes it: its kind, index, JSON and data."""
    magic, version, kind, index, _, length = HEADER.unpack_from(frame)
    assert (magic, version) == (b"RXAP", 1)
    body = frame[HEADER.size :]
    return kind, index, json.loads(body[:length] or "{}"), body[length:]


def _pack(kind, index=0, meta=b""):
    return HEADER.pack(b"RXAP", 1, kind, index, 0, len(meta)) + meta


@contextlib.contextmanager
def _socket(kind):
    with zmq.Context() as context, context.socket(kind) as end:
        end.rcvtimeo, end.linger = 120_000, 1000
        yield end


def subscribe(port, wants):
    """The START, DATA and END frames that an outside subscriber gets."""
    with _socket(zmq.DEALER) as end:
        end.connect(f"tcp://127.0.0.1:{port}")
        end.send(_pack(HELLO, meta=json.dumps({"wants": wants}).encode()))
        frames = []
        while not frames or unpack(frames[-1])[0] != END:
            if (kind := unpack(frame := end.recv())[0]) in (START, DATA, END):
                end.send(_pack(DONE) if kind == END else _pack(ACK, len(frames)))
                frames.append(frame)
        return frames


def send(port, frames):
    """Play an outside sender's frames to the first subscriber."""
    with _socket(zmq.ROUTER) as end:
        end.bind(f"tcp://127.0.0.1:{port}")
        for awaited, replies in ((HELLO, frames[:1]), (ACK, frames[1:]), (DONE, [])):
            peer, frame = end.recv_multipart()
            while unpack(frame)[0] != awaited:
                peer, frame = end.recv_multipart()
            for reply in replies:
                end.send_multipart([peer, reply])


def stage(line, frames=None, wants=None):
    """Run one stage between outside programs; return its outcome, and the frames that it sent."""
    source, sink = free_port(), free_port()
    line += f" --connect {source}" * bool(frames) + f" --bind {sink}" * bool(wants)
    with ThreadPoolExecutor(2) as pool:
        sending = frames and pool.submit(send, source, frames)
        hearing = wants and pool.submit(subscribe, sink, wants)
        result = outcome(line)
        if sending:
            sending.result()
        return result, hearing and hearing.result()


STAGES = {
    "acquire": ("acquire --symbols 960 --sigma 0.6 --block-size 2048", None, "samples"),
    "detect": ("detect", "samples", "symbols"),
    "monitor": ("monitor --max-ser 1e-6", "symbols", None),
}


def stored_frames(hop):
    return [path.read_bytes() for path in sorted(STORED.glob(f"{hop}-*.frame"))]


def _write_inputs():
    """A config, and what a folding board with λ = 0.4 would give."""
    Path("bench.toml").write_text(CONFIG)
    rng, time = np.random.default_rng(0), np.arange(600)
    x = 1.5 * np.sin(0.05 * time) + 0.4 * np.sin(0.13 * time)
    y = (x + 0.4) % 0.8 - 0.4 + 0.05 + rng.normal(0, 0.004, len(x))
    np.savetxt("board.csv", np.c_[x, y], "%.4f", ",", header="x,y", comments="")
    outcome("waveform board.npy --oversampling 8 --with-noise --overwrite")
    np.save("board.npy", 0.4 * ((np.load("board.npy")[:24_000] + 1) % 2 - 1))


def _make():
    assert not any(STORED.iterdir()), "the stored files are never made again"
    with contextlib.chdir(STORED):
        _write_inputs()
        for line in MAKING:
            assert outcome(line)["status"] == 0, line
        for spare in ("board.npy", "sweep.png"):
            Path(spare).unlink()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(STORED, ".", dirs_exist_ok=True)
        outcomes = {name: outcome(line) for name, line in USING.items()}
    for name in ("probe", "no radio"):
        outcomes[name]["json"]["binding_path"] = "iio.py"
    for name, (line, takes, gives) in STAGES.items():
        outcomes[name], frames = stage(line, takes and stored_frames(takes), gives)
        for number, frame in enumerate(frames or ()):
            (STORED / f"{gives}-{number:02}.frame").write_bytes(frame)
    interface = {"python": python_names(), "commands": commands(), "outcomes": outcomes}
    rows = [
        f" {json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in named.items())
        + "\n }"
        for part, named in interface.items()
    ]
    (HERE / "interface.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    _make()
