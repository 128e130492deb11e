"""What a sensor with its own clock buys: freezes survived, at what latency and processor time."""

import signal
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from alarm.rules import HEALTHY, STOP
from bench.emulation.gpio import read_edges
from bench.emulation.plan import Plan
from bench.emulation.timer_relay import DROP_OUT_S
from bench.performance.figures import Figure, described
from bench.performance.metering import core_shares
from bench.rigs.gateway_process import GatewayProcess
from bench.runner.judging.observation import Spread
from dsp.watch import compile_kernels
from firmware.live.messages import SensorStatus
from firmware.status import read_status

SETTINGS: dict[str, Any] = {"sensors": [{"type": "adxl355"}]}
MEASURE_S, SETTLING_S = 20.0, 5.0
FREEZE_S, FREEZES, FREEZE_EVERY_S = 0.2, 12, 2.513
# The periods fit no sample clock, so every phase is met.
PULSES, PULSE_EVERY_S, PULSE_GAL, RISE_S, WAVE_RATE_HZ = 30, 1.7113, 400.0, 0.1, 2000
SHAKING_GAL, SHAKING_HZ = 90.0, 5.0
THRESHOLDS_GAL = dict(zip((4, 5, 6, 12, 13, 16, 18, 19, 20, 21), range(120, 320, 20), strict=True))  # by pin


def report() -> tuple[str, bool]:
    compile_kernels()
    with tempfile.TemporaryDirectory(prefix="quakegate-adxl355-") as name:
        frozen = GatewayProcess(Path(name, "frozen"), SETTINGS)
        figures = [*_through_freezes(frozen), *_ground_to_pin(Path(name, "pulses"))]
        idle = GatewayProcess(Path(name, "idle"), SETTINGS)
        whole, emulation = core_shares(idle.config, idle.plan_path, MEASURE_S)
    figures += [
        Figure("Share of one core, emulation included", 100 * whole, "%"),
        Figure("Share of one core, emulation not counted", 100 * (whole - emulation), "%", at_most=2),
    ]
    method = (
        f"`quakegate run` on an emulated ADXL355 at 125 Hz. It is frozen by SIGSTOP every "
        f"{FREEZE_EVERY_S:.1f} s. Ground to pin is timed over {(PULSES - 1) * len(THRESHOLDS_GAL)} threshold "
        f"crossings in {PULSES - 1} pulses, on ground that already shakes, so that no guard waits; "
        "it includes the sensor's filter."
    )
    return described("The ADXL355", figures, method)


def _through_freezes(gateway: GatewayProcess) -> list[Figure]:
    with gateway:
        gateway.wait_until_armed()
        time.sleep(1.0)
        before, began_s = _sensor(gateway), time.monotonic()
        for _ in range(FREEZES):
            gateway.signal(signal.SIGSTOP)
            time.sleep(FREEZE_S)
            gateway.signal(signal.SIGCONT)
            time.sleep(FREEZE_EVERY_S - FREEZE_S)
        after, took_s = _sensor(gateway), time.monotonic() - began_s
        faults = sum(entry.monotonic_s > began_s for entry in gateway.entries("fault"))
        opened = sum(not edge.energised for edge in gateway.edges())
        beat = (gateway.config.gpio.heartbeat_pin, True)
        rises_s = [e.monotonic_s for e in read_edges(gateway.folder) if (e.pin, e.high) == beat]
    # A loop that has hung counts no losses, so they are also counted by the clock, within one status.
    missing = max(0, round((took_s - 0.5) * 125) - (after.samples - before.samples))
    lost = after.lost_samples - before.lost_samples + missing
    pause_s = max(b - a for a, b in pairwise(rises_s) if b > began_s)
    return [
        Figure(f"Samples lost in {FREEZES} freezes of {1000 * FREEZE_S:g} ms", lost, "", at_most=0),
        Figure("Faults and relays opened meanwhile", faults + opened, "", at_most=0),
        Figure("Longest wait of the timer relay for a beat", pause_s, "s", at_most=DROP_OUT_S),
    ]


def _sensor(gateway: GatewayProcess) -> SensorStatus:
    status = gateway.wait_for(lambda: read_status(gateway.config).status)
    assert status is not None
    return status.sensors[0]


def _ground_to_pin(folder: Path) -> list[Figure]:
    """Each pulse climbs in a straight line, so the ground's crossing of each threshold is known exactly.

    The ground also shakes up and down, which PGA ignores. From rest, the guards would hold each pulse
    back to see whether it is a spike.
    """
    starts_s = SETTLING_S + PULSE_EVERY_S * np.arange(PULSES)
    times_s = np.arange(0, starts_s[-1] + 1, 1 / WAVE_RATE_HZ)
    corners_s = (starts_s[:, None] + RISE_S * np.array([0, 1, 3, 4])).ravel()
    north_gal = np.interp(times_s, corners_s, [0, PULSE_GAL, -PULSE_GAL, 0] * PULSES)
    settings = SETTINGS | {
        "relays": {STOP: {"pin": 17}, HEALTHY: {"pin": 27}} | {f"r{n}": {"pin": n} for n in THRESHOLDS_GAL},
        "rules": [{"index": "pga", "threshold": 5000}]
        + [
            {"index": "pga", "threshold": gal, "relays": [f"r{pin}"], "hold_s": 0.05}
            for pin, gal in THRESHOLDS_GAL.items()
        ],
    }
    up_gal = SHAKING_GAL * np.minimum(times_s, 1) * np.sin(2 * np.pi * SHAKING_HZ * times_s)
    ground_gal = np.column_stack([north_gal, 0 * north_gal, up_gal])
    plan = Plan(ground_gal[None], WAVE_RATE_HZ, cued=True)
    with GatewayProcess(folder, settings, plan) as gateway:
        gateway.wait_until_armed()
        gateway.timeline.begin(time.monotonic())
        time.sleep(times_s[-1])
        edges = gateway.edges()
    latencies_s = []
    for pin, gal in THRESHOLDS_GAL.items():
        opened_s = [edge.at_s for edge in edges if (edge.relay, edge.energised) == (f"r{pin}", False)]
        for crossed_s in starts_s[1:] + RISE_S * gal / PULSE_GAL:
            latencies_s.append(min((s for s in opened_s if s > crossed_s), default=np.inf) - crossed_s)
    spread = Spread.of(latencies_s)
    assert spread is not None
    return [
        Figure("Ground to pin, median", spread.median_ms, "ms"),
        Figure("Ground to pin, 99th percentile", spread.p99_ms, "ms", at_most=30),
    ]
