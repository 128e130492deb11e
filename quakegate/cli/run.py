"""`quakegate run`, `reset` and `de-energise`: the live gateway."""

import contextlib
import os
from typing import Annotated

import typer

from quakegate.cli.common import (
    INSTALLED_CONFIG,
    ConfigOption,
    EmulateOption,
    JsonOption,
    hardware_bus,
    print_json,
)


def register(app: typer.Typer) -> None:
    app.command()(run)
    app.command()(reset)
    app.command("de-energise")(de_energise)


def run(
    config_path: ConfigOption = INSTALLED_CONFIG,
    emulate: EmulateOption = None,
    duration_s: Annotated[
        float | None, typer.Option("--duration", min=0, help="End after these seconds.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Watch the sensors and drive the relays."""
    from firmware.config import load_config
    from firmware.live.control import sole_owner
    from firmware.live.hardware import open_board

    config = load_config(config_path)
    if as_json:
        os.environ["QUAKEGATE_LOG_JSON"] = "1"
    with sole_owner(config.storage.runtime):
        open_bus = hardware_bus(config, emulate)
        # The relays are de-energised before anything slow or fallible, the compiler above all.
        with contextlib.closing(open_board(config)) as board:
            from firmware.commissioning.kernels import prepare_to_arm
            from firmware.live.service import Service

            prepare_to_arm(config.storage.runtime)
            if not Service(config, board, open_bus, emulated=emulate is not None).run(duration_s):
                raise typer.Exit(1)


def reset(
    config_path: ConfigOption = INSTALLED_CONFIG,
    by: Annotated[
        str | None, typer.Option(help="Who resets, for the journal; by default your user name.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Clear a stop. Refused, with status 1, while the ground shakes or the gateway is blind."""
    from firmware.config import load_config
    from firmware.live.control import NoGateway, request_reset

    by = by or os.environ.get("SUDO_USER") or os.environ.get("USER") or f"user {os.getuid()}"
    try:
        refusal = request_reset(load_config(config_path).storage.runtime, by)
    except NoGateway as error:
        refusal = str(error)
    if as_json:
        print_json({"reset": refusal is None, "refusal": refusal})
    else:
        typer.echo(f"Not reset: {refusal}." if refusal else "Reset.", err=bool(refusal))
    raise typer.Exit(1 if refusal else 0)


def de_energise(config_path: ConfigOption = INSTALLED_CONFIG, emulate: EmulateOption = None) -> None:
    """Open every relay. For after the gateway has ended, since a killed process leaves its pins driven."""
    from drivers.gpio import open_pins
    from firmware.config import load_config
    from firmware.live.control import sole_owner

    config = load_config(config_path)
    with sole_owner(config.storage.runtime):
        hardware_bus(config, emulate)
        # The heartbeat is left as it is: a timer relay may take either edge for a sign of life.
        open_pins(
            config.gpio.backend, {relay.pin: relay.active_low for relay in config.relays.values()}
        ).close()
