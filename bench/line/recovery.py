"""The demo's dispatcher, who acknowledges, signs off and resets by the same requests as the page makes."""

import time
from collections.abc import Callable

from bench.line.server_process import ServerProcess, wait_until
from dispatch.evidence.earthquake import SUMMARY_WAIT_S
from formats.errors import InputError

PATIENCE_S = SUMMARY_WAIT_S + 300.0  # on a busy machine a summary can be lost
RETRY_S = 0.5


def recover(
    server: ServerProcess, name: str, password: str, say: Callable[[str], None], pause_s: float = 0.0
) -> None:
    """Until the line is green. Each step is tried again if it is refused, as when the ground still shakes."""
    if refusal := server.post("log-in", name=name, password=password):
        raise InputError(f"the demo could not log in: {refusal}")
    say(f"\nThe dispatcher logs in as {name}.")

    def is_green() -> bool:
        steps = (_acknowledge, _sign_off, _reset)
        if done := next(filter(None, (step(server) for step in steps)), None):
            say(done)
            time.sleep(pause_s)
            return False
        listed = server.get("lists/current")
        is_clear = listed["final"] and all(row["action"] == "clear" for row in listed["ranges"])
        return is_clear and server.all_are("RUN")

    wait_until(is_green, PATIENCE_S, "a green line", RETRY_S)
    report = f"{server.url}static/report.html?id={server.get('lists/current')['earthquakes'][0]['id']}"
    say(f"The line is green: no restriction, and every gateway runs.\nThe report is at {report}")


def _acknowledge(server: ServerProcess) -> str | None:
    alerts = server.get("state")["alerts"]
    if not alerts or server.post("acknowledge", ids=[alert["id"] for alert in alerts]):
        return None
    return "Acknowledged: " + ", ".join(
        f"{alert['kind']} at {alert['gateway'] or 'the office'}" for alert in alerts
    )


def _sign_off(server: ServerProcess) -> str | None:
    listed = server.get("lists/current")
    row = next((row for row in listed["ranges"] if row["action"] != "clear"), None)
    if row is None:
        return None
    posts = {"from_km": row["from_km"], "to_km": row["to_km"], "line": row["line"]}
    if server.post("sign-off", **posts, outcome="inspected", basis=listed["basis"], note="demo"):
        return None
    return f"Signed off as inspected: km {row['from_km']:.1f} to {row['to_km']:.1f} of {row['line']}"


def _reset(server: ServerProcess) -> str | None:
    if server.get("lists/current")["total_km"]["inspect"]:
        return None
    ordered = [
        gateway["name"]
        for gateway in server.get("state")["gateways"]
        if gateway["latch_id"]
        and (gateway["order"] or {}).get("outcome") not in ("sent", "done")
        and not server.post("reset", gateway=gateway["name"], latch_id=gateway["latch_id"])
    ]
    return f"Sent a signed reset to {', '.join(ordered)}" if ordered else None
