"""install.sh on a staging root."""

import os
import shutil
import subprocess

import pytest

from tests.deploy.staging import BOOT_CONFIG, QUICK, ROOT, Stage, make_bundle


@pytest.fixture
def stage(tmp_path):
    return Stage(tmp_path / "root")


@pytest.fixture
def bundle(tmp_path):
    return lambda version, failing=None: make_bundle(
        tmp_path / version, version, QUICK.format(failing=failing)
    )


def test_the_scripts_pass_shellcheck(need):
    need(shutil.which("shellcheck"), "no shellcheck")
    done = subprocess.run(
        ["shellcheck", *ROOT.glob("deploy/*.sh"), *ROOT.glob("board/guest/*.sh")],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout


def test_no_unit_needs_a_writable_root():
    """For each of these, systemd makes a folder in /tmp or /var/tmp, or else ends with 226/NAMESPACE."""
    for unit in ROOT.glob("deploy/systemd/*.service"):
        settings = {line.partition("=")[0] for line in unit.read_text().splitlines()}
        assert not settings & {"DynamicUser", "PrivateTmp", "PrivateDevices"}, unit.name


def test_install_again_rewire_and_uninstall(stage, bundle, need):
    source = bundle("1")
    stage.install(source)
    assert stage.boot_config.read_text().removeprefix(BOOT_CONFIG).splitlines()[1:-1] == [
        "[all]",
        "dtparam=watchdog=on",
        "dtparam=i2c_arm=on",
        "dtparam=i2c_arm_baudrate=400000",
        *("[pi3]", "core_freq=400", "core_freq_min=400", "[pi02]", "core_freq=400", "core_freq_min=400"),
        *("[pi4]", "core_freq=500", "core_freq_min=500", "[all]"),
        "gpio=17,22,23,24,25,27=op,dl",
    ]
    assert (stage.root / "etc/modules-load.d/quakegate.conf").read_text() == "i2c-dev\n"
    assert "RuntimeWatchdogSec=14" in next(stage.root.glob("etc/systemd/system.conf.d/*")).read_text()
    assert "gpio=17" in stage.run(stage.root / "usr/local/bin/quakegate", "boot-settings").stdout

    need(shutil.which("systemd-analyze"), "no systemd-analyze")
    units = sorted(stage.root.glob("etc/systemd/system/quakegate*"))
    assert [unit.name for unit in units] == sorted(unit.name for unit in (ROOT / "deploy/systemd").iterdir())
    verified = stage.run("systemd-analyze", "verify", "--man=no", *units)
    assert "quakegate" not in verified.stdout + verified.stderr  # an unknown key is only a remark

    before = stage.snapshot()
    stage.install(source)
    assert stage.snapshot() == before

    stage.config.write_text(stage.config.read_text().replace("pin = 27 }", "pin = 27, active_low = true }"))
    assert "Reboot" in stage.install(stage.current).stdout
    assert "gpio=17,22,23,24,25=op,dl\ngpio=27=op,dh\n" in stage.boot_config.read_text()
    calls = (stage.root / "systemctl.log").read_text()
    assert "enable --quiet quakegate.service quakegate-page.service" in calls
    assert "enable --quiet quakegate-notify.service" in calls
    assert "enable --quiet quakegate-modbus.service" in calls
    assert (stage.root / "var/lib/quakegate/notify").is_dir()
    assert "stop" not in calls  # which would have stopped trains

    latch = stage.root / "var/lib/quakegate/latches.json"
    latch.touch()
    stage.install(stage.current, "--uninstall")
    assert set(stage.snapshot()) == {stage.config, stage.boot_config, latch, stage.root / "systemctl"}
    assert stage.boot_config.read_text().removeprefix(BOOT_CONFIG).splitlines()[2:-1] == ["gpio=27=op,dh"]


def test_an_upgrade_takes_effect_only_if_it_compiles_and_arms(stage, bundle):
    stage.install(bundle("1"))
    stage.folder = stage.root.with_name("private-home")  # the staged program refuses to run in it
    stage.folder.mkdir(0o700)
    stage.install(bundle("2", failing="compile"), status=1)
    assert "stop" not in (stage.root / "systemctl.log").read_text()

    blind, unit = bundle("3", failing="status"), stage.root / "etc/systemd/system/quakegate.service"
    assert "rolled back to 1-" in stage.install(blind, status=1).stderr
    assert stage.version() == "1"
    calls = [call.split()[0] for call in (stage.root / "systemctl.log").read_text().splitlines()]
    assert calls[-6:] == ["stop", "daemon-reload", "start"] * 2

    stage.install(blind, "--no-start")
    assert sorted(path.name[0] for path in stage.root.glob("opt/quakegate/releases/*")) == ["1", "3"]
    unit.write_text("as release 3 would have it")
    kept_kernel = stage.root / "var/lib/quakegate/kernels/of-release-1"
    kept_kernel.mkdir(parents=True)
    os.utime(kept_kernel, (0, 0))
    stage.install(stage.current, "--rollback")
    assert (stage.version(), "Type=notify" in unit.read_text()) == ("1", True)
    assert kept_kernel.exists()

    stage.config.write_text("nmae = 'km42'")
    assert "did you mean name" in stage.install(blind, status=2).stderr
    assert stage.version() == "1"


def test_an_office_computer_gets_no_pins_and_no_feed_is_started(stage, bundle):
    assert "enable --now quakegate-feed" in stage.install(bundle("1"), "--line", "--feed").stdout
    assert stage.config.with_name("feed.toml").stat().st_mode & 0o777 == 0o640
    stage.install(stage.current)
    assert (stage.config.with_name("line.toml").exists(), stage.config.exists()) == (True, False)
    assert stage.boot_config.read_text() == BOOT_CONFIG
    calls = set((stage.root / "systemctl.log").read_text().splitlines())
    assert calls == {
        "daemon-reload",
        "enable --quiet quakegate-line.service",
        "enable --quiet quakegate-line-notify.service",
        "restart --no-block quakegate-line-notify.service",
    }


@pytest.mark.parametrize("action", [(), ("--uninstall",)])
def test_a_dry_run_changes_nothing(stage, action):
    before = sorted(stage.root.rglob("*")), stage.snapshot()
    assert "would run" in stage.install(ROOT, "--dry-run", *action).stdout
    assert (sorted(stage.root.rglob("*")), stage.snapshot()) == before


def test_a_32_bit_system_is_refused(stage, tmp_path):
    (tmp_path / "getconf").write_text("#!/bin/sh\necho 32\n")
    (tmp_path / "getconf").chmod(0o755)
    stage.environment["PATH"] = f"{tmp_path}:{stage.environment['PATH']}"
    assert "32-bit OS" in stage.install(ROOT, status=2).stderr
    assert not (stage.root / "opt").exists()


def test_a_damaged_bundle_or_boot_file_is_refused_untouched(stage, bundle):
    source = bundle("1")
    next(source.glob("wheels/quakegate*")).write_bytes(b"cut short")
    assert "damaged" in stage.install(source, status=2).stderr
    stage.boot_config.write_text("# quakegate: begin (install.sh rewrites these lines)\nmine=1\n")
    assert "lost one of the two" in stage.install(ROOT, "--uninstall", status=2).stderr
    assert "mine=1" in stage.boot_config.read_text()
    assert not (stage.root / "opt").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--frce"], "unknown option"),
        (["--root="], "needs a value"),
        (["--arm-timeout", "soon"], "from 1 to"),
        (["--python", "/nonexistent"], "cannot run"),
        (["--rollback"], "no previous release"),
    ],
)
def test_bad_usage_is_named_in_one_line(stage, options, message):
    complaints = stage.install(ROOT, "--dry-run", *options, status=2).stderr.splitlines()
    (complaint,) = (line for line in complaints if line.startswith("install.sh: "))
    assert message in complaint
