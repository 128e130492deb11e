"""How fast the indices are computed, guards included."""

import re
import time
from collections.abc import Callable, Mapping

import numpy as np

from bench import waves
from bench.performance import rivals
from bench.performance.figures import Figure, described
from bench.performance.rivals import RATE_HZ
from bench.waves import Wave
from dsp.jit import assembly
from dsp.meter import Meter
from dsp.oscillators import BANK
from dsp.spectra import drive_si_bank, drive_sva_bank
from dsp.state import Cell, blank
from dsp.watch import Watch
from firmware.config import Config

DURATION_S, BLOCK_SAMPLES, ROUNDS = 120, 1000, 7
SILENCE_S = 6 * 3600  # long enough for any filter's memory to decay into denormal numbers
# A multiplication of several doubles at once, on x86 and on ARM.
_VECTOR_MULTIPLY = re.compile(r"^\s*(v?mulpd|fmul\s+v\d+\.2d)", re.MULTILINE)

Run = Callable[[Wave], object]


def report() -> tuple[str, bool]:
    gal = waves.earthquake(RATE_HZ, DURATION_S, 20) + waves.rest(RATE_HZ, DURATION_S)
    contenders: dict[str, Callable[[], Run]] = {
        "guarded samples": lambda: _by_samples(_watch().update, gal),
        "guarded blocks": lambda: _in_blocks(_watch()),
        "bare samples": lambda: _by_samples(Meter(RATE_HZ).update, gal),
        "bare blocks": lambda: _meter_in_blocks(Meter(RATE_HZ)),
        "scipy": lambda: rivals.scipy_peaks,
    }
    if rivals.HAS_PYSHINDO:
        contenders["pyshindo samples"] = lambda: rivals.pyshindo(None)
        contenders["pyshindo blocks"] = lambda: rivals.pyshindo(BLOCK_SAMPLES)
    us = microseconds_per_sample(contenders, gal)

    def ratio(theirs: str, ours: str) -> float | None:
        return us[theirs] / us[ours] if theirs in us else None

    figures = [
        Figure("Guarded, sample by sample", us["guarded samples"], "µs"),
        Figure("Guarded, in blocks", us["guarded blocks"], "µs"),
        Figure(
            "Guarded against pyshindo, by samples", ratio("pyshindo samples", "guarded samples"), "×", 100
        ),
        Figure("Guarded against pyshindo, in blocks", ratio("pyshindo blocks", "guarded blocks"), "×", 150),
        Figure("`Meter` against pyshindo, by samples", ratio("pyshindo samples", "bare samples"), "×", 100),
        Figure("`Meter` against pyshindo, in blocks", ratio("pyshindo blocks", "bare blocks"), "×", 150),
        Figure("Guarded against SciPy on the whole record", ratio("scipy", "guarded blocks"), "×"),
        Figure("Time in perfect silence, over that in noise", _silence_ratio(gal), "×", at_most=1.3),
        *(Figure(f"Vector multiplications in {name}", count, "", 1) for name, count in vectorised().items()),
    ]
    method = (
        f"A synthetic earthquake of {DURATION_S} s at {RATE_HZ:g} Hz; blocks of {BLOCK_SAMPLES} samples; "
        f"the best of {ROUNDS} rounds taken in turn. "
    ) + (
        "pyshindo runs its three streaming estimators on our periods."
        if rivals.HAS_PYSHINDO
        else rivals.WITHOUT_PYSHINDO
    )
    return described("The indices", figures, method)


def microseconds_per_sample(contenders: Mapping[str, Callable[[], Run]], gal: Wave) -> dict[str, float]:
    """Each is set up afresh, untimed, in every round. Taking turns shares out the machine's slow moments."""
    best_s = dict.fromkeys(contenders, np.inf)
    for _ in range(ROUNDS):
        for name, set_up in contenders.items():
            run = set_up()
            started_s = time.process_time()
            run(gal)
            best_s[name] = min(best_s[name], time.process_time() - started_s)
    return {name: 1e6 * seconds / len(gal) for name, seconds in best_s.items()}


def vectorised() -> dict[str, int]:
    """How many vector multiplications each bank's step compiles to."""

    def si_step(cell: Cell, x: float) -> bool:
        return drive_si_bank(cell[0], (x, -x, 0.0))

    def sva_step(cell: Cell, x: float) -> bool:
        return drive_sva_bank(cell[0], (x, -x, 0.0), (x, x, 0.0))

    steps = {"the SI bank": si_step, "the Sva bank": sva_step}
    return {
        name: len(_VECTOR_MULTIPLY.findall(assembly(step, blank(BANK), 0.0))) for name, step in steps.items()
    }


def _silence_ratio(gal: Wave) -> float:
    silent, silence, noise = _in_blocks(_watch()), np.zeros_like(gal), waves.rest(RATE_HZ, DURATION_S)
    silent(waves.earthquake(RATE_HZ, SILENCE_S, 20))
    noisy = _in_blocks(_watch())
    us = microseconds_per_sample(
        {"silence": lambda: lambda _: silent(silence), "noise": lambda: lambda _: noisy(noise)}, gal
    )
    return us["silence"] / us["noise"]


def _watch() -> Watch:
    return Watch(RATE_HZ, list(Config().thresholds.items()))


def _by_samples(update: Callable[[float, float, float], object], gal: Wave) -> Run:
    samples = gal.tolist()

    def run(_: Wave) -> None:
        for ns, ew, ud in samples:
            update(ns, ew, ud)

    return run


def _in_blocks(watch: Watch) -> Run:
    def run(gal: Wave) -> None:
        for start in range(0, len(gal), BLOCK_SAMPLES):
            block = gal[start : start + BLOCK_SAMPLES]
            while (position := watch.until_news(block)) >= 0:
                block = block[position + 1 :]

    return run


def _meter_in_blocks(meter: Meter) -> Run:
    return lambda gal: [
        meter.process(gal[at : at + BLOCK_SAMPLES]) for at in range(0, len(gal), BLOCK_SAMPLES)
    ]
