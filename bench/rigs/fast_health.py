"""The gateway's own checks of a sensor's values, fed in bulk, so that days of signal take minutes.

No sample is late or lost here, so the checks of flow and rate have nothing to do.
"""

import numpy as np

from alarm.health import Problem, gravity, noise
from alarm.health.monitor import Monitor
from bench.waves import Wave

# The axis and gravity checks look for a frozen value, or a change of 100 Gal and more. Of a chunk that has
# nothing of the kind, they are given only the start.
_PLAIN_GAL, _START_S = 10.0, 8.0


def first_problem(monitor: Monitor, gal: Wave) -> Problem | None:
    """Takes the next chunk. The warning of too little noise counts as a problem too."""
    return _of_noise(monitor, gal) or _of_levels(monitor, gal)


def _of_noise(monitor: Monitor, gal: Wave) -> Problem | None:
    """This check weighs chance, so it sees every block."""
    if (check := monitor.noise) is None:
        return None
    samples = round(noise.BLOCK_S * monitor.rate.rate_hz)
    for number, variances in enumerate(_blocks(gal, samples).var(axis=2, ddof=1).T.tolist()):
        check.update(variances, samples)
        if problem := check.problem():
            return problem
        if number % noise.FIRST_BLOCKS == noise.FIRST_BLOCKS - 1 and check.too_quiet:
            return Problem("no_noise", "an axis has hardly any noise")
    return None


def _of_levels(monitor: Monitor, gal: Wave) -> Problem | None:
    axes, level, rate_hz = monitor._axes, monitor.gravity, monitor.rate.rate_hz
    if np.ptp(np.ascontiguousarray(gal.T), axis=1).max() < _PLAIN_GAL and np.diff(gal, axis=0).all():
        gal = gal[: round(_START_S * rate_hz)]
    for block in _blocks(gal, round(gravity.BLOCK_S * rate_hz)).transpose(1, 2, 0):
        for row in block.tolist():
            axes.update(row)
        if level:
            level.update(block.mean(axis=0).tolist())
        if problem := axes.problem() or (level.problem() if level else None):
            return problem
    return None


def _blocks(gal: Wave, samples: int) -> Wave:
    """By axis, block and sample. What is left over at the end is dropped."""
    return np.ascontiguousarray(gal[: len(gal) // samples * samples].T).reshape(3, -1, samples)
