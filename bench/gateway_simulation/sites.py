"""Draws a site: its sensors, each a specimen from anywhere in its data sheet's range, and its rules.

The ranges are written out here, and not taken from the drivers' presets, where a mistake must show.
"""

from collections.abc import Sequence
from random import Random
from typing import Any, NamedTuple

from bench.emulation.plan import Specimen
from bench.gateway_simulation.history import Rule, Sensor, Site

GAL_PER_G = 980.665
# The slowest to emulate are the rarest.
TYPES = {"adxl355": 35, "shake": 25, "serial": 24, "ads1115": 16}
THRESHOLDS = {
    "pga_5hz": (25, 40, 40, 40, 80, 120),
    "si": (3, 6, 6, 12),
    "pga": (40, 80, 150),
    "pgv": (3, 6, 10),
    "sva": (5, 15),
}


class Spread(NamedTuple):
    gain: float  # either way, as a share
    offset_g: float
    noise_shares: tuple[float, float]  # no data sheet gives more than a typical figure
    clock: float = 0.0


SPREADS = {
    "adxl354": Spread(0.08, 0.075, (0.7, 1.5)),
    "lis344alh": Spread(0.05, 0.125, (0.7, 1.5)),
    "kxr94-2050": Spread(0.02, 0.076, (0.7, 1.5)),
    "adxl355": Spread(0.08, 0.075, (0.5, 2.0), 0.026),
    # These have no data sheet. A Shake's own offsets come on top.
    "serial": Spread(0.08, 0.04, (0.5, 3.0), 0.02),
    "shake": Spread(0.08, 0.01, (0.5, 3.0), 0.002),
}
CONVERTER_NOISE_COUNTS = (0.3, 0.7)  # RMS. The ADS1115's sheet gives only 2 counts peak to peak
CONVERTER_CLOCK = 0.10


def draw_site(
    random: Random,
    count: int | None = None,
    types: Sequence[str] = tuple(TYPES),
    required: int | None = None,
    least_rate_hz: float = 50,
) -> Site:
    count = count or random.choices((1, 2, 3), (70, 22, 8))[0]
    sensors: list[Sensor] = []
    while len(sensors) < count:
        kind = random.choices(types, [TYPES[each] for each in types])[0]
        alike = sum(sensor.type == kind for sensor in sensors)
        if kind != "adxl355" or alike < 2:  # a Pi has two SPI buses
            settings = _settings(random, kind, alike) | {"name": "abc"[len(sensors)], "type": kind}
            if float(settings["rate_hz"]) >= least_rate_hz:
                sensors.append(Sensor(settings, _specimen(random, SPREADS[settings.get("preset", kind)])))
    return Site(
        sensors,
        required or random.randint(1, count),
        _rules(random),
        _within(random, CONVERTER_CLOCK),
        random.choice((400e3, 400e3, 250e3)),
        random.choice(("eqis", "pidas")),
        is_pi5=random.random() < 0.3,
        active_low=random.random() < 0.3,
    )


def _settings(random: Random, kind: str, alike: int) -> dict[str, Any]:
    if kind == "adxl355":
        rate_hz = random.choices((62.5, 125.0, 250.0), (3, 6, 1))[0]
        return {"bus": alike, "rate_hz": rate_hz, "range_g": random.choice((2, 4, 8, 8))}
    if kind == "shake":
        return {"port": 8888 + alike, "rate_hz": 100.0}
    if kind == "serial":
        protocol = random.choice(({"protocol": "pidas"}, {"unit": random.choice(("gal", "m/s2", "g", "mg"))}))
        rate_hz = 100.0 if "protocol" in protocol else random.choices((50.0, 100.0, 200.0), (3, 6, 1))[0]
        return {"port": f"/dev/ttyUSB{alike}", "rate_hz": rate_hz} | protocol
    preset = random.choice(("adxl354", "adxl354", "lis344alh", "kxr94-2050"))
    pins = {"self_test_pin": (4, 5, 6)[alike]}
    pins |= {"self_test_pin_2": (12, 13, 14)[alike]} if preset == "adxl354" else {}
    return {"preset": preset, "bus": (1, 3, 4)[alike], "rate_hz": random.choice((50.0, 100.0, 100.0))} | pins


def _specimen(random: Random, spread: Spread) -> Specimen:
    return Specimen(
        gain=[round(1 + _within(random, spread.gain), 4) for _ in range(3)],
        offset_gal=[round(_within(random, spread.offset_g) * GAL_PER_G, 2) for _ in range(3)],
        noise_share=round(random.uniform(*spread.noise_shares), 2),
        converter_noise_counts=round(random.uniform(*CONVERTER_NOISE_COUNTS), 2),
        clock_error=_within(random, spread.clock),
        lines_at_once=random.choice((1, 2, 2, 3)),
        seed=random.randrange(1, 10**9),
    )


def _within(random: Random, most: float) -> float:
    """One in six is right at a limit."""
    return round(most * min(max(random.uniform(-1.2, 1.2), -1), 1), 4)


def _rules(random: Random) -> list[Rule]:
    """Most sites have no early rule, since its stop would hide a failure of the basic channel."""
    indices = random.choices(list(THRESHOLDS), (45, 25, 10, 10, 10), k=random.randint(1, 2))
    rules = [
        Rule(index, random.choice(THRESHOLDS[index]), ("stop", index)[number and random.random() < 0.5 :])
        for number, index in enumerate(dict.fromkeys(indices))
    ]
    return rules + [Rule("ri", 2.0, ("stop", "ri"))] * (random.random() < 0.2)
