"""The other services, the supply, the real-time clock, and the log of boots."""

import os
import subprocess

import pytest

from firmware.commissioning import host, system
from firmware.config import Config
from firmware.status.supply import HELD_S, SupplyWatch
from tests.conftest import ROOT


def fill(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)


def test_an_enabled_service_that_loops_fails():
    units = {"page": "enabled auto-restart", "line": "enabled dead", "boots": "enabled exited"}
    units |= {"feed": "disabled dead", "kernels": "static failed"}
    shown = "\n".join(
        "Id=quakegate-{}.service\nUnitFileState={}\nSubState={}\n".format(name, *state.split())
        for name, state in units.items()
    )
    found = {each.subject: each.result for each in system.check_services(shown)}
    assert found == {"quakegate-page": "fail", "quakegate-line": "warn", "quakegate-boots": "pass"}
    assert not list(system.check_services(""))


def test_a_dip_of_the_supply_is_warned_of_for_a_day(tmp_path, monkeypatch):
    monkeypatch.setattr("firmware.status.supply.MONITORS", tmp_path)
    fill(tmp_path / "hwmon0", name=b"cpu_thermal\n", in0_lcrit_alarm=b"1\n")
    assert system.check_supply().result == "skip"
    fill(tmp_path / "hwmon1", name=b"rpi_volt\n", in0_lcrit_alarm=b"1\n")
    watch = SupplyWatch()
    assert watch.warning(0) and system.check_supply().result == "warn"
    fill(tmp_path / "hwmon1", in0_lcrit_alarm=b"0\n")
    assert watch.warning(HELD_S - 1) and not watch.warning(HELD_S) and system.check_supply().result == "pass"


@pytest.mark.parametrize(("since_epoch", "trusted"), [(b"42\n", False), (b"1790000000\n", True)])
def test_a_clock_with_no_battery_has_not_set_the_time(tmp_path, since_epoch, trusted):
    fill(tmp_path, hctosys=b"1\n", since_epoch=since_epoch)
    assert host.was_set_from_rtc(tmp_path) == trusted


@pytest.mark.parametrize(
    ("system_state", "reset", "result", "detail"),
    [
        ("stopping", 0x20, "pass", "good order"),
        ("running", 0x1020, "warn", "watchdog"),
        ("running", 0x1000, "warn", "power was cut"),
        ("running", 0, "warn", "no shutdown"),
    ],
)
def test_the_end_of_the_last_boot_is_told(tmp_path, system_state, reset, result, detail):
    def note(verb):
        environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SYSFS": str(tmp_path)}
        subprocess.run(["sh", "-c", script, "note-boot.sh", verb], env=environment, check=True)

    script = (ROOT / "deploy/note-boot.sh").read_text().replace("/var/lib/quakegate", str(tmp_path))
    config, log = Config(storage={"data_dir": tmp_path}), tmp_path / system.BOOTS_FILE
    fill(tmp_path, systemctl=f"#!/bin/sh\necho {system_state}".encode())
    (tmp_path / "systemctl").chmod(0o755)
    fill(tmp_path / "firmware/devicetree/base/chosen/bootloader", rsts=reset.to_bytes(4))
    note("start")
    note("start")  # a restart of the unit is no new boot
    assert system.check_last_boot(config).result == "skip"
    log.write_text(log.read_text().replace(" boot ", " boot earlier-"))
    note("stop")
    note("start")
    finding = system.check_last_boot(config)
    assert (finding.result, detail in finding.detail) == (result, True)
