"""`quakegate check`, `calibrate`, `compile` and `boot-settings`: putting a site into service."""

import math
import signal
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from itertools import cycle
from typing import TYPE_CHECKING, Annotated

import typer

from firmware.commissioning.finding import CHECK_NAMES, Finding
from formats.errors import InputError
from quakegate.cli.common import (
    INSTALLED_CONFIG,
    ConfigOption,
    EmulateOption,
    JsonOption,
    console,
    hardware_bus,
    print_json,
)

if TYPE_CHECKING:
    from firmware.config import Config
    from firmware.config.sensors import AnySensor
    from firmware.live.hardware import OpenI2c

_STYLES = {"pass": "green", "warn": "yellow", "fail": "bold red", "skip": "dim"}


def register(app: typer.Typer) -> None:
    app.command()(check)
    app.command()(calibrate)
    app.command("compile")(compile_command)
    app.command("boot-settings")(boot_settings)


def check(
    config_path: ConfigOption = INSTALLED_CONFIG,
    relays: Annotated[
        bool,
        typer.Option("--relays", help="Also energise each relay briefly. Isolate the signalling first."),
    ] = False,
    seconds: Annotated[float, typer.Option(min=2, max=3600, help="How long to watch the sensors.")] = 10,
    skip: Annotated[
        list[str] | None, typer.Option(metavar="CHECK", help="Leave out a check, such as clock.")
    ] = None,
    emulate: EmulateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check the site, with a remedy for each failure.

    Exits 1 if any check fails. While the gateway runs, it only reads the gateway's status; the self-test
    and the relays need it stopped. --json gives check, subject, result, detail and remedy.
    """
    from firmware.commissioning.checklist import Request, run_checks

    _refuse_nan(seconds)
    if unknown := set(skip or ()) - set(CHECK_NAMES[1:]):
        raise InputError(f"--skip {min(unknown)}: choose from {', '.join(CHECK_NAMES[1:])}")
    config_path.open("rb").close()  # a wrong path is bad usage, where a wrong setting is a failed check
    for number in (signal.SIGTERM, signal.SIGHUP):  # leave by way of `finally`, which releases the pins
        signal.signal(number, lambda received, _: sys.exit(128 + received))

    request = Request(
        seconds, relays, [name for name in CHECK_NAMES if name in (skip or ())], emulate is not None
    )
    results: Counter[str] = Counter()
    for finding in run_checks(config_path, lambda config: hardware_bus(config, emulate), request):
        results[finding.result] += 1
        if as_json:
            print_json(asdict(finding))
        else:
            _show(finding)
    if not as_json:
        counts = ", ".join(f"{results[result]} {result}" for result in _STYLES)
        verdict = "FAILED" if results["fail"] else "PASSED"
        typer.echo(f"\n{verdict}{' on emulated hardware' if emulate else ''}: {counts}")
    raise typer.Exit(1 if results["fail"] else 0)


def _show(finding: Finding) -> None:
    from rich.text import Text

    from firmware.status.text import printable

    name = f"{finding.check} {finding.subject}"
    line = Text.assemble((finding.result.upper(), _STYLES[finding.result]), f"  {name:<17} ")
    line.append(printable(finding.detail))
    if finding.remedy:
        line.append(f"\n{'':24}-> {finding.remedy}")
    console().print(line, soft_wrap=True)


def calibrate(
    config_path: ConfigOption = INSTALLED_CONFIG,
    sensor_name: Annotated[str | None, typer.Option("--sensor", help="Which, if there are several.")] = None,
    write: Annotated[bool, typer.Option("--write", help="Put the values into the configuration.")] = False,
    seconds: Annotated[float, typer.Option(min=0.1, max=60, help="How long to read each face.")] = 2,
    emulate: EmulateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find a sensor's gain and offset from gravity.

    Stop the service, and rest the sensor on each of its six faces as asked. They need not be exactly
    level. A gain over 25 % out or an offset over 400 Gal is refused, as that means a wrong preset or part.
    """
    from firmware.commissioning.calibration import collect_faces, fit_correction
    from firmware.commissioning.reading import read_xyz
    from firmware.commissioning.soundness import CALIBRATION_REMEDY, calibration_faults
    from firmware.config import load_config
    from firmware.live.control import sole_owner

    _refuse_nan(seconds)
    config = load_config(config_path)
    sensor = _sensor_to_calibrate(config, sensor_name)
    if write and str(emulate) == "rest":
        raise InputError(
            "--write would give your sensor the emulated one's calibration; leave one of them out"
        )
    with sole_owner(config.storage.runtime):
        if str(emulate) == "rest":
            open_bus, place = _turning_sensor(config, sensor)
        else:
            open_bus, place = hardware_bus(config, emulate), _await_enter
        means_gal = collect_faces(
            lambda: read_xyz(sensor, open_bus, seconds), place, lambda text: typer.echo(text, err=True)
        )
    correction = fit_correction(means_gal)
    if as_json:
        print_json({"sensor": sensor.name, **correction._asdict()})
    else:
        typer.echo(f"# Under [[sensors]], for {sensor.name}")
        typer.echo(f"offset_gal = {correction.offset_gal}\ngain = {correction.gain}")
    for text in calibration_faults(sensor.model_copy(update=correction._asdict())):
        typer.echo(f"`quakegate check` will fail this: {text}. To mend it, {CALIBRATION_REMEDY}.", err=True)
    if write:
        from firmware.commissioning.config_edit import write_correction

        write_correction(config_path, sensor.name, correction)
        typer.echo(f"Written to {config_path}. Mount the sensor, then run `quakegate check`.", err=True)


def _sensor_to_calibrate(config: "Config", name: str | None) -> "AnySensor":
    fitting = [sensor for sensor in config.sensors if name in (None, sensor.name)]
    if len(fitting) != 1:
        raise InputError(f"choose --sensor from {', '.join(sensor.name for sensor in config.sensors)}")
    if not getattr(fitting[0], "gravity", True):
        raise InputError(f"{fitting[0].name} has gravity = false, so gravity cannot calibrate it")
    return fitting[0]


def _turning_sensor(config: "Config", sensor: "AnySensor") -> tuple["OpenI2c", Callable[[str], None]]:
    """An emulated sensor, somewhat out, that turns itself onto the next face each time it is asked."""
    from bench.emulation import emulate_board
    from bench.emulation.plan import Fault, Plan
    from drivers.presets import GAL_PER_G
    from firmware.commissioning.calibration import FACES

    board = emulate_board(config, Plan(faults=(Fault("scale", 0, value=1.04), Fault("offset", 0, value=25))))
    if sensor.name not in board.sensors:
        raise InputError(
            f"--emulate has an ADS1115 or an ADXL355, but {sensor.name} is a {sensor.type} sensor"
        )
    faces = cycle(FACES)

    def turn(instruction: str) -> None:
        typer.echo(f"{instruction}: the emulated sensor turns by itself.", err=True)
        face = next(faces)
        x, y, z = (GAL_PER_G * ((face == f"+{axis}") - (face == f"-{axis}")) for axis in "xyz")
        board.sensors[sensor.name].gravity_gal = (x, y, z)

    return board.open_bus, turn


def _await_enter(instruction: str) -> None:
    typer.echo(f"{instruction}, then press Enter.", err=True)
    if not sys.stdin.readline():
        raise InputError("the input ended before all six faces were read; nothing was changed")


def _refuse_nan(seconds: float) -> None:
    if math.isnan(seconds):
        raise InputError("--seconds must be a number")


def compile_command() -> None:
    """Compile any kernel that is missing or damaged, for a quick start.

    NUMBA_CACHE_DIR says where they go. A running gateway is not disturbed.
    """
    from firmware.commissioning.kernels import compile_all

    typer.echo(f"The kernels are compiled in {compile_all()}, or came with the release")


def boot_settings(config_path: ConfigOption = INSTALLED_CONFIG) -> None:
    """Print the lines that config.txt needs.

    The installer adds them.
    """
    from firmware.commissioning.boot import boot_lines
    from firmware.config import load_config

    typer.echo("\n".join(boot_lines(load_config(config_path))))
