"""`quakegate modbus`."""

import contextlib
import os
import socket
import threading
from functools import partial

import typer

from formats.errors import InputError
from quakegate.cli.common import INSTALLED_CONFIG, ConfigOption


def register(app: typer.Typer) -> None:
    app.command()(modbus)


def modbus(config: ConfigOption = INSTALLED_CONFIG) -> None:
    """Serve the gateway's state to a PLC, over read-only Modbus."""
    import asyncio

    from firmware.config import load_config
    from firmware.modbus import rtu
    from firmware.modbus.registers import Registers
    from firmware.modbus.tcp import TcpServer

    settings = load_config(config)
    if (section := settings.modbus) is None:
        raise InputError(f"{config}: has no [modbus] section; give it one, with host and port")
    try:
        family = socket.AF_INET6 if ":" in section.host else socket.AF_INET
        listener = socket.create_server((section.host, section.port), family=family)
    except (OSError, TypeError) as error:  # the latter for a name that cannot be encoded
        where = f"modbus.host {section.host}, modbus.port {section.port}"
        raise InputError(f"{config}: cannot listen on {where}: {error}") from error
    os.nice(10)  # clients get the processor time that the gateway leaves
    registers, tell = Registers(settings), partial(print, flush=True)
    tell(f"Modbus TCP is on {section.host}, port {listener.getsockname()[1]}")
    if section.serial_port:
        threading.Thread(
            target=rtu.keep_serving, args=(section, registers.snapshot, tell), daemon=True
        ).start()
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(TcpServer(registers.snapshot).serve(listener))
