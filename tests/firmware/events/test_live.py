"""The recorder in a real gateway process, on emulated hardware."""

import signal

import pytest

from bench import waves
from bench.emulation.plan import Plan
from bench.rigs.gateway_process import GatewayProcess
from firmware.config import Config
from firmware.events.archive import EventFiles, list_events
from firmware.events.capture import read_capture
from firmware.events.layout import events_folder
from firmware.playback.replay import decide


def test_an_event_survives_kill_9_and_replays_to_the_same_decision(tmp_path):
    wave = waves.earthquake(100.0, 7.0, p_at_s=4.0, distance_km=8)
    with GatewayProcess(tmp_path, {"sensors": [{"type": "adxl355"}]}, Plan(wave[None])) as gateway:
        folder = events_folder(gateway.config)
        gateway.wait_until_armed()
        gateway.wait_for(lambda: gateway.timeline.now_s() > 6.5)
        killed_s = gateway.timeline.epoch_s + gateway.timeline.now_s()
        gateway.signal(signal.SIGKILL, workers_too=True)
        (part,) = folder.glob("*/capture.part")
        capture = read_capture(part)
        assert capture.end_monotonic_s > killed_s - 2

        gateway.start()
        gateway.wait_for(lambda: not part.exists(), timeout_s=120)
    files = EventFiles(part.parent)
    event = files.summary
    assert list_events(folder)[0][0]["ended"] == "interrupted"
    assert (event["test_input"], event["stopped"], event["earthquake"]) == ("emulated", True, True)

    replayed = decide([files.record("main")], Config(**event["config"]))
    alarms = [entry for entry in event["entries"] if entry["kind"] == "alarm"]
    live_s = {relay: alarm["at_s"] for alarm in alarms for relay in alarm["data"]["relays"]}
    assert set(live_s) == {"stop", "ri", "pga_5hz", "si"}
    assert 4.0 < event["exceeded_s"]["ri"] <= event["stop_s"] + 0.05
    # The live times are by the clock, so they include any lateness of this machine.
    assert replayed.opened_s == pytest.approx(live_s, abs=0.1)
