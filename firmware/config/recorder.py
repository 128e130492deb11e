"""The [recorder] section."""

from typing import Self

from pydantic import Field, model_validator

from firmware.config.section import Section


class Recorder(Section):
    enabled: bool = True
    trigger_gal: float = Field(10.0, gt=0)  # 5HzPGA that starts an event; so does any alarm
    before_s: float = Field(30.0, ge=2, le=120)
    quiet_gal: float = Field(3.0, gt=0)  # an event ends when 5HzPGA has stayed below this for quiet_s
    quiet_s: float = Field(30.0, ge=1, le=600)
    warning_wait_s: float = Field(120.0, ge=0, le=600)  # for the shaking that a message foretold
    max_event_s: float = Field(600.0, ge=5, le=1800)  # longer shaking goes on in a new event
    max_events: int = Field(500, ge=1, le=10_000)
    max_megabytes: float = Field(500.0, gt=0)
    max_journal_entries: int = Field(20_000, ge=10, le=1_000_000)  # of each of the journal's three ranks
    min_free_megabytes: float = Field(50.0, ge=0)  # less raises a warning

    @model_validator(mode="after")
    def _quiet_is_quieter(self) -> Self:
        if self.quiet_gal > self.trigger_gal:
            raise ValueError(f"quiet_gal = {self.quiet_gal:g} must not be above trigger_gal")
        return self
