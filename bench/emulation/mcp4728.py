"""An MCP4728 at the level of its multi-write command, with outputs that another process can read."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.emulation.faults import Schedule

SUPPLY_V, REFERENCE_V = 3.3, 2.048
_WIRES_FILE = "dac.volts"


def output_wires(folder: Path) -> NDArray[np.float64]:
    """The four outputs' volts, in memory that all who ask for this folder share."""
    path = folder / _WIRES_FILE
    return np.memmap(path, np.float64, "r+" if path.exists() else "w+", shape=4)


class Mcp4728:
    gives_sample = False

    def __init__(self, outputs_v: NDArray[np.float64]) -> None:
        self._outputs_v = outputs_v
        self.faults = Schedule()

    def write(self, data: bytes, now_s: float) -> None:
        for command, high, low in zip(data[::3], data[1::3], data[2::3], strict=False):
            if command >> 3 != 0b01000:
                raise NotImplementedError(f"the MCP4728 command {command:#04x} is not emulated")
            if command & 1:  # held back until LDAC falls, which it never does here
                continue
            internal, powered_down, doubled = high & 0x80, high & 0x60, high & 0x10
            full_v = REFERENCE_V * (2 if doubled else 1) if internal else SUPPLY_V
            volts = 0.0 if powered_down else ((high & 0x0F) << 8 | low) / 4096 * full_v
            self._outputs_v[command >> 1 & 3] = min(volts, SUPPLY_V)

    def read(self, now_s: float) -> bytes:
        raise NotImplementedError("reading the MCP4728 is not emulated")
