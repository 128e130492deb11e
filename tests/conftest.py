import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("QUAKEGATE_SHARED", ROOT.parent / "shared"))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def need():
    """need(condition, reason): skip without it, except in CI, where that is a failure."""

    def check(condition, reason):
        if not condition:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)

    return check


@pytest.fixture(scope="session")
def shared(need):
    """The providers' data, which may not be redistributed and is read in place."""
    need((SHARED / "records").is_dir(), f"no reference data in {SHARED}; set QUAKEGATE_SHARED")
    return SHARED


@pytest.fixture(scope="session")
def quakegate():
    """Run the command as a user would; returns the CompletedProcess."""

    def run(*args, **options):
        command = [sys.executable, "-m", "quakegate", *map(str, args)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    return run
