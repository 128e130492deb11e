"""A connection to an MQTT 5 broker that keeps itself up, on a thread of its own."""

import select
import socket
import ssl
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from drivers.errors import InputError
from drivers.tls import checking_context
from formats.text import read_text

# The broker drops larger messages, so one sender cannot fill our memory.
MAX_PACKET_BYTES = 2 << 20
MAX_UNCONFIRMED = 1000
SESSION_EXPIRY_S = 7 * 86400
RETRY_S = (1, 4)


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    tls: bool = False
    ca_file: Path | None = None  # None trusts the system's authorities
    cert_file: Path | None = None
    key_file: Path | None = None
    username: str | None = None
    password_file: Path | None = None
    keepalive_s: int = 10

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    retain: bool = False  # on a received message: the broker had stored it before we subscribed
    expiry_s: int | None = None  # the broker drops it after this long, even if retained


class _LastingClient(Client):
    """An exception, as from a malformed packet, would end paho's thread and leave it looking connected."""

    recover: Callable[[Exception], bool]  # says whether to go on

    def loop_forever(self, timeout: float = 1.0, retry_first_connection: bool = False) -> MQTTErrorCode:
        while True:
            try:
                return super().loop_forever(timeout, retry_first_connection)
            except Exception as error:
                if not self.recover(error):
                    return MQTTErrorCode.MQTT_ERR_UNKNOWN


