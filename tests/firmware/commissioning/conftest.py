from types import SimpleNamespace

import pytest

from bench.emulation.board import EmulatedBoard
from bench.emulation.clock import VirtualClock
from bench.emulation.plan import Plan
from tests.virtual import plug_in


@pytest.fixture
def emulate(monkeypatch):
    """emulate(config, **plan): this test's GPIO and I2C are those of the returned board."""

    return lambda config, **plan: plug_in(monkeypatch, EmulatedBoard(config, Plan(**plan)))


@pytest.fixture
def virtual_threads(monkeypatch):
    """The sampling threads become the tasks of a virtual clock."""
    clock = plug_in(monkeypatch, VirtualClock())

    def start_thread(name, work):
        task = clock.start(work)
        return SimpleNamespace(join=lambda timeout_s: clock.wait_for(lambda: task.dead, timeout_s))

    monkeypatch.setattr("firmware.live.realtime.start_thread", start_thread)
    monkeypatch.setattr("drivers.clock.LiveClock", lambda: clock)
