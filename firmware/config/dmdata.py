"""How to reach DMDATA.JP's early-warning feed: a table of the gateway's configuration, or the relay's."""

from typing import TYPE_CHECKING, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from firmware.config.mqtt import is_this_machine
from firmware.config.section import FilePath, Section

if TYPE_CHECKING:
    from drivers.dmdata.api import Account

API_URL = "https://api.dmdata.jp/v2"
SERVERS = ("wss://ws-tokyo.api.dmdata.jp/v2/websocket", "wss://ws-osaka.api.dmdata.jp/v2/websocket")


class Dmdata(Section):
    key_file: FilePath
    classifications: tuple[Literal["eew.forecast", "eew.warning"], ...] = Field(
        ("eew.forecast", "eew.warning"), min_length=1, max_length=2
    )
    connections: int = Field(1, ge=1, le=4)  # a contract includes one; more cost extra
    keepalive_s: float = Field(5.0, ge=0.1, le=60)
    api_url: str = API_URL
    # By default Tokyo and Osaka; with another `api_url`, whichever server that API names.
    servers: tuple[str, ...] | None = Field(None, max_length=4)
    ca_file: FilePath | None = None  # by default the system's authorities

    @model_validator(mode="after")
    def _addresses_are_secure(self) -> Self:
        _check_url("api_url", self.api_url, "http")
        for server in self.servers or ():
            _check_url("servers", server, "ws")
        return self

    def account(self) -> "Account":
        from drivers.dmdata.api import Account

        api_url = self.api_url.rstrip("/")
        servers = (SERVERS if api_url == API_URL else ()) if self.servers is None else self.servers
        settings: dict[str, Any] = dict(self) | {"api_url": api_url, "servers": servers}
        return Account(**settings)


def _check_url(key: str, url: str, plain_scheme: str) -> None:
    parts = urlsplit(url)
    plain_and_local = parts.scheme == plain_scheme and is_this_machine(parts.hostname or "")
    if not parts.hostname or not (parts.scheme == f"{plain_scheme}s" or plain_and_local):
        raise ValueError(f"{key} must start with {plain_scheme}s:// and a host name")
    if parts.username or parts.query or parts.fragment or parts.port == 0:
        raise ValueError(f"{key} must be a host and a path only; the API key belongs in key_file")
