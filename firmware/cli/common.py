"""Options and output that the commands share."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rich.console import Console

INSTALLED_CONFIG = Path("/etc/quakegate/quakegate.toml")

ConfigOption = Annotated[
    Path, typer.Option("--config", envvar="QUAKEGATE_CONFIG", help="The gateway's TOML configuration.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]


def print_json(value: dict[str, Any]) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def console(stderr: bool = False) -> "Console":
    """A console on which users' text stays text, and whose tables are never cut short in a pipe."""
    from rich.console import Console

    terminal = Console(stderr=stderr).is_terminal
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=None if terminal else 200)
