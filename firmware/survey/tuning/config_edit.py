"""Write the bars into a copy of the configuration, keeping its comments, layout and encoding."""

import contextlib
import tomllib
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from firmware.config import Config, load_config
from firmware.config.bars import DEFAULT_BARS, SiteBars, TunedSensor
from firmware.config.loader import MAX_BYTES, validate
from formats.errors import InputError
from formats.text import decode, detect_encoding, read_bytes
from formats.whole_file import write_output


def write_bars(path: Path, out: Path, bars: Mapping[str, float], sensors: Mapping[str, TunedSensor]) -> None:
    """Whole or not at all, and only if it reads back as the same configuration with these bars."""
    before = read_bytes(path, MAX_BYTES)
    wanted = load_config(path).model_copy(update={"bars": SiteBars(**bars), "tuned": dict(sensors)})
    encoding, after = detect_encoding(before), None
    with contextlib.suppress(TOMLKitError, ValueError, InputError):
        text = before.decode(encoding, "surrogateescape")  # which keeps a stray byte in a comment
        edited = _edited(text.replace("\r\n", "\n"), bars, sensors)
        data = edited.replace("\n", "\r\n" if "\r\n" in text else "\n").encode(encoding, "surrogateescape")
        if validate(tomllib.loads(decode(data)), Config, path).model_dump() == wanted.model_dump():
            after = data
    if after is None:
        raise InputError(
            f"{path}: its layout cannot be kept. Save it as UTF-8, with [bars] and [tuned] as plain tables"
        )
    write_output(out, after)


def _edited(text: str, bars: Mapping[str, float], sensors: Mapping[str, TunedSensor]) -> str:
    document = tomlkit.parse(text)
    if "bars" not in document:
        table = tomlkit.table()
        table.add(tomlkit.comment("From `quakegate tune`. They govern only RI and the P wave."))
        for sign, default in DEFAULT_BARS.items():
            table.add(sign, tomlkit.item(default).comment(f"the default is {default:g}"))
        document["bars"] = table
    tuned = {name: each.model_dump(mode="json", exclude_none=True) for name, each in sensors.items()}
    _set(document, "bars", dict(bars))
    _set(document, "tuned", tuned)
    return tomlkit.dumps(document)


def _set(table: MutableMapping[str, Any], key: str, value: object) -> None:
    """Key by key, since a table that is replaced takes with it every comment up to the next one."""
    if not (isinstance(value, dict) and key in table):
        table[key] = value
        return
    for inner, each in value.items():
        _set(table[key], inner, each)
    for stale in table[key].keys() - value.keys():
        del table[key][stale]
