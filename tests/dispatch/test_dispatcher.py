"""The desk must not keep the gateways' messages waiting, or they would look late."""

import threading
from types import SimpleNamespace

import pytest

from bench.broker import Mosquitto, find_mosquitto
from bench.line.server_process import wait_until
from dispatch import dispatcher
from dispatch.app import EncodedOnce
from dispatch.config import load_line
from drivers.mqtt import Connection, Message
from firmware.telemetry.formats import State
from tests.dispatch.rehearsal import NAMES, START_S, configure_line
from tests.firmware.telemetry.network import an_alarm, some_peaks


class SlowLink:
    """A connection and a clock. Messages come in only while the desk's thread sleeps."""

    problem = None

    def __init__(self, *_, on_message, **__):
        self.now_s, self.unread, self._on_message = START_S, [], on_message

    @property
    def has_unread(self):
        return bool(self.unread)

    def sleep(self, seconds):
        self.now_s += seconds
        if self.unread:
            self._on_message(self.unread.pop(0))

    def publish(self, *_, **__):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setattr(dispatcher, "Connection", SlowLink)
    clock = SimpleNamespace(time=lambda: START_S, monotonic=lambda: START_S)
    monkeypatch.setattr(dispatcher, "time", clock)
    server = dispatcher.Dispatcher(load_line(configure_line(tmp_path)))
    link = server._connection
    clock.time = clock.monotonic = lambda: link.now_s
    clock.sleep = link.sleep
    yield server
    server.store.close()


def turn(server):
    server._ending = SimpleNamespace(wait=lambda _: True)
    server._work()


def test_a_turn_begins_only_once_all_that_has_come_is_read(server):
    link = server._connection
    link.unread += [State(state="RUN").to(name) for name in NAMES] + [an_alarm(time_s=START_S).to("east")]
    for _ in range(8):
        link.now_s += 1
        link.unread += [some_peaks(time_s=link.now_s).to(name) for name in NAMES]
    server._settled_s = link.now_s  # all this time the desk was at work
    turn(server)
    assert [gateway["state"] for gateway in server.state()["gateways"]] == ["RUN"] * 3
    assert not [row for row in server.inspection_list("current")["rows"] if row["gateway"] == "west"]


def test_a_flood_holds_the_list_up_only_for_a_while(server):
    link = server._connection
    link.unread += [an_alarm(time_s=START_S).to("east")] * 1000
    turn(server)
    assert link.unread and server.inspection_list("current")
    assert link.now_s - START_S == pytest.approx(dispatcher.LONGEST_WAIT_S, abs=0.01)


@pytest.mark.skipif(not find_mosquitto(), reason="needs Mosquitto")
@pytest.mark.parametrize("tls", [False, True])
def test_a_connection_says_whether_messages_wait(tmp_path, tls):
    busy, free = threading.Event(), threading.Event()

    def take(_):
        busy.set()
        free.wait(60)

    with (
        Mosquitto(tmp_path, tls=tls) as broker,
        Connection(broker.endpoint(), topics=["t"], on_message=take) as listener,
        Connection(broker.endpoint()) as sender,
    ):
        assert listener.wait_ready(60) and sender.wait_ready(60)
        assert sender.publish(Message("t", b"1")) and busy.wait(60) and sender.publish(Message("t", b"2"))
        wait_until(lambda: listener.has_unread, 60, "the second message")
        free.set()
        wait_until(lambda: not listener.has_unread, 60, "it to be read")
    assert not listener.has_unread


def test_a_list_is_encoded_once_and_a_new_one_at_once():
    encoder, first = EncodedOnce(), {"km": 1}
    assert encoder.response(first).body is encoder.response(first).body
    assert [encoder.response(view).body for view in ({"km": 2}, None)] == [b'{"km":2}', b"null"]
