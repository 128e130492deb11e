"""The quick bench on each sensor with the processor slowed, which shows what a small board has to spare."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from bench import markdown
from bench.emulation.plan import Plan
from bench.performance.metering import core_shares
from bench.rigs.emulated import EmulatedRig
from bench.rigs.gateway_process import GatewayProcess
from bench.runner.judging.observation import Spread
from bench.runner.planning import catalogue
from bench.runner.planning.trial import Trial
from bench.runner.session import play_all, warm_up
from formats.records import ReadOptions

SENSORS = ("adxl355", "ads1115")
FACTORS = (1, 5, 10)
JOBS = 4
MEASURE_S = 10.0
# Whatever an ADS1115 does is published. The recommended sensor must pass at every speed.
MUST_PASS = "adxl355"


@dataclass(frozen=True)
class SlowedTrial(Trial):
    factor: float = 1.0

    def plan(self) -> Plan:
        return replace(super().plan(), slowdown=self.factor)


def report() -> tuple[str, bool]:
    rows, passed = [], True
    for sensor in SENSORS:
        settings = {"sensors": [{"type": sensor}]}
        trials = catalogue.trials(catalogue.select([catalogue.DEFAULT_GROUP], ReadOptions()), settings)
        trials = [trial for trial in trials if trial.config.sensors[0].type == sensor]
        with tempfile.TemporaryDirectory(prefix="quakegate-slow-") as folder:
            gateway = GatewayProcess(Path(folder), settings)
            whole, emulation = core_shares(gateway.config, gateway.plan_path, MEASURE_S)
        for factor in FACTORS:
            cells, all_passed = _play(trials, factor)
            rows.append([sensor.upper(), f"{factor}×", f"{factor * (whole - emulation):.0%}", *cells])
            passed &= all_passed or sensor != MUST_PASS
    head = ("Sensor", "Slowed", "Share of a core", "Passed", "Sample to pin, 99th percentile", "Failed")
    method = (
        "The quick bench's scenarios that use the sensor, on emulated hardware. Before it touches a device "
        "or waits, each thread of the sampling process pauses for 4 or 9 times the processor time that it "
        "has just used, and keeps Python's lock. Devices, workers and start-up keep their speed. The share "
        "is that at full speed, multiplied."
    )
    return f"### A slower processor\n\n{markdown.table(head, rows)}\n\n{method}\n", passed


def _play(trials: list[Trial], factor: float) -> tuple[list[str], bool]:
    rig = EmulatedRig()
    work = [(SlowedTrial(**vars(replace(trial)), factor=factor), rig) for trial in trials]
    warm_up(work)
    results = [result for result in play_all(work, JOBS) if not result.skipped]
    failed = sorted(result.trial.name for result in results if result.outcome != "pass")
    spread = Spread.of([s for result in results if result.seen for s in result.seen.write_latencies_s])
    latency = f"{spread.p99_ms:.1f} ms" if spread else "never armed"
    return [f"{len(results) - len(failed)} of {len(results)}", latency, ", ".join(failed)], not failed
