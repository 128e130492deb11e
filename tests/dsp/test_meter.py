import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from bench import waves
from dsp import filters
from dsp.intensity import jma_intensity
from dsp.meter import Meter
from dsp.spectra import SI_PERIODS_S

QUAKE = waves.earthquake(100, 14, 2, distance_km=15) + waves.rest(100, 14)


@given(st.lists(st.integers(0, len(QUAKE)), max_size=30))
def test_results_do_not_depend_on_block_size(cuts):
    meter = Meter(100)
    pieces = [meter.process(piece) for piece in np.split(QUAKE, sorted(cuts))]
    assert np.array_equal(np.concatenate(pieces), Meter(100).process(QUAKE))


def test_samples_give_what_a_block_gives():
    meter = Meter(100)
    assert [meter.update(*sample) for sample in QUAKE.tolist()] == Meter(100).process(QUAKE).tolist()


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        lambda gal: gal.astype(">i4"),
        lambda gal: np.repeat(gal, 2, 0)[::2],
    ],
)
def test_any_array_of_the_right_shape_will_do(form):
    whole = QUAKE.round()
    assert np.array_equal(Meter(100).process(form(whole)), Meter(100).process(whole))


def test_a_wrong_shape_or_rate_is_refused():
    with pytest.raises(ValueError, match=r"\(samples, 3\)"):
        Meter(100).process(QUAKE.T)
    for rate_hz in (49, 1001, float("nan")):
        with pytest.raises(ValueError, match="50-1000 Hz"):
            Meter(rate_hz)


def test_a_nan_is_never_hidden():
    gal = QUAKE.copy()
    gal[500, 0] = np.nan
    rows = Meter(100).process(gal)[500:]
    for name in ("ri", "pga_5hz_gal", "si_kine", "pgv_kine", "sva_kine"):
        assert np.isnan(rows[name]).all(), name


def test_si_agrees_with_oscillators_solved_by_scipy():
    gal = QUAKE - QUAKE[:100].mean(axis=0)
    high_passed = signal.sosfilt(signal.butter(2, 0.1, "high", fs=100, output="sos"), gal[:, :2], axis=0)
    angles, time_s = np.arange(8) * np.pi / 8, np.arange(len(gal)) / 100
    sv_kine = []
    for omega in 2 * np.pi / SI_PERIODS_S:
        oscillator = ([-1, 0], [1, 0.4 * omega, omega**2])
        ns, ew = (signal.lsim(oscillator, axis, time_s)[1] for axis in high_passed.T)
        sv_kine.append(np.abs(np.outer(ns, np.cos(angles)) + np.outer(ew, np.sin(angles))).max())
    expected = np.trapezoid(sv_kine, SI_PERIODS_S) / 2.4
    assert Meter(100).process(QUAKE)["si_kine"].max() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("rate_hz", [50, 100, 1000])
def test_filter_designs_agree_with_scipy(rate_hz):
    def response(*sections):
        return signal.sosfreqz([[*s[:3], 1, *s[3:]] for s in sections], 200)[1]

    for ours, (design, *arguments) in (
        ([filters.high_pass(0.1, rate_hz)], (signal.butter, 2, 0.1, "high")),
        ([filters.low_pass(5, rate_hz)], (signal.butter, 2, 5)),
        (filters.steep_low_pass(11, 36, rate_hz), (signal.cheby2, 4, 36, 11)),
    ):
        expected = signal.sosfreqz(design(*arguments, fs=rate_hz, output="sos"), 200)[1]
        np.testing.assert_allclose(response(*ours), expected, atol=1e-7)


def test_jma_intensity_is_the_same_wherever_a_long_wave_is_cut():
    quake = waves.earthquake(50, 60, 2)
    across_the_cut = waves.placed(quake, 50, 2500, 1192)
    assert jma_intensity(across_the_cut, 50) == pytest.approx(jma_intensity(quake, 50), abs=1e-4)
