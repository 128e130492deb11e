"""The line's commands for the office: the ledger, the history, back-ups, accounts and the reset key."""

import contextlib
import json
import os
import sqlite3
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from formats.errors import InputError
from quakegate.cli.common import JsonOption
from quakegate.cli.line_options import LINE_CONFIG, LineConfigOption, show

if TYPE_CHECKING:
    from dispatch.ledger.rows import Outcome
    from dispatch.storage.database import Store
    from dispatch.storage.stored_list import StoredList

ByOption = Annotated[str, typer.Option(metavar="NAME", help="Who answers for it. Your log-in is added.")]
LineOption = Annotated[str | None, typer.Option(metavar="NAME", help="Which, if there are several lines.")]
GatewayArgument = Annotated[str, typer.Argument(metavar="GATEWAY", help="As in the table of gateways.")]
NameArgument = Annotated[str, typer.Argument(metavar="NAME", help="The person, in any script.")]


def add_commands(line: typer.Typer) -> None:
    line.command("list")(current_list)
    for command in (
        sign_off,
        slow_order,
        withdraw,
        out_of_service,
        in_service,
        acknowledge,
        history,
        backup,
        key,
    ):
        line.command()(command)
    account = typer.Typer(help="Who may act on the dispatcher's page.", no_args_is_help=True)
    account.command("add")(add_account)
    account.command("remove")(remove_account)
    account.command("list")(list_accounts)
    line.add_typer(account, name="account")


def current_list(
    line: LineOption = None, config: LineConfigOption = LINE_CONFIG, as_json: JsonOption = False
) -> None:
    """Show the current list, as the server last saved it. Of several lines, the worst comes first."""
    with _stored_list(config) as stored:
        _show_list(stored, as_json, line)


def sign_off(
    first: Annotated[str, typer.Option("--from", metavar="KM", help="38.2 or 38k200m.")],
    last: Annotated[str, typer.Option("--to", metavar="KM", help="Both are rounded inward, to 100 m.")],
    by: ByOption,
    slow: Annotated[bool, typer.Option("--slow", help="Lower it to slow running; do not clear it.")] = False,
    note: Annotated[str, typer.Option(help="For the history and the report.")] = "",
    basis: Annotated[
        str | None, typer.Option(help="From `line list`: refuse if the list has changed since.")
    ] = None,
    rows: Annotated[
        list[str] | None, typer.Option("--row", metavar="ID", help="Close only this row. It can be repeated.")
    ] = None,
    speed: Annotated[
        int | None, typer.Option(metavar="KM/H", help="Leave a slow order at this speed, or raise one to it.")
    ] = None,
    line: LineOption = None,
    config: LineConfigOption = LINE_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Sign a range off as inspected, or lower it to slow.

    Without --row it closes what `line list` shows there. A slow order behind another row stays, and so,
    with no --basis, does one with a speed unless the range lies within it.
    """
    posts_km = _post_km("--from", first), _post_km("--to", last)
    with _stored_list(config) as stored:
        outcome: Outcome = "slow" if slow or speed is not None else "inspected"
        stored.sign_off(posts_km, outcome, _signature(by), _text(note), basis, rows or None, speed, line)
        _show_list(stored, as_json, line)


def slow_order(
    first: Annotated[str, typer.Option("--from", metavar="KM", help="38.2 or 38k200m.")],
    last: Annotated[str, typer.Option("--to", metavar="KM", help="Both are rounded outward, to 100 m.")],
    speed: Annotated[int, typer.Option(metavar="KM/H", help="The most at which trains may pass.")],
    note: Annotated[str, typer.Option(help="Why, for the next shift.")],
    by: ByOption,
    line: LineOption = None,
    config: LineConfigOption = LINE_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Order slow running anywhere, earthquake or not. `line sign-off` raises or lifts it."""
    posts_km = _post_km("--from", first), _post_km("--to", last)
    with _stored_list(config) as stored:
        stored.order_slow(posts_km, speed, _signature(by), _text(note), line)
        _show_list(stored, as_json, line)


def withdraw(
    number: Annotated[int, typer.Argument(metavar="ID", help="From `line list` or `line history`.")],
    by: ByOption,
    config: LineConfigOption = LINE_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Take back a sign-off that was a mistake."""
    with _stored_list(config) as stored:
        stored.withdraw(number, _signature(by))
        _show_list(stored, as_json)


def out_of_service(
    gateway: GatewayArgument,
    hours: Annotated[float, typer.Option(help="From now until it is overdue, and sounds.")],
    reason: Annotated[str, typer.Option(help="Why, for the next shift.")],
    by: ByOption,
    config: LineConfigOption = LINE_CONFIG,
) -> None:
    """Pass a gateway's track to its neighbours, or give such an order a new end.

    Its silence then restricts nothing in later earthquakes. This lifts no restriction and moves no relay.
    """
    with _stored_list(config) as stored:
        stored.out_of_service.take_out(gateway, _text(reason), hours, _signature(by), time.time())
        print(*_absences(stored), sep="\n")


def in_service(gateway: GatewayArgument, by: ByOption, config: LineConfigOption = LINE_CONFIG) -> None:
    """End a gateway's out-of-service order."""
    with _stored_list(config) as stored:
        stored.out_of_service.put_back(gateway, _signature(by), time.time())
    print(f"{gateway} is in service.")


def acknowledge(by: ByOption, config: LineConfigOption = LINE_CONFIG) -> None:
    """Say that you have checked a new, restored or outdated database against your own records."""
    from dispatch.storage.records_check import acknowledge_doubt

    with _store(config) as store:
        acknowledge_doubt(store, _signature(by), time.time())
    print("Acknowledged.")


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="For the copy. It must not exist yet.")],
    config: LineConfigOption = LINE_CONFIG,
) -> None:
    """Copy the database, with its restrictions, history and accounts. The server may be running.

    To restore it, stop the server, delete the database and its -wal and -shm files, and put the copy there.
    """
    from firmware.status.text import printable

    with _store(config) as store:
        store.back_up(file)
    print(f"The back-up is {printable(str(file))}")


