import contextlib
import os
import shutil
import threading
import time

import pytest
from pydantic import ValidationError

from bench.broker import Mosquitto, find_mosquitto
from bench.dmdata_mock import MockDmdata
from bench.telegrams import telegram
from drivers.mqtt import Connection, Message
from firmware.config import Config
from firmware.config.mqtt import Broker
from firmware.live.link import Link, LinkClosed
from firmware.live.messages import Condition, Demand, Note
from firmware.workers import early_warning

WAIT_S = 15
FEED = "early_warning_feed"


def configure(**section):
    return Config.model_validate({"site": {"lat": 35.1, "lon": 139}, "early_warning": section})


@contextlib.contextmanager
def worker(**section):
    """Yields until(kind, code), which returns the next such message. An unexpected Demand fails."""
    near, far = Link.pair()

    def run():
        with contextlib.suppress(LinkClosed):
            early_warning.run(configure(**section), far)

    def until(kind, code=None):
        while (message := near.receive(WAIT_S)) is not None:
            if isinstance(message, kind) and getattr(message, "code", None) == code:
                return message
            assert not isinstance(message, Demand)
        pytest.fail(f"no {kind.__name__} {code}")

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield until
    finally:
        near.close()
        thread.join(WAIT_S)
        far.close()
    assert not thread.is_alive()


def test_a_folder_feed(tmp_path):
    folder, data = tmp_path / "feed", telegram()
    folder.mkdir()
    with worker(folder=folder) as until:
        assert until(Condition, FEED).text is None
        os.mkfifo(tmp_path / "pipe")
        (tmp_path / "pipe").rename(folder / "pipe")
        with (folder / "latest.xml").open("wb", buffering=0) as slow:
            slow.write(data[:200])
            (folder / "bad.xml").write_bytes(data[:200])
            assert "bad.xml" in until(Note, "early_warning_refused").text
            slow.write(data[200:])
        assert until(Demand).data["report"]["event_id"] == "1"
        (folder / "latest.xml").write_bytes(telegram(event_id="2"))
        assert until(Demand).data["report"]["event_id"] == "2"

        shutil.rmtree(folder)
        assert "cannot watch" in until(Condition, FEED).text
        folder.mkdir()
        assert until(Condition, FEED).text is None
        (folder / "a.tmp").write_bytes(telegram(event_id="3"))
        (folder / "a.tmp").rename(folder / "a.xml")
        assert until(Demand).data["report"]["event_id"] == "3"


def test_files_waiting_at_the_start_count_unless_cancelled(tmp_path):
    waiting = [telegram(event_id="2"), telegram(), telegram(cancelled=True)]
    for number, data in enumerate(waiting):
        (tmp_path / f"{number}.xml").write_bytes(data)
    with worker(folder=tmp_path) as until:
        assert until(Demand).data["report"]["event_id"] == "2"


def test_silence_is_a_lost_feed_until_a_heartbeat(tmp_path):
    with worker(folder=tmp_path, silence_s=0.6) as until:
        while (text := until(Condition, FEED).text) is None:
            pass
        assert "no message" in text
        (tmp_path / "heartbeat").write_bytes(b"")
        assert until(Condition, FEED).text is None


@pytest.mark.parametrize(
    "row, problem", [("quakegate,pga_5hz_gal,1", None), ("other,pga_gal,1", "has no station"), ("?", "term")]
)
def test_site_terms_are_used_and_bad_ones_leave_the_plain_equation(tmp_path, row, problem):
    (tmp_path / "terms.csv").write_text(f"station,index,term\n{row}\n")
    (feed := tmp_path / "feed").mkdir()
    (feed / "a.xml").write_bytes(telegram(7.0 if problem else 4.0))
    with worker(folder=feed, site_terms=tmp_path / "terms.csv") as until:
        text = until(Condition, "early_warning_terms").text
        assert problem in text if problem else text is None
        assert until(Demand).data["site_terms"] == ({} if problem else {"pga_5hz_gal": 1})


