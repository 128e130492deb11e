"""After a rollback, the release's server still opens the line's database, and harms nothing in it."""

import json
import os
import subprocess
import sys
from contextlib import closing

import pytest

from dispatch.config import load_line
from dispatch.inspection_lists import Desk
from dispatch.storage.database import Store
from tests.dispatch.test_exact_desk import START_S, Rig

OLD_SERVER = """
import pathlib, sys
from firmware.line import store
assert store.__file__.startswith(sys.argv[1])
database = store.Store(pathlib.Path("line.sqlite"))
database.save([], [(database.earthquake(one["id"]), one) for one in database.summaries(9)])
"""


def test_a_sign_off_outlives_a_rollback_and_a_second_upgrade(source, stored):
    line = load_line(stored / "line.toml")
    with closing(Store(line.config.database)) as store:
        now_s = store.summaries(1)[0]["start_s"] + 600
        desk = Desk(line, store, now_s)
        desk.settle(now_s, 0.0)
        desk.sign_off(30, 50, "inspected", "sato", now_s)
        desk.order_slow(2, 3, 25, "sato", now_s, "a rockfall")
        before = desk.settle(now_s, 0.0)[0].lists["current"]["ranges"]
    command = [sys.executable, "-c", OLD_SERVER, str(source)]
    subprocess.run(command, cwd=stored, env=os.environ | {"PYTHONPATH": str(source)}, check=True)
    with closing(Store(line.config.database)) as store:
        assert Desk(line, store, now_s).settle(now_s, 0.0)[0].lists["current"]["ranges"] == before


OLD_DESK = """
import json, pathlib, sys
from dispatch import config, database, inspection_lists
from firmware.telemetry.formats import Event, Peaks, State
assert database.__file__.startswith(sys.argv[1])
line, now_s = config.load_line(pathlib.Path("line.toml")), float(sys.argv[2])
desk = inspection_lists.Desk(line, database.Store(line.config.database), now_s)
for name, value in zip(line.gateways.names, (4.7, 3.0, 3.0, 3.0, 3.0)):
    calm, times = {"ri_matched": 2.9}, {"time_s": now_s - 70, "end_time_s": now_s - 50, "elapsed_s": 70.0}
    summary = Event(id="later", peaks={"jma_intensity": value}, stopped=True, earthquake=True, **times)
    for body in (State(state="RUN"), Peaks(time_s=now_s, peaks=calm, recent=calm, watched_s=600.0), summary):
        desk.take(body.to(name), now_s, 0.0)
desk.settle(now_s, 0.0)
desk.sign_off(5, 6, "slow", "ito", now_s, "a cracked wall")
desk.withdraw(7, "ito", now_s)
print(json.dumps(desk.settle(now_s, 0.0)[0].lists["current"]["ranges"]))
"""


def action_at(ranges, km):
    return next(one["action"] for one in ranges if one["to_km"] > km)


def test_what_is_done_during_a_rollback_is_in_the_ledger_after_the_second_upgrade(release, source, stored):
    if not (release / "line-list.json").exists():
        pytest.skip("this release had no sign-offs")
    line = load_line(stored / "line.toml")
    with closing(Store(line.config.database)) as store:
        now_s = store.summaries(1)[0]["start_s"] + 600
        desk = Desk(line, store, now_s)
        desk.sign_off(40, 45, "inspected", "sato", now_s)
        desk.order_slow(20, 21, 25, "sato", now_s, "a rockfall")
        desk.settle(now_s, 0.0)
    command = [sys.executable, "-c", OLD_DESK, str(source), str(now_s + 1000)]
    printed = subprocess.check_output(command, cwd=stored, env=os.environ | {"PYTHONPATH": str(source)})
    with closing(Store(line.config.database)) as store:
        current = Desk(line, store, now_s + 2000).settle(now_s + 2000, 0.0)[0].lists["current"]
    posts_km = (4, 5.5, 20.5, 42, 51, 70)
    # The release sees neither the ledger's slow orders nor its sign-offs.
    assert [action_at(json.loads(printed), km)[0] for km in posts_km] == list("iscisi")
    assert [action_at(current["ranges"], km)[0] for km in posts_km] == list("isscsi")
    notes = sorted(row["note"][:6] for row in current["rows"] if row["cause"] == "order")
    assert notes == ["a crac", "a rock", "rail k"]


# The release's own rig. Each step is given the name of a database and the seconds from its start.
OLD_RIG = """
import json, pathlib, sys
from dispatch import database, stored_list
from tests.dispatch.test_exact_desk import START_S, Rig, event, short_line
assert database.__file__.startswith(sys.argv[1])
LAX = {"slow": 5.0, "inspect": 5.5}
def opened(name, seconds):
    rig = Rig.__new__(Rig)
    rig.store, rig.now_s, rig.error_s = database.Store(pathlib.Path(sys.argv[2], name)), START_S + seconds, 0
    return rig
def running(name, seconds, **settings):
    return opened(name, seconds).restart(**settings).at(seconds + 1).settle()
"""
BEFORE_THE_UPGRADE = """
running("held", 0).quake(a=5.8, c=4.7).restart(**LAX).at(65).settle()
rig = running("raised", 0).quake(a=4.6).at(80).settle()
rig.sign()
rig.at(90).send(("a", event(START_S + 5, 6.0, elapsed_s=85))).settle()
rig = running("returned", 0).quake(a=5.0).at(200, c=None).settle().at(210, c=None).settle()
rig.sign(2.4, 2.6, "slow", note="rockfall")
rig.at(211).settle()
running("command", 0).quake(a=5.0)
"""
ROLLED_BACK = """
print(json.dumps([running("held", 400, **LAX).listed, running("raised", 400).listed]))
rig = opened("command", 400)
stored_list.StoredList(short_line(), rig.store, rig.now_s).sign_off((0.3, 0.5), "slow", "ito", "kink", None)
"""


def test_a_rollback_clears_nothing_that_the_release_restricted_and_its_orders_arrive(
    release, source, tmp_path
):
    if not (release / "line-list.json").exists():
        pytest.skip("this release had no sign-offs")

    def old(steps):
        command = [sys.executable, "-c", OLD_RIG + steps, str(source), str(tmp_path)]
        return subprocess.check_output(command, cwd=source, env=os.environ | {"PYTHONPATH": str(source)})

    def upgraded(name, seconds):
        rig, settings = Rig(), {"slow": 5.0, "inspect": 5.5} if name == "held" else {}
        rig.now_s = START_S + seconds
        with closing(Store(tmp_path / name)) as rig.store:
            rig.restart(**settings).at(seconds + 1).settle()
        return rig.listed, [row["note"] for row in rig.current["rows"] if row["cause"] == "order"]

    old(BEFORE_THE_UPGRADE)
    names = ("held", "raised", "returned", "command")
    first = [upgraded(name, 300) for name in names]
    assert first == [("I . I", []), ("I . .", []), ("I . S+", ["rockfall"]), ("I . .", [])]
    assert json.loads(old(ROLLED_BACK)) == ["I . I", "I . ."]
    assert [upgraded(name, 500) for name in names] == [*first[:3], ("I . .", ["kink"])]
