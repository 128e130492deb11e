"""What a scenario can do to an emulated gateway from outside."""

import contextlib
import shutil
import signal
from pathlib import Path

from bench.rigs.feeds import Feed, telegram_for
from bench.rigs.gateway_process import GatewayProcess
from bench.runner.judging.observation import RigError
from bench.runner.planning.scenario import Action, Telegram
from dsp.jit import cache_root
from firmware.config import Config
from firmware.latches.file import latch_paths
from firmware.live.control import NoGateway, request_reset


def act(action: Action, gateway: GatewayProcess, feed: Feed | None) -> None:
    match action.kind:
        case "reset":
            with contextlib.suppress(NoGateway):  # a refusal like any other: the relays tell
                request_reset(gateway.config.storage.runtime, "the bench")
        case "kill":
            gateway.signal(signal.SIGKILL)
        case "terminate":
            gateway.stop()
        case "start":
            gateway.start()
        case "freeze":
            gateway.signal(signal.SIGSTOP)
        case "freeze_workers":
            gateway.signal(signal.SIGSTOP, workers_too=True)
            gateway.signal(signal.SIGCONT)
        case "thaw":
            gateway.signal(signal.SIGCONT, workers_too=True)
        case "damage_state":
            damage_state(gateway.config)
        case "damage_cache":
            _damage_a_copy_of_the_cache(gateway)
        case "feed_down" if feed:
            feed.down()
        case "feed_up" if feed:
            feed.up()
        case "telegram" if feed and gateway.config.site and isinstance(action, Telegram):
            feed.send(telegram_for(action, gateway.config.site))


def damage_state(config: Config) -> None:
    _truncate(latch_paths(config.storage), keep_bytes=20)


def _damage_a_copy_of_the_cache(gateway: GatewayProcess) -> None:
    copy = gateway.folder / "cache"
    copy.mkdir(exist_ok=True)
    _truncate([Path(shutil.copy(path, copy)) for path in cache_root().glob("*.kernel")], keep_bytes=100)
    gateway.environment["NUMBA_CACHE_DIR"] = str(copy)


def _truncate(paths: list[Path], keep_bytes: int) -> None:
    if not paths:
        raise RigError("there is no file to damage")
    for path in paths:
        path.write_bytes(path.read_bytes()[:keep_bytes])
