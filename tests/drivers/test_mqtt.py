import contextlib
import queue
import socket
import ssl
import subprocess
from dataclasses import replace

import pytest

from bench.broker import Mosquitto, find_mosquitto, make_certificate
from drivers.mqtt import MAX_PACKET_BYTES, Connection, Endpoint, Message
from formats.errors import InputError

WAIT_S = 15


@pytest.fixture(scope="module")
def secured(need, tmp_path_factory):
    need(find_mosquitto(), "mosquitto is not installed")
    users, acl = {"a": "pässword a", "b": "b"}, "pattern write %u/#\npattern read #"
    with Mosquitto(tmp_path_factory.mktemp("broker"), tls=True, users=users, acl=acl) as broker:
        yield broker


def deliver(connection, message):
    answers = queue.Queue()
    assert connection.wait_ready(WAIT_S), connection.problem
    assert connection.publish(message, on_answer=answers.put)
    return answers.get(timeout=WAIT_S)


def first_state(endpoint):
    states = queue.Queue()
    connection = Connection(endpoint, on_state=states.put)
    connection.start()
    return connection, states.get(timeout=WAIT_S)


def test_messages_pass_over_tls_and_a_refused_one_is_told(secured):
    got = queue.Queue()
    with (
        Connection(secured.endpoint("b"), topics=["+/x"], on_message=got.put) as reader,
        Connection(secured.endpoint("a")) as writer,
    ):
        assert reader.wait_ready(WAIT_S)
        assert deliver(writer, Message("b/x", b"forged")) is False
        assert deliver(writer, Message("a/x", b"own")) is True
        assert got.get(timeout=WAIT_S) == Message("a/x", b"own")


def test_huge_messages_and_a_failing_callback_do_not_deafen(secured, capfd):
    got = queue.Queue()

    def receive(message):
        got.put(message.payload)
        raise RuntimeError("a bug in the callback")

    with (
        Connection(secured.endpoint("b"), topics=["a/big"], on_message=receive) as reader,
        Connection(secured.endpoint("a")) as writer,
    ):
        assert reader.wait_ready(WAIT_S)
        for payload in [bytes(MAX_PACKET_BYTES + 1)] * 25 + [b"1", b"2"]:
            deliver(writer, Message("a/big", payload))
        assert [got.get(timeout=WAIT_S), got.get(timeout=WAIT_S)] == [b"1", b"2"]
    assert "a bug in the callback" in capfd.readouterr().err


@pytest.mark.parametrize("wrong, told", [("password", "Not authorized"), ("authority", "CERTIFICATE_VERIFY")])
def test_a_failure_to_connect_names_its_cause(secured, tmp_path, wrong, told):
    changes = {"username": "b"} if wrong == "password" else {"ca_file": make_certificate(tmp_path)[0]}
    connection, state = first_state(replace(secured.endpoint("a"), **changes))
    assert told in state
    assert not connection.publish(Message("a/x", b""))
    connection.close()


def test_the_will_follows_a_broken_connection_and_not_a_closed_one(secured):
    got = queue.Queue()
    with Connection(secured.endpoint("b"), topics=["a/will"], on_message=got.put) as reader:
        assert reader.wait_ready(WAIT_S)
        with Connection(secured.endpoint("a"), will=Message("a/will", b"closed")) as polite:
            assert polite.wait_ready(WAIT_S)
        with Connection(secured.endpoint("a"), will=Message("a/will", b"broken")) as unlucky:
            assert unlucky.wait_ready(WAIT_S)
            socket.socket.shutdown(unlucky._client.socket(), socket.SHUT_RDWR)
            assert got.get(timeout=WAIT_S).payload == b"broken"


def test_a_persistent_session_outlasts_absence_and_a_broker_restart(need, tmp_path):
    need(find_mosquitto(), "mosquitto is not installed")
    got = queue.Queue()
    with Mosquitto(tmp_path, persistence=True) as broker:
        options = {"topics": ["t"], "on_message": got.put, "persistent": True}
        with Connection(broker.endpoint(), "reader", **options) as reader:
            assert reader.wait_ready(WAIT_S)
        with Connection(broker.endpoint()) as writer:
            assert deliver(writer, Message("t", b"while away"))
        broker.restart()
        with Connection(broker.endpoint(), "reader", **options):
            assert got.get(timeout=WAIT_S).payload == b"while away"


@pytest.mark.parametrize("setting", ["password_file", "ca_file", "cert_file"])
def test_an_unusable_file_is_named(tmp_path, setting):
    (tmp_path / "empty").touch()
    with pytest.raises(InputError, match="empty"):
        Connection(Endpoint("127.0.0.1", 1, tls=True, username="a", **{setting: tmp_path / "empty"}))


def test_a_lax_brokers_malformed_packets_never_leave_the_link_deaf(monkeypatch, capfd):
    def publish(topic):
        body = bytes([0, len(topic)]) + topic + b"\0telegram"
        return bytes([0x30, len(body)]) + body

    def accept():
        client = stack.enter_context(broker.accept()[0])
        client.recv(1024)
        client.sendall(b"\x20\x03\0\0\0")  # CONNACK
        assert states.get(timeout=WAIT_S) is None
        return client

    monkeypatch.setattr("drivers.mqtt.RETRY_S", (0.01, 0.01))
    got, states = queue.Queue(), queue.Queue()
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        broker.settimeout(WAIT_S)
        stack.enter_context(
            Connection(Endpoint(*broker.getsockname()), on_message=got.put, on_state=states.put)
        )
        first = accept()
        first.sendall(publish(b"eew/\xff") + publish(b"eew/1"))
        assert got.get(timeout=WAIT_S).topic == "eew/1" and states.empty()
        with monkeypatch.context() as patch:  # which packets make paho raise differs between its versions
            patch.setattr("paho.mqtt.client.Client._handle_publish", lambda _: 1 / 0)
            first.sendall(publish(b"eew/2"))
            assert "failed: ZeroDivisionError" in states.get(timeout=WAIT_S)
        accept().sendall(publish(b"eew/3"))
        assert got.get(timeout=WAIT_S).topic == "eew/3"
    assert "not UTF-8" in capfd.readouterr().err


def test_a_private_authority_without_key_usage_is_trusted_on_every_python(need, tmp_path, monkeypatch):
    def as_in_python_3_13(usual=ssl.create_default_context, **options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    need(find_mosquitto(), "mosquitto is not installed")
    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    (tmp_path / "authority").mkdir()
    authority, key = make_certificate(tmp_path / "authority")
    broker = Mosquitto(tmp_path, tls=True)
    signing = [
        "-CA",
        authority,
        "-CAkey",
        key,
        "-subj",
        "/CN=broker",
        "-addext",
        "subjectAltName=IP:127.0.0.1",
    ]
    request = ["openssl", "req", "-x509", "-key", tmp_path / "broker.key", "-out", broker.ca_file]
    subprocess.run([*request, *signing], check=True)
    with broker:
        connection, problem = first_state(replace(broker.endpoint(), ca_file=authority))
        connection.close()
    assert problem is None