class Connection:
    """Connects, subscribes and reconnects until closed. Use it in `with`, or call `start` and `close`.

    Callbacks run on the connection's thread. `on_state` gets None when connected and subscribed, and
    otherwise what is wrong. A message is acknowledged once `on_message` has returned. With `persistent`,
    the broker holds messages for this `client_id` while it is away.

    Raises InputError if the password or certificate files cannot be used.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        client_id: str = "",
        *,
        topics: Sequence[str] = (),
        on_message: Callable[[Message], None] | None = None,
        on_state: Callable[[str | None], None] | None = None,
        will: Message | None = None,
        persistent: bool = False,
    ) -> None:
        self.problem: str | None = f"not yet connected to {endpoint}"
        self._endpoint, self._topics, self._persistent = endpoint, topics, persistent
        self._on_message, self._on_state = on_message, on_state
        self._ready = threading.Event()
        self._closing = threading.Event()
        self._refused = False
        self._lock = threading.Lock()
        self._awaited: dict[int, Callable[[bool], None] | None] = {}
        self._answered_early: dict[int, bool] = {}

        client = self._client = _LastingClient(
            CallbackAPIVersion.VERSION2, client_id, protocol=MQTTProtocolVersion.MQTTv5
        )
        if endpoint.tls:
            client.tls_set_context(_tls_context(endpoint))
        if endpoint.username is not None:
            client.username_pw_set(endpoint.username, _password(endpoint.password_file))
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        client.reconnect_delay_set(*RETRY_S)
        client.max_queued_messages_set(MAX_UNCONFIRMED)
        client.on_connect, client.on_connect_fail = self._connected, self._unreachable
        client.on_disconnect, client.on_subscribe = self._disconnected, self._subscribed
        client.on_message, client.on_publish = self._received, self._published
        client.recover = self._recover

    def start(self) -> None:
        self._ask_to_connect()
        self._client.loop_start()

    def _ask_to_connect(self) -> None:
        properties = Properties(PacketTypes.CONNECT)
        properties.MaximumPacketSize = MAX_PACKET_BYTES
        # Mosquitto 2.0.11 counts a dropped message as in flight for ever, and by default allows only 20.
        properties.ReceiveMaximum = 65535
        properties.SessionExpiryInterval = SESSION_EXPIRY_S if self._persistent else 0
        to = self._endpoint
        self._client.connect_async(
            to.host, to.port, to.keepalive_s, clean_start=not self._persistent, properties=properties
        )

    def _recover(self, error: Exception) -> bool:
        traceback.print_exception(error)
        self._report(f"the connection to the broker {self._endpoint} failed: {type(error).__name__}")
        self._ask_to_connect()  # which also drops the old socket
        return not self._closing.wait(RETRY_S[0])

    def close(self) -> None:
        """Leave in good order, so the will is not sent."""
        self._closing.set()
        self._client.disconnect()
        self._client.loop_stop()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def wait_ready(self, timeout_s: float) -> bool:
        return self._ready.wait(timeout_s)

    @property
    def has_unread(self) -> bool:
        """Whether messages have reached this machine that `on_message` has yet to get."""
        try:
            return bool((stream := self._client.socket()) and select.select([stream], [], [], 0)[0])
        except (OSError, ValueError):  # it has just been closed
            return False

    def publish(
        self, message: Message, qos: int = 1, on_answer: Callable[[bool], None] | None = None
    ) -> bool:
        """Queue a message without waiting. False if it was not taken: no connection, or too many unconfirmed.

        At QoS 1 a taken message is sent again after a reconnection, until `on_answer` learns whether the
        broker accepted it.
        """
        if not self._client.is_connected():
            return False
        properties = None
        if message.expiry_s is not None:
            properties = Properties(PacketTypes.PUBLISH)
            properties.MessageExpiryInterval = message.expiry_s
        sent = self._client.publish(message.topic, message.payload, qos, message.retain, properties)
        if sent.rc == MQTTErrorCode.MQTT_ERR_QUEUE_SIZE or (qos == 0 and sent.rc):
            return False
        # The answer can come before paho has told us the message's number.
        with self._lock:
            accepted = self._answered_early.pop(sent.mid, None)
            if accepted is None:
                self._awaited[sent.mid] = on_answer
        if accepted is not None:
            _call(on_answer, accepted)
        return True

    def _published(self, _client: Client, _data: Any, mid: int, reason: ReasonCode, _properties: Any) -> None:
        with self._lock:
            if mid not in self._awaited:
                self._answered_early[mid] = not reason.is_failure
                return
            on_answer = self._awaited.pop(mid)
        _call(on_answer, not reason.is_failure)

    def _report(self, problem: str | None) -> None:
        changed, self.problem = problem != self.problem, problem
        (self._ready.clear if problem else self._ready.set)()
        if changed and not self._closing.is_set():
            _call(self._on_state, problem)

    def _connected(
        self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any
    ) -> None:
        self._refused = reason.is_failure
        if reason.is_failure:
            self._report(f"the broker {self._endpoint} refused the connection: {reason}")
            return
        if isinstance(stream := client.socket(), socket.socket):
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._topics:
            client.subscribe([(topic, 1) for topic in self._topics])
        else:
            self._report(None)

    def _subscribed(self, _client: Client, _data: Any, _mid: int, reasons: list[ReasonCode], _: Any) -> None:
        refused = [topic for topic, reason in zip(self._topics, reasons, strict=False) if reason.is_failure]
        self._report(f"the broker {self._endpoint} refused the topic {refused[0]}" if refused else None)

    def _unreachable(self, *_: Any) -> None:
        # paho does not pass the error, but calls this while handling it.
        self._report(f"cannot reach the broker {self._endpoint}: {sys.exception() or 'no answer'}")

    def _disconnected(self, *_: Any) -> None:
        if not self._refused:
            self._report(f"lost the connection to the broker {self._endpoint}")

    def _received(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:  # it must still be acknowledged, or the broker would send it for ever
            print(f"the broker {self._endpoint} sent a topic that is not UTF-8; ignored", file=sys.stderr)
            return
        _call(self._on_message, Message(topic, bytes(message.payload), bool(message.retain)))


def _call(callback: Callable[[Any], None] | None, argument: object) -> None:
    """A bug in a callback must not cost the connection."""
    try:
        if callback:
            callback(argument)
    except Exception:
        traceback.print_exc()


def _password(path: Path | None) -> str | None:
    if path is None:
        return None
    password = read_text(path, 1 << 16).partition("\n")[0]
    if not password:
        raise InputError(f"{path}: the first line must be the broker password")
    return password


def _tls_context(endpoint: Endpoint) -> ssl.SSLContext:
    context = checking_context(endpoint.ca_file)
    try:
        if endpoint.cert_file:
            # With no password given, an encrypted key would prompt on the terminal.
            context.load_cert_chain(endpoint.cert_file, endpoint.key_file, password="")
    except OSError as error:
        raise InputError(f"{endpoint.cert_file}: cannot be used with its key: {error.strerror}") from error
    return context
