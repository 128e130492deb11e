"""The real process, on emulated hardware."""

import os
import pwd
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from bench.emulation.faults import Fault
from bench.emulation.plan import Plan
from bench.rigs.gateway_process import GatewayProcess
from firmware.latches.file import latch_paths

# The sensor rides out this machine's stalls.
SETTINGS = {"sensors": [{"type": "adxl355"}], "recorder": {"enabled": False}}


def command(gateway, *words):
    return subprocess.run(gateway.command(*words), capture_output=True, text=True, check=False)


def test_reset_and_de_energise_from_the_command_line(tmp_path):
    gateway = GatewayProcess(tmp_path, SETTINGS)
    (latch_file,) = latch_paths(gateway.config.storage)
    latch_file.parent.mkdir()
    latch_file.write_bytes(b"\0" * 4096)
    with gateway:
        gateway.wait_until_armed()
        assert not gateway.edges("stop")
        second = command(gateway, "run", "--emulate", str(gateway.plan_path))
        assert second.returncode == 2 and "is running" in second.stderr
        gateway.wait_for(lambda: command(gateway, "reset", "--by", "駅長").returncode == 0)
        data = gateway.wait_for(lambda: gateway.entries("reset"))[0].data
        assert data["by"] == "駅長" and data["user"].startswith(pwd.getpwuid(os.getuid()).pw_name)

        gateway.wait_for(lambda: gateway.is_energised("stop"))
        gateway.signal(signal.SIGKILL)
        assert gateway.is_energised("ri")  # which is why the unit runs de-energise
        assert command(gateway, "reset").returncode == 1
        assert command(gateway, "de-energise", "--emulate", str(gateway.plan_path)).returncode == 0
        assert not any(map(gateway.is_energised, gateway.config.relays))


def test_a_hung_bus_starves_the_watchdog_and_a_hang_up_opens_the_relays(tmp_path):
    plan = Plan(faults=(Fault("bus_hang", 0.01),), cued=True)
    gateway = GatewayProcess(tmp_path, SETTINGS, plan)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")
        gateway.environment["NOTIFY_SOCKET"] = "@" + systemd.getsockname()[1:].decode()
        systemd.settimeout(120)
        with gateway:
            while systemd.recv(100) != b"STATUS=RUN":
                pass
            while systemd.recv(100) != b"WATCHDOG=1":
                pass
            gateway.timeline.begin(time.monotonic())
            while systemd.recv(100) != b"STATUS=FAULT":
                pass
            systemd.settimeout(1.2)
            with pytest.raises(TimeoutError):
                systemd.recv(100)
            assert not gateway.is_energised("stop") and gateway.is_energised("ri")
            gateway.signal(signal.SIGHUP)
            assert gateway.process.wait(20) == 0
            assert not gateway.is_energised("ri")


def test_a_worker_that_hangs_is_reported_and_replaced(tmp_path):
    feed = {"site": {"lat": 35, "lon": 139}, "early_warning": {"folder": "feed"}}
    (tmp_path / "feed").mkdir()
    with GatewayProcess(tmp_path, SETTINGS | feed) as gateway:

        def listeners():
            return sum(note.code == "early_warning_listening" for note in gateway.entries("note"))

        gateway.wait_for(listeners)
        time.sleep(1)  # for its first proof of life, without which it is given longer
        children = (path.read_text() for path in Path(f"/proc/{gateway.process.pid}/task").glob("*/children"))
        (pid,) = (
            pid
            for pid in " ".join(children).split()
            if b"early_warning" in Path(f"/proc/{pid}/cmdline").read_bytes()
        )
        os.kill(int(pid), signal.SIGSTOP)
        gateway.wait_for(lambda: listeners() == 2)
        assert "the early_warning process" in " ".join(each.text for each in gateway.entries("warning"))
