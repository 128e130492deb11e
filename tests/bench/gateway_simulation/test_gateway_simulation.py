import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from bench.gateway_simulation import invariants
from bench.gateway_simulation.ground import find_real_records
from bench.gateway_simulation.play import playing
from bench.gateway_simulation.plots import PLOTS, Author, draw
from bench.gateway_simulation.run import run
from bench.gateway_simulation.truth import Truth
from bench.gateway_simulation.undo import UNDONE, undone
from formats.errors import InputError
from quakegate.cli import build_app


def simulate(*arguments):
    command = ["simulate", "--gateway", *map(str, arguments)]
    return CliRunner().invoke(build_app(), command, catch_exceptions=False)


@pytest.mark.parametrize("name", UNDONE)
def test_each_fault_is_found_when_its_fix_is_undone(name):
    undoing = UNDONE[name]
    assert run(undoing.seed).failures == {}
    with undone(name):
        assert undoing.invariant in run(undoing.seed).failures


def test_random_histories_pass_and_are_counted(tmp_path):
    result = simulate("--histories", 8, "--first-seed", 4, "--json", "--data", tmp_path)
    *failures, total = map(json.loads, result.stdout.splitlines())
    assert (failures, total["histories"], total["on_records"], result.exit_code) == ([], 8, 0, 0)
    counts = total["counts"]
    assert counts[invariants.SHAKING] == sum(counts.get(way, 0) for way in invariants.WAYS) >= 4


def test_a_failure_names_its_replay():
    seed = UNDONE["on-its-side-is-healthy"].seed
    result = simulate("--seed", seed, "--undo", "on-its-side-is-healthy")
    assert result.exit_code == 1
    assert f"--gateway --seed {seed} --undo on-its-side-is-healthy" in result.stdout
    with pytest.raises(InputError, match="choose all"):
        simulate("--undo", "nothing")


def test_a_real_record_is_played_in_place_of_a_synthetic_one(shared):
    records = find_real_records(shared)
    seed = next(s for s in range(4, 50) if any(m.kind == "record" for m in draw(s, records).motions))
    outcome = run(seed, records)
    assert outcome.failures == {}
    assert outcome.history.site == draw(seed).site


def test_only_a_notice_of_the_time_of_the_shaking_counts():
    history = draw(UNDONE["lost-samples-are-seen"].seed)
    with playing(history) as play_until:
        seen = play_until(history.end_s + 5)
    assert invariants.Verdict(Truth(history), seen).counts[invariants.BY_NOTICE]
    earlier = [span | {"end_time_s": seen.zero_time_s + 1} for span in seen.status.unwatched]
    seen.status = replace(seen.status, unwatched=earlier)
    assert invariants.SHAKING in invariants.Verdict(Truth(history), seen).failures


def test_a_seed_gives_the_same_history_each_time():
    first, second = run(5), run(5)
    assert (str(first.history), first.seen.edges) == (str(second.history), second.seen.edges)


def test_every_plot_is_drawn():
    assert {Author(seed, ())._plot for seed in range(600)} == set(PLOTS)
