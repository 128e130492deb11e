import sqlite3
from itertools import groupby

import pytest
from starlette.testclient import TestClient

from dispatch.storage.history import Declined
from dispatch.web.accounts import SESSION_S, Sessions, remove_account
from dispatch.web.app import line_app
from tests.dispatch.rehearsal import PASSWORD

LOCAL, REMOTE = "127.0.0.1", "192.0.2.7"
ACTIONS = {
    "acknowledge": {"ids": []},
    "sign-off": {"from_km": 0, "to_km": 78, "outcome": "inspected", "basis": ""},
    "slow-order": {"from_km": 1, "to_km": 2, "speed_kmh": 25, "note": "a kink"},
    "withdraw": {"id": 1},
    "reset": {"gateway": "east", "latch_id": "first"},
}


def browser(office, url="http://127.0.0.1", peer=LOCAL, **headers):
    """In process: no socket is opened."""
    return TestClient(line_app(office), url, client=(peer, 1), headers={"Origin": url} | headers)


def log_in(client, name="sato", password=PASSWORD):
    answer = client.post("/api/log-in", json={"name": name, "password": password})
    client.headers["X-CSRF-Token"] = answer.json().get("csrf_token", "")
    return answer


def test_with_no_accounts_the_page_is_read_only_under_any_name(office):
    assert browser(office, "http://proxy.example").get("/api/state").status_code == 200
    client = browser(office)
    assert log_in(client).status_code == 401
    for action, form in ACTIONS.items():
        assert client.post(f"/api/{action}", json=form).status_code == 401


def test_the_first_account_turns_the_host_check_on_at_once(office):
    client = browser(office, "http://proxy.example")
    office.add_account()
    assert client.get("/api/state").status_code == 400


@pytest.mark.parametrize(
    ("url", "peer", "headers", "status", "is_secure"),
    [
        ("http://localhost:8090", LOCAL, {}, 200, False),
        ("https://office.example", REMOTE, {}, 200, True),
        ("http://127.0.0.1", LOCAL, {"Origin": "https://office.example"}, 200, True),  # a proxy with TLS
        ("http://127.0.0.1", LOCAL, {"Origin": "http://office.example"}, 403, None),  # and one without
        ("http://127.0.0.1", LOCAL, {"X-Forwarded-For": REMOTE}, 403, None),
        ("http://office.example", REMOTE, {"X-Forwarded-Proto": "https"}, 403, None),
        ("http://office.example", REMOTE, {}, 403, None),
        ("http://office.example", REMOTE, {"Origin": "https://office.example"}, 403, None),
        ("http://localhost", REMOTE, {}, 403, None),
    ],
)
def test_acting_needs_tls_or_loopback(office, url, peer, headers, status, is_secure):
    office.restart(web={"allowed_hosts": ["office.example"]})
    office.add_account()
    answer = log_in(browser(office, url, peer, **headers))
    assert answer.status_code == status
    if status == 200:
        cookie = answer.headers["set-cookie"]
        assert "HttpOnly" in cookie and "SameSite=strict" in cookie and ("Secure" in cookie) == is_secure


@pytest.mark.parametrize(
    "headers",
    [
        {"X-CSRF-Token": ""},
        {"Origin": "https://other.example"},
        {"Origin": "http://127.0.0.1:9"},
        {"Origin": "null"},
        {"Content-Type": "text/plain"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_a_request_that_is_not_from_our_page_does_nothing(office, headers):
    office.add_account()
    client = browser(office)
    log_in(client)
    for action, form in ACTIONS.items():
        assert client.post(f"/api/{action}", json=form, headers=headers).status_code == 403


@pytest.mark.parametrize("end", ["log-out", "password", "removal"])
def test_a_session_ends(office, end):
    office.add_account()
    client = browser(office)
    assert log_in(client, " ｓａｔｏ").json()["name"] == "sato"
    cookies = dict(client.cookies)
    assert client.post("/api/acknowledge", json={"ids": []}).status_code == 200
    if end == "log-out":
        client.post("/api/log-out", json={})
    elif end == "password":
        office.add_account(password="another long password")
    else:
        remove_account(office.store, "sato", "root", office.now_s)
    client.cookies = cookies
    assert client.post("/api/acknowledge", json={"ids": []}).status_code == 401


def test_wrong_passwords_are_limited_and_sessions_expire(office):
    office.add_account()
    sessions = Sessions(office.store)

    def refusal(name, password, address=REMOTE):
        with pytest.raises(Declined) as declined:
            sessions.log_in(name, password, address, 0.0)
        return declined.value.code

    assert [refusal("sato", "wrong") for _ in range(5)] == ["password"] * 5
    assert refusal("sato", PASSWORD) == "rate"
    assert [refusal(f"name {number}", PASSWORD) for number in range(16)] == ["password"] * 15 + ["rate"]
    assert sessions.log_in("sato", PASSWORD, LOCAL, 0.0)
    token, session = sessions.log_in("sato", PASSWORD, REMOTE, 61.0)
    assert sessions.find(token, SESSION_S) == session and sessions.find(token, SESSION_S + 61) is None


@pytest.mark.parametrize(
    "body", [b"", b"[" * 9999, b'{"id": "1"}', b'{"id": 1, "by": "x"}', b" " * 600_000], ids=len
)
def test_a_bad_form_is_refused_by_cause(office, body):
    answer = browser(office).post("/api/withdraw", content=body, headers={"Content-Type": "application/json"})
    assert (answer.status_code, answer.json()["code"]) == (400, "invalid")


def test_what_cannot_be_recorded_is_not_done(office, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    office.add_account()
    office.stop("east")
    office.earthquake()
    confirmed = {"confirm": office.snapshot.state["gateways"][2]["uninspected"]["confirm"]}
    monkeypatch.setattr(office.store, "append", full)
    client = browser(office)
    log_in(client)
    for action, more in (("sign-off", {"basis": office.current["basis"]}), ("reset", confirmed)):
        assert client.post(f"/api/{action}", json=ACTIONS[action] | more).status_code == 503
    office.wait(1)
    assert office.actions[2] == "inspect" and not office.orders


def test_the_report_gives_the_stops_the_actions_and_the_times_to_resume(office):
    start_s, client = office.now_s, browser(office)

    def report():
        found = client.get(f"/api/reports/{int(start_s)}").json()
        return found, [found[key] and found[key] - start_s for key in ("running_s", "normal_s")]

    office.stop("east")
    office.earthquake()
    office.sign_off(outcome="slow")
    assert report()[1] == [None, None]
    office.act(lambda desk, *clocks_s: desk.order_reset("east", "first", "sato", *clocks_s))
    office.wait(1)
    office.obey()
    office.wait(28)
    office.sign_off()
    found, after_s = report()
    assert after_s == [71, 100] and found["list"]["values"]["east"] == 5.0
    assert found["stops"] == {
        "east": {"time_s": start_s, "reason": "RI 2 exceeded", "cause": "shaking", "resumed_s": start_s + 71}
    }
    kinds = [
        "stop",
        "restricted",
        "settled",
        "sign_off",
        "reset_ordered",
        "reset_answered",
        "reset",
        "resumed",
        "sign_off",
    ]
    assert [kind for kind, _ in groupby(entry["kind"] for entry in found["history"])] == kinds
    assert client.get("/api/reports/7").status_code == 404