def test_a_secured_broker_that_goes_and_returns(need, tmp_path):
    need(find_mosquitto(), "mosquitto is not installed")
    with (
        Mosquitto(tmp_path, tls=True, users={"u": "p"}) as broker,
        worker(broker=broker.section("u")) as until,
    ):
        until(Note, "early_warning_listening")
        assert until(Condition, FEED).text is None
        broker.stop(kill=True)
        assert "feed lost" in until(Condition, FEED).text
        broker.start()
        while until(Condition, FEED).text is not None:
            pass
        with Connection(broker.endpoint("u")) as sender:
            assert sender.wait_ready(WAIT_S)
            sender.publish(Message("eew/VXSE45", telegram(issued_s=time.time() - 90, event_id="old")))
            sender.publish(Message("eew/VXSE45", telegram()))
            assert until(Demand).data["report"]["event_id"] == "1"


def next_text(until, code):
    while (text := until(Condition, code).text) is None:
        pass
    return text


def test_a_topic_that_the_broker_denies_does_not_look_healthy(need, tmp_path, monkeypatch):
    need(find_mosquitto(), "mosquitto is not installed")
    monkeypatch.setattr(early_warning, "FIRST_MESSAGE_S", 0.3)
    (folder := tmp_path / "feed").mkdir()
    with Mosquitto(tmp_path, users={"u": "p"}, acl="pattern readwrite allowed/#") as broker:
        with worker(broker=broker.section("u")) as until:
            assert "deny the topic" in next_text(until, "early_warning_unproven")
        with worker(broker=broker.section("u"), topic="allowed/#") as until:
            next_text(until, "early_warning_unproven")
            with Connection(broker.endpoint("u")) as sender:
                assert sender.wait_ready(WAIT_S)
                sender.publish(Message("allowed/x", b""))
                assert until(Condition, "early_warning_unproven").text is None
        with worker(broker=broker.section("u"), folder=folder, silence_s=1) as until:
            until(Note, "early_warning_listening")
            time.sleep(0.5)
            (folder / "heartbeat").write_bytes(b"")
            assert next_text(until, FEED).endswith("no message for over 1 s from the broker")


def test_dmdata_stops_trains_and_shows_a_lost_connection_and_a_lost_feed(tmp_path, monkeypatch):
    monkeypatch.setattr(early_warning, "GRACE_S", 0.3)
    with MockDmdata(tmp_path, slots=2) as mock, worker(dmdata=mock.section()) as until:
        until(Note, "early_warning_listening")
        mock.api_refusals.extend([402] * 100)
        mock.fail(4503, "tokyo")
        assert "a connection is down" in next_text(until, "early_warning_degraded")
        mock.send(telegram())
        assert until(Demand).relays == ("stop",)
        mock.fail(4807)
        assert "feed lost: DMDATA.JP" in next_text(until, FEED)


@pytest.mark.parametrize(
    "section, cause",
    [
        ({}, "needs a feed"),
        ({"folder": "x", "rules": [{"index": "si", "threshold": 3, "relays": ["siren"]}]}, "siren"),
        ({"broker": {}, "topic": "eew/#/x"}, "topic filter"),
        ({"broker": {"host": "mqtt://example"}}, "no scheme"),
        ({"broker": {"password_file": "x"}}, "needs username"),
        ({"broker": {"tls": False, "ca_file": "x"}}, "need TLS"),
    ],
)
def test_bad_settings(section, cause):
    with pytest.raises(ValidationError, match=cause):
        configure(**section)


def test_tls_is_the_default_beyond_this_machine():
    endpoints = [Broker(host=host).endpoint() for host in ("localhost", "::1", "broker.example")]
    assert [(endpoint.tls, endpoint.port) for endpoint in endpoints] == [
        (False, 1883),
        (False, 1883),
        (True, 8883),
    ]
