import json
import time

import pytest
from typer.testing import CliRunner

from bench.simulation.history import draw
from bench.simulation.staff import Staff
from bench.simulation.undo import FOUND_BY_SEED, UNDONE, undone
from bench.simulation.world import World, play
from firmware.telemetry import outbox
from formats.errors import InputError
from quakegate.cli import build_app

SHAKEN, STAYS = "shaken track is restricted", "restriction stays"
# An hour of shocks takes seconds. That, and most of the ledger's, are left to `simulate --undo all`.
BROKEN = {
    "failed-sensor-decides": SHAKEN,
    "slow-clock-files-in-the-past": SHAKEN,
    "restart-forgets-a-value": SHAKEN,
    "partial-value-is-whole": "unseen track is in doubt",
    "zero-is-believed": SHAKEN,
    "sign-off-covers-later-shaking": SHAKEN,
    "stale-page-is-accepted": "only a person who names a row lifts it",
    "rows-keep-their-posts": "track is as restricted as its open rows",
    "junction-serves-one-line": SHAKEN,
    "track-passes-to-nobody": "unseen track is in doubt",
    "old-vote-counts": "no needless stop",
    "failed-sensor-holds-the-vote": "shaking stops",
    "orphaned-latch-closes": STAYS,
    "restart-ends-a-hold": STAYS,
    "blind-span-is-forgotten": "blind span stands",
}


def simulate(*arguments):
    return CliRunner().invoke(build_app(), ["simulate", *map(str, arguments)], catch_exceptions=False)


def test_random_histories_pass():
    result = simulate("--histories", 15, "--json")
    *failures, total = map(json.loads, result.stdout.splitlines())
    assert (failures, total["histories"], result.exit_code) == ([], 15, 0)
    assert total["counts"]["restrictions checked"] > 100
    assert outbox.time is time


@pytest.mark.parametrize("seed", (251, 392, 614, 767, 1121, 1275, 4716, 5683))
def test_histories_that_once_failed_pass(seed):
    assert [outcome.failure for outcome in play([seed])] == [None]


def test_the_histories_hold_every_kind_of_happening():
    kinds = {happening.what for seed in range(200) for happening in draw(seed).happenings}
    assert kinds == {name for name in vars(World) if not name.startswith("_")} - {"run", "close"}
    kinds = {happening.what for seed in range(200) for happening in draw(seed).in_the_office}
    called_otherwise = {"do", "sign_off_section", "order_reset"}
    assert kinds == {name for name in vars(Staff) if not name.startswith("_")} - called_otherwise
    assert FOUND_BY_SEED.keys() == UNDONE.keys()


@pytest.mark.parametrize("name", BROKEN)
def test_a_history_that_passes_fails_without_its_safeguard(name):
    with undone(name):
        (without,) = play([FOUND_BY_SEED[name]])
    (whole,) = play([FOUND_BY_SEED[name]])
    assert (whole.failure, str(without.failure).partition(":")[0]) == (None, BROKEN[name])


def test_a_failure_prints_the_command_that_replays_it():
    found = simulate("--undo", "restart-ends-a-hold", "--first-seed", FOUND_BY_SEED["restart-ends-a-hold"])
    failure, command, _ = found.stdout.splitlines()
    again = simulate(*command.split()[3:])
    assert (found.exit_code, again.exit_code) == (1, 1)
    assert failure in again.stdout and "earthquake: intensities" in again.stdout
    with pytest.raises(InputError, match="choose all, or one of"):
        simulate("--undo", "everything")
