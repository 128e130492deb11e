"""`quakegate check --relays`, on emulated pins and a clock that does not wait."""

from types import SimpleNamespace

import pytest

from firmware.commissioning import relay_checks
from firmware.config import Config

CONFIG = Config(
    relays={
        "stop": {"pin": 17, "feedback_pin": 12},
        "healthy": {"pin": 27, "feedback_pin": 13, "active_low": True},
    }
)
AT_REST = {17: False, 27: True, 25: False}


class Panel:
    """Two relays whose coils are fed through a timer relay, which rising edges of the heartbeat hold in."""

    def __init__(self, header):
        self.header, self.now_s, self.rose_s, self.was_high = header, 0.0, -99.0, False
        self.drop_out_s, self.held_by_level = 0.5, False
        header.inputs |= {12: lambda: not self.fed(17), 13: lambda: not self.fed(27)}

    def sleep(self, seconds):
        high = self.header.levels[25]
        if high and (self.held_by_level or not self.was_high):
            self.rose_s = self.now_s
        self.was_high, self.now_s = high, self.now_s + seconds

    def fed(self, pin):
        return self.header.levels[pin] != AT_REST[pin] and self.now_s - self.rose_s < self.drop_out_s

    def results(self, latched=()):
        findings = relay_checks.check_relays(CONFIG, latched)
        assert self.header.levels == AT_REST
        return {each.subject or each.check: f"{each.result}: {each.detail}" for each in findings}


@pytest.fixture
def panel(emulate, monkeypatch):
    panel = Panel(emulate(CONFIG).header)
    clock = SimpleNamespace(sleep=panel.sleep, monotonic=lambda: panel.now_s)
    monkeypatch.setattr(relay_checks, "time", clock)
    return panel


def test_sound_wiring_passes(panel):
    results = panel.results()
    assert {name: text[:4] for name, text in results.items()} == dict.fromkeys(
        ("stop", "healthy", "timer"), "pass"
    )


def test_a_welded_dead_or_crossed_contact_fails(panel):
    panel.header.inputs[12] = lambda: False
    assert panel.results()["stop"] == "fail: closed while de-energised"
    panel.header.inputs[12] = lambda: True
    assert panel.results()["stop"] == "fail: does not close when energised"
    panel.header.inputs |= {12: lambda: not panel.fed(27), 13: lambda: not panel.fed(17)}
    assert panel.results()["stop"] == "fail: pin 17 closes healthy"


@pytest.mark.parametrize("flaw", [{"drop_out_s": 2.0}, {"held_by_level": True}])
def test_a_timer_that_a_hung_gateway_would_hold_in_fails(panel, flaw):
    vars(panel).update(flaw)
    assert panel.results()["timer"].startswith("fail")


def test_a_latched_stop_is_never_energised(panel):
    assert panel.results(latched=["ri"])["stop"].startswith("skip")
    assert not any(edge.high for edge in panel.header.edges if edge.pin == 17)
