"""Modbus over TCP, within limits that keep one client from shutting out the others."""

import asyncio
import contextlib
import math
import socket
import time

from pymodbus.framer import FramerSocket

from firmware.modbus.requests import CODEC, Snapshot, answer

MAX_CLIENTS = 32
IDLE_S = 60.0  # to send a whole request and take its answer
PAUSE_S = 0.01  # after each answer, so that a client gets at most 100 a second
LOOK_S = 0.25  # the status is followed even while nobody asks, so that an old one is known to be old
_HEADER_BYTES, _MOST_BODY_BYTES = 6, 254


class TcpServer:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._framer = snapshot, FramerSocket(CODEC)
        self._asked_s: dict[asyncio.StreamWriter, float] = {}  # by client, in the order of their coming

    async def serve(self, listener: socket.socket) -> None:
        async with await asyncio.start_server(self._attend, sock=listener, limit=1024):
            while True:
                self._snapshot()
                await asyncio.sleep(LOOK_S)

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._asked_s) >= MAX_CLIENTS:  # those that have never asked go first
            self._drop(min(self._asked_s, key=self._asked_s.__getitem__))
        self._asked_s[writer] = -math.inf
        writer.transport.set_write_buffer_limits(0)
        try:
            with contextlib.suppress(OSError, EOFError):  # a time-out is an OSError
                while await asyncio.wait_for(self._exchange(reader, writer), IDLE_S):
                    await asyncio.sleep(PAUSE_S)
        finally:
            self._drop(writer)

    async def _exchange(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bool:
        """False after garbage, since nothing then shows where the next request begins."""
        header = await reader.readexactly(_HEADER_BYTES)
        protocol, length = int.from_bytes(header[2:4]), int.from_bytes(header[4:])
        if protocol != 0 or length > _MOST_BODY_BYTES:
            return False
        _, unit, transaction, request = self._framer.decode(header + await reader.readexactly(length))
        response = answer(request, self._snapshot, unit, transaction)
        if response is None or writer not in self._asked_s:
            return False
        self._asked_s[writer] = time.monotonic()
        writer.write(self._framer.buildFrame(response))
        await writer.drain()
        return True

    def _drop(self, writer: asyncio.StreamWriter) -> None:
        self._asked_s.pop(writer, None)
        writer.transport.abort()
