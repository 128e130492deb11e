"""The wired rig against a real gateway process, through a pty pair and emulated chips."""

import contextlib
import fcntl
import os
import select
import struct
import sys
import termios
import threading
import tty
from functools import partial

import pytest

from bench.emulation import gpio
from bench.emulation.i2c import EmulatedBus
from bench.emulation.mcp4728 import Mcp4728, output_wires
from bench.emulation.plan import Plan, Timeline
from bench.rigs.gateway_process import GatewayProcess
from bench.rigs.wired import WiredRig
from bench.runner.planning.scenario import Scenario
from bench.runner.planning.trial import prepare
from bench.runner.session import play_all
from firmware.config import Config
from firmware.latches.file import latch_paths
from firmware.live.control import request_reset
from firmware.live.realtime import start_thread
from firmware.status.file import read_status
from formats.errors import InputError

QUAKE = {
    "duration_s": 1.8,
    "waves": [{"kind": "earthquake", "at_s": 0.3, "for_s": 3}],
    "expect": {"edges": [{"relays": ["stop"], "opens_s": [0.4, 1.5]}], "journal": [{"kind": "alarm"}]},
}
SERIAL = {"type": "serial", "port": "unused", "protocol": "pidas", "injected": True}


def rig_file(folder, text):
    (folder / "rig.toml").write_text(text)
    return folder / "rig.toml"


def latched_gateway(folder, sensor, plan=None):
    """It starts with stop held open, so the rig has to reset it."""
    gateway = GatewayProcess(folder, {"sensors": [sensor], "recorder": {"enabled": False}}, plan)
    (latch_file,) = latch_paths(gateway.config.storage)
    latch_file.parent.mkdir()
    latch_file.write_text("damaged")
    return gateway


def press(gateway):
    """The button's own wire ends inside the other process; the scenario reset-button covers that end."""
    if gateway.entries("armed"):
        request_reset(gateway.config.storage.runtime, "the wire")


def check_an_earthquake(gateway, rig):
    trial = prepare("quake", "own", Scenario.model_validate(QUAKE), gateway.folder, {})
    gateway.wait_for(lambda: gateway.entries("start"), 120)
    (result,) = play_all([(trial, rig)], jobs=1)
    if result.outcome == "inconclusive":
        pytest.skip(result.remarks[0])
    assert result.failures == [] and "journal was not checked" in result.notes[0]
    assert [edge.relay for edge in result.seen.edges if not edge.energised] == ["stop"]
    assert gateway.entries("alarm")
    status = read_status(gateway.config).status
    assert status.test_input == "injected" and "injected_input" in status.warnings


@contextlib.contextmanager
def null_modem():
    """Two ptys joined back to back; yields their paths."""
    (near, near_end), (far, far_end) = os.openpty(), os.openpty()
    done = threading.Event()

    def carry():
        while not done.is_set():
            for source in select.select([near, far], [], [], 0.05)[0]:
                with contextlib.suppress(BlockingIOError):
                    os.write(far if source == near else near, os.read(source, 4096))

    for master, end in ((near, near_end), (far, far_end)):
        tty.setraw(end)
        os.set_blocking(master, False)
    thread = start_thread("cable", carry)
    try:
        yield os.ttyname(near_end), os.ttyname(far_end)
    finally:
        done.set()
        thread.join()
        for descriptor in (near, near_end, far, far_end):
            os.close(descriptor)


def test_serial_waves_with_contacts_on_modem_lines(tmp_path, monkeypatch):
    real_ioctl = fcntl.ioctl

    def ioctl(descriptor, request, argument):
        """A pty has no modem lines, so they are emulated under pyserial."""
        if request == termios.TIOCMGET:
            lines = {"stop": termios.TIOCM_CTS, "healthy": termios.TIOCM_DSR}
            return struct.pack("I", sum(bit for relay, bit in lines.items() if gateway.is_energised(relay)))
        if request == termios.TIOCMBIS and argument == struct.pack("I", termios.TIOCM_DTR):
            return press(gateway)
        return None if request == termios.TIOCMBIC else real_ioctl(descriptor, request, argument)

    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    with null_modem() as (ours, theirs), latched_gateway(tmp_path, SERIAL | {"port": theirs}) as gateway:
        text = f'port = "{ours}"\nreset = "dtr"\nplay.type = "serial"\n'
        text += 'contacts = {stop = "cts", healthy = "dsr"}'
        check_an_earthquake(gateway, WiredRig(rig_file(tmp_path, text), gateway.config))


def test_dac_waves_with_contacts_on_gpio(tmp_path, monkeypatch):
    bus = EmulatedBus({0x60: Mcp4728(output_wires(tmp_path))}, Timeline())
    gateway = latched_gateway(tmp_path, {"type": "ads1115", "injected": True}, Plan(through_dac=True))

    class BenchHeader(gpio.Header):
        def write(self, pin, high):
            super().write(pin, high)
            if (pin, high) == (13, False):
                press(gateway)

    header = BenchHeader()
    for pin, relay in ((5, "stop"), (6, "healthy")):
        header.inputs[pin] = partial(lambda relay: not gateway.is_energised(relay), relay)
    for name, module in gpio.modules(header).items():
        monkeypatch.setitem(sys.modules, name, module)
    text = 'reset = 13\nplay.type = "mcp4728"\ncontacts = {stop = 5, healthy = 6}'
    with gateway:
        check_an_earthquake(gateway, WiredRig(rig_file(tmp_path, text), gateway.config, lambda number: bus))


@pytest.mark.parametrize(
    ("sensor", "text", "message"),
    [
        (SERIAL | {"injected": False}, 'port = "p"\ncontacts.stop = "cts"', "needs injected = true"),
        ({"type": "ads1115", "injected": True}, 'port = "p"\ncontacts.stop = "cts"', "of type serial"),
        (SERIAL, "contacts.stop = 5", "port is missing"),
        (SERIAL, 'port = "p"\ncontacts.healthy = 5', "contacts.stop is missing"),
        (SERIAL, 'port = "p"\ncontacts = {stop = 5, healthy = 5}', "5 is used twice"),
        (SERIAL, 'port = "p"\ncontacts = {stop = 5, slow = 6}', "contacts.slow"),
    ],
)
def test_a_wrong_rig_is_refused_before_anything_is_touched(tmp_path, sensor, text, message):
    with pytest.raises(InputError, match=message):
        WiredRig(
            rig_file(tmp_path, f'play.type = "serial"\n{text}'), Config.model_validate({"sensors": [sensor]})
        )