def history(
    last: Annotated[int, typer.Option(min=1, max=10**9, metavar="N", help="How many of the newest.")] = 100,
    config: LineConfigOption = LINE_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Show the alerts, and who did what."""
    from dispatch.web.report import entry_view
    from firmware.status.text import local

    with _store(config) as store:
        rows = [entry_view(entry) for entry in store.history(last=last)]
    if not as_json:
        rows = [
            {"id": row["id"], "time": local(row["time_s"])}
            | {name: row[name] for name in ("kind", "by", "gateway")}
            | {
                "detail": " ".join(
                    f"{name}={_cell(value)}"
                    for name, value in row["detail"].items()
                    if value not in ("", None)
                )
            }
            for row in rows
        ]
    show(rows, as_json, None if rows else "Nothing is recorded.")


def key(file: Annotated[Path, typer.Argument(metavar="FILE", help="For the private key.")]) -> None:
    """Make the key that signs resets from the office.

    If FILE exists, show its public key.
    """
    from firmware.telemetry.orders import create_key, public_key, read_key

    is_new = not file.exists()
    office_key = create_key(file) if is_new else read_key(file)
    if is_new:
        _give_to_the_folders_owner(file)
    print("In line.toml, above its first table:")
    print(f"    office_key_file = {json.dumps(str(file.absolute()), ensure_ascii=False)}")
    print("Under [telemetry] of each gateway that the office may reset:")
    print(f'    office_key = "{public_key(office_key)}"')


def add_account(name: NameArgument, config: LineConfigOption = LINE_CONFIG) -> None:
    """Add an account, or change its password.

    The password is asked for, or read from standard input.
    """
    from dispatch.web import accounts

    name = accounts.person(name)
    with _store(config, may_create=True) as store:
        if sys.stdin.isatty():
            password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
        else:
            password = sys.stdin.readline(4 * accounts.MAX_PASSWORD).removeprefix("\ufeff").rstrip("\r\n")
        before = store.accounts()
        accounts.set_password(store, name, password, _user(), time.time())
    print(f"{name} has a new password." if name in before else f"{name} can now log in.")
    if not before:
        print("From now on the page answers only to loopback, [web] host and [web] allowed_hosts.")


def remove_account(name: NameArgument, config: LineConfigOption = LINE_CONFIG) -> None:
    """Remove an account, and end its sessions."""
    from dispatch.web import accounts

    with _store(config) as store:
        accounts.remove_account(store, name, _user(), time.time())


def list_accounts(config: LineConfigOption = LINE_CONFIG, as_json: JsonOption = False) -> None:
    """List the accounts."""
    with _store(config) as store:
        rows = [{"name": name} for name in store.accounts()]
    show(rows, as_json, None if rows else "There are no accounts, so the page is read-only.")


@contextlib.contextmanager
def _store(config: Path, may_create: bool = False) -> Iterator["Store"]:
    from dispatch.config import LineConfig
    from dispatch.storage.database import Store
    from dispatch.storage.history import Declined
    from firmware.config.loader import load_model

    path = load_model(config, LineConfig).database
    is_new = not path.exists()
    if is_new and not may_create:
        raise InputError(f"{path}: does not exist; `quakegate line serve` makes it")
    try:
        with contextlib.closing(Store(path)) as store:
            yield store
    except sqlite3.Error as error:
        raise InputError(f"{path}: {error}") from error
    except Declined as error:
        raise InputError(str(error)) from error
    finally:
        if is_new and path.exists():
            _give_to_the_folders_owner(path)


@contextlib.contextmanager
def _stored_list(config: Path) -> Iterator["StoredList"]:
    from dispatch.config import load_line
    from dispatch.storage.stored_list import StoredList

    with _store(config) as store:
        yield StoredList(load_line(config, with_key=False), store, time.time())


def _absences(stored: "StoredList") -> list[str]:
    from firmware.status.text import local, printable

    return [
        printable(
            f"OUT OF SERVICE: {name}, by {order.by}, until {local(order.until_s)}"
            f"{' (OVERDUE)' if time.time() >= order.until_s else ''}: {order.reason}"
        )
        for name, order in stored.out_of_service.orders.items()
    ]


def _show_list(stored: "StoredList", as_json: bool, only: str | None = None) -> None:
    from dispatch.storage.database import RECORDS_DOUBT
    from dispatch.storage.records_check import doubt_text
    from firmware.status.text import local, printable
    from formats.line.output import left_out_text

    if doubt := stored.ledgers.store.recall(RECORDS_DOUBT, None):
        print(f"quakegate: {doubt_text(doubt)}, then run `quakegate line acknowledge`", file=sys.stderr)
    lines = stored.line.lines if only is None else [stored.ledgers.named(only).line]
    listed, names, is_network = stored.view(), [line.name for line in lines], bool(stored.line.table)
    if listed is None:
        show([], as_json, "\n".join(["No earthquake is in the current list.", *_absences(stored)]))
        return
    totals = {one["name"]: one["total_km"] for one in listed.get("lines", [])}
    if is_network:
        names.sort(key=lambda name: (-totals[name]["inspect"], -totals[name]["slow"]))
    ranges = [one for name in names for one in listed["ranges"] if one["line"] == name]
    columns = ["line"] * is_network + ["from_km", "to_km", "action"]
    columns += ["speed_kmh"] * any("speed_kmh" in one for one in ranges) + ["reason", "silent"]
    about = {"final": listed["final"], "basis": listed["basis"]}
    rows = [one | about if as_json else _for_people(one, columns, listed["final"]) for one in ranges]
    times = ", ".join(local(quake["start_s"]) for quake in listed["earthquakes"])
    remarks = [
        *(printable(_row_text(row, is_network)) for row in listed["rows"] if row["line"] in names),
        *_absences(stored),
        times and f"Earthquakes: {times}",
        f"Basis: {listed['basis']}" if listed["final"] else "PROVISIONAL: reports are still coming in.",
        *(printable(left_out_text(line.route)) for line in lines),
    ]
    show(rows, as_json, "\n".join(filter(None, remarks)))


def _for_people(row: dict, columns: list[str], is_final: bool) -> dict:
    signed, action = row.get("signed_off"), row["action"]
    action = (
        "not inspected" if row.get("expired") else "pending" if action == "clear" and not is_final else action
    )
    shown = {name: row.get(name) for name in columns}
    return shown | {"action": action, "signed_off": f"{signed['id']}: {signed['by']}" if signed else ""}


def _row_text(row: dict, with_line: bool) -> str:
    from firmware.status.text import local

    speed = f" {row['speed_kmh']} km/h" if row["speed_kmh"] else ""
    if row["cause"] == "order":
        what = f"slow order{speed} by {row['by']}" + (f": {row['note']}" if row["note"] else "")
    else:
        what = f"{row['action']}{speed}, {row['cause']}" + (f" ({row['gateway']})" if row["gateway"] else "")
    stray = f"; formerly km {_cell(row['off_route'])}, which is off this route" if "off_route" in row else ""
    line = f"{row['line']} " if with_line else ""
    return f"Row {row['id']}: {line}km {_cell(row | {'action': ''})}, {local(row['time_s'])}, {what}{stray}"


def _cell(value: object) -> str:
    if isinstance(value, dict):
        return f"{value['from_km']:g}-{value['to_km']:g} {value.get('action', '')}".strip()
    return ",".join(map(_cell, value)) if isinstance(value, list) else str(value)


def _text(typed: str) -> str:
    """A terminal in another encoding gives bytes that cannot be stored."""
    return typed.encode(errors="replace").decode()


def _post_km(option: str, text: str) -> float:
    from firmware.status.text import printable
    from formats.line.route_file import parse_post

    km = parse_post(text)
    if km is None:
        raise InputError(f"{option} {printable(text)}: is not a kilometre post, such as 38.2 or 38k200m")
    return km


def _user() -> str:
    return os.environ.get("SUDO_USER") or os.environ.get("USER") or f"user {os.getuid()}"


def _signature(by: str) -> str:
    from dispatch.web.accounts import person
    from firmware.status.text import printable

    return f"{person(by)} ({printable(_user())})"


def _give_to_the_folders_owner(path: Path) -> None:
    """Made under sudo, the file would be of no use to the service."""
    if os.geteuid() == 0:
        folder = path.absolute().parent.stat()
        os.chown(path, folder.st_uid, folder.st_gid)
