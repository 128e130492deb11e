"""The libraries that reach the kernel, unchanged, over fake device nodes. None of this needs root.

python-periphery runs so in every test of the ADXL355, through bench/emulation/spidev.py.
"""

import ctypes
import errno
import importlib.util
import json
import os
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from Adafruit_PureIO import smbus

from bench.emulation.board import EmulatedBoard
from bench.emulation.faults import Fault
from bench.emulation.plan import Plan
from drivers.errors import DeviceError
from drivers.presets import GAL_PER_G
from drivers.spi import open_spi
from firmware.config import Config
from firmware.live.hardware import make_source
from tests.virtual import VirtualTime, plug_in

ROOT = Path(__file__).parents[2]
MOTION = np.array([[[100.0, -200.0, 50.0]]])
I2C_SLAVE, I2C_RDWR, I2C_M_RD = 0x0703, 0x0707, 1  # from <linux/i2c-dev.h> and <linux/i2c.h>
I2C_MESSAGE = struct.Struct("HHHP")


class I2cNode:
    """/dev/i2c-1, as the kernel offers it."""

    def __init__(self, bus):
        self.bus, self.address = bus, None

    def open(self, path, mode, buffering):
        if path != "/dev/i2c-1":
            raise FileNotFoundError(errno.ENOENT, "No such file or directory")
        return self

    def ioctl(self, descriptor, request, argument):
        if request == I2C_SLAVE:
            self.address = argument
            return
        assert request == I2C_RDWR
        first, count = struct.unpack_from("PI", bytes(argument))
        out, into = I2C_MESSAGE.iter_unpack(ctypes.string_at(first, count * I2C_MESSAGE.size))
        assert (out[:2], into[:2]) == ((out[0], 0), (out[0], I2C_M_RD))
        answer = bytearray(into[2])
        self.bus.writeto_then_readfrom(out[0], ctypes.string_at(out[3], out[2]), answer)
        ctypes.memmove(into[3], bytes(answer), len(answer))

    def write(self, data):
        self.bus.writeto(self.address, data)

    def read(self, count):
        answer = bytearray(count)
        self.bus.readfrom_into(self.address, answer)
        return bytes(answer)

    def fileno(self):
        return -1

    def close(self):
        pass


@pytest.fixture
def through_blinka(monkeypatch):
    def connect(faults=(), **sensor):
        VirtualTime(monkeypatch)
        node = I2cNode(EmulatedBoard(Config(), Plan(MOTION, faults=faults, noise_gal=0)).open_bus(1))
        monkeypatch.setattr(smbus, "open", node.open, raising=False)
        monkeypatch.setattr(smbus, "ioctl", node.ioctl)
        return make_source(Config(sensors=[{"type": "ads1115", **sensor}]).sensors[0])

    return connect


def test_blinka_and_pureio_read_three_axes_and_outlive_a_bus_error(through_blinka):
    source = through_blinka(faults=(Fault("bus_error_once", 0.008),))
    assert source.read().gal[0] == pytest.approx([100, -200, 50 + GAL_PER_G], abs=1)
    with pytest.raises(DeviceError, match="121"):
        source.read()
    batch = source.read()
    assert (batch.lost, batch.gal[0]) == (1, pytest.approx([100, -200, 50 + GAL_PER_G], abs=1))


@pytest.mark.parametrize(("sensor", "message"), [({"bus": 3}, "i2c-3.*group i2c"), ({"address": 73}, "0x49")])
def test_blinka_names_a_missing_bus_or_chip(through_blinka, sensor, message):
    with pytest.raises(DeviceError, match=message):
        through_blinka(**sensor).read()


@pytest.mark.parametrize(
    ("mode", "hz", "identity"), [(0, 1e6, b"\xad\x1d"), (3, 1e6, b"\0\0"), (0, 2e7, b"\0\0")]
)
def test_peripherys_settings_reach_the_chip(monkeypatch, mode, hz, identity):
    plug_in(monkeypatch, EmulatedBoard(Config(sensors=[{"type": "adxl355"}]), Plan()))
    assert open_spi(0, mode, hz).transfer(b"\x01\0\0")[1:] == identity


# Prints the GPIO block's function, set and clear registers after each step. It gives up root, if it has it.
DRIVE_RELAYS = """
import json, mmap, os, types
import RPi.GPIO
from drivers.errors import DeviceError
from drivers.relays import GpioRelayBoard
if os.geteuid() == 0:
    os.setuid(65534)
relays = {"stop": types.SimpleNamespace(pin=17, active_low=False, feedback_pin=5),
          "healthy": types.SimpleNamespace(pin=27, active_low=True)}
try:
    board = GpioRelayBoard("rpi", relays, 25, None)
except DeviceError as error:
    raise SystemExit(str(error))
words = memoryview(mmap.mmap(os.open("dev/gpiomem", os.O_RDWR), 4096)).cast("I")
def tell():
    outputs = [pin for pin in range(28) if words[pin // 10] >> pin % 10 * 3 & 7 == 1]
    print(json.dumps([outputs, words[7], words[10], board.contacts()["stop"]]))
    words[7] = words[10] = 0
words[13] = 1 << 5
tell()
board.set("stop", True); words[13] = 0; tell()
board.set("stop", False); tell()
board.close(); tell()
"""


@pytest.fixture
def on_a_pi(tmp_path, need):
    need(importlib.util.find_spec("RPi") and shutil.which("gcc"), "no RPi.GPIO, or no gcc")
    shim = tmp_path / "fake_nodes.so"
    source = Path(__file__).with_name("fake_nodes.c")
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", shim, source, "-ldl"], check=True)

    def run(revision, node):
        files = {"proc/device-tree/system/linux,revision": revision.to_bytes(4), node: bytes(4096)}
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True)
            (tmp_path / name).write_bytes(content)
        for path in (tmp_path, *tmp_path.rglob("*")):
            path.chmod(0o777)
        environment = os.environ | {"LD_PRELOAD": str(shim), "PYTHONPATH": str(ROOT)}
        command = [sys.executable, "-c", DRIVE_RELAYS]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


def test_rpi_gpio_writes_a_pi_4s_registers_and_leaves_its_pins_driven(on_a_pi):
    done = on_a_pi(0xC03114, "dev/gpiomem")
    assert done.returncode == 0, done.stderr
    outputs = [17, 25, 27]
    assert list(map(json.loads, done.stdout.splitlines())) == [
        [outputs, 1 << 27, 1 << 17, False],  # a register keeps only the last write; none is to pin 25
        [outputs, 1 << 17, 0, True],
        [outputs, 0, 1 << 17, True],
        [outputs, 1 << 27, 1 << 17, True],
    ]


def test_rpi_gpio_on_a_pi_5_imports_and_then_fails_clearly(on_a_pi):
    assert "rpi: Cannot determine SOC peripheral base address" in on_a_pi(0xD04170, "dev/gpiomem0").stderr
