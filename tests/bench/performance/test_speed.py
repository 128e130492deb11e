"""That the benchmarks compare like with like. No time is asserted."""

import pytest

from bench import waves
from bench.performance import rivals, speed
from bench.performance.figures import Figure, described
from dsp.summary import index_series


def test_the_scipy_rival_computes_what_we_do():
    gal = waves.earthquake(100, 40, 5) + waves.rest(100, 40)
    ours = index_series(gal, 100)
    assert rivals.scipy_peaks(gal) == pytest.approx(
        {name: ours[name].max() for name in ("ri", "pga_5hz", "si", "sva")}, rel=1e-4
    )


def test_both_oscillator_banks_compile_to_vector_instructions():
    assert [count > 0 for count in speed.vectorised().values()] == [True, True]


@pytest.mark.parametrize(("value", "passed"), [(99, False), (100, True), (float("nan"), False)])
def test_a_missed_target_fails_the_benchmark(value, passed):
    text, met = described("Speed", [Figure("Ratio", value, "×", at_least=100)], "")
    assert (met, "MISSED" not in text) == (passed, passed)
