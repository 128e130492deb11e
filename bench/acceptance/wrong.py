"""Tests the acceptance test: wrong configurations and wrong gateways, each of which it must fail.

`python -m bench.acceptance.wrong` plays each through the acceptance test, up to its first failure.
"""

import contextlib
import itertools
import os
import sys
import tempfile
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from bench.acceptance.sines import GROUP
from bench.rigs.choice import with_rigs
from bench.runner.judging.inspection import NAME, inspect
from bench.runner.judging.verdict import Result
from bench.runner.planning import catalogue
from bench.runner.session import play_all
from drivers.calibration import Calibration
from drivers.relays import GpioRelayBoard
from firmware.config import Config
from firmware.config.loader import validate
from firmware.config.outputs import RuleSection
from firmware.core.gateway import Gateway
from firmware.core.settings import Past
from firmware.live.hardware import open_board
from formats.records import ReadOptions

_SENSOR = {"type": "adxl355"}
_RELAYS = {"stop": {"pin": 17}, "healthy": {"pin": 27}, "slow": {"pin": 22}}
_STOP = {"index": "pga_5hz", "threshold": 40}
_SLOW = {"index": "si", "threshold": 3, "relays": ["slow"]}
APPROVED: dict[str, Any] = {
    "sensors": [_SENSOR],
    "relays": _RELAYS,
    "rules": [_STOP, _SLOW],
    "faults": {"latch_after_s": 30},
}

_apply, _set, _rule = Calibration.apply, GpioRelayBoard.set, RuleSection.rule
_reset, _turn = Gateway.reset, Gateway.turn


@dataclass(frozen=True)
class Wrong:
    found_by: str  # one scenario that shows it
    tables: dict[str, Any] = field(default_factory=dict)  # in place of the approved ones
    code: Callable[[], dict[str, object]] = dict  # makes what takes the place of the gateway's own
    program: str = ""  # is run at the start of every real process, and not on the virtual rig


def _file(**tables: Any) -> Wrong:
    return Wrong(NAME, tables)


def _sensor(**keys: Any) -> Wrong:
    return _file(sensors=[_SENSOR | keys])


def _code(found_by: str, target: str, replacement: object) -> Wrong:
    return Wrong(found_by, code=lambda: {target: replacement})


def _scaled(found_by: str, *gains: float) -> Wrong:
    return _code(found_by, "drivers.calibration.Calibration.apply", lambda *both: _apply(*both) * gains)


def _rules(found_by: str, change: Callable[[Any], dict[str, Any]]) -> Wrong:
    target = "firmware.config.outputs.RuleSection.rule"
    return _code(found_by, target, lambda section: replace(_rule(section), **change(section)))


def _faults(found_by: str, **changes: Any) -> Wrong:
    def station(config: Config, *rest: Any) -> Gateway:
        return Gateway(config.model_copy(update={"faults": config.faults.model_copy(update=changes)}), *rest)

    return _code(found_by, "firmware.live.station.Gateway", station)


def _deaf_at_every_other_start() -> dict[str, object]:
    starts, gains = itertools.count(), [1.0, 1.0, 1.0]

    def start(config: Config) -> GpioRelayBoard:
        gains[:2] = [1.0 if next(starts) % 2 else 0.3] * 2
        return open_board(config)

    return {
        "bench.rigs.virtual_gateway.open_board": start,
        "drivers.calibration.Calibration.apply": lambda *both: _apply(*both) * gains,
    }


def _half_a_second_late() -> dict[str, object]:
    held = np.empty((0, 3))

    def apply(calibration: Calibration, xyz_gal: Any) -> Any:
        nonlocal held
        gal = _apply(calibration, xyz_gal)
        if len(gal) == 2 and np.ptp(gal) > 2000:  # the driver works out its rails
            return gal
        joined = np.concatenate(
            [held if len(held) else gal[:1] + np.random.default_rng(0).normal(0, 0.03, (62, 3)), gal]
        )
        held = joined[len(gal) :]
        return joined[: len(gal)]

    return {"drivers.calibration.Calibration.apply": apply}


def _resets_itself(gateway: Gateway, channel: Any) -> None:
    _turn(gateway, channel)
    if gateway.alarm.latches:
        _reset(gateway, "command", "itself")


def _resets_in_shaking(gateway: Gateway, *words: Any, **more: Any) -> str | None:
    with patch.object(gateway.alarm, "reset", lambda *_, reset=gateway.alarm.reset: reset(False)):
        return _reset(gateway, *words, **more)


def _stop_never_opens(board: GpioRelayBoard, relay: str, energised: bool) -> None:
    if energised or relay != "stop":
        _set(board, relay, energised)


def _crossed_relays(board: GpioRelayBoard, relay: str, energised: bool) -> None:
    _set(board, {"stop": "slow", "slow": "stop"}.get(relay, relay), energised)


def _nothing(*_: object, **__: object) -> None:
    pass


_BOARD, _GATEWAY = "drivers.relays.GpioRelayBoard", "firmware.core.gateway.Gateway"
_DEAF_PROGRAM = """
from drivers.calibration import Calibration
apply = Calibration.apply
Calibration.apply = lambda *both: apply(*both) * (0.3, 0.3, 1)
"""
_EARLY_WARNING = {"site": {"lat": 35, "lon": 139}, "early_warning": {"folder": "feed"}}

