"""`quakegate notify` and `quakegate line notify`."""

import os
import signal
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from formats.errors import InputError
from quakegate.cli.common import INSTALLED_CONFIG, ConfigOption
from quakegate.cli.line_options import LINE_CONFIG, LineConfigOption

if TYPE_CHECKING:
    from firmware.config.notify import Notify
    from firmware.notifications.notice import Source

TestOption = Annotated[
    bool, typer.Option("--test", help="Send one test message to each address, and exit 1 if any fails.")
]


def register(app: typer.Typer) -> None:
    app.command()(notify)


def notify(config: ConfigOption = INSTALLED_CONFIG, test: TestOption = False) -> None:
    """Tell people of this gateway's stops and faults, by mail, webhook or chat."""
    from firmware.notifications.gateway import GatewaySource, load_own_part
    from firmware.notifications.health import gateway_folder

    own = load_own_part(config)
    _start(config, own.label or own.name, own.notify, gateway_folder(own), GatewaySource(own), test)


def notify_line(config: LineConfigOption = LINE_CONFIG, test: TestOption = False) -> None:
    """Tell people of the line's stops, restrictions and faults, by mail, webhook or chat."""
    from dispatch.telling.notifying import LineSource, OwnPart, line_folder
    from firmware.config.loader import load_model

    own = load_model(config, OwnPart)
    _start(config, own.name, own.notify, line_folder(own.database), LineSource(own.database), test)


def _start(
    config: Path, name: str, settings: "Notify | None", folder: Path, source: "Source", test: bool
) -> None:
    from firmware.notifications.channels import keep_libraries_quiet

    if settings is None:
        raise InputError(f"{config}: has no [notify] section; give it one, with addresses_file")
    keep_libraries_quiet()
    if test:
        _send_test(name, settings)
    else:
        _keep_notifying(name, settings, folder, source)


def _send_test(name: str, settings: "Notify") -> None:
    from firmware.notifications.channels import read_channels
    from firmware.notifications.notice import Notice
    from firmware.notifications.notifier import send
    from firmware.notifications.outbox import Queue

    channels, problems = read_channels(settings.addresses_file)
    has_failed = False
    for channel in channels:
        problem = send(channel, name, Queue(notices=[Notice("test", time.time())]), settings.language)
        print(f"FAIL {channel.name}: {problem}" if problem else f"sent to {channel.name}", flush=True)
        has_failed |= problem is not None
    if problems:
        raise InputError("; ".join(problems))
    raise typer.Exit(int(has_failed))


def _keep_notifying(name: str, settings: "Notify", folder: Path, source: "Source") -> None:
    from concurrent.futures import ThreadPoolExecutor

    from firmware.notifications.channels import MAX_ADDRESSES
    from firmware.notifications.notifier import STEP_S, Notifier, sole_notifier
    from firmware.status.text import printable

    def log(text: str) -> None:
        print(printable(text), file=sys.stderr, flush=True)

    os.nice(10)  # the gateway comes first
    ending = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: ending.set())
    with sole_notifier(folder):
        with ThreadPoolExecutor(MAX_ADDRESSES) as senders:
            notifier = Notifier(name, settings, folder, source, senders, log)
            notifier.step(time.time(), time.monotonic())
            log(f"notifying the addresses in {settings.addresses_file}")
            while not ending.is_set():
                time.sleep(STEP_S)
                notifier.step(time.time(), time.monotonic())
        notifier.conclude(time.monotonic())
