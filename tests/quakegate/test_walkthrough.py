"""The wheel, installed in an environment of its own outside the checkout."""

import os
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pytest

from dsp.jit import cache_root
from tests.conftest import ROOT

TOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]
PACKAGES = set(TOOLS["importlinter"]["root_packages"])


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True
    )
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_file_and_the_examples(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    files = (path for package in PACKAGES for path in (ROOT / package).rglob("*.*"))
    ours = {str(path.relative_to(ROOT)) for path in files if "__pycache__" not in path.parts}
    assert names == ours | {f"quakegate/{path.relative_to(ROOT)}" for path in ROOT.glob("deploy/*/*")}


def test_the_walkthroughs_commands_work_as_printed(wheel, tmp_path):
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "QUAKEGATE"))
    }
    environment |= {
        "PATH": f"{tmp_path}/env/bin:{os.environ['PATH']}",
        "NUMBA_CACHE_DIR": str(cache_root()),  # tests/deploy compiles afresh
    }

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(sys.executable, "-m", "venv", "--without-pip", "env")
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        "env/bin/python",
        "install",
        "--no-deps",
        "--no-index",
        "--no-compile",
        wheel,
    )
    # The libraries are borrowed. Their own .pth files are not read, so the checkout stays out.
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert Path(run("python", "-c", "import dsp; print(dsp.__file__)")).is_relative_to(packages)

    lines = (ROOT / "docs/walkthrough.md").read_text().splitlines()
    printed = run("bash", "-ec", "\n".join(line for line in lines if line.startswith("    ")))
    for expected in (
        "PASSED",
        "STOP, TEST INPUT",
        "Latched: stop",
        "Reset.",
        "included: 1",
        "km040",
        "inspect",
    ):
        assert expected in printed
    assert (tmp_path / "my-site/quake.png").stat().st_size > 10_000


def test_the_wheel_and_the_layers_have_every_package():
    assert set(TOOLS["hatch"]["build"]["targets"]["wheel"]["packages"]) == PACKAGES
    assert set(TOOLS["importlinter"]["contracts"][0]["layers"]) == PACKAGES
