"""The [archive] section."""

from typing import Annotated

from pydantic import Field, field_validator

from firmware.config.section import FilePath, Section

LocationCode = Annotated[str, Field(pattern=r"^[A-Z0-9]{0,2}$")]


class Archive(Section):
    folder: FilePath
    network: str = Field("XX", pattern=r"^[A-Z0-9]{1,2}$")  # XX stands for one that is not registered
    station: str | None = Field(None, pattern=r"^[A-Z0-9]{1,5}$")  # by default, from the gateway's name
    location: tuple[LocationCode, ...] = ("00", "10", "20")  # of each sensor, in order
    azimuth_deg: float = Field(0.0, ge=0, lt=360)  # of the NS axis, clockwise from true north
    max_days: int = Field(30, ge=1, le=3660, strict=True)
    max_megabytes: float = Field(2000.0, gt=0)

    @field_validator("location", mode="before")
    @classmethod
    def _one_needs_no_list(cls, codes: object) -> object:
        return [codes] if isinstance(codes, str) else codes
