"""All the checks in order, on a gateway that runs or one that is stopped."""

import contextlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from firmware.commissioning import host, soundness, system
from firmware.commissioning.boot import check_boot
from firmware.commissioning.finding import STOP_THE_SERVICE, CheckName, Finding, judged
from firmware.commissioning.relay_checks import check_relays
from firmware.commissioning.self_test import run_self_test, without_self_test
from firmware.commissioning.sensor_checks import check_sensor
from firmware.commissioning.status_sample import survey_running, survey_stopped
from firmware.commissioning.tuning_checks import check_tuning
from firmware.commissioning.warning_checks import check_early_warning
from firmware.config import Config, load_config
from firmware.latches.file import latch_paths, read_latches
from firmware.latches.self_tests import record_self_test
from firmware.live.control import sole_owner
from firmware.live.hardware import OpenI2c
from firmware.live.messages import Status
from firmware.status import read_status
from firmware.status.arming import is_armed
from formats.errors import InputError

STARTED_CONFIG = "started.toml"  # in the run folder: the unit's copy of what the gateway started with
_SURVEYED = {"bus", "rate", "gravity", "orientation", "noise"}


@dataclass(frozen=True)
class Request:
    duration_s: float
    relays: bool = False
    skipped: Collection[CheckName] = ()
    emulated: bool = False  # the board is, so this computer's own settings do not matter


def run_checks(path: Path, hardware: Callable[[Config], OpenI2c], request: Request) -> Iterator[Finding]:
    """`hardware` is called only if no gateway runs."""
    for finding in _all_findings(path, hardware, request):
        if finding.check not in request.skipped:
            yield finding
    yield from (Finding(check, "", "skip", "left out on request") for check in request.skipped)


def _all_findings(path: Path, hardware: Callable[[Config], OpenI2c], request: Request) -> Iterator[Finding]:
    try:
        config = load_config(path)
    except InputError as error:
        yield Finding("configuration", "", "fail", str(error), "correct the file; nothing else was checked")
        return
    running = read_status(config).live
    yield _check_configuration(path, config, running)
    yield from _check_soundness(config)
    yield from _check_computer(config, request)
    yield from check_early_warning(config)
    if running:
        yield from _while_running(config, request)
        return
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(sole_owner(config.storage.runtime))
        except InputError:
            remedy = "wait if it is starting; else see `journalctl -u quakegate`"
            yield Finding("gateway", "", "fail", "a gateway holds the hardware but does not report", remedy)
        else:
            yield from _while_stopped(config, hardware(config), request)


def _check_computer(config: Config, request: Request) -> Iterator[Finding]:
    if request.emulated:
        for check in ("boot", "clock", "disk"):
            yield Finding(check, "", "skip", "this computer is not the board")
        return
    yield check_boot(config)
    yield host.check_clock(config, host.clock_error_s(), host.was_set_from_rtc())
    yield host.check_disk(config)
    yield system.check_supply()
    yield system.check_last_boot(config)
    yield from system.check_services(system.unit_states())
    if "kernels" not in request.skipped:
        from firmware.commissioning.kernels import check_kernels

        yield check_kernels()


def _check_configuration(path: Path, config: Config, running: bool) -> Finding:
    started = config.storage.runtime / STARTED_CONFIG
    if running and started.is_file() and started.read_bytes() != path.read_bytes():
        remedy = "`sudo systemctl restart quakegate` (this opens the stop relay for some seconds)"
        return Finding("configuration", "", "fail", f"{path} has changed since the gateway started", remedy)
    if soundness.is_injected(config):
        detail = "a sensor takes injected waves, so this board protects nothing"
        return Finding("configuration", "", "fail", detail, "remove injected = true")
    return Finding("configuration", "", "pass", f"{path}: {', '.join(map(str, config.alarm_rules))}")


def _check_soundness(config: Config) -> Iterator[Finding]:
    for sensor in config.sensors:
        for detail in soundness.calibration_faults(sensor):
            yield Finding("configuration", sensor.name, "fail", detail, soundness.CALIBRATION_REMEDY)
    if soundness.runs_while_blind(config):
        remedy = "add stop to faults.relays, unless the signalling stops trains on healthy"
        yield Finding("configuration", "faults", "warn", soundness.RUNS_WHILE_BLIND, remedy)


def _while_running(config: Config, request: Request) -> Iterator[Finding]:
    statuses = survey_running(config, request.duration_s)
    if not statuses:
        yield Finding("gateway", "", "fail", "it stopped reporting", "see `journalctl -u quakegate`")
        return
    yield from _check_gateway(statuses[-1])
    yield from check_tuning(config, statuses)
    watched = {sensor.name for sensor in statuses[-1].sensors}
    for sensor in config.sensors:
        if sensor.name in watched:
            yield from check_sensor(sensor, statuses, running=True)
        else:
            yield Finding("bus", sensor.name, "fail", "the running gateway has no such sensor", "restart it")
        yield without_self_test(sensor) or Finding(
            "self_test", sensor.name, "skip", "needs the service stopped", STOP_THE_SERVICE
        )
    yield Finding(
        "relay",
        "",
        "fail" if request.relays else "skip",
        "needs the service stopped, and --relays",
        STOP_THE_SERVICE,
    )


def _check_gateway(status: Status) -> Iterator[Finding]:
    detail = ": ".join(filter(None, (status.state, status.reason)))
    if is_armed(status) and status.state != "RUN":
        remedy = "once the track is known to be safe, `sudo quakegate reset`" if status.latches else None
        yield Finding("gateway", "", "warn", detail, remedy or "see `quakegate status`")
    else:
        yield judged("gateway", "", is_armed(status), detail, "it sees nothing: mend the sensor, as below")
    if status.test_input:
        remedy = "this is no check of real hardware"
        yield Finding("gateway", "", "warn", f"it runs on {status.test_input} input", remedy)
    for code, text in status.warnings.items():
        yield Finding("gateway", code, "warn", text, "see `quakegate events journal`")


def _while_stopped(config: Config, open_bus: OpenI2c, request: Request) -> Iterator[Finding]:
    remedy = "`sudo systemctl start quakegate` when the checks pass"
    yield Finding("gateway", "", "warn", "not running, so nothing is protected", remedy)
    surveying = not _SURVEYED.issubset(request.skipped)
    statuses = survey_stopped(config, open_bus, request.duration_s) if surveying else []
    yield from check_tuning(config, statuses)
    for number, sensor in enumerate(config.sensors):
        if statuses:
            yield from check_sensor(sensor, statuses, running=False)
        if finding := without_self_test(sensor):
            yield finding
        elif statuses and not statuses[-1].sensors[number].seeing:
            yield Finding("self_test", sensor.name, "skip", "the sensor does not see")
        elif "self_test" not in request.skipped:
            finding = run_self_test(sensor, config.gpio.backend, open_bus)
            # An emulated pass must not vouch for the real sensor.
            if finding.result in ("pass", "fail") and not request.emulated:
                failure = finding.detail if finding.result == "fail" else None
                record_self_test(config.storage, sensor.name, failure)
            yield finding
    if request.relays and "relay" not in request.skipped:
        latched = [latch.relay for latch in read_latches(latch_paths(config.storage))]
        yield from check_relays(config, latched, timer="timer" not in request.skipped)
    else:
        remedy = "add --relays once the contacts are isolated from the signalling"
        yield Finding("relay", "", "skip", "no relay is energised unless asked", remedy)
