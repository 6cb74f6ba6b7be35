"""One hop: its handshake, its flow, its keys, and what it refuses."""

import socket
import stat
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
import zmq

from rxapp.pipeline.address import FREE_PORT, full_address
from rxapp.pipeline.endpoint import MAX_IN_FLIGHT
from rxapp.pipeline.faults import PeerLostError
from rxapp.pipeline.keys import read_keys, write_keys
from rxapp.pipeline.messages import End
from rxapp.pipeline.sender import Sender
from rxapp.pipeline.subscriber import Subscriber
from rxapp.pipeline.wire import MAX_MESSAGE_BYTES, Kind, Message, decode, encode
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.link import Link
from tests.rxapp.pipeline.test_wire import BAD_FRAMES, frame
from tests.rxapp.pipeline.threads import wait_for

INFO = StreamInfo(Link(), "test")


class Hop(ExitStack):
    def sender(self, address=FREE_PORT, keys=None, observers=0):
        sender = self.enter_context(Sender("symbols", address, keys, observers))
        sender.start({"stream": INFO.to_json()})
        return sender

    def subscriber(self, sender, stream="symbols", keys=None):
        return self.join(sender, self.enter_context(Subscriber(stream, sender.address, keys)))

    def join(self, sender, subscriber):
        give_up = threading.Event()
        with ThreadPoolExecutor() as pool:
            joining = pool.submit(subscriber.join, give_up)
            try:
                serve_until(sender, joining.done)
            finally:
                give_up.set()
        assert joining.result()[0] == INFO
        return subscriber

    def plain_socket(self, kind):
        context = zmq.Context()
        self.callback(context.term)
        context.setsockopt(zmq.LINGER, 0)
        return self.enter_context(context.socket(kind))


@pytest.fixture
def hop():
    with Hop() as stack:
        yield stack


def serve_until(sender, condition):
    return wait_for(lambda: sender.serve() or condition())


def take(subscriber):
    return wait_for(lambda: subscriber.receive(lambda message: message))


def open_flow(sender, subscriber):
    assert subscriber.receive(str) is None
    serve_until(sender, lambda: sender.can_send)


def test_a_subscriber_may_start_first(hop):
    with socket.create_server(("127.0.0.1", 0)) as reserved:
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
    subscriber = hop.enter_context(Subscriber("symbols", address, None))
    sender = hop.sender(address)
    open_flow(sender, hop.join(sender, subscriber))
    sender.send(Message(Kind.DATA, 7))
    assert take(subscriber).index == 7


def test_the_sender_waits_for_the_main_subscriber_but_not_for_an_observer(hop):
    sender = hop.sender(observers=1)
    main, observer = hop.subscriber(sender), hop.subscriber(sender)
    assert not sender.can_send
    observer.receive(str)
    open_flow(sender, main)
    for index in range(MAX_IN_FLIGHT):
        sender.send(Message(Kind.DATA, index))
    assert not sender.can_send
    assert take(main).index == 0
    for index in range(1, 100):
        assert take(main).index == index
        serve_until(sender, lambda: sender.can_send)
        sender.send(Message(Kind.DATA, MAX_IN_FLIGHT + index - 1))
    assert [take(observer).index for _ in range(MAX_IN_FLIGHT)] == list(range(MAX_IN_FLIGHT))
    assert observer.receive(str) is None


def test_the_end_waits_to_be_confirmed(hop):
    sender = hop.sender()
    subscriber = hop.subscriber(sender)
    with ThreadPoolExecutor() as pool:
        ending = pool.submit(sender.end, End(5), threading.Event())
        end, was_done = take(subscriber), ending.done()
        subscriber.confirm_end()
    assert (end, was_done, sender.main.done) == (End(5), False, True)


def test_each_end_notices_that_the_other_has_gone(hop):
    sender = hop.sender(observers=1)
    main, observer = hop.subscriber(sender), hop.subscriber(sender)
    open_flow(sender, main)
    main.close()
    serve_until(sender, lambda: sender.main.gone)
    sender.close()
    with pytest.raises(PeerLostError, match="detector"):
        take(observer)


def test_the_wrong_stage_and_one_too_many_are_told_why(hop):
    sender = hop.sender()
    with pytest.raises(InputError, match="it sends symbols"):
        hop.subscriber(sender, "samples")
    hop.subscriber(sender)
    with pytest.raises(InputError, match="all the subscribers"):
        hop.subscriber(sender)
    assert sender.refused == 2


