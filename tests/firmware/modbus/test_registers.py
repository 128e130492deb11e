"""Register 0 must never say "run" when trains may not."""

import json
import math
import time
from dataclasses import replace
from typing import get_args

import pytest

from alarm.machine import State
from alarm.rules import CAUSES, IndexName, Latch
from firmware.modbus import registers
from firmware.modbus.registers import NOTHING_KNOWN, Registers, block_of
from firmware.status.file import STATUS_FILE, write_status
from tests.firmware.live.site import Site
from tests.firmware.reports import a_status, configure

RUN, TEST = 0xA55A, 0x7E57


def beating(**changes):
    return a_status(**{"beats": 70_000, "beat_age_s": 0.0} | changes)


class Reader:
    """The status file and its reader, on a monotonic clock that the test moves."""

    def __init__(self, folder, monkeypatch):
        self.now_s = 5000.0
        monkeypatch.setattr(time, "monotonic", lambda: self.now_s)
        _, config = configure(folder)
        self.path, self._registers = config.storage.runtime / STATUS_FILE, Registers(config)

    def write(self, ended=False, **changes):
        write_status(self.path.parent, beating(**changes), {}, ended)
        return self

    def after(self, seconds=0.05):
        self.now_s += seconds
        return self._registers.snapshot()


@pytest.fixture
def reader(tmp_path, monkeypatch):
    return Reader(tmp_path, monkeypatch)


def test_the_map_is_as_the_manual_has_it():
    peaks = {"ri": -1.5, "ri_matched": math.nan, "pga_5hz": 41.26, "si": 6, "pga": 4000, "sva": math.inf}
    status = beating(peaks_since_reset=peaks)
    now, highest = (10, 0, 4, 0, 0, 0, 0, 0), (0x10000 - 150, 0, 413, 60, 32767, 0, 32767, 0)
    assert block_of(status, 0.25) == (RUN, 70_000 - 0x10000, 1, 2, 0, 0b11111, 0, 250, *now, *highest)


def test_the_map_has_every_state_cause_and_index():
    assert set(registers.STATES) == set(get_args(State))
    assert set(registers.CAUSES) == set(CAUSES)
    assert set(registers.SCALES) == set(get_args(IndexName))


@pytest.mark.parametrize(
    "flaw",
    [
        {"state": "STOP"},
        {"state": "FAULT"},
        {"state": "STARTING"},
        {"relays": {"stop": False}},
        {"relays": {"stop": "false"}},
        {"relays": {}},
        {"latches": (Latch("stop", "shaking", "", 0.0),)},
        {"sensors": ()},
        {"sensors": (replace(a_status().sensors[0], seeing=False),)},
        {"warnings": {"bypassed": ""}},
        {"warnings": {"contact_open:stop": ""}},
        {"beat_age_s": None},
        {"beat_age_s": 2.1},
        {"beat_age_s": -1},
        {"beat_age_s": math.nan},
        {"monotonic_s": math.nan},
        {"ended": True},
    ],
    ids=str,
)
def test_any_one_sign_of_danger_withholds_the_run_word(reader, flaw):
    assert reader.write().after()[0] == RUN
    assert reader.write(**flaw).after()[0] == 0


@pytest.mark.parametrize("test_input", ["emulated", "injected", "", False])
def test_test_input_never_gives_the_real_word(reader, test_input):
    assert reader.write(test_input=test_input).after()[0] == TEST


def test_a_status_that_is_missing_or_stale_gives_zeros(reader):
    assert reader.after() == NOTHING_KNOWN
    assert reader.write().after(1.9)[0] == RUN
    assert reader.after(0.2) == NOTHING_KNOWN
    assert reader.write().after()[0] == RUN
    reader.path.unlink()
    assert reader.after() == NOTHING_KNOWN
    reader.path.mkdir()
    assert reader.after() == NOTHING_KNOWN


