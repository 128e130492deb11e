"""A Raspberry Shake's UDP datacast: one datagram a channel, with no sequence number."""

import socket
import time
from collections import deque

from drivers.calibration import Calibration
from drivers.errors import DeviceError
from drivers.shake_senders import Senders
from drivers.source import READ_TIMEOUT_S, Batch, Traits
from formats.shake_packet import AXIS_CHANNELS, MAX_PACKET_BYTES, ShakePacket, parse_packet

PACKET_S = 0.25
_MAX_UNFINISHED = 8
_REMEMBERED_PACKETS = 96  # of three channels, and so many more than a late copy can lag
_STAMP_WANDER_SAMPLES = 1  # stamps are to the millisecond, and not quite even
_CLOCK_JUMP_S = 2.0  # a stamp further out than this is the Shake setting its clock, not a late datagram


class ShakeSource:
    """Its x, y and z are the channels ENN, ENE and ENZ."""

    def __init__(
        self,
        address: tuple[str, int],
        sender: str | None,
        counts_per_m_s2: float,
        calibration: Calibration,
        rate_hz: float,
    ) -> None:
        self.rate_hz = rate_hz
        self.traits: Traits | None = Traits("lost_data", batch_s=PACKET_S)
        self._address, self._sender, self._calibration = address, sender, calibration
        self._gal_per_count = 100 / counts_per_m_s2
        self._socket: socket.socket | None = None
        self._unfinished: dict[float, dict[str, tuple[int, ...]]] = {}  # by stamp, then by channel
        self._next_stamp_s: float | None = None
        self._latest: ShakePacket | None = None  # of the first channel
        self._heard: deque[ShakePacket] = deque(maxlen=_REMEMBERED_PACKETS)
        self._given_up_s: deque[float] = deque(
            maxlen=_MAX_UNFINISHED
        )  # the stamps of packets counted as lost
        self._misfits = 0
        self._senders = Senders()

    @property
    def warnings(self) -> dict[str, str | None]:
        return {"second_sender": self._senders.warning(time.monotonic())}

    def read(self) -> Batch | None:
        packet = self._receive()
        arrived_s = time.monotonic()
        if packet is None or packet.channel not in AXIS_CHANNELS:
            return None
        self._check_rate(packet)
        lost = self._samples_before(packet)
        if lost < 0 and self._is_a_copy_or_too_late(packet):
            return None
        self._heard.append(packet)
        if lost < 0:  # new samples under an old stamp: the Shake's clock has stepped back
            lost, self._next_stamp_s = 0, packet.time_s
            self._unfinished.clear()
        axes = self._complete(packet)
        if axes is None:
            return None
        self._given_up_s.extend(
            packet.time_s - back / self.rate_hz for back in range(lost, 0, -len(packet.counts))
        )
        self._next_stamp_s = packet.time_s + len(packet.counts) / self.rate_hz
        rows = [[count * self._gal_per_count for count in row] for row in zip(*axes, strict=True)]
        return Batch(self._calibration.apply(rows), arrived_s, lost)

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket = None

    def _receive(self) -> ShakePacket | None:
        try:
            if self._socket is None:
                self._socket = socket.socket(
                    socket.AF_INET6 if ":" in self._address[0] else socket.AF_INET, socket.SOCK_DGRAM
                )
                self._socket.settimeout(READ_TIMEOUT_S)
                self._socket.bind(self._address)
            data, (host, port, *_) = self._socket.recvfrom(MAX_PACKET_BYTES + 1)
        except TimeoutError:
            return None
        except OSError as error:
            self.close()
            time.sleep(READ_TIMEOUT_S)
            raise DeviceError("no_samples", f"cannot listen on {self._address}: {error}") from None
        now_s = time.monotonic()
        if self._sender not in (None, host) or not self._senders.is_ours((host, port), now_s):
            return None
        try:
            packet = parse_packet(data)
        except ValueError as error:
            raise DeviceError("garbled", str(error)) from None
        if packet.channel in AXIS_CHANNELS:
            self._senders.heard((host, port), packet.channel, now_s)
        return packet

    def _check_rate(self, packet: ShakePacket) -> None:
        """Stamps lie whole packets apart. One misfit is the Shake setting its clock; two are not."""
        latest = self._latest
        if packet.channel != AXIS_CHANNELS[0] or (
            latest and -_CLOCK_JUMP_S <= packet.time_s - latest.time_s <= 0
        ):
            return
        self._latest = packet
        if latest is None:
            return
        apart_s, length = packet.time_s - latest.time_s, len(latest.counts)
        packets = max(1, round(apart_s * self.rate_hz / length))
        fits = abs(apart_s * self.rate_hz - packets * length) <= _STAMP_WANDER_SAMPLES
        self._misfits = 0 if fits else self._misfits + 1
        if self._misfits >= 2:
            raise DeviceError(
                "sample_rate", f"the stamps say {length / apart_s:.0f} Hz, but rate_hz is {self.rate_hz:g}"
            )

    def _is_a_copy_or_too_late(self, packet: ShakePacket) -> bool:
        wander_s = _STAMP_WANDER_SAMPLES / self.rate_hz
        return packet in self._heard or any(abs(packet.time_s - s) <= wander_s for s in self._given_up_s)

    def _samples_before(self, packet: ShakePacket) -> int:
        """How many samples lie between the last ones delivered and this packet."""
        if self._next_stamp_s is None or abs(packet.time_s - self._next_stamp_s) > _CLOCK_JUMP_S:
            return 0
        samples = round((packet.time_s - self._next_stamp_s) * self.rate_hz)
        return samples if abs(samples) > _STAMP_WANDER_SAMPLES else 0

    def _complete(self, packet: ShakePacket) -> list[tuple[int, ...]] | None:
        """The three axes for this packet's time, once all have come."""
        stamp_s = next(
            (s for s in self._unfinished if abs(s - packet.time_s) < 1 / self.rate_hz), packet.time_s
        )
        channels = self._unfinished.setdefault(stamp_s, {})
        channels[packet.channel] = packet.counts
        if len(channels) < 3:
            if len(self._unfinished) > _MAX_UNFINISHED:
                del self._unfinished[next(iter(self._unfinished))]
            if len(self._unfinished) > 1:
                raise DeviceError("lost_data", f"datagrams of {', '.join(AXIS_CHANNELS)} do not all arrive")
            return None
        self._unfinished = {later_s: rest for later_s, rest in self._unfinished.items() if later_s > stamp_s}
        if len({len(counts) for counts in channels.values()}) > 1:
            raise DeviceError("garbled", "the three channels' datagrams differ in length")
        return [channels[name] for name in AXIS_CHANNELS]
