"""The client against the mock on loopback. Nothing here may name an address of the real service."""

import contextlib
import gzip
import logging
import queue
import time
from dataclasses import replace

import pytest

from bench.broker import make_certificate
from bench.dmdata_mock import MockDmdata, data_message
from bench.telegrams import telegram
from drivers.dmdata import client as client_module
from drivers.dmdata.api import Api, FeedError
from drivers.dmdata.client import Client
from firmware.config.dmdata import Dmdata
from formats.dmdata import MAX_MESSAGE_BYTES
from formats.errors import InputError

WAIT_S = 15
FIRST, SECOND = telegram(serial=1), telegram(serial=2)


def until(condition):
    deadline_s = time.monotonic() + WAIT_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.002)
    return found


@pytest.fixture
def mock(tmp_path, monkeypatch):
    monkeypatch.setattr(client_module, "RETRY_S", (0.02, 0.2))
    with MockDmdata(tmp_path, slots=2) as running:
        yield running


def account(mock, **settings):
    return Dmdata.model_validate(mock.section() | settings).account()


@contextlib.contextmanager
def listening(mock, connected=True, **settings):
    """Yields the client, and a queue of telegrams (bytes) and refusals (str)."""
    got = queue.Queue()
    with Client(account(mock, **settings), got.put, got.put) as client:
        if connected:
            until(lambda: not client.problem and not client.weakness)
        yield client, got


def test_both_servers_are_used_and_a_telegram_comes_once(mock):
    with listening(mock) as (_, got):
        assert {socket.server for socket in mock.open_sockets()} == {"tokyo", "osaka"}
        mock.send(SECOND)
        mock.send_message(data_message(SECOND, "zip"))
        mock.send(FIRST)
        mock.send(last := telegram(serial=2, cancelled=True))
        assert [got.get(timeout=WAIT_S) for _ in range(3)] == [SECOND, FIRST, last]
    assert got.empty()
    until(lambda: not mock.open_sockets())


def test_by_default_it_keeps_to_a_contracts_one_connection_and_moves_to_the_other_server(mock):
    mock.slots = 1
    with listening(mock, connections=Dmdata(key_file=mock.key_file).connections) as (client, got):
        for server in ("osaka", "tokyo"):
            mock.fail(4503)
            until(lambda server=server: mock.open_sockets(server) and not client.problem)
        mock.send(FIRST)
        assert (got.get(timeout=WAIT_S), client.weakness) == (FIRST, None)
    assert 409 not in [status for _, _, status in mock.calls]


def test_without_servers_of_its_own_it_uses_the_one_that_the_api_names(mock):
    assert account(mock, servers=None).servers == ()
    with listening(mock, servers=None):
        assert [socket.server for socket in mock.open_sockets()] == ["tokyo", "tokyo"]


def test_pings_are_answered_and_a_quiet_server_is_kept(mock):
    mock.ping_s = 0.4
    with listening(mock, keepalive_s=0.3) as (client, _):
        until(lambda: mock.pongs >= 4)
        assert (client.problem, mock.errors, len(mock.sockets)) == (None, [], 2)


def test_after_each_error_it_returns_and_the_other_server_carries_on(mock):
    with listening(mock) as (client, got):
        for code in (4503, 4640, 4641, 4807, 4808, 4891, 4999):
            mock.api_refusals.extend([503] * 1000)
            mock.fail(code, "tokyo")
            assert "a connection is down" in until(lambda: client.weakness)
            mock.send(sent := telegram(serial=code))
            assert (got.get(timeout=WAIT_S), client.problem) == (sent, None)
            mock.api_refusals.clear()
            until(lambda: not client.weakness)


@pytest.mark.parametrize(
    "code, told", [(4400, "missing"), (4404, "ticket"), (4409, "in use"), (4807, "ended")]
)
def test_a_refused_socket_is_explained_and_tried_again_with_a_new_ticket(mock, code, told):
    mock.socket_refusals.extend([code] * 1000)
    with listening(mock, connected=False, connections=1) as (client, _):
        until(lambda: told in client.problem)
        mock.socket_refusals.clear()
        until(lambda: not client.problem)


