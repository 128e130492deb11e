import sys

import pytest

from bench.emulation import gpio
from bench.emulation.board import EmulatedBoard
from bench.emulation.plan import Plan


@pytest.fixture
def emulate(monkeypatch):
    """emulate(config, **plan): this test's GPIO and I2C are those of the returned board."""

    def wire(config, **plan):
        board = EmulatedBoard(config, Plan(**plan))
        for name, module in gpio.modules(board.header).items():
            monkeypatch.setitem(sys.modules, name, module)
        return board

    return wire
