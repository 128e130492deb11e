import sqlite3
import subprocess
import sys

import pytest

from firmware.config.recorder import Recorder
from firmware.events import journal_queue as journal
from firmware.events.database import read_journal
from firmware.events.folder_writer import Store
from firmware.events.journal_queue import Backlog
from firmware.events.layout import DATABASE_FILE
from firmware.live.messages import Entry
from formats.errors import InputError


def entry(kind, code="", at_s=0.0, text="", **data):
    return Entry(kind, code, text, 1e9 + at_s, at_s, data)


@pytest.fixture
def notes():
    return []


@pytest.fixture
def store(tmp_path, notes):
    store = Store(tmp_path / "odd ?#% name", Recorder(max_journal_entries=10), notes.append)
    yield store
    store.close()


def test_a_flood_of_rejections_becomes_one_entry_a_minute_with_nothing_uncounted():
    backlog = Backlog()
    for number in range(3000):
        backlog.add(entry("rejection", "spike", number / 10, sensor="main", count=2))
    backlog.advance()
    _, entries = backlog.waiting()
    assert len(entries) == 6
    assert sum(each.data["count"] for each in entries) == 6000


def test_a_dead_disk_costs_the_oldest_notices_and_no_alarm():
    backlog = Backlog()
    backlog.add(entry("alarm", "shaking"))
    for number in range(journal.MAX_WAITING + 7):
        backlog.add(entry("warning", "noise", number))
    mark, entries = backlog.waiting()
    assert (entries[0].kind, entries[1].monotonic_s) == ("alarm", 7)
    backlog.add(entry("reset", "button"))
    backlog.saved(mark)
    assert [(each.code, each.data) for each in backlog.waiting()[1]] == [
        ("button", {}),
        ("journal_dropped", {"count": 7}),
    ]


def test_each_rank_has_its_own_retention_and_order_ignores_the_wall_clock(store):
    store.add_entries([entry("alarm", "shaking", 500, "\ud800 '); --"), entry("fault", "bus", -500)])
    store.add_entries([entry("rejection", "spike", number) for number in range(50)])
    kept = read_journal(store.folder / DATABASE_FILE)
    assert [each["kind"] for each in kept] == ["alarm", "fault", *["rejection"] * 10]
    assert (kept[0]["text"], kept[-1]["time_s"]) == (r"\ud800 '); --", 1e9 + 49)
    assert read_journal(store.folder / DATABASE_FILE, 1, ["alarm", "fault"]) == [kept[1]]


@pytest.mark.parametrize("start", [0, 4096])
def test_a_damaged_database_is_set_aside_whole(store, notes, start):
    path = store.folder / DATABASE_FILE
    store.add_entries([entry("alarm")])
    store.close()
    damaged = path.read_bytes()[:start].ljust(path.stat().st_size, b"\xaa")
    path.write_bytes(damaged)
    with pytest.raises(InputError, match="sets it aside"):
        read_journal(path)
    store.add_entries([entry("reset")])
    assert (store.folder / notes[0].data["file"]).read_bytes() == damaged
    assert [each["kind"] for each in read_journal(path)] == ["reset"]


def test_a_locked_database_is_not_taken_for_a_damaged_one(store, notes):
    store.add_entries([entry("alarm")])
    store.close()
    other = sqlite3.connect(store.folder / DATABASE_FILE)
    other.execute("BEGIN EXCLUSIVE")
    with pytest.raises(sqlite3.OperationalError, match="locked"):
        store.add_entries([entry("reset")])
    other.close()
    store.add_entries([entry("reset")])
    assert (len(read_journal(store.folder / DATABASE_FILE)), notes) == (2, [])


def test_a_newer_database_is_refused_untouched(store):
    path = store.folder / DATABASE_FILE
    store.folder.mkdir()
    other = sqlite3.connect(path)
    other.execute("PRAGMA user_version = 2")
    other.close()
    before = path.read_bytes()
    for use in (lambda: store.add_entries([entry("alarm")]), lambda: read_journal(path)):
        with pytest.raises(InputError, match="format 2, from a newer quakegate"):
            use()
    assert (path.read_bytes(), list(store.folder.iterdir())) == (before, [path])


def test_a_transaction_cut_by_a_crash_is_read_past_without_writing(store):
    path = store.folder / DATABASE_FILE
    store.add_entries([entry("alarm", text="x" * 50_000) for _ in range(9)])
    crash = (
        "import os, sqlite3, sys; c = sqlite3.connect(sys.argv[1]); c.execute('PRAGMA cache_size = 1');"
        "c.execute('UPDATE journal SET text = upper(text) || 1'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", crash, path], check=True)
    before = {each: each.read_bytes() for each in store.folder.iterdir()}
    assert len(before) == 2
    assert [each["text"] for each in read_journal(path)] == ["x" * 50_000] * 9
    assert {each: each.read_bytes() for each in store.folder.iterdir()} == before
