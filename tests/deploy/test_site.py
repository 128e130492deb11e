"""A site's life: the real installer and the real gateway, on emulated hardware."""

import json
import re
import socket
import time

import numpy as np
import pytest

from bench import waves
from bench.emulation.gpio import read_edges
from bench.emulation.plan import Plan, Timeline
from firmware.commissioning.boot import check_boot
from firmware.config import load_config
from firmware.events.archive import list_events
from firmware.events.layout import events_folder
from firmware.status import read_status
from tests.deploy.staging import QUICK, REAL, Stage, make_bundle
from tests.firmware.reports import wait_for

STOP_PIN, HEALTHY_PIN, HEARTBEAT_PIN = 17, 27, 25


@pytest.fixture
def stage(tmp_path):
    stage = Stage(tmp_path / "root")
    yield stage
    stage.systemctl("kill")


@pytest.fixture
def notices(stage):
    """What arrives on a real notify socket; `in` waits for a message."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("")
        listener.settimeout(60)
        stage.environment["NOTIFY_SOCKET"] = "@" + listener.getsockname()[1:].decode()
        yield iter(lambda: listener.recv(256).decode(), None)


@pytest.mark.timeout(600)  # it compiles the kernels afresh
def test_install_check_earthquake_event_restart_and_reset(stage, notices, tmp_path):
    def pins():
        return {edge.pin: edge.high for edge in read_edges(stage.root)}

    def printed(*words, status=0):
        return [
            json.loads(line) for line in stage.quakegate(*words, "--json", status=status).stdout.splitlines()
        ]

    stage.install(make_bundle(tmp_path / "1", "1", REAL))
    assert list(stage.current.glob("kernels/*.kernel"))
    assert check_boot(load_config(stage.config), stage.boot_config).result == "pass"
    # An ADXL355 rides out this machine's stalls.
    text = re.sub(r'(?s)type = "ads1115".*?address = 0x48', 'type = "adxl355"', stage.config.read_text())
    stage.config.write_text(text + "[recorder]\nbefore_s = 3\nquiet_s = 1\n")
    config = load_config(stage.config)
    quake = waves.earthquake(100.0, 3.0, p_at_s=0.2, distance_km=8) * np.linspace(1, 0, 300)[:, None]
    Plan(quake[None], cued=True).smoothed().save(stage.root)

    stage.systemctl("start")
    assert "READY=1" in notices
    assert "WATCHDOG=1" in notices
    wait_for(lambda: pins()[STOP_PIN])

    # This computer's config.txt, clock, disk and timing are not the test's to choose.
    skips = [f"--skip={name}" for name in ("boot", "clock", "disk", "services", "rate")]
    passed = {each["check"] for each in printed("check", "--seconds=2", *skips) if each["result"] == "pass"}
    assert passed >= {"configuration", "gateway", "bus", "gravity", "orientation", "noise", "kernels"}

    Timeline(stage.root).begin(time.monotonic())
    wait_for(lambda: any(brief["ended"] for brief in list_events(events_folder(config))[0]), 120)
    (event,) = printed("events", "show")
    assert (event["stopped"], event["earthquake"], event["ended"]) == (True, True, "quiet")
    stage.quakegate("events", "export", "--out", tmp_path / "wave.mseed")
    (replayed,) = printed("replay", tmp_path / "wave.mseed")
    assert replayed["stop_s"] == pytest.approx(event["stop_s"], abs=0.1)
    wait_for(lambda: pins()[HEALTHY_PIN])
    assert not pins()[STOP_PIN]

    stage.systemctl("kill")
    # ExecStopPost has released what kill -9 left driven.
    assert not any(high for pin, high in pins().items() if pin != HEARTBEAT_PIN)
    (config.storage.run_dir / "latches.json").unlink()  # as in a power cut

    # The restart is that of an upgrade which does not arm: the old release must come back, still latched.
    upgrade = make_bundle(tmp_path / "2", "2", QUICK.format(failing="status"))
    assert stage.install(upgrade, status=1).stderr.splitlines()[-1].endswith(stage.current.resolve().name)
    reading = read_status(config)
    assert (stage.version(), reading.live, pins()[STOP_PIN]) == ("1", True, False)
    assert ("stop", "shaking") in [(latch.relay, latch.cause) for latch in reading.status.latches]

    wait_for(lambda: printed("reset", "--by", "the inspector", status=None)[0]["reset"])
    wait_for(lambda: pins()[STOP_PIN] and read_status(config).state == "RUN")
    (reset,) = wait_for(lambda: printed("events", "journal", "--kind", "reset"))
    assert reset["data"]["by"] == "the inspector"
    assert not (config.storage.data_dir / "kernels").exists()  # nothing was left for the gateway to compile