def test_the_wall_clock_does_not_matter_but_the_boot_does(reader):
    assert reader.write(time_s=0.0).after()[0] == RUN
    reader.path.write_text(json.dumps(json.loads(reader.path.read_text()) | {"boot_id": "another"}))
    assert reader.after() == NOTHING_KNOWN


def test_an_older_status_that_comes_back_is_not_believed(reader):
    running = reader.write().path.read_bytes()
    reader.after()
    assert reader.write(state="STOP").after()[3] == 4
    reader.path.write_bytes(running)
    assert reader.after() == NOTHING_KNOWN
    assert reader.write().after()[0] == RUN


def test_a_status_from_the_future_is_not_believed_when_its_time_comes(reader):
    reader.write(monotonic_s=reader.now_s + 1)
    assert {reader.after(0.25) for _ in range(20)} == {NOTHING_KNOWN}
    reader.write(monotonic_s=reader.now_s + 1e6).after()
    assert reader.write().after()[0] == RUN


def test_no_damage_raises_or_turns_a_stop_into_run(reader):
    whole = reader.write(state="STOP", relays={"stop": False}).path.read_text().strip()
    damaged = [whole[:end] for end in range(0, len(whole), 40)] + ["[" * 5000, '{"format": 2}', "null"]
    stored = json.loads(whole)
    for key in stored["status"]:
        for value in (None, "RUN", -1e308, 10**400, math.inf, [1], {"stop": True, "ri": "x"}):
            damaged.append(json.dumps(stored | {"status": stored["status"] | {key: value}}))
    for text in damaged:
        reader.path.write_text(text)
        block = Registers(reader._registers._config).snapshot()
        assert block[0] == 0 and all(type(word) is int and 0 <= word <= 0xFFFF for word in block)


def test_a_station_through_an_earthquake_and_a_reset(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch)
    assert block_of(site.run(0.5).status, 0)[0] == 0
    running = block_of(site.run(3).status, 0)
    stopped = block_of(site.shake(300).run(20).status, 0)
    assert (running[0], running[3], stopped[0], *stopped[3:5], stopped[5] & 3) == (RUN, 2, 0, 4, 1, 2)
    assert stopped[1] > running[1]
    assert stopped[10] < 20 and stopped[18] > 400  # 5HzPGA now, and at its peak
    assert site.reset() is None
    again = block_of(site.run(1).status, 0)
    assert (again[0], again[4], again[18] < 20) == (RUN, 0, True)


def test_a_frozen_loop_beside_a_live_reporter_gives_zeros(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch).run(3)
    monkeypatch.setattr(site.gateway, "turn", lambda channel: None)
    monkeypatch.setattr(site.gateway, "supervise_if_overdue", lambda: None)
    assert site.run(2.1).status.state == "RUN"
    assert block_of(site.status, 0) == NOTHING_KNOWN


def test_a_blind_gateway_never_says_run_even_if_its_stop_relay_stays_closed(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch, faults={"relays": ["healthy"]}).run(3)
    site.sensors["main"].silent = True
    block = block_of(site.run(2).status, 0)
    assert (block[0], block[3], block[5] & 3, block[6] & 0b1111) == (0, 5, 1, 0b1001)


def test_a_bypass_shows_and_withholds_the_word(tmp_path, monkeypatch):
    monkeypatch.setattr(Site, "is_bypassed", lambda self: True, raising=False)
    block = block_of(Site(tmp_path, monkeypatch).run(3).status, 0)
    assert (block[0], block[3], block[6] >> 5 & 1) == (0, 2, 1)


def test_a_timed_slow_order_keeps_the_word_and_gives_its_cause(tmp_path, monkeypatch):
    slow = {"index": "pga", "threshold": 20, "relays": ["si"], "hold_s": 60}
    site = Site(tmp_path, monkeypatch, rules=[{"index": "pga", "threshold": 900}, slow])
    block = block_of(site.run(3).shake(100).run(3).status, 0)
    assert (block[0], *block[3:6]) == (RUN, 3, 1, 0b01111)
