"""The bench's soak on an ADXL355, where no sample may be lost but to the faults that it injects."""

from bench.performance.adxl355 import SETTINGS
from bench.performance.figures import Figure, described
from bench.rigs.emulated import EmulatedRig
from bench.runner import soak
from bench.runner.planning import catalogue
from bench.runner.session import play_all, warm_up
from formats.records import ReadOptions

MINUTES = 30.0


def report(minutes: float = MINUTES) -> tuple[str, bool]:
    (cycle,) = catalogue.select([soak.SCENARIO], ReadOptions())
    (trial,) = catalogue.trials([cycle._replace(scenario=soak.repeated(cycle.scenario, minutes))], SETTINGS)
    work = [(trial, EmulatedRig())]
    warm_up(work)
    with soak.busy_cores():
        (result,) = play_all(work, jobs=1)
    found = soak.figures(trial, result.seen) if result.seen else {}
    figures = [
        Figure(f"Checks failed, of {len(result.checks)}", len(result.failures), "", at_most=0),
        Figure(f"Samples lost, of {found.get('samples', 0):,}", found.get("lost_samples"), "", at_most=0),
        Figure("Longest that a read was late", found.get("jitter_max_ms"), "ms"),
        Figure("Growth of the sampling process's memory", found.get("memory_growth_mb"), "MB"),
    ]
    method = (
        f"{minutes:g} minutes on an emulated ADXL355, with a busy loop on every core. Each minute has an "
        "earthquake, a reset, faults, glitches and a train; samples lost to those faults are not counted."
    )
    text, passed = described("The soak", figures, method)
    return text + "".join(f"\n- {failure}" for failure in result.failures[:20]), passed
