"""The [telemetry] section."""

from firmware.config.section import Section


class Telemetry(Section):
    pass
