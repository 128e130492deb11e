import hashlib
import json

from tests.firmware.reports import configure


def test_isolate_names_a_wrong_sensor_and_needs_a_running_gateway(tmp_path, quakegate):
    path, _ = configure(tmp_path)
    wrong = quakegate("isolate", "mian", "--config", path)
    assert (wrong.returncode, "choose from main" in wrong.stderr) == (2, True)
    done = quakegate("isolate", "main", "--config", path, "--json")
    assert (done.returncode, "no gateway answers" in json.loads(done.stdout)["refusal"]) == (1, True)


def test_a_record_gives_the_site_its_failures_and_lines_to_sign(tmp_path, quakegate):
    path, _ = configure(tmp_path)
    path.write_text("nmae = 'km42'")
    done = quakegate("check", "--record", "--emulate", "--config", path)
    assert done.returncode == 1
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    parts = ["INSPECTION RECORD", digest, "FAIL  configuration", "FAILED on emulated", "Inspected by"]
    places = [done.stdout.index(part) for part in parts]
    assert places == sorted(places)
