"""What all parts of the configuration share."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def named_relays(self) -> set[str]:
        """Relays this section can open; each must exist under [relays]."""
        return set()


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    return (folder / path.expanduser()).absolute()


# A relative path starts at the configuration file, so every command finds the same place.
FilePath = Annotated[Path, AfterValidator(_beside_the_file)]

# Safe in an MQTT topic, a file name and a metric label.
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,47}$")]

# BCM numbering. 0 and 1 belong to the HAT EEPROM.
Pin = Annotated[int, Field(ge=2, le=27, strict=True)]
