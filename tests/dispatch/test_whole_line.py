"""A real gateway on emulated hardware, the shipped broker and `quakegate line serve`."""

import shutil
import signal
import subprocess
import sys
import time
import urllib.error
from contextlib import closing

import numpy as np
import pytest

from bench import waves
from bench.emulation.plan import Plan
from bench.line.demo import ROUTE
from bench.line.recovery import recover
from bench.line.server_process import ServerProcess, write_line
from bench.rigs.gateway_process import GatewayProcess
from dispatch.evidence.earthquake import Earthquake
from dispatch.storage.database import Store
from dispatch.web.accounts import set_password
from firmware.latches.file import latch_paths
from firmware.telemetry.formats import LINE, Receipt, Resend, State
from firmware.telemetry.orders import create_key, public_key
from hazard.line.places import Places
from tests.dispatch.rehearsal import NAMES, PASSWORD, configure_line
from tests.firmware.reports import wait_for
from tests.firmware.telemetry.network import DEPLOY, Heard, an_alarm, connected, shipped_broker, some_peaks


@pytest.fixture
def broker(need, tmp_path):
    with shipped_broker(need, tmp_path / "broker", *NAMES) as running:
        yield running


def east(folder, broker, plan=None, **telemetry):
    settings = {"name": "east", "telemetry": {"broker": broker.section("east")} | telemetry}
    return GatewayProcess(folder / "east", settings | {"recorder": {"before_s": 2, "quiet_s": 1}}, plan)


def test_shaking_at_a_gateway_becomes_an_inspection_list_that_outlives_the_server(broker, tmp_path):
    # It comes again and again, since a busy machine may take long to arm.
    shock = waves.earthquake(100, 12, 3, 1200, distance_km=5, corner_hz=1.5)
    config = configure_line(tmp_path, broker=broker.section(LINE))
    with (
        east(tmp_path, broker, Plan(np.tile(shock, (8, 1))[None])) as gateway,
        ServerProcess(config) as server,
    ):
        gateway.wait_until_armed()

        def strong_list():
            found = server.get("lists/current")
            return found and (found["values"]["east"] or 0) > 3 and found

        listed = gateway.wait_for(strong_list, 90)
        assert listed["test"] and listed["values"]["west"] is None
        wait_for(lambda: server.get("state")["gateways"][2]["state"] == "STOP")
        gateway.signal(signal.SIGKILL, workers_too=True)
        wait_for(lambda: server.get("state")["gateways"][2]["state"] == "OFFLINE")
        broker.stop()
        wait_for(lambda: "broker" in server.get("state")["problems"])
    assert server.process.returncode == 0

    with ServerProcess(config) as server:
        (quake,) = server.get("state")["earthquakes"]
        assert quake["id"] == listed["earthquakes"][0]["id"]
        assert server.get("lists/current")["total_km"]["clear"] == 0
        with pytest.raises(urllib.error.HTTPError, match="404"):
            server.get("lists/12345")


def test_the_demos_dispatcher_takes_a_real_gateway_from_a_stop_to_a_green_line(broker, tmp_path):
    office_key = public_key(create_key(tmp_path / "office.key"))
    spot = ROUTE.at(np.array([40.0]))
    settings = {"broker": broker.section(LINE), "office_key_file": "office.key"}
    config = write_line(tmp_path, ROUTE, Places(["east"], spot.lat, spot.lon), **settings)
    with closing(Store(tmp_path / "line.sqlite")) as store:
        set_password(store, "sato", PASSWORD, "root", 0.0)
        store.save(
            [],
            [
                (
                    Earthquake(1, "intensity", time.time() - 99, time.time() - 9, {"east": 5.0}, True),
                    {"id": 1, "start_s": 1},
                )
            ],
        )
    # Both begin where an earthquake has left them, since a new one takes a minute to be final.
    gateway = east(tmp_path, broker, office_key=office_key)
    latches = latch_paths(gateway.config.storage)[0]
    latches.parent.mkdir(parents=True, exist_ok=True)
    latches.write_text("damaged, and so a stop")
    with (
        gateway,
        ServerProcess(config) as server,
    ):
        gateway.wait_for(lambda: server.all_are("STOP"), 120)
        recover(server, "sato", PASSWORD, print)
        assert gateway.is_energised("stop") and "sato" in gateway.entries("reset")[0].text
        kinds = {entry["kind"] for entry in server.get("history")}
        assert kinds >= {
            "stop",
            "acknowledged",
            "sign_off",
            "reset_ordered",
            "reset_answered",
            "reset",
            "resumed",
        }


def test_a_neighbours_alarm_stops_a_gateway_and_no_message_clears_it(broker, tmp_path):
    heard = Heard()
    with (
        connected(broker, LINE, topics=["quakegate/east/#"], on_message=heard.take) as server,
        connected(broker, "middle") as middle,
        east(tmp_path, broker, neighbours=["middle"]) as gateway,
    ):
        gateway.wait_until_armed()
        gateway.wait_for(lambda: heard and gateway.is_energised("stop"))
        middle.publish(an_alarm().to("middle"))
        gateway.wait_for(lambda: any(state.state == "STOP" for state in heard.of(State)))
        assert not gateway.is_energised("stop")
        edges = gateway.edges("stop")

        for body in (State(state="RUN"), some_peaks(), an_alarm(id="a2", cause="reset", relays=[])):
            middle.publish(body.to("middle"))
        server.publish(Receipt(ids=["a1"]).to("east"))
        server.publish(Resend().to(LINE))
        middle.publish(
            an_alarm(id="late", age_s=100.0).to("middle")
        )  # its note shows that the rest were read
        gateway.wait_for(lambda: "neighbour_ignored" in [entry.code for entry in gateway.entries("note")])
        assert gateway.edges("stop") == edges
        assert [entry.code for entry in gateway.entries("alarm")].count("neighbour") == 1


def test_the_unit_is_valid(need, tmp_path):
    need(shutil.which("systemd-analyze"), "systemd is not installed")
    unit, text = tmp_path / "quakegate-line.service", (DEPLOY / "systemd/quakegate-line.service").read_text()
    unit.write_text(text.replace("/opt/quakegate/current/bin/quakegate", sys.executable))
    done = subprocess.run(["systemd-analyze", "verify", "--man=no", unit], capture_output=True, text=True)
    assert done.returncode == 0 and unit.name not in done.stderr, done.stderr
    assert "StateDirectory=quakegate-line\n" in text
    assert '"/var/lib/quakegate-line/' in (DEPLOY / "examples/line.toml").read_text()
