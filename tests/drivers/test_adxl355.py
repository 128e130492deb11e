"""The ADXL355 driver, through the real python-periphery, on the emulated chip."""

from collections import Counter

import numpy as np
import pytest

from bench import waves
from bench.emulation.board import EmulatedBoard
from bench.emulation.faults import Fault
from bench.emulation.plan import Plan
from bench.validation.trials import Trial
from drivers.errors import DeviceError
from drivers.presets import GAL_PER_G
from drivers.spi import open_spi
from firmware.config import Config
from firmware.live.hardware import make_source
from tests.virtual import EPOCH_S, Site, VirtualTime, plug_in

ADXL355 = {"type": "adxl355"}
MOTION = np.array([[[100.0, -200.0, 50.0]]])
TRUE_HZ = 125 * 1.004
# 1 Gal more on x in each period of the chip, so that a sample says which it is.
RAMP = np.array([[[0.0, -200, 50], [TRUE_HZ * 20, -200, 50]]])


@pytest.fixture
def clock(monkeypatch):
    return VirtualTime(monkeypatch)


@pytest.fixture
def wired(monkeypatch, clock):
    def wire(waves_gal=MOTION, faults=(), rate_hz=1 / 20, noise_gal=0, **sensor):
        config = Config.model_validate({"sensors": [ADXL355 | sensor]})
        plan = Plan(waves_gal, rate_hz, tuple(faults), noise_gal)
        plug_in(monkeypatch, EmulatedBoard(config, plan)).timeline.begin(EPOCH_S)
        return make_source(config.sensors[0])

    return wire


def read_until(source, clock, seconds):
    batches, kinds = [], Counter()
    while clock.seconds < seconds:
        try:
            batches += filter(None, [source.read()])
        except DeviceError as error:
            kinds[error.kind] += 1
    return batches, kinds


def miscounts(batches):
    """At each sample of the ramp, how far the count of lost samples is from the truth."""
    gal = np.concatenate([batch.gal for batch in batches])
    assert gal[:, 1:] == pytest.approx(np.tile([-200, 50 + GAL_PER_G], (len(gal), 1)), abs=0.1)
    lost = [batch.lost * (place == 0) for batch in batches for place in range(len(batch.gal))]
    return np.abs(np.diff(gal[:, 0]) - 1 - lost[1:]).round(1)


@pytest.mark.parametrize("settings", [{}, {"range_g": 2}, {"range_g": 4}])
def test_each_range_reads_in_gal_from_the_first_sample(wired, clock, settings):
    source = wired(axes=["y", "-x", "z"], **settings)
    batches, kinds = read_until(source, clock, 0.2)
    assert batches[0].gal[0] == pytest.approx([-200, -100, 50 + GAL_PER_G], abs=0.02) and not kinds


def test_the_default_range_holds_4_g_on_top_of_gravity(wired, clock):
    batches, _ = read_until(wired(np.array([[[-2700.0, 2700, 3900]]])), clock, 0.2)
    assert batches[0].gal[0] == pytest.approx([-2700, 2700, 3900 + GAL_PER_G], abs=0.02)


@pytest.mark.parametrize(("hz", "gain"), [(1, 1), (31.25, 10 ** (-1.83 / 20))])
def test_the_emulated_filter_has_the_data_sheets_response(wired, clock, hz, gain):
    sine = 100 * np.sin(2 * np.pi * hz * np.arange(6000) / 2000)
    source = wired(np.outer(sine, [1, 0, 0])[None], rate_hz=2000, faults=[Fault("sensor_clock", 0)])
    x_gal = np.concatenate([batch.gal[:, 0] for batch in read_until(source, clock, 2.2)[0]])[:250]
    assert x_gal.std() * 2**0.5 / 100 == pytest.approx(gain, rel=0.03)


@pytest.mark.parametrize("error", [-0.026, -0.004, 0.004, 0.026])
def test_it_measures_the_chips_rate_and_reads_samples_as_they_appear(wired, clock, error):
    source = wired(RAMP, [Fault("sensor_clock", 0, value=error)])
    read_until(source, clock, 10)
    batches, kinds = read_until(source, clock, 15)
    assert source.measured_hz == pytest.approx(125 * (1 + error), rel=1e-3)
    ages_s = [batch.arrived_s - EPOCH_S - batch.gal[0, 0] / TRUE_HZ for batch in batches]
    assert max(ages_s) < 0.0123 + 0.001  # the filter
    assert len(batches) < 5 * 130 and not kinds and not any(batch.lost for batch in batches)


def test_it_wakes_seldom_on_still_ground_and_for_every_sample_once_that_moves(wired, clock):
    ground = np.zeros((1, 2000, 3))
    ground[0, 1000:, 1] = 2
    source = wired(ground, rate_hz=100, noise_gal=0.2)
    read_until(source, clock, 6)
    sizes = [np.mean([len(b.gal) for b in read_until(source, clock, end_s)[0]]) for end_s in (10.1, 15, 19)]
    assert sizes == pytest.approx([4, 1, 4], rel=0.15)


def test_freezes_of_200_ms_lose_nothing_on_still_ground(wired, clock):
    source = wired()
    clock.stalls.extend((6 + 0.5013 * n, 0.2) for n in range(30))
    batches, kinds = read_until(source, clock, 22)
    assert max(len(batch.gal) for batch in batches) >= 28
    assert not kinds and not any(batch.lost for batch in batches[1:])


def test_freezes_of_200_ms_lose_nothing(wired, clock):
    source = wired(RAMP)
    clock.stalls.extend((0.5 + 0.5013 * n, 0.2) for n in range(10))
    batches, kinds = read_until(source, clock, 6)
    assert max(len(batch.gal) for batch in batches) >= 26
    assert miscounts(batches).max() < 0.05 and not kinds and not any(batch.lost for batch in batches[1:])


