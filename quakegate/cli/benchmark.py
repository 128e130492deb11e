"""`quakegate benchmark`: speed and memory on this machine."""

import importlib
from enum import StrEnum
from typing import Annotated

import typer


class Part(StrEnum):
    SPEED = "speed"
    REPLAY = "replay"
    PROCESS = "process"
    ADXL355 = "adxl355"
    START = "start"
    SLOW = "slow"
    SOAK = "soak"
    LOAD = "load"
    ARCHIVE = "archive"
    LINE = "line"


_USUAL = (Part.SPEED, Part.REPLAY, Part.PROCESS, Part.ADXL355, Part.START)


def register(app: typer.Typer) -> None:
    app.command()(benchmark)


def benchmark(
    parts: Annotated[
        list[Part] | None,
        typer.Argument(
            help="By default speed, replay, process, adxl355 and start. The soak takes 30 minutes."
        ),
    ] = None,
) -> None:
    """Measure speed and memory on this machine.

    Prints Markdown, and exits 1 if a target is missed.
    """
    results = []
    for part in parts or _USUAL:
        module = "bench.line.benchmark" if part == Part.LINE else f"bench.performance.{part}"
        text, passed = importlib.import_module(module).report()
        typer.echo(text)
        results.append(passed)
    raise typer.Exit(0 if all(results) else 1)
