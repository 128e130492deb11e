"""The [web] section."""

from firmware.config.section import Section


class Web(Section):
    host: str = "127.0.0.1"
    port: int = 8080
