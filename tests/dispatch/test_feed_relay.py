import contextlib
import os
import queue
import signal
import tomllib
from pathlib import Path

import pytest
import tomli_w
from pydantic import ValidationError

from bench.broker import Mosquitto, find_mosquitto
from bench.dmdata_mock import MockDmdata
from bench.telegrams import telegram
from dispatch.feed_relay import FeedConfig, Relay
from drivers.mqtt import Connection, Message
from quakegate.cli import feed as command
from tests.drivers.test_dmdata import WAIT_S, until

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.fixture
def line(need, tmp_path):
    """The mock, and a broker with the shipped access list."""
    need(find_mosquitto(), "mosquitto is not installed")
    users, acl = {"_eew": "a", "km-042.eew": "b"}, (DEPLOY / "mosquitto/quakegate.acl").read_text()
    with (
        MockDmdata(tmp_path / "mock") as mock,
        Mosquitto(tmp_path / "broker", users=users, acl=acl) as broker,
    ):
        yield mock, broker


def settings(mock, broker, user="_eew"):
    return {"dmdata": mock.section(), "broker": broker.section(user), "heartbeat_s": 0.1}


def relay(mock, broker, user="_eew", log=lambda line: None):
    return Relay(FeedConfig.model_validate(settings(mock, broker, user)), log)


@contextlib.contextmanager
def gateway(broker):
    got = queue.Queue()
    with Connection(broker.endpoint("km-042.eew"), topics=["eew/#"], on_message=got.put) as connection:
        assert connection.wait_ready(WAIT_S)
        yield got


def next_telegram(got):
    return until(lambda: (message := got.get(timeout=WAIT_S)).payload and message)


def test_telegrams_pass_and_the_heartbeat_ends_with_the_provider(line):
    mock, broker = line
    with gateway(broker) as got, relay(mock, broker) as running:
        assert got.get(timeout=WAIT_S) == Message("eew/dmdata", b"")
        mock.send(sent := telegram())
        assert next_telegram(got) == Message("eew/dmdata", sent)
        mock.stop()
        until(lambda: running.problem)
        with pytest.raises(queue.Empty):
            assert [got.get(timeout=0.5).payload for _ in range(10)] == "fewer"
        mock.start()
        assert got.get(timeout=WAIT_S).payload == b""


def test_a_telegram_waits_for_the_broker_and_then_for_the_gateway(line):
    mock, broker = line
    broker.stop()
    lines = []
    with relay(mock, broker, log=lines.append):
        until(lambda: len(mock.open_sockets()) == 1)
        mock.send(sent := telegram())
        broker.start()
        until(lambda: "passed on a telegram" in lines)
        with gateway(broker) as got:
            assert next_telegram(got).payload == sent


def test_a_topic_that_the_broker_denies_is_a_problem(line):
    lines = []
    with relay(*line, user="km-042.eew", log=lines.append):
        until(lambda: lines and "denies this user the topic eew/dmdata" in lines[-1])


def test_the_command_runs_until_it_is_terminated_and_frees_its_slots(line, tmp_path, monkeypatch, capsys):
    mock, broker = line
    (path := tmp_path / "feed.toml").write_text(tomli_w.dumps(settings(mock, broker)))

    def pause():
        until(lambda: "passing warnings on to eew/dmdata\n" in capsys.readouterr().out)
        os.kill(os.getpid(), signal.SIGTERM)

    monkeypatch.setattr(signal, "pause", pause)
    before = signal.getsignal(signal.SIGTERM)
    try:
        command.feed(path)
    finally:
        signal.signal(signal.SIGTERM, before)
    until(lambda: not mock.open_sockets())


def test_the_example_is_valid_and_names_both_regions():
    """It is only read here: started, it would call the real service."""
    config = FeedConfig.model_validate(tomllib.loads((DEPLOY / "examples/feed.toml").read_text()))
    tokyo, osaka = config.dmdata.account().servers
    assert ("tokyo" in tokyo, "osaka" in osaka) == (True, True)


@pytest.mark.parametrize(
    "table, cause",
    [
        ({"api_url": "http://feed.example/v2"}, "https://"),
        ({"servers": ["ws://feed.example"]}, "wss://"),
        ({"api_url": "https://feed.example/v2?key=x"}, "key_file"),
    ],
)
def test_an_address_that_would_expose_the_key_is_refused(table, cause):
    with pytest.raises(ValidationError, match=cause):
        FeedConfig.model_validate({"dmdata": {"key_file": "x"} | table})
