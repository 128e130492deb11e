"""The [storage] section: where the gateway keeps things."""

from pathlib import Path

from pydantic import Field

from firmware.config.section import FilePath, Section


class Storage(Section):
    data_dir: FilePath = Field(Path("quakegate-data"), validate_default=True)
    # Status and the control socket. On a board this is in memory, so nothing wears the card at rest.
    run_dir: FilePath | None = None

    @property
    def runtime(self) -> Path:
        return self.run_dir or self.data_dir / "run"
