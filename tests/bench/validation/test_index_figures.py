import numpy as np
import pytest

from bench.validation import guards, indices
from bench.validation.reference import read_references


@pytest.fixture(scope="module")
def references(shared):
    return read_references(shared)


@pytest.fixture(scope="module")
def records(references):
    return guards.must_stop([reference.record for reference in references])


def test_sva_agrees_with_jmas_own_spectra(shared, references):
    errors = indices.official_sva_errors(shared, references)
    assert errors.keys() == {"47254", "47274"}
    assert max(errors.values()) < 0.001


def test_the_manual_has_the_figures_that_the_command_prints(quakegate, shared, pytestconfig):
    printed = quakegate("validate", "--data", shared).stdout
    assert "0 of 213 outside" in printed
    assert printed.strip() in (pytestconfig.rootpath / "docs/validation.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("noise_seed", "moment"), [(None, ", just after a spike"), (None, ", just after a step"), (0, "")]
)
def test_neither_a_glitch_nor_noise_hides_a_real_earthquake(records, noise_seed, moment):
    quakes = [guards.Earthquake.of(record, noise_seed) for record in records]
    stops_s = guards.stops_s(quakes, guards.MOMENTS[moment])
    assert len(quakes) == 42
    assert np.isfinite(stops_s).all()
    assert not (stops_s > [quake.pga_5hz_crossed_s + 0.2 for quake in quakes]).any()
    assert noise_seed is not None or np.median(stops_s - [quake.crossed_s for quake in quakes]) <= 0.05


def test_a_train_hides_no_40_gal_crossing(records):
    quakes = [guards.Earthquake.of(record, 1) for record in records]
    quakes = [quake for quake in quakes if np.isfinite(quake.pga_5hz_crossed_s)] * 3
    late_s = guards.stops_s(quakes, guards.train_over) - [quake.pga_5hz_crossed_s for quake in quakes]
    assert late_s.max() <= 0.2
