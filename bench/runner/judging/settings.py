"""A configuration as a flat list of the settings that decide a relay, to compare and to print."""

from collections.abc import Iterator
from typing import Any

from bench.runner.judging.requirements import requirements_of
from firmware.config import Config

# Every other setting counts, so one that is added later is compared unless it is named here.
_NO_SAY_TABLES = {"name", "label", "recorder", "web", "survey", "notify", "tuned"}
CALIBRATION_KEYS = ("gain", "offset_gal")


def deciding(config: Config) -> dict[str, str]:
    """By key, such as `relays.stop.pin`, with the defaults filled in."""
    tables = config.model_dump(exclude={*_NO_SAY_TABLES, "rules"})  # they go by `rule_texts`
    for sensor in tables["sensors"]:
        del sensor["name"]
    if config.early_warning is None:
        del tables["site"]
    elif config.early_warning.site_terms:
        tables["early_warning"]["station"] = config.early_warning.station or config.name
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
            yield from _flat(inner, f"{key}.{name}".removeprefix("."))
    elif isinstance(value, tuple) and value and isinstance(value[0], dict):
        for number, inner in enumerate(value, 1):
            yield from _flat(inner, f"{key}[{number}]")
    elif value is not None:
        yield key, _text(key, value)


def _text(key: str, value: Any) -> str:
    if key.endswith(".broker.username"):  # each gateway has its own
        return "set"
    if isinstance(value, tuple):
        is_a_set = key.endswith(("relays", "neighbours", "classifications"))
        return str(sorted(set(value)) if is_a_set else list(value))
    return str(value).lower() if isinstance(value, bool) else str(value)
