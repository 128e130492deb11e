"""Everything built is a folder named for its inputs, so a second run makes only what has changed."""

import hashlib
import resource
import shutil
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parents[1]
HERE = PROJECT / "board"
WORK = PROJECT / "build/board"


class BoardError(Exception):
    """A piece could not be built, or a check failed."""


def piece(name: str, inputs: Iterable[object], build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills. An input that is a file or folder counts by its content."""
    folder = WORK / f"{name}.{digest(inputs)}"
    if folder.is_dir():
        return folder
    draft = WORK / f"{name}.unfinished"
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    print(f"== {name}", flush=True)
    before_s = _processor_s()
    build(draft)
    print(f"== {name} took {_processor_s() - before_s:.0f} s of processor time", flush=True)
    for outdated in set(WORK.glob(f"{name}.*")) - {draft}:
        shutil.rmtree(outdated)
    return draft.rename(folder)


def digest(inputs: Iterable[object]) -> str:
    summed = hashlib.sha256()
    for each in inputs:
        if not isinstance(each, Path):
            summed.update(repr(each).encode())
        elif each.parent == WORK:  # another piece, whose name already says what it holds
            summed.update(each.name.encode())
        else:
            for path in sorted(each.rglob("*")) if each.is_dir() else [each]:
                if path.is_file() and path.suffix != ".pyc":
                    summed.update(bytes(path.relative_to(each.parent)) + path.read_bytes())
    return summed.hexdigest()[:12]


def run(*command: object, **options: Any) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    if done.returncode:
        raise BoardError(f"{' '.join(map(str, command))}\n{(done.stdout + done.stderr)[-4000:]}")
    return str(done.stdout)


def link_tree(source: Path, target: Path) -> None:
    """Add one tree to another, as hard links. So no file of either may be changed in place."""
    target.mkdir(parents=True, exist_ok=True)
    run("cp", "--archive", "--link", "--remove-destination", f"{source}/.", target)


def write(path: Path, text: str, mode: int = 0o644) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.write_text(text)
    path.chmod(mode)


def symlink(path: Path, target: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.symlink_to(target)


def _processor_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
