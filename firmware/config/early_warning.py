"""The [early_warning] section."""

from firmware.config.section import Section


class EarlyWarning(Section):
    pass
