"""A release still reads what a gateway now stores and sends."""

import json
import os
import subprocess
import sys

from firmware.telemetry.formats import Answer, Reset, State, Unwatched
from tests.firmware.live.site import Site
from tests.firmware.telemetry.network import an_alarm, an_event, some_peaks

READER = """
import json, pathlib, sys
from firmware import latch_file
from firmware.latch_file import read_latches
from firmware.telemetry.formats import parse_body
assert pathlib.Path(latch_file.__file__).is_relative_to(pathlib.Path.cwd()), "this is not the release"
print([latch.cause for latch in read_latches([pathlib.Path(sys.argv[1])]) if latch.relay == "stop"])
print([parse_body(kind, payload.encode()).kind for kind, payload in json.loads(sys.argv[2]).items()])
"""


def test_it_holds_a_stop_of_a_new_cause_and_takes_every_message(source, tmp_path, monkeypatch):
    Site(tmp_path, monkeypatch, faults={"latch_after_s": 30}).run(2).reboot().run(2)
    stamp = {"boot": "b", "clock_s": 1.0}
    state = State(
        state="STOP",
        latch_id="a-1",
        ticket="t",
        answers=[Answer(id="o")],
        last_reset=Reset(time_s=1.0, through="office", by="me"),
        unwatched=[Unwatched(cause="off", duration_s=1.0, exact=False, end_time_s=1.0)],
    )
    bodies = [state, some_peaks(**stamp), an_alarm(**stamp, elapsed_s=1.0), an_event(partial=True)]
    payloads = json.dumps({body.kind: body.model_dump_json() for body in bodies})
    command = [sys.executable, "-c", READER, tmp_path / "data/latches.json", payloads]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(source)}, cwd=source, capture_output=True, text=True
    )
    assert done.stdout.splitlines() == ["['unwatched']", "['state', 'peaks', 'alarm', 'event']"], done.stderr
