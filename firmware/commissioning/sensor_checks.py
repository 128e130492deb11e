"""Judge one sensor from a survey: its bus, its rate, gravity, and the margin that its noise leaves."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import median

from alarm.health import AXES
from alarm.health.rate import SLIGHT_ERROR
from alarm.health.site import noise_limit
from alarm.rules import LABELS, UNITS
from drivers.presets import GAL_PER_G
from drivers.spi import spi_path
from firmware.commissioning.finding import Finding, judged
from firmware.config.sensors import Ads1115Sensor, Adxl355Sensor, AnySensor, SerialSensor, ShakeSensor
from firmware.live.messages import SensorStatus, Status

MAX_LOST_SHARE = 0.01
GRAVITY_TOLERANCE = 0.05
MAX_TILT_DEGREES = 5.0
SHAKE_OFFSET_DEGREES = 7.0  # a level RS4D's horizontals read -87 and -65 Gal, which looks like 6.6°
_HELD_INDICES = ("si", "sva")  # they keep their peak for minutes
_CALIBRATE = "run `quakegate calibrate`"


def check_sensor(sensor: AnySensor, statuses: Sequence[Status], running: bool) -> Iterator[Finding]:
    seen = [next(each for each in status.sensors if each.name == sensor.name) for status in statuses]
    faults = {
        code.partition(":")[0]: text.removeprefix(f"{sensor.name}: ")
        for status in statuses
        for code, text in status.faults.items()
        if code.partition(":")[2] == sensor.name
    }
    rate_fault = faults.pop("sample_rate", None)
    samples = seen[-1].samples - seen[0].samples
    detail = "; ".join(faults.values()) or (f"{samples} samples, and no fault" if samples else "no samples")
    yield judged("bus", sensor.name, bool(samples) and not faults, detail, _wiring_remedy(sensor))
    if samples and not faults:
        yield _check_rate(sensor, seen, rate_fault)
    if not all(each.seeing and each.peaks for each in seen):
        for check in ("gravity", "orientation", "noise"):
            yield Finding(check, sensor.name, "skip", "the sensor does not see")
        return
    yield from _check_gravity(sensor, [median(each.gravity_gal[axis] for each in seen) for axis in range(3)])
    for index, threshold in statuses[-1].thresholds.items():
        by_second = defaultdict(list)
        for status, each in zip(statuses, seen, strict=True):
            by_second[int(status.uptime_s - statuses[0].uptime_s)].append(each.peaks[index])
        # The middle second, so that one passing train does not decide.
        level = median(max(peaks) for peaks in by_second.values())
        yield _check_noise(sensor.name, index, level, threshold, may_be_held=running)


def _wiring_remedy(sensor: AnySensor) -> str:
    if isinstance(sensor, Ads1115Sensor):
        return (
            f"`i2cdetect -y {sensor.bus}` must show {sensor.address:x}; "
            "check the supply, the three signal wires, and preset"
        ) + ("; the ADXL354's STBY must be high and its RANGE low" if sensor.preset == "adxl354" else "")
    if isinstance(sensor, Adxl355Sensor):
        return f"{spi_path(sensor.bus)} must exist (see `boot`); check the supply and the four SPI wires"
    if isinstance(sensor, SerialSensor):
        return f"check the cable to {sensor.port}, and baud, protocol and unit"
    return f"set the Shake to send its datacast to UDP port {sensor.port} of this computer, and check host"


def _check_rate(sensor: AnySensor, seen: Sequence[SensorStatus], fault: str | None) -> Finding:
    lost = seen[-1].lost_samples - seen[0].lost_samples
    lost_share = lost / (seen[-1].samples - seen[0].samples)
    achieved_hz = seen[-1].rate_hz * max(0.0, 1 - lost_share)
    on_time = abs(seen[-1].rate_hz / sensor.rate_hz - 1) <= SLIGHT_ERROR
    detail = fault or f"{achieved_hz:.1f} Hz of {sensor.rate_hz:g}, with {lost} samples lost"
    remedy = _rate_remedy(sensor)
    return judged("rate", sensor.name, not fault and on_time and lost_share <= MAX_LOST_SHARE, detail, remedy)


def _rate_remedy(sensor: AnySensor) -> str:
    if isinstance(sensor, Ads1115Sensor):
        return (
            "an idle Pi slows its bus unless config.txt has core_freq_min beside i2c_arm_baudrate=400000: "
            "run install.sh and reboot; else stop other programs, lower rate_hz, or fit an ADXL355"
        )
    if isinstance(sensor, Adxl355Sensor):
        return (
            "for lost samples, stop other programs and check the wires; for a wrong rate, replace the sensor"
        )
    return "set rate_hz to what the sensor sends, and check the link for losses"


def _scale_error(sensor: AnySensor, g: float) -> str:
    """Gravity's error is of gain and offset together; only the gain moves the thresholds."""
    if sensor.gain == (1, 1, 1) and isinstance(sensor, Ads1115Sensor | Adxl355Sensor):
        part = sensor.part
        if abs(g - 1) <= part.gravity_tolerance(calibrated=False):
            return f"; until it is calibrated, thresholds may be {part.gain_tolerance:.0%} out"
    return f"; thresholds may be {abs(g - 1):.0%} out" if abs(g - 1) > GRAVITY_TOLERANCE else ""


