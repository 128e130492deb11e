"""This checkout's bundle and the last release, with what the guest would take too long to compile."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

from board import debian
from board.pieces import HERE, PROJECT, WORK, BoardError, link_tree, piece, run, symlink, write

PACKAGES = tomllib.loads((PROJECT / "pyproject.toml").read_text())["tool"]["importlinter"]["root_packages"]
LAST_RELEASE = "dad490e"
LIBRARIES = "srv/libraries"  # in the guest, for the last release
BYTECODE = "var/cache/bytecode"  # the guest's PYTHONPYCACHEPREFIX
PI_4, PI_5 = "cortex-a72", "cortex-a76"
_PATH = {"PATH": os.environ["PATH"]}


@cache
def bundle() -> Path:
    """The unpacked bundle. Its archive is beside it."""

    def build(folder: Path) -> None:
        run(PROJECT / "deploy/bundle.sh", folder)
        run("tar", "-xf", *folder.glob("*.tar.gz"), cwd=folder)

    inputs = [PROJECT / name for name in (*PACKAGES, "deploy", "pyproject.toml")]
    return next(piece("bundle", inputs, build).glob("*/wheels")).parent


def last_source() -> Path:
    """The last release's files, with its wheel, laid out as a bundle."""

    def build(folder: Path) -> None:
        run("git", "archive", "--output", folder / "source.tar", LAST_RELEASE, cwd=PROJECT)
        run("tar", "-xf", "source.tar", cwd=folder)
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder / "wheels", folder)
        write(folder / "SHA256SUMS", run("sha256sum", "pyproject.toml", cwd=folder))
        for python in debian.PYTHONS.values():
            write(folder / f"requirements-aarch64-{python}.txt", "quakegate\n")

    return piece("last-source", [LAST_RELEASE], build)


def place(source: Path, suite: str) -> str:
    """Where install.sh puts the release of a bundle."""
    version = _own_wheel(source).name.split("-")[1]
    summed = run("sha256sum", source / "SHA256SUMS")[:10]
    return f"opt/quakegate/releases/{version}-py{debian.PYTHONS[suite]}-{summed}"


def libraries(suite: str) -> Path:
    """A tree to add to the root: the bundle's libraries, and their bytecode and Python's own."""
    python, source, pins = debian.PYTHONS[suite], bundle(), _pins(suite)

    def build(folder: Path) -> None:
        platforms = [f"--platform=manylinux_2_{minor}_aarch64" for minor in range(17, 37)]
        run(
            *(_host_python(suite), "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile"),
            *("--find-links", source / "wheels", "--target", folder / LIBRARIES, "--python-version", python),
            *("--platform=manylinux2014_aarch64", *platforms, *pins),
        )
        _compile_bytecode(suite, folder / LIBRARIES, folder / BYTECODE / LIBRARIES)
        standard = f"usr/lib/python{python}"
        _compile_bytecode(suite, debian.root(suite) / standard, folder / BYTECODE / standard)
        for path in (folder / BYTECODE / standard).rglob(
            "*.pyc"
        ):  # for `python -I`, which ignores the prefix
            beside = folder / path.parent.relative_to(folder / BYTECODE) / "__pycache__"
            beside.mkdir(parents=True, exist_ok=True)
            (beside / path.name).hardlink_to(path)

    return piece(f"{suite}-libraries", [pins, debian.root(suite).parent], build)


def lay_out(source: Path, suite: str, tree: Path) -> Path:
    """Install a release into `tree` as install.sh would, but on the shared libraries. Returns its folder."""
    python, release = debian.PYTHONS[suite], place(source, suite)
    packages = f"{release}/lib/python{python}/site-packages"
    with zipfile.ZipFile(_own_wheel(source)) as wheel:
        wheel.extractall(tree / packages)
    for path in (tree / packages).rglob("*.py"):
        os.utime(path, (0, 0))  # the last release files its kernels under these times
    _compile_bytecode(suite, tree / packages, tree / BYTECODE / packages)
    write(tree / packages / "libraries.pth", f"/{LIBRARIES}\n")
    write(tree / release / "pyvenv.cfg", "home = /usr/bin\n")
    symlink(tree / release / "bin/python", "/usr/bin/python3")
    program = f"#!/{release}/bin/python\nfrom quakegate.cli import main\nmain()\n"
    write(tree / release / "bin/quakegate", program, 0o755)
    shutil.copytree(source / "deploy", tree / release / "deploy")
    write(tree / release / "complete", "")
    return tree / release


