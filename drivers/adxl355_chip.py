"""The ADXL355's registers. SPI has no acknowledgement, so nothing is believed until it is read back."""

from drivers.errors import DeviceError
from drivers.spi import SpiBus

SPI_MODE, SPI_HZ = 0, 1_000_000  # slow enough for a loose cable; a full FIFO takes 2.3 ms
RATES_HZ = {250.0: 4, 125.0: 5, 62.5: 6}  # with their codes
RANGES_G = {2: 1, 4: 2, 8: 3}
FIFO_WORDS, WORD_BYTES = 96, 3

# Addresses and values are those of the data sheet, Rev. D.
_IDENTITY, _FIFO_DATA, _OFFSETS = 0x00, 0x11, 0x1E
_FILTER, _SYNC, _RANGE, _POWER_CTL, _SELF_TEST = 0x28, 0x2B, 0x2C, 0x2D, 0x2E
_SHADOW, _SHADOW_BYTES = 0x50, 5  # loaded from the factory trim at each reset
_ADXL355 = b"\xad\x1d\xed"
_OVERRUN = 0x04
_MEASURING, _STANDBY = 0x00, 0x01
_RANGE_DEFAULTS = 0x80  # the register's other bits, as after a reset


class Adxl355Chip:
    def __init__(self, bus: SpiBus, rate_hz: float, range_g: int) -> None:
        self._bus = bus
        self._settings = {
            **dict.fromkeys(range(_OFFSETS, _OFFSETS + 6), 0),
            _FILTER: RATES_HZ[rate_hz],  # with the high-pass off, since the health checks need gravity
            _SYNC: 0,
            _RANGE: _RANGE_DEFAULTS | RANGES_G[range_g],
            _SELF_TEST: 0,
            _POWER_CTL: _MEASURING,  # last: the rest may change only in standby
        }
        self._known_good = self._first_trim = b""

    def start(self) -> None:
        """Every setting is written, because a soft reset can load the factory trim wrongly."""
        self.status()  # never write to another kind of chip
        self._check_trim()
        self._write(_POWER_CTL, _STANDBY)
        self.words(self.status()[0])  # what an earlier run left behind
        for register, value in self._settings.items():
            self._write(register, value)

    def status(self) -> tuple[int, bool]:
        """How many words wait in the FIFO, and whether it has overflowed."""
        answer = self._read(_IDENTITY, 6)
        if answer[:3] != _ADXL355 or answer[5] > FIFO_WORDS:
            _refuse_a_dead_bus(answer)
            if answer[:3] == _ADXL355:
                raise DeviceError("bus", f"the ADXL355's FIFO claims {answer[5]} words; check the wiring")
            raise DeviceError(
                "wrong_chip", f"the chip's identity is {answer[:3].hex(' ')}, where an ADXL355's is ad 1d ed"
            )
        return answer[5], bool(answer[4] & _OVERRUN)

    def words(self, count: int) -> bytes:
        return self._read(_FIFO_DATA, count * WORD_BYTES) if count else b""

    def check_settings(self) -> None:
        answer = self._read(_OFFSETS, _SELF_TEST + 1 - _OFFSETS)
        if answer == self._known_good:
            return
        _refuse_a_dead_bus(answer)
        if answer[_POWER_CTL - _OFFSETS] & _STANDBY:
            raise DeviceError("brown_out", "the ADXL355 has fallen back to standby; check its supply")
        for register, written in self._settings.items():
            if (found := answer[register - _OFFSETS]) != written:
                raise DeviceError(
                    "bus", f"the ADXL355's register {register:#04x} reads {found:#04x}, not {written:#04x}"
                )
        self._known_good = answer

    def set_self_test(self, mode: bool, force: bool) -> None:
        self._settings[_SELF_TEST], self._known_good = mode | force << 1, b""
        self._write(_SELF_TEST, self._settings[_SELF_TEST])

    def close(self) -> None:
        self._bus.close()

    def _check_trim(self) -> None:
        """A supply that only dips is no clean reset, and can leave the chip measuring wrongly."""
        trim = self._read(_SHADOW, _SHADOW_BYTES)
        self.status()  # the bus still worked after that read
        if self._read(_SHADOW, _SHADOW_BYTES) != trim:
            raise DeviceError(
                "bus", "the ADXL355's answers differ from one read to the next; check the wiring"
            )
        self._first_trim = self._first_trim or trim
        if trim != self._first_trim:
            raise DeviceError("brown_out", "the ADXL355's trim has changed; switch the power off for 10 s")

    def _read(self, register: int, count: int) -> bytes:
        return self._bus.transfer((register << 1 | 1).to_bytes(1 + count, "little"))[1:]

    def _write(self, register: int, value: int) -> None:
        self._bus.transfer(bytes([register << 1, value]))


def _refuse_a_dead_bus(answer: bytes) -> None:
    if set(answer) in ({0x00}, {0xFF}):
        level = "ones" if answer[0] else "zeros"
        raise DeviceError("bus", f"the SPI bus reads all {level}; check the ADXL355's supply and wires")
