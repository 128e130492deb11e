"""Serial and UDP ports on a virtual clock: the system calls under pyserial, and under the Shake's driver."""

import errno
import fcntl
import os
import socket
import struct
import termios
import time
from collections import deque
from types import ModuleType, SimpleNamespace
from typing import Any

from bench.emulation.clock import StandIns, VirtualClock

# What Linux holds for a reader that is behind. It drops the rest.
_TTY_BYTES, _SOCKET_DATAGRAMS = 4096, 200


class VirtualCable:
    def __init__(self) -> None:
        self.is_plugged = True
        self.to_gateway, self.to_board = bytearray(), bytearray()

    def plug(self, plugged: bool) -> None:
        self.is_plugged = plugged

    def write(self, data: bytes) -> None:
        if self.is_plugged:
            self.to_gateway += data[: _TTY_BYTES - len(self.to_gateway)]

    def read(self) -> bytes:
        data, self.to_board = bytes(self.to_board), bytearray()
        return data


class VirtualTtys:
    def __init__(self, clock: VirtualClock) -> None:
        self._clock = clock
        self.cables: dict[str, VirtualCable] = {}  # by the path of their port
        self._open: dict[int, VirtualCable] = {}  # by descriptor

    def stand_ins(self) -> StandIns:
        from serial import serialposix

        calls = {
            "os": _like(os, open=self._open_port, read=self._read, write=self._write),
            "fcntl": _like(fcntl, ioctl=self._ioctl),
            "select": SimpleNamespace(select=self._select, error=OSError),
            "termios": _like(
                termios,
                tcgetattr=lambda descriptor: [0] * 6 + [[0] * termios.NCCS],
                tcsetattr=lambda *_: None,
                tcflush=lambda descriptor, queue: self._open[descriptor].to_gateway.clear(),
            ),
            # pyserial's own took its clock when it was imported.
            "Timeout": type("Timeout", (serialposix.Timeout,), {"TIME": staticmethod(time.monotonic)}),
        }
        for name, stand_in in calls.items():
            yield vars(serialposix), name, stand_in

    def _open_port(self, path: str, flags: int) -> int:
        if path not in self.cables or not self.cables[path].is_plugged:
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))
        descriptor = os.open(os.devnull, os.O_RDWR)
        self._open[descriptor] = self.cables[path]
        return descriptor

    def _select(self, reads: list[int], writes: list[int], errors: list[int], timeout_s: float | None) -> Any:
        """An unplugged port is always ready, and then reads as empty."""
        if writes:
            return [], writes, []
        cable = self._open[reads[0]]
        is_ready = self._clock.wait_for(lambda: cable.to_gateway or not cable.is_plugged, timeout_s)
        return reads[:is_ready], [], []

    def _read(self, descriptor: int, count: int) -> bytes:
        waiting = self._open[descriptor].to_gateway
        data = bytes(waiting[:count])
        del waiting[:count]
        return data

    def _write(self, descriptor: int, data: bytes) -> int:
        self._open[descriptor].to_board += data
        return len(data)

    def _ioctl(self, descriptor: int, request: int, argument: Any = 0) -> Any:
        if request == termios.FIONREAD:
            return struct.pack("I", len(self._open[descriptor].to_gateway))
        return argument


class VirtualUdp:
    def __init__(self, clock: VirtualClock) -> None:
        self._clock = clock
        self._waiting: dict[int, deque[bytes]] = {}  # by the port that is bound

    def send(self, port: int, datagram: bytes) -> None:
        if port in self._waiting and len(self._waiting[port]) < _SOCKET_DATAGRAMS:
            self._waiting[port].append(datagram)

    def stand_ins(self) -> StandIns:
        from drivers import shake

        yield vars(shake), "socket", _like(socket, socket=lambda *_: _Socket(self._clock, self._waiting))


class _Socket:
    def __init__(self, clock: VirtualClock, ports: dict[int, deque[bytes]]) -> None:
        self._clock, self._ports = clock, ports
        self._waiting: deque[bytes] = deque()
        self._timeout_s: float | None = None

    def settimeout(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s

    def bind(self, address: tuple[str, int]) -> None:
        self._ports[address[1]] = self._waiting

    def recvfrom(self, count: int) -> tuple[bytes, tuple[str, int]]:
        if not self._clock.wait_for(lambda: self._waiting, self._timeout_s):
            raise TimeoutError
        return self._waiting.popleft()[:count], ("127.0.0.1", 1)

    def close(self) -> None:
        pass


def _like(module: ModuleType, **changed: Any) -> SimpleNamespace:
    return SimpleNamespace(**vars(module) | changed)
