"""What import-linter cannot see: the modules that are really loaded."""

import re
import subprocess
import sys

import quakegate as api


def loaded_by(program):
    command = [sys.executable, "-c", f"import sys; {program}; print(*sys.modules)"]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def test_the_safety_path_loads_no_file_format_or_server():
    drivers = "drivers.ads1115, drivers.adxl355, drivers.relays, drivers.serial_sensor, drivers.shake"
    # numba imports coverage, and so sqlite3, wherever a developer has installed it.
    loaded = loaded_by(f"sys.modules['coverage'] = None; import firmware.core.gateway, {drivers}")
    assert {name for name in loaded if name.startswith("formats.")} == {
        "formats.errors",
        "formats.shake_packet",
    }
    assert not loaded & {"matplotlib", "paho", "pydantic", "sqlite3", "starlette", "uvicorn"}


def test_the_api_is_imported_only_when_used():
    assert not loaded_by("import quakegate") & {"numpy", "numba", "typer", "dsp", "firmware"}
    assert all(getattr(api, name).__name__ == name for name in api.__all__)
    assert not hasattr(api, "nothing")


def test_help_loads_nothing_heavy():
    assert not loaded_by("import quakegate.cli as cli; cli.build_app()") & {"numpy", "pydantic", "numba"}


def test_version(quakegate):
    assert quakegate("--version").stdout == f"quakegate {api.__version__}\n"


def test_the_files_of_a_40_gal_stop_are_few_enough_to_read(pytestconfig):
    root = pytestconfig.rootpath
    table = (root / "docs/architecture.md").read_text().partition("| Step | Files |")[2].partition("\n\n")[0]
    files = re.findall(r"`(\S+\.py)`", table)
    assert "dsp/basic.py" in files
    assert sum(len((root / name).read_text().splitlines()) for name in files) <= 3000
