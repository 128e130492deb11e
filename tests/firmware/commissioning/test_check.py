"""`quakegate check`, on emulated hardware and on made-up surveys."""

import json
from dataclasses import replace

import pytest

from alarm.rules import Latch
from bench.emulation.plan import Fault
from firmware.commissioning import checklist, host
from firmware.commissioning.boot import boot_lines, check_boot
from firmware.commissioning.checklist import STARTED_CONFIG, Request, run_checks
from firmware.commissioning.self_test import check_self_test, run_self_test
from firmware.commissioning.sensor_checks import check_sensor
from firmware.config import Config
from firmware.config.sensors import Ads1115Sensor, Adxl355Sensor, ShakeSensor
from firmware.live.control import sole_owner
from firmware.status.file import write_status
from tests.firmware.reports import QUIET, a_status, configure
from tests.virtual import VirtualTime

THREE_SENSORS = """
sensors = [
    { type = "ads1115", name = "quiet", preset = "lis344alh", rate_hz = 50, self_test_pin = 26 },
    { type = "ads1115", name = "noisy", preset = "adxl335", rate_hz = 50, address = 0x49 },
    { type = "ads1115", name = "absent", rate_hz = 50, address = 0x4B },
]
"""


def test_an_adxl335_fails_the_noise_margin_where_a_quiet_part_passes(tmp_path, emulate, virtual_threads):
    path, config = configure(tmp_path, THREE_SENSORS)
    board = emulate(config, faults=(Fault("bus_error", 0, sensor=2),))
    findings = list(run_checks(path, lambda config: board.open_bus, Request(2)))
    about = {name: [each for each in findings if each.subject == name] for name in board.sensors}
    passed = {each.check for each in about["quiet"] if each.result == "pass"}
    assert passed >= {"bus", "gravity", "orientation", "self_test"}
    assert [each.result for each in about["quiet"] if each.check == "noise"] == ["pass"] * 3
    noise = next(each for each in about["noisy"] if each.check == "noise")
    assert (noise.result, noise.detail[:2], "quieter sensor" in noise.remedy) == ("fail", "RI", True)
    assert (about["absent"][0].result, "must show 4b" in about["absent"][0].remedy) == ("fail", True)
    assert {edge.pin for edge in board.header.edges} == {26}  # no relay was touched


@pytest.mark.parametrize(
    ("text", "result", "detail"),
    [
        (
            'sensors = [{ type = "adxl355", gain = [0.5, 0.5, 1] }]',
            "fail",
            "a sound part needs 0.917 to 1.099",
        ),
        ("faults.relays = []", "warn", "a fault does not open stop"),
    ],
)
def test_an_unsound_configuration_is_named(tmp_path, emulate, virtual_threads, text, result, detail):
    path, _ = configure(tmp_path, text)
    findings = run_checks(path, lambda config: emulate(config).open_bus, Request(1, emulated=True))
    named = [each for each in findings if each.check == "configuration" and each.result != "pass"]
    assert [(each.result, detail in each.detail) for each in named] == [(result, True)]


def judge(sensor=None, running=False, faults=None, **changes):
    """The findings that are no pass, over three seconds of a sensor that ends with `changes`."""
    statuses = []
    for second in range(4):
        status = a_status(uptime_s=second, faults=faults or {})
        seen = replace(status.sensors[0], **{"samples": 100 * second} | (changes if second else {}))
        statuses.append(replace(status, sensors=(seen,)))
    findings = check_sensor(sensor or Ads1115Sensor(), statuses, running)
    return {each.check: each for each in findings if each.result != "pass"}


def test_a_sound_sensor_passes_everything():
    assert judge() == {}


@pytest.mark.parametrize(
    ("changes", "check", "remedy"),
    [
        ({"rate_hz": 90.0}, "rate", "400000"),
        ({"lost_samples": 9}, "rate", "400000"),
        ({"faults": {"sample_rate:main": "main: too slow"}}, "rate", "400000"),
        ({"faults": {"stuck_axis:main": "main: NS is stuck"}}, "bus", "signal wires"),
        ({"samples": 0}, "bus", "i2cdetect -y 1"),
        ({"gravity_gal": (0, 0, 1618)}, "gravity", "preset"),
        ({"gravity_gal": (170, 0, 966)}, "orientation", "level the sensor"),
        ({"gravity_gal": (0, 0, -981)}, "orientation", '["x", "y", "-z"]'),
        ({"gravity_gal": (0, -981, 0)}, "orientation", '["x", "z", "-y"]'),
        ({"peaks": QUIET | {"pga_5hz": 11.0}}, "noise", "quieter sensor"),
    ],
)
def test_each_flaw_fails_its_own_check_with_a_remedy(changes, check, remedy):
    (finding,) = judge(**changes).values()
    assert (finding.check, finding.result) == (check, "fail")
    assert remedy in finding.remedy


def test_a_real_shakes_offsets_pass_but_a_tilted_one_does_not():
    shake = ShakeSensor(type="shake")
    assert judge(shake, gravity_gal=(-87, -65, 942)) == {}
    assert list(judge(shake, gravity_gal=(-250, -65, 930))) == ["orientation"]


@pytest.mark.parametrize("sensor", [Ads1115Sensor(), Adxl355Sensor(rate_hz=125)])
def test_an_uncalibrated_part_is_told_how_far_its_thresholds_are_out(sensor):
    (finding,) = judge(sensor, gravity_gal=(0, 0, 1132), rate_hz=sensor.rate_hz).values()
    assert "thresholds may be 8% out" in finding.detail and "calibrate" in finding.remedy


