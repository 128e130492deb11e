"""The local socket through which a person commands the gateway, and the lock that keeps it the only one."""

import contextlib
import fcntl
import json
import os
import pwd
import socket
import struct
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from formats.errors import InputError

SOCKET_NAME = "control.sock"
REPLY_S = 2.0
_MAX_BYTES = 4096
_CREDENTIALS = struct.Struct("iII")  # process, user and group, as the kernel vouches for them

# Takes the sensor, the minutes (None puts it back), the reason, the name given and the real user.
Isolate = Callable[[str, float | None, str, str, str], str | None]


class NoGateway(Exception):
    """Nothing answers."""


@contextlib.contextmanager
def sole_owner(folder: Path, refusal: str | None = None) -> Iterator[None]:
    """Hold a folder: the gateway's run folder, so that two programs never drive the same pins."""
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(refusal or f"a gateway is running from {folder}; stop it first") from None
        except OSError:
            pass  # a broken disk must not keep the alarm, or the news of it, from starting
        yield


class ControlSocket:
    def __init__(self, folder: Path) -> None:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        self.problem: str | None = None
        try:
            (folder / SOCKET_NAME).unlink(missing_ok=True)
            with _short_address(folder) as address:
                self._socket.bind(address)
            (folder / SOCKET_NAME).chmod(0o660)
        except OSError as error:
            self.problem = f"`quakegate reset` cannot reach the gateway through {folder}: {error.strerror}"

    def fileno(self) -> int:
        return self._socket.fileno()

    def serve(self, reset: Callable[[str], str | None]) -> None:
        """Answer one waiting request. `reset` takes who asks, and returns a refusal or None."""
        self.answer(lambda by, user: reset(by))

    def answer(self, reset: Callable[[str, str], str | None], isolate: Isolate | None = None) -> None:
        """Likewise, where `reset` takes the name given and the real user."""
        try:
            data, extras, _, sender = self._socket.recvmsg(_MAX_BYTES, socket.CMSG_SPACE(_CREDENTIALS.size))
            _, uid, _ = _CREDENTIALS.unpack(extras[0][2])
            request = json.loads(data)
            # One that waited out a hang was reported as failed, and must not act now.
            if not time.monotonic() < request["expires_s"]:
                return
            if request["command"] == "reset":
                act = reset
            elif request["command"] == "isolate" and isolate:
                minutes = None if request["minutes"] is None else float(request["minutes"])
                act = partial(isolate, _name(request["sensor"]), minutes, _name(request["reason"]))
            else:
                return
            by, user = _name(request["by"]), _user(uid, request.get("sudo_user"))
        except (OSError, ValueError, LookupError, TypeError, OverflowError, RecursionError, struct.error):
            return
        refusal = act(by, user)
        with contextlib.suppress(OSError, TypeError):
            self._socket.sendto(json.dumps({"refusal": refusal}).encode(), sender)


def request_reset(folder: Path, by: str) -> str | None:
    """None if the gateway has reset, or else its reason."""
    return _ask(folder, by, {"command": "reset"}, "be reset")


def request_isolation(folder: Path, by: str, sensor: str, minutes: float | None, reason: str) -> str | None:
    """Likewise. With no `minutes`, the sensor is put back."""
    what = {"command": "isolate", "sensor": sensor[:64], "minutes": minutes, "reason": reason[:64]}
    return _ask(folder, by, what, "isolate a sensor")


def _ask(folder: Path, by: str, what: dict[str, Any], in_words: str) -> str | None:
    request = what | {"by": by[:64], "expires_s": time.monotonic() + REPLY_S / 2}
    request["sudo_user"] = os.environ.get("SUDO_USER", "")[:64]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as client:
        client.settimeout(REPLY_S)
        try:
            client.bind("")  # any address, for the reply
            with _short_address(folder) as address:
                client.connect(address)
            client.send(json.dumps(request).encode())
            return json.loads(client.recv(_MAX_BYTES))["refusal"]
        except PermissionError:
            raise NoGateway(f"no permission for {folder}; use sudo, or join the group quakegate") from None
        except OSError:
            raise NoGateway(f"no gateway answers in {folder}; only a running one can {in_words}") from None


def _name(given: object) -> str:
    return "".join(filter(str.isprintable, str(given)))[:64]


def _user(uid: int, sudo_user: object) -> str:
    """Only root is believed about who is behind it."""
    try:
        name = pwd.getpwuid(uid).pw_name
    except KeyError:
        name = str(uid)
    return f"{name}, by sudo from {_name(sudo_user)}" if uid == 0 and sudo_user else name


@contextlib.contextmanager
def _short_address(folder: Path) -> Iterator[str]:
    """A socket's path may have 107 bytes at most, whatever the folder's length."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)
