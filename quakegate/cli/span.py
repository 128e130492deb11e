"""`--from` and `--to`, by which `replay`, `survey` and `tune` read a continuous archive."""

import math
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from formats.errors import InputError

if TYPE_CHECKING:
    from firmware.config import Config
    from formats.records import PendingRecord, ReadOptions

FromOption = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="TIME",
        help="Read a continuous archive from then: 2027-01-05T14:03, local or with a zone.",
    ),
]
ToOption = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Read it up to then.")]


class Span(NamedTuple):
    from_s: float = -math.inf
    to_s: float = math.inf

    @classmethod
    def parse(cls, start: str | None, end: str | None) -> "Span":
        span = cls(_time_s("--from", start, -math.inf), _time_s("--to", end, math.inf))
        if span.to_s <= span.from_s:
            raise InputError(f"--to {end}: must be later than --from {start}")
        return span

    @property
    def is_given(self) -> bool:
        return self != Span()

    def paths(self, named: list[Path] | None, config: "Config") -> list[Path]:
        """Those that were named, or with none, the gateway's own archive if a span is given."""
        if named or not self.is_given:
            return named or []
        if config.archive is None:
            raise InputError("--from and --to: name an archive's folder, or a --config that has [archive]")
        return [config.archive.folder]

    def records(self, path: Path, options: "ReadOptions") -> list["PendingRecord"]:
        from formats.records import ReadOptions, find_records
        from formats.sds.layout import LEDGER_FILE

        if not self.is_given and not (path / LEDGER_FILE).is_file():
            return find_records(path, options)
        from formats.sds.span import find_span

        if not path.is_dir():
            raise InputError(f"{path}: is not the folder of a continuous archive, which --from and --to need")
        if options != ReadOptions() and not options.among_others:
            raise InputError(
                f"{path}: an archive states its own rate, unit and axes; leave those options out"
            )
        return [*find_span(path, self.from_s, self.to_s)]


def _time_s(flag: str, text: str | None, default_s: float) -> float:
    try:
        return default_s if text is None else datetime.fromisoformat(text.strip()).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"{flag} {text}: is not a time such as 2027-01-05T14:03 or 2027-01-05T05:03Z"
        ) from None
