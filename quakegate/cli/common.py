"""Options and output that the commands share."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quakegate.cli.find_config import INSTALLED_CONFIG, find_config
from quakegate.cli.grouping import BARE_EMULATE

if TYPE_CHECKING:
    from rich.console import Console

    from firmware.config import Config
    from firmware.live.hardware import OpenI2c

__all__ = ["INSTALLED_CONFIG"]

CONFIG_HELP = "The gateway's TOML configuration. If the default is absent, quakegate.toml in this folder."
_LOOKING = {"status", "reset", "serve", "modbus", "isolate"}


def _config_or_found(context: typer.Context, parameter: typer.CallbackParam, path: Path) -> Path:
    source = context.get_parameter_source(str(parameter.name))
    if source is None or source.name != "DEFAULT":
        return path
    if context.params.get("emulate"):
        return find_config("emulation")
    return find_config("looking" if context.info_name in _LOOKING else "hardware")


ConfigOption = Annotated[
    Path, typer.Option("--config", envvar="QUAKEGATE_CONFIG", callback=_config_or_found, help=CONFIG_HELP)
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
DaysOption = Annotated[int | None, typer.Option(min=1, help="Only a gateway's last days of running.")]
PlotOption = Annotated[Path | None, typer.Option(help="Draw to this .png, .svg or .pdf file.")]
RateOption = Annotated[float | None, typer.Option(help="Sample rate in Hz, where a file has none.")]
UnitOption = Annotated[str | None, typer.Option(help="gal, m/s2, g or mg, where a file has none.")]
SensitivityOption = Annotated[float | None, typer.Option(help="Counts per m/s², for counts.")]
InventoryOption = Annotated[Path | None, typer.Option(help="StationXML, if not beside the miniSEED.")]
ColumnsOption = Annotated[str | None, typer.Option(help="CSV columns, as for replay.")]
AxisOption = Annotated[
    str | None,
    typer.Option(metavar="ns|ew|ud", help="Play a wave of one component on this axis, the others at rest."),
]
EmulateOption = Annotated[
    Path | None,
    typer.Option(
        "--emulate",
        metavar="[RECORD]",
        help="Use an emulated sensor and GPIO, and touch no real pin. It plays this record once; with none, "
        "`run` gets a synthetic earthquake and the other commands a sensor at rest.",
    ),
]


def hardware_bus(config: "Config", emulate: Path | None) -> "OpenI2c":
    """How to open an I2C bus. With `emulate`, this process gets emulated GPIO as well."""
    if emulate is None:
        from drivers.i2c import open_i2c

        return open_i2c
    from bench.emulation import emulate_hardware

    if str(emulate) in BARE_EMULATE.values() and not emulate.exists():
        from bench.demo import synthetic_plan

        return emulate_hardware(config, synthetic_plan(with_earthquake=str(emulate) == "earthquake"))
    return emulate_hardware(config, emulate)


def print_json(value: dict[str, Any]) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def console(stderr: bool = False) -> "Console":
    """A console on which users' text stays text, and whose tables are never cut short in a pipe."""
    from rich.console import Console

    terminal = Console(stderr=stderr).is_terminal
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=None if terminal else 200)
