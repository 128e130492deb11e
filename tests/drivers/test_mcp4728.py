from types import SimpleNamespace

import numpy as np
import pytest

from bench.emulation import mcp4728 as emulated
from bench.emulation.i2c import EmulatedBus
from bench.emulation.plan import Timeline
from drivers.errors import DeviceError
from drivers.mcp4728 import Mcp4728


def test_the_bytes_of_a_multi_write():
    sent = []
    Mcp4728(SimpleNamespace(writeto=lambda *transfer: sent.append(transfer)), 3.0).write([1.0, 4.095])
    assert sent == [(0x60, bytes.fromhex("40 93e8 42 9fff"))]


@pytest.mark.parametrize(("highest_v", "expected_v"), [(1.7, [0, 0.9005, 2.0475]), (3.0, [0, 0.9, 2.5])])
def test_outputs_take_the_finer_range_and_clip(highest_v, expected_v):
    outputs_v = np.ones(4)
    Mcp4728(EmulatedBus({0x60: emulated.Mcp4728(outputs_v)}, Timeline()), highest_v).write([-1, 0.9004, 2.5])
    assert outputs_v == pytest.approx([*expected_v, 1])


def test_an_absent_chip_is_named():
    with pytest.raises(DeviceError, match="MCP4728 at 0x61"):
        Mcp4728(EmulatedBus({}, Timeline()), 1.7, 0x61).write([1])
