"""From the words on the command line to scenarios: built-in names, groups, files, folders and records."""

import difflib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bench.acceptance import sines
from bench.runner.judging.requirements import Requirement, requirements_of
from bench.runner.planning.motion import FoundRecord
from bench.runner.planning.scenario import MAX_REAL_TIME_S, Scenario
from bench.runner.planning.trial import Trial, prepare
from bench.runner.reporting.records import RECORD_AT_S
from firmware.config import Config
from firmware.config.loader import load_model
from firmware.config.outputs import DEFAULT_RELAYS
from formats.errors import InputError
from formats.records import PendingRecord, ReadOptions, find_records, join_consecutive

BUILT_IN = Path(__file__).parents[2] / "scenarios"
DEFAULT_GROUP = "quick"
LONG_GROUP = "long"
_NOT_IN_ALL = (LONG_GROUP, sines.GROUP)


class Listed(NamedTuple):
    name: str
    group: str
    scenario: Scenario
    path: Path

    @property
    def groups(self) -> list[str]:
        return [self.group, *self.scenario.tags]


def built_in() -> list[Listed]:
    made = [Listed(name, sines.GROUP, each, Path(sines.__file__)) for name, each in sines.scenarios().items()]
    return [*(_load(path, path.parent.name) for path in sorted(BUILT_IN.glob("*/*.toml"))), *made]


def select(words: Sequence[str], options: ReadOptions) -> list[Listed]:
    """Scenarios, then records, each once. A built-in name comes before a file's: write ./NAME for that."""
    shipped = built_in()
    chosen: dict[tuple[Path, str], Listed | PendingRecord] = {}
    for word in words or [DEFAULT_GROUP]:
        found = [
            each
            for each in shipped
            if word.lower() in (each.name, *each.groups)
            or (word.lower() == "all" and each.group not in _NOT_IN_ALL)
        ]
        if not found and not os.path.lexists(word):
            known = {name for each in shipped for name in (each.name, *each.groups)}
            close = difflib.get_close_matches(word.lower(), known, n=1)
            hint = f"did you mean {close[0]}?" if close else "see `quakegate bench --list`"
            raise InputError(f"{word}: no such scenario, group or file ({hint})")
        for each in found or _from_path(Path(word), options):
            path = each.path if isinstance(each, Listed) else Path(word)
            chosen.setdefault((path.resolve(), each.name), each)
    scenarios = [each for each in chosen.values() if isinstance(each, Listed)]
    records = join_consecutive([each for each in chosen.values() if isinstance(each, PendingRecord)])
    return [*scenarios, *map(_from_record, records)]


def trials(
    listed: Sequence[Listed],
    user_settings: Mapping[str, Any],
    specified: tuple[Requirement, ...] | None = None,
    spec: Config | None = None,
) -> list[Trial]:
    """`specified` are the rules to judge by. By default they are those of `spec`, if there is one."""
    if spec and specified is None:
        rules, relays = requirements_of(spec), user_settings.get("relays", DEFAULT_RELAYS)
        specified = rules if all(relay in relays for rule in rules for relay in rule.relays) else None
    return [prepare(*each, user_settings, specified, spec) for each in listed]


def _from_path(path: Path, options: ReadOptions) -> Sequence[Listed | PendingRecord]:
    """A folder with scenarios in it gives those alone, since its records are likely to be theirs."""
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    scenarios = [
        _load(file, "own")
        for file in files
        if file.suffix.lower() == ".toml" and (file == path or not file.name.startswith("."))
    ]
    return scenarios or list(find_records(path, options))


def _load(path: Path, group: str) -> Listed:
    return Listed(path.stem, group, load_model(path, Scenario), path)


def _from_record(found: PendingRecord) -> Listed:
    record = found.load()
    if not 1 <= record.duration_s <= MAX_REAL_TIME_S:
        raise InputError(f"{record.name}: the bench plays records of 1 s to {MAX_REAL_TIME_S / 3600:g} hours")
    scenario = Scenario.model_validate(
        {
            "description": f"Station {record.station}: the relays open when the bare formulas say."[:1000],
            "duration_s": record.duration_s + RECORD_AT_S,
            "hardware": {"noise_gal": 0},  # the record has its own
            "expect": {"rules": True},
        }
    )
    waves = (FoundRecord(found=found, at_s=RECORD_AT_S, station=record.station, notes=record.notes),)
    return Listed(record.name, "records", scenario.model_copy(update={"waves": waves}), Path(record.name))