def _check_gravity(sensor: AnySensor, gravity_gal: Sequence[float]) -> Iterator[Finding]:
    if isinstance(sensor, SerialSensor) and not sensor.gravity:
        for check in ("gravity", "orientation"):
            yield Finding(check, sensor.name, "skip", "this sensor's values are high-passed")
        return
    g = math.hypot(*gravity_gal) / GAL_PER_G
    remedy = f"check the scale (preset, supply_v or unit), then {_CALIBRATE}"
    detail = f"reads {g:.3f} g{_scale_error(sensor, g)}"
    yield judged("gravity", sensor.name, abs(g - 1) <= GRAVITY_TOLERANCE, detail, remedy)

    tilt_degrees = math.degrees(math.atan2(math.hypot(*gravity_gal[:2]), gravity_gal[2]))
    upright = _upright_axes(sensor.axes, gravity_gal)
    if upright == list(sensor.axes):
        remedy = f"level the sensor; if it is level, {_CALIBRATE}"
    else:
        listed = ", ".join(f'"{axis}"' for axis in upright)
        remedy = f"its {upright[2]} axis points up: remount it, or set axes = [{listed}] (north, east, up)"
    detail = f"{AXES[2]} is {tilt_degrees:.1f}° from upright"
    limit_degrees = MAX_TILT_DEGREES
    if isinstance(sensor, ShakeSensor) and not any(sensor.offset_gal):
        limit_degrees += SHAKE_OFFSET_DEGREES
        detail += f", of which a Shake's own offsets can be {SHAKE_OFFSET_DEGREES:g}°"
    yield judged("orientation", sensor.name, tilt_degrees <= limit_degrees, detail, remedy)


def _upright_axes(axes: Sequence[str], gravity_gal: Sequence[float]) -> list[str]:
    """`axes`, with the one that really points up in the last place."""
    up, turned = max(range(3), key=lambda axis: abs(gravity_gal[axis])), list(axes)
    if gravity_gal[up] < 0:
        turned[up] = f"-{turned[up]}".removeprefix("--")
    turned[up], turned[2] = turned[2], turned[up]
    return turned


def _check_noise(name: str, index: str, level: float, threshold: float, may_be_held: bool) -> Finding:
    limit = noise_limit(index, threshold)
    reading = f"{LABELS[index]} {level:.2f} {UNITS[index]}".strip()
    detail = f"{reading} at rest; the threshold of {threshold:g} allows {limit:g}"
    if level > limit and may_be_held and index in _HELD_INDICES:
        remedy = "this index holds its peak after shaking: check again in ten minutes"
        return Finding("noise", name, "warn", detail, remedy)
    remedy = (
        "noise this near the threshold stops trains: check with no train passing, "
        "then the supply and the filter, or fit a quieter sensor (50 µg/√Hz or less)"
    )
    return judged("noise", name, level <= limit, detail, remedy)
