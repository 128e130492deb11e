import contextlib

import pytest

from bench.runner import soak
from bench.runner.planning import catalogue
from bench.runner.planning.scenario import Scenario
from bench.runner.planning.trial import prepare
from firmware.config.loader import load_model
from formats.errors import InputError
from formats.records import ReadOptions
from tests.fuzzing import mutations

BUILT_IN = catalogue.built_in()


def prepared(tmp_path, text, user_settings=None):
    path = tmp_path / "own.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return prepare("own", "own", load_model(path, Scenario), path, user_settings or {})


def test_every_built_in_scenario_is_sound_and_has_a_name_of_its_own():
    trials = catalogue.trials(BUILT_IN, {})
    names = [trial.name for trial in trials]
    assert len(set(names)) == len(names) > 70
    assert not {group for each in BUILT_IN for group in each.groups} & set(names)
    assert all(trial.scenario.description and not trial.misfit() for trial in trials)


def test_selection():
    def names(*words):
        return [each.name for each in catalogue.select(words, ReadOptions())]

    assert names() == names("quick") and "earthquake" in names()
    assert (
        names("SIGSTOP", "process")[:1] == ["sigstop"] and names("sigstop", "process").count("sigstop") == 1
    )
    assert set(names("all")) | set(names("long", "acceptance")) == {each.name for each in BUILT_IN}
    assert "noise-30-days" not in names("all")
    with pytest.raises(InputError, match="did you mean sigkill"):
        names("sigkil")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("expect.edgs = []", "did you mean edges"),
        ('faults = [{kind = "offset"}]', "offset needs a value"),
        ('faults = [{kind = "stuck", value = 1}]', "takes no value"),
        ('faults = [{kind = "stuck", at_s = 5}]', "begins after duration_s"),
        ('faults = [{kind = "stuck", times = 2}]', "times and every_s"),
        ('faults = [{kind = "stuck", sensor = "b"}]', "no sensor named 'b'"),
        ('faults = [{kind = "unplugged"}]', "type ads1115 cannot have the fault unplugged"),
        ('faults = [{kind = "button"}]', "reset_pin"),
        ('actions = [{kind = "start", at_s = 1}]', 'needs a "kill"'),
        ('actions = [{kind = "telegram", at_s = 1}]', "early_warning"),
        ('expect.edges = [{relays = ["stpo"], opens_s = [1, 2]}]', "relay 'stpo'"),
        ('expect.edges = [{relays = ["stop"], opens_s = [2, 1]}]', "earliest time first"),
        ('expect.edges = [{relays = ["stop"]}]', "needs opens_s"),
        ('waves = [{kind = "record", path = "absent.csv"}]', "absent.csv"),
        ('waves = [{kind = "train", for_s = 2, peak_gal = 1, band_hz = [60, 70]}]', "too high"),
        ('config.storage.data_dir = "elsewhere"', "config.storage is not one of"),
        ('expect.edges = [{relays = ["@any"], opens_s = [1, 2]}]', "@all or @fault"),
        ("expect.resets_s = [[1, 2]]", "need rules = true"),
        ('expect = {rules = true, sensor = "b"}', "no sensor named 'b'"),
        ('waves = [{kind = "earthquake", over = 2, under = 0.5}]', "not both"),
        ('waves = [{kind = "staircase", hz = 1}]', "needs expect.rules"),
        ("config.gpio.heartbeat_pin = 17", "used twice"),
    ],
)
def test_a_mistake_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        prepared(tmp_path, f"duration_s = 5\n{text}")
    assert "own.toml" in str(refusal.value)


def test_a_users_disks_brokers_and_ports_are_never_taken_over(tmp_path):
    site = {
        "storage": {"data_dir": "site-data"},
        "early_warning": {"folder": "site-feed"},
        "sensors": [{"type": "serial", "port": "site-port", "unit": "g", "gain": [1.05, 1, 1]}],
        "rules": [{"index": "si", "threshold": 12}],
    }
    trial = prepared(tmp_path, "duration_s = 5", site)
    assert "site-" not in str(trial.settings)
    assert (trial.config.thresholds, trial.config.sensors[0].gain) == ({"si": 12}, (1, 1, 1))


def test_a_record_is_cut_scaled_and_placed(tmp_path):
    (tmp_path / "wave.csv").write_text(
        "ns,ew,ud\n" + "".join(f"{n // 200 * 10},0,980\n" for n in range(2000))
    )
    wave = 'kind = "record", path = "wave.csv", rate_hz = 200, unit = "gal", at_s = 2, from_s = 3, scale = -2'
    gal = prepared(tmp_path, f"duration_s = 6\nwaves = [{{{wave}}}]").ground_gal()
    assert gal[[150, 250, 350]].tolist() == [pytest.approx([ns, 0, 0], abs=0.1) for ns in (0, -60, -80)]


def test_the_soak_repeats_what_happens_and_what_is_expected():
    (cycle,) = (each.scenario for each in BUILT_IN if each.name == soak.SCENARIO)
    long = soak.repeated(cycle, 2.5)
    assert long.duration_s == 180 and len(long.expect.journal) == 3 * len(cycle.expect.journal)
    assert long.faults[-1].at_s == cycle.faults[-1].at_s + 120
    assert long.expect.edges[-1].opens_s[0] == cycle.expect.edges[-1].opens_s[0] + 120


def test_a_fuzzed_scenario_is_ready_to_play_or_refused(tmp_path):
    samples, accepted = [each.path.read_bytes() for each in BUILT_IN if each.group != "long"], 0
    for data in mutations(samples, 600):
        with contextlib.suppress(InputError):
            trial = prepared(tmp_path, data)
            accepted += trial.scenario.duration_s > 60 or trial.plan().waves_gal.ndim == 3
    assert 20 < accepted < 400
