"""The [web] section."""

from pydantic import Field

from firmware.config.section import Section


class Web(Section):
    host: str = Field("127.0.0.1", min_length=1)  # the page has no log-in, so others see it only by choice
    port: int = Field(8080, ge=0, le=65535)  # 0 takes any free one
