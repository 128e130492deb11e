"""Which rig plays each scenario."""

from collections.abc import Collection, Sequence
from pathlib import Path

from bench.rigs.emulated import EmulatedRig
from bench.rigs.fast import FastRig
from bench.rigs.virtual import VirtualRig
from bench.runner.planning.trial import Trial
from bench.runner.session import Entrant, Rig
from firmware.config import Config
from formats.errors import InputError


def with_rigs(
    trials: Sequence[Trial],
    rig: str | None = None,
    config: Config | None = None,
    active_low: Collection[str] = (),
) -> list[Entrant]:
    """`rig` is a name, or a wired rig's file, which needs the gateway's `config`."""
    if unknown := set(active_low) - {"all"}.union(*(trial.config.relays for trial in trials)):
        raise InputError(f"--active-low {min(unknown)}: the gateway has no such relay")
    rigs: dict[str, Rig] = {
        each.name: each for each in (VirtualRig(active_low), EmulatedRig(active_low), FastRig())
    }
    if rig is not None and rig not in rigs:
        from bench.rigs.wired import WiredRig

        if not Path(rig).is_file():
            raise InputError(f"--rig {rig}: give {', '.join(rigs)}, or the file that describes a wired rig")
        if config is None:
            raise InputError("a wired rig needs --config, with a copy of the gateway's configuration")
        rigs[rig] = WiredRig(Path(rig), config)

    def entrant(trial: Trial) -> Entrant:
        name = rig or trial.scenario.rig
        if rig is None and name == "virtual" and rigs[name].cannot_play(trial):
            name = "emulated"
        return trial.riding_out_stalls() if name == "emulated" else trial, rigs[name]

    return list(map(entrant, trials))
