"""What of a configuration the acceptance test does not exercise, for the record to say."""

import re
from collections import defaultdict
from collections.abc import Sequence

from bench.runner.judging.settings import deciding
from bench.runner.judging.verdict import Result
from firmware.config import Config

# By key. Whatever else decides a relay is listed, so a setting that is added later is listed too.
_EXERCISED = re.compile(
    r"sensors\[\d\]\.(type|rate_hz)|gpio\.(heartbeat_pin|backend)"
    r"|relays\.[^ ]+\.(pin|active_low)|faults\.(relays|latch_after_s)"
)
_KINDS = {
    "calibration": r"sensors\[\d\]\.(gain|offset_gal|axes)",
    "scale": r"sensors\[\d\]\.(preset|range_g|supply_v|volts_per_g|zero_v"
    r"|protocol|gravity|unit|gal_per_count|counts_per_m_s2)",
    "connection": r"sensors\[\d\]\.(bus|address|channels|port|baud|host|sender)",
    "bars": r"bars\..*",
    "other": r".*",
}
_LONG_FAULT = "long-dead-sensor"
_FAULT_NOTICED_S = 2.0


def not_exercised(config: Config, results: Sequence[Result]) -> dict[str, list[str]]:
    """Settings as `key = value`, by the kind of reason. A whole table is only named."""
    settings = deciding(config)
    if len(config.sensors) == 1:
        settings = {key: text for key, text in settings.items() if not key.startswith("voting.")}
    found: dict[str, list[str]] = defaultdict(list)
    for key, text in settings.items():
        table = re.split(r"[.\[]", key)[0]
        if table == "bars":  # in force throughout, but no train of the site's is played
            found["bars"] += [f"{key} = {text}"] * (key.removeprefix("bars.") in config.bars.raised)
        elif table not in ("sensors", "voting", "relays", "gpio", "faults"):
            found["other"] += [f"[{table}]"] * (f"[{table}]" not in found["other"])
        elif not _EXERCISED.fullmatch(key) and not key.endswith(".injected"):
            kind = next(kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, key))
            found[kind].append(f"{key} = {text}")
    played = [each.trial for each in results if each.trial.name == _LONG_FAULT and not each.skipped]
    blind_s = max((fault.for_s for trial in played for fault in trial.faults), default=0.0)
    if config.faults.latch_after_s is not None and config.faults.latch_after_s > blind_s - _FAULT_NOTICED_S:
        found["other"].append(f"faults.latch_after_s = {config.faults.latch_after_s}")
    for number, rule in enumerate(config.rules or (), 1):
        found["other"] += [f"rules[{number}].hold_s = {rule.hold_s}"] * (rule.hold_s is not None)
    return {kind: found[kind] for kind in _KINDS if found[kind]}
