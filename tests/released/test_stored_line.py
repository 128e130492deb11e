"""The office's own tables, from each release that had them, as the server's routes show them."""

import json
from contextlib import closing

import pytest
from starlette.testclient import TestClient

from dispatch.config import load_line
from dispatch.dispatcher import Dispatcher
from dispatch.inspection_lists import Desk
from dispatch.storage.database import Store
from dispatch.storage.stored_list import StoredList
from dispatch.web.app import line_app
from tests.released.test_stored import rows

URL = "http://127.0.0.1"


def test_the_account_the_sign_offs_and_the_slow_orders_note(release, stored):
    if not (release / "line-list.json").exists():
        pytest.skip("this release had no sign-offs")
    query = "SELECT kind, who, detail FROM history WHERE kind NOT IN ('log_in', 'account_set')"
    then = rows(stored / "line.sqlite", query)
    line, ((now_s,),) = (
        load_line(stored / "line.toml"),
        rows(stored / "line.sqlite", "SELECT max(time_s) FROM history"),
    )
    with closing(Store(line.config.database)) as store:  # a server would add doubt, as no gateway answers
        ranges = StoredList(line, store, now_s).view()["ranges"]
    with Dispatcher(line) as dispatcher:
        client = TestClient(line_app(dispatcher), URL, client=("127.0.0.1", 1), headers={"Origin": URL})
        for password, status in (("wrong", 401), ("correct horse battery", 200)):
            form = {"name": "dispatcher", "password": password}
            assert client.post("/api/log-in", json=form).status_code == status
        history = client.get("/api/history").json()

    listed = json.loads((release / "line-list.json").read_text())["ranges"]
    assert [{key: each[key] for key in listed[0]} for each in ranges] == listed
    keys = ("from_km", "to_km", "outcome", "note")
    now = [(each["kind"], each["by"], *map(each["detail"].get, keys)) for each in history]
    assert all((kind, who, *map(json.loads(detail).get, keys)) in now for kind, who, detail in then)
    assert sum(kind == "sign_off" for kind, *_ in now) == 3 and "rail kinked" in str(now)


def test_the_ledger_takes_over_every_restriction_once(release, stored):
    line = load_line(stored / "line.toml")
    ((end_s, summary),) = rows(stored / "line.sqlite", "SELECT end_s, summary FROM earthquakes")
    now_s, lists = end_s + 3600, []
    for _ in range(2):
        with closing(Store(line.config.database)) as store:
            snapshot, _ = Desk(line, store, now_s).settle(now_s, 0.0)
        lists.append(snapshot.lists["current"])
    assert lists[0] == lists[1] and snapshot.state["problems"] == {}
    assert "restriction" not in [alert["kind"] for alert in snapshot.state["alerts"]]
    if not (release / "line-list.json").exists():
        assert lists[0]["total_km"] == json.loads(summary)["total_km"]
        return
    (order,) = [row for row in lists[0]["rows"] if row["cause"] == "order"]
    kept = [order[key] for key in ("from_km", "to_km", "by", "note")]
    assert kept == [50, 52, "dispatcher", "rail kinked; 25 km/h until mended"]
    with closing(Store(line.config.database)) as store:
        stored_list = StoredList(line, store, now_s)
        assert [one["signed_off"]["id"] for one in stored_list.view()["ranges"] if "signed_off" in one] == [
            6,
            7,
        ]
        with pytest.raises(ValueError, match="no sign-off 8"):  # it had been withdrawn already
            stored_list.withdraw(8, "sato")
        stored_list.withdraw(7, "sato")
        assert stored_list.view()["ranges"][-1]["from_km"] == 52