@pytest.mark.parametrize("freeze_s", [0.26, 0.3001, 0.4444, 3.0])
def test_an_overrun_is_named_and_counted_by_the_clock(wired, clock, freeze_s):
    source = wired(RAMP)
    clock.stalls.append((5, freeze_s))
    batches, kinds = read_until(source, clock, 9)
    assert kinds == {"overrun": 1} and miscounts(batches).sum() < 1.1


@pytest.mark.parametrize(
    ("fault", "for_s", "kinds"),
    [
        ("bus_error", 0.3, {"bus", "overrun"}),
        ("bus_error_once", 0.3, {"bus"}),
        ("cut_transfer", 0.3, {"bus", "misaligned"}),
        ("bus_zeros", 0.3, {"bus"}),
        ("bus_ones", 0.3, {"bus"}),
        ("wrong_chip", 0.3, {"wrong_chip"}),
        ("brown_out", 0.0001, {"brown_out"}),
        ("brown_out", 0.3, {"bus"}),
    ],
)
def test_a_fault_is_named_and_never_read_as_a_sample(wired, clock, fault, for_s, kinds):
    batches, found = read_until(wired(RAMP, [Fault(fault, 0.5003, for_s)]), clock, 1.5)
    assert set(found) == kinds
    assert batches[-1].arrived_s > EPOCH_S + 1.4 and miscounts(batches).sum() < 2


@pytest.mark.parametrize("gain_error", [-0.5, -0.02, 0.3])
def test_a_brown_out_that_spoils_the_trim_gives_no_sample_until_the_power_is_cycled(wired, clock, gain_error):
    source = wired(faults=[Fault("brown_out", 0.5, 0.01, value=gain_error), Fault("brown_out", 2, 0.2)])
    read_until(source, clock, 0.6)
    batches, kinds = read_until(source, clock, 1.9)
    assert not batches and set(kinds) == {"brown_out"}
    batches, _ = read_until(source, clock, 2.5)
    assert batches[-1].gal[-1] == pytest.approx([100, -200, 50 + GAL_PER_G], abs=0.02)


@pytest.mark.parametrize("error", [-0.026, 0.026])
def test_a_clock_at_the_end_of_its_tolerance_is_no_fault_even_through_freezes(monkeypatch, error):
    site = Site(monkeypatch, ADXL355, Plan(faults=(Fault("sensor_clock", 0, value=error),)))
    site.clock.stalls.extend((2 + 0.7013 * n, 0.2) for n in range(10))
    site.run_until(15)
    assert site.times("stop", True) and not site.codes("fault") and not site.channel.lost_samples


def test_a_count_read_between_the_words_of_a_sample_misaligns_nothing(wired, clock, monkeypatch):
    monkeypatch.setattr("bench.emulation.adxl355._WORD_GAP_S", 0.002)
    batches, kinds = read_until(wired(RAMP), clock, 3)
    assert len(batches) > 150 and miscounts(batches).max() < 0.05 and not kinds


@pytest.mark.parametrize(("register", "value"), [(0x1E, 0x10), (0x2E, 0x03), (0x2D, 0x01)])
def test_a_setting_that_changes_is_put_back_within_a_fifth_of_a_second(wired, clock, register, value):
    source = wired(RAMP)
    read_until(source, clock, 0.5)
    open_spi(0, 0, 1_000_000).transfer(bytes([register << 1, value]))
    assert read_until(source, clock, 0.7)[1].total() == 1
    after, kinds = read_until(source, clock, 1)
    assert not kinds and miscounts(after).sum() == 0
    assert after[-1].gal[-1, 0] == pytest.approx(TRUE_HZ, abs=3)


def test_it_takes_over_a_chip_that_another_run_left_measuring_in_self_test(wired, clock):
    source, bus = wired(), open_spi(0, 0, 1_000_000)
    bus.transfer(bytes([0x2D << 1, 0x00, 0x03]))
    clock.sleep(0.1)
    batches, _ = read_until(source, clock, 0.3)
    assert batches[0].gal[0] == pytest.approx([100, -200, 50 + GAL_PER_G], abs=0.02)


def test_a_missing_node_says_what_it_needs(wired):
    wired()
    other = Config.model_validate({"sensors": [ADXL355 | {"bus": 1}]}).sensors[0]
    with pytest.raises(DeviceError, match=r"spidev1.0.*group spi"):
        make_source(other).read()


@pytest.mark.parametrize("rate_hz", [62.5, 125, 250])
def test_a_gateway_stops_on_an_earthquake_at_each_rate(monkeypatch, rate_hz):
    quake = waves.placed(waves.earthquake(100, 2, 0.0, distance_km=15), 100, 5, 3)
    site = Site(monkeypatch, ADXL355 | {"rate_hz": rate_hz}, Plan(quake[None])).run_until(4)
    (stop_s,), crossed_s = site.times("stop", False), Trial("", "", quake, 100).bare_s("ri", 2.0)
    assert 0 <= stop_s - crossed_s <= 0.25 and not site.codes("fault")


def test_a_gateway_has_no_fault_through_freezes(monkeypatch):
    site = Site(monkeypatch, ADXL355)
    site.clock.stalls.extend((2 + 0.7013 * n, 0.2) for n in range(10))
    site.run_until(10)
    assert site.times("stop", True) and not site.times("stop", False) and not site.channel.lost_samples


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sensors": [ADXL355 | {"rate_hz": 100}]}, "62.5, 125 or 250"),
        ({"sensors": [ADXL355, ADXL355 | {"name": "b"}]}, "SPI bus 0 is used twice"),
        ({"sensors": [ADXL355], "gpio": {"reset_pin": 9}}, "MISO"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Config.model_validate(settings)
