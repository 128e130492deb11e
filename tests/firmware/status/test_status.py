import errno
import json
import math
import subprocess
import sys
import time

import numpy as np
import pytest
from rich.console import Console

from alarm.rules import Latch
from firmware.live.messages import Alive, Condition
from firmware.status import file, log, read_status
from firmware.status.file import STATUS_FILE, write_status
from firmware.status.terminal import render
from firmware.status.waves import RecentWaves, read_waves
from formats.errors import InputError
from tests.firmware.reports import a_status, an_entry, configure, some_samples, start_worker, wait_for


@pytest.fixture
def config(tmp_path):
    return configure(tmp_path)[1]


def test_a_status_comes_back_as_written(config):
    status = a_status(state="STOP", latches=(Latch("stop", "shaking", "RI 2", 1.0),))
    write_status(config.storage.runtime, status, {"main": {"ri": 3.0}})
    reading = read_status(config)
    assert (reading.status, reading.state, reading.recent_peaks) == (status, "STOP", {"main": {"ri": 3.0}})


def test_the_wall_clock_neither_freshens_nor_ages_a_status(config):
    write_status(config.storage.runtime, a_status(monotonic_s=time.monotonic() - 10), {})
    assert read_status(config).problem == "stale"
    assert read_status(config).as_json()["state"] == "UNKNOWN"
    assert "relays" not in read_status(config).as_json()
    write_status(config.storage.runtime, a_status(time_s=0.0), {})
    assert read_status(config).state == "RUN"


@pytest.mark.parametrize(("boot", "problem"), [("another", "rebooted"), (None, "stale")])
def test_the_same_uptime_in_another_boot_is_not_fresh(config, monkeypatch, boot, problem):
    write_status(config.storage.runtime, a_status(time_s=time.time() - 600), {})
    monkeypatch.setattr(file, "boot_id", lambda: boot)
    assert read_status(config).problem == problem


@pytest.mark.parametrize("data", [b"", b"[]", b'{"format": 1}', b'{"format": "x"}', b"\xff\0", b"[" * 9999])
def test_a_damaged_file_is_not_a_gateway(config, data):
    config.storage.runtime.mkdir(parents=True, exist_ok=True)
    (config.storage.runtime / STATUS_FILE).write_bytes(data)
    assert read_status(config).problem == "damaged"


def test_a_newer_format_is_refused(config):
    config.storage.runtime.mkdir(parents=True, exist_ok=True)
    (config.storage.runtime / STATUS_FILE).write_bytes(b'{"format": 2}')
    with pytest.raises(InputError, match="newer quakegate"):
        read_status(config)


def test_the_status_gets_out_on_a_full_disk(config, monkeypatch):
    def full(path, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_status(config.storage.runtime, a_status(reason="x" * 9000), {})
    monkeypatch.setattr(file, "replace_file", full)
    write_status(config.storage.runtime, a_status(warnings={"disk": "full"}), {})
    assert read_status(config).status.warnings == {"disk": "full"}


def test_thinned_waves_keep_their_peaks_for_a_minute():
    waves, gal = RecentWaves(), np.zeros((25, 3))
    gal[13, 1] = -70
    waves.add(some_samples(gal * 2, {"si": 9.0}, ago_s=61))
    waves.add(some_samples(gal, {"si": 5.0}, ago_s=30))
    waves.add(some_samples(gal * math.nan, {"si": 1.0}))
    assert waves.peaks() == {"main": {"si": 5.0}}
    assert [row[3] for row in json.loads(waves.encode())["sensors"]["main"]] == [0, -70, 0]


def test_the_command_exits_0_only_for_a_live_gateway(tmp_path, quakegate):
    path, config = configure(tmp_path)
    absent = quakegate("status", "--config", path)
    assert (absent.returncode, absent.stdout.split()[0]) == (1, "UNKNOWN")
    process, link = start_worker("reporter", config)
    link.send(a_status())
    wait_for(lambda: read_status(config).status)
    command = [sys.executable, "-m", "quakegate", "status", "--config", path, "--json"]
    watcher = subprocess.Popen(command, stdout=subprocess.PIPE)
    while watcher.poll() is None:
        link.send(a_status(state="STOP", test_input="emulated", latency_s={"p50": math.nan}))
        time.sleep(0.05)
    shown = json.loads(watcher.stdout.read())
    assert (watcher.returncode, shown["state"], shown["test_input"]) == (0, "STOP", "emulated")
    assert shown["latency_s"] == {"p50": None}
    link.close()
    assert process.wait() == 0
    assert read_status(config).problem == "ended"


def test_the_terminal_view_shows_test_input_and_keeps_text_as_text(config):
    def shown(**changes):
        write_status(config.storage.runtime, a_status(**changes), {})
        console = Console(width=120, record=True)
        console.print(render(read_status(config)))
        return console.export_text()

    text = shown(test_input="injected", warnings={"noise:main": "[red]\x1b[2J"})
    assert all(part in text for part in (" RUN ", "TEST INPUT", "injected", r"[red]\x1b[2J", "5HzPGA"))
    assert "RUN" not in shown(monotonic_s=time.monotonic() - 10)


def test_the_log_is_one_line_an_entry():
    entry = an_entry("note", "x", "two\nlines", value=math.inf)
    assert log.log_line(entry).endswith(r"Z note x: two\nlines")
    assert json.loads(log.json_line(entry))["data"] == {"value": None}


def test_a_blocked_log_holds_nothing_up_and_owns_up_to_its_losses(config):
    process, link = start_worker("reporter", config, {"QUAKEGATE_LOG_JSON": "1"}, stdout=subprocess.PIPE)
    sent = log.MAX_WAITING + 2000
    for _ in range(sent):
        link.send(an_entry("rejection", "spike", "x" * 100))
    link.send(some_samples(np.ones((25, 3))))
    link.send(a_status())
    wait_for(lambda: json.loads(read_waves(config.storage.runtime))["sensors"])
    logged = 0
    while (line := json.loads(process.stdout.readline()))["code"] == "spike":
        logged += 1
    link.close()
    logged += len(process.stdout.readlines())
    assert logged + line["data"]["count"] == sent
    assert process.wait() == 0


def test_an_unwritable_folder_raises_a_warning_until_it_is_mended(config):
    config.storage.data_dir.write_text("a file in the way")
    process, link = start_worker("reporter", config)
    link.send(a_status())
    said = (message for message in iter(lambda: link.receive(30), None) if message != Alive())
    assert "cannot write" in next(said).text
    config.storage.data_dir.unlink()
    link.send(a_status())
    assert next(said) == Condition("status_not_saved", None)
    link.close()
    assert process.wait() == 0
