import io
import json
import shutil
import sys

import pytest
from argon2 import PasswordHasher

from dispatch.storage.database import Store
from firmware.telemetry.orders import public_key, read_key
from quakegate import cli
from tests.dispatch.rehearsal import PASSWORD, Rehearsal


@pytest.fixture
def line(tmp_path):
    rehearsal = Rehearsal(tmp_path)
    yield rehearsal
    rehearsal.store.close()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def call(*words, typed="", config=("--config", tmp_path / "line.toml")):
        monkeypatch.setenv("SUDO_USER", "clerk")
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        monkeypatch.setattr(sys, "argv", ["quakegate", "line", *map(str, [*words, *config])])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, "".join(capsys.readouterr())

    return call


def test_a_running_server_takes_up_a_sign_off_and_its_withdrawal(line, run):
    line.earthquake(west=None)
    assert run("sign-off", "--from", "0", "--to", "６０k０００m", "--by", "山田", "--slow")[0] == 0
    line.wait(1, west=None)
    assert [row for row in line.ranges if row[2] != "clear"] == [
        (0, 25.2, "slow"),
        (55, 60, "slow"),
        (60, 78, "inspect"),
    ]
    entry = json.loads(run("history", "--json", "--last", 1)[1])
    assert (entry["kind"], entry["by"]) == ("sign_off", "山田 (clerk)")
    assert f"{entry['id']}: 山田" in run("list")[1] and "outcome=slow" in run("history")[1]
    assert run("withdraw", entry["id"], "--by", "山田")[0] == 0
    line.wait(1, west=None)
    assert line.actions == ["silent", "clear", "inspect"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--to", "60k2"), "not a kilometre post"),
        (("--to", "99"), "runs from km 0 to 78"),
        (("--to", "60", "--by", " "), "a name must be"),
        (("--to", "60", "--basis", "old"), "has changed"),
    ],
)
def test_a_bad_sign_off_is_refused_by_cause(line, run, words, cause):
    line.earthquake()
    status, said = run("sign-off", "--from", "55", "--by", "sato", *words)
    assert status == 2 and cause in said


def test_accounts_are_added_listed_and_removed(line, run):
    assert run("account", "add", "佐藤", typed="short\n") == (
        2,
        "quakegate: a password must be 12 to 256 printable characters\n",
    )
    assert run("account", "add", "佐藤", typed=f"{PASSWORD}\r\n")[0] == 0
    stored = line.store.accounts()["佐藤"]
    assert stored.startswith("$argon2id$") and PasswordHasher().verify(stored, PASSWORD)
    assert json.loads(run("account", "list", "--json")[1]) == {"name": "佐藤"}
    assert [run("account", "remove", "佐藤")[0] for _ in range(2)] == [0, 2]


def test_the_key_is_made_once_and_kept_private(tmp_path, run):
    path = tmp_path / "office.key"
    made, again = (run("key", path, config=()) for _ in range(2))
    assert made == again and public_key(read_key(path)) in made[1]
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_slow_order_is_given_raised_and_lifted(line, run):
    posts = ("--from", "50k050m", "--to", "52", "--by", "sato")
    status, said = run("slow-order", *posts, "--speed", 25, "--note", "kink \x1b[2J\udcff")
    assert status == 0 and "km 50-52" in said and "slow order 25 km/h by sato (clerk): kink" in said
    assert "\x1b" not in said and "speed_kmh=25" in run("history")[1]
    line.wait(1)
    assert [alert["kind"] for alert in line.snapshot.state["alerts"]] == ["restriction"]
    posts = ("--from", "50", *posts[2:])
    assert "45 km/h" in run("sign-off", *posts, "--row", line.current["rows"][0]["id"], "--speed", 45)[1]
    assert "Row" not in run("sign-off", *posts)[1]


def replace_database(line, copy=None):
    line.store.close()
    for path in line.folder.glob("line.sqlite*"):
        path.unlink()
    if copy:
        shutil.copy(copy, line.line.config.database)
    line.store = Store(line.line.config.database)
    for _ in range(2):
        line.restart()
        line.wait(1)
    return line.snapshot.state


def test_a_deleted_database_says_so_until_a_person_acknowledges_it(line, run):
    line.earthquake()
    state = replace_database(line)
    assert "is new" in state["problems"]["records"] and "is new" in run("list")[1]
    assert [alert["kind"] for alert in state["alerts"]] == ["records"]
    assert [run("acknowledge", "--by", "sato")[0] for _ in range(2)] == [0, 2]
    line.wait(1)
    assert line.snapshot.state["problems"] == {} and line.snapshot.state["alerts"] == []
    assert [entry.kind for entry in line.store.history()] == ["records", "acknowledged"]


def test_a_back_up_of_a_running_server_restores_whole_and_says_that_it_is_one(line, run, tmp_path):
    line.earthquake()
    line.sign_off(60, 62, "slow", note="kink")
    run("account", "add", "sato", typed=PASSWORD)
    copy, before = tmp_path / "copy.sqlite", line.current
    assert run("backup", copy)[0] == 0 and copy.stat().st_mode & 0o777 == 0o600
    for path, cause in ((copy, "exists already"), (tmp_path / "no/copy", "No such file")):
        status, said = run("backup", path)
        assert status == 2 and cause in said
    line.sign_off()
    assert line.snapshot.state["problems"] == {}
    assert "restored" in replace_database(line, copy)["problems"]["records"]
    assert line.current == before and list(line.store.accounts()) == ["sato"]


def test_several_lines_and_a_gateway_out_of_service(tmp_path, run):
    line = Rehearsal(tmp_path, branch={})
    line.earthquake()
    whole = ("--from", 55, "--to", 78, "--by", "Sato")
    code, text = run("sign-off", *whole)
    assert code == 2 and "name one of the lines: Main, Branch" in text
    assert run("sign-off", *whole, "--line", "Main")[0] == 0
    assert [json.loads(row)["line"] for row in run("list", "--json")[1].splitlines()] == [
        "Branch",
        "Main",
        "Main",
    ]
    order = ("--hours", 2, "--reason", "new sensor", "--by", "Sato")
    code, text = run("out-of-service", "west", *order)
    assert code == 2 and "km 0 of Main would be" in text
    assert run("out-of-service", "middle", *order)[0] == 0 and "OUT OF SERVICE: middle" in run("list")[1]
    line.wait(1)
    assert line.snapshot.state["gateways"][1]["out_of_service"]["reason"] == "new sensor"
    assert [run("in-service", "middle", "--by", "Sato")[0] for _ in range(2)] == [0, 2]
    line.store.close()
