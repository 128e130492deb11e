"""`--help` with the commands grouped by task."""

from itertools import pairwise
from typing import Any

from typer.core import TyperGroup

TASKS = {
    "Get started": ("demo", "init"),
    "Put a site into service": ("check", "calibrate", "survey", "tune"),
    "Operate a gateway": ("run", "status", "serve", "modbus", "notify", "events", "reset", "isolate"),
    "Study records and warnings": ("replay", "predict", "fit"),
    "Run a line from the office": ("line", "feed"),
    "Test": ("bench", "validate", "simulate", "benchmark"),
    "Used by the installer and the service": ("compile", "boot-settings", "de-energise"),
}

# What `--emulate` plays when it is given no record.
BARE_EMULATE = {"run": "earthquake", "check": "rest", "calibrate": "rest", "de-energise": "rest"}


class Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        others = [name for name in self.commands if not any(name in names for names in TASKS.values())]
        for task, names in (TASKS | {"Other": others}).items():
            rows = [
                (name.ljust(width), self.commands[name].get_short_help_str(limit=1000))
                for name in names
                if name in self.commands
            ]
            if rows:
                with formatter.section(task):
                    formatter.write_dl(rows)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Typer has no option whose value may be left out, so a bare `--emulate` gets its value here."""
        if args and (wave := BARE_EMULATE.get(args[0])):
            args = [
                f"{word}={wave}" if word == "--emulate" and following.startswith("--") else word
                for word, following in pairwise([*args, "--"])
            ]
        return super().parse_args(ctx, args)
