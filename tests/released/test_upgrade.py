"""An installed release upgrades to this code and rolls back, with its stop held throughout."""

import shutil
from pathlib import Path

from dsp.jit import cache_root
from firmware.config import load_config
from firmware.status import read_status
from tests.deploy.staging import REAL, ROOT, Stage, make_bundle

# Compiling ahead is tested in tests/deploy. The release compiles only what it needs to arm, and this
# code borrows the other tests' kernels.
NO_COMPILE = 'import sys\nif sys.argv[1] == "compile":\n    sys.exit()\n'
BORROW = f"import os\nos.environ['NUMBA_CACHE_DIR'] = {str(cache_root())!r}\n"


def test_upgrade_and_roll_back(source, stored, tmp_path):
    stage = Stage(tmp_path / "root")
    released = "from firmware.cli import main"
    stage.install(make_bundle(tmp_path / "1", "1", NO_COMPILE + released, source))
    config = load_config(stage.config)
    shutil.copytree(stored / "data", config.storage.data_dir, dirs_exist_ok=True)
    # The release writes the emulator's plan, since both must read it.
    plan = "import pathlib, sys, bench.emulation.plan as p; p.Plan().save(pathlib.Path(sys.argv[1]))"
    stage.run(stage.current / "bin/python", "-Pc", plan, stage.root)

    def running():
        reading = read_status(config)
        assert reading.live
        assert ("stop", "shaking") in [(latch.relay, latch.cause) for latch in reading.status.latches]
        listed = stage.quakegate("events", "list", "--json").stdout
        assert all(path.parent.name in listed for path in stored.glob("data/events/*/event.json"))
        where = stage.run(stage.current / "bin/python", "-Pc", "import dsp; print(dsp.__file__)").stdout
        return Path(where).parents[1]

    try:
        stage.install(make_bundle(tmp_path / "2", "2", NO_COMPILE + BORROW + REAL), "--arm-timeout=100")
        assert running() == ROOT
        stage.install(stage.current, "--rollback", "--arm-timeout=100")
        assert running() == source
    finally:
        stage.systemctl("kill")
