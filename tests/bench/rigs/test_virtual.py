import select
import sys
import time

import pytest
import serial

from bench.emulation.clock import START_S, VirtualClock
from bench.rigs.choice import with_rigs
from bench.rigs.virtual import VirtualRig
from bench.runner.heat import Heat
from bench.runner.session import play
from tests.bench.runner.playing import BUILT_IN, trial_of

OF_EACH_KIND = [
    "latch-across-kill",
    "damaged-state",
    "long-stall",
    "failed-voter",
    "adxl355-freezes",
    "serial-unplugged",
    "amplitude-pidas",
    "shake-silent",
    "cancellation",
    "injected-unasked",
    "welded-contact",
    "idle-core-clock",
]


def played(*arguments):
    return play(trial_of(*arguments), VirtualRig(), Heat())


@pytest.mark.parametrize("name", OF_EACH_KIND)
def test_a_scenario_passes_with_the_same_edges_every_time(name):
    first, second = played(name), played(name)
    assert (first.outcome, first.failures) == ("pass", [])
    assert first.seen.edges == second.seen.edges and first.seen.readings == second.seen.readings


@pytest.mark.parametrize("latch_after_s", [0, 30, 600])
@pytest.mark.parametrize("name", ["sigkill", "dead-at-start", "long-off", "long-stall"])
def test_a_sound_gateway_passes_whatever_its_latch_after_s(name, latch_after_s):
    sensor = {"type": "serial", "port": "p", "unit": "gal"} if name == "long-stall" else {"type": "adxl355"}
    assert played(name, {"sensors": [sensor], "faults": {"latch_after_s": latch_after_s}}).failures == []


def test_a_slow_host_changes_nothing(monkeypatch):
    usual, real_sleep, sleep = played("earthquake").seen.edges, time.sleep, VirtualClock.sleep
    calls = iter(range(10**9))
    monkeypatch.setattr(
        VirtualClock, "sleep", lambda *both: (next(calls) % 3000 or real_sleep(0.1), sleep(*both))
    )
    assert played("earthquake").seen.edges == usual


def test_the_real_clock_and_libraries_come_back_even_after_a_crash(monkeypatch):
    def everything():
        return time.monotonic, time.sleep, select.select, serial.serialposix.os, sys.modules.get("RPi.GPIO")

    before = everything()
    monkeypatch.setattr("firmware.core.gateway.Gateway.turn", lambda *_: 1 / 0)
    assert "crashed: ZeroDivisionError" in played("earthquake").failures[0]
    assert everything() == before


def test_it_plays_all_that_needs_no_real_process_and_those_get_a_sensor_that_rides_out_stalls():
    names = ["earthquake", "long-stall", "warning", "sigkill", "dmdata", "latency", "noise-30-days"]
    work = with_rigs([trial_of(name) for name in names])
    assert [rig.name for _, rig in work] == ["virtual"] * 3 + ["emulated"] * 3 + ["fast"]
    assert [trial.config.sensors[0].type for trial, _ in work[2:6]] == [
        "ads1115",
        "adxl355",
        "adxl355",
        "ads1115",
    ]
    quick = [trial_of(name) for name, each in BUILT_IN.items() if "quick" in each.groups]
    assert {rig.name for _, rig in with_rigs(quick)} == {"virtual"}


def test_the_stand_in_keeps_off_the_relays_pins():
    relays = {"stop": {"pin": 9}, "healthy": {"pin": 27}}
    ((trial, _),) = with_rigs([trial_of("sigkill", {"relays": relays})])
    assert (trial.has_stand_in, trial.config.sensors[0].bus) == (True, 1)


def test_tasks_take_turns_in_order_of_time_and_a_frozen_one_wakes_late():
    clock, woken, mail = VirtualClock(), [], []

    def every(name, period_s):
        while True:
            clock.sleep(period_s)
            woken.append((name, clock.now_s() - START_S))
            mail.append(name)

    def reader():
        clock.wait_for(lambda: "slow" in mail, 60)
        woken.append(("reader", clock.now_s() - START_S))

    fast = clock.start(lambda: every("fast", 2))
    clock.start(lambda: every("slow", 3))
    clock.start(reader)
    clock.sleep(3.5)
    fast.is_frozen = True
    clock.sleep(1.5)
    fast.is_frozen = False
    clock.sleep(1.5)
    clock.end(fast)
    clock.sleep(3)
    assert woken == [("fast", 2), ("slow", 3), ("reader", 3), ("fast", 5), ("slow", 6), ("slow", 9)]