CONFIGURATIONS = {
    "half the horizontal gain": _sensor(gain=[0.5, 0.5, 1]),
    "an offset that no part has": _sensor(offset_gal=[300, 0, 0]),
    "a horizontal axis taken for the vertical": _sensor(axes=["z", "y", "x"]),
    "a narrower range": _sensor(range_g=2),
    "a slower rate": _sensor(rate_hz=62.5),
    "another type of sensor": _file(sensors=[{"type": "ads1115"}]),
    "a second sensor that can outvote the first": _file(
        sensors=[_SENSOR, _SENSOR | {"name": "b", "bus": 1}], voting={"required": 2}
    ),
    "a fault leaves stop closed": _file(faults={"latch_after_s": 30, "relays": []}),
    "no latch after a long blind span": _file(faults={}),
    "self-tests once in ten years": _file(faults={"latch_after_s": 30, "self_test_every_s": 3e8}),
    "a threshold 5 % high": _file(rules=[_STOP | {"threshold": 42}, _SLOW]),
    "the wrong index": _file(rules=[_STOP | {"index": "pgv"}, _SLOW]),
    "a rule left out": _file(rules=[_STOP]),
    "a restriction that lifts itself": _file(rules=[_STOP, _SLOW | {"hold_s": 60}]),
    "two relays' pins crossed": _file(relays=_RELAYS | {"stop": {"pin": 22}, "slow": {"pin": 17}}),
    "the wrong polarity": _file(relays=_RELAYS | {"stop": {"pin": 17, "active_low": True}}),
    "the heartbeat on another pin": _file(gpio={"heartbeat_pin": 24}),
    "a reset button that nobody approved": _file(gpio={"reset_pin": 16}),
    "early warnings that nobody approved": _file(**_EARLY_WARNING),
    "a neighbour that nobody approved": _file(telemetry={"neighbours": ["km57"]}),
}
GATEWAYS = {
    "reads the horizontals 15 % low": _scaled("level-1-hz-x", 0.85, 0.85, 1),
    "reads the horizontals 15 % high": _scaled("level-1-hz-x", 1.15, 1.15, 1),
    "reads EW at half its size": _scaled("level-1-hz-y", 1, 0.5, 1),
    "misses half its earthquakes": Wrong("delay-1-hz-x", code=_deaf_at_every_other_start),
    "answers half a second late": Wrong("delay-2-hz-x", code=_half_a_second_late),
    "takes thresholds a fifth too high": _rules(
        "level-2-hz-x", lambda rule: {"threshold": 1.2 * rule.threshold}
    ),
    "leaves out the 5 Hz filter": _rules(
        "level-7-hz-x", lambda rule: {"index": rule.index.removesuffix("_5hz")}
    ),
    "never opens stop": _code("delay-2-hz-x", f"{_BOARD}.set", _stop_never_opens),
    "crosses two relays": _code("delay-1-hz-x", f"{_BOARD}.set", _crossed_relays),
    "has no heartbeat": _code("sigkill", f"{_BOARD}.beat", _nothing),
    "runs trains while blind": _faults("dead-sensor", relays=()),
    "forgets a long blind span": _faults("long-dead-sensor", latch_after_s=None),
    "forgets a long time off": _code("long-off", "firmware.live.memory.recall", lambda *_: (Past(), 0)),
    "is deaf only as a real process": Wrong("latch-across-sigkill", program=_DEAF_PROGRAM),
    "resets itself": _code("latch-across-kill", f"{_GATEWAY}.turn", _resets_itself),
    "takes a reset in shaking": _code("reset", f"{_GATEWAY}.reset", _resets_in_shaking),
    "takes no reset": _code("reset", f"{_GATEWAY}.reset", _nothing),
    "saves no latch": _code("latch-across-kill", "firmware.latches.saving_thread.LatchKeeper.save", _nothing),
    "leaves its relays closed as it ends": Wrong(
        "sigterm", code=lambda: {f"{_GATEWAY}.shut_down": _nothing, f"{_BOARD}.close": _nothing}
    ),
}


def results_of(wrong: Wrong, words: Sequence[str] = (GROUP,)) -> Generator[Result, None, None]:
    """As `quakegate bench` gives them, with APPROVED as the specification."""
    settings = APPROVED | wrong.tables
    config, spec = (validate(each, Config, Path("site.toml")) for each in (settings, APPROVED))
    yield from filter(None, [inspect(config, spec)])
    trials = catalogue.trials(catalogue.select(words, ReadOptions()), settings, spec=spec)
    with contextlib.ExitStack() as stack:
        for target, replacement in wrong.code().items():
            stack.enter_context(patch(target, replacement))
        if wrong.program:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            Path(folder, "sitecustomize.py").write_text(wrong.program)
            stack.enter_context(patch.dict(os.environ, PYTHONPATH=folder))
        yield from play_all(with_rigs(trials, None if wrong.program else "virtual"), jobs=4)


def main() -> int:
    """The approved gateway must pass, and every other one fail."""
    mistakes = 0
    for name, wrong in ({"the approved gateway": Wrong("")} | CONFIGURATIONS | GATEWAYS).items():
        with contextlib.closing(results_of(wrong)) as results:
            failed = next((result for result in results if result.outcome == "fail"), None)
        print(
            f"{name}: {f'FAILS {failed.trial.name}: {failed.failures[0]}' if failed else 'PASSES'}",
            flush=True,
        )
        mistakes += bool(failed) != bool(wrong.found_by)
    return min(mistakes, 1)


if __name__ == "__main__":
    sys.exit(main())
