"""Faults that the gateway once had. Each can be put back, to show that the simulation then fails."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple
from unittest.mock import patch

from alarm.health.noise import NoiseCheck
from alarm.machine import Alarm
from bench.gateway_simulation import invariants
from drivers.source import Batch
from dsp.watch import Watch
from firmware.core.channel import Channel

_take, _latch, _exceeded = Channel.take, Alarm._latch, vars(Watch)["exceeded"].fget
_NOISE = "alarm.health.noise.NoiseCheck"


class Undoing(NamedTuple):
    patches: dict[str, object]
    invariant: str  # that then fails
    seed: int  # in this history. If the plots change, `--undo NAME` finds another


def _unguarded(outputs: object, name: str, action: Callable[..., object], *arguments: object) -> bool:
    action(*arguments)
    return True


def _no_vote_while_faulty(channel: Channel, batch: Batch) -> Iterator[float]:
    for sample_s in _take(channel, batch):
        if channel.fault:
            channel.release()
        yield sample_s


def _first_cause_only(alarm: Alarm, relays: Iterable[str], *rest: Any) -> list[str]:
    held = {latch.relay for latch in alarm.latches}
    return _latch(alarm, [relay for relay in relays if relay not in held], *rest)


def _if_the_early_channel_agrees(watch: Watch) -> frozenset[int]:
    verdict = watch._early["verdict"]
    return (
        _exceeded(watch) if verdict["shaking_until_s"] > verdict["samples"] * verdict["dt_s"] else frozenset()
    )


def _twice_the_stated_converter(check: NoiseCheck, axis: int) -> float:
    """So that an axis is frozen when it has the variance which the data sheet gives the converter."""
    return 2 * check._dead


def _under_twice_the_stated_converter(check: NoiseCheck) -> bool:
    return max(check._quietest) < 2 * check._dead


UNDONE = {
    "discriminator-stands-first": Undoing(
        {"dsp.watch.Watch.exceeded": property(_if_the_early_channel_agrees)}, invariants.PROMPT, 28
    ),
    "lost-samples-are-seen": Undoing(
        {"alarm.health.gaps.GapCheck.may_hide_a_crossing": lambda *_: False}, invariants.SHAKING, 3
    ),
    "bad-pin-loses-the-latch": Undoing(
        {"firmware.core.outputs.Outputs._use": _unguarded}, invariants.STAYS, 77
    ),
    "recovering-sensor-has-no-vote": Undoing(
        {"firmware.core.channel.Channel.take": _no_vote_while_faulty}, invariants.PROMPT, 329
    ),
    "outage-leaves-no-notice": Undoing(
        {"firmware.live.outages.Outages.look": lambda *_: None}, invariants.SHAKING, 111
    ),
    "stated-noise-hides-a-frozen-axis": Undoing(
        {f"{_NOISE}._live": _twice_the_stated_converter}, invariants.BLIND, 46
    ),
    "stated-noise-warns-falsely": Undoing(
        {f"{_NOISE}.too_quiet": property(_under_twice_the_stated_converter)}, invariants.SOUND, 87
    ),
    "on-its-side-is-healthy": Undoing(
        {"alarm.health.axes.MAX_TILT_DEGREES": 180.0, "alarm.health.axes.DISPLACED_GAL": math.inf},
        invariants.BLIND,
        20,
    ),
    "blind-spans-do-not-add": Undoing(
        {"alarm.vigil.Vigil.total_s": lambda vigil, span: span.longest_s}, invariants.ADDS_UP, 23
    ),
    "hung-worker-is-invisible": Undoing(
        {"firmware.live.liveness.Liveness._silence_s": lambda *_: 0.0}, invariants.WORKER, 2
    ),
    "first-cause-is-shown": Undoing(
        {"alarm.machine.Alarm._latch": _first_cause_only}, invariants.GRAVEST, 110
    ),
    "train-is-quiet": Undoing(
        {"dsp.watch.Watch.still": property(lambda watch: not watch.shaking), "alarm.rota.PAUSE_S": 0.0},
        invariants.NEEDLESS,
        103,
    ),
    "last-vote-stands": Undoing({"alarm.voting.STANDS_S": math.inf}, invariants.NEEDLESS, 105),
}


@contextlib.contextmanager
def undone(name: str) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for target, old in UNDONE[name].patches.items():
            stack.enter_context(patch(target, old))
        yield
