"""A private two-way channel of whole messages between the gateway and one worker."""

import pickle
import select
import socket
import time
from typing import Any, Self

from firmware.live.liveness import PROOF_EVERY_S
from firmware.live.messages import Alive

MAX_MESSAGE_BYTES = 1 << 17


class LinkClosed(Exception):
    """The other side has gone."""


class Link:
    """Both ends are our own processes, on a socket pair nobody else can open, so pickle is safe."""

    def __init__(self, end: socket.socket) -> None:
        self._end = end

    @classmethod
    def pair(cls) -> tuple[Self, Self]:
        near, far = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        return cls(near), cls(far)

    def fileno(self) -> int:
        return self._end.fileno()

    def send(self, message: object) -> None:
        """Send, waiting for room if need be. Safe from any thread."""
        try:
            self._end.send(pickle.dumps(message))
        except ConnectionError:
            raise LinkClosed from None

    def offer(self, pickled: bytes) -> bool:
        """Send without ever waiting; False if there was no room."""
        try:
            self._end.send(pickled, socket.MSG_DONTWAIT)
        except OSError:
            return False
        return True

    def receive(self, timeout_s: float | None = None) -> Any:
        """The next message, or None after the time-out."""
        if not select.select([self._end], [], [], timeout_s)[0]:
            return None
        try:
            pickled = self._end.recv(MAX_MESSAGE_BYTES)
        except ConnectionError:
            pickled = b""
        if not pickled:
            raise LinkClosed
        return pickle.loads(pickled)

    def finish(self) -> None:
        """Send no more. The other side gets LinkClosed after the last message, and can still send."""
        self._end.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        self._end.close()


class WorkerLink(Link):
    """A worker's end. Each time round its main loop the worker receives, and that proves it alive."""

    _proof_due_s = 0.0

    def receive(self, timeout_s: float | None = None) -> Any:
        if (now_s := time.monotonic()) >= self._proof_due_s:
            self._proof_due_s = now_s + PROOF_EVERY_S
            self.offer(pickle.dumps(Alive()))
        return super().receive(timeout_s)
