import sys

import pytest

from bench.emulation import gpio
from drivers.errors import DeviceError
from drivers.relays import GpioRelayBoard
from firmware.config.outputs import Relay

RELAYS = {"stop": Relay(pin=17), "healthy": Relay(pin=27, active_low=True)}


def emulate(monkeypatch, pi5):
    header = gpio.Header()
    for name, module in gpio.modules(header, pi5).items():
        monkeypatch.setitem(sys.modules, name, module)
    return header


@pytest.mark.parametrize(
    ("backend", "pi5"), [("rpi", False), ("gpiod", False), ("auto", False), ("auto", True)]
)
def test_relays_are_de_energised_from_the_first_instant_and_at_the_end(monkeypatch, backend, pi5):
    header = emulate(monkeypatch, pi5)
    board = GpioRelayBoard(backend, RELAYS, 25, 26)
    assert [(edge.pin, edge.high) for edge in header.edges] == [(17, False), (27, True), (25, False)]
    for relay in RELAYS:
        board.set(relay, True)
    board.beat()
    assert header.levels == {17: True, 27: False, 25: True}
    assert not board.reset_is_pressed()
    header.inputs[26] = lambda: False
    assert board.reset_is_pressed()
    board.close()
    assert header.levels == {17: False, 27: True, 25: True}


@pytest.mark.parametrize("backend", ["rpi", "gpiod"])
@pytest.mark.parametrize("high", [False, True])
def test_a_restart_gives_the_timer_relay_no_edge_until_it_beats(monkeypatch, backend, high):
    """Or a welded stop contact, which only the timer relay holds open, would let trains run."""
    header = emulate(monkeypatch, pi5=False)
    header.levels[25] = high
    GpioRelayBoard(backend, RELAYS, 25, None).close()
    board = GpioRelayBoard(backend, RELAYS, 25, None)
    assert 25 not in header.moved_s
    board.beat()
    board.beat()
    assert 25 in header.moved_s


def test_rpi_gpio_on_a_pi_5_is_a_clear_error(monkeypatch):
    emulate(monkeypatch, pi5=True)
    with pytest.raises(DeviceError, match="rpi: Cannot determine SOC"):
        GpioRelayBoard("rpi", RELAYS, 25, None)


def test_with_no_library_both_reasons_are_given(monkeypatch):
    for name in ("RPi.GPIO", "gpiod"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(DeviceError, match=r"rpi: .*gpiod: .*quakegate demo"):
        GpioRelayBoard("auto", RELAYS, 25, None)