def test_a_sender_counts_what_it_refuses_and_carries_on(hop):
    sender = hop.sender()
    subscriber = hop.subscriber(sender)
    stranger, giant = hop.plain_socket(zmq.DEALER), hop.plain_socket(zmq.DEALER)
    stranger.connect(sender.address)
    giant.connect(sender.address)
    frames = [*BAD_FRAMES.values(), frame(kind=Kind.STOP), frame(data=bytes(MAX_MESSAGE_BYTES))]
    for bad in [*frames, frame(version=2)]:
        stranger.send(bad)
    stranger.send_multipart([b"two", b"frames"])
    giant.send(bytes(2 * MAX_MESSAGE_BYTES + 1))
    serve_until(sender, lambda: sender.refused == len(frames) + 3)
    assert "version 2" in decode(stranger.recv()).meta["reason"]
    open_flow(sender, subscriber)
    assert not sender.main.asks_to_stop


def test_a_subscriber_counts_what_it_refuses_and_carries_on(hop):
    sender = hop.plain_socket(zmq.ROUTER)
    sender.bind(FREE_PORT)
    subscriber = hop.enter_context(Subscriber("symbols", sender.last_endpoint.decode(), None))
    start = encode(Message(Kind.START, meta={"stream": INFO.to_json()}))
    with ThreadPoolExecutor() as pool:
        pool.submit(subscriber.join)
        name, _ = sender.recv_multipart()
        for each in (b"junk", start, *BAD_FRAMES.values(), frame(version=2), frame(index=7)):
            sender.send_multipart([name, each])
    assert take(subscriber).index == 7
    assert subscriber.refused == len(BAD_FRAMES) + 2


@pytest.mark.parametrize(("at_sender", "at_subscriber"), [("a", "b"), ("a", None), (None, "a")])
def test_keys_must_match(hop, tmp_path, at_sender, at_subscriber):
    files = {None: None, "a": tmp_path / "a", "b": tmp_path / "b"}
    write_keys(files["a"])
    write_keys(files["b"])
    sender = hop.sender(keys=files[at_sender])
    with pytest.raises(InputError, match="--keys"):
        hop.subscriber(sender, keys=files[at_subscriber])
    serve_until(sender, lambda: sender.refused)
    open_flow(sender, hop.subscriber(sender, keys=files[at_sender]))


def test_the_public_key_alone_lets_nobody_in(hop, tmp_path):
    write_keys(tmp_path / "keys")
    sender, other = hop.sender(keys=tmp_path / "keys"), hop.plain_socket(zmq.DEALER)
    other.curve_publickey, other.curve_secretkey = zmq.curve_keypair()
    other.curve_serverkey = read_keys(tmp_path / "keys").public
    other.connect(sender.address)
    other.send(encode(Message(Kind.HELLO, meta={"wants": "symbols"})))
    serve_until(sender, lambda: sender.refused or sender.main)
    assert sender.main is None


def test_a_key_file_is_private_versioned_and_never_replaced(tmp_path):
    write_keys(path := tmp_path / "keys")
    text = path.read_text()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    with pytest.raises(InputError, match="exists"):
        write_keys(path)
    path.write_text(text.replace('"version": 1', '"version": 2'))
    with pytest.raises(InputError, match="version 2"):
        read_keys(path)
    for damaged in ("", "[]", text.replace('secret_key": "', 'secret_key": "x')):
        path.write_text(damaged)
        with pytest.raises(InputError, match="no key file"):
            read_keys(path)


def test_a_port_in_use_is_named(hop):
    with pytest.raises(InputError, match="in use"):
        hop.sender(hop.sender().address)


def test_the_excerpts_hop_names_its_own_flag(hop):
    sender = hop.sender()
    with pytest.raises(InputError, match="another --unfolded"):
        Sender("unfolded", sender.address, None)
    with pytest.raises(InputError, match="Check --unfolded"):
        hop.subscriber(sender, "unfolded")


@pytest.mark.parametrize("text", ["", "bench", "ipc:///tmp/x", "bench:65536", "a b:1"])
def test_a_bad_address_is_named(text):
    with pytest.raises(InputError, match="--bind"):
        full_address("--bind", text)
