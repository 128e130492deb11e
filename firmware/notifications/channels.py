"""The file of addresses, and sending through Apprise.

An address holds secrets. So it is named by its line and service, and no text of Apprise's is passed on.
"""

import hashlib
import logging
import re
from dataclasses import dataclass, field
from pathlib import Path

import apprise

from formats.errors import InputError
from formats.text import fold, read_text

MAX_ADDRESSES = 20
MAX_BYTES = 1 << 20
MAX_ADDRESS = 4096
SEND_LIMIT_S = 30.0


@dataclass(frozen=True)
class Channel:
    id: str
    name: str  # such as "line 3 (E-Mail)"
    service: apprise.NotifyBase = field(repr=False)

    def room(self, title: str = "") -> int:
        """For the body, in characters. Some services put the title there too."""
        return max(self.service.body_maxlen - (0 if self.service.title_maxlen > 0 else len(title) + 2), 40)

    def send(self, title: str, body: str, is_grave: bool) -> str | None:
        """None once the service has taken it, or else why not."""
        sender = apprise.Apprise(asset=_asset())
        sender.add(self.service)
        try:
            result = sender.notify(
                body,
                title[: self.service.title_maxlen or None],
                apprise.NotifyType.FAILURE if is_grave else apprise.NotifyType.INFO,
                apprise.NotifyFormat.TEXT,
                timeout=SEND_LIMIT_S,
            )
        except Exception as error:  # each service has code of its own, and its message may quote the address
            return f"Apprise failed with {type(error).__name__}"
        if result:
            return None
        status = re.search(r"error=([1-5]\d\d)\b", " ".join(entry.message for entry in result.logs()))
        return f"it answered with status {status[1]}" if status else "it cannot be reached, or refuses"


def read_channels(path: Path) -> tuple[list[Channel], list[str]]:
    """Those that can be used, and what is wrong with the rest. One bad line silences no other."""
    try:
        lines = [line.strip() for line in read_text(path, MAX_BYTES).split("\n")]
    except InputError as error:
        return [], [str(error)]
    listed = [(number, line) for number, line in enumerate(lines, 1) if line and fold(line[0]) != "#"]
    problems = [] if listed else [f"{path}: has no address"]
    if len(listed) > MAX_ADDRESSES:
        problems.append(f"{path}: has {len(listed)} addresses; only the first {MAX_ADDRESSES} are used")
    channels: dict[str, Channel] = {}
    for number, line in listed[:MAX_ADDRESSES]:
        address = re.split(r"\s+#", line[: MAX_ADDRESS + 1])[0].strip("\"'")
        if service := _service(address):
            key = hashlib.sha256(address.encode()).hexdigest()[:8]
            channels.setdefault(key, Channel(key, f"line {number} ({service.service_name})", service))
        else:
            problems.append(f"{path}: line {number} is not one address that Apprise can use")
    return list(channels.values()), problems


def keep_libraries_quiet() -> None:
    """Without a handler, Python prints their warnings, and those can quote an address."""
    logging.getLogger().addHandler(logging.NullHandler())


def _service(address: str) -> apprise.NotifyBase | None:
    if len(address) > MAX_ADDRESS or re.search(r"[\s,;]\w+://", address):
        return None
    service = apprise.Apprise.instantiate(address, asset=_asset())
    return service if service and service.enabled else None


def _asset() -> apprise.AppriseAsset:
    """A redirect would turn the message into a bare GET, which succeeds and tells nobody."""
    return apprise.AppriseAsset(
        app_id="quakegate",
        app_desc="quakegate",
        app_url="",
        image_url_mask="",
        image_url_logo="",
        http_redirects=False,
        interpret_emojis=False,
    )