def kernels(suite: str, cross_compiled: bool) -> Path:
    inputs = [PROJECT / "dsp", PROJECT / "firmware/events/glitches.py", libraries(suite)]
    if cross_compiled:
        return piece(f"{suite}-cross-kernels", inputs, partial(_cross_compile, bundle(), suite))
    return piece(f"{suite}-kernels", inputs, partial(_compile_on_arm, bundle(), suite))


def last_kernels(suite: str) -> Path:
    inputs = [last_source(), libraries(suite)]
    return piece(f"{suite}-last-kernels", inputs, partial(_cross_compile, last_source(), suite))


def _compile_on_arm(source: Path, suite: str, folder: Path) -> None:
    """`quakegate compile`, by the guest's own Python and numba."""
    with _installed(source, suite) as tree:
        _emulate(tree, f"/{place(source, suite)}/bin/quakegate", "compile")
        link_tree(tree / "kernels", folder)


def _cross_compile(source: Path, suite: str, folder: Path) -> None:
    release, python = place(source, suite), debian.PYTHONS[suite]
    with _installed(source, suite) as tree:
        version = _emulate(tree, "-c", "import sys; print(sys.version, end='')")
        path = f"{tree}/{release}/lib/python{python}/site-packages:{_host_compiler(suite)}:{tree / LIBRARIES}"
        environment = {"PYTHONPATH": path, "NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(folder)}
        command = [_host_python(suite), "-P", HERE / "retarget.py", tree, f"/{release}", version, PI_4]
        run(*command, env=environment)


def _host_compiler(suite: str) -> Path:
    """The libraries with machine code that compiling imports, in the bundle's versions, for this computer."""
    names = ("numba", "llvmlite", "numpy", "scipy", "pydantic-core", "orjson")
    pins = [pin for pin in _pins(suite) if pin.partition("=")[0] in names]
    command = [_host_python(suite), "-m", "pip", "install", "--no-deps", "--no-compile", *pins, "--target"]
    return piece(f"{suite}-host-compiler", pins, lambda folder: run(*command, folder))


@contextlib.contextmanager
def _installed(source: Path, suite: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=WORK) as scratch:
        tree = Path(scratch)
        link_tree(debian.root(suite), tree)
        link_tree(libraries(suite), tree)
        release = lay_out(source, suite, tree).relative_to(tree)
        symlink(tree / "release", str(release))
        shutil.copy(str(shutil.which("qemu-aarch64-static")), tree / "qemu")
        yield tree


def _emulate(tree: Path, *arguments: str) -> str:
    """The release's Python, under the emulator of one process, which is much the quicker."""
    python = f"/{(tree / 'release').readlink()}/bin/python"
    environment = {"NUMBA_CACHE_DIR": "/kernels", "PYTHONPYCACHEPREFIX": f"/{BYTECODE}"}
    return run("chroot", tree, "/qemu", "-cpu", PI_4, python, *arguments, env=environment | _PATH)


def _pins(suite: str) -> list[str]:
    pins = (bundle() / f"requirements-aarch64-{debian.PYTHONS[suite]}.txt").read_text().split()
    return [pin for pin in pins if pin != "quakegate"]


def _compile_bytecode(suite: str, sources: Path, target: Path) -> None:
    """Bytecode is the same on every processor, so this computer's Python of the same version makes it."""
    with tempfile.TemporaryDirectory(dir=WORK) as prefix:
        options = ["-qq", "-x", "/tests?/", "--invalidation-mode=unchecked-hash"]
        # Not `run`: some libraries hold files that are not meant to compile.
        command = [
            _host_python(suite),
            "-X",
            f"pycache_prefix={prefix}",
            "-m",
            "compileall",
            *options,
            sources,
        ]
        subprocess.run(command, check=False)  # type: ignore[arg-type]
        link_tree(Path(prefix, *sources.parts[1:]), target)


def _host_python(suite: str) -> str:
    python = debian.PYTHONS[suite]
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    found = next(pyenv.glob(f"versions/{python}.*/bin/python"), None) or shutil.which(f"python{python}")
    if not found:
        raise BoardError(f"{suite} needs Python {python} on this computer too, on the PATH or in pyenv")
    return str(found)


def _own_wheel(source: Path) -> Path:
    return next(source.glob("wheels/quakegate-*.whl"))
