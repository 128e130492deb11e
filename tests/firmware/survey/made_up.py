"""Passages and trains for the tests of tuning."""

import numpy as np

from bench import waves
from firmware.config.bars import DEFAULT_BARS
from firmware.survey.passages import Passage

RATE_HZ = 100
USUAL = {"heave": 2.0, "lift": 1.5, "onset": 1.0, "sway": 0.5, "sideways": 0.3}  # times the default bars


def a_passage(number=0, ri=2.4, **times):
    """They are a quarter of an hour apart."""
    peaks = {"ri": ri, "pga_5hz": 5.0, "si": 0.3, "pga": 40.0, "pgv": 0.2, "sva": 0.2, "p_wave": 30.0}
    heights = {sign: round(DEFAULT_BARS[sign] * factor, 3) for sign, factor in (USUAL | times).items()}
    return Passage(1.8e9 + 900 * number, 12.0, True, peaks, heights, (3.0, -4.0, 980.5))


def heavy_train(seed, noise_gal=0.1):
    """Fast vibration on all axes, and enough slow vertical motion to pass the default bars."""
    time_s = np.arange(20 * RATE_HZ) / RATE_HZ
    gal = np.random.default_rng(seed).normal(0, 4, (len(time_s), 3))
    gal[1:] -= gal[:-1].copy()
    gal[:, 2] += 4 * np.sin(2 * np.pi * 2.2 * time_s)
    gal *= np.clip(np.minimum(time_s - 5, 17 - time_s) / 2, 0, 1)[:, None]
    return gal + waves.rest(RATE_HZ, 20, noise_gal, seed + 1000)