def test_each_refusal_of_the_api_is_explained(mock):
    api = Api(account(mock))
    refusals = {400: "understand", 401: "key_file", 402: "contract", 403: "permission", 409: "in use"}
    for status, told in (refusals | {429: "too many", 500: "out of order", 302: "out of order"}).items():
        mock.api_refusals.append(status)
        with pytest.raises(FeedError, match=f"{status}: .*{told}"):
            api.ticket(None)


def test_the_waits_between_tries_double_up_to_a_limit():
    for wait_s, full_s in zip(client_module.retry_waits_s(), (0.5, 1, 2, 4, 8, 16, 30, 30), strict=False):
        assert full_s / 2 <= wait_s <= full_s


def test_an_api_that_keeps_refusing_is_asked_less_often(mock):
    mock.contracts = []
    with listening(mock, connected=False, connections=1):
        until(lambda: len(mock.calls) >= 6)
    assert mock.calls[5][0] - mock.calls[4][0] >= 0.1


def test_a_half_open_link_is_noticed_and_its_slot_is_freed(mock):
    with listening(mock, keepalive_s=0.3) as (client, got):
        dead = mock.open_sockets()
        mock.api_refusals.extend([503] * 1000)
        mock.go_silent()
        until(lambda: client.problem)
        until(lambda: not any(socket.connection for socket in dead))
        assert mock.errors == [4808, 4808]
        mock.api_refusals.clear()
        until(lambda: not client.problem)
        mock.send(FIRST)
        assert got.get(timeout=WAIT_S) == FIRST


def test_a_damaged_copy_does_not_shut_out_the_good_one(mock):
    with listening(mock) as (_, got):
        good = data_message(FIRST)
        for bad in (good | {"body": good["body"][:100]}, "{not JSON"):
            mock.send_message(bad, "tokyo")
            assert "DMDATA.JP" in got.get(timeout=WAIT_S)
        mock.send_message(good, "tokyo")
        assert got.get(timeout=WAIT_S) == FIRST


def test_an_oversized_message_costs_only_the_connection(mock):
    with listening(mock, connections=1) as (client, got):
        mock.send_message(" " * (MAX_MESSAGE_BYTES + 1))
        until(lambda: len(mock.sockets) == 2 and not client.problem)
        mock.send_message(data_message(gzip.compress(FIRST)))
        assert gzip.decompress(got.get(timeout=WAIT_S)) == FIRST


def test_a_missing_contract_and_missing_hourly_tests_are_weaknesses(mock, monkeypatch):
    mock.contracts = ["eew.forecast"]
    with listening(mock, connected=False, connections=1) as (client, _):
        assert until(lambda: client.weakness) == "DMDATA.JP: eew.warning is not delivered"
        monkeypatch.setattr(client_module, "QUIET_S", 0)
        assert "hourly test" in client.weakness


def test_the_certificates_of_the_api_and_of_the_servers_are_checked(mock, tmp_path):
    (tmp_path / "other").mkdir()
    with pytest.raises(FeedError, match="not trusted"):
        Api(replace(account(mock), ca_file=make_certificate(tmp_path / "other")[0])).ticket(None)
    assert mock.calls == []
    other_name = mock.section()["servers"][0].replace("127.0.0.1", "localhost")
    with listening(mock, connected=False, connections=1, servers=[other_name]) as (client, _):
        until(lambda: "not trusted" in client.problem)


def test_a_new_key_needs_no_restart_and_no_key_or_ticket_is_ever_shown(mock, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.WARNING, "websockets.server")
    mock.key_file.write_text("an-old-key")
    with listening(mock, connected=False) as (client, _):
        problem = until(lambda: "401" in (text := client.problem) and text)
        mock.key_file.write_bytes(f"\ufeff {mock.key} \r\n".encode())
        until(lambda: not client.problem)
    shown = problem + caplog.text + "".join(capfd.readouterr())
    assert not any(secret in shown for secret in ("an-old-key", mock.key, "Tik."))


@pytest.mark.parametrize("text", ["", "key = secret", "鍵secret"])
def test_an_unusable_key_file_is_named_without_its_content(mock, text):
    mock.key_file.write_text(text)
    with pytest.raises(InputError, match="dmdata-key") as raised:
        Api(account(mock))
    assert "secret" not in str(raised.value).replace(str(mock.key_file), "")
