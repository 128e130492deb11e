"""A configuration as a flat list of the settings that decide a relay, to compare and to print."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bench.runner.requirements import requirements_of
from firmware.config import Config

# Every other setting counts, so one that is added later is compared unless it is named here.
_NO_SAY_TABLES = {
    "name",
    "label",
    "storage",
    "recorder",
    "web",
    "survey",
    "rules",
}  # rules go by `rule_texts`
_NO_SAY_KEYS = {"name", "username", "password_file", "cert_file", "key_file", "ca_file", "receipts"}
CALIBRATION_KEYS = ("gain", "offset_gal")


def deciding(config: Config) -> dict[str, str]:
    """By key, such as `relays.stop.pin`, with the defaults filled in."""
    tables = config.model_dump(exclude=_NO_SAY_TABLES)
    if config.early_warning is None:
        del tables["site"]
    if not (config.telemetry and (config.telemetry.neighbours or config.telemetry.office_key)):
        del tables["telemetry"]  # it only reports
    return dict(_flat(tables, ""))


def rule_texts(config: Config) -> set[str]:
    return {
        f"{rule.index} {rule.threshold} on {', '.join(sorted(rule.relays))}"
        + (f" for {rule.hold_s} s" if rule.hold_s else "")
        for rule in requirements_of(config)
    }


def _flat(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            if name not in _NO_SAY_KEYS or key == "relays":  # a relay may have any name
                yield from _flat(inner, f"{key}.{name}".removeprefix("."))
    elif isinstance(value, tuple) and value and isinstance(value[0], dict):
        for number, inner in enumerate(value, 1):
            yield from _flat(inner, f"{key}[{number}]")
    elif value is not None:
        yield key, _text(value, is_a_set=key.endswith(("relays", "neighbours", "classifications")))


def _text(value: Any, is_a_set: bool) -> str:
    if isinstance(value, Path):  # two copies of a site's files lie in different folders
        return (
            f"SHA-256 {hashlib.sha256(value.read_bytes()).hexdigest()[:16]}"
            if value.is_file()
            else value.name
        )
    if isinstance(value, tuple):
        return str(sorted(set(value)) if is_a_set else list(value))
    return str(value).lower() if isinstance(value, bool) else str(value)
