"""The lines of config.txt that a configuration needs."""

from pathlib import Path

from firmware.commissioning.finding import Finding, judged
from firmware.config import Config
from firmware.config.sensors import Ads1115Sensor

BOOT_CONFIG = Path("/boot/firmware/config.txt")
I2C_HZ = 400_000


def boot_lines(config: Config) -> list[str]:
    """The bus, the watchdog, and each output at the level that leaves it de-energised."""
    analog = [sensor for sensor in config.sensors if isinstance(sensor, Ads1115Sensor)]
    high = {relay.pin for relay in config.relays.values() if relay.active_low}
    low = {relay.pin for relay in config.relays.values()} - high | {config.gpio.heartbeat_pin}
    low |= {sensor.self_test_pin for sensor in analog if sensor.self_test_pin is not None}

    lines = ["dtparam=watchdog=on"]
    if any(sensor.bus == 1 for sensor in analog):
        lines += ["dtparam=i2c_arm=on", f"dtparam=i2c_arm_baudrate={I2C_HZ}"]
    for pins, drive in ((low, "dl"), (high, "dh")):
        if pins:
            lines.append(f"gpio={','.join(map(str, sorted(pins)))}=op,{drive}")
    return lines


def check_boot(config: Config, path: Path = BOOT_CONFIG) -> Finding:
    try:
        present = {line.strip() for line in path.read_text(errors="replace").splitlines()}
    except OSError as error:
        return Finding("boot", "", "skip", f"{path}: {error.strerror}")
    missing = [line for line in boot_lines(config) if line not in present]
    detail = f"{path} lacks {' and '.join(missing)}" if missing else "the pins start de-energised"
    return judged(
        "boot", "", not missing, detail, "`sudo /opt/quakegate/current/deploy/install.sh`, and reboot"
    )
