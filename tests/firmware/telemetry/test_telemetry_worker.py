"""The real worker process, fed as the sampling process feeds it."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import tomli_w

from firmware.live.link import Link, LinkClosed
from firmware.live.messages import Condition, EventSummary
from firmware.telemetry.formats import LINE, Alarm, Event, Receipt, State
from firmware.workers import telemetry
from tests.firmware.reports import a_status, an_entry, configure, start_worker, wait_for
from tests.firmware.telemetry.network import Heard, connected, shipped_broker

SHAKING = an_entry("alarm", "shaking", "RI 2 exceeded", relays=["ri"], index="ri", threshold=2.0)


@pytest.fixture
def broker(need, tmp_path):
    with shipped_broker(need, tmp_path / "broker", "km42") as running:
        yield running


def configured(folder, broker, **tables):
    settings = {"name": "km42", "telemetry": {"broker": broker.section("km42")}} | tables
    return configure(folder, tomli_w.dumps(settings))[1]


@contextmanager
def worker(folder, broker, **tables):
    process, link = start_worker("telemetry", configured(folder, broker, **tables))
    try:
        yield process, link
    finally:
        process.kill()
        process.wait()
        link.close()


def warning(link, code):
    def told():
        message = link.receive(0.1)
        return isinstance(message, Condition) and message.code == code and message.text

    return wait_for(told)


def test_an_alarm_in_an_outage_outlives_a_kill_and_goes_until_it_has_a_receipt(broker, tmp_path):
    def queued():
        return list((tmp_path / "quakegate-data/telemetry").glob("*.json"))

    broker.stop()
    with worker(tmp_path, broker) as (_, link):
        link.send(SHAKING)
        wait_for(queued)
    broker.start()
    heard = Heard()
    with (
        connected(broker, LINE, topics=["quakegate/#"], on_message=heard.take) as server,
        worker(tmp_path, broker),
    ):
        alarm = wait_for(lambda: heard.of(Alarm))[0]
        assert queued() and alarm.age_s > 0
        # Only `ri` moved, as when a neighbour had opened `stop` first. The next neighbour must still stop.
        assert alarm.relays == ["stop", "ri"]
        server.publish(Receipt(ids=[alarm.id]).to("km42"))
        wait_for(lambda: not queued())


@pytest.mark.parametrize(("killed", "reason"), [(True, "the connection was lost"), (False, "shut down")])
def test_the_last_state_is_offline_and_is_kept_for_late_comers(broker, tmp_path, killed, reason):
    heard = Heard()
    with (
        connected(broker, LINE, topics=["quakegate/+/state"], on_message=heard.take),
        worker(tmp_path, broker) as (process, link),
    ):
        wait_for(lambda: link.send(a_status()) or heard)
        (process.kill if killed else link.finish)()
        wait_for(lambda: heard.of(State)[-1].state == "OFFLINE")
    late = Heard()
    with connected(broker, LINE, topics=["quakegate/+/state"], on_message=late.take):
        assert [(state.state, state.reason) for state in wait_for(lambda: late.of(State))] == [
            ("OFFLINE", reason)
        ]


def test_a_summary_is_passed_on_and_a_hung_sampling_loop_is_a_fault(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(telemetry, "HUNG_AFTER_S", 0.2)
    config, heard, (link, far_end) = configured(tmp_path, broker), Heard(), Link.pair()
    peaks = {"jma_intensity": 4.3, "si_kine": 9.8, "sva_max_kine": math.nan}
    with connected(broker, LINE, topics=["quakegate/#"], on_message=heard.take), ThreadPoolExecutor() as pool:
        running = pool.submit(telemetry.run, config, far_end)
        try:
            link.send(a_status())
            link.send(EventSummary("e1", 100.0, 160.0, peaks, 1, stopped=True, earthquake=True))
            event = wait_for(lambda: heard.of(Event))[0]
            wait_for(lambda: "FAULT" in [state.state for state in heard.of(State)])
        finally:
            link.close()
    far_end.close()
    assert (event.id, event.end_time_s, event.peaks) == ("e1", 160, {"jma_intensity": 4.3, "si_kine": 9.8})
    assert isinstance(running.exception(), LinkClosed)


def test_sharing_a_user_with_early_warning_and_a_missing_password_are_warnings(broker, tmp_path):
    broker.endpoint("km42").password_file.unlink()
    tables = {"site": {"lat": 36, "lon": 139}, "early_warning": {"broker": broker.section("km42")}}
    with worker(tmp_path, broker, **tables) as (_, link):
        assert "such as km42.eew" in warning(link, "telemetry_user")
        assert "password-0" in warning(link, "telemetry")
