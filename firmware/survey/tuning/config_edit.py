"""Write the bars into a copy of the configuration, keeping its comments and layout."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

import tomlkit

from firmware.config import Config, load_config
from firmware.config.bars import DEFAULT_BARS, TunedSensor
from firmware.config.loader import validate
from formats.errors import InputError
from formats.text import decode
from formats.whole_file import write_output


def write_bars(path: Path, out: Path, bars: Mapping[str, float], sensors: Mapping[str, TunedSensor]) -> None:
    """The file is saved as UTF-8, whole or not at all."""
    before = decode(path.read_bytes())
    document = tomlkit.parse(before.replace("\r\n", "\n"))
    if "bars" not in document:
        table = tomlkit.table()
        table.add(tomlkit.comment("From `quakegate tune`. They govern only RI and the P wave."))
        for sign, default in DEFAULT_BARS.items():
            table.add(sign, tomlkit.item(default).comment(f"the default is {default:g}"))
        document["bars"] = table
    document["bars"].update(bars)
    document["tuned"] = {
        name: each.model_dump(mode="json", exclude_none=True) for name, each in sensors.items()
    }
    after = tomlkit.dumps(document)
    tuning = {"bars", "tuned"}
    if validate(tomllib.loads(after), Config, path).model_dump(exclude=tuning) != load_config(
        path
    ).model_dump(exclude=tuning):
        raise InputError(f"{path}: its layout cannot be kept. Write [bars] and [tuned] as plain tables")
    write_output(out, after.replace("\n", "\r\n" if "\r\n" in before else "\n").encode())
