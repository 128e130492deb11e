"""The parts that make the output of `quakegate check` a record to print and sign."""

import contextlib
import hashlib
from importlib.metadata import version
from pathlib import Path

from firmware.config import load_config
from firmware.status.text import local, printable
from formats.errors import InputError

_LINE = "_" * 28
BY_EYE = (
    "Each sensor is tight and level (センサーの固定と水平)",
    "The supply's battery holds (電源の蓄電池)",
    "The mechanical switch, if fitted, opens the circuit (機械式感震器の動作)",
    "No sensor is isolated, the bypass is off, and the state is RUN (復旧の確認)",
)


def heading(config_path: Path, time_s: float) -> str:
    site = "unknown, since the configuration cannot be used"
    with contextlib.suppress(InputError):
        config = load_config(config_path)
        site = f"{config.label} ({config.name})" if config.label else config.name
    with config_path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    lines = (
        "INSPECTION RECORD (点検記録)",
        f"Gateway (地震計): {site}",
        f"Time (日時): {local(time_s)}",
        f"Software (ソフトウェア): quakegate {version('quakegate')}",
        f"Configuration (設定): {config_path.absolute()}",
        f"SHA-256: {digest}",
    )
    return "".join(f"{printable(line)}\n" for line in lines)


def signatures() -> str:
    """Printed last, so that a check which was broken off leaves nothing to sign."""
    boxes = "".join(f"[ ] {item}\n" for item in BY_EYE)
    people = ("Inspected by (点検者)", "Approved by (確認者)")
    lines = "".join(f"\n{who}: {_LINE}  Date (日付): {_LINE[:14]}\n" for who in people)
    return f"\nTo be checked by the inspector (点検者による確認):\n{boxes}{lines}"
