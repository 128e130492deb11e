"""`quakegate isolate`."""

import os
from typing import Annotated

import typer

from formats.errors import InputError
from quakegate.cli.common import INSTALLED_CONFIG, ConfigOption, JsonOption, print_json

MAX_REASON = 64


def register(app: typer.Typer) -> None:
    app.command()(isolate)


def isolate(
    sensor: Annotated[str, typer.Argument(metavar="SENSOR", help="Its name in the configuration.")],
    minutes: Annotated[float, typer.Option(help="For how long it cannot stop trains; a day at most.")] = 60,
    reason: Annotated[str, typer.Option(help="For the journal and the office.")] = "maintenance",
    end: Annotated[bool, typer.Option("--end", help="Put it back, once it is mounted and still.")] = False,
    by: Annotated[str | None, typer.Option(help="Who answers for it; by default your user name.")] = None,
    config_path: ConfigOption = INSTALLED_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Take one sensor out of the vote, to work on it. Refused, with status 1, for the last one that sees."""
    from firmware.config import load_config
    from firmware.live.control import NoGateway, request_isolation
    from firmware.live.isolation import MAX_MINUTES

    config = load_config(config_path)
    names = [each.name for each in config.sensors]
    if sensor not in names and not end:  # an isolation outlasts its sensor's name
        raise InputError(f"{config_path}: has no sensor {sensor!r:.60}; choose from {', '.join(names)}")
    if not 0 < minutes <= MAX_MINUTES:
        raise InputError(f"--minutes must be more than 0 and at most {MAX_MINUTES}")
    if len(reason) > MAX_REASON:
        raise InputError(f"--reason may have {MAX_REASON} characters at most")
    by = by or os.environ.get("SUDO_USER") or os.environ.get("USER") or f"user {os.getuid()}"
    try:
        refusal = request_isolation(config.storage.runtime, by, sensor, None if end else minutes, reason)
    except NoGateway as error:
        refusal = str(error)
    if as_json:
        print_json({"sensor": sensor, "done": refusal is None, "refusal": refusal})
    elif refusal:
        typer.echo(f"Not {'put back' if end else 'isolated'}: {refusal}.", err=True)
    elif end:
        typer.echo(f"{sensor} is no longer isolated.")
    else:
        typer.echo(f"{sensor} is isolated for {minutes:g} min. Afterwards: quakegate isolate {sensor} --end")
    raise typer.Exit(1 if refusal else 0)