def test_the_adxl355_needs_no_pin_for_its_self_test_and_the_adxl354_two(emulate, monkeypatch):
    VirtualTime(monkeypatch)
    sensors = [Adxl355Sensor(), Ads1115Sensor(name="b", self_test_pin=5)]
    board = emulate(Config(sensors=sensors))
    assert [run_self_test(each, "auto", board.open_bus).result for each in sensors] == ["pass", "warn"]


@pytest.mark.parametrize("after", ["[pi4]\ncore_freq_min=200", "dtparam=i2c_arm_baudrate=100000"])
def test_a_later_line_that_slows_the_bus_fails(tmp_path, after):
    (tmp_path / "config.txt").write_text("\n".join([*boot_lines(Config()), after]))
    assert check_boot(Config(), tmp_path / "config.txt").result == "fail"


def test_an_adxl355_needs_spi_and_no_fixed_core_clock():
    assert boot_lines(Config(sensors=[Adxl355Sensor()]))[:-1] == ["dtparam=watchdog=on", "dtparam=spi=on"]


def test_a_peak_held_from_an_earthquake_is_not_called_noise():
    assert judge(running=True, peaks=QUIET | {"si": 3.0})["noise"].result == "warn"


def test_the_self_test_names_the_axis_that_does_not_move(emulate, monkeypatch):
    VirtualTime(monkeypatch)
    sensor = Ads1115Sensor(preset="lis344alh", self_test_pin=26)
    board = emulate(Config(sensors=[sensor]), faults=(Fault("stuck", 0, axes=(1,)),))
    finding = check_self_test(sensor, 26, "auto", board.open_bus)
    assert (finding.result, finding.remedy[:11], board.header.levels) == ("fail", "y must move", {26: False})


@pytest.mark.parametrize(
    ("error_s", "from_rtc", "settings", "result"),
    [
        (0.02, False, {}, "pass"),
        (16, False, {}, "fail"),
        (16, True, {}, "warn"),
        (16, True, {"telemetry": {}}, "fail"),
    ],
)
def test_the_clock(error_s, from_rtc, settings, result):
    assert host.check_clock(Config(**settings), error_s, from_rtc).result == result


def test_the_disk_must_be_writable_lasting_and_roomy(tmp_path):
    def detail(kind="ext4", data_dir=tmp_path / "data", **recorder):
        (tmp_path / "mounts").write_text(f"/dev/root / ext4 ro\n/dev/data {tmp_path} {kind} rw\n")
        config = Config(storage={"data_dir": data_dir}, recorder=recorder)
        finding = host.check_disk(config, tmp_path / "mounts")
        return f"{finding.result}: {finding.detail}"

    assert detail(min_free_megabytes=0).startswith("pass")
    assert detail(min_free_megabytes=1e12).startswith("fail")
    assert "is on overlay" in detail("overlay")
    assert detail(data_dir=tmp_path / "mounts/data").startswith("fail: cannot write")


def test_boot_levels_must_follow_a_change_of_polarity(tmp_path):
    path = tmp_path / "config.txt"
    path.write_text("\r\n".join(boot_lines(Config())))
    assert check_boot(Config(), path).result == "pass"
    finding = check_boot(Config(relays={"stop": {"pin": 17, "active_low": True}}), path)
    assert (finding.result, "gpio=17=op,dh" in finding.detail) == ("fail", True)


def failures(path, **request):
    findings = run_checks(
        path, pytest.fail, Request(0.1, skipped=("clock", "disk", "boot", "kernels", "services"), **request)
    )
    return [each.detail for each in findings if each.result == "fail"]


def test_a_gateways_hardware_is_left_alone(tmp_path):
    path, config = configure(tmp_path)
    with sole_owner(config.storage.runtime):
        assert failures(path, relays=True) == ["a gateway holds the hardware but does not report"]
    (config.storage.runtime / STARTED_CONFIG).write_text("name = 'earlier'")
    write_status(config.storage.runtime, a_status(), {})
    assert "has changed since the gateway started" in failures(path)[0]


def test_a_gateway_that_stops_trains_is_no_pass(tmp_path, monkeypatch):
    def gateway_line(**changes):
        monkeypatch.setattr(checklist, "survey_running", lambda *_: [a_status(**changes)] * 2)
        write_status(config.storage.runtime, a_status(), {})
        findings = run_checks(path, pytest.fail, Request(0.1, emulated=True))
        return next(each for each in findings if each.check == "gateway")

    path, config = configure(tmp_path)
    assert gateway_line().result == "pass"
    finding = gateway_line(state="STOP", latches=(Latch("stop", "unwatched", "off for 40 s", 0.0),))
    assert (finding.result, "quakegate reset" in finding.remedy) == ("warn", True)


def test_a_wrong_setting_fails_and_a_wrong_path_is_bad_usage(tmp_path, quakegate):
    (tmp_path / "site.toml").write_text("[relays]\nstop = { pin = 25 }")
    done = quakegate("check", "--config", tmp_path / "site.toml", "--json")
    finding = json.loads(done.stdout)
    assert (done.returncode, finding["result"], "used twice" in finding["detail"]) == (1, "fail", True)
    done = quakegate("check", "--config", tmp_path / "other.toml")
    assert (done.returncode, "other.toml" in done.stderr) == (2, True)
