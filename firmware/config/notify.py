"""The [notify] section, of a gateway or of the line's server."""

from typing import Literal

from pydantic import Field, model_validator

from firmware.config.section import FilePath, Section


class Notify(Section):
    addresses_file: FilePath  # one Apprise address a line
    language: Literal["en", "ja"] = "en"
    digest_s: float = Field(60.0, ge=0, le=3600)  # after a message, what is no graver waits this long
    remind_h: float = Field(1.0, ge=0.1, le=168)

    @model_validator(mode="before")
    @classmethod
    def _holds_no_address(cls, table: object) -> object:
        """Checked on the whole table, since an error about one key would print its value."""
        if isinstance(table, dict) and any("://" in str(value) for value in table.values()):
            raise ValueError("addresses hold secrets: put them in a file, and name that in addresses_file")
        return table
