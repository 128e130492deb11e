"""The self-test of a running source, on each part that has one."""

import contextlib

import numpy as np
import pytest

from bench.emulation.board import EmulatedBoard
from bench.emulation.faults import Fault
from bench.emulation.plan import Plan
from drivers.errors import DeviceError
from drivers.presets import GAL_PER_G
from drivers.self_test import SelfTest
from firmware.config import Config
from firmware.live.hardware import make_source
from tests.virtual import VirtualTime, plug_in

ADXL355 = {"type": "adxl355", "axes": ["y", "-x", "z"]}
ADXL354 = {"type": "ads1115", "self_test_pin": 5, "self_test_pin_2": 6}
ONE_PIN = {"type": "ads1115", "self_test_pin": 5, "axes": ["y", "-x", "z"]}
SENSORS = [ADXL355, ADXL354, *(ONE_PIN | {"preset": name} for name in ("lis344alh", "kxr94-2050"))]


@pytest.fixture
def connect(monkeypatch):
    def wire(sensor, plan=None):
        VirtualTime(monkeypatch)
        config = Config(sensors=[sensor])
        board = plug_in(monkeypatch, EmulatedBoard(config, plan or Plan()))
        return board, make_source(config.sensors[0], board.open_bus)

    return wire


def finish(test):
    return next(outcome for outcome in iter(test.step, False) if outcome)


def is_at_rest(source):
    return next(filter(None, iter(source.read, False))).gal[0] == pytest.approx([0, 0, GAL_PER_G], abs=2)


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_sound_part_passes_and_is_at_rest_afterwards(connect, sensor):
    _, source = connect(sensor)
    test = SelfTest(source)
    assert finish(test).passed and test.samples < 1.3 * source.rate_hz and is_at_rest(source)


@pytest.mark.parametrize("sensor", SENSORS)
def test_an_axis_that_cannot_move_is_named(connect, sensor):
    _, source = connect(sensor, Plan(faults=(Fault("frozen_mass", 0, axes=(1,)),)))
    outcome = finish(SelfTest(source))
    assert (outcome.passed, outcome.aborted, outcome.failed_axes) == (False, False, "y")


@pytest.mark.parametrize("sensor", [ADXL355, ADXL354])
def test_an_abort_takes_the_force_off_before_any_sample_is_given_back(connect, sensor):
    _, source = connect(sensor)
    test = SelfTest(source)
    while test.samples < 0.7 * source.rate_hz:
        test.step()
    test.abort()
    assert finish(test).aborted and is_at_rest(source)


@pytest.mark.parametrize("sensor", [ADXL355, ADXL354])
def test_a_bus_that_dies_fails_it_and_leaves_no_force_behind(connect, sensor):
    _, source = connect(sensor, Plan(faults=(Fault("bus_error", 0.7, 4.5),)))
    outcome = finish(SelfTest(source))
    assert (outcome.passed, outcome.aborted) == (False, False)
    rows = []
    while len(rows) < 20:
        with contextlib.suppress(DeviceError):
            rows += [] if (batch := source.read()) is None else batch.gal.tolist()
    assert np.abs(np.array(rows) - [0, 0, GAL_PER_G]).max() < 2


def test_late_readings_in_slight_vibration_do_not_void_a_failure(monkeypatch):
    clock, config = VirtualTime(monkeypatch), Config(sensors=[ADXL354])
    hum = np.outer(5 * np.sin(np.arange(4000) / 800 * 2 * np.pi * 31), [1, 1, 1])
    plan = Plan(hum[None], 800, (Fault("frozen_mass", 0, axes=(1,)),))
    source = make_source(config.sensors[0], plug_in(monkeypatch, EmulatedBoard(config, plan)).open_bus)
    clock.stalls.extend((0.6 + 0.03 * n - 1e-6, 0.008) for n in range(100))
    while clock.seconds < 1:
        source.read()
    assert finish(SelfTest(source)).failed_axes == "y"


def test_shaking_makes_it_void_rather_than_failed(connect):
    sway = np.outer(200 * np.sin(np.arange(300) / 100 * 2 * np.pi * 0.7), [1, 1, 1])
    assert finish(SelfTest(connect(ADXL355, Plan(sway[None]))[1])).aborted


def test_an_adxl354_with_one_pin_is_not_tested_but_its_pin_is_released(connect):
    board, source = connect(ONE_PIN)
    board.header.claim(5, True)  # as a run that was killed leaves it
    assert source.traits.self_test is None and is_at_rest(source)
