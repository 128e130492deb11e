"""Waves whose indices are known in closed form."""

import math

import numpy as np
import pytest

from dsp import scales
from dsp.indices import RI_FLOOR
from dsp.intensity import jma_intensity
from dsp.meter import Meter
from dsp.spectra import SI_PERIODS_S, SVA_PERIODS_S
from dsp.summary import summarise

GRAVITY = np.array([0, 0, 980.665])
NORTH = np.array([1.0, 0, 0])


def sine(hz, gal, rate_hz=100, duration_s=200, direction=NORTH):
    """It swells over the first half, so slowly that the oscillators do not overshoot."""
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    swell = np.sin(np.pi / 2 * np.clip((time_s - 1) / (duration_s / 2), 0, 1)) ** 2
    return np.outer(gal * swell * np.sin(2 * np.pi * hz * time_s), direction)


def band_gain(hz):
    return 1 / math.sqrt((1 + (0.1 / hz) ** 4) * (1 + (hz / 5) ** 4))


def relative_velocity(hz, gal, periods_s, damping):
    """As a phasor, of an oscillator in steady state."""
    drive, own = 2 * np.pi * hz, 2 * np.pi / periods_s
    return -1j * drive * gal / (own**2 - drive**2 + 2j * damping * own * drive)


@pytest.mark.parametrize("rate_hz", [50, 100, 137.5, 200, 1000])
@pytest.mark.parametrize("hz", [0.47, 1.03])
def test_a_sine_gives_the_indices_of_its_formulas(rate_hz, hz):
    gal, omega = 80, 2 * math.pi * hz
    found = summarise(sine(hz, gal, rate_hz) + GRAVITY, rate_hz, {})
    band_gal = gal * band_gain(hz)
    sv = abs(relative_velocity(hz, gal, SI_PERIODS_S, 0.2))
    sva = abs(relative_velocity(hz, gal, SVA_PERIODS_S, 0.05) + gal / (1j * omega))
    assert found.pga_gal == pytest.approx(gal, rel=1e-3)
    assert found.pga_5hz_gal == pytest.approx(band_gal, rel=2e-3)
    assert found.pgv_kine == pytest.approx(band_gal / omega, rel=3e-3)
    assert found.ri == pytest.approx(math.log10(band_gal**2 / omega / 2) + 2.4, abs=2e-3)
    assert found.ri_matched == pytest.approx(found.ri - 0.6)
    assert found.si_kine == pytest.approx(np.trapezoid(sv, SI_PERIODS_S) / 2.4, rel=5e-3)
    assert found.sva_max_kine == pytest.approx(sva.max(), rel=1e-2)


@pytest.mark.parametrize("rate_hz", [50, 100, 1000])
def test_the_band_is_3_db_down_at_5_hz(rate_hz):
    steady = Meter(rate_hz).process(sine(5, 100, rate_hz, 20))["pga_5hz_gal"][-rate_hz:]
    assert np.sqrt(np.mean(steady**2)) == pytest.approx(50, rel=1e-4)


@pytest.mark.parametrize("degrees", [11.25, 22.5, 45, 100, 237])
def test_turning_the_sensor_changes_only_si_and_by_its_eight_directions(degrees):
    angle = math.radians(degrees)
    north = summarise(sine(1.03, 80, duration_s=40), 100, {})
    turned = summarise(sine(1.03, 80, 100, 40, [math.cos(angle), math.sin(angle), 0]), 100, {})
    for name in ("ri", "pga_5hz_gal", "pga_gal", "pgv_kine", "sva_max_kine", "jma_intensity"):
        assert getattr(turned, name) == pytest.approx(getattr(north, name), rel=1e-9)
    off_direction = math.radians((degrees + 11.25) % 22.5 - 11.25)
    assert turned.si_kine == pytest.approx(north.si_kine * math.cos(off_direction), rel=1e-9)


def test_vertical_motion_counts_for_ri_alone():
    north, up = (summarise(sine(1.03, 80, 100, 40, way), 100, {}) for way in (NORTH, [0, 0, 1]))
    assert up.ri == pytest.approx(north.ri)
    assert max(up.pga_5hz_gal, up.si_kine, up.sva_max_kine) < 1e-6


@pytest.mark.parametrize("offset_gal", [GRAVITY, [566, -566, 566], [0, 0, 0]])
def test_gravity_causes_no_transient_at_start(offset_gal):
    rows = Meter(100).process(np.tile(offset_gal, (3000, 1)))
    assert np.all(rows["ri"] == pytest.approx(RI_FLOOR))
    assert max(rows[name].max() for name in ("pga_5hz_gal", "si_kine", "sva_kine")) < 1e-6


def test_a_day_with_a_moved_offset_leaves_no_drift():
    meter = Meter(100, zero_gal=GRAVITY)
    ten_minutes = np.random.default_rng(1).normal(0, 0.05, (60_000, 3)) + GRAVITY + 20
    for _ in range(144):
        last = meter.process(ten_minutes)
    fresh = Meter(100, zero_gal=GRAVITY + 20).process(np.tile(ten_minutes, (2, 1)))[60_000:]
    for name in ("pgv_kine", "pga_5hz_gal", "si_kine", "sva_kine"):
        np.testing.assert_allclose(last[name], fresh[name], atol=1e-7)
    assert last["pgv_kine"].max() < 0.05


def test_si_is_held_for_a_minute_and_then_released():
    burst = np.zeros((20_000, 3))
    burst[5_000:5_200, 0] = 100 * np.sin(np.arange(200) * 2 * np.pi / 100)
    si_kine = Meter(100).process(burst)["si_kine"]
    peak = si_kine.argmax()
    assert np.all(si_kine[peak : 5_000 + 6_000] == si_kine[peak])
    assert si_kine[peak + 12_100] < 0.01 * si_kine[peak]


@pytest.mark.parametrize("hz", [0.5, 1.0, 5.0])
def test_jma_intensity_of_circular_motion(hz):
    time_s = np.arange(6000) / 100
    taper = np.sin(np.pi * time_s / 60) ** 2
    phase = 2 * np.pi * hz * time_s
    gal = 100 * taper[:, None] * np.column_stack([np.cos(phase), np.sin(phase), 0 * phase]) + GRAVITY
    y = hz / 10
    high_cut = 1 + 0.694 * y**2 + 0.241 * y**4 + 0.0557 * y**6 + 0.009664 * y**8
    gain = math.sqrt((1 - math.exp(-((hz / 0.5) ** 3))) / hz / high_cut)
    assert jma_intensity(gal, 100) == pytest.approx(2 * math.log10(100 * gain) + 0.94, abs=3e-3)


@pytest.mark.parametrize(
    ("intensity", "reported", "jma_class"),
    [
        (0.494, 0.4, "0"),
        (0.496, 0.5, "1"),
        (4.494, 4.4, "4"),
        (4.996, 5.0, "5+"),
        (5.59, 5.5, "6-"),
        (7.2, 7.2, "7"),
    ],
)
def test_jma_rounds_to_two_decimals_and_drops_the_second(intensity, reported, jma_class):
    assert (scales.reported_intensity(intensity), scales.jma_class(intensity)) == (reported, jma_class)


def test_long_period_classes_start_on_their_edges():
    assert [scales.long_period_class(kine) for kine in (4.99, 5, 15, 49.9, 50, 100)] == [0, 1, 2, 2, 3, 4]
