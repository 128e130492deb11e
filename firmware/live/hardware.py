"""From the configuration to drivers."""

from collections.abc import Callable

from drivers.calibration import Calibration
from drivers.i2c import I2cBus, open_i2c
from drivers.presets import GAL_PER_G
from drivers.relays import GpioRelayBoard
from drivers.self_test import SelfTestWiring, limits_of
from drivers.source import Push, Source
from firmware.config import Config
from firmware.config.sensors import Ads1115Sensor, Adxl355Sensor, AnySensor, SerialSensor

OpenI2c = Callable[[int], I2cBus]

_GAL_PER_UNIT = {"gal": 1.0, "m/s2": 100.0, "g": GAL_PER_G, "mg": GAL_PER_G / 1000}


def open_board(config: Config) -> GpioRelayBoard:
    gpio = config.gpio
    return GpioRelayBoard(gpio.backend, config.relays, gpio.heartbeat_pin, gpio.reset_pin, gpio.bypass_pin)


def make_source(sensor: AnySensor, open_bus: OpenI2c = open_i2c, gpio_backend: str = "auto") -> Source:
    """A source touches its device only when first read, and retries for as long as it is."""
    calibration = Calibration(sensor.offset_gal, sensor.gain, sensor.axes)
    if isinstance(sensor, Ads1115Sensor):
        from drivers.ads1115 import Ads1115Source

        return Ads1115Source(
            lambda: open_bus(sensor.bus),
            sensor.address,
            sensor.channels,
            sensor.part,
            calibration,
            sensor.rate_hz,
            _self_test_wiring(sensor, gpio_backend),
            sensor.injected,
        )
    if isinstance(sensor, Adxl355Sensor):
        from drivers.adxl355 import Adxl355Source
        from drivers.adxl355_chip import SPI_HZ, SPI_MODE
        from drivers.spi import open_spi

        return Adxl355Source(
            lambda: open_spi(sensor.bus, SPI_MODE, SPI_HZ), sensor.part, calibration, sensor.rate_hz
        )
    if isinstance(sensor, SerialSensor):
        from drivers.sentences import PidasSentences, PlainLines
        from drivers.serial_sensor import SerialSource

        protocol = (
            PidasSentences(sensor.gal_per_count, sensor.offset_gal)
            if sensor.protocol == "pidas"
            else PlainLines(sensor.gal_per_count or _GAL_PER_UNIT[str(sensor.unit)])
        )
        return SerialSource(
            sensor.port, sensor.baud, protocol, calibration, sensor.rate_hz, sensor.gravity, sensor.injected
        )
    from drivers.shake import ShakeSource

    address = (sensor.host, sensor.port)
    return ShakeSource(address, sensor.sender, sensor.counts_per_m_s2, calibration, sensor.rate_hz)


def _self_test_wiring(sensor: Ads1115Sensor, backend: str) -> SelfTestWiring | None:
    first, second = sensor.self_test_pin, sensor.self_test_pin_2
    if first is None:
        return None
    limits = limits_of(sensor.part, sensor.axes, sensor.supply_v)
    if second is not None:
        return SelfTestWiring(backend, {first: Push.READY, second: Push.FORCE}, limits)
    return SelfTestWiring(backend, {first: Push.FORCE}, None if sensor.needs_two_pins else limits)
