"""Analog accelerometers known by name. docs/install.md says which figures are unconfirmed."""

from dataclasses import dataclass

GAL_PER_G = 980.665


@dataclass(frozen=True)
class Preset:
    volts_per_g: float
    zero_v: float
    range_g: float  # the output clips about here
    noise_ug_rthz: float
    adc_range_v: float  # the narrowest ADS1115 range that holds the output
    ratiometric: bool  # the figures are for 3.3 V, and scale with the supply
    self_test_v: tuple[float, float, float] | None  # x, y, z shifts at 3.3 V; None where unconfirmed


PRESETS = {
    "adxl354": Preset(0.400, 0.90, 2.0, 22.5, 2.048, False, None),
    "lis344alh": Preset(0.660, 1.65, 2.0, 50.0, 4.096, True, (0.140, -0.140, 0.230)),
    "kxr94-2050": Preset(0.660, 1.65, 2.0, 45.0, 4.096, True, None),
    "adxl335": Preset(0.330, 1.65, 3.0, 300.0, 4.096, True, (-0.431, 0.431, 0.732)),
}
