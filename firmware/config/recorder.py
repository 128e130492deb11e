"""The [recorder] section."""

from firmware.config.section import Section


class Recorder(Section):
    enabled: bool = True
