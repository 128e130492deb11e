"""`quakegate run` on a real record."""

import json

import pytest


def test_run_opens_stop_11_8_s_into_the_tottori_record(quakegate, shared, tmp_path):
    config, record = tmp_path / "gateway.toml", shared / "records/jma/20001006_tottori/AA06EA01.csv"
    config.write_text('sensors = [{ type = "adxl355" }]')  # which rides out this machine's stalls
    done = quakegate("run", "--config", config, "--emulate", record, "--duration", 13, "--json")
    assert done.returncode == 0, done.stderr
    entries = [json.loads(line) for line in done.stdout.splitlines()]
    armed, alarm = (next(entry for entry in entries if entry["kind"] == kind) for kind in ("armed", "alarm"))
    assert "stop" in alarm["data"]["relays"]
    # It arms on the record's first second.
    assert 1 + alarm["monotonic_s"] - armed["monotonic_s"] == pytest.approx(11.8, abs=0.3)
